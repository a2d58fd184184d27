"""The comparisons that a stress test repeats: validated beforehand, and kept in the journal."""

import hashlib
import json
import sqlite3
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, Literal, NamedTuple

from pydantic import Field

from scenarios.reading.overrides import flattened, leaves
from scenarios.runs.build.parts import Parts
from scenarios.runs.notes.idle import idle_in, idle_keys
from scenarios.schema import size_limits
from scenarios.schema.errors import InputError, warning
from scenarios.schema.fields import Table, strict_json
from scenarios.schema.validation import validated
from scenarios.studies.planning.drawn_axes import Case
from scenarios.studies.planning.expansion import Planned
from scenarios.studies.planning.name_checks import require, require_axes, value_on
from scenarios.studies.planning.plan import Plan, Value, stored_keys
from scenarios.studies.planning.study_file import Study, overlap
from scenarios.studies.storage.journal import Journal
from scenarios.studies.storage.study_folder import JOURNAL_FILE
from scenarios.studies.stress.changes import Change, Needless, Unfit, standard_changes


class StressTrial(Table):
    """One point's gain under one change."""

    change: str
    points: list[int]  # of the study: the variant's candidates, and then each baseline's
    runs: list[str | None]  # for each, its changed scenario's digest; None if it stays as it is
    settings: dict[str, Any]  # what was set, for the reader
    is_paired: bool
    is_exact: bool  # nothing is random, so that one draw says all


class LeftOut(Table):
    change: str
    point: int
    reason: str


class StressPlan(Table):
    format_version: Literal[1] = 1
    baselines: list[str]
    measure: str
    margin: float
    changes: list[str]
    trials: list[StressTrial]
    left_out: list[LeftOut]
    tuned: list[str] = Field(default_factory=list)


def digest_of(case: Case) -> str:
    """Of the keys that differ from their defaults. A channel file counts by its content."""
    keys = stored_keys(case.scenario)
    keys["channel"] = keys.get("channel", {}) | {"file": None}
    if case.drawn:
        keys["drawn"] = {name: (s.key, s.values, s.drawn) for name, s in case.drawn.items()}
    text = json.dumps(keys, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def store_stress(journal: Journal, stress: StressPlan) -> None:
    with journal.database as database:
        database.execute("CREATE TABLE IF NOT EXISTS stress_plan (plan TEXT)")
        database.execute("DELETE FROM stress_plan")
        database.execute("INSERT INTO stress_plan VALUES (?)", [stress.model_dump_json()])


def stored_stress(journal: Journal) -> StressPlan | None:
    database = journal.database
    if database.execute("SELECT 1 FROM sqlite_master WHERE name = 'stress_plan'").fetchone():
        for (text,) in database.execute("SELECT plan FROM stress_plan"):
            try:
                document = json.loads(text)
            except ValueError as error:
                raise sqlite3.DatabaseError(f"its stress test is damaged ({error})") from None
            if document.get("format_version") != 1:
                raise InputError(f"{JOURNAL_FILE}: its stress test is of a newer format; upgrade")
            return validated(StressPlan, document, under=JOURNAL_FILE)
    return None


class PlannedStress(NamedTuple):
    plan: StressPlan
    cases: dict[str, Case]  # by digest


class Changed(NamedTuple):
    case: Case
    digest: str
    keys: dict[str, Any]
    idle: str | None  # why the keys have no effect on the first draw, if so


Made = Changed | Needless | Unfit


def plan_stress(planned: Planned) -> PlannedStress:
    plan, keys = planned.plan, planned.study.stress
    comparisons, changes = list(_comparisons(plan, planned.study)), _changes(planned.study)
    if not comparisons:
        raise InputError(
            "baselines: --stress tests gains, and no point has one; name a variant to compare "
            'the others with, as in baselines = ["none"]'
        )
    trials, left_out = [], []
    usual, cases = planned.cases, dict[str, Case]()
    digests = list(map(digest_of, usual))
    for name, change in changes.items():
        made = _made_at(
            {point for one in comparisons for point in chain(*one)}, planned, name, change
        )
        for own, *rivals in comparisons:
            points = [*own, *chain(*rivals)]
            sides = [made[point] for point in points]
            if reason := _reason_to_leave_out([digests[one] for one in points], sides, len(own)):
                left_out.append(LeftOut(change=name, point=points[0], reason=reason))
                continue
            trials.append(_trial(name, points, sides, usual))
            cases |= {one.digest: one.case for one in sides if isinstance(one, Changed)}
    if not trials:
        reasons = "; ".join(dict.fromkeys(f"{one.change}: {one.reason}" for one in left_out))
        raise InputError(
            f"stress.changes: no change applies ({reasons or 'all are skipped'}); add one"
        )
    if (runs := plan.draws * len(cases)) > size_limits.STUDY_RUNS:
        limit = size_limits.STUDY_RUNS
        raise InputError(f"stress.at: {runs:,} runs, over the limit of {limit:,}; pick some points")
    stress = StressPlan(
        baselines=plan.baselines,
        measure=plan.measure,
        margin=keys.margin,
        changes=list(changes),
        trials=trials,
        left_out=left_out,
        tuned=plan.tuned,
    )
    return PlannedStress(stress, cases)


def stress_warnings(planned: Planned) -> list[str]:
    """What `--stress` would refuse in [stress], which a study without it does not read."""
    plan, study, faults = planned.plan, planned.study, []
    checks: list[Callable[[], object]] = [
        lambda: _chosen_variants(plan, study),
        lambda: _chosen_places(plan, study),
        lambda: _changes(study),
        lambda: plan_stress(planned),
    ]
    for check in checks if "stress" in study.model_fields_set else []:
        try:
            check()
        except InputError as error:
            faults.append(warning(f"--stress would refuse {error}"))
    return list(dict.fromkeys(faults))


def _changes(study: Study) -> dict[str, Change]:
    def fixed(keys: dict[str, Any]) -> Change:
        return Change(list(keys), lambda _: keys)

    own = {name: dict(flattened(table)) for name, table in study.stress.changes.items()}
    for name, keys in own.items():
        if not keys or "draw" in keys:
            raise InputError(f"stress.changes.{name}: give scenario keys to set, other than draw")
    changes = standard_changes(study.measure) | {name: fixed(keys) for name, keys in own.items()}
    require("stress.skip", "change", study.stress.skip, changes)
    return {name: change for name, change in changes.items() if name not in study.stress.skip}


def _comparisons(plan: Plan, study: Study) -> Iterator[list[list[int]]]:
    """The candidates of each chosen point that has a gain, followed by those of its baselines."""
    variants, chosen = _chosen_variants(plan, study), _chosen_places(plan, study)
    reported = plan.reported()
    for number, point in enumerate(reported.points):
        is_chosen = all(point.place[axis] in (None, *values) for axis, values in chosen.items())
        if is_chosen and point.variant in variants and (baselines := reported.baselines_of(point)):
            yield [plan.candidates[one] for one in (number, *baselines)]


def _chosen_variants(plan: Plan, study: Study) -> list[str]:
    rivals = [variant for variant in plan.variants if variant not in plan.baselines]
    require("stress.variants", "variant with a gain", study.stress.variants or [], rivals)
    return study.stress.variants or rivals


def _chosen_places(plan: Plan, study: Study) -> dict[str, list[Value | None]]:
    require_axes("stress.at", study.stress.at, plan.axes)
    chosen = {}
    for axis, given in study.stress.at.items():
        wanted = given if isinstance(given, list) else [given]
        chosen[axis] = [value_on(study.axes[axis], plan.axes[axis], one) for one in wanted]
        if not wanted or None in chosen[axis]:
            raise InputError(f"stress.at.{axis}: give one or more of {study.axes[axis].values}")
    return chosen


def _made_at(points: set[int], planned: Planned, name: str, change: Change) -> dict[int, Made]:
    for axis, sweep in planned.plan.axes.items():
        if overlap(sweep.key, change.subjects):
            return dict.fromkeys(points, Unfit(f"the axis {axis!r} sweeps it"))
    made = {point: _made(planned, point, change) for point in sorted(points)}
    if name in planned.study.stress.changes:  # a mistake in the user's own must not pass
        refusals = [one.reason for one in made.values() if isinstance(one, Unfit)]
        if len(refusals) == len(made):
            raise InputError(f"stress.changes.{name}: {refusals[0]}")
    return made


def _made(planned: Planned, point: int, change: Change) -> Made:
    keys = change.edit(planned.scenarios[point])
    if not isinstance(keys, dict):
        return keys
    drawn = planned.plan.drawn_at(point)
    if clashes := [axis for axis, sweep in drawn.items() if overlap(sweep.key, keys)]:
        return Unfit(f"it would also set what the axis {clashes[0]!r} draws")
    try:
        scenario = planned.with_keys(point, keys)
    except InputError as error:
        return Unfit(str(error))
    digest = digest_of(case := Case(scenario, drawn))
    if digest == digest_of(Case(planned.scenarios[point], drawn)):
        return Needless("it changes nothing")
    idle = idle_keys(Parts(scenario))
    reasons = [idle.get(key) for key, _ in leaves(keys)]
    return Changed(case, digest, keys, reasons[0] if reasons and all(reasons) else None)


def _reason_to_leave_out(before: list[str], sides: list[Made], own: int) -> str | None:
    """`before` has the digests as they were. The first `own` are the variant's."""
    if unfit := [one.reason for one in sides if isinstance(one, Unfit)]:
        return unfit[0]
    idle = [one.idle if isinstance(one, Changed) else one.reason for one in sides]
    if all(idle):
        return idle[0]
    after = [
        one.digest if isinstance(one, Changed) else old
        for one, old in zip(sides, before, strict=True)
    ]
    if after[0] in after[own:] and before[0] not in before[own:]:
        return "it would make the variant the same as its baseline"
    return None


def _trial(change: str, points: list[int], sides: list[Made], usual: list[Case]) -> StressTrial:
    changed = [one for one in sides if isinstance(one, Changed)]
    cases = [*(usual[point] for point in points), *(one.case for one in changed)]
    return StressTrial(
        change=change,
        points=points,
        runs=[one.digest if isinstance(one, Changed) else None for one in sides],
        settings=strict_json(changed[0].keys),
        # A channel file gives the same channels under any seed.
        is_paired=all("seed" not in one.keys or one.case.scenario.recording for one in changed),
        is_exact=all(
            one.recording and not drawn and "draw" in dict(idle_in(one, Parts(one)))
            for one, drawn in cases
        ),
    )

"""The comparisons that a stress test repeats: validated beforehand, and kept in the journal."""

import hashlib
import json
import sqlite3
from collections.abc import Iterator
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
from scenarios.studies.planning.name_checks import require_axes, value_on
from scenarios.studies.planning.plan import Value, stored_keys
from scenarios.studies.planning.study_file import overlap, require
from scenarios.studies.storage.journal import Journal
from scenarios.studies.storage.study_folder import JOURNAL_FILE
from scenarios.studies.stress.changes import Change, Unfit, standard_changes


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
    return hashlib.sha256(json.dumps(keys, sort_keys=True).encode()).hexdigest()[:32]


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
    """A point under a change."""

    case: Case
    digest: str
    keys: dict[str, Any]  # none if it stays as it is
    idle: str | None  # why the change has no effect on the first draw, if so


Side = list[Changed]  # the points of a trial, before or after


def plan_stress(planned: Planned) -> PlannedStress:
    plan, comparisons, changes = planned.plan, list(_comparisons(planned)), _changes(planned)
    if not comparisons:
        mend = 'name a variant to compare the others with, as in baselines = ["none"]'
        raise InputError(f"baselines: --stress tests gains, and no point has one; {mend}")
    trials, left_out, cases = [], [], dict[str, Case]()
    usual = [Changed(case, digest_of(case), {}, None) for case in planned.cases]
    needed = sorted({point for points, _ in comparisons for point in points})
    for name, change in changes.items():
        made: dict[int, Changed | Unfit]
        if axes := [a for a, sweep in plan.axes.items() if overlap(sweep.key, change.subjects)]:
            made = dict.fromkeys(needed, Unfit(f"the axis {axes[0]!r} sweeps it"))
        else:
            made = {point: _changed(planned, point, usual[point], change) for point in needed}
            refusals = [one.reason for one in made.values() if isinstance(one, Unfit)]
            # A mistake in the user's own must not pass.
            if name in planned.study.stress.changes and len(refusals) == len(made):
                raise InputError(f"stress.changes.{name}: {refusals[0]}")
        for points, own in comparisons:
            before = [usual[point] for point in points]
            after = [one for point in points if isinstance(one := made[point], Changed)]
            unfit = [one.reason for point in points if isinstance(one := made[point], Unfit)]
            if reason := unfit[0] if unfit else _why_pointless(before, after, own):
                left_out.append(LeftOut(change=name, point=points[0], reason=reason))
            else:
                trials.append(_trial(name, points, before, after))
                cases |= {one.digest: one.case for one in after if one.keys}
    if not trials:
        reasons = "; ".join(dict.fromkeys(f"{one.change}: {one.reason}" for one in left_out))
        reasons = reasons or "all are skipped"
        raise InputError(f"stress.changes: no change applies ({reasons}); add one")
    if (runs := plan.draws * len(cases)) > (limit := size_limits.STUDY_RUNS):
        raise InputError(f"stress.at: {runs:,} runs, over the limit of {limit:,}; pick some points")
    stress = StressPlan(
        baselines=plan.baselines,
        measure=plan.measure,
        margin=planned.study.stress.margin,
        changes=list(changes),
        trials=trials,
        left_out=left_out,
        tuned=plan.tuned,
    )
    return PlannedStress(stress, cases)


def stress_warnings(planned: Planned) -> list[str]:
    """What `--stress` would refuse in [stress], which a study without it does not read."""
    checks, faults = (_chosen_variants, _chosen_places, _changes, plan_stress), []
    for check in checks if "stress" in planned.study.model_fields_set else ():
        try:
            check(planned)
        except InputError as error:
            faults.append(warning(f"--stress would refuse {error}"))
    return list(dict.fromkeys(faults))


def _changes(planned: Planned) -> dict[str, Change]:
    def fixed(name: str, keys: dict[str, Any]) -> Change:
        if not keys or "draw" in keys:
            raise InputError(f"stress.changes.{name}: give scenario keys to set, other than draw")
        return Change(list(keys), lambda _: keys)

    stress, changes = planned.study.stress, standard_changes(planned.plan.measure)
    changes |= {name: fixed(name, dict(flattened(keys))) for name, keys in stress.changes.items()}
    require("stress.skip", "change", stress.skip, changes)
    return {name: change for name, change in changes.items() if name not in stress.skip}


def _comparisons(planned: Planned) -> Iterator[tuple[list[int], int]]:
    """For each chosen gain, the points of its trials, and how many of them are the variant's."""
    variants, chosen = _chosen_variants(planned), _chosen_places(planned)
    reported, candidates = planned.plan.reported(), planned.plan.candidates
    for point, own in zip(reported.points, candidates, strict=True):
        is_chosen = all(point.place[axis] in (None, *values) for axis, values in chosen.items())
        if is_chosen and point.variant in variants and (baselines := reported.baselines_of(point)):
            yield own + [one for baseline in baselines for one in candidates[baseline]], len(own)


def _chosen_variants(planned: Planned) -> list[str]:
    plan, chosen = planned.plan, planned.study.stress.variants
    rivals = [variant for variant in plan.variants if variant not in plan.baselines]
    require("stress.variants", "variant with a gain", chosen or [], rivals)
    return chosen or rivals


def _chosen_places(planned: Planned) -> dict[str, list[Value | None]]:
    plan, study, chosen = planned.plan, planned.study, {}
    require_axes("stress.at", study.stress.at, plan.axes)
    for axis, given in study.stress.at.items():
        wanted = given if isinstance(given, list) else [given]
        chosen[axis] = [value_on(study.axes[axis], plan.axes[axis], one) for one in wanted]
        if not wanted or None in chosen[axis]:
            raise InputError(f"stress.at.{axis}: give one or more of {study.axes[axis].values}")
    return chosen


def _changed(planned: Planned, point: int, usual: Changed, change: Change) -> Changed | Unfit:
    keys, drawn = change.edit(usual.case.scenario), usual.case.drawn
    if not isinstance(keys, dict):
        return keys if isinstance(keys, Unfit) else usual._replace(idle=keys.reason)
    if clashes := [axis for axis, sweep in drawn.items() if overlap(sweep.key, keys)]:
        return Unfit(f"it would also set what the axis {clashes[0]!r} draws")
    try:
        case = Case(planned.with_keys(point, keys), drawn)
    except InputError as error:
        return Unfit(str(error))
    if (digest := digest_of(case)) == usual.digest:
        return usual._replace(idle="it changes nothing")
    idle = idle_keys(Parts(case.scenario))
    reasons = [idle.get(key) for key, _ in leaves(keys)]
    return Changed(case, digest, keys, reasons[0] if reasons and all(reasons) else None)


def _why_pointless(before: Side, after: Side, own: int) -> str | None:
    """The first `own` of each side are the variant's."""
    if all(one.idle for one in after):
        return after[0].idle
    old, new = ([one.digest for one in side] for side in (before, after))
    if new[0] in new[own:] and old[0] not in old[own:]:
        return "it would make the variant the same as its baseline"
    return None


def _trial(name: str, points: list[int], before: Side, after: Side) -> StressTrial:
    changed = [one for one in after if one.keys]
    return StressTrial(
        change=name,
        points=points,
        runs=[one.digest if one.keys else None for one in after],
        settings=strict_json(changed[0].keys),
        # A channel file gives the same channels under any seed.
        is_paired=all("seed" not in one.keys or one.case.scenario.recording for one in changed),
        is_exact=all(
            one.recording and not drawn and "draw" in dict(idle_in(one, Parts(one)))
            for one, drawn in (side.case for side in before + changed)
        ),
    )

"""A stress test's verdicts, from the stored runs alone."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

from basestations.arrays import Floats
from scenarios.runs.measures import POOLED, better_of
from scenarios.schema.errors import warning
from scenarios.studies.analysis.intervals import LEAST_DRAWS, Resampling
from scenarios.studies.analysis.tables import FORMAT_VERSION
from scenarios.studies.analysis.tuning import Sample, tune
from scenarios.studies.planning.columns import ENDS, FAILED, Row, heading, measured_in, with_details
from scenarios.studies.planning.plan import Plan
from scenarios.studies.storage.journal import Journal
from scenarios.studies.storage.provenance import BUILT_IN, CHANGED, difference, is_outdated
from scenarios.studies.stress import assessment as judging
from scenarios.studies.stress.assessment import HOLDS, UNCLEAR, Assessment, Evidence
from scenarios.studies.stress.trials import StressPlan, StressTrial, stored_stress

Runs = int | str  # a point of the study, or the digest of a changed scenario
Candidates = tuple[Runs, ...]  # of one reported point
Draws = tuple[int, ...]
AGAIN = "give the study again with --stress (in Python, stress=True)"


class StressFinding(NamedTuple):
    trial: StressTrial
    point: int  # of the reported plan
    evidence: Evidence | None  # None if no draw has all its runs
    assessment: Assessment
    sign: str = judging.UNSURE

    @property
    def rank(self) -> tuple[bool, int, int, float]:
        """The worst comes first: flips, then by sign, verdict, and shift over margin."""
        shift = abs(self.evidence.shift.value) if self.evidence else math.inf
        margin = self.assessment.margin
        size = shift / margin if margin > 0 else shift and math.inf
        verdict = judging.VERDICTS.index(self.assessment.verdict)
        return verdict > 0, judging.SIGNS.index(self.sign), verdict, -size


class Stressed(NamedTuple):
    plan: StressPlan
    findings: list[StressFinding]  # none if the study has since changed what it compares
    warnings: list[str]

    @property
    def alpha(self) -> float:
        return _alpha(self.plan)


class Observation(NamedTuple):
    """What a stress test needs of one run."""

    values: list[float] | None  # the measure, or its users' rates; None if the run has none
    error: str | None
    fingerprint: str | None
    is_outdated: bool


def stress_findings(journal: Journal) -> Stressed | None:
    if (stress := stored_stress(journal)) is None:
        return None
    plan = journal.plan
    if (stress.baselines, stress.measure, stress.tuned) != (
        plan.baselines,
        plan.measure,
        plan.tuned,
    ):
        return Stressed(stress, [], [f"The stress test was of another gain; {AGAIN}."])
    observations = Observations(journal, stress)
    findings = [observations.finding(trial) for trial in stress.trials]
    return Stressed(stress, findings, list(observations.warnings()))


def _alpha(stress: StressPlan) -> float:
    """Bonferroni's, which holds however the comparisons depend on one another."""
    return judging.ALPHA / len(stress.trials)


def notes_on_draws(stress: StressPlan, draws: int) -> Iterator[str]:
    """Before any run, so that the user can still save the time."""
    if draws >= LEAST_DRAWS or all(trial.is_exact for trial in stress.trials):
        return
    if draws == 1 or stress.measure in POOLED:
        why = "no gain has an interval, so every verdict will be unclear"
    else:
        _, errors = judging.Spread(0, 1, 1, draws - 1).interval(_alpha(stress))
        why = f"only what exceeds {errors:.2g} standard errors is sure, so little may be decided"
    yield warning(
        f"too few draws for a stress test: with {draws}, {why}. Use {LEAST_DRAWS} or more."
    )


class Observations:
    def __init__(self, journal: Journal, stress: StressPlan) -> None:
        self._plan, self._stress = journal.plan, stress
        self._details = journal.details()
        self._runs: dict[Runs, dict[int, Observation]] = {
            point: {} for trial in stress.trials for point in trial.points
        }
        for (draw, point), row in journal.stored_rows():
            if point in self._runs:
                self._runs[point][draw] = self._observation(row, point)
        self._changes: dict[str, str] = {}  # by digest
        origins: dict[str, int] = {}  # the point that was changed
        for trial in stress.trials:
            for point, digest in zip(trial.points, trial.runs, strict=True):
                if digest and digest not in self._runs:
                    self._runs[digest], self._changes[digest] = {}, trial.change
                    origins[digest] = point
        digests = list(origins)
        for (draw, place), row in Journal(journal.database, self._plan, digests).stored_rows():
            self._runs[digests[place]][draw] = self._observation(row, origins[digests[place]])
        self._reported = {p: at for at, points in enumerate(self._plan.candidates) for p in points}
        self._resampling = lru_cache(Resampling)
        self._tuned = lru_cache(self._tuned_sample)
        self._replicates = lru_cache(self._replicates_of)

    def finding(self, trial: StressTrial) -> StressFinding:
        before: list[Runs] = list(trial.points)
        after = [digest or point for point, digest in zip(trial.points, trial.runs, strict=True)]
        stored = set.intersection(*(set(self._runs[one]) for one in (*before, *after)))
        old, new = self._measured(before, stored), self._measured(after, stored)
        draws = tuple(sorted(old & new))
        if failed := {d for one in (*before, *after) for d in stored if self._runs[one][d].error}:
            gap = f"runs failed in {len(failed)} of {len(stored)} draws"
        elif lacking := old ^ new or (set() if draws else stored):
            gap = f"{len(lacking)} of {len(stored)} draws lack the measure"
        else:
            gap = ""
        point = self._reported[trial.points[0]]
        sides = self._by_point(trial, before), self._by_point(trial, after)
        if not draws or not all(any(self._tuned(one, draws)[0]) for one in chain(*sides)):
            nothing = Assessment(UNCLEAR, note=gap or "nothing to compare yet")
            return StressFinding(trial, point, None, nothing)
        evidence = self._evidence(sides, draws, trial.is_paired)
        if trial.is_exact:
            evidence = evidence.exact()
        assessment = judging.judge(
            evidence, self._stress.margin, _alpha(self._stress), trial.is_exact
        )
        if doubt := self._doubt(before, after, draws):
            assessment = Assessment(UNCLEAR, assessment.margin, note=doubt)
        elif gap:  # the draws that are missing may be just those in which it does not hold
            verdict = UNCLEAR if assessment.verdict == HOLDS else assessment.verdict
            assessment = Assessment(verdict, assessment.margin, note=gap)
        sign = judging.sign_after(evidence, _alpha(self._stress), trial.is_exact)
        return StressFinding(trial, point, evidence, assessment, sign)

    def warnings(self) -> Iterator[str]:
        stored = sum(len(self._runs[digest]) for digest in self._changes)
        if stored < (planned := self._plan.draws * len(self._changes)):
            yield f"Only {stored:,} of the stress test's {planned:,} runs are done; {AGAIN}."
        errors = {
            change: observation.error
            for digest, change in self._changes.items()
            for observation in self._runs[digest].values()
            if observation.error
        }
        for change, error in errors.items():
            yield f"Runs failed under the change {change!r}, as with: {error}"

    def _observation(self, row: Row, point: int) -> Observation:
        if row["status"] == FAILED:
            return Observation(None, row["error"], BUILT_IN, False)
        values = measured_in(with_details(row, self._details), self._plan.measure)
        outdated = is_outdated(row["version"], self._plan.points[point].scenario)
        return Observation(values, None, row.get("fingerprint"), outdated)

    def _measured(self, side: Iterable[Runs], draws: set[int]) -> set[int]:
        runs = [self._runs[one] for one in side]
        return {draw for draw in draws if all(one[draw].values is not None for one in runs)}

    def _by_point(self, trial: StressTrial, side: list[Runs]) -> list[Candidates]:
        found: dict[int, Candidates] = {}
        for point, runs in zip(trial.points, side, strict=True):
            found[self._reported[point]] = (*found.get(self._reported[point], ()), runs)
        return list(found.values())

    def _tuned_sample(self, candidates: Candidates, draws: Draws) -> tuple[Sample, float]:
        """And its shortfall. The choice is made anew under each change."""
        samples = [[self._runs[one][draw].values or [] for draw in draws] for one in candidates]
        tuning = tune(samples, self._plan.measure)
        return [samples[tuning.choice_for(at)][at] for at in range(len(draws))], tuning.shortfall

    def _replicates_of(self, candidates: Candidates, draws: Draws) -> Floats:
        return judging.replicates(self._tuned(candidates, draws)[0], self._resampling(len(draws)))

    def _evidence(
        self, sides: Sequence[list[Candidates]], draws: Draws, is_paired: bool
    ) -> Evidence:
        measure = self._plan.measure
        if measure in POOLED:
            old, new = ([self._replicates(one, draws) for one in side] for side in sides)
            found = judging.of_percentiles(old, new, self._resampling(len(draws)), is_paired)
        else:
            first, second = ([self._tuned(one, draws)[0] for one in side] for side in sides)
            found = judging.of_means(first, second, better_of(measure), is_paired)
        gains = []
        for gain, (own, *rivals), best in zip(found[:2], sides, found.baselines, strict=True):
            below, above = self._tuned(rivals[best], draws)[1], self._tuned(own, draws)[1]
            gains.append(gain._replace(below=below, above=above))
        return found._replace(before=gains[0], after=gains[1], draws=len(draws))

    def _doubt(self, before: list[Runs], after: list[Runs], draws: Iterable[int]) -> str | None:
        """A shift says nothing of the change if other code made the runs before it."""
        for draw in draws:
            for old, new in zip(before, after, strict=True):
                then, now = self._runs[old][draw], self._runs[new][draw]
                if then.is_outdated:
                    return "the study's runs are outdated; use a new folder"
                if reason := difference(then.fingerprint, now.fingerprint or BUILT_IN):
                    what = "has changed" if reason == CHANGED else "may not be the same"
                    return f"the scheme {what}; add --rerun-changed"
        return None


def stress_rows(plan: Plan, stressed: Stressed) -> Iterator[Row]:
    for trial, number, evidence, assessment, sign in stressed.findings:
        findings: Row = {"change": trial.change, "verdict": assessment.verdict}
        for index, name in enumerate(("gain", "changed_gain", "shift")):
            spread = evidence and (evidence.before, evidence.after, evidence.shift)[index]
            values = (spread.value, *spread.interval(stressed.alpha)) if spread else [math.nan] * 3
            findings |= {name + end: value for end, value in zip(ENDS, values, strict=True)}
        for side, name in enumerate(("baseline", "changed_baseline")):
            findings[name] = evidence and plan.baselines[evidence.baselines[side]]
            findings[f"{name}_measure"] = evidence and evidence.levels[side]
        findings |= {
            "margin": assessment.margin,
            "draws": evidence.draws if evidence else 0,
            "draws_needed": assessment.draws_needed,
            "note": assessment.note,
            "settings": json.dumps(trial.settings, default=str),
            heading("sign", plan.axes): sign,
            "format_version": FORMAT_VERSION,
        }
        point = plan.points[number]
        place = {f"axes.{a}" if a in findings else a: value for a, value in point.place.items()}
        yield {"variant": point.variant, **place, **findings}

"""A stress test's verdicts, from the stored runs alone."""

import json
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from basestations.arrays import Floats
from scenarios.runs.measures import POOLED, better_of
from scenarios.schema.errors import warning
from scenarios.studies.analysis.intervals import LEAST_DRAWS, Resampling
from scenarios.studies.analysis.tables import row_at
from scenarios.studies.analysis.tuning import Sample, tune
from scenarios.studies.planning.columns import ENDS, Row, heading, measured_in, with_details
from scenarios.studies.planning.plan import Plan
from scenarios.studies.storage.journal import Journal
from scenarios.studies.storage.provenance import BUILT_IN, CHANGED, difference, is_outdated
from scenarios.studies.stress import assessment as judging
from scenarios.studies.stress.assessment import HOLDS, UNCLEAR, UNSURE, Assessment, Evidence
from scenarios.studies.stress.trials import StressPlan, StressTrial, stored_stress

Runs = int | str  # a point of the study, or the digest of a changed scenario
Candidates = tuple[Runs, ...]  # of one reported point
Sides = Sequence[Sequence[Candidates]]  # before and after: the variant's, then each baseline's
Draws = tuple[int, ...]
AGAIN = "give the study again with --stress (in Python, stress=True)"


class StressFinding(NamedTuple):
    trial: StressTrial
    point: int  # of the reported plan
    evidence: Evidence | None  # None if no draw has all its runs
    assessment: Assessment
    sign: str = UNSURE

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
    alpha: float  # of each interval


class Observation(NamedTuple):
    """What a stress test needs of one run."""

    values: list[float] | None  # the measure, or its users' rates; None if the run has none
    error: str | None
    fingerprint: str | None
    version: str


def stress_findings(journal: Journal) -> Stressed | None:
    if (stress := stored_stress(journal)) is None:
        return None
    plan, alpha = journal.plan, _alpha(stress)
    if any(getattr(stress, key) != getattr(plan, key) for key in ("baselines", "measure", "tuned")):
        return Stressed(stress, [], [f"The stress test was of another gain; {AGAIN}."], alpha)
    observations = Observations(journal, stress)
    findings = [observations.finding(trial) for trial in stress.trials]
    return Stressed(stress, findings, list(observations.warnings()), alpha)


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
    mend = f"Use {LEAST_DRAWS} or more."
    yield warning(f"too few draws for a stress test: with {draws}, {why}. {mend}")


class Observations:
    def __init__(self, journal: Journal, stress: StressPlan) -> None:
        self._plan, self._stress, details = journal.plan, stress, journal.details()
        self._changes: dict[str, str] = {}  # by digest
        for trial in stress.trials:
            for digest in filter(None, trial.runs):
                self._changes.setdefault(digest, trial.change)
        needed: list[Runs] = [point for trial in stress.trials for point in trial.points]
        self._runs = {one: dict[int, Observation]() for one in needed + list(self._changes)}
        for source in (journal, Journal(journal.database, self._plan, list(self._changes))):
            for (draw, point), row in source.stored_rows():
                if (runs := self._runs.get(source.keys[point])) is not None:
                    values = measured_in(with_details(row, details), self._plan.measure)
                    origin = row.get("fingerprint"), row.get("version", "")
                    runs[draw] = Observation(values, row.get("error"), *origin)
        self._reported = {points[0]: at for at, points in enumerate(self._plan.candidates)}
        self._resampling = lru_cache(Resampling)
        self._tuned = lru_cache(self._tuned_sample)
        self._replicates = lru_cache(self._replicates_of)

    def finding(self, trial: StressTrial) -> StressFinding:
        changed = {one: digest or one for one, digest in zip(trial.points, trial.runs, strict=True)}
        draws, gap = self._common_draws(list(changed), list(changed.values()))
        reported = [self._reported[one] for one in trial.points if one in self._reported]
        before = [tuple(self._plan.candidates[one]) for one in reported]
        after = [tuple(changed[one] for one in candidates) for candidates in before]
        if not draws or not all(any(self._tuned(one, draws)[0]) for one in (*before, *after)):
            nothing = Assessment(UNCLEAR, note=gap or "nothing to compare yet")
            return StressFinding(trial, reported[0], None, nothing)
        evidence, alpha = self._evidence([before, after], draws, trial), _alpha(self._stress)
        assessment = judging.judge(evidence, self._stress.margin, alpha, trial.is_exact)
        if doubt := self._doubt(changed, draws):
            assessment = Assessment(UNCLEAR, assessment.margin, note=doubt)
        elif gap:  # the draws that are missing may be just those in which it does not hold
            verdict = UNCLEAR if assessment.verdict == HOLDS else assessment.verdict
            assessment = Assessment(verdict, assessment.margin, note=gap)
        sign = UNSURE if doubt or gap else judging.sign_after(evidence, alpha, trial.is_exact)
        return StressFinding(trial, reported[0], evidence, assessment, sign)

    def warnings(self) -> Iterator[str]:
        stored = sum(len(self._runs[digest]) for digest in self._changes)
        if stored < (planned := self._plan.draws * len(self._changes)):
            yield f"Only {stored:,} of the stress test's {planned:,} runs are done; {AGAIN}."
        errors: dict[str, str] = {}  # the last of each change
        for digest, change in self._changes.items():
            errors.update((change, one.error) for one in self._runs[digest].values() if one.error)
        for change, error in errors.items():
            yield f"Runs failed under the change {change!r}, as with: {error}"

    def _common_draws(self, *sides: list[Runs]) -> tuple[Draws, str]:
        """Those in which all runs have the measure, and what is amiss with other stored ones."""
        before, after = ([self._runs[one] for one in side] for side in sides)
        stored = set.intersection(*map(set, before + after))
        old, new = (
            {draw for draw in stored if all(runs[draw].values is not None for runs in side)}
            for side in (before, after)
        )
        draws = tuple(sorted(old & new))
        if failed := {draw for runs in before + after for draw in stored if runs[draw].error}:
            return draws, f"runs failed in {len(failed)} of {len(stored)} draws"
        lacking = old ^ new or (set() if draws else stored)
        return draws, f"{len(lacking)} of {len(stored)} draws lack the measure" if lacking else ""

    def _tuned_sample(self, candidates: Candidates, draws: Draws) -> tuple[Sample, float]:
        """And its shortfall. The choice is made anew under each change."""
        samples = [[self._runs[one][draw].values or [] for draw in draws] for one in candidates]
        tuning = tune(samples, self._plan.measure)
        return [samples[tuning.choice_for(at)][at] for at in range(len(draws))], tuning.shortfall

    def _replicates_of(self, candidates: Candidates, draws: Draws) -> Floats:
        return judging.replicates(self._tuned(candidates, draws)[0], self._resampling(len(draws)))

    def _evidence(self, sides: Sides, draws: Draws, trial: StressTrial) -> Evidence:
        measure, is_paired = self._plan.measure, trial.is_paired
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
        found = found._replace(before=gains[0], after=gains[1], draws=len(draws))
        return found.exact() if trial.is_exact else found

    def _doubt(self, changed: dict[int, Runs], draws: Draws) -> str | None:
        """A shift says nothing of the change if other code made the runs before it."""
        for draw, point in product(draws, changed):
            then, now = self._runs[point][draw], self._runs[changed[point]][draw]
            if is_outdated(then.version, self._plan.points[point].scenario):
                return "the study's runs are outdated; use a new folder"
            if reason := difference(then.fingerprint, now.fingerprint or BUILT_IN):
                what = "has changed" if reason == CHANGED else "may not be the same"
                return f"the scheme {what}; add --rerun-changed"
        return None


def stress_rows(plan: Plan, stressed: Stressed) -> Iterator[Row]:
    for trial, number, evidence, assessment, sign in stressed.findings:
        findings: Row = {"change": trial.change, "verdict": assessment.verdict}
        spreads = evidence[:3] if evidence else (None, None, None)
        for name, spread in zip(("gain", "changed_gain", "shift"), spreads, strict=True):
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
        }
        yield row_at(plan.points[number].variant, plan.points[number].place, findings)

"""Tuned axes: which of its values scores each draw. See docs/reference/statistics.md."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from basestations.arrays import Floats, Ints
from scenarios.runs.measures import EDGE_PERCENTILE, POOLED, better_of
from scenarios.studies.analysis.intervals import MOST_GROUPS
from scenarios.studies.planning.columns import measured_in, with_details
from scenarios.studies.storage.journal import Journal

Sample = Sequence[Sequence[float]]  # for each draw: its one value, or for a percentile, its users'


class Tuning(NamedTuple):
    """The choice among some candidates, which are counted from 0."""

    by_group: Ints  # of draws
    merits: Floats  # each candidate's measure over all draws, signed so that more is better
    shortfall: float  # by how much the best of those beats the draws as they were scored

    @property
    def best(self) -> int:
        return int(self.merits.argmax())

    def choice_for(self, draw: int) -> int:
        return int(self.by_group[draw % len(self.by_group)])


NO_CHOICE = Tuning(np.zeros(1, np.int64), np.zeros(1), 0.0)


def tune(samples: Sequence[Sample], measure: str) -> Tuning:
    """With the draws in a circle, each takes the candidate that is best on the half after it.

    So no draw chooses for itself, and of three or more, no two choose for each other. If all
    other draws chose, the scores would be correlated, and their interval far too narrow.
    """
    if len(samples) == 1:
        return NO_CHOICE
    groups = min(len(samples[0]), MOST_GROUPS)
    pools = [pooled(sample, groups) for sample in samples]
    choosers = max((groups - 1) // 2, 1)
    by_group = np.zeros(groups, np.int64)
    for own in range(groups):
        halves = [values[(group - own - 1) % groups < choosers] for values, group in pools]
        by_group[own] = _merits(halves, measure).argmax()
    merits = _merits([values for values, _ in pools], measure)
    scored = [values[by_group[group] == number] for number, (values, group) in enumerate(pools)]
    merit = float(_merits([np.concatenate(scored)], measure)[0])
    shortfall = max(float(merits.max()) - merit, 0) if merit > -math.inf else 0.0
    return Tuning(by_group, merits, shortfall)


def pooled(sample: Sample, groups: int) -> tuple[Floats, Ints]:
    """All its values, and the group of each one's draw."""
    group = np.repeat(np.arange(len(sample)) % groups, [len(one) for one in sample])
    return np.concatenate(sample), group


def _merits(pools: list[Floats], measure: str) -> Floats:
    """A mean over fewer runs than another's, as when some failed, may be of easy draws alone."""
    needed = 1 if measure in POOLED else max(1, *map(len, pools))
    level = partial(np.percentile, q=EDGE_PERCENTILE) if measure in POOLED else np.mean
    return np.array(
        [better_of(measure) * level(p) if len(p) >= needed else -math.inf for p in pools]
    )


def tunings_of(journal: Journal) -> list[Tuning]:
    """For each reported point, the choice among its `candidates`."""
    plan, details = journal.plan, journal.details()

    def sample_of(point: int) -> Sample:
        sample: list[list[float]] = [[] for _ in range(plan.draws)]
        for draw, row in journal.rows_of(point):
            sample[draw] = measured_in(with_details(row, details), plan.measure) or []
        return sample

    return [
        tune(list(map(sample_of, points)), plan.measure) if points[1:] else NO_CHOICE
        for points in plan.candidates
    ]

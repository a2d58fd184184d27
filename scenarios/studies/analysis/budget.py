"""The latency budget: how slow the backhaul may be before a scheme's gain is gone, or halved."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backhaul.link import CLASSES
from basestations.arrays import Floats
from scenarios.studies.analysis.aggregation import Summary
from scenarios.studies.analysis.intervals import Estimate, Resampling
from scenarios.studies.planning.plan import Value


class Crossing(NamedTuple):
    """Where a gain falls to some level; infinite where that is beyond the range swept."""

    latency: float  # interpolated
    low: float
    high: float


class Budget(NamedTuple):
    variant: str
    place: dict[str, Value]
    gain: float  # at the least latency
    longest: float  # the largest latency swept
    measured: bool  # whether every latency has runs enough for an interval
    beats: Crossing | None  # None unless the gain is above zero with confidence
    halves: Crossing | None

    @property
    def verdict(self) -> str:
        if self.beats is None:
            return "no budget" if self.measured else "too few runs"
        return "beyond the range" if math.isinf(self.beats.latency) else "within the range"

    def sure_up_to(self, crossing: Crossing) -> float:
        """Nothing is known beyond the latencies swept."""
        return min(crossing.low, self.longest)

    def classes_within(self, crossing: Crossing | None) -> list[str]:
        """The classes whose whole latency range is known to fit."""
        reach = self.sure_up_to(crossing) if crossing else -1
        return [name for name, kind in CLASSES.items() if kind.most_latency_s <= reach]


def budgets(summary: Summary) -> list[Budget]:
    plan, found = summary.plan, []
    if (axis := plan.budget) is None:
        return []
    latencies = sorted(map(float, plan.axes[axis].values))
    for variant in plan.variants:
        if variant in plan.baselines or not plan.sweeps(variant, axis):
            continue
        others = [other for other in plan.axes if other != axis and plan.sweeps(variant, other)]
        for place in plan.places(others):
            points = np.array([plan.find(variant, place | {axis: one}) for one in latencies])
            gain = Estimate(*(values[points] for values in summary.columns["gain"]))
            budget = budget_of(variant, place, latencies, gain)
            replicates = summary.gain_replicates[points]
            # With too few draws to resample, the interval stays in swept latencies.
            if budget.beats and not np.isnan(replicates[:, 0]).any():
                budget = resampled(budget, latencies, replicates, plan.draws)
            found.append(budget)
    return found


def budget_of(
    variant: str, place: dict[str, Value], latencies: Sequence[float], gain: Estimate
) -> Budget:
    """Where the gain first falls to zero, and to half of what it is at the least latency."""
    measured, beats, halves = not np.isnan(gain.low).any(), None, None
    if measured and gain.low[0] > 1e-9:  # less than that is rounding between equal allocations
        beats, halves = (_crossing(latencies, gain, level) for level in (0, gain.mean[0] / 2))
    return Budget(variant, place, gain.mean[0], latencies[-1], measured, beats, halves)


def resampled(budget: Budget, latencies: Sequence[float], gains: Floats, draws: int) -> Budget:
    """With intervals from where each replicate of `gains`[latency, replicate] crosses."""
    falls = [[_first_fall(latencies, one, share * one[0]) for one in gains.T] for share in (0, 0.5)]
    estimate = Resampling(draws).estimate(np.array(falls))
    beats, halves = map(Crossing._make, zip(*estimate, strict=True))
    return budget._replace(beats=beats, halves=halves)


def _crossing(latencies: Sequence[float], gain: Estimate, level: float) -> Crossing:
    """From the last swept latency surely above the level to the first surely below it."""
    low, high = (int(np.append(curve <= level, True).argmax()) for curve in gain[1:])
    ends = latencies[max(low - 1, 0)], [*latencies, math.inf][high]
    return Crossing(_first_fall(latencies, gain.mean, level), *ends)


def _first_fall(latencies: Sequence[float], gain: Floats, level: float) -> float:
    """Interpolated linearly."""
    after = int(np.append(gain <= level, True).argmax())
    if after in (0, len(latencies)):
        return math.inf if after else latencies[0]
    share = (gain[after - 1] - level) / (gain[after - 1] - gain[after])
    return float(latencies[after - 1] + share * (latencies[after] - latencies[after - 1]))

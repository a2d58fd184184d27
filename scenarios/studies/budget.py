"""The latency budget: how slow the backhaul may be before a scheme's gain is gone, or halved."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backhaul.classes import CLASSES
from scenarios.studies.plan import Value
from scenarios.studies.summary import Estimate, Summary


class Crossing(NamedTuple):
    """Where a gain falls to some level; infinite where that is beyond the range swept."""

    latency: float  # interpolated
    low: float  # up to this swept latency, the gain is above the level with confidence
    high: float  # at this one, it is below with confidence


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

    def classes_within(self, crossing: Crossing | None) -> list[str]:
        """The classes whose whole latency range is known to fit."""
        reach = crossing.low if crossing else -1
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
            found.append(budget_of(variant, place, latencies, gain))
    return found


def budget_of(
    variant: str, place: dict[str, Value], latencies: Sequence[float], gain: Estimate
) -> Budget:
    """Where the gain first falls to zero, and to half of what it is at the least latency."""
    measured, beats, halves = not np.isnan(gain.low).any(), None, None
    if measured and gain.low[0] > 1e-9:  # less than that is rounding between equal allocations
        beats, halves = (_crossing(latencies, gain, level) for level in (0, gain.mean[0] / 2))
    return Budget(variant, place, gain.mean[0], latencies[-1], measured, beats, halves)


def _crossing(latencies: Sequence[float], gain: Estimate, level: float) -> Crossing:
    """The interval is in swept values, since nothing is known of the curve between them."""
    mean, low, high = (int(np.append(curve <= level, True).argmax()) for curve in gain)
    beyond, ends = [*latencies, math.inf], [mean, mean - 1]
    latency = math.inf
    if mean < len(latencies):
        latency = float(np.interp(level, gain.mean[ends], np.array(latencies)[ends]))
    return Crossing(latency, latencies[max(low - 1, 0)], beyond[high])

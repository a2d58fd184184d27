"""The latency budget: how slow the backhaul may be before a scheme's gain is gone, or halved."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backhaul.classes import CLASSES
from basestations.arrays import Floats
from scenarios.studies.plan import Value
from scenarios.studies.summary import Estimate, Summary


class Crossing(NamedTuple):
    """A latency with its interval; infinite where it lies beyond the range that was swept."""

    latency: float
    low: float
    high: float


class Budget(NamedTuple):
    variant: str
    place: dict[str, Value]
    gain: float  # at the least latency
    longest: float  # the largest latency swept
    beats: Crossing | None  # None unless the gain is above zero with confidence
    halves: Crossing | None

    @property
    def verdict(self) -> str:
        if self.beats is None:
            return "no budget"
        return "beyond the range" if math.isinf(self.beats.latency) else "within the range"

    def classes_within(self, crossing: Crossing | None) -> list[str]:
        """The classes whose whole latency range is known to fit."""
        reach = min(crossing.latency, self.longest) if crossing else -1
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
            crossings = crossings_of(latencies, gain)
            found.append(Budget(variant, place, gain.mean[0], latencies[-1], *crossings))
    return found


def crossings_of(
    latencies: Sequence[float], gain: Estimate
) -> tuple[Crossing, Crossing] | tuple[None, None]:
    """Where the gain first falls to zero, and to half of what it is at the least latency."""
    if not gain.low[0] > 1e-9:  # less than that is rounding between equal allocations
        return None, None
    zero, half = (
        Crossing(*(_first_fall(latencies, curve, level) for curve in gain))
        for level in (0, gain.mean[0] / 2)
    )
    return zero, half


def _first_fall(latencies: Sequence[float], curve: Floats, level: float) -> float:
    """By linear interpolation. Where runs are missing, the last latency known to be above."""
    for step, value in enumerate(curve):
        if not value > level:
            if step == 0 or math.isnan(value):
                return latencies[max(step - 1, 0)]
            return float(
                np.interp(level, curve[[step, step - 1]], latencies[step - 1 : step + 1][::-1])
            )
    return math.inf

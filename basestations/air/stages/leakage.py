"""Holds what each neighbour leaks into a cell's served users against the cell's limit."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from basestations.air.signals import Knowledge, Signals, Span, Totals
from basestations.air.stages import Stage
from basestations.arrays import Flags, Floats, Ints
from basestations.compiled import kernel, routine
from basestations.protocol.settings import Site
from basestations.radio.rates import IDLE

SAMPLE_EVERY_NS = 4_000_000  # of a station's leakage into reported users, which need not be often


class Leak(NamedTuple):
    """The left side of (17), or of (20) on the subcarrier that is nearest to its limit."""

    ratio: float
    leakage: float
    limit: float


class Limits(NamedTuple):
    is_peak: bool
    slack: float  # by which a ratio may pass 1, and not count as broken
    limit: Floats  # [cell, subcarrier]
    watched: Flags  # [cell, station]: its neighbours
    ratios: Floats  # [cell, station]: of leakage to limit, as of the last span
    # [unit of time, cell], of its worst neighbour's ratio:
    total: Floats  # summed over time
    worst: Floats
    broken: Floats  # for how long it was over 1
    broken_total: Floats  # summed over that time


class Excess(NamedTuple):
    """[cell]: the sums of `Limits`, in one unit of time. The worst is that of either."""

    total: Floats
    worst: Floats
    broken: Floats
    broken_total: Floats
    same_users: list[float | None]  # the worst neighbour's mean ratio in the samples


class LeakageMeter(Stage[Excess]):
    allows_hops = True

    def __init__(self, sites: Sequence[Site], protects: str | None) -> None:
        cells = len(sites)
        limit = np.full((cells, sites[0].subcarriers), np.inf)
        watched, ratios = np.zeros((cells, cells), bool), np.zeros((cells, cells))
        for site in sites:
            watched[site.index, site.neighbours] = True
            if protects:
                limit[site.index] = site.limit
        # A station stays put when a change is within the tolerance, which may cost as much.
        slack, sums = 4 * sites[0].rules.tolerance + 1e-9, np.zeros((4, 2, cells))
        self.limits = Limits(protects == "peak", slack, limit, watched, ratios, *sums)
        self.state = self.limits if protects else None
        self._sample_ns = [0 if protects and sites[0].rules.tracks else math.inf] * cells
        self._samples = np.zeros((2, cells, cells))  # their sum and number, [cell, station]

    def wants_sample(self, station: int, now_ns: int) -> bool:
        if is_due := now_ns >= self._sample_ns[station]:
            self._sample_ns[station] = now_ns + SAMPLE_EVERY_NS
        return is_due

    def sample(self, cell: int, station: int, gain: Floats, served: Ints, power: Floats) -> None:
        """What a station's new powers leak into the very users that it was told to protect.

        That tells moved gains from changed users.
        """
        ratio = leak_ratio(gain, served, power, self.limits.limit[cell], self.limits.is_peak)
        self._samples[0, cell, station] += ratio
        self._samples[1, cell, station] += 1

    def result(self, air: Signals, totals: Totals) -> Excess:
        limits, unit = self.limits, totals.unit
        broken = limits.broken[unit].copy(), limits.broken_total[unit]
        same_users = [
            max(sums[counts > 0] / counts[counts > 0], default=None)
            for sums, counts in zip(*self._samples, strict=True)
        ]
        return Excess(limits.total[unit], limits.worst.max(axis=0), *broken, same_users)

    def leaks(self, gain: Floats, served: Ints, power: Floats) -> list[Leak]:
        """Of each cell's worst neighbour, at one moment."""
        into = gain[:, served, np.arange(served.shape[1])] * (served != IDLE)
        leaked, limits = into * power[:, None], self.limits  # [station, cell, subcarrier]
        return [
            _worst_leak(leaked[watched, cell], limits.limit[cell], limits.is_peak)
            for cell, watched in enumerate(limits.watched)
        ]


def _worst_leak(leaked: Floats, limit: Floats, is_peak: bool) -> Leak:
    """Given what is `leaked`[neighbour, subcarrier] into a cell."""
    if not leaked.any():
        return Leak(0.0, 0.0, limit[0])
    if not is_peak:
        mean = float(leaked.sum(axis=1).max()) / len(limit)
        return Leak(mean / limit[0] if limit[0] else math.inf, mean, limit[0])
    where = leaked.nonzero()
    leakage, limit = leaked[where], limit[where[1]]
    with np.errstate(divide="ignore"):
        ratio = leakage / limit
    worst = np.lexsort((leakage, ratio))[-1]
    return Leak(ratio[worst], leakage[worst], limit[worst])


@kernel()
def leak_ratio(gain: Floats, served: Ints, power: Floats, limit: Floats, is_peak: bool) -> float:
    """Of one station, whose `gain` is [user, subcarrier]."""
    into = np.empty(len(served))
    for n in range(len(served)):
        into[n] = gain[served[n], n] if served[n] != IDLE else 0.0
    return _ratio(power, into, limit, is_peak)


@routine
def observe(limits: Limits | None, air: Signals, known: Knowledge, span: Span) -> None:
    if limits is None:
        return
    stale, sent, into, ratios = air.stale, air.sent, air.into, limits.ratios
    for cell in range(len(stale)):
        ratio = 0.0
        for other in range(len(stale)):
            if limits.watched[cell, other] and (stale[cell] or stale[other]):
                limit = limits.limit[cell]
                ratios[cell, other] = _ratio(sent[other], into[cell, other], limit, limits.is_peak)
            ratio = max(ratio, ratios[cell, other])
        if span.scored:
            limits.total[span.unit, cell] += ratio * span.scored
            limits.worst[span.unit, cell] = max(limits.worst[span.unit, cell], ratio)
            if ratio > 1 + limits.slack:
                limits.broken[span.unit, cell] += span.scored
                limits.broken_total[span.unit, cell] += ratio * span.scored


@routine
def _ratio(power: Floats, gain: Floats, limit: Floats, is_peak: bool) -> float:
    ratio = mean = 0.0
    for n in range(len(power)):
        leakage = power[n] * gain[n]
        if not is_peak:
            mean += leakage / len(power)
        elif leakage > 0:
            ratio = max(ratio, leakage / limit[n])
    return mean / limit[0] if mean > 0 else ratio

"""The stations' schedulers: in every slot, each picks users for the powers that it has on the air.

A subcarrier goes to the user with data and the greatest w log(1 + SINR), as measured. Under
proportional fair, w is the user's own weight over its average rate, which maximises the sum of
weighted logarithms of the rates.
"""

import math
from typing import NamedTuple

import numpy as np

from basestations.air.signals import Knowledge, Signals, Span
from basestations.air.stages import Stage
from basestations.arrays import Floats, Ints
from basestations.compiled import routine
from basestations.radio.rates import IDLE

LEAST_AVERAGE = 1e-4  # bit/s/Hz, so that a user that has had nothing has a finite weight


class Averages(NamedTuple):
    window_ns: float  # 0 for the greatest rate, which keeps none
    first: Ints  # each cell's first user, and then the number of users
    # [user]:
    own_weight: Floats  # the air's own array, which events change
    weight: Floats  # w; for the greatest rate, that same array
    average: Floats
    filled: Floats  # how much of the window that average has seen


class Scheduler(Stage[None]):
    def __init__(self, window_ns: int, first: Ints, weights: Floats) -> None:
        opening = weights / LEAST_AVERAGE if window_ns else weights
        self.state = Averages(float(window_ns), first, weights, opening, 0 * weights, 0 * weights)

    def forget(self, known: Knowledge, cell: int, users: slice) -> None:
        if (averages := self.state).window_ns:
            averages.average[users] = averages.filled[users] = 0
            averages.weight[users] = averages.own_weight[users] / LEAST_AVERAGE


@routine
def choose(averages: Averages | None, air: Signals, known: Knowledge, span: Span) -> None:
    """A station reads the gains of its own users alone, and the interference that they hear."""
    if averages is None:
        return
    gain, first, power, served = known.gains[span.slot], averages.first, air.power, air.served
    subcarriers, most_sinr = power.shape[1], air.most_sinr
    best, worth, work = np.empty(subcarriers), np.empty(subcarriers), np.empty(subcarriers)
    for cell in range(len(power)):
        if not air.stale[cell]:
            continue
        expected = known.power[cell % len(known.power)]
        for n in range(subcarriers):
            served[cell, n], best[n] = IDLE, -1.0
        for k in range(first[cell], first[cell + 1]):
            if not known.files[k]:
                continue
            for n in range(subcarriers):
                worth[n] = air.noise
            for other in range(len(power)):
                if other != cell:
                    for n in range(subcarriers):
                        worth[n] += expected[other, n] * gain[other, k, n]
            for n in range(subcarriers):
                worth[n] = min(power[cell, n] * gain[cell, k, n] / worth[n], most_sinr)
            _log1p(worth, work)
            weight = averages.weight[k]
            for n in range(subcarriers):
                wins = (weight * worth[n] > best[n]) & (power[cell, n] > 0)
                served[cell, n] = k if wins else served[cell, n]
                best[n] = weight * worth[n] if wins else best[n]


@routine
def _log1p(values: Floats, work: Floats) -> None:
    """In place, to 1e-8 of the result, and in a form that vectorises as the library's does not."""
    for n in range(len(values)):
        work[n] = 1 + values[n]
    bits = work.view(np.int64)
    for n in range(len(values)):
        doublings = (bits[n] - 0x3FE6A09E667F3BCD) >> 52  # to leave a factor within √2 of 1
        bits[n] -= doublings << 52
        rest = work[n] - 1 if doublings else values[n]
        s = rest / (2 + rest)
        q = s * s
        series = 1 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q / 9)))
        values[n] = doublings * math.log(2) + 2 * s * series


@routine
def learn(averages: Averages | None, air: Signals, known: Knowledge, span: Span) -> None:
    """A user's average stands still while it has no data, so that waiting earns it no credit.

    Until the window has filled, the average is over as much of it as there is.
    """
    if averages is None or not averages.window_ns:
        return
    share = -math.expm1(-span.length / averages.window_ns)
    average, filled, rate = averages.average, averages.filled, known.fed_back_rate
    for k in range(len(rate)):
        if known.fed_back_files[k]:
            filled[k] += share * (1 - filled[k])
            average[k] += share / filled[k] * (rate[k] - average[k])
            averages.weight[k] = averages.own_weight[k] / (average[k] + LEAST_AVERAGE)

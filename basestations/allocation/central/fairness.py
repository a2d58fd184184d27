"""A proven upper bound on the geometric mean of the users' mean rates.

A geometric mean is at most the arithmetic one, so for K users and any fixed weights w > 0

    GM(rates) = GM(w rates) / GM(w) ≤ B / (K GM(w)),

where B is the mean over time of the bound on the weighted sum rate. Good weights only make it
tighter: the best are 1 / rate at the fair optimum. See docs/reference/optimum.md.
"""

from collections.abc import Callable, Iterable
from itertools import count, islice
from math import ceil, inf, log
from typing import NamedTuple

import numpy as np

from basestations.allocation.central.dual import coupled_pairs
from basestations.allocation.central.problem import Problem
from basestations.allocation.central.solve import CentralTracker
from basestations.arrays import Flags, Floats, Ints
from basestations.radio.rates import IDLE, rates_of

SAMPLE = 160  # the most moments on which weights are tried
STEPS = 480  # of the search for weights, each of which solves one moment


class Moment(NamedTuple):
    """A stretch of time in which nothing changes."""

    share: float  # of all the time
    gain: Floats  # [station, user, subcarrier]
    power: Floats  # each station's budget


class CellsInGroups:
    """With no interference between groups, which can only raise the rates."""

    def __init__(self, serving: Ints, noise: float, groups: list[list[int]]) -> None:
        self._serving, self._noise = serving, noise
        self._groups = [(cells, np.flatnonzero(np.isin(serving, cells))) for cells in groups]
        self._trackers: dict[tuple[int, bytes], CentralTracker] = {}
        self.cut_short: str | None = None

    def solve(self, moment: Moment, weights: Floats, gap: float | None) -> tuple[Floats, float]:
        """The users' rates at the greatest weighted sum found, and a bound on that sum."""
        rates, bound = np.zeros(len(weights)), 0.0
        for cells, users in self._groups:
            gain, power = moment.gain[cells].take(users, axis=1), moment.power[cells]
            serving = np.searchsorted(cells, self._serving[users])
            if (key := (cells[0], power.tobytes())) not in self._trackers:
                self._trackers[key] = CentralTracker(serving, self._noise, power)
            best = self._trackers[key].solve(gain, weights[users], gap)
            self.cut_short = self.cut_short or best.cut_short
            first = np.searchsorted(serving, range(len(cells)))[:, None]
            served = np.where(best.user == IDLE, IDLE, best.user + first)
            found = np.zeros(len(users))
            rates_of(gain, np.ascontiguousarray(served), best.power, self._noise, found)
            rates[users] = found
            bound += best.upper_bound
        return rates, bound


def geometric_mean_bound(
    moments: Callable[[], Iterable[Moment]],
    serving: Ints,
    noise: float,
    counts: Flags,
    on_progress: Callable[[float], None],
    gap: float | None = None,
) -> tuple[float, str | None]:
    """In bit/s/Hz, over the users that `counts` marks. Users are numbered cell after cell.

    Each call of `moments` replays all the time. It also says why a `gap` was missed, if it was.
    """
    alone, number = np.zeros(len(serving)), 0
    for moment in moments():  # each user alone on the air, with its station's even power
        own = moment.gain[serving, np.arange(len(serving))]
        snr = own / noise * moment.power[serving, None] / own.shape[1]
        alone += moment.share * (np.log1p(snr).mean(axis=1) / log(2))
        number += 1
    if not alone[counts].all():  # nothing ever reaches some user
        return 0.0, None
    sample = [
        moment._replace(gain=moment.gain.copy())  # a view would keep its whole block of slots
        for moment in islice(moments(), 0, None, ceil(number / SAMPLE))
    ]
    problem = Problem(sample[0].gain.shape, serving, noise, sample[0].power)
    problem.weigh(None)
    ways: list[tuple[list[list[int]], float | None]]
    ways = [(coupled_pairs(problem.scale(sample[0].gain)[0]), None)]
    if gap is not None:  # beside the pairs, so that it can only tighten their bound
        ways.append(([list(range(len(sample[0].power)))], gap))
    in_turns, bound = alone / np.bincount(serving)[serving], inf
    steps = (done / len(ways) / (STEPS + number) for done in count())
    for groups, asked in ways:
        cells, total = CellsInGroups(serving, noise, groups), 0.0
        weights = _fair_weights(cells, sample, in_turns, counts, lambda: on_progress(next(steps)))
        for moment in moments():
            on_progress(next(steps))
            total += moment.share * cells.solve(moment, weights, asked)[1]
        bound = min(bound, float(total / counts.sum() / np.exp(np.log(weights[counts]).mean())))
    return bound, cells.cut_short


def _fair_weights(
    cells: CellsInGroups,
    sample: list[Moment],
    guess: Floats,
    counts: Flags,
    on_step: Callable[[], None],
) -> Floats:
    """1 / rate near the sample's fair optimum, by Frank–Wolfe steps on one moment at a time."""
    shares = np.array([moment.share for moment in sample])
    rates = np.tile(guess, (len(sample), 1))  # [moment, user]
    tried = np.zeros((STEPS, len(guess)))
    for step, weights in enumerate(tried):
        on_step()
        sweep, index = divmod(step, len(sample))
        means = (shares @ rates)[counts]
        weights[counts] = means.min() / means
        best, _ = cells.solve(sample[index], weights, None)
        rates[index] += 2 / (sweep + 2.5) * (best - rates[index])  # under 1, so none falls to 0
    mean: Floats = tried[STEPS // 2 :].mean(axis=0)  # single steps swing about the best weights
    return mean

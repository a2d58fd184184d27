"""WMMSE, of Shi, Razaviyayn, Luo and He (2011), with one antenna and one user a subcarrier.

A user of weight w has gain g, signal S = g p and interference I, noise included. Its receiver and
its MSE weight reach a neighbour as one number: w S / (I (I + S)) times the neighbour's gain to it,
which is the price of `pricing` but for a constant. With μ to keep the budget, a station then sets

    √p ← (w g √p / I) / (w g S / (I (I + S)) + Σ prices + μ).

Repeated under fixed prices, that step leads to priced water-filling, here called its `goal`. The
step shrinks as 1 / SINR, so only being at the goal, and never a small step, counts as the end.

This file uses nothing that a user's own scheme could not.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from basestations.protocol.messages import Report
from basestations.protocol.scheme import Allocation, Measurement, Scheme

Floats = NDArray[np.float64]

FADED = 1e-3  # in SINR and of the mean power: under both, a power whose goal is zero goes off
CREEPING = 0.01  # of the power, in one step
# In a run with an end, a creeping power goes to its goal from the first of these iterations on.
# During them it also has momentum, which could keep up a small cycle of its own if it lasted.
HASTENED = range(51, 351)
MOMENTUM = 0.9
TINY = 1e-100  # the least μ, which spares a division by zero


class Wmmse(Scheme):
    """To reach an end by rounds, all move in one round and all measure in the next.

    A move then rests on the same measurement as the station's own last prices, so the powers are
    those of the central iteration. Elsewhere each update both moves and measures.
    """

    @dataclass(frozen=True)
    class Options:
        #: The share of its old amplitude that a subcarrier keeps in a move.
        damping: float = field(default=0.0, metadata={"unit": ""})

        def __post_init__(self) -> None:
            if not 0 <= self.damping < 1:
                raise ValueError("damping must be at least 0 and under 1")

    _is_on = False
    _only_measures = False  # in this update
    _withholds = False  # its prices in this update
    _iterations = 0  # counted only as far as they matter, so that a cycle can repeat exactly
    _priced: Floats | None = None  # the interference behind its last prices, if rounds alternate
    _before: Floats | None = None  # the power before its last move

    def decide(
        self, seen: Measurement, reports: Mapping[int, Report], current: Allocation
    ) -> Allocation:
        site, interference = self.site, seen.interference
        self._is_on = self._is_on or bool(current.power.any()) or not site.power
        if not self._is_on or (site.neighbours and not reports):
            even = np.full(site.subcarriers, site.power / site.subcarriers)
            power, self.busy = current.power if self._is_on else even, True
            return Allocation(self._best_users(seen.gain / interference, power), power)
        priced = interference if self._only_measures or self._priced is None else self._priced
        is_outdated = not self._agree(interference, priced)
        quality = seen.gain / (priced if is_outdated else interference)
        user = self._best_users(quality, current.power)
        price = sum((one.values["price"] for one in reports.values()), np.zeros(site.subcarriers))
        served = quality[user, np.arange(site.subcarriers)]
        power = self._next_power(current.power, served, site.weights[user], price)
        self.busy = is_outdated or power is not current.power
        if self._only_measures:
            return Allocation(user, current.power)
        self._before = current.power
        return Allocation(user, power)

    def before_reports(self, seen: Measurement, allocation: Allocation) -> None:
        rules, self._withholds = self.site.rules, False
        alternates = not rules.tracks and rules.schedule != "periodic"
        if not self._only_measures:
            # Prices measured on a silent air would drive the neighbours off it.
            self.busy = self.busy or self._iterations == 0
            self._withholds = self._iterations == 0 or (alternates and self.busy)
            self._iterations = min(self._iterations + 1, HASTENED.stop)
        self._only_measures = alternates and not self._only_measures
        if self._withholds:
            return
        self._priced = seen.interference if alternates else None
        served = allocation.user, np.arange(self.site.subcarriers)
        signal, interference = allocation.power * seen.gain[served], seen.interference[served]
        cost = self.site.weights[allocation.user] * signal / (signal + interference) / interference
        self._prices: Floats = cost * seen.gain_from[:, *served]

    def report(self, seen: Measurement, allocation: Allocation, neighbour: int) -> Report | None:
        return None if self._withholds else Report({"price": self._prices[neighbour]})

    def _agree(self, first: Floats, second: Floats, times: int = 1) -> bool:
        slack = times * self.site.rules.tolerance * np.minimum(first, second)
        return bool((abs(first - second) <= slack).all())

    def _best_users(self, quality: Floats, power: Floats) -> NDArray[np.intp]:
        """By weighted rate, or where there is no power, by what a first watt would bring."""
        worth = np.where(power > 0, np.log1p(power * quality), quality)
        return np.asarray((self.site.weights[:, None] * worth).argmax(axis=0))

    def _next_power(self, power: Floats, quality: Floats, weight: Floats, price: Floats) -> Floats:
        """`power` itself if it is at its goal. `quality` is the SINR that a watt gives."""
        site, damping = self.site, self.options.damping
        goal = _water_fill(quality, weight, price, site.power)
        if not site.rules.tracks and self._agree(goal, power):
            return power
        # No step ever leaves zero, so a power that is wanted again restarts from its goal.
        step = _step(np.where(power > 0, power, goal), quality, weight, price, site.power)
        finishes = self._iterations >= HASTENED.start and not site.rules.tracks
        if finishes:
            creeps = abs(step - power) <= CREEPING * power
            step = _within(np.where(creeps, self._beyond(goal, power), step), site.power)
        moved = (damping * np.sqrt(power) + (1 - damping) * np.sqrt(step)) ** 2
        has_faded = (moved * quality < FADED) & (moved < FADED * site.power / site.subcarriers)
        moved[has_faded & (goal == 0)] = 0
        # A move within the tolerance is never made, and would leave it short of the goal for good.
        # Twice the tolerance allows for the rounding of powers on the air.
        return goal if finishes and self._agree(moved, power, times=2) else moved

    def _beyond(self, goal: Floats, power: Floats) -> Floats:
        """At high SNR the goal itself creeps, so repeat a move that led the same way."""
        if self._before is None or self._iterations not in HASTENED:
            return goal
        last = power - self._before
        ahead = goal + MOMENTUM * last * (last * (goal - power) > 0)
        return np.clip(ahead, goal / 2, 2 * goal)


def _step(power: Floats, quality: Floats, weight: Floats, price: Floats, budget: float) -> Floats:
    sinr = power * quality
    pull = weight * quality * np.sqrt(power)
    drag = weight * quality * sinr / (1 + sinr) + price

    def powers(multiplier: float) -> tuple[Floats, Floats]:
        result = (pull / (drag + multiplier)) ** 2
        return result, 2 * result / (drag + multiplier)

    return _spend(powers, budget, (pull / np.sqrt(budget or 1) - drag).max())


def _water_fill(quality: Floats, weight: Floats, price: Floats, budget: float) -> Floats:
    floor = 1 / np.maximum(quality, TINY)
    weight = weight * (quality > 0)

    def powers(multiplier: float) -> tuple[Floats, Floats]:
        level = weight / (price + multiplier)
        return np.maximum(level - floor, 0), (level > floor) * level / (price + multiplier)

    return _spend(powers, budget, (weight / (budget + floor) - price).max())


def _spend(powers: Callable[[float], tuple[Floats, Floats]], budget: float, least: float) -> Floats:
    """The powers at the least μ that keeps the budget, by Newton's method from below.

    `powers` also gives −dp/dμ. At μ = `least`, one subcarrier alone would take the whole budget.
    """
    multiplier = max(least, TINY)
    for _ in range(100):
        power, slope = powers(multiplier)
        excess = power.sum() - budget
        if excess <= 1e-12 * budget or excess <= 1e-15 * multiplier * slope.sum():
            break
        multiplier += excess / slope.sum()
    return _within(power, budget)


def _within(power: Floats, budget: float) -> Floats:
    total = power.sum()
    return power * (budget / total) if total > budget else power

"""Slow interference prices: powers climb the gradient of the whole network's weighted rate.

Each station keeps running means of what a watt on each subcarrier is worth to its own users, and of
the price of `pricing` that it costs them if a neighbour sends it. Means age far more slowly than
fading does. An update multiplies each power by (worth / (the neighbours' prices + λ))^step, with
λ to keep the budget, and with a step that shrinks as the prices get older. Stolyar and
Viswanathan's multi-sector gradient method also exchanges slow sensitivities, and came first.
"""

import math

import numpy as np

from basestations.arrays import Floats, Ints
from basestations.compiled import kernel
from basestations.protocol.messages import Report, Reports, close
from basestations.protocol.scheme import Allocation, Measurement, Scheme
from basestations.protocol.schemes.pricing import add_prices
from basestations.protocol.settings import Site

MEMORY_NS = 20e6  # of the running means
STEP_NS = 20e6  # the time in which a whole step is taken, if prices are fresh
FULL_STEP = 0.5  # in a run with an end, if prices are fresh
LEAST_POWER = 1e-3  # of P/N: a power of zero would never grow again
TILT = 0.25  # of the opening, off the station's own share: even powers are a saddle point


class Gradient(Scheme):
    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._shape, self._is_on = np.full(site.subcarriers, TILT), False
        self._shape[site.band] = 1
        self._neighbours = np.array(site.neighbours, dtype=np.int64)
        self._worth = np.zeros(site.subcarriers)
        self._prices = np.zeros((len(site.neighbours), site.subcarriers))
        self._kept = 0.0  # of the running means, at this update

    def decide(self, seen: Measurement, reports: Reports, current: Allocation) -> Allocation:
        site = self.site
        # The opening is forgotten, since a fair scheduler's first weights are huge.
        remembers = site.rules.tracks and self._is_on
        self._kept = math.exp(-site.now.interval_ns / MEMORY_NS) if remembers else 0.0
        self._is_on = self._is_on or np.allclose(current.power, self._opening(), atol=0)
        own = seen.gain, seen.interference, site.weights
        power, user = current.power if self._is_on else self._opening(), current.user.copy()
        _choose(*own, power, user, self._worth, self._kept)
        self.busy = len(reports) < len(site.neighbours) or not self._is_on
        if not self.busy:
            prices = np.array([report.values["price"] for report in reports.values()])
            power = self._next_power(power, prices.reshape(-1, len(power)))
            _choose(*own, power, user, self._worth, 1.0)
        return Allocation(user, power)

    def before_reports(self, seen: Measurement, allocation: Allocation) -> None:
        self._prices = self._kept * self._prices
        weights = (1 - self._kept) * self.site.weights
        add_prices(self._prices, self._neighbours, *seen, *allocation, weights)

    def report(self, seen: Measurement, allocation: Allocation, neighbour: int) -> Report:
        return Report({"price": self._prices[self.site.neighbours.index(neighbour)]})

    def _opening(self) -> Floats:
        opening: Floats = self.site.power * self._shape / self._shape.sum()
        return opening

    def _next_power(self, power: Floats, prices: Floats) -> Floats:
        """Only a full step tells steadiness, or old prices would pass for convergence."""
        site = self.site
        moved = _climb(power, self._worth, prices, self._step(), site.power)
        # Twice the tolerance allows for the rounding of powers on the air.
        if not site.rules.tracks and close(moved, power, 2 * site.rules.tolerance):
            return _climb(power, self._worth, prices, FULL_STEP, site.power)
        return moved

    def _step(self) -> float:
        """In a run with an end nothing fades, so only the updates count, and not their pace."""
        rules, now = self.site.rules, self.site.now
        if rules.tracks:
            return min(now.interval_ns / (STEP_NS + now.age_ns), 1.0)
        if rules.schedule != "periodic" or not now.interval_ns:  # as at a first update
            return FULL_STEP
        return min(FULL_STEP, 1 / (1 + now.age_ns / now.interval_ns))


@kernel()
def _choose(
    gain: Floats,
    interference: Floats,
    weights: Floats,
    power: Floats,
    user: Ints,
    worth: Floats,
    kept: float,
) -> None:
    """Set each subcarrier's best `user`, and blend what a watt is worth to it into `worth`."""
    for n in range(len(user)):
        best = -1.0
        for k in range(len(gain)):
            sinr = power[n] * gain[k, n] / interference[k, n]
            if weights[k] * sinr > best and weights[k] * math.log1p(sinr) > best:
                best, user[n] = weights[k] * math.log1p(sinr), k
        k = user[n]
        slope = weights[k] * gain[k, n] / (interference[k, n] + power[n] * gain[k, n])
        worth[n] = kept * worth[n] + (1 - kept) * slope / (len(user) * math.log(2))


@kernel()
def _climb(power: Floats, worth: Floats, prices: Floats, step: float, budget: float) -> Floats:
    """At most twofold either way, at the least λ that keeps the budget.

    Newton's method finds it, and halving the bracket takes over from a step that leaves it.
    """
    least, moved = LEAST_POWER * budget / len(power), np.empty(len(power))
    low, high, multiplier, price = 0.0, 1e-300, 0.0, np.empty(len(power))
    for n in range(len(power)):
        high, price[n] = max(high, 4 * worth[n]), 1e-300
        for row in range(len(prices)):
            price[n] += prices[row, n]
    for _ in range(60):
        total = slope = 0.0
        for n in range(len(power)):
            growth = (worth[n] / (price[n] + multiplier)) ** step  # infinite, if nothing is charged
            free = power[n] * growth if power[n] > 0 else 0.0
            moved[n] = max(min(free, 2 * power[n]), power[n] / 2, least)
            total += moved[n]
            slope += step * free / (price[n] + multiplier) if moved[n] == free else 0.0
        if abs(total - budget) <= 1e-10 * budget or (total < budget and not multiplier):
            break
        low, high = (multiplier, high) if total > budget else (low, multiplier)
        multiplier += (total - budget) / slope
        multiplier = multiplier if low < multiplier < high else (low + high) / 2
    if total > budget:
        for n in range(len(power)):
            moved[n] *= budget / total
    return moved

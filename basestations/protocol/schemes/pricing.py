"""Interference pricing: each station pays its neighbours for the rate that its power costs them.

Where a cell serves a user of weight w with signal S and interference I (noise included), it
charges a neighbour whose gain to that user is g

    price[n] = −∂rate/∂p[n] = w g S / (N ln 2 · I (I + S))    bit/s/Hz per W,

and each station maximises its own rate − Σ_n price[n] p[n]. At a fixed point, that gives the KKT
conditions of the joint problem (4)–(6). The idea is Huang, Berry and Honig's; the opening and the
step are ours, and change only which fixed point is reached, and how soon.
"""

from collections.abc import Mapping

import numpy as np

from basestations.allocation.local import water_fill
from basestations.protocol.knowledge import Allocation, Measurement, Site
from basestations.protocol.messages import Report, close
from basestations.protocol.scheme import Scheme
from basestations.protocol.schemes.half import fill_own_band
from basestations.protocol.schemes.none import fill_whole_band
from basestations.radio.arrays import Floats

SPREAD = 0.01  # of the opening's power, over the whole band
MOMENTUM = 0.8  # of the last move, repeated while the best response lies further that way
PERIODIC_STEP = 0.7  # of the way to the best response, where prices may be many updates old


class Pricing(Scheme):
    source = "Huang, Berry and Honig"

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._in_turns = site.rules.schedule == "turns"
        # Where all move at once, a price is measured before the neighbour's move and is stale on
        # arrival. So every second round only renews the prices.
        self._alternates = site.rules.schedule == "simultaneous" and not site.rules.moving
        self._pauses = False
        self._updates = 0  # counted only up to 2, so that a cycle can repeat exactly
        self._earlier_power: Floats | None = None

    def decide(
        self, seen: Measurement, reports: Mapping[int, Report], current: Allocation
    ) -> Allocation:
        site = self.site
        self._updates = min(self._updates + 1, 2)
        pauses, self._pauses = self._pauses, self._alternates and not self._pauses
        prices = [report.values["price"] for report in reports.values() if report]
        self.busy = self._updates == 1 or bool(site.neighbours and not prices)
        if self.busy:
            return self._opening(seen)
        price = sum(prices, np.zeros(site.subcarriers))
        best = water_fill(seen.gain, seen.interference, site.power, site.weights, price)
        if site.rules.moving or close(best.power, current.power, site.rules.tolerance):
            self._earlier_power = None
            return Allocation(best.user, best.power)
        if pauses:
            self.busy = True
            return current
        return Allocation(best.user, self._with_momentum(current.power, best.power))

    def report(self, seen: Measurement, allocation: Allocation, neighbour: int) -> Report:
        if self._updates == 1 and not self._in_turns:
            return Report()  # prices measured on a silent air would drive the neighbour off it
        user, power = allocation
        served = user, np.arange(len(user))
        signal, interference = power * seen.gain[served], seen.interference[served]
        harm = seen.gain_from[neighbour][served] / interference * (signal / (signal + interference))
        return Report({"price": self.site.weights[user] * harm / (len(user) * np.log(2))})

    def _opening(self, seen: Measurement) -> Allocation:
        """Nearly all power on one share of the band, and a foothold on the rest."""
        site = self.site
        if site.rules.start == "half":
            return fill_own_band(site, seen)
        whole = fill_whole_band(site, seen)
        if site.rules.start == "full":
            return whole
        share = self._fill_best_share(seen) if self._in_turns else fill_own_band(site, seen)
        power = (1 - SPREAD) * share.power + SPREAD * whole.power
        return Allocation(np.where(share.power > 0, share.user, whole.user), power)

    def _fill_best_share(self, seen: Measurement) -> Allocation:
        site = self.site
        sinr = seen.gain / seen.interference * (site.power / site.subcarriers)
        worth = (site.weights[:, None] * np.log1p(sinr)).max(axis=0)
        gain = seen.gain.copy()
        gain[:, np.argsort(-worth, kind="stable")[worth[site.band].size :]] = 0
        return fill_whole_band(site, seen._replace(gain=gain))

    def _with_momentum(self, power: Floats, best: Floats) -> Floats:
        """Speed up best responses, which creep at high SNR. Their zeros are reached exactly."""
        earlier, self._earlier_power = self._earlier_power, power
        if earlier is None:
            return best
        step = PERIODIC_STEP if self.site.rules.schedule == "periodic" else 1
        wanted, last = best - power, power - earlier
        moved = power + step * wanted + MOMENTUM * last * (last * wanted > 0)
        moved = np.clip(moved, best / 2, 2 * best)
        if (total := moved.sum()) > self.site.power:
            moved *= self.site.power / total
        # A move too small to be made must not pass for convergence.
        return best if close(moved, power, self.site.rules.tolerance) else moved

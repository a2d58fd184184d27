"""Interference pricing: each station pays its neighbours for the rate that its power costs them.

Where a cell serves a user of weight w with signal S and interference I (noise included), it
charges a neighbour whose gain to that user is g

    price[n] = −∂rate/∂p[n] = w g S / (N ln 2 · I (I + S))    bit/s/Hz per W,

and each station maximises its own rate − Σ_n price[n] p[n]. At a fixed point, that gives the KKT
conditions of the joint problem (4)–(6). The idea is Huang, Berry and Honig's; the opening and the
step are ours, and change only which fixed point is reached, and how soon.
"""

import math

import numpy as np

from basestations.allocation.local.solve import solve_arrays
from basestations.arrays import Floats, Ints
from basestations.compiled import kernel
from basestations.protocol.messages import NO_REPORT, Report, Reports, close
from basestations.protocol.scheme import Allocation, Measurement, Scheme
from basestations.protocol.schemes.water_filling import fill_own_band, fill_whole_band
from basestations.protocol.settings import Site

SPREAD = 0.01  # of the opening's power, over the whole band
MOMENTUM = 0.9  # of the last move, repeated on subcarriers whose power is only creeping
STEP = 0.5  # of the way to the best response, unless the stations take turns
HASTENED_MOVES = 300  # momentum can keep up a small cycle of its own, so it does not last
FADED = 1e-3  # of the mean power: under it, a subcarrier that is being left is switched off


class Pricing(Scheme):
    """After its opening it makes the best response, or to reach an end, a move towards it."""

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._in_turns = site.rules.schedule == "turns"
        self._neighbours = np.array(site.neighbours, dtype=np.int64)
        self._updates = 0  # counted only up to 2, so that a cycle can repeat exactly
        self._pauses = False
        self._hastened_moves = 0
        self._earlier: tuple[Floats, Floats] | None = None  # the power, and the move it wanted

    def decide(self, seen: Measurement, reports: Reports, current: Allocation) -> Allocation:
        site = self.site
        # Where all move at once, a price is measured before the neighbour's move and is stale on
        # arrival. So every second round only renews the prices.
        pauses = self._pauses
        self._pauses = site.rules.schedule == "simultaneous" and not pauses
        self._updates = min(self._updates + 1, 2)
        prices = [report.values["price"] for report in reports.values() if report.values]
        self.busy = self._updates == 1 or bool(site.neighbours and not prices)
        if self.busy:
            return self._opening(seen)
        price = np.add.reduce(prices) if prices else np.zeros(site.subcarriers)
        best = solve_arrays(seen.gain, seen.interference, site.weights, site.power, price=price)
        if site.rules.tracks or close(best.power, current.power, site.rules.tolerance):
            self._earlier = None
            return Allocation(best.user, best.power)
        if pauses:
            self.busy = True
            return current
        user = np.where(best.power > 0, best.user, current.user)
        return Allocation(user, self._towards(current.power, best.power))

    def before_reports(self, seen: Measurement, allocation: Allocation) -> None:
        self._prices = np.zeros((len(self._neighbours), self.site.subcarriers))
        add_prices(self._prices, self._neighbours, *seen, *allocation, self.site.weights)

    def report(self, seen: Measurement, allocation: Allocation, neighbour: int) -> Report:
        if self._updates == 1 and not self._in_turns:
            return NO_REPORT  # prices measured on a silent air would drive the neighbour off it
        return Report({"price": self._prices[self.site.neighbours.index(neighbour)]})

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

    def _towards(self, power: Floats, best: Floats) -> Floats:
        """Damp the move to the best response, but hasten it where it creeps, as at high SNR."""
        site, wanted = self.site, best - power
        moved = best if self._in_turns else power + STEP * wanted
        if self._earlier is not None and self._hastened_moves < HASTENED_MOVES:
            self._hastened_moves += 1
            earlier_power, earlier_wanted = self._earlier
            last = power - earlier_power
            creeps = (wanted * last > 0) & (wanted * earlier_wanted > earlier_wanted**2 / 2)
            moved = np.clip(moved + MOMENTUM * last * creeps, moved / 2, 2 * moved)
        self._earlier = power, wanted
        # A power that only shrinks by a share of itself would never count as steady.
        faded = (best == 0) & (moved < FADED * site.power / site.subcarriers)
        moved = np.where(faded, 0, moved)
        if (total := moved.sum()) > site.power:
            moved *= site.power / total
        # A move too small to be made must not pass for convergence.
        return best if close(moved, power, site.rules.tolerance) else moved


@kernel()
def add_prices(
    prices: Floats,
    neighbours: Ints,
    gain: Floats,
    gain_from: Floats,
    interference: Floats,
    user: Ints,
    power: Floats,
    weights: Floats,
) -> None:
    """Add to `prices`[neighbour, subcarrier] the rate that a watt from each costs this cell."""
    for n in range(len(user)):
        k = user[n]
        if k >= 0:
            signal = power[n] * gain[k, n]
            share = signal / (signal + interference[k, n]) / interference[k, n]
            worth = weights[k] * share / (len(user) * math.log(2))
            for row in range(len(prices)):
                prices[row, n] += worth * gain_from[neighbours[row], k, n]

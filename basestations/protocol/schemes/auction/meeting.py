"""One auction of the subcarriers between two stations, which lets both move at once.

The leader clears both stations' bids and goes on the air; the follower answers what it measures.
Each such pair of moves is a numbered lot, and the best lot is kept.
"""

import math
from typing import NamedTuple

import numpy as np

from basestations.arrays import Floats
from basestations.protocol.messages import Report
from basestations.protocol.scheme import Allocation, Measurement
from basestations.protocol.schemes.auction.bidder import Bidder, as_report
from basestations.protocol.schemes.auction.bidding import Bids
from basestations.protocol.settings import Site
from basestations.radio.rates import cell_rate

LEAST_RISE = 5e-4  # as a share of the best sum rate so far
MOST_FALLS = 2  # one fall is usually an overshoot, which the next lot mends
MOST_LOTS = 10  # beyond it, the coarsest tolerance would take two lots' numbers for equal
MOST_LOTS_AMONG_OTHERS = 3  # the prices that the pair pays them soon go stale


class Move(NamedTuple):
    allocation: Allocation
    bids: Bids


class Standing(NamedTuple):
    """Where a station stands as it meets a neighbour among third stations."""

    allocation: Allocation  # its part in the first lot
    price: Floats  # [subcarrier]: what its other neighbours charge, in bit/s/Hz per W


class Meeting:
    """One station's side. `standing` is None if the two have the air to themselves."""

    def __init__(self, site: Site, partner: int, leads: bool, standing: Standing | None) -> None:
        self.site, self.partner, self._leads, self._standing = site, partner, leads, standing
        price = np.zeros(site.subcarriers) if standing is None else standing.price
        toll = price * site.subcarriers * math.log(2)
        band = site.band if standing is None else np.flatnonzero(standing.allocation.power)
        self._bidder = Bidder(site.power, site.weights, toll, band)
        self._most_lots = MOST_LOTS if standing is None else MOST_LOTS_AMONG_OTHERS
        self._moves: dict[int, Move] = {}  # by lot
        self._sum_rates: dict[int, float] = {}  # by lot; only the leader knows them
        self._falls = 0
        self.lot = 0  # the one on the air
        self.busy = self.closed = False

    def decide(self, seen: Measurement, theirs: Report | None, current: Allocation) -> Allocation:
        if not self._leads:
            self._follow(seen, theirs)
        elif not self.closed:
            self._lead(seen, theirs, current)
            self.busy = not self.closed
        return self._moves[self.lot].allocation

    def report(self, seen: Measurement, allocation: Allocation) -> Report:
        news: dict[str, float] = {"lot": self.lot}
        if not self._leads:
            news["rate"] = self._rate(seen, allocation)
        elif self._standing is not None:  # the follower has others to meet
            news["closed"] = int(self.closed)
        return as_report(self._moves[self.lot].bids, **news)

    def _lead(self, seen: Measurement, theirs: Report | None, current: Allocation) -> None:
        """Once the lot on the air is answered, open the next or go back to the best for good."""
        if self.lot:
            if theirs is None or theirs.exact["lot"] != self.lot:
                return
            if self._is_last(self._rate(seen, current) + theirs.exact["rate"]):
                self.lot = max(self._sum_rates, key=self._sum_rates.__getitem__)
                self.closed = True
                return
        self.lot += 1
        self._moves[self.lot] = self._move(seen, theirs)

    def _is_last(self, sum_rate: float) -> bool:
        """Record the lot on the air, and say if the auction ends with it."""
        best = max(self._sum_rates.values(), default=0.0)
        self._sum_rates[self.lot] = sum_rate
        self._falls += sum_rate < best
        level = abs(sum_rate - best) <= LEAST_RISE * best and self.lot > 1
        return level or self._falls == MOST_FALLS or self.lot == self._most_lots

    def _follow(self, seen: Measurement, theirs: Report | None) -> None:
        """Answer a new lot, and repeat the answer to an old one."""
        self.lot = 0 if theirs is None else theirs.exact["lot"]
        self.closed = theirs is not None and bool(theirs.exact.get("closed"))
        self.busy = self.lot not in self._moves
        if self.busy:
            self._moves[self.lot] = self._move(seen, theirs)

    def _move(self, seen: Measurement, theirs: Report | None) -> Move:
        bidder, standing, noise = self._bidder, self._standing, self._noise(seen, theirs)
        gain, cross = seen.gain / noise, seen.gain_from[self.partner] / noise
        if self._leads and self.lot == 1:
            theirs = None  # under `turns` there are no bids yet, and all schedules must agree
        bidder.prepare(gain, theirs)
        if standing is not None and self.lot == 1:
            return Move(standing.allocation, bidder.bid(gain, cross))
        interference = None if self._leads else seen.interference / noise
        allocation = bidder.move(gain, cross, interference, theirs is not None)
        return Move(allocation, bidder.bid(gain, cross))

    def _noise(self, seen: Measurement, theirs: Report | None) -> Floats | float:
        """All that the users measure but the partner, whose power is known from its report."""
        if self._standing is None:
            return self.site.noise
        power = 0 if theirs is None else theirs.exact["power"]
        others: Floats = seen.interference - seen.gain_from[self.partner] * power
        return np.maximum(others, self.site.noise)

    def _rate(self, seen: Measurement, allocation: Allocation) -> float:
        """The station's rate, less what its moves since the first lot cost other neighbours."""
        rate = cell_rate(seen.gain, seen.interference, *allocation, self.site.weights)
        if self._standing is None:
            return rate
        before, price = self._standing
        return rate - float(price @ (allocation.power - before.power))

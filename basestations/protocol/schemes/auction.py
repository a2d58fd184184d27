"""An auction of the subcarriers between two stations, which lets both move at once.

The leader clears both stations' bids and goes on the air; the follower answers what it measures.
On a still channel each such pair of moves is a numbered lot, and the best lot is kept.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from basestations.allocation.bidder import Bidder, Bids
from basestations.protocol.knowledge import Allocation, Measurement, Rules, Site
from basestations.protocol.messages import Report
from basestations.protocol.scheme import Scheme
from basestations.protocol.schemes.none import fill_whole_band
from basestations.radio.rates import cell_rate

LEAST_RISE = 5e-4  # as a share of the best sum rate so far
MOST_FALLS = 2  # one fall is usually an overshoot, which the next lot mends
MOST_LOTS = 10  # and even the coarsest `protocol.tolerance` tells numbers up to 10 apart
ARRAYS, NUMBERS = Bids._fields[:4], Bids._fields[4:]


class Move(NamedTuple):
    allocation: Allocation
    bids: Bids


class Auction(Scheme):
    def __init__(self, site: Site) -> None:
        super().__init__(site)
        in_turns = site.rules.schedule == "turns"
        self._leads = (site.turn if in_turns else site.index) == 0
        self._bidder = Bidder(site.power, site.weights, site.subcarriers, site.rules.moving)
        self._heard: Report | None = None
        self._lot = 0  # the one on the air
        self._moves: dict[int, Move] = {}  # by lot
        self._sum_rates: dict[int, float] = {}  # by lot; only the leader knows them
        self._falls = 0
        self._closed = False

    def decide(
        self, seen: Measurement, reports: Mapping[int, Report], current: Allocation
    ) -> Allocation:
        if not self.site.neighbours:
            return fill_whole_band(self.site, seen)
        theirs = next(iter(reports.values()), None) or None
        if self.site.rules.moving:
            self._moves[self._lot] = self._move(seen, theirs)
        elif self._leads:
            self._lead(seen, theirs, current)
        else:
            self._follow(seen, theirs)
        return self._moves[self._lot].allocation

    def report(self, seen: Measurement, allocation: Allocation, neighbour: int) -> Report:
        if self._lot not in self._moves:  # it fell back before its first decision
            return Report()
        bids = self._moves[self._lot].bids._asdict()
        exact = {name: bids[name] for name in NUMBERS}
        if not self.site.rules.moving:
            exact["lot"] = self._lot
            if not self._leads:
                exact["rate"] = self._rate(seen, allocation)
        return Report({name: bids[name] for name in ARRAYS}, exact)

    def details(self) -> dict[str, Any]:
        return {} if self.site.rules.moving else {"kept_lot": self._lot}

    @classmethod
    def refusal(cls, rules: Rules, cells: int) -> str | None:
        if cells > 2:
            return f"is for two cells, not {cells}; choose another scheme"
        reason = "must judge each round on the air as agreed, so on a still channel"
        if not rules.moving and rules.update_probability < 1:
            return f"{reason} set protocol.update_probability = 1"
        if not rules.moving and rules.fallback_after_ns is not None:
            return f"{reason} leave out protocol.fallback_after"
        return None

    def _lead(self, seen: Measurement, theirs: Report | None, current: Allocation) -> None:
        """Once the lot on the air is answered, open the next or go back to the best for good."""
        self.busy = not self._closed
        if self._closed:
            return
        if self._lot:
            if theirs is None or theirs.exact["lot"] != self._lot:
                return
            if self._is_last(self._rate(seen, current) + theirs.exact["rate"]):
                self._lot = max(self._sum_rates, key=self._sum_rates.__getitem__)
                self._closed, self.busy = True, False
                return
        self._lot += 1
        self._moves[self._lot] = self._move(seen, theirs if self._lot > 1 else None)  # as in turns

    def _is_last(self, sum_rate: float) -> bool:
        """Record the lot on the air, and say if the auction ends with it."""
        best = max(self._sum_rates.values(), default=0.0)
        self._sum_rates[self._lot] = sum_rate
        self._falls += sum_rate < best
        level = abs(sum_rate - best) <= LEAST_RISE * best and self._lot > 1
        return level or self._falls == MOST_FALLS or self._lot == MOST_LOTS

    def _follow(self, seen: Measurement, theirs: Report | None) -> None:
        """Answer a new lot, and repeat the answer to an old one."""
        self._lot = 0 if theirs is None else theirs.exact["lot"]
        self.busy = self._lot not in self._moves
        if self.busy:
            self._moves[self._lot] = self._move(seen, theirs)

    def _move(self, seen: Measurement, theirs: Report | None) -> Move:
        site, bidder = self.site, self._bidder
        gain, cross = seen.gain / site.noise, seen.gain_from[site.neighbours[0]] / site.noise
        if not self._moves:
            bidder.open(gain, site.band)  # for a first price
        if theirs is not None and theirs is not self._heard:
            self._heard, fields = theirs, {**theirs.values, **theirs.exact}
            bidder.hear(Bids(**{name: fields[name] for name in Bids._fields}))
        if theirs is None:
            best = bidder.open(gain, site.band)
        elif self._leads:
            best = bidder.lead(gain, cross)
        else:
            best = bidder.follow(gain, cross, seen.interference / site.noise)
        return Move(Allocation(best.user, best.power), bidder.bid(gain, cross))

    def _rate(self, seen: Measurement, allocation: Allocation) -> float:
        return cell_rate(seen.gain, seen.interference, *allocation, self.site.weights)

"""The auction, in which neighbours bid to have or share each subcarrier.

A `meeting` takes it to an end, lot by lot, and a `bidder` takes one side, with `bidding` as its
kernels. On a moving channel it has no end.
"""

from typing import Any

import numpy as np

from basestations.protocol.messages import NO_REPORT, Report, Reports
from basestations.protocol.scheme import Allocation, Measurement, Scheme
from basestations.protocol.schemes.auction import bidder
from basestations.protocol.schemes.auction.meeting import Meeting, Standing
from basestations.protocol.schemes.pricing import Pricing
from basestations.protocol.schemes.water_filling import fill_whole_band
from basestations.protocol.settings import Rules, Site

SWEEPS = 3
LONE_UPDATES = 100  # stations with no neighbour could otherwise chase each other for ever


class Auction(Scheme):
    takes_outsiders_for_noise = starts_over = True
    _meeting: Meeting | None = None

    def decide(self, seen: Measurement, reports: Reports, current: Allocation) -> Allocation:
        site = self.site
        if not site.neighbours:
            return fill_whole_band(site, seen)
        if self._meeting is None:
            self._meeting = Meeting(site, site.neighbours[0], site.turn == 0, standing=None)
        allocation = self._meeting.decide(seen, reports.get(site.neighbours[0]) or None, current)
        self.busy = self._meeting.busy
        return allocation

    def report(self, seen: Measurement, allocation: Allocation, neighbour: int) -> Report:
        if self._meeting is None or self._meeting.partner != neighbour:
            return NO_REPORT
        return self._meeting.report(seen, allocation)

    def details(self) -> dict[str, Any]:
        return {"kept_lot": self._meeting.lot if self._meeting else 0}

    @classmethod
    def refusal(cls, rules: Rules, cells: int) -> str | None:
        reason = "must judge each round on the air as agreed, so on a still channel"
        if rules.update_probability < 1:
            return f"{reason} set protocol.update_probability = 1"
        if rules.fallback_after_ns is not None:
            return f"{reason} leave out protocol.fallback_after"
        if rules.max_switches is not None:
            return "ends by itself, at the best lot that it tried; remove protocol.max_switches"
        return None


class TrackingAuction(Scheme):
    """There are no lots: each update answers the newest bids on a fresh measurement."""

    takes_outsiders_for_noise = True

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._bidder, self._bids, self._has_moved = self._new_bidder(), NO_REPORT, False

    def _new_bidder(self) -> bidder.TrackingBidder:
        site = self.site
        kind = bidder.PredictingBidder if site.rules.predicts else bidder.TrackingBidder
        return kind(site.power, site.weights, np.zeros(site.subcarriers), site.band)

    def decide(self, seen: Measurement, reports: Reports, current: Allocation) -> Allocation:
        site = self.site
        if not site.neighbours:
            return fill_whole_band(site, seen)
        if self._bidder.power != site.power:
            self._bidder = self._new_bidder()
        theirs = reports.get(site.neighbours[0]) or None
        gain, cross = seen.gain / site.noise, seen.gain_from[site.neighbours[0]] / site.noise
        self._bidder.prepare(gain, theirs)
        self._has_moved = True
        interference = None if site.turn == 0 else seen.interference / site.noise
        return self._bidder.move(gain, cross, interference, theirs is not None)

    def before_reports(self, seen: Measurement, allocation: Allocation) -> None:
        site = self.site
        if self._has_moved:  # in a fallback, the last bids stand
            gain, cross = seen.gain / site.noise, seen.gain_from[site.neighbours[0]] / site.noise
            bids = self._bidder.bid(gain, cross, site.now.has_data)
            self._bids, self._has_moved = bidder.as_report(bids), False

    def report(self, seen: Measurement, allocation: Allocation, neighbour: int) -> Report:
        return self._bids

    def idle_report(self, last: Report) -> Report:
        return bidder.as_report(bidder.no_bids(self.site.subcarriers))

    @classmethod
    def refusal(cls, rules: Rules, cells: int) -> str | None:
        if cells > 2:
            mend = 'name pairs in protocol.neighbours, or set protocol.scheme = "pricing"'
            return f"tracks with two cells only; {mend}"
        return None


class PairwiseAuction(Auction):
    """More than two cells open as under `pricing`. Each then meets its neighbours one at a time,
    `SWEEPS` times over, paying the prices of those it is not meeting.

    Stations i and j meet in order of sweep and then of i XOR j, which colours the edges with no
    message. All follow that one order, so the first meeting not yet held is next for both its
    stations. Every meeting ends, so all are held, and after its last a station never moves.
    """

    takes_outsiders_for_noise = False

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._pricing = Pricing(site)
        self._agenda = sorted(site.neighbours, key=lambda other: other ^ site.index) * SWEEPS
        self._leaders: tuple[int, ...] | None = None  # the neighbours whose turn comes earlier
        self._lone_updates = 0

    def decide(self, seen: Measurement, reports: Reports, current: Allocation) -> Allocation:
        """Under `turns`, each neighbour updates exactly once between two of these calls."""
        if not self.site.neighbours:
            if self._lone_updates == LONE_UPDATES:
                return current
            self._lone_updates += 1
            return fill_whole_band(self.site, seen)
        if self._meeting is not None and self._meeting.closed:
            self._meeting = None
            self._agenda.pop(0)
        self.busy = bool(self._agenda)
        if self._leaders is None:
            self._leaders = tuple(sorted(reports))
            return self._pricing.decide(seen, {}, current)  # its opening
        if not self._agenda:
            return current
        partner = self._agenda[0]
        leads, theirs = partner not in self._leaders, reports[partner]
        has_come = "lot" in theirs.exact
        if not leads and not has_come:
            return current
        if self._meeting is None or not has_come:  # a leader kept waiting renews its first lot
            charges = [reports[j].values["charge"] for j in self.site.neighbours if j != partner]
            standing = Standing(current, sum(charges, np.zeros(self.site.subcarriers)))
            self._meeting = Meeting(self.site, partner, leads, standing)
        return self._meeting.decide(seen, theirs, current)

    def before_reports(self, seen: Measurement, allocation: Allocation) -> None:
        self._pricing.before_reports(seen, allocation)

    def report(self, seen: Measurement, allocation: Allocation, neighbour: int) -> Report:
        bids = super().report(seen, allocation, neighbour)
        charge = self._pricing.report(seen, allocation, neighbour).values["price"]
        return Report({**bids.values, "charge": charge}, {**bids.exact, "power": allocation.power})

    def details(self) -> dict[str, Any]:
        return {}

    @classmethod
    def refusal(cls, rules: Rules, cells: int) -> str | None:
        if rules.schedule != "turns":
            mend = 'set protocol.schedule = "turns", or protocol.scheme = "pricing"'
            return f"needs turns with more than two cells; {mend}"
        return super().refusal(rules, cells)

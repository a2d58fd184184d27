"""The auction between two cells: to an end in one meeting, or without end as the channel moves."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from basestations.protocol.messages import NO_REPORT, Report
from basestations.protocol.scheme import Allocation, Measurement, Scheme
from basestations.protocol.schemes.auction.bidder import (
    PredictingBidder,
    TrackingBidder,
    as_report,
    no_bids,
)
from basestations.protocol.schemes.auction.meeting import Meeting
from basestations.protocol.schemes.water_filling import fill_whole_band
from basestations.protocol.settings import Rules, Site


class Auction(Scheme):
    takes_outsiders_for_noise = starts_over = True
    _meeting: Meeting | None = None

    def decide(
        self, seen: Measurement, reports: Mapping[int, Report], current: Allocation
    ) -> Allocation:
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

    def _new_bidder(self) -> TrackingBidder:
        site, bidder = self.site, PredictingBidder if self.site.rules.predicts else TrackingBidder
        return bidder(site.power, site.weights, np.zeros(site.subcarriers))

    def decide(
        self, seen: Measurement, reports: Mapping[int, Report], current: Allocation
    ) -> Allocation:
        site = self.site
        if not site.neighbours:
            return fill_whole_band(site, seen)
        if self._bidder.power != site.power:
            self._bidder = self._new_bidder()
        theirs = reports.get(site.neighbours[0]) or None
        gain, cross = seen.gain / site.noise, seen.gain_from[site.neighbours[0]] / site.noise
        self._bidder.prepare(gain, site.band, theirs)
        self._has_moved = True
        interference = None if site.turn == 0 else seen.interference / site.noise
        return self._bidder.move(gain, cross, interference, site.band, theirs is not None)

    def before_reports(self, seen: Measurement, allocation: Allocation) -> None:
        site = self.site
        if self._has_moved:  # in a fallback, the last bids stand
            gain, cross = seen.gain / site.noise, seen.gain_from[site.neighbours[0]] / site.noise
            bids = self._bidder.bid(gain, cross, site.now.has_data)
            self._bids, self._has_moved = as_report(bids), False

    def report(self, seen: Measurement, allocation: Allocation, neighbour: int) -> Report:
        return self._bids

    def idle_report(self, last: Report) -> Report:
        return as_report(no_bids(self.site.subcarriers))

    @classmethod
    def refusal(cls, rules: Rules, cells: int) -> str | None:
        if cells > 2:
            return (
                "tracks with two cells only; name pairs in protocol.neighbours, "
                'or set protocol.scheme = "pricing"'
            )
        return None

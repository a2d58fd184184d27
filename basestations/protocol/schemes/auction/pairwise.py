"""The auction among more than two cells, which meet in pairs.

They open as under `pricing`. Then each station meets its neighbours one at a time, `SWEEPS` times
over, paying the prices of those it is not meeting.

Stations i and j meet in order of sweep and then of i XOR j, which colours the edges with no
message. All follow that one order, so the first meeting not yet held is next for both its stations.
Every meeting ends, so all are held, and after its last a station never moves.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from basestations.protocol.messages import Report
from basestations.protocol.scheme import Allocation, Measurement
from basestations.protocol.schemes.auction.meeting import Meeting, Standing
from basestations.protocol.schemes.auction.two_cells import Auction
from basestations.protocol.schemes.pricing import Pricing
from basestations.protocol.schemes.water_filling import fill_whole_band
from basestations.protocol.settings import Rules, Site

SWEEPS = 3
LONE_UPDATES = 100  # stations with no neighbour could otherwise chase each other for ever


class PairwiseAuction(Auction):
    takes_outsiders_for_noise = False

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._pricing = Pricing(site)
        self._agenda = sorted(site.neighbours, key=lambda other: other ^ site.index) * SWEEPS
        self._leaders: tuple[int, ...] | None = None  # the neighbours whose turn comes earlier
        self._lone_updates = 0

    def decide(
        self, seen: Measurement, reports: Mapping[int, Report], current: Allocation
    ) -> Allocation:
        if self.site.neighbours:
            return self._keep_to_agenda(seen, reports, current)
        if self._lone_updates == LONE_UPDATES:
            return current
        self._lone_updates += 1
        return fill_whole_band(self.site, seen)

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
            return (
                "needs turns with more than two cells; "
                'set protocol.schedule = "turns", or protocol.scheme = "pricing"'
            )
        return super().refusal(rules, cells)

    def _keep_to_agenda(
        self, seen: Measurement, reports: Mapping[int, Report], current: Allocation
    ) -> Allocation:
        """Under `turns`, each neighbour updates exactly once between two of these calls."""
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

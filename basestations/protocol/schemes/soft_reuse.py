"""Soft frequency reuse: strong on the station's share of the band, and weak on the rest."""

from dataclasses import dataclass, field

import numpy as np

from basestations.protocol.messages import Report, Reports
from basestations.protocol.scheme import Allocation, Measurement, Scheme, with_best_users
from basestations.protocol.settings import Site

INERTIA = 0.5  # of a block's cost, while it is in the share: neighbours must not flee together


class SoftReuse(Scheme):
    cooperates = False

    @dataclass(frozen=True)
    class Options:
        #: A weak subcarrier's power over a strong one's.
        power_ratio: float = field(default=0.02, metadata={"unit": ""})

        def __post_init__(self) -> None:
            if not 0 <= self.power_ratio <= 1:
                raise ValueError("power_ratio must lie between 0 and 1")

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._share = self._strong = np.zeros(site.subcarriers, bool)
        self._share[site.band] = True

    def decide(self, seen: Measurement, reports: Reports, current: Allocation) -> Allocation:
        """The whole budget, in two levels."""
        shape = np.where(self._strong, 1, self.options.power_ratio)
        power = self.site.power * shape / (shape.sum() or 1)
        return with_best_users(seen, power, self.site.weights)


class Rntp(SoftReuse):
    """Its share moves to the blocks least flagged by the neighbours that its users hear most.

    It is also strong wherever no neighbour is, as when they have nothing to send. So this is not
    LTE's RNTP, whose flag is a promise to be weak on every block that is not flagged.
    """

    cooperates = True

    def decide(self, seen: Measurement, reports: Reports, current: Allocation) -> Allocation:
        if len(reports) == len(self.site.neighbours):
            wideband = seen.gain_from.mean(axis=2)
            part = wideband / np.maximum(wideband + wideband[self.site.index], 1e-300)
            cost = np.zeros(self.site.subcarriers)
            for neighbour, report in reports.items():
                flags = np.unpackbits(report.exact["flags"], count=len(cost))
                cost += flags * part[neighbour].mean()
            order = np.lexsort((~self._share, np.where(self._share, INERTIA * cost, cost)))
            self._share = np.isin(range(len(cost)), order[: self._share.sum()])
            self._strong = self._share | (cost == 0)
        return super().decide(seen, reports, current)

    def report(self, seen: Measurement, allocation: Allocation, neighbour: int) -> Report:
        """Only its share is flagged, since it gives up the rest as soon as a neighbour asks."""
        return Report(exact={"flags": np.packbits(self._share & (allocation.power > 0))})

    def idle_report(self, last: Report) -> Report:
        return Report(exact={"flags": 0 * last.exact["flags"]})

"""The paper's schemes: each station keeps what it leaks into a neighbour under that one's limit."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from basestations.allocation.local import solve_isp
from basestations.allocation.local.solve import solve_arrays
from basestations.arrays import Floats, Ints
from basestations.compiled import kernel
from basestations.protocol.messages import Report, Reports
from basestations.protocol.scheme import Allocation, Measurement, Scheme
from basestations.protocol.settings import Site

FIRST_MARGIN, LEAST_MARGIN, MOST_MARGIN = 0.3, 1e-6, 1e6
PACE = 2  # a step takes so many times its own round trip, so that the loop does not ring
LEAST_TIME_NS = 100e6  # and no less than this, so that it averages over the fading
STEEP = 30.0  # beyond this ratio an excess counts by its logarithm, or one burst would ruin it


class Protection(Scheme):
    """It reports its active users' cross gains, and the limit that protects them."""

    @dataclass(frozen=True)
    class Options:
        margin: Literal["none", "steered"] = "none"

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._steers = self.options.margin == "steered" and site.rules.tracks
        self._margin = FIRST_MARGIN
        self._heard_for_ns = 0  # since the first report came

    def decide(self, seen: Measurement, reports: Reports, current: Allocation) -> Allocation:
        site = self.site
        if self._steers and reports:
            self._heard_for_ns += site.now.interval_ns
        leakage = np.empty((len(reports), site.subcarriers))
        limits = np.empty(leakage.shape if self.protects == "peak" else len(reports))
        for row, report in enumerate(reports.values()):
            leakage[row], limits[row] = report.values["cross_gain"], report.exact["limit"]
        gain, interference = seen.gain, seen.interference
        if self.protects == "peak":
            best = solve_isp(gain, interference, leakage, site.power, limits, site.weights)
        else:
            best = solve_arrays(gain, interference, site.weights, site.power, leakage, limits)
        return Allocation(best.user, best.power)

    def before_reports(self, seen: Measurement, allocation: Allocation) -> None:
        # What leaks before the neighbours can have had our first reports is no fault of the margin.
        if self._heard_for_ns > self.site.now.age_ns:
            self._steer(allocation.user)

    def report(self, seen: Measurement, allocation: Allocation, neighbour: int) -> Report:
        cross_gain = np.zeros(self.site.subcarriers)
        _of_active_users(seen.gain_from[neighbour], allocation.user, cross_gain)
        if self._steers:
            cross_gain += self._margin * seen.gain_from[neighbour].mean()
        return Report({"cross_gain": cross_gain}, {"limit": self.limit})

    def details(self) -> dict[str, Any]:
        return {"margin": self._margin} if self._steers else {}

    def _steer(self, user: Ints) -> None:
        """Keep the limit on average under delay, by integral control of a margin.

        A neighbour aims its power at the dips in the cross gains and at idle subcarriers, which
        have moved by the time that it does. Announcing a lower limit would not stop that. So a
        share of the mean cross gain is added to every subcarrier's: more while the leakage that
        the users measure is over the limit, and less while it is under.
        """
        now = self.site.now
        received = now.received
        assert received is not None
        leakage = received[:, user, np.arange(len(user))] * (user >= 0)
        if self.protects == "average":
            leakage = leakage.mean(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = min(float(np.where(leakage > 0, leakage / self.limit, 0).max()), MOST_MARGIN)
        excess = ratio - 1 if ratio < STEEP else STEEP - 1 + math.log(ratio / STEEP)
        step = now.interval_ns / max(PACE * (2 * now.age_ns + now.interval_ns), LEAST_TIME_NS)
        self._margin = min(max(self._margin * math.exp(step * excess), LEAST_MARGIN), MOST_MARGIN)


class Average(Protection):
    """Joint subcarrier protection (JSP), equations (15)–(19): a limit on the band's mean."""

    protects = "average"


class Peak(Protection):
    """Individual subcarrier protection (ISP), equations (20)–(22): a limit on each."""

    protects = "peak"


@kernel()
def _of_active_users(values: Floats, user: Ints, active: Floats) -> None:
    """From `values[user, subcarrier]`, copy those of each subcarrier's user, if it has one."""
    for n in range(len(user)):
        if user[n] >= 0:
            active[n] = values[user[n], n]

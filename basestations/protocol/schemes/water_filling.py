"""The paper's baselines, which send no messages, and whose water-filling others fall back on."""

import numpy as np

from basestations.allocation.local import water_fill
from basestations.protocol.messages import Reports
from basestations.protocol.scheme import Allocation, Measurement, Scheme
from basestations.protocol.settings import Site


def fill_whole_band(site: Site, seen: Measurement) -> Allocation:
    best = water_fill(seen.gain, seen.interference, site.power, site.weights)
    return Allocation(best.user, best.power)


class NoProtection(Scheme):
    """It water-fills the whole band, against what its users measure."""

    cooperates = False

    def decide(self, seen: Measurement, reports: Reports, current: Allocation) -> Allocation:
        return fill_whole_band(self.site, seen)


def fill_own_band(site: Site, seen: Measurement) -> Allocation:
    gain = np.zeros_like(seen.gain)
    gain[:, site.band] = seen.gain[:, site.band]
    return fill_whole_band(site, seen._replace(gain=gain))


class Half(Scheme):
    """Frequency reuse: it water-fills its full power into its own share of the band."""

    cooperates = False

    def decide(self, seen: Measurement, reports: Reports, current: Allocation) -> Allocation:
        return fill_own_band(self.site, seen)

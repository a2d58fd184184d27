"""A station under the controller: it reports all its users' gains and does as it is told."""

import numpy as np

from basestations.protocol.messages import Report, Reports
from basestations.protocol.scheme import Allocation, Measurement, Scheme, with_best_users
from basestations.protocol.schemes.water_filling import fill_whole_band
from basestations.protocol.settings import CONTROLLER, Rules


class Optimal(Scheme):
    controlled = takes_outsiders_for_noise = True

    def decide(self, seen: Measurement, reports: Reports, current: Allocation) -> Allocation:
        site, orders = self.site, reports.get(CONTROLLER)
        has_own_timer = site.rules.tracks and site.rules.schedule == "periodic"
        if orders is None and not has_own_timer:
            return current
        is_alone = site.rules.listens and 0 < len(site.neighbours) == len(site.now.idle)
        if not orders or is_alone:  # it has none at first, and none while it is idle itself
            return fill_whole_band(site, seen)
        if has_own_timer:  # it keeps the controller's powers, but chooses its users afresh
            return with_best_users(seen, orders.exact["power"], site.weights)
        return Allocation(orders.exact["user"].astype(np.int64), orders.exact["power"])

    def report(self, seen: Measurement, allocation: Allocation, neighbour: int) -> Report:
        site = self.site
        members = site.members or range(len(seen.gain_from))
        gains = {f"gain_from_{station}": seen.gain_from[station] for station in members}
        return Report(gains, {"power": site.power, "noise": site.noise, "weights": site.weights})

    @classmethod
    def refusal(cls, rules: Rules, cells: int) -> str | None:
        if rules.update_probability < 1:
            return "always obeys the controller; set protocol.update_probability = 1"
        return None

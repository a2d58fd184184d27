"""Negotiated limits: two stations try pairs of limits on the air, and keep the best trial."""

from collections.abc import Mapping
from enum import IntEnum
from itertools import product
from typing import Any

import numpy as np

from basestations.protocol.messages import Report, Reports
from basestations.protocol.scheme import Allocation, Measurement, same_allocation, silence
from basestations.protocol.schemes.protection import Protection
from basestations.protocol.settings import Rules, Site
from basestations.radio.rates import cell_rate

Levels = tuple[float, float]  # log10 of each limit over its cell's mean received power

MAX_TRIALS = 25
_LOWEST, _HIGHEST = -7.5, 0.0
_SCAN = (0.0, -3.0, -6.0)
_STEPS = (1.5, 0.75, 0.375)  # exact in binary, so that a point is recognised when met again
MAX_TRIAL_ROUNDS = 16  # tight limits settle slowly, and with weights a trial may cycle


class Order(IntEnum):
    """What the leader asks of the follower's next update."""

    ANSWER = 0  # make the best response
    HOLD = 1  # stay put, so that a trial that has not settled can be scored
    FINISH = 2  # go back to the best trial


class Negotiation(Protection):
    """The station that goes first leads: it picks the trials, and scores them.

    Under `turns` the air stands still from the follower's update to the leader's, so the rate that
    the follower reports and the one that the leader measures add up to the true sum rate.
    """

    starts_over = True

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._leads = site.turn == 0
        self._trials = 0
        self._order = Order.ANSWER
        self._best_trial = 0
        self._best = silence(site.subcarriers)  # this station's side of the best trial
        # The leader's alone:
        self._rates: dict[Levels, float] = {}
        self._levels: Levels = (0.0, 0.0)  # its own, and the follower's
        self._trial_rounds = 0

    def decide(self, seen: Measurement, reports: Reports, current: Allocation) -> Allocation:
        if not self.site.neighbours:
            return super().decide(seen, reports, current)
        allocation = self._best
        if self._order != Order.FINISH:
            allocation = (self._lead if self._leads else self._follow)(seen, reports, current)
        self.busy = self._order != Order.FINISH
        return allocation

    def report(self, seen: Measurement, allocation: Allocation, neighbour: int) -> Report:
        if self._leads:
            state = np.array([self._order, self._trials, self._best_trial], dtype=np.uint8)
            news: dict[str, Any] = {"state": state, "level": self._levels[1]}
        else:
            news = {"rate": self._rate(seen, allocation)}
        report = super().report(seen, allocation, neighbour)
        return Report(report.values, {**report.exact, **news})

    def details(self) -> dict[str, Any]:
        return {"trials": self._trials, "limit_w": np.asarray(self.limit).tolist()}

    @classmethod
    def refusal(cls, rules: Rules, cells: int) -> str | None:
        always_moves, never_leaves = rules.update_probability == 1, rules.fallback_after_ns is None
        needs = (
            (cells == 2, f"between two cells, not {cells}; name pairs in protocol.neighbours"),
            (rules.schedule == "turns", 'in turns; set protocol.schedule = "turns"'),
            (not rules.tracks, "on a still channel; use one (channel.doppler = 0)"),
            (always_moves, "if every update is carried out; set protocol.update_probability = 1"),
            (never_leaves, "if no station leaves a trial; remove protocol.fallback_after"),
            (rules.max_switches is None, "if users may change; remove protocol.max_switches"),
        )
        for met, need in needs:
            if not met:
                return f'can negotiate limits only {need}, or set protocol.limits = "fixed"'
        return None

    def _lead(self, seen: Measurement, reports: Reports, current: Allocation) -> Allocation:
        if not self._trials:
            return self._next_trial(seen)
        (report,) = reports.values()
        if self._order == Order.ANSWER:
            answer = super().decide(seen, reports, current)
            if not same_allocation(answer, current, self.site.rules.tolerance):
                self._trial_rounds += 1
                if self._trial_rounds < MAX_TRIAL_ROUNDS:
                    return answer
                self._order = Order.HOLD
                return self._turned_down(current, report)
        self._rates[self._levels] = self._rate(seen, current) + report.exact["rate"]
        if best_levels(self._rates) == self._levels:
            self._best_trial, self._best = self._trials, current
        return self._next_trial(seen)

    def _next_trial(self, seen: Measurement) -> Allocation:
        levels = next_levels(self._rates)
        self._levels = levels or best_levels(self._rates)
        self._set_limit(seen, self._levels[0])
        if levels is None:
            self._order = Order.FINISH
            return self._best
        self._order, self._trials, self._trial_rounds = Order.ANSWER, self._trials + 1, 1
        # Open as if the follower were silent, so that no trial depends on the one before.
        quiet = seen._replace(interference=np.full_like(seen.interference, self.site.noise))
        return super().decide(quiet, {}, self._best)

    def _follow(self, seen: Measurement, reports: Reports, current: Allocation) -> Allocation:
        (report,) = reports.values()
        order, self._trials, best_trial = report.exact["state"].tolist()
        self._order = Order(order)
        self._set_limit(seen, report.exact["level"])
        if best_trial != self._best_trial:  # the trial that has just ended is the new best
            self._best_trial, self._best = best_trial, current
        if self._order == Order.ANSWER:
            return super().decide(seen, reports, current)
        return current if self._order == Order.HOLD else self._best

    def _turned_down(self, current: Allocation, report: Report) -> Allocation:
        """Meet the follower's limit with the same users, so that ours stays met as well."""
        leakage = current.power * report.values["cross_gain"]
        if self.protects == "average":
            leakage = np.full_like(leakage, leakage.mean())
        limit = report.exact["limit"]
        scale = np.divide(limit, leakage, out=np.ones_like(leakage), where=leakage > limit)
        return Allocation(current.user, current.power * scale)

    def _set_limit(self, seen: Measurement, level: float) -> None:
        # Relative to what the users receive, so that the range suits any path loss.
        received = self.site.power / self.site.subcarriers * float(seen.gain.mean())
        self.limit = received * 10**level

    def _rate(self, seen: Measurement, allocation: Allocation) -> float:
        return cell_rate(seen.gain, seen.interference, *allocation, self.site.weights)


class NegotiatedAverage(Negotiation):
    protects = "average"


class NegotiatedPeak(Negotiation):
    protects = "peak"


def best_levels(rates: Mapping[Levels, float]) -> Levels:
    """The earliest of the best trials."""
    return max(rates, key=rates.__getitem__)


def next_levels(rates: Mapping[Levels, float]) -> Levels | None:
    """A scan, then a pattern search: the next trial, given each one's sum rate, or None."""
    if len(rates) >= MAX_TRIALS:
        return None
    for levels in product(_SCAN, _SCAN):
        if levels not in rates:
            return levels
    first, second = best_levels(rates)
    for step, (across, up) in product(_STEPS, ((1, 0), (0, 1), (-1, 0), (0, -1))):
        levels = first + step * across, second + step * up
        if levels not in rates and min(levels) >= _LOWEST and max(levels) <= _HIGHEST:
            return levels
    return None

"""Central control: stations send their gains, and the controller answers with allocations."""

from collections.abc import Callable, Sequence

import numpy as np

from basestations.allocation.central import CentralSolution
from basestations.arrays import Floats, Ints
from basestations.protocol.messages import NO_REPORT, Message, Report, message_size
from basestations.protocol.scheme import Measurement, Scheme
from basestations.protocol.settings import CONTROLLER, Rules
from basestations.protocol.station import Core, Station, Step, Timer

CentralSolver = Callable[[Floats, Ints, float, Floats, Floats], CentralSolution]


class Follower(Station):
    """A station's side."""

    def __init__(self, scheme: Scheme, timer: Timer) -> None:
        super().__init__(scheme, timer, [CONTROLLER])
        self._obeyed: Message | None = None
        self._asked = False
        self._report = NO_REPORT
        self._send_ns = 0  # of its latest gains, under `protocol.announce`
        #: Announced orders cannot wait for its timer.
        self._obeys_at_once = self.rules.schedule != "periodic" or self.rules.announce_ns > 0
        self.heeds_messages |= self._obeys_at_once

    @property
    def busy_ns(self) -> int:
        """Announced orders cannot wait while it computes, so `act` times its steps itself."""
        return 0 if self.rules.announce_ns else super().busy_ns

    def take_over(self, old: Station, now_ns: int) -> None:
        """While it tracks, its last orders hold until new ones come."""
        super().take_over(old, now_ns)
        if self.rules.tracks and CONTROLLER in old.newest:
            self._obeyed = self.newest[CONTROLLER] = old.newest[CONTROLLER]

    def due_ns(self, now_ns: int) -> int | None:
        if self._has_orders() and self._obeys_at_once:
            return now_ns
        return super().due_ns(now_ns)

    def act(self, now_ns: int, seen: Measurement | None) -> Step:
        """Announced orders take no time to compute. Its reports and its own decisions do."""
        has_orders, step = self._has_orders(), super().act(now_ns, seen)
        if self.rules.announce_ns:
            done_ns = now_ns + self.rules.compute_ns
            if not has_orders:
                step.start_ns = max(step.start_ns, done_ns)
            if step.messages:
                step.send_ns = self._send_ns = done_ns
            self._not_before_ns = max(self._not_before_ns, self._send_ns)
        return step

    def _has_orders(self) -> bool:
        return self.newest.get(CONTROLLER) is not self._obeyed

    def _has_turn(self) -> bool:
        return self._has_orders() or not (self._asked or self.converged)

    def _update(self, now_ns: int, seen: Measurement) -> Step:
        is_periodic, may_ask = self.rules.schedule == "periodic", now_ns >= self._not_before_ns
        if is_periodic:
            may_ask = may_ask and self._timer.next_tick(now_ns) == now_ns
        is_update = may_ask if is_periodic else self._has_orders()
        self.allocation, age_ns = self._decide(now_ns, seen, [CONTROLLER])
        if not self._fallen_back or self.rules.announce_ns:
            self._obeyed = self.newest.get(CONTROLLER)
        # An assignment is carried out at once, but the gains of one slot are sent only once.
        self._asked = not self.converged and may_ask
        messages = {}
        self._rest(now_ns)
        if self._asked:
            about = self.foreseen or seen, self.allocation
            self.scheme.before_reports(*about)
            fresh = self.scheme.report(*about, CONTROLLER)  # the controller waits for one
            report = self._report = self._report if fresh is None else self._as_sent(fresh)
            if not self._now.has_data:
                report = Report(report.values, {**report.exact, "is_idle": True})
            size = message_size(report, self.rules.report_bits)
            measured_ns = now_ns - self.rules.delay_ns
            messages[CONTROLLER] = Message("gains", self.index, report, size, measured_ns)
        news = self._obeyed and self._obeyed.announcement
        start_ns = news.start_ns if news and not self._fallen_back else 0
        return Step(self.allocation, messages, age_ns, is_update, start_ns)


class SettlingFollower(Follower):
    @property
    def converged(self) -> bool:
        """The first assignment is final."""
        return self._obeyed is not None


class Controller(Core):
    """Solves as soon as it has new gains from every station, whatever their schedule."""

    def __init__(self, stations: Sequence[int], rules: Rules, solve: CentralSolver) -> None:
        super().__init__(CONTROLLER, rules, stations)
        self.solution: CentralSolution | None = None
        self._solve = solve
        self._fresh: set[int] = set()

    def receive(self, now_ns: int, message: Message) -> None:
        super().receive(now_ns, message)
        self._fresh.add(message.sender)

    def due_ns(self, now_ns: int) -> int | None:
        return now_ns if 0 < len(self._fresh) == len(self.peers) else None

    def act(self, now_ns: int, seen: Measurement | None) -> Step:
        held = {station: self.newest[station] for station in self.peers}
        self.solution = self._optimum([message.report for message in held.values()])
        asking, self._fresh = sorted(self._fresh), set()
        measured_ns = min(message.measured_ns for message in held.values())
        powers = dict(zip(self.peers, self.solution.power, strict=True))
        messages, rules = {}, self.rules
        for station in asking:
            user = self.solution.user[self.peers.index(station)]
            report = Report(exact={"user": user.astype(np.int16), "power": powers[station]})
            if "is_idle" in held[station].report.exact:  # then a new file need not wait for us
                report = Report()
            size = message_size(report, None)
            messages[station] = Message("assignment", CONTROLLER, report, size, measured_ns)
            if rules.announce_ns:  # each learns when all change over, and what the others will send
                others = {other: power for other, power in powers.items() if other != station}
                start_ns = now_ns + rules.compute_ns + rules.announce_ns
                messages[station].announce(start_ns, others, rules.report_bits)
        return Step(messages=messages, is_update=False)

    def _optimum(self, reports: Sequence[Report]) -> CentralSolution:
        weights = [one.exact["weights"] * (0 if "is_idle" in one.exact else 1) for one in reports]
        gains = [[one.values[f"gain_from_{station}"] for station in self.peers] for one in reports]
        return self._solve(
            np.concatenate(gains, axis=1),
            np.repeat(range(len(reports)), [len(cell) for cell in weights]),
            reports[0].exact["noise"],
            np.array([report.exact["power"] for report in reports]),
            np.concatenate(weights),
        )


class SettlingController(Controller):
    """Solves once. A station that asks again has not had its answer."""

    def due_ns(self, now_ns: int) -> int | None:
        return now_ns if self.solution and self._fresh else super().due_ns(now_ns)

    def _optimum(self, reports: Sequence[Report]) -> CentralSolution:
        return self.solution or super()._optimum(reports)

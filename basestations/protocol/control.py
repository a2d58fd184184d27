"""Central control: stations send their gains, and the controller answers with allocations."""

from collections.abc import Callable, Sequence

import numpy as np

from basestations.allocation.central import CentralSolution
from basestations.protocol.core import Core, Step, Timer
from basestations.protocol.knowledge import CONTROLLER, Measurement, Rules
from basestations.protocol.messages import Message, Report, message_size
from basestations.protocol.scheme import Scheme
from basestations.protocol.station import Station
from basestations.radio.arrays import Floats, Ints

CentralSolver = Callable[[Floats, Ints, float, Floats, Floats], CentralSolution]


class Follower(Station):
    """A station's side. On a still channel the first assignment is final."""

    def __init__(self, scheme: Scheme, timer: Timer) -> None:
        super().__init__(scheme, timer, [CONTROLLER])
        self._obeyed: Message | None = None
        self._asked = False

    @property
    def converged(self) -> bool:
        return not self.rules.moving and self._obeyed is not None

    def _has_turn(self) -> bool:
        return not self._asked or self.newest.get(CONTROLLER) is not self._obeyed

    def _update(self, now_ns: int, seen: Measurement) -> Step:
        self._rest(now_ns)
        decision = self._decide(now_ns, seen, [CONTROLLER])
        assert decision.allocation is not None
        self.allocation, self._asked = decision.allocation, True
        if not self._fallen_back:
            self._obeyed = self.newest.get(CONTROLLER)
        messages = {}
        if not self.converged:
            bits = self.rules.report_bits
            report = self.scheme.report(seen, self.allocation, CONTROLLER).as_sent(bits)
            size = message_size(report, bits)
            messages[CONTROLLER] = Message("gains", self.index, report, size, now_ns)
        is_update = self._obeyed is not None or self.rules.schedule == "periodic"
        return Step(self.allocation, messages, decision.age_ns, is_update)


class Controller(Core):
    """Solves for the newest gains that it was sent, once it has some from every station."""

    def __init__(self, stations: int, rules: Rules, timer: Timer, solve: CentralSolver) -> None:
        super().__init__(CONTROLLER, rules, timer)
        self.solution: CentralSolution | None = None
        self._stations = range(stations)
        self._solve = solve
        self._fresh: set[int] = set()

    @property
    def converged(self) -> bool:
        return True  # only the stations need to know

    def receive(self, now_ns: int, message: Message) -> None:
        super().receive(now_ns, message)
        self._fresh.add(message.sender)

    def _has_turn(self) -> bool:
        return len(self._fresh) == len(self._stations)

    def act(self, now_ns: int, seen: Measurement | None) -> Step:
        self._rest(now_ns)
        if len(self.newest) < len(self._stations):
            return Step(is_update=False)
        held = [self.newest[station] for station in self._stations]
        if self.solution is None or (self._fresh and self.rules.moving):
            self.solution = self._optimum([message.report for message in held])
        self._fresh.clear()
        measured_ns = min(message.measured_ns for message in held)
        messages = {}
        for station in self._stations:
            user, power = self.solution.user[station], self.solution.power[station]
            report = Report(exact={"user": user.astype(np.int16), "power": power})
            size = message_size(report, None)
            messages[station] = Message("assignment", CONTROLLER, report, size, measured_ns)
        return Step(messages=messages, is_update=False)

    def _optimum(self, reports: Sequence[Report]) -> CentralSolution:
        weights = [report.exact["weights"] for report in reports]
        return self._solve(
            np.concatenate([list(report.values.values()) for report in reports], axis=1),
            np.repeat(self._stations, [len(cell) for cell in weights]),
            reports[0].exact["noise"],
            np.array([report.exact["power"] for report in reports]),
            np.concatenate(weights),
        )

"""A station among equals: it updates on its schedule, reports, and watches for convergence."""

import pickle
from collections.abc import Callable, Hashable, Iterable, Mapping

import numpy as np

from basestations.protocol.core import Step, Timer
from basestations.protocol.knowledge import Measurement
from basestations.protocol.messages import Message, Report, message_size, same_allocation
from basestations.protocol.scheme import Scheme
from basestations.protocol.station import Station
from basestations.protocol.termination import Termination


class Peer(Station):
    def __init__(
        self,
        scheme: Scheme,
        timer: Timer,
        turns: Mapping[int, int],
        diameter: int,
        rng: Callable[[], np.random.Generator],
    ) -> None:
        """`turns` gives each peer's place in a round; under `simultaneous` all are equal."""
        super().__init__(scheme, timer, turns)
        self._goes_first = {peer: turn < scheme.site.turn for peer, turn in turns.items()}
        self._termination = Termination(turns, diameter)
        self._rng = rng() if self.rules.update_probability < 1 else None
        self._reports: dict[int, Report] = {}

    @property
    def converged(self) -> bool:
        return not self.rules.moving and self._termination.converged

    def receive(self, now_ns: int, message: Message) -> None:
        super().receive(now_ns, message)
        self._termination.hear(message)

    def fingerprint(self, now_ns: int) -> Hashable:
        termination = self._termination
        leads = tuple(wave - termination.wave for wave in termination.heard.values())
        try:
            memory: Hashable = pickle.dumps(vars(self.scheme))
        except (pickle.PicklingError, TypeError, AttributeError):
            memory = object()  # equal to nothing: a memory that we cannot read proves no cycle
        return (
            super().fingerprint(now_ns),
            () if self.rules.schedule == "periodic" else leads,
            tuple(report.fingerprint() for report in self._reports.values()),
            memory,
        )

    def _missing(self) -> list[int]:
        """Peers yet to be heard: in this round if they go first, else in the last one."""
        wave, heard = self._termination.wave, self._termination.heard
        return [peer for peer, first in self._goes_first.items() if heard[peer] < wave + first]

    def _has_turn(self) -> bool:
        return not self._missing() and not self.converged

    def _awaited(self) -> Iterable[int]:
        return self.scheme.site.neighbours if self.rules.schedule == "periodic" else self._missing()

    def _fall_back(self, seen: Measurement) -> Step:
        self._termination.note_change()
        return super()._fall_back(seen)

    def _update(self, now_ns: int, seen: Measurement) -> Step:
        self._rest(now_ns)
        wish, age_ns = self._decide(now_ns, seen, self.scheme.site.neighbours)
        # A wish that is held back still counts as a change: slow progress is not convergence.
        wants_to_move = self.rules.moving or not same_allocation(
            wish, self.allocation, self.rules.tolerance
        )
        rng = self._rng
        if wants_to_move and (rng is None or rng.random() < self.rules.update_probability):
            self.allocation = wish
        has_news = self._renew_reports(seen)
        if wants_to_move or has_news or self.scheme.busy or self._fallen_back:
            self._termination.note_change()
        self._termination.note_update()
        return Step(self.allocation, self._messages(now_ns), age_ns)

    def _renew_reports(self, seen: Measurement) -> bool:
        """Replace the reports that differ from those last sent, and say if any did."""
        has_news, rules = False, self.rules
        for neighbour in self.scheme.site.neighbours:
            report = self.scheme.report(seen, self.allocation, neighbour).as_sent(rules.report_bits)
            last = self._reports.get(neighbour)
            if rules.moving or last is None or not report.close_to(last, rules.tolerance):
                self._reports[neighbour], has_news = report, True
        return has_news

    def _messages(self, now_ns: int) -> dict[int, Message]:
        rules, termination = self.rules, self._termination
        if rules.moving and rules.schedule == "periodic" and not self.scheme.cooperates:
            return {}  # no turn to pass on, no convergence to detect and nothing to say
        messages = {}
        for peer in self._goes_first:
            report = self._reports.get(peer) or Report()
            messages[peer] = Message(
                "report" if report else "token",
                self.index,
                report,
                message_size(report, rules.report_bits),
                now_ns,
                termination.wave,
                termination.last_change,
            )
        return messages

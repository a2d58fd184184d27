"""A station's process under `protocol.announce`: powers are told first, and sent later."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

from backhaul.clock import Phase
from backhaul.network import Payload
from basestations.processes.node import Node, StationNode
from basestations.protocol.core import Step
from basestations.protocol.messages import ANNOUNCEMENT, Announcement, Message


@dataclass
class Lateness:
    """Of the announcements that have reached a station."""

    arrived: int = 0
    late: int = 0
    most_ns: int = 0


class AnnouncingNode(StationNode):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._waiting: list[Step] = []  # by their starts
        self.lateness = Lateness()

    def crash(self) -> None:
        super().crash()
        self._waiting.clear()
        self._told.clear()

    def hand_over(self, successor: Node) -> None:
        """What it has announced still holds."""
        super().hand_over(successor)
        assert isinstance(successor, AnnouncingNode)
        successor._waiting, successor._told = self._waiting, self._told
        successor.lateness, self.core = self.lateness, successor.core

    def _deliver(self, payload: Payload) -> None:
        message = cast(Message, payload)
        if (news := message.announcement) is not None:
            self._told.update({one: (news.start_ns, power) for one, power in news.powers.items()})
            lateness, late_ns = self.lateness, self._clock.now_ns - news.start_ns
            lateness.arrived, lateness.late = lateness.arrived + 1, lateness.late + (late_ns > 0)
            lateness.most_ns = max(lateness.most_ns, late_ns)
            self._at(max(news.start_ns, self._clock.now_ns), lambda: self._expect(news))
        if message.kind != ANNOUNCEMENT:
            super()._deliver(payload)

    def _carry_out(self, step: Step) -> None:
        """A later decision replaces those that would start no sooner."""
        now_ns, waiting = self._clock.now_ns, self._waiting
        if step.send_ns > now_ns:
            self._at(step.send_ns, lambda: self._send(step) if self._process.is_alive else None)
        else:
            self._send(step)
        if step.allocation is not None:
            step.start_ns = max(step.start_ns, now_ns)
            while waiting and waiting[-1].start_ns >= step.start_ns:
                replaced = waiting.pop()
                # Orders that overtake an update which is being computed count in its place.
                step.is_update |= replaced.is_update and replaced.send_ns > now_ns
            waiting.append(step)
            self._at(step.start_ns, self._start)

    def _expect(self, news: Announcement) -> None:
        if self._told:  # or it has crashed since
            self._air.expect(self.core.index, news)

    def _start(self) -> None:
        while self._waiting and self._waiting[0].start_ns <= self._clock.now_ns:
            step = self._waiting.pop(0)
            self._transmit(step)
            self._notify(self, step)

    def _at(self, time_ns: int, action: Callable[[], None]) -> None:
        self._clock.alarm(time_ns, Phase.ACT + self.core.index).callbacks.append(lambda _: action())

"""What every node's state machine has in common: it takes messages and times, and returns steps."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from basestations.protocol.knowledge import Allocation, Measurement, Rules
from basestations.protocol.messages import Message


class Timer(NamedTuple):
    """When a node updates under `periodic`."""

    period_ns: int
    offset_ns: int = 0

    def next_tick(self, earliest_ns: int) -> int:
        return max(self.offset_ns, earliest_ns + (self.offset_ns - earliest_ns) % self.period_ns)


@dataclass(frozen=True)
class Step:
    """What a node does once its compute time is over."""

    allocation: Allocation | None = None  # None: the air stays as it is
    messages: Mapping[int, Message] = field(default_factory=dict)
    age_ns: int | None = None  # of the oldest report that the decision used
    is_update: bool = True  # whether it counts towards a round


class Core:
    """Holds each peer's newest message, and says when the node wants to act."""

    def __init__(self, index: int, rules: Rules, timer: Timer) -> None:
        self.index = index
        self.rules = rules
        self.newest: dict[int, Message] = {}
        self._timer = timer
        self._not_before_ns = 0

    @property
    def converged(self) -> bool:
        """Whether the node knows that the run has converged."""
        raise NotImplementedError

    def receive(self, now_ns: int, message: Message) -> None:
        self.newest[message.sender] = message

    def due_ns(self, now_ns: int) -> int | None:
        """When to call `act`, unless a message comes first; None to wait for one."""
        earliest = max(now_ns, self._not_before_ns)
        if self.rules.schedule == "periodic":
            return self._timer.next_tick(earliest)
        return earliest if self._has_turn() else None

    def act(self, now_ns: int, seen: Measurement | None) -> Step:
        """Decide, given a station's measurement; the controller has none."""
        raise NotImplementedError

    def fingerprint(self, now_ns: int) -> Hashable:
        """All that steers the node's future allocations, with times counted from now."""
        due = self.due_ns(now_ns)
        held = tuple(self.newest[sender].fingerprint(now_ns) for sender in sorted(self.newest))
        return held, None if due is None else due - now_ns

    def _has_turn(self) -> bool:
        """Whether, off `periodic`, all messages that the next update waits for have come."""
        raise NotImplementedError

    def _rest(self, now_ns: int) -> None:
        """Bar a second update at this tick or slot, so that time passes even with no latency."""
        if self.rules.schedule == "periodic":
            self._not_before_ns = now_ns + 1
        elif self.rules.slot_ns is not None:
            self._not_before_ns = Timer(self.rules.slot_ns).next_tick(now_ns + 1)

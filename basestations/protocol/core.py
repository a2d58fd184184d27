"""What every node's state machine has in common: it takes messages and times, and returns steps."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from basestations.protocol.messages import Message
from basestations.protocol.scheme import Allocation, Measurement
from basestations.protocol.settings import Rules


class Timer(NamedTuple):
    """When a node updates under `periodic`."""

    period_ns: int
    offset_ns: int = 0

    def next_tick(self, earliest_ns: int) -> int:
        return max(self.offset_ns, earliest_ns + (self.offset_ns - earliest_ns) % self.period_ns)


@dataclass(slots=True)
class Step:
    """What a node does once its compute time is over."""

    allocation: Allocation | None = None  # None: the air stays as it is
    messages: dict[int, Message] = field(default_factory=dict)
    age_ns: int | None = None  # of the oldest report that the decision used
    is_update: bool = True  # whether it counts towards a round
    start_ns: int = 0  # under `protocol.announce`, when the allocation goes on the air
    send_ns: int = 0  # and when the messages leave, if not at once
    knew: dict[int, Message] = field(default_factory=dict)  # for the record: each peer's newest


class Core:
    """Holds each peer's newest message, and says when the node wants to act."""

    #: False if only its timer ever makes it act or changes its belief, and never a message.
    heeds_messages = True

    def __init__(self, index: int, rules: Rules, peers: Iterable[int]) -> None:
        self.index = index
        self.rules = rules
        self.peers = tuple(peers)  # those that it waits for
        self.newest: dict[int, Message] = {}

    @property
    def contacts(self) -> tuple[int, ...]:
        """Those that it sends to."""
        return self.peers

    @property
    def lag_hops(self) -> int:
        """By how many hops it lets others that are due at the same instant go first."""
        return 0

    @property
    def busy_ns(self) -> int:
        """For how long it heeds nothing after each `act`, before the step is carried out."""
        return self.rules.compute_ns

    def receive(self, now_ns: int, message: Message) -> None:
        self.newest[message.sender] = message

    def due_ns(self, now_ns: int) -> int | None:
        """When to call `act`, unless a message comes first; None to wait for one."""
        raise NotImplementedError

    def act(self, now_ns: int, seen: Measurement | None) -> Step:
        """Decide, given a station's measurement; the controller has none."""
        raise NotImplementedError

    def fingerprint(self, now_ns: int) -> Hashable:
        """All that steers the node's future allocations, with times counted from now."""
        due = self.due_ns(now_ns)
        held = tuple(self.newest[sender].fingerprint(now_ns) for sender in sorted(self.newest))
        return held, None if due is None else due - now_ns

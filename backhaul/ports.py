"""A node's end of the backhaul: two ways to turn unruly packets into an orderly inbox."""

from collections import Counter
from collections.abc import Callable, Hashable
from functools import partial

from backhaul.clock import Phase
from backhaul.network import HEADER_BYTES, Network, Packet, Payload

LEAST_TIMEOUT_NS = 1_000_000


class NewestPort:
    """Sends once, and drops whatever is no newer than what it has already delivered."""

    def __init__(self, network: Network, name: str, deliver: Callable[[Payload], None]) -> None:
        self._network = network
        self._name = name
        self._deliver = deliver
        self._sent: Counter[str] = Counter()
        self._delivered: Counter[str] = Counter()
        network.receivers[name] = self._receive

    def send(self, target: str, payload: Payload) -> None:
        self._sent[target] += 1
        self._transmit(Packet(self._name, target, self._sent[target], payload))

    def fingerprint(self) -> Hashable:
        """What the port holds back or still has to do, with times counted from now."""
        return ()

    def _transmit(self, packet: Packet) -> None:
        self._network.send(packet)

    def _receive(self, packet: Packet) -> None:
        if packet.payload and packet.sequence > self._delivered[packet.source]:
            self._delivered[packet.source] = packet.sequence
            self._deliver(packet.payload)


class ReliablePort(NewestPort):
    """Delivers every message once and in order, by acknowledgement and retransmission."""

    def __init__(self, network: Network, name: str, deliver: Callable[[Payload], None]) -> None:
        super().__init__(network, name, deliver)
        self._unacknowledged: dict[tuple[str, int], tuple[int, Packet]] = {}
        self._early: dict[tuple[str, int], Payload] = {}

    def fingerprint(self) -> Hashable:
        now = self._network.clock.now_ns
        waiting = self._unacknowledged.values()
        return (
            tuple((deadline - now, packet.fingerprint(now)) for deadline, packet in waiting),
            tuple(payload.fingerprint(now) for payload in self._early.values()),
        )

    def _timeout_ns(self, packet: Packet) -> int:
        """A quarter more than the usual route's slowest round trip, plus a floor."""
        delay = self._network.topology.longest_delay_ns
        there = delay(self._name, packet.target, packet.size)
        back = delay(packet.target, self._name, HEADER_BYTES)
        return (there + back) * 5 // 4 + LEAST_TIMEOUT_NS

    def _transmit(self, packet: Packet) -> None:
        clock, timeout = self._network.clock, self._timeout_ns(packet)
        self._unacknowledged[packet.target, packet.sequence] = clock.now_ns + timeout, packet
        self._network.send(packet)
        clock.call(timeout, Phase.TIMER, partial(self._retransmit, packet))

    def _retransmit(self, packet: Packet) -> None:
        if (packet.target, packet.sequence) in self._unacknowledged:
            self._transmit(packet)

    def _receive(self, packet: Packet) -> None:
        source = packet.source
        if packet.payload is None:
            self._unacknowledged.pop((source, packet.sequence), None)
            return
        self._network.send(Packet(self._name, source, packet.sequence, None))
        if packet.sequence > self._delivered[source]:
            self._early[source, packet.sequence] = packet.payload
        while payload := self._early.pop((source, self._delivered[source] + 1), None):
            self._delivered[source] += 1
            self._deliver(payload)

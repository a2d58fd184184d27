"""A node's end of the backhaul: two ways to turn unruly packets into an orderly inbox."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

from backhaul.clock import Phase
from backhaul.network import HEADER_BYTES, Epoch, Network, Packet, Payload

LEAST_TIMEOUT_NS = 1_000_000

Deliver = Callable[[Any], None]  # takes the kind of payload that its peers send


class NewestPort:
    """Sends once, and drops whatever is no newer than what it has already delivered."""

    def __init__(self, network: Network, name: str, deliver: Deliver, epoch: Epoch = ()) -> None:
        self.epoch = epoch
        self._network = network
        self._name = name
        self._deliver = deliver
        self._sent: dict[str, int] = defaultdict(int)
        self._delivered: dict[str, int] = defaultdict(int)
        network.receivers[name] = self.receive

    def send(self, target: str, payload: Payload) -> None:
        sequence = self._sent[target] = self._sent[target] + 1
        now = self._network.clock.now_ns
        self._transmit(Packet(self._name, target, sequence, payload, now, self.epoch))

    def close(self) -> None:
        """Give up on all that is still to be sent."""

    def fingerprint(self) -> Hashable:
        """What the port holds back or still has to do, with times counted from now."""
        return ()

    def _transmit(self, packet: Packet) -> None:
        self._network.send(packet)

    def receive(self, packet: Packet) -> None:
        if packet.payload is not None and packet.sequence > self._delivered[packet.source]:
            self._delivered[packet.source] = packet.sequence
            self._deliver(packet.payload)


class ReliablePort(NewestPort):
    """Delivers every message once and in order, by acknowledgement and retransmission."""

    def __init__(self, network: Network, name: str, deliver: Deliver, epoch: Epoch = ()) -> None:
        super().__init__(network, name, deliver, epoch)
        self._unacknowledged: dict[tuple[str, int], tuple[Packet, int, int]] = {}
        self._round_trip_ns: dict[str, int] = {}  # the last one measured to each peer
        self._early: dict[tuple[str, int], Payload] = {}

    def fingerprint(self) -> Hashable:
        now = self._network.clock.now_ns
        waiting = self._unacknowledged.values()
        return (
            tuple((packet.fingerprint(now), tries, due - now) for packet, tries, due in waiting),
            tuple(payload.fingerprint(now) for payload in self._early.values()),
            tuple(self._round_trip_ns.items()),
        )

    def close(self) -> None:
        self._unacknowledged.clear()

    def _timeout_ns(self, packet: Packet, retries: int) -> int:
        """A quarter more than a round trip, as the route promises or as last measured.

        Measuring keeps queues from filling with needless copies. The wait grows only slowly, by 1%
        a retry, since most loss here is not congestion, and doubling would punish it.
        """
        delay, now = self._network.topology.longest_delay_ns, self._network.clock.now_ns
        there = delay(self._name, packet.target, packet.size, now)
        back = delay(packet.target, self._name, HEADER_BYTES, now)
        round_trip = max(there + back, self._round_trip_ns.get(packet.target, 0))
        return (round_trip * 5 // 4 + LEAST_TIMEOUT_NS) * (100 + retries) // 100

    def _transmit(self, packet: Packet, retries: int = 0) -> None:
        self._network.send(packet)
        self._wait(packet, retries, packet.attempt_ns + self._timeout_ns(packet, retries))

    def _wait(self, packet: Packet, retries: int, due_ns: int) -> None:
        clock, key = self._network.clock, (packet.target, packet.sequence)
        self._unacknowledged[key] = packet, retries, due_ns
        clock.alarm(due_ns, Phase.TIMER).callbacks.append(lambda _: self._time_out(key))

    def _time_out(self, key: tuple[str, int]) -> None:
        if key not in self._unacknowledged:
            return
        packet, retries, now = self._unacknowledged[key]
        # The route or the measured round trip may have grown meanwhile.
        if (due_ns := packet.attempt_ns + self._timeout_ns(packet, retries)) > now:
            self._wait(packet, retries, due_ns)
        else:
            self._transmit(replace(packet, attempt_ns=now, copies=1), retries + 1)

    def receive(self, packet: Packet) -> None:
        source = packet.source
        if packet.payload is None:
            self._unacknowledged.pop((source, packet.sequence), None)
            self._round_trip_ns[source] = self._network.clock.now_ns - packet.attempt_ns
            return
        ack = Packet(self._name, source, packet.sequence, None, packet.attempt_ns, self.epoch)
        self._network.send(ack)
        if packet.sequence > self._delivered[source]:
            self._early[source, packet.sequence] = packet.payload
        while payload := self._early.pop((source, self._delivered[source] + 1), None):
            self._delivered[source] += 1
            self._deliver(payload)

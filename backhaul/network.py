"""Moves packets hop by hop, and counts what was put on the backhaul."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import simpy

from backhaul.clock import Clock, Phase
from backhaul.link import Fault, Link, Script, Topology
from backhaul.seeds import Seed

HEADER_BYTES = 8  # source and target 2, kind 1, attempt 1, sequence number 4
NODE_DOWN = "node down"
EPOCH_ENTRY_BYTES = 10  # a node 1, a time 8 and a flag 1
LONG_QUEUE = 100

Epoch = tuple[Any, ...]  # the life of the protocol to which a sequence number belongs


class Payload(Protocol):
    @property
    def kind(self) -> str: ...

    @property
    def size(self) -> int: ...

    def fingerprint(self, now_ns: int) -> Hashable:
        """Equal for two payloads only if they would steer their receiver alike."""


@dataclass(slots=True)  # of the kinds of record, the quickest to make
class Packet:
    source: str
    target: str
    sequence: int  # from 1, or 0 outside any port
    payload: Payload | None  # None in an acknowledgement
    # When this attempt was sent. An acknowledgement repeats it, as a way to name the attempt.
    attempt_ns: int = 0
    epoch: Epoch = ()
    copies: int = 1  # under way or delivered

    @property
    def size(self) -> int:
        header = HEADER_BYTES + EPOCH_ENTRY_BYTES * len(self.epoch)
        return header + (0 if self.payload is None else self.payload.size)

    @property
    def kind(self) -> str:
        return "ack" if self.payload is None else self.payload.kind

    def fingerprint(self, now_ns: int) -> Hashable:
        content = self.payload.fingerprint(now_ns) if self.payload else None
        return self.source, self.target, self.attempt_ns - now_ns, self.epoch, content


@dataclass
class Transit:
    """What became of one packet."""

    packet: Packet
    sent_ns: int
    delivered_ns: int | None = None
    fate: str = "in flight"


@dataclass(slots=True)
class Flight:
    """A copy of a packet on its way to a `node`."""

    node: str
    packet: Packet
    size: int
    transit: Transit | None
    sender: str = ""  # at the start of the link; none while a script holds the packet back
    leaves_ns: int = 0


class Network:
    def __init__(
        self, clock: Clock, topology: Topology, seed: Seed, trace: bool, faults: Sequence[Fault]
    ) -> None:
        self.clock = clock
        self.topology = topology
        self.script = Script(faults)
        self.last_loss_ns: dict[tuple[str, str], int] = {}  # by source and target
        self.notes_times = False  # the next two, for nodes that send signs of life
        self.last_sent_ns: dict[tuple[str, str], int] = {}
        self.news_ns = 0  # when a port last sent anything
        self.down: frozenset[str] = frozenset()
        self.messages = 0
        self.bytes = 0
        self.lost = 0  # messages of which no copy will arrive
        self.has_delivered = False
        self.trace: list[Transit] | None = [] if trace else None
        self.receivers: dict[str, Callable[[Packet], None]] = {}
        # Seeded by name, so that adding a link leaves the faults of the others as they were.
        self._links = {
            ends: Link(spec, seed.child(*"\0".join(ends).encode()))
            for ends, spec in topology.links.items()
        }
        self._next_hops: dict[tuple[str, str], tuple[str, Link] | None] = {}
        # By time and hops. Those that arrive together share one event, in the order of sending.
        self._in_flight: dict[tuple[int, int], list[Flight]] = {}

    def send(self, packet: Packet) -> None:
        size = packet.size
        self.messages += 1
        self.bytes += size
        if self.notes_times:
            self.last_sent_ns[packet.source, packet.target] = self.clock.now_ns
            if packet.sequence:
                self.news_ns = self.clock.now_ns
        transit = None
        if self.trace is not None:
            self.trace.append(transit := Transit(packet, self.clock.now_ns))
        copies, delay_ns = 1, 0
        if self.script.faults:
            copies, delay_ns = self.script.strike(packet.source, packet.target, packet.kind)
        packet.copies = copies
        for _ in range(copies):
            if delay_ns:
                held_back = Flight(packet.source, packet, size, transit)
                self._expect(self.clock.now_ns + delay_ns, 0, held_back)
            else:
                self._forward(packet.source, packet, size, transit)
        if not copies:
            self._lose(packet, "lost", transit)

    def crash(self, node: str) -> None:
        """It neither hears nor forwards, and loses all that it has not yet put on a link."""
        self.down |= {node}
        self._next_hops.clear()
        for (source, _), link in self._links.items():
            if source == node:
                link.backlog(self.clock.now_ns).clear()
        for flights in self._in_flight.values():
            for flight in [one for one in flights if one.sender == node]:
                if flight.leaves_ns > self.clock.now_ns:
                    flights[:] = [one for one in flights if one is not flight]
                    flight.packet.copies -= 1
                    self._lose(flight.packet, NODE_DOWN, flight.transit)

    def revive(self, node: str) -> None:
        self.down -= {node}
        self._next_hops.clear()

    @property
    def predictable(self) -> bool:
        """Whether, from now on, the same state must lead to the same future."""
        return not self.topology.random and self.clock.now_ns >= self.topology.last_change_ns

    def fingerprint(self) -> Iterator[Hashable]:
        """All that is queued or under way, with times counted from now, the cheapest first."""
        now = self.clock.now_ns
        yield len(self._in_flight), tuple(self.script.counts)
        for (arrival, _), flights in self._in_flight.items():
            for flight in flights:
                yield arrival - now, flight.node, flight.packet.fingerprint(now)
        for link in self._links.values():
            yield tuple(time - now for time in link.backlog(now))

    def overloaded(self) -> dict[tuple[str, str], Link]:
        """The links whose queue dropped messages, or grew far past what a burst explains."""
        links = self._links.items()
        return {ends: one for ends, one in links if one.dropped or one.longest_queue > LONG_QUEUE}

    def _forward(self, node: str, packet: Packet, size: int, transit: Transit | None) -> None:
        now = self.clock.now_ns
        ends, fate = (node, packet.target), "no route"
        packet.copies -= 1
        if self.topology.changes_ns or (hop := self._next_hops.get(ends)) is None:
            route = self.topology.route(*ends, now, self.down)
            hop = self._next_hops[ends] = (route[1], self._links[node, route[1]]) if route else None
        if hop:
            onward, link = hop
            arrivals, fate = link.carry(now, size)
            packet.copies += len(arrivals)
            for arrival in arrivals:
                flight = Flight(onward, packet, size, transit, node, link.last_departure_ns)
                self._expect(arrival, link.spec.latency_ns == 0, flight)
        if fate:
            self._lose(packet, fate, transit)

    def _expect(self, time_ns: int, hops: int, flight: Flight) -> None:
        clock = self.clock
        if (flights := self._in_flight.get(when := (time_ns, clock.hops + hops))) is None:
            flights = self._in_flight[when] = []
            event = clock.fire(simpy.Event(clock), Phase.ARRIVE, time_ns - clock.now_ns, hops)
            event.callbacks.append(self._arrive)
        flights.append(flight)

    def _lose(self, packet: Packet, fate: str, transit: Transit | None) -> None:
        self.last_loss_ns[packet.source, packet.target] = self.clock.now_ns
        if not packet.copies:
            self.lost += 1
            if transit:
                transit.fate = fate

    def _arrive(self, _: object) -> None:
        now = self.clock.now_ns
        for flight in self._in_flight.pop((now, self.clock.hops)):
            node, packet, transit = flight.node, flight.packet, flight.transit
            if node in self.down and flight.sender:
                packet.copies -= 1
                self._lose(packet, NODE_DOWN, transit)
            elif node != packet.target:
                self._forward(node, packet, flight.size, transit)
            else:
                if transit and transit.delivered_ns is None:
                    transit.delivered_ns, transit.fate = now, "delivered"
                self.has_delivered = True
                self.receivers[node](packet)

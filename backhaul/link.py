"""Links with their queues, delays and faults, and the quickest way over those that are up."""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple

import networkx as nx
import numpy as np

from backhaul.clock import SECOND
from backhaul.seeds import Seed

Action = Literal["drop", "duplicate", "delay"]


@dataclass(frozen=True)
class Burst:
    """Gilbert–Elliott loss: the chance per message to enter and to leave the bad state."""

    enter: float
    leave: float
    loss: float = 1.0


@dataclass(frozen=True)
class LinkSpec:
    latency_ns: int = 0
    jitter_ns: int = 0
    bit_rate: float = math.inf
    queue: int = 1000
    loss: float = 0.0
    burst: Burst | None = None
    duplication: float = 0.0
    outages_ns: tuple[tuple[int, float], ...] = ()  # [start, end); the end may be infinite

    @cached_property
    def random(self) -> bool:
        return bool(self.jitter_ns or self.loss or self.burst or self.duplication)

    @cached_property
    def only_delays(self) -> bool:
        return self.bit_rate == math.inf and not (self.random or self.outages_ns)

    def sending_ns(self, size: int) -> int:
        return math.ceil(8 * size * SECOND / self.bit_rate)

    def down_during(self, first_ns: int, last_ns: int) -> bool:
        return any(start <= last_ns and first_ns < end for start, end in self.outages_ns)


class Link:
    """Decides each message's fate as it enters, so the link needs no process of its own."""

    def __init__(self, spec: LinkSpec, seed: Seed) -> None:
        self.spec = spec
        self.longest_queue = 0
        self.dropped = 0  # for want of room in the queue
        self.last_departure_ns = 0  # of the last message that had to wait or took time to send
        self._seed = seed
        self._departures: deque[int] = deque()
        burst = spec.burst
        # Start in the stationary state, so that short runs see the mean loss too.
        self._bad = bool(burst and self._rng.random() < burst.enter / (burst.enter + burst.leave))

    @cached_property
    def _rng(self) -> np.random.Generator:
        return self._seed.generator()

    def carry(self, now_ns: int, size: int) -> tuple[list[int], str]:
        """When each copy of a message arrives, and why none does, if so."""
        spec = self.spec
        if spec.only_delays:
            return [now_ns + spec.latency_ns], ""
        departure = now_ns
        if spec.bit_rate < math.inf:
            ahead = self.backlog(now_ns)
            self.longest_queue = max(self.longest_queue, len(ahead))
            if len(ahead) > spec.queue:
                self.dropped += 1
                return [], "queue full"
            departure = (ahead[-1] if ahead else now_ns) + spec.sending_ns(size)
            ahead.append(departure)
            self.last_departure_ns = departure
        arrivals = [departure + spec.latency_ns]
        if spec.random:
            if self._loses():
                return [], "lost"
            copies = 2 if self._rng.random() < spec.duplication else 1
            jitters = self._rng.integers(spec.jitter_ns, size=copies, endpoint=True)
            arrivals = [arrivals[0] + int(jitter) for jitter in jitters]
        if spec.outages_ns:
            arrivals = [time for time in arrivals if not spec.down_during(now_ns, time)]
        return arrivals, "" if arrivals else "outage"

    def backlog(self, now_ns: int) -> deque[int]:
        """When each message that is waiting or being sent will have left."""
        while self._departures and self._departures[0] <= now_ns:
            self._departures.popleft()
        return self._departures

    def _loses(self) -> bool:
        burst = self.spec.burst
        if burst and self._rng.random() < (burst.leave if self._bad else burst.enter):
            self._bad = not self._bad
        return self._rng.random() < (burst.loss if burst and self._bad else self.spec.loss)


class Fault(NamedTuple):
    """None matches anything."""

    action: Action
    nth: int = 1
    source: str | None = None
    target: str | None = None
    kind: str | None = None
    delay_ns: int = 0


class Script:
    """Each fault strikes the nth message that matches it, as the message is sent."""

    def __init__(self, faults: Sequence[Fault]) -> None:
        self.faults = faults
        #: For each fault, how many messages have matched, up to its nth.
        self.counts = [0] * len(faults)

    def strike(self, source: str, target: str, kind: str) -> tuple[int, int]:
        """How many copies of this message go out, and how long they are held back first."""
        struck = []
        for number, fault in enumerate(self.faults):
            matches = fault.source in (None, source) and fault.target in (None, target)
            if matches and fault.kind in (None, kind) and self.counts[number] < fault.nth:
                self.counts[number] += 1
                if self.counts[number] == fault.nth:
                    struck.append(fault)
        actions = [fault.action for fault in struck]
        copies = 0 if "drop" in actions else 1 + actions.count("duplicate")
        return copies, sum(fault.delay_ns for fault in struck)


class BackhaulClass(NamedTuple):
    least_latency_s: float
    most_latency_s: float
    bit_rate: float

    @property
    def latency_s(self) -> float:
        """The range spans deployments, not messages, so it sets no jitter: we take its middle."""
        return (self.least_latency_s + self.most_latency_s) / 2


CLASSES = {
    "ideal": BackhaulClass(0, 2.5e-6, 10e9),
    "fibre 3": BackhaulClass(2e-3, 5e-3, 50e6),
    "fibre 2": BackhaulClass(5e-3, 10e-3, 100e6),
    "fibre 1": BackhaulClass(10e-3, 30e-3, 10e6),
    "wireless": BackhaulClass(5e-3, 35e-3, 10e6),
    "cable": BackhaulClass(25e-3, 35e-3, 10e6),
    "dsl": BackhaulClass(15e-3, 60e-3, 10e6),
}


class Topology:
    """A directed networkx graph of links. Every node forwards, and knows of an outage at once."""

    def __init__(self, links: Mapping[tuple[str, str], LinkSpec]) -> None:
        self.links = dict(links)
        self._graph: nx.DiGraph[str] = nx.DiGraph()
        for (source, target), spec in sorted(self.links.items()):
            # One nanosecond a hop, so that of two equally quick routes the shorter wins.
            self._graph.add_edge(source, target, cost=spec.latency_ns + 1)
        self.random = any(spec.random for spec in links.values())
        times = [time for spec in links.values() for outage in spec.outages_ns for time in outage]
        #: When a link goes down or comes up.
        self.changes_ns = sorted({int(time) for time in times if time < math.inf})
        self.last_change_ns = max(self.changes_ns, default=0)
        self._routes: dict[tuple[str, str, int, frozenset[str]], list[str]] = {}
        self._delays: dict[tuple[str, str, int, int], int] = {}

    def route(
        self, source: str, target: str, now_ns: int = -1, down: frozenset[str] = frozenset()
    ) -> list[str]:
        """The nodes on the way, ends included; none if cut off. Before time 0 all links are up.

        It goes round the nodes that are `down`, but for its own ends.
        """
        key = source, target, bisect_right(self.changes_ns, now_ns), down
        if key not in self._routes:
            up = nx.subgraph_view(
                self._graph,
                filter_node=lambda node: node in (source, target) or node not in down,
                filter_edge=lambda *ends: not self.links[ends].down_during(now_ns, now_ns),
            )
            try:
                self._routes[key] = nx.shortest_path(up, source, target, weight="cost")
            except (nx.NetworkXNoPath, nx.NodeNotFound):
                self._routes[key] = []
        return self._routes[key]

    def longest_delay_ns(self, source: str, target: str, size: int, now_ns: int = -1) -> int:
        """The longest that a message takes with empty queues; if cut off, on the usual route."""
        key = source, target, size, bisect_right(self.changes_ns, now_ns)
        if key not in self._delays:
            route = self.route(source, target, now_ns) or self.route(source, target)
            hops = [self.links[ends] for ends in pairwise(route)]
            self._delays[key] = sum(h.latency_ns + h.jitter_ns + h.sending_ns(size) for h in hops)
        return self._delays[key]

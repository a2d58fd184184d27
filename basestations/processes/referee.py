"""Watches a run from outside, keeps its record and ends it. No node ever hears from it."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from backhaul.network import Network
from basestations.arrays import Floats
from basestations.processes.air import Air
from basestations.processes.cycles import Cycle, CycleFinder
from basestations.processes.node import Node
from basestations.protocol.core import Step
from basestations.protocol.knowledge import Rules
from basestations.protocol.station import Station

Status = Literal["converged", "oscillating", "timeout", "tracking"]

ROUNDS_KEPT = 100  # so that memory does not grow with the horizon


class Round(NamedTuple):
    time_ns: int
    cell_rates: Floats


class Update(NamedTuple):
    time_ns: int
    station: int
    age_ns: int | None


@dataclass
class Ages:
    """How old the neighbours' measurements were when decisions used them."""

    decisions: int = 0
    total_ns: int = 0
    oldest_ns: int = 0

    def add(self, age_ns: int) -> None:
        self.decisions += 1
        self.total_ns += age_ns
        self.oldest_ns = max(self.oldest_ns, age_ns)


class Referee:
    def __init__(
        self, air: Air, network: Network, rules: Rules, max_rounds: int, warmup_ns: int
    ) -> None:
        self.nodes: list[Node] = []
        self.status: Status | None = None
        self.cycle: Cycle | None = None
        self.rounds = 0
        self.first_rounds: list[Round] = []
        self.ages = Ages()
        self.updates: list[Update] | None = None if network.trace is None else []
        self._air = air
        self._network = network
        self._rules = rules
        self._max_rounds = math.inf if rules.moving or rules.schedule == "periodic" else max_rounds
        self._warmup_ns = warmup_ns
        self._cycles = CycleFinder(air, self._state)
        self._update_counts = [0] * len(air.power)
        self._convinced: set[int] = set()

    def notice(self, node: Node, step: Step | None) -> None:
        station = node.core.index
        if not isinstance(node.core, Station):
            return
        if node.core.converged:
            self._convinced.add(station)
        else:
            self._convinced.discard(station)
        if step is not None and step.is_update:
            self._count(station, step)
        if len(self._convinced) == len(self._update_counts):
            self.status = "converged"

    def _count(self, station: int, step: Step) -> None:
        now, rules = self._network.clock.now_ns, self._rules
        self._update_counts[station] += 1
        if step.age_ns is not None and now >= self._warmup_ns:
            self.ages.add(step.age_ns)
        if self.updates is not None:
            self.updates.append(Update(now, station, step.age_ns))
        if self._update_counts[station] > self._max_rounds:
            self.status = "timeout"
        if min(self._update_counts) == self.rounds:
            return
        self.rounds += 1
        if self.rounds <= ROUNDS_KEPT:
            self.first_rounds.append(Round(now, self._air.score().rate))
        if rules.moving:
            return
        if rules.update_probability == 1 and self._network.predictable:
            self.cycle = self._cycles.after_round(now)
        if self.cycle is not None:
            self.status = "oscillating"

    def _state(self) -> Iterator[Hashable]:
        yield self._air.power.tobytes()
        yield self._air.user.tobytes()
        for node in self.nodes:
            yield node.fingerprint()
        yield from self._network.fingerprint()

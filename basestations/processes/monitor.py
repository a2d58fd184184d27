"""Watches a run from outside, keeps its record and ends it. No node ever hears from it."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from backhaul.network import Network
from basestations.air.air import Air
from basestations.air.stages.leakage import Leak, LeakageMeter
from basestations.arrays import Floats
from basestations.processes.convergence import Cycle, CycleFinder, Progress
from basestations.processes.node import Node
from basestations.processes.nodes import Nodes
from basestations.processes.setup import Setup
from basestations.protocol.messages import Message
from basestations.protocol.scheme import Allocation
from basestations.protocol.station import Station, Step

Status = Literal["converged", "oscillating", "timeout", "tracking"]

FRAMES_KEPT, FRAME_NUMBERS = 500, 20_000_000
ROUNDS_KEPT = 100  # so that memory does not grow with the horizon


@dataclass
class Aftermath:
    settled_ns: int | None = None
    detected_ns: int | None = None
    lost_rate: float | None = None
    broken_ns: float | None = None  # None until its time is over


class Recoveries:
    """An event's time ends when the stations agree, or else at the first event after its end."""

    def __init__(self, setup: Setup, air: Air) -> None:
        self._events, self._air = {event.number: event for event in setup.events}, air
        self._times_ns = setup.event_times_ns
        self.found: dict[int, Aftermath] = defaultdict(Aftermath)
        # The reading at the start of each event whose time is not over.
        self._open: dict[int, tuple[float, Floats]] = {}

    def before_events(self, now_ns: int) -> None:
        self._air.advance(now_ns)
        for number in [one for one in self._open if self._end_ns(one) < now_ns]:
            self._close(number)
        for number, event in self._events.items():
            if event.at_ns == now_ns:
                self._open[number] = self._reading()

    def on_agreement(self, now_ns: int, changed_ns: int) -> None:
        air = self._air
        for number in [one for one in self._open if self._end_ns(one) <= now_ns]:
            air.advance(now_ns)
            recovery, at_ns = self.found[number], self._events[number].at_ns
            recovery.settled_ns = max(changed_ns, self._end_ns(number))
            recovery.detected_ns = now_ns
            had = self._close(number)
            lost = air.sum_rate(air.user_rates()) * (now_ns - at_ns) - had
            took_ns = recovery.settled_ns - at_ns
            is_rounding = not took_ns or abs(lost) < 1e-9 * had
            recovery.lost_rate = 0.0 if is_rounding else lost / took_ns

    def at_the_end(self) -> dict[int, Aftermath]:
        for number in list(self._open):
            self._close(number)
        return self.found

    def _end_ns(self, number: int) -> int:
        """When its node is back, or if it never is, when it went."""
        event = self._events[number]
        return int(event.back_ns) if event.back_ns in self._times_ns else event.at_ns

    def _reading(self) -> tuple[float, Floats]:
        """Running totals: of the weighted rate, and of the time over each cell's limit."""
        air, excess = self._air, self._air.result(LeakageMeter)
        assert excess is not None
        broken = excess.broken if air.over_time.length else 0 * excess.broken  # not those of hops
        return float(air.weighted(air.over_time).sum()), broken

    def _close(self, number: int) -> float:
        """Returns the weighted rate, summed over the event's time."""
        (rate, broken), (rate_before, broken_before) = self._reading(), self._open.pop(number)
        self.found[number].broken_ns = (broken - broken_before).max()
        return rate - rate_before


class RoundEnd(NamedTuple):
    time_ns: int
    user_rates: Floats
    cell_rates: Floats


class Update(NamedTuple):
    time_ns: int
    station: int
    age_ns: int | None
    allocation: Allocation


class Frame(NamedTuple):
    """The whole network, just after one station has gone on the air."""

    time_ns: int
    station: int
    is_update: bool  # else it fell back, or only asked the controller
    power: Floats
    cell_rates: Floats
    leaks: list[Leak]
    knew: dict[int, Message]  # the station's newest message of each peer, as it decided


@dataclass
class Ages:
    """How old the neighbours' measurements were when decisions used them."""

    decisions: int = 0
    total_ns: int = 0
    oldest_ns: int = 0


class Monitor:
    """Only keeps the record, as for a run that tracks."""

    def __init__(self, nodes: Nodes, network: Network, air: Air) -> None:
        self._nodes, self.recoveries = nodes, Recoveries(nodes.setup, air)
        self.status: Status | None = None
        self.progress: Progress | None = None
        self.changes_at_first_belief: int | None = None  # of the air
        self.cycle: Cycle | None = None
        self.rounds = 0
        self.first_rounds: list[RoundEnd] = []
        self.ages = Ages()
        self.updates: list[Update] | None = None if network.trace is None else []
        self.frames: list[Frame] = []
        self._most_frames = min(FRAMES_KEPT, FRAME_NUMBERS // air.power.size + 1)
        self._air, self._network, self._warmup_ns = air, network, nodes.setup.warmup_ns
        self._update_counts = [0.0] * len(air.power)

    def before_events(self) -> None:
        self.recoveries.before_events(self._network.clock.now_ns)

    def review(self) -> None:
        """Rounds go on without those that are down."""
        for station, count in enumerate(self._update_counts):
            count = self.rounds if count == math.inf else count
            self._update_counts[station] = math.inf if station in self._nodes.down else count

    def notice(self, node: Node, step: Step | None) -> None:
        if step is None or step.allocation is None:
            return
        now, station, air = self._network.clock.now_ns, node.core.index, self._air
        if self.updates is not None and len(self.frames) < self._most_frames:
            state = air.power.copy(), air.cell_rates(air.user_rates()), air.leaks()
            self.frames.append(Frame(now, station, step.is_update, *state, step.knew))
        if not step.is_update:
            return
        self._update_counts[station] += 1
        if step.age_ns is not None and now >= self._warmup_ns:
            self.ages.decisions += 1
            self.ages.total_ns += step.age_ns
            self.ages.oldest_ns = max(self.ages.oldest_ns, step.age_ns)
            air.note_update(station, step.knew)
        if self.updates is not None:
            self.updates.append(Update(now, station, step.age_ns, step.allocation))
        if min(self._update_counts) > self.rounds:
            self.rounds += 1
            if self.rounds <= ROUNDS_KEPT:
                rates = air.user_rates() if self.progress is None else self.progress.user_rates
                self.first_rounds.append(RoundEnd(now, rates, air.cell_rates(rates)))


class SettlingMonitor(Monitor):
    """Also ends the run: when all stations believe in its end, or it cycles or takes too long."""

    def __init__(self, nodes: Nodes, network: Network, air: Air) -> None:
        super().__init__(nodes, network, air)
        rules = nodes.setup.rules
        self._max_rounds = math.inf if rules.schedule == "periodic" else nodes.setup.max_rounds
        self._by_chance = rules.update_probability < 1
        self.progress = self._progress = Progress(air)
        self._cycles = CycleFinder(self._progress, self.state)
        self._convinced: set[Station] = set()  # a core that has been replaced no longer counts
        self._counted_from = 0, 0  # the time and the round from which `max_rounds` counts

    def notice(self, node: Node, step: Step | None) -> None:
        if not isinstance(station := node.core, Station):
            return
        now, rounds, nodes = self._network.clock.now_ns, self.rounds, self._nodes
        if station.converged:
            self._convinced.add(station)
        else:
            self._convinced.discard(station)
        if step is not None and step.allocation is not None:
            self._progress.after_step(now, station.index, step.allocation)
        super().notice(node, step)
        if self.rounds > rounds:
            self._progress.after_round()
        if not nodes.events_ahead and nodes.agree:
            if self.changes_at_first_belief is None and station in self._convinced:
                self.changes_at_first_belief = self._progress.changes
            if self.rounds > rounds and not self._by_chance and self._network.predictable:
                self.cycle = self._cycles.after_round()
        elif nodes.events_ahead and now > self._counted_from[0]:
            self._counted_from = now, self.rounds  # only a run in which no time passes is cut short
        last_round = self._counted_from[1] + self._max_rounds
        if self._has_converged():
            self.status = "converged"
        elif self.cycle is not None:
            self.status = "oscillating"
        elif last_round < self._update_counts[station.index] < math.inf:
            self.status = "timeout"

    def review(self) -> None:
        super().review()
        now, self.changes_at_first_belief = self._network.clock.now_ns, None
        if self._nodes.last_event_ns == now:
            self._counted_from = now, self.rounds
            self._progress.note_rates(now)
        if self._has_converged():
            self.status = "converged"

    def _has_converged(self) -> bool:
        nodes = self._nodes
        is_done = (one in self._convinced or one.index in nodes.down for one in nodes.stations)
        if not (all(is_done) and nodes.agree):
            return False
        self.recoveries.on_agreement(self._network.clock.now_ns, self._progress.changed_ns)
        return not nodes.events_ahead

    def state(self) -> Iterator[Hashable]:
        """All that steers the run's future. `test_cycles.py` checks that nothing escapes it."""
        yield self._air.fingerprint()
        yield from self._nodes.fingerprint()
        yield from self._network.fingerprint()

"""The life of each node: which core it runs, and how it crashes, returns and starts over.

Only a node's own events reach it from here. The others learn of them by messages.
"""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np
import simpy

from backhaul.clock import Phase
from backhaul.network import Network
from basestations.air.air import Air
from basestations.processes.failures import FailureDetector
from basestations.processes.node import AnnouncingNode, Node, StationNode
from basestations.processes.setup import SCHEME_STREAM, STATION_STREAM, Setup
from basestations.protocol import controller
from basestations.protocol.controller import CentralSolver, Controller
from basestations.protocol.membership import Epoch, Membership
from basestations.protocol.neighbourhood import Neighbourhood, without
from basestations.protocol.peer import HoldingPeer, Loner, Peer, SettlingPeer
from basestations.protocol.scheme import Allocation, Scheme, silence
from basestations.protocol.schemes.water_filling import NoProtection
from basestations.protocol.settings import CONTROLLER, Site, Situation, Stream, node_name
from basestations.protocol.station import Station, Step


class Observer(Protocol):
    def notice(self, node: Node, step: Step | None) -> None:
        """A node has taken a step, or with None, has only had news."""

    def before_events(self) -> None: ...

    def review(self) -> None:
        """An event, or a change of some node's membership, is over."""


class Nodes:
    def __init__(self, setup: Setup, network: Network, air: Air, solve: CentralSolver) -> None:
        self.setup, self._network, self._air, self._solve = setup, network, air, solve
        self._clock = network.clock
        self._first_cores = [new_station(setup, site) for site in setup.sites]
        self.stations = sorted(self._first_cores, key=lambda station: station.index)
        self.controller: Controller | None = None
        self.processes: dict[int, Node] = {}
        self.detectors: dict[int, FailureDetector] = {}  # of the nodes that are up
        self.down: set[int] = set()
        #: What has happened: when, to whom, and "down", "up" or the setting that changed.
        self.log: list[tuple[int, int, str]] = []
        #: When some node gave up on a peer, and on which.
        self.given_up: list[tuple[int, int]] = []
        self.last_event_ns, self.events_ahead = 0, len(setup.event_times_ns)
        self._is_happening = False
        if setup.rules.start != "silent":
            firsts = [(one, one.start(air.measure(one.index))) for one in self._first_cores]
            for core, first in firsts:
                air.transmit(core.index, first, core.scheme.limit)

    def start(self, observer: Observer) -> None:
        self._observer = observer
        for core in self._first_cores:
            self._launch(core)
        if self.setup.scheme.controlled:
            self._launch(self._new_controller())
        for time_ns in self.setup.event_times_ns:
            self._clock.alarm(time_ns, Phase.EVENT).callbacks.append(self._happen)
        for index, node in self.processes.items():
            self._watch(node, Membership(index))

    @property
    def stations_up(self) -> list[Station]:
        return [one for one in self.stations if one.index not in self.down]

    @property
    def agree(self) -> bool:
        """Whether all that are up hold one membership, which is true of the stations."""
        if self._is_happening or not self.detectors:
            return not self._is_happening
        held = [detector.membership for detector in self.detectors.values()]
        is_true = all(membership.down == self.down - {CONTROLLER} for membership in held)
        return is_true and len({membership.epoch for membership in held}) == 1

    @property
    def awaited(self) -> set[int]:
        """The nodes that are down, and that some other still waits for."""
        cores = (detector.node.core for detector in self.detectors.values())
        return self.down & {peer for core in cores for peer in core.peers}

    @property
    def are_parted(self) -> bool:
        """Whether a node has given up on one that is up, and whose last word to it was lost."""
        pairs = (
            (node_name(peer), node_name(index))
            for index, detector in self.detectors.items()
            for peer in detector.membership.down - self.down
        )
        sent_ns, lost_ns = self._network.last_sent_ns, self._network.last_loss_ns
        return any(lost_ns.get(ends, -1) >= sent_ns.get(ends, 0) for ends in pairs)

    def is_blind(self, station: int) -> bool:
        """Whether it is down, or back for too short a time to have a measurement."""
        since_ns = self._clock.now_ns - self.setup.rules.delay_ns
        returns_ns = [ns for ns, node, kind in self.log if (node, kind) == (station, "up")]
        return station in self.down or any(ns > since_ns for ns in returns_ns)

    def fingerprint(self) -> Iterator[Hashable]:
        for index, node in self.processes.items():
            if index not in self.down:
                detector = self.detectors.get(index)
                yield node.fingerprint(), detector and detector.fingerprint()

    def _happen(self, _: simpy.Event) -> None:
        now, setup = self._clock.now_ns, self.setup
        self.events_ahead, self.last_event_ns = self.events_ahead - 1, now
        self._is_happening = True
        self._observer.before_events()
        for event in setup.events:
            if event.at_ns == now and event.down_ns is not None and event.node not in self.down:
                self._crash(event.node)
        for site, before in zip(setup.sites_at(now), setup.sites_at(now - 1), strict=True):
            if changed := _differences(site, before):
                self.log += [(now, site.index, setting) for setting in changed]
                self._change(site)
        for index in sorted(self.down - setup.down_at(now)):
            self._boot(index)
        self._is_happening = False
        self._observer.review()

    def _crash(self, index: int) -> None:
        self.down.add(index)
        self.log.append((self._clock.now_ns, index, "down"))
        self.processes[index].stop()
        self._network.crash(node_name(index))
        self.detectors.pop(index).crash()
        if index != CONTROLLER:
            self.stations[index].allocation = silence(self._air.power.shape[1])
            self._show(index, self.stations[index].allocation)

    def _boot(self, index: int) -> None:
        now, membership = self._clock.now_ns, Membership(index)
        self.down.remove(index)
        self.log.append((now, index, "up"))
        self._network.revive(node_name(index))
        membership.renew(now)
        if index == CONTROLLER:
            self._watch(self._launch(self._new_controller(), membership.epoch), membership)
            return
        core = new_station(self.setup, self.setup.sites_at(now)[index], now)
        core.boot(now)
        self._air.forget(index)
        self._watch(self._launch(core, membership.epoch), membership)
        if core.rules.start != "silent":
            self._show(index, core.start(self._air.measure(index)))

    def _change(self, site: Site) -> None:
        self._air.set_weights(site.index, site.weights)
        if site.index not in self.down:
            (station := self.stations[site.index]).change(site)
            self._show(site.index, station.within_budget(self._air.latest[site.index]))
            if not site.rules.tracks:  # else nobody waits for an end
                self.detectors[site.index].renew()

    def _show(self, index: int, allocation: Allocation) -> None:
        """Put on the air what a station sends because of an event, and not by a decision."""
        self._air.transmit(index, allocation, self.stations[index].scheme.limit)
        self._observer.notice(self.processes[index], Step(allocation, is_update=False))

    def _launch(self, core: Station | Controller, epoch: Epoch = ()) -> Node:
        """Give a core its process, in the place of its node's last."""
        if isinstance(core, Station):
            kind = AnnouncingNode if self.setup.rules.announce_ns else StationNode
            node: Node = kind(core, self._network, self._observer.notice, epoch, self._air)
            self.stations[core.index] = core
        else:
            node, self.controller = Node(core, self._network, self._observer.notice, epoch), core
        self.processes[core.index] = node
        return node

    def _new_controller(self, down: frozenset[int] = frozenset()) -> Controller:
        setup = self.setup
        stations = [one for one in setup.members or range(len(setup.sites)) if one not in down]
        kind = Controller if setup.rules.tracks else controller.SettlingController
        return kind(stations, setup.rules, self._solve)

    def _watch(self, node: Node, membership: Membership) -> None:
        if (heartbeat := self.setup.heartbeat) is not None:
            self.detectors[node.core.index] = FailureDetector(
                node, membership, self._network, heartbeat, self._start_over, self.given_up
            )

    def _start_over(self, old: Node, membership: Membership) -> Node:
        now, down, epoch = self._clock.now_ns, membership.down, membership.epoch
        if isinstance(old.core, Station):
            node = self._launch(successor(self.setup, old.core, down, now), epoch)
        else:
            node = self._launch(self._new_controller(down), epoch)
        old.stop(node)
        self._clock.alarm(now, Phase.TIMER).callbacks.append(lambda _: self._observer.review())
        return node


def _differences(one: Site, other: Site) -> list[str]:
    names = "power", "limit", "weights"
    return [name for name in names if not np.array_equal(getattr(one, name), getattr(other, name))]


def own_site(setup: Setup, site: Site, *life: int) -> Site:
    """A copy for one life of a station, which will change its weights and draw random numbers."""
    stream = Stream(setup.seed.child(SCHEME_STREAM, site.index, *life).generator)
    weights, now = site.weights.copy(), Situation(len(site.weights))
    return replace(site, weights=weights, members=setup.members, now=now, stream=stream)


def new_station(setup: Setup, site: Site, *life: int) -> Station:
    """It knows only its settings. `life` is the time of its restart, if it has had one."""
    site = own_site(setup, site, *life)
    site.now.set_time(life[0] if life else 0)
    if setup.members is None or site.index in setup.members:
        return _core(setup, setup.scheme(site), setup.graph, *life)
    # Outsiders behave alike under every scheme, so that a comparison shows what the pairs do.
    site = replace(site, rules=replace(site.rules, announce_ns=0))
    return _core(setup, NoProtection(site), setup.graph, *life)


def successor(setup: Setup, old: Station, down: frozenset[int], now_ns: int) -> Station:
    """The same station with its counters at zero, among those that it takes to be up."""
    graph, scheme = without(setup.graph, down, joins_parts=not old.rules.tracks), old.scheme
    neighbours = graph.neighbours[old.index]
    if scheme.starts_over or (neighbours != scheme.site.neighbours and not scheme.controlled):
        scheme.site.now.set_time(now_ns)
        scheme = type(scheme)(replace(scheme.site, neighbours=neighbours))
    core = _core(setup, scheme, graph, now_ns)
    core.take_over(old, now_ns)
    return core


def _core(setup: Setup, scheme: Scheme, graph: Neighbourhood, *life: int) -> Station:
    index, rules = scheme.site.index, setup.rules
    timer, rng = setup.timers[index], setup.seed.child(STATION_STREAM, index, *life).generator
    if rules.tracks and not scheme.cooperates:
        return Loner(scheme, timer, {}, 0, rng)
    if scheme.controlled:
        return (controller.Follower if rules.tracks else controller.SettlingFollower)(scheme, timer)
    settling = SettlingPeer if rules.max_switches is None else HoldingPeer
    turns = {peer: graph.turn[peer] for peer in graph.peers[index]}
    return (Peer if rules.tracks else settling)(scheme, timer, turns, graph.diameter, rng)

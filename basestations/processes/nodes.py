"""A run's nodes as they now are, and which core and scheme each of them runs."""

from collections.abc import Callable
from dataclasses import replace

from backhaul.network import Network
from basestations.air.air import Air
from basestations.processes.node import AnnouncingNode, Node, StationNode
from basestations.processes.setup import SCHEME_STREAM, STATION_STREAM, Setup
from basestations.protocol.controller import (
    CentralSolver,
    Controller,
    Follower,
    SettlingController,
    SettlingFollower,
)
from basestations.protocol.core import Core, Step
from basestations.protocol.membership import Epoch
from basestations.protocol.neighbourhood import Neighbourhood, without
from basestations.protocol.peer import Loner, Peer
from basestations.protocol.scheme import Scheme
from basestations.protocol.schemes.water_filling import NoProtection
from basestations.protocol.settings import Site, Situation, Stream
from basestations.protocol.settling import HoldingPeer, SettlingPeer
from basestations.protocol.station import Station


class Nodes:
    def __init__(self, setup: Setup, network: Network, air: Air, solve: CentralSolver) -> None:
        self.setup, self.network, self.air, self.solve = setup, network, air, solve
        self.nodes: dict[int, Node] = {}
        self._cores = [new_station(setup, site) for site in setup.sites]
        self.stations = sorted(self._cores, key=lambda station: station.index)
        self.controller: Controller | None = None
        if setup.rules.start != "silent":
            for core, first in [(one, one.start(air.measure(one.index))) for one in self._cores]:
                air.transmit(core.index, first, core.scheme.limit)

    def start(self, notify: Callable[[Node, Step | None], None]) -> None:
        self.notify = notify
        for core in self._cores:
            self.launch(core)
        if self.setup.scheme.controlled:
            self.launch(new_controller(self.setup, self.solve, frozenset()))

    def launch(self, core: Core, epoch: Epoch = ()) -> Node:
        """Give a core its process, in the place of its node's last."""
        node: Node
        if isinstance(core, Station):
            kind = AnnouncingNode if self.setup.rules.announce_ns else StationNode
            node = kind(core, self.network, self.notify, epoch, self.air)
            self.stations[core.index] = core
        else:
            assert isinstance(core, Controller)
            node, self.controller = Node(core, self.network, self.notify, epoch), core
        self.nodes[core.index] = node
        return node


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


def new_controller(setup: Setup, solve: CentralSolver, down: frozenset[int]) -> Controller:
    stations = [one for one in setup.members or range(len(setup.sites)) if one not in down]
    return (Controller if setup.rules.tracks else SettlingController)(stations, setup.rules, solve)


def _core(setup: Setup, scheme: Scheme, graph: Neighbourhood, *life: int) -> Station:
    index, rules = scheme.site.index, setup.rules
    timer, rng = setup.timers[index], setup.seed.child(STATION_STREAM, index, *life).generator
    if rules.tracks and not scheme.cooperates:
        return Loner(scheme, timer, {}, 0, rng)
    if scheme.controlled:
        return (Follower if rules.tracks else SettlingFollower)(scheme, timer)
    settling = SettlingPeer if rules.max_switches is None else HoldingPeer
    turns = {peer: graph.turn[peer] for peer in graph.peers[index]}
    return (Peer if rules.tracks else settling)(scheme, timer, turns, graph.diameter, rng)

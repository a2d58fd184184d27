"""Makes a run's events happen: nodes crash and come back, and settings change."""

from collections.abc import Callable

import numpy as np
import simpy

from backhaul.clock import Phase
from basestations.processes.failures import FailureDetector
from basestations.processes.node import Node
from basestations.processes.nodes import Nodes, new_controller, new_station, successor
from basestations.processes.recovery import Recoveries
from basestations.protocol.air_interface import silence
from basestations.protocol.core import Core, Step
from basestations.protocol.membership import Membership
from basestations.protocol.settings import CONTROLLER, Site, node_name
from basestations.protocol.station import Station


class Events:
    """Only a node's own events reach it from here. The others learn of them by messages."""

    def __init__(self, crew: Nodes, on_news: Callable[[], None]) -> None:
        """`on_news` is called when an event or a change of roster is over."""
        self._crew, self._setup, self._on_news = crew, crew.setup, on_news
        self._clock = crew.network.clock
        self.recoveries = Recoveries(crew.setup, crew.air)
        #: The hosts of the nodes that are up, and those of all lives so far.
        self.hosts: dict[int, FailureDetector] = {}
        self.all_hosts: list[FailureDetector] = []
        self.down: set[int] = set()
        #: What has happened: when, to whom, and "down", "up" or the setting that changed.
        self.log: list[tuple[int, int, str]] = []
        self.last_ns = 0  # of the latest event
        self._is_happening = False
        times_ns = self._setup.event_times_ns
        self.ahead = len(times_ns)  # how many times are yet to come
        for time_ns in times_ns:
            self._clock.alarm(time_ns, Phase.EVENT).callbacks.append(self._happen)
        for index, node in crew.nodes.items():
            self._host(node, Membership(index))

    @property
    def are_known(self) -> bool:
        """Whether all that are up hold one roster, which is true of the stations."""
        if self._is_happening:
            return False
        rosters = [host.roster for host in self.hosts.values()]
        is_true = all(roster.down == self.down - {CONTROLLER} for roster in rosters)
        return is_true and len({roster.epoch for roster in rosters}) <= 1

    @property
    def awaited(self) -> set[int]:
        """The nodes that are down, and that some other still waits for."""
        return self.down & {peer for host in self.hosts.values() for peer in host.node.core.peers}

    @property
    def are_parted(self) -> bool:
        """Whether a node has given up on one that is up, and whose last word to it was lost."""
        network = self._crew.network
        pairs = (
            (node_name(peer), node_name(index))
            for index, host in self.hosts.items()
            for peer in host.roster.down - self.down
        )
        sent_ns, lost_ns = network.last_sent_ns, network.last_loss_ns
        return any(lost_ns.get(ends, -1) >= sent_ns.get(ends, 0) for ends in pairs)

    def is_blind(self, station: int) -> bool:
        """Whether it is down, or back for too short a time to have a measurement."""
        since_ns = self._clock.now_ns - self._setup.rules.delay_ns
        returns_ns = [ns for ns, node, kind in self.log if (node, kind) == (station, "up")]
        return station in self.down or any(ns > since_ns for ns in returns_ns)

    def _happen(self, _: simpy.Event) -> None:
        now, setup = self._clock.now_ns, self._setup
        self.ahead, self.last_ns, self._is_happening = self.ahead - 1, now, True
        self.recoveries.before_events(now)
        outages = [event for event in setup.events if event.down_ns is not None]
        for event in outages:
            if event.at_ns == now and event.node in self._crew.nodes.keys() - self.down:
                self._crash(event.node)
        for site, before in zip(setup.sites_at(now), setup.sites_at(now - 1), strict=True):
            if changed := _differences(site, before):
                self.log += [(now, site.index, setting) for setting in changed]
                self._change(site)
        for index in sorted(self.down - setup.down_at(now)):
            self._boot(index)
        self._is_happening = False
        self._on_news()

    def _crash(self, index: int) -> None:
        crew = self._crew
        self.down.add(index)
        self.log.append((self._clock.now_ns, index, "down"))
        crew.nodes[index].crash()
        crew.network.crash(node_name(index))
        if index in self.hosts:
            self.hosts.pop(index).crash()
        if index != CONTROLLER:
            crew.stations[index].allocation = silence(crew.air.power.shape[1])
            self._show(index)

    def _boot(self, index: int) -> None:
        crew, now, roster = self._crew, self._clock.now_ns, Membership(index)
        self.down.remove(index)
        self.log.append((now, index, "up"))
        crew.network.revive(node_name(index))
        roster.renew(now)
        core: Core
        if index == CONTROLLER:
            core = new_controller(self._setup, crew.solve, frozenset())
        else:
            core = new_station(self._setup, self._setup.sites_at(now)[index], now)
            core.boot(now)
            crew.air.forget(index)
        self._host(crew.launch(core, roster.epoch), roster)
        if isinstance(core, Station) and core.rules.start != "silent":
            core.start(crew.air.measure(index))
            self._show(index)

    def _change(self, site: Site) -> None:
        crew = self._crew
        crew.air.set_weights(site.index, site.weights)
        if site.index not in self.down:
            crew.stations[site.index].change(site)
            self._show(site.index, keeps_to_the_air=True)
            if not site.rules.tracks:  # else nobody waits for an end
                self.hosts[site.index].renew()

    def _show(self, index: int, keeps_to_the_air: bool = False) -> None:
        """Put on the air what a station sends because of an event, and not by a decision."""
        crew, station = self._crew, self._crew.stations[index]
        allocation = station.allocation
        if keeps_to_the_air:
            allocation = station.within_budget(crew.air.latest[index])
        crew.air.transmit(index, allocation, station.scheme.limit)
        crew.notify(crew.nodes[index], Step(allocation, is_update=False))

    def _host(self, node: Node, roster: Membership) -> None:
        if (heartbeat := self._setup.heartbeat) is not None:
            host = FailureDetector(node, roster, self._crew.network, heartbeat, self._start_over)
            self.hosts[node.core.index] = host
            self.all_hosts.append(host)

    def _start_over(self, old: Node, roster: Membership) -> Node:
        crew, now = self._crew, self._clock.now_ns
        core: Core
        if isinstance(old.core, Station):
            core = successor(self._setup, old.core, roster.down, now)
        else:
            core = new_controller(self._setup, crew.solve, roster.down)
        node = crew.launch(core, roster.epoch)
        old.hand_over(node)
        self._clock.alarm(now, Phase.TIMER).callbacks.append(lambda _: self._on_news())
        return node


def _differences(one: Site, other: Site) -> list[str]:
    names = "power", "limit", "weights"
    return [name for name in names if not np.array_equal(getattr(one, name), getattr(other, name))]

"""A run's parts. Each is built when it is first needed, and only once."""

import math
from functools import cached_property
from itertools import chain, combinations

import numpy as np

from backhaul.clock import nanoseconds
from backhaul.link import Fault, Topology
from backhaul.ports import LEAST_TIMEOUT_NS
from basestations.arrays import Floats
from basestations.processes.setup import Event, Setup
from basestations.protocol.neighbourhood import Neighbourhood, neighbourhood
from basestations.protocol.schemes import is_built_in, scheme_for
from basestations.protocol.settings import Site, node_name
from basestations.protocol.station import Timer
from basestations.radio.channel import Channel
from scenarios.runs.build import stations
from scenarios.runs.build.channel import Users, channel_of, users_of
from scenarios.runs.build.layout import Layout, layout_of
from scenarios.runs.build.links import controller_pairs, topology_of
from scenarios.schema.cells import CellKeys
from scenarios.schema.scenario import Scenario

HORIZON_STEPS = 10_000  # round trips or periods
MOST_UPDATES = 50_000  # of a station under `periodic`, where waiting is work


class Parts:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, protocol = scenario, scenario.protocol
        self.rules = stations.rules_of(scenario)
        #: The pairs that the scenario names, if it does, and their stations.
        self.pairs: set[tuple[int, ...]] | None = None
        if protocol.neighbours is not None:  # a pair that names no station is refused later
            index = {name: index for index, name in enumerate(scenario.stations)}
            known = [(a, b) for a, b in protocol.neighbours if a in index and b in index]
            self.pairs = {tuple(sorted((index[a], index[b]))) for a, b in known}
        self.members = tuple(sorted(set(chain(*self.pairs or ()))))
        is_in_pairs = self.pairs is not None and len(self.members) == 2 * len(self.pairs)
        #: How many cells a scheme of ours takes itself to be among.
        self.group_size = 2 if is_in_pairs and is_built_in(protocol.scheme) else len(scenario.cells)
        negotiates = protocol.limits == "negotiated"
        self.scheme = scheme_for(protocol.scheme, self.rules, self.group_size, negotiates)
        by_default = self.scheme.controlled and scenario.file_traffic is None
        #: Whether the run reports the benchmark. That is for full buffers, and slow to find.
        self.needs_optimum = scenario.controller.enabled or by_default

    @cached_property
    def layout(self) -> Layout | None:
        geometry = self.scenario.geometry
        return None if geometry is None else layout_of(self.scenario, geometry)

    @cached_property
    def users(self) -> Users:
        return users_of(self.scenario, self.layout)

    @cached_property
    def powers(self) -> Floats:
        """A station with no user is silent."""
        return np.where(self.users.are_served, [cell.power for cell in self.scenario.cells], 0)

    @cached_property
    def mean_gain(self) -> Floats:
        """[station, user], with the fading averaged out."""
        scenario, users = self.scenario, self.users
        if scenario.recording is not None:
            mean: Floats = users.of(scenario.recording.gain_in(scenario.draw), 2).mean(axis=(0, -1))
        elif self.layout is not None:
            mean = users.of(self.layout.path_gain, 1)
        else:
            mean = np.array(scenario.channel.mean_gain, dtype=float).repeat(users.counts, axis=1)
        return mean

    @cached_property
    def channel(self) -> Channel:
        return channel_of(self.scenario, self.users, self.mean_gain, self.rules.slot_ns)

    @cached_property
    def snr_by_cell(self) -> list[Floats]:
        """For each cell, [station, user] at even power and with the fading averaged out."""
        radio = self.scenario.radio
        snr = self.mean_gain * (self.powers / radio.subcarriers / radio.noise)[:, None]
        return [snr[:, users] for users in self.channel.cells]

    @cached_property
    def graph(self) -> Neighbourhood:
        """Who cooperates with whom."""
        scenario, protocol, names = self.scenario, self.scenario.protocol, self.scenario.stations
        # A station with no user is silent, and needs no share of the band.
        pairs = tuple(combinations(np.flatnonzero(self.users.are_served).tolist(), 2))
        if self.pairs is not None:
            pairs = tuple(pair for pair in pairs if pair in self.pairs)
        elif (threshold := protocol.neighbour_threshold) is not None:
            # The median, so that one user at the edge or out of shadow does not decide it.
            inr = np.array([np.median(snr, axis=1) for snr in self.snr_by_cell])
            pairs = tuple((a, b) for a, b in pairs if max(inr[a, b], inr[b, a]) > threshold)
        order = tuple(map(names.index, protocol.order)) if protocol.order else None
        joins_parts = self.pairs is None or not scenario.tracks  # outsiders only help find an end
        return neighbourhood(len(names), pairs, scenario.radio.subcarriers, order, joins_parts)

    @cached_property
    def talkers(self) -> list[tuple[int, int]]:
        """The pairs of nodes that exchange messages."""
        if self.scheme.controlled:
            pairs = controller_pairs(self.scenario)
            return [pair for pair in pairs if self.pairs is None or pair[1] in self.members]
        return [(a, b) for a, peers in enumerate(self.graph.peers) for b in peers if a < b]

    @cached_property
    def topology(self) -> Topology:
        """Stations that settle must link up round any that is down."""
        scenario = self.scenario
        if scenario.has_crashes and not (scenario.tracks or self.scheme.controlled):
            return topology_of(scenario, combinations(range(len(scenario.cells)), 2))
        return topology_of(scenario, self.talkers)

    @cached_property
    def limits_out_of_reach(self) -> dict[int, bool]:
        """For each cell that a fixed limit protects, whether its neighbours can never reach it."""
        if self.scheme.protects is None or self.scenario.protocol.limits == "negotiated":
            return {}
        sites, strongest, found = self.setup.sites, self.channel.strongest(), {}
        for site, users in zip(sites, self.channel.cells, strict=True):
            if site.neighbours and np.isfinite(site.limit).any():
                # The most comes from all of a neighbour's power on one subcarrier.
                leakage = [sites[j].power * strongest[j, users] for j in site.neighbours]
                most = np.max(leakage, axis=(0, 1))
                if self.scheme.protects == "average":
                    most = most / site.subcarriers
                found[site.index] = bool((most < site.limit).all())
        return found

    @cached_property
    def setup(self) -> Setup:
        scenario, timers = self.scenario, stations.timers_of(self.scenario)
        # Stations are silent until their first measurements come, which is no fault of a scheme.
        warmup_ns = max(nanoseconds(scenario.protocol.warmup), self.rules.delay_ns)
        events, cooperates = stations.events_of(scenario, self._sites_with), self.scheme.cooperates
        stages = stations.stage_settings_of(scenario, self.rules)
        faults = [
            Fault(one.action, one.nth, one.source, one.target, one.kind, nanoseconds(one.by or 0))
            for one in scenario.backhaul.faults or []
        ]
        return Setup(
            channel=self.channel,
            sites=stations.sites_of(scenario, self.graph, self.rules, self.users),
            scheme=self.scheme,
            graph=self.graph,
            timers=timers,
            topology=self.topology,
            seed=scenario.streams,
            horizon_ns=self._horizon_ns(timers, events),
            warmup_ns=warmup_ns if self.rules.tracks else 0,
            max_rounds=scenario.protocol.max_rounds,
            faults=faults,
            stage_settings=stages._replace(groups=self._groups()),
            members=None if self.pairs is None else self.members,
            events=events,
            heartbeat=stations.heartbeat_of(scenario, self.pace_ns, cooperates) if events else None,
            gap=scenario.controller.gap,
        )

    def _sites_with(self, cells: list[CellKeys]) -> list[Site]:
        """Users stay with the stations that they have, whatever the new powers."""
        changed = self.scenario.model_copy(update={"cells": cells})
        pairs = zip(self.scenario.cells, cells, strict=True)
        reweighed = [old.model_copy(update={"weights": new.weights}) for old, new in pairs]
        users = users_of(self.scenario.model_copy(update={"cells": reweighed}), self.layout)
        return stations.sites_of(changed, self.graph, self.rules, users)

    def _groups(self) -> dict[int, tuple[int, ...]] | None:
        """For each station of a scheme that knows no outsiders, whom it does not take for noise."""
        if self.pairs is None or not self.scheme.takes_outsiders_for_noise:
            return None
        if self.scheme.controlled:
            return dict.fromkeys(self.members, self.members)
        return {station: (station, *self.graph.neighbours[station]) for station in self.members}

    def _round_trip_ns(self, size: int) -> int:
        """The longest, with the time to compute."""
        delay = self.topology.longest_delay_ns
        names = (map(node_name, pair) for pair in self.talkers)
        longest = max((delay(a, b, size) + delay(b, a, size) for a, b in names), default=0)
        return longest + self.rules.compute_ns + LEAST_TIMEOUT_NS

    @cached_property
    def pace_ns(self) -> int:
        """The longest that a working protocol keeps a peer waiting for a word."""
        step_ns = self.rules.slot_ns or 0
        if self.rules.schedule == "periodic":
            step_ns = max(timer.period_ns for timer in stations.timers_of(self.scenario))
        size = 8 * self.scenario.radio.subcarriers
        if self.scheme.controlled:  # a station's signs of life queue behind all its gains
            size *= len(self.scenario.cells) * int(max(self.users.counts))
        return max(self._round_trip_ns(size), step_ns + LEAST_TIMEOUT_NS)

    def _horizon_ns(self, timers: list[Timer], events: list[Event]) -> int:
        """Unless stated, so long that a slow or lossy backhaul makes a run later, not a timeout."""
        if self.scenario.horizon is not None:
            return nanoseconds(self.scenario.horizon)
        times_ns = [time for one in events for time in (one.at_ns, one.back_ns) if time < math.inf]
        last_event_ns = int(max(times_ns, default=0))
        last_change_ns = max(self.topology.last_change_ns, last_event_ns)
        round_trip_ns = self._round_trip_ns(8 * self.scenario.radio.subcarriers)
        if self.rules.schedule != "periodic":
            return last_change_ns + HORIZON_STEPS * round_trip_ns
        slowest = max(timer.period_ns + timer.offset_ns for timer in timers)
        wanted = last_change_ns + max(HORIZON_STEPS * slowest, 100 * round_trip_ns)
        return min(wanted, last_event_ns + MOST_UPDATES * min(timer.period_ns for timer in timers))

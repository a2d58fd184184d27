"""Wires the nodes, the air and the backhaul together, and runs them to an outcome."""

from typing import Self

import numpy as np

from backhaul.clock import Clock, Phase
from backhaul.network import Network
from basestations.air.air import Air
from basestations.allocation.central import solve_central
from basestations.arrays import Floats
from basestations.processes.convergence import Diagnosis
from basestations.processes.monitor import Monitor, SettlingMonitor, Status
from basestations.processes.node import StationNode
from basestations.processes.nodes import Nodes
from basestations.processes.setup import BACKHAUL_STREAM, Setup
from basestations.protocol.controller import CentralSolver
from basestations.protocol.messages import Report
from basestations.protocol.scheme import Measurement
from basestations.protocol.station import Station

STALL_BEATS = 100


class Run:
    """Build it, `advance` it to a time, look at it, and go on. Looking changes no number."""

    def __init__(
        self, setup: Setup, solve: CentralSolver = solve_central, trace: bool = False
    ) -> None:
        self.setup, self.clock, rules, scheme = setup, Clock(), setup.rules, setup.scheme
        seed = setup.seed.child(BACKHAUL_STREAM)
        self.network = network = Network(self.clock, setup.topology, seed, trace, setup.faults)
        sites = sorted(setup.sites, key=lambda site: site.index)
        work = scheme.protects, setup.stage_settings, setup.warmup_ns
        self.air = air = Air(self.clock, setup.channel, sites, *work, trace)
        self.nodes = Nodes(setup, network, air, solve)
        self.stations = self.nodes.stations
        self.monitor = (Monitor if rules.tracks else SettlingMonitor)(self.nodes, network, air)
        self.nodes.start(self.monitor)

    def advance(self, until_ns: int | None = None) -> Self:
        """Through all that happens before that time, or to the run's end."""
        clock, monitor, horizon_ns = self.clock, self.monitor, self.setup.horizon_ns
        until_ns = horizon_ns if until_ns is None else min(until_ns, horizon_ns)
        while monitor.status is None and clock.peek() < until_ns:
            clock.step()
        if monitor.status is not None:
            self.air.advance(clock.now_ns)
        elif until_ns == horizon_ns:
            self.air.advance(horizon_ns)
        elif slot_ns := self.setup.rules.slot_ns:  # a cut inside a slot would change its rounding
            self.air.advance(until_ns - until_ns % slot_ns)
        return self

    def advance_to_decisions(self, time_ns: int) -> None:
        """In a run that tracks: also through all of that instant that comes before them."""
        self.advance(time_ns)
        pause = self.clock.alarm(time_ns, Phase.PAUSE)
        while not pause.processed:
            self.clock.step()

    def inputs_of(self, index: int) -> tuple[Measurement, dict[int, Report]]:
        """What a station's scheme would get if it decided now. Its `site` is renewed too."""
        station, node = self.stations[index], self.nodes.processes[index]
        assert isinstance(node, StationNode)
        seen = node.measure()
        return seen, station.held_reports(self.clock.now_ns, station.scheme.site.neighbours)

    @property
    def is_over(self) -> bool:
        return self.monitor.status is not None or self.end_ns == self.setup.horizon_ns

    @property
    def share_done(self) -> float:
        """Of the time or the rounds that it may take at the most."""
        setup = self.setup
        counts_rounds = not setup.rules.tracks and setup.rules.schedule != "periodic"
        rounds = self.monitor.rounds / setup.max_rounds if counts_rounds and not setup.events else 0
        return max(self.end_ns / setup.horizon_ns, rounds)

    @property
    def status(self) -> Status:
        """Once it is over."""
        return self.monitor.status or ("tracking" if self.setup.rules.tracks else "timeout")

    @property
    def end_ns(self) -> int:
        """How far it has been scored."""
        return self.air.now_ns

    @property
    def diagnosis(self) -> Diagnosis | None:
        if self.status != "timeout" or self.monitor.progress is None:
            return None
        nodes = self.nodes
        if nodes.awaited or nodes.are_parted:
            return "cut off"
        if (heartbeat := self.setup.heartbeat) is not None:
            # Signs of life go on for ever, so a stall shows only in that nothing else is sent.
            quiet_ns = self.end_ns - max(self.network.news_ns, nodes.last_event_ns)
            half_ns = (self.end_ns - nodes.last_event_ns) / 2
            if quiet_ns > max(STALL_BEATS * heartbeat.beat_ns, half_ns):
                return "stalled" if nodes.agree else "cut off"
        return self.monitor.progress.diagnosis(self.network, nodes.stations_up, self.end_ns)

    def fresh_reports(self, station: Station, as_held: bool) -> dict[int, Report]:
        """What its neighbours would now tell a station: of the true air, or with held users."""
        reports = {}
        for other in (self.stations[index] for index in station.scheme.site.neighbours):
            allocation = other.reported() if as_held else other.allocation
            other.scheme.before_reports(seen := self.air.measure(other.index), allocation)
            report = other.scheme.report(seen, allocation, station.index)
            if report is not None:
                reports[other.index] = report.as_sent(station.rules.report_bits)
            elif other.index in station.newest:
                reports[other.index] = station.newest[other.index].report
        return reports

    @property
    def user_rates(self) -> Floats:
        """The final rates if converged, else their mean over the cycle or over the run."""
        if self.status == "converged":
            return self.air.user_rates()
        if self.monitor.cycle is not None:
            return self.monitor.cycle.user_rates
        if (totals := self.air.totals).length:
            return totals.rates / totals.length
        rates: Floats = np.mean([one.user_rates for one in self.monitor.first_rounds], axis=0)
        return rates

    def cell_rates(self, user_rates: Floats) -> Floats:
        """Given its `user_rates`. In a mean over the run, each moment has its own weights."""
        is_mean = self.status != "converged" and self.monitor.cycle is None
        if self.setup.events and is_mean and self.air.over_time.length:
            return self.air.weighted(self.air.over_time) / self.air.over_time.length
        return self.air.cell_rates(user_rates)

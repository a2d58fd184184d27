"""The controller as a benchmark: the optimum of the true channel, beside any run."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from backhaul.link import LinkSpec, Topology
from basestations.air.slots import StageSettings
from basestations.allocation.central import CentralTracker
from basestations.allocation.central.fairness import Moment, geometric_mean_bound
from basestations.arrays import Floats
from basestations.processes.run import Run
from basestations.processes.setup import Setup
from basestations.protocol.controller import CentralSolver
from basestations.protocol.schemes.optimal import Optimal
from basestations.protocol.settings import Rules, Site

OnShare = Callable[[float], None]  # is told how much of some work is done


class Benchmark(NamedTuple):
    sum_rate: float
    upper_bound: float
    messages: int = 0
    bytes: int = 0
    cut_short: str | None = None


def collected_optimum(setup: Setup, solve: CentralSolver) -> Benchmark:
    """Run the controller by messages on its own copy of the backhaul, so that it disturbs nothing.

    The copy has no faults and the reports are exact: a bound for other gains would be no bound.
    """
    links = {ends: LinkSpec(spec.latency_ns) for ends, spec in setup.topology.links.items()}
    *_, last_phase = _phases(setup)
    twin = replace(
        setup,
        scheme=Optimal,
        sites=[replace(site, rules=Rules()) for site in last_phase],
        topology=Topology(links),
        horizon_ns=2**63,
        faults=(),
        members=None,
        events=(),
        heartbeat=None,
        stage_settings=StageSettings(),
    )
    run = Run(twin, solve).advance()
    assert run.nodes.controller and run.nodes.controller.solution
    best, network = run.nodes.controller.solution, run.network
    return Benchmark(best.rate, best.upper_bound, network.messages, network.bytes, best.cut_short)


def tracked_optimum(setup: Setup, on_progress: OnShare) -> Benchmark:
    """Solve every slot's true channel at once, and average over the time that the run scores."""
    serving, trackers = np.repeat(range(len(setup.sites)), setup.channel.users), []
    for sites in _phases(setup):
        power = [site.power for site in sites]
        weights = np.concatenate([site.weights for site in sites])
        trackers.append(CentralTracker(serving, sites[0].noise, power, weights))
    rate = bound = done = 0.0
    cuts = []

    def on_proof(part: float) -> None:
        on_progress(done + part * share)

    for share, gain, phase in _scored_spans(setup):
        on_progress(done)
        best = trackers[phase].solve(gain, None, setup.gap, on_proof)
        if best.cut_short:
            cuts.append(best.cut_short)
        rate += share * best.rate
        bound += share * best.upper_bound
        done += share
    is_wide = cuts and bound > rate * (1 + (setup.gap or 0))
    return Benchmark(rate, bound, cut_short=f"in some slots, {cuts[0]}" if is_wide else None)


def fair_bound(setup: Setup, on_progress: OnShare) -> tuple[float, str | None]:
    """A geometric mean of the users' rates that no policy beats in the time that the run scores."""
    powers = [np.array([site.power for site in sites]) for sites in _phases(setup)]
    return geometric_mean_bound(
        lambda: (Moment(share, gain, powers[phase]) for share, gain, phase in _scored_spans(setup)),
        np.repeat(range(len(setup.sites)), setup.channel.users),
        setup.sites[0].noise,
        setup.channel.is_user > 0,
        on_progress,
        setup.gap,
    )


def _scored_spans(setup: Setup) -> Iterator[tuple[float, Floats, int]]:
    """The slots, cut at events: each part's share of the scored time, its gains and its phase."""
    slot_ns = (setup.channel.moves and setup.channel.slot_ns) or setup.horizon_ns
    scored_ns, times_ns = setup.horizon_ns - setup.warmup_ns, setup.event_times_ns
    starts = range(0, setup.horizon_ns, slot_ns)
    for start, gain in zip(starts, setup.channel.gains(), strict=False):
        stop = min(start + slot_ns, setup.horizon_ns)
        for since, until in pairwise([start, *(t for t in times_ns if start < t < stop), stop]):
            if length_ns := _scored_by(setup, until) - _scored_by(setup, since):
                yield length_ns / scored_ns, gain, bisect_right(times_ns, since)


def _scored_by(setup: Setup, time_ns: int) -> float:
    """The time scored so far. A block in which the warm-up ends counts evenly over all its slot."""
    if setup.stage_settings.adaptation is not None and (slot_ns := setup.channel.slot_ns):
        start = setup.warmup_ns // slot_ns * slot_ns
        stop = min(start + slot_ns, setup.horizon_ns)
        if start < time_ns < stop:
            return (stop - setup.warmup_ns) * (time_ns - start) / (stop - start)
    return max(time_ns - setup.warmup_ns, 0)


def _phases(setup: Setup) -> Iterator[list[Site]]:
    """The problem at the start and after each event: a station that is down has no power."""
    for time_ns in (0, *setup.event_times_ns):
        sites, down = setup.sites_at(time_ns), setup.down_at(time_ns)
        yield [replace(site, power=0.0) if site.index in down else site for site in sites]

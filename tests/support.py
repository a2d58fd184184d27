"""What tests share, and their one way to the product's private names.

The sums here are plain loops, apart from the product's.
"""

import html
import math
import pkgutil
import re
import subprocess
import sys
from contextlib import chdir, closing, contextmanager, nullcontext, redirect_stderr, redirect_stdout
from dataclasses import replace
from enum import StrEnum
from io import StringIO
from pathlib import Path
from unittest import mock

import numpy as np
from rich.console import Console

from backhaul.ports import NewestPort, ReliablePort
from basestations import register_scheme, solve_isp, solve_jsp
from basestations.air.air import Air
from basestations.air.stages.traffic import AT_ONCE
from basestations.processes import nodes
from basestations.processes.failures import FailureDetector
from basestations.processes.monitor import SettlingMonitor
from basestations.processes.run import Run
from basestations.processes.setup import TRAFFIC_STREAM
from basestations.protocol.membership import Membership
from basestations.protocol.schemes import SCHEMES
from basestations.protocol.schemes.auction import SWEEPS
from basestations.protocol.schemes.auction.meeting import MOST_LOTS_AMONG_OTHERS
from basestations.protocol.termination import Termination
from scenarios import Comparison, load, simulate
from scenarios.api.runs import result_of
from scenarios.cli import main
from scenarios.reading import channel_files
from scenarios.reports.run.summary import run_summary
from scenarios.runs.build.parts import Parts
from scenarios.runs.build.stations import timers_of
from scenarios.runs.notes import before as notes
from scenarios.schema import size_limits
from scenarios.schema.validation import keys_of
from scenarios.studies.execution.fingerprints import SchemeDigest
from scenarios.studies.execution.workers import LocalPool, ThisProcess
from scenarios.studies.planning.expansion import plan_study
from scenarios.studies.resuming import plan_again
from scenarios.studies.storage.provenance import is_outdated
from scenarios.studies.storage.study_folder import open_folder, outputs_of, read_plan
from scenarios.studies.stress.trials import plan_stress, store_stress
from scenarios.testing.checks import judged

ROOT = Path(__file__).parents[1]
SMALL = {"radio.subcarriers": 12, "cells.*.users": 3}


def run(*overrides, preset="two-macro", trace=False):
    merged = {key: value for one in overrides for key, value in one.items()}
    return simulate(load(preset, merged), trace=trace)


def cross_gain(g):
    return {"channel.mean_gain": [[1, g], [g, 1]]}


def cellcoop(*arguments, cwd="."):
    """The command, but in this process, which has its libraries and kernels loaded."""
    words, out, errors, code = ["cellcoop", *map(str, arguments)], StringIO(), StringIO(), 0
    with (
        chdir(cwd),
        redirect_stdout(out),
        redirect_stderr(errors),
        mock.patch.object(sys, "argv", words),
        mock.patch.object(sys, "excepthook", sys.excepthook),  # Typer sets its own
        mock.patch.dict(SCHEMES),
    ):
        try:
            main()
        except SystemExit as end:
            code = end.code
    return subprocess.CompletedProcess(words, code, out.getvalue(), errors.getvalue())


def cellcoop_process(*arguments):
    command = [sys.executable, "-m", "scenarios.cli", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def gains_by_cell(scenario):
    """For each cell, gain[station, user, subcarrier] of its users, in the first slot."""
    channel = channel_of(scenario)
    gain = next(channel.gains())
    return [gain[:, users] for users in channel.cells]


def central_problem(scenario):
    """The arguments of `solve_central`."""
    gains, powers = gains_by_cell(scenario), [cell.power for cell in scenario.cells]
    serving = np.repeat(range(len(gains)), [gain.shape[1] for gain in gains])
    return np.concatenate(gains, axis=1), serving, scenario.radio.noise, powers


def true_rates(scenario, user, power, gains=None):
    """Equations (1)–(3), one term at a time."""
    rates = []
    for m, gain in enumerate(gains or gains_by_cell(scenario)):
        weights = scenario.cells[m].weights or [1] * gain.shape[1]
        total = 0
        for n, k in enumerate(user[m]):
            if k >= 0:
                others = sum(power[j][n] * gain[j, k, n] for j in range(len(gain)) if j != m)
                sinr = power[m][n] * gain[m, k, n] / (others + scenario.radio.noise)
                total += weights[k] * math.log2(1 + sinr)
        rates.append(total / len(user[m]))
    return rates


def best_response(scenario, gains, user, power, m, neighbours=None):
    """Station m's answer under `average`, `peak` or `none`, with limits given in p."""
    others = [j for j in range(len(gains)) if j != m]
    neighbours = others if neighbours is None else neighbours
    subcarriers, scheme = scenario.radio.subcarriers, scenario.protocol.scheme
    noise = np.full(gains[m][m].shape, scenario.radio.noise)
    interference = noise + sum(power[j] * gains[m][j] for j in others)
    leakage = np.zeros((len(neighbours), subcarriers))
    limits = np.zeros(len(neighbours))
    for row, j in enumerate(neighbours):
        leakage[row] = [gains[j][m, k, n] if k >= 0 else 0 for n, k in enumerate(user[j])]
        cell = scenario.cells[j]
        limits[row] = float(cell.limit.split()[0]) * cell.power / subcarriers
    if scheme == "none":
        limits[:] = np.inf
    solve = solve_jsp
    if scheme == "peak":
        solve, limits = solve_isp, np.repeat(limits[:, None], subcarriers, axis=1)
    cell = scenario.cells[m]
    return solve(gains[m][m], interference, leakage, cell.power, limits, cell.weights)


def plain_loop(scenario, rounds=60, order=(0, 1)):
    """The paper's iteration with no messages: each station in turn, from silence."""
    gains = gains_by_cell(scenario)
    user = np.full((len(gains), scenario.radio.subcarriers), -1)
    power = np.zeros(user.shape)
    for m in order * rounds:
        best = best_response(scenario, gains, user, power, m)
        user[m], power[m] = best.user, best.power
    return user, power


def assert_equilibrium(scenario, result, graph=None):
    """No station, knowing the truth, would do anything else."""
    gains = gains_by_cell(scenario)
    user, power = np.array(result.allocation.user), np.array(result.allocation.power_w)
    for m in range(len(gains)):
        neighbours = None if graph is None else sorted(graph[m])
        best = best_response(scenario, gains, user, power, m, neighbours)
        np.testing.assert_array_equal(best.user, user[m])
        np.testing.assert_allclose(best.power, power[m], rtol=2e-6)


def assert_budgets_kept(scenario, result):
    for cell, power in zip(scenario.cells, result.allocation.power_w, strict=True):
        assert min(power) >= 0
        assert sum(power) <= cell.power * (1 + 1e-9)


def presets(kind):
    return re.findall(rf"^(\S+) +{kind}\b", cellcoop("list").stdout, re.MULTILINE)


def facts_of(result):
    """The table that a notebook shows."""
    rows = re.findall(r"<tr>(.*?)</tr>", result._repr_html_(), re.DOTALL)
    cells = (re.findall(r"<td[^>]*>(.*?)</td>", row, re.DOTALL) for row in rows)
    return dict(map(html.unescape, pair) for pair in cells if pair)


def measures_of(result):
    """A study's measures of one run. A missing number is NaN."""
    return Comparison(only=result).rows()[0]


def sites_of(keys):
    """What each station's scheme is handed."""
    sites = []

    class Recording(SCHEMES["none"]):
        def __init__(self, site):
            super().__init__(site)
            sites.append(site)

    register_scheme("recording", Recording)
    run(keys, {"protocol.scheme": "recording", "protocol.horizon": "1 ms"})
    return sites


# What no public name shows.


class Seam(StrEnum):
    """What tests patch, as a target for `mock.patch` or `monkeypatch.setattr`."""

    THINNING = "basestations.air.estimates.THINNING"
    SLOTS_A_BLOCK = "basestations.radio.fading.slots_a_block"
    RUN_SLOTS = "basestations.air.slots.run_slots"
    CYCLE_FINDER = "basestations.processes.convergence.CycleFinder.after_round"
    MEETING = "basestations.protocol.schemes.auction.meeting.Meeting.decide"
    NEXT_LEVELS = "basestations.protocol.schemes.negotiated.next_levels"
    TRIAL_ROUNDS = "basestations.protocol.schemes.negotiated.MAX_TRIAL_ROUNDS"
    LAYOUT = "scenarios.runs.build.parts.layout_of"
    OPTIMUM = "scenarios.runs.optima.CentralTracker"
    TRACKED_OPTIMUM = "basestations.processes.benchmark.tracked_optimum"
    FAIR_BOUND = "basestations.processes.benchmark.fair_bound"
    MANY_HEARTBEATS = "scenarios.runs.notes.before.MANY_HEARTBEATS"
    FILE_SETTLED_NS = "scenarios.reading.channel_files._SETTLED_NS"
    PLAN = "scenarios.api.study_steps.plan_study"
    POOL = "scenarios.api.study_steps.open_pool"
    RUNNER = "scenarios.api.study_steps.Runner.run"
    CLUSTER = "scenarios.studies.execution.workers.ClusterPool.submit"
    STUDY_FIGURES = "scenarios.api.study_steps.save_figures"
    FIGURE_METADATA = "scenarios.reports.study.figures.FIGURE_METADATA"
    VERDICT = "scenarios.testing.exploration.judged"
    COMMANDS_SYS = "scenarios.cli.sys"
    COMMANDS_RUN = "scenarios.cli.runs.result_of"
    COMMANDS_COMPARE = "scenarios.cli.runs.comparing.run_together"
    COMMANDS_LOAD = "scenarios.reports.checked_input.load"

    @property
    def original(self):
        return pkgutil.resolve_name(self)

    def forbidden(self):
        return mock.patch(self, side_effect=AssertionError)

    def watched(self):
        return mock.patch(self, wraps=self.original)


def notes_on(scenario):
    return notes.notes_on(Parts(scenario))


def told(result):
    """What `cellcoop run` would print of it."""
    with (console := Console(width=200)).capture() as capture:
        console.print(run_summary(result))
    return capture.get()


def channel_of(scenario):
    return Parts(scenario).channel


def mean_gain_of(scenario):
    return Parts(scenario).mean_gain


def layout_of(scenario):
    return Parts(scenario).layout


def setup_of(scenario):
    return Parts(scenario).setup


def started(scenario, trace=False, **changes):
    """A run to advance step by step and look into, with `changes` to its setup."""
    return Run(replace(setup_of(scenario), **changes), trace=trace)


def verdict_on(scenario):
    """The finished run, and the fault that `explore` would find in it."""
    return judged(setup_of(scenario))


def simulate_with_progress(scenario, on_progress):
    return result_of(Parts(scenario), notes_on(scenario), False, on_progress)


def traced_rates(result):
    """Pairs of a time in ns, and each cell's rate from then on."""
    return result.trace._rates


def outer_loops_of(one):
    return one.air._stages.link_adaptation.state


def fair_averages_of(one):
    return one.air._stages.scheduler.state.average


def journal_of(folder, study=None):
    """Holds a study's folder open. With a `study`, it is a new one with no runs."""
    return open_folder(folder, None if study is None else plan_study(study, {}).plan)


def guarded_files(folder):
    return {output.path for output in outputs_of(folder, read_plan(folder), mat=True).values()}


def in_this_process():
    return mock.patch(Seam.POOL, lambda *_: closing(ThisProcess()))


def without_figures():
    """They take most of a small study's time."""
    return mock.patch(Seam.STUDY_FIGURES, return_value={})


@contextmanager
def one_shared_worker():
    """A worker takes seconds to start. So studies that do not ask for several share one."""
    open_pool = Seam.POOL.original

    def opened(workers, scheduler):
        if workers in (None, 1) and scheduler is None:
            return nullcontext(shared)
        return open_pool(workers, scheduler)

    with closing(LocalPool(1)) as shared, mock.patch(Seam.POOL, opened):
        yield


@contextmanager
def watching(scenario):
    """Check every transmission's budget, and record when it changed and when stations believed.

    A fallback voids the beliefs before it, and those of stations that have yet to hear of it.
    """
    changes, beliefs, transmit, notice = [], [], Air.transmit, SettlingMonitor.notice

    latest_fallback = [0]  # its wave

    def checked_transmit(air, station, allocation, limit):
        assert allocation.power.sum() <= scenario.cells[station].power * (1 + 1e-12)
        if not np.array_equal(air.power[station], allocation.power):
            changes.append(air._clock.now_ns)
        transmit(air, station, allocation, limit)

    def noting_notice(monitor, node, step):
        if node.core._fallen_back:
            beliefs.clear()
            latest_fallback[0] = max(latest_fallback[0], node.core._termination.last_change)
        elif node.core.converged and node.core._termination.last_change >= latest_fallback[0]:
            beliefs.append(len(changes))
        notice(monitor, node, step)

    with (
        mock.patch.object(Air, "transmit", checked_transmit),
        mock.patch.object(SettlingMonitor, "notice", noting_notice),
    ):
        yield changes, beliefs


# Bugs to plant, which show that a check can fail.


def _believes_its_own_calm(termination):
    return termination.wave > termination.last_change


def _forgets_the_neighbours_changes(termination, message):
    termination.heard[message.sender] = message.wave


def _counts_every_update_as_a_wave(termination):
    termination.wave += 1


def _resends_coarsely(port, packet, retries=0, transmit=ReliablePort._transmit):
    if retries:
        message = replace(packet.payload, report=packet.payload.report.as_sent(1))
        packet = replace(packet, payload=message)
    transmit(port, packet, retries)


def _takes_any_epoch(host, packet, receive=FailureDetector._receive):
    host.membership.merge(packet.epoch, host._clock.now_ns)
    host._follow_membership()
    receive(host, replace(packet, epoch=host.node.port.epoch))


def _sleeps_on(host, follow=FailureDetector._follow_membership):
    if not host.node.core.converged:
        follow(host)


def _looks_only_at_its_neighbours(termination, peers, _, start=Termination.__init__):
    start(termination, peers, 1)


def _counts_twice(air, rates, true=Air.cell_rates):
    return 2 * true(air, rates)


BUGS = {
    "nothing is resent": (ReliablePort, "_transmit", NewestPort._transmit),
    "a resent report is coarse": (ReliablePort, "_transmit", _resends_coarsely),
    "a station believes its own calm": (Termination, "converged", property(_believes_its_own_calm)),
    "a neighbour's change is forgotten": (Termination, "hear", _forgets_the_neighbours_changes),
    "every update is a wave": (Termination, "note_update", _counts_every_update_as_a_wave),
    "only neighbours are waited for": (Termination, "__init__", _looks_only_at_its_neighbours),
    "a fallback wakes nobody": (Termination, "is_quiet", False),
    "rates count twice": (Air, "cell_rates", _counts_twice),
    "a restart enters no epoch": (Membership, "renew", lambda membership, now_ns: None),
    "an old message is taken for new": (FailureDetector, "_receive", _takes_any_epoch),
    "a peer that stopped is not woken": (FailureDetector, "_follow_membership", _sleeps_on),
    "the token is not replaced": (nodes, "successor", lambda setup, old, *_: old),
}


def plant(monkeypatch, bug):
    monkeypatch.setattr(*BUGS[bug])

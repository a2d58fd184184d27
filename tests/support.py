"""What tests of whole runs share. The sums here are plain loops, apart from the product's."""

import math
import subprocess
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from unittest import mock

import numpy as np

from backhaul.ports import NewestPort, ReliablePort
from basestations import solve_isp, solve_jsp
from basestations.air import slots
from basestations.air.air import Air
from basestations.air.prediction import Predictor, bin_edges
from basestations.air.stages.traffic import AT_ONCE
from basestations.allocation.central.fairness import Moment, geometric_mean_bound
from basestations.processes import nodes
from basestations.processes import run as simulation
from basestations.processes.benchmark import fair_bound
from basestations.processes.failures import FailureDetector
from basestations.processes.monitor import SettlingMonitor
from basestations.processes.run import Run
from basestations.processes.setup import TRAFFIC_STREAM
from basestations.protocol.core import Timer
from basestations.protocol.membership import Membership
from basestations.protocol.messages import close, quantise
from basestations.protocol.scheme import silence
from basestations.protocol.schemes import SCHEMES, wmmse
from basestations.protocol.schemes import negotiated as negotiation
from basestations.protocol.schemes.auction import pairwise as auction
from basestations.protocol.schemes.auction.bidding import MINE, THEIRS, offers
from basestations.protocol.schemes.auction.clearing import clear
from basestations.protocol.schemes.auction.meeting import MOST_LOTS_AMONG_OTHERS, Meeting
from basestations.protocol.schemes.negotiated import MAX_TRIALS, best_levels, next_levels
from basestations.protocol.schemes.pricing import Pricing
from basestations.protocol.schemes.protection import Average
from basestations.protocol.schemes.water_filling import Half, NoProtection
from basestations.protocol.settings import Rules, Site, node_name
from basestations.protocol.settling import SettlingPeer
from basestations.protocol.termination import Termination
from basestations.radio import urban_macro as uma
from basestations.radio.geometry import hexagonal_sites, in_disc, in_hexagon, nearest_image
from scenarios import load, simulate
from scenarios.api import study_steps
from scenarios.api.runs import result_of
from scenarios.cli import app, main, runs
from scenarios.cli.plugins import plugged_in
from scenarios.learning.agent import Agent, scheme_of
from scenarios.reading import channel_files
from scenarios.reading.channel_files import sources
from scenarios.reading.overrides import parse_setting
from scenarios.reading.presets import preset_kind, presets
from scenarios.reports.checked_input import _settings
from scenarios.reports.mathtext import as_mathtext
from scenarios.reports.run.figure import draw_run
from scenarios.reports.run.replay import replay_page
from scenarios.reports.run.summary import facts_of, remedy, run_summary
from scenarios.reports.study import figures
from scenarios.reports.study.caveats import warnings
from scenarios.reports.study.text import summary_grid
from scenarios.runs.build import layout, parts
from scenarios.runs.build.parts import Parts
from scenarios.runs.build.stations import timers_of
from scenarios.runs.measures import METRICS
from scenarios.runs.notes import before as notes
from scenarios.runs.optima import SharedOptima
from scenarios.runs.simulate import record_of
from scenarios.schema import size_limits
from scenarios.schema.quantities import UNITS, to_si
from scenarios.schema.validation import keys_of
from scenarios.studies.budget import Budget, Crossing, budget_of, budgets, resampled
from scenarios.studies.census import is_outdated
from scenarios.studies.changes import CHANGED, INCOMPARABLE, difference
from scenarios.studies.columns import RESERVED, row_of
from scenarios.studies.expansion import plan_study
from scenarios.studies.fingerprints import Survey
from scenarios.studies.intervals import Estimate, Resampling, percentile_interval
from scenarios.studies.outputs import outputs_of
from scenarios.studies.progress import show_progress
from scenarios.studies.resuming import plan_again
from scenarios.studies.store import Journal, open_folder, read_plan
from scenarios.studies.stress.evidence import of_means, of_percentiles, replicates
from scenarios.studies.stress.planning import plan_stress
from scenarios.studies.stress.store import StressJournal
from scenarios.studies.stress.verdicts import ALPHA, judge
from scenarios.studies.summary import summarise
from scenarios.studies.workers import (
    ClusterPool,
    LocalPool,
    ThisProcess,
    missing_runs,
    open_pool,
    perform,
    task_of,
)
from scenarios.testing import exploration
from scenarios.testing.verdicts import judged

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
    channel = Parts(scenario).channel
    gain = next(channel.gains())
    return [gain[:, users] for users in channel.cells]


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


def notes_on(scenario):
    return notes.notes_on(Parts(scenario))

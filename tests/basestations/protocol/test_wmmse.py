"""`wmmse` against the central iteration, written here from the paper's equations."""

import ast
import inspect
import re

import numpy as np
import pytest

import basestations
from basestations import Allocation, Scheme, register_scheme
from scenarios import InputError, load, simulate
from tests.support import ROOT, SCHEMES, SMALL, cross_gain, gains_by_cell, run, true_rates

WMMSE = {"protocol.scheme": "wmmse"}
IN_ROUNDS = ["turns", "simultaneous"]
PERIODIC = {"protocol.schedule": "periodic", "protocol.period": "25 ms"}
FAULTS = {"backhaul.loss": 0.2, "backhaul.jitter": "20 ms", "backhaul.duplication": 0.2}
TWENTY_LINKS = ROOT.parent / "shared/reference/twenty_links.npz"


def sinr_of(gain, power):
    signal = np.diag(gain) * power
    return signal / (1 + power @ (gain - np.diag(np.diag(gain))))


def central(gain, weights=1, iterations=1000, stop=-np.inf, damping=0):
    """The powers and the sum rate for gain[station, user], with power and noise of 1."""
    h, v = np.sqrt(np.diag(gain)), np.ones(len(gain))
    rate = np.log2(1 + sinr_of(gain, v**2)).sum()
    for _ in range(iterations):
        u = h * v / (1 + v**2 @ gain)
        w = weights / (1 - u * h * v)
        v = damping * v + (1 - damping) * np.minimum(w * u * h / (gain @ (w * u**2)), 1)
        before, rate = rate, np.log2(1 + sinr_of(gain, v**2)).sum()
        if rate - before < stop:
            break
    return v**2, rate


@pytest.fixture
def on_links(tmp_path):
    def call(gain, keys):
        """`gain` is [station, user], or [slot, station, user]."""
        path = tmp_path / "links.npz"
        np.savez(path, gain=gain[..., None], serving=np.arange(gain.shape[-1]))
        links = {"radio": {"bandwidth": 1, "noise_density": 1}, "cells": [{"power": 1}]}
        axes = ["time", "station", "user", "subcarrier"][-gain.ndim - 1 :]
        return simulate(load(links | {"channel": {"file": str(path), "axes": axes}}, WMMSE | keys))

    return call


@pytest.mark.parametrize("damping", [0, 0.4])
@pytest.mark.parametrize("faults", [{}, FAULTS, {"backhaul.latency": 0}])
@pytest.mark.parametrize("schedule", IN_ROUNDS)
def test_two_rounds_are_one_central_iteration(on_links, schedule, faults, damping):
    gain, weights = 30 * np.random.default_rng(3).exponential(size=(4, 4)), [1, 1.2, 0.9, 1.1]
    gain += 300 * np.eye(4)
    keys = {f"cells.{m}.weights": [weight] for m, weight in enumerate(weights)}
    keys = {"cells": [{"power": 1}] * 4} | keys | {"protocol.options.damping": damping}
    result = on_links(
        gain, keys | faults | {"protocol.schedule": schedule, "protocol.max_rounds": 21}
    )
    expected, _ = central(gain, np.array(weights), iterations=10, damping=damping)
    assert expected.min() < 0.8
    assert np.ravel(result.allocation.power_w) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("schedule", IN_ROUNDS)
def test_gaussian_links_converge_to_the_central_rate(on_links, schedule):
    gains = np.random.default_rng(1).exponential(size=(8, 10, 10))
    results = [on_links(gain, {"protocol.schedule": schedule}) for gain in gains]
    assert {one.status for one in results} == {"converged"}
    theirs = sum(central(gain, stop=1e-3)[1] for gain in gains)
    assert sum(one.sum_rate for one in results) == pytest.approx(theirs, rel=0.02)


@pytest.mark.skipif(not TWENTY_LINKS.exists(), reason="needs the shared reference values")
def test_twenty_links_reach_the_central_rate(on_links):
    gains = np.load(TWENTY_LINKS)["gain"][..., 0].astype(float) * 10 ** ((38 + 114) / 10)
    theirs = [central(gain, iterations=100, stop=0.01)[1] for gain in gains]
    assert np.mean(theirs) / 20 == pytest.approx(2.970, abs=5e-4)
    result = on_links(gains[1], {"protocol.schedule": "simultaneous"})
    assert result.status == "converged"
    assert result.sum_rate > 0.98 * theirs[1]


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"protocol.schedule": "simultaneous", "protocol.update_probability": 0.7},
        PERIODIC | FAULTS,
        {"protocol.options.damping": 0.5, "cells.*.weights": [1, 2, 0.5]},
        {"protocol.start": "half"},
        cross_gain(1e-3),
    ],
)
def test_where_it_converges_no_shift_of_power_gains_anything(keys):
    scenario = load("two-macro", WMMSE | SMALL | keys)
    result, gains = simulate(scenario), gains_by_cell(scenario)
    assert result.status == "converged"
    user, power = np.array(result.allocation.user), np.array(result.allocation.power_w)
    rate = sum(true_rates(scenario, user, power, gains))
    for m in range(2):
        slopes = []
        for n in np.flatnonzero(power[m]):
            more = power.copy()
            more[m, n] *= 1 + 1e-6
            slopes.append(
                (sum(true_rates(scenario, user, more, gains)) - rate) / power[m, n] / 1e-6
            )
        assert slopes == pytest.approx([max(slopes)] * len(slopes), rel=1e-3)
        assert power[m].sum() == pytest.approx(1) and max(slopes) > 0


@pytest.mark.parametrize("damping", [0, 0.9])
@pytest.mark.parametrize("tolerance", [0.1, 0.02, 1e-9])
def test_no_tolerance_leaves_it_stuck(tolerance, damping):
    keys = {"protocol.tolerance": tolerance, "protocol.options.damping": damping}
    keys |= {"radio.noise_density": "-60 dBm/Hz", "protocol.max_rounds": 5000}
    assert run(WMMSE, SMALL, keys).status == "converged"


def test_steps_under_the_tolerance_do_not_pass_for_convergence(on_links):
    gain = np.array([[1e9, 1e2], [1e-3, 1e9]])  # a step moves a power by about 1e-9 of itself
    keys = {"cells": [{"power": 1, "weights": [1]}, {"power": 1, "weights": [2]}]}
    assert on_links(gain, keys | {"protocol.max_rounds": 40}).status == "timeout"
    result = on_links(gain, keys)
    assert result.status == "converged"
    # log(p) − 2 log(1 + 100 p) is greatest at p = 0.01.
    assert np.ravel(result.allocation.power_w) == pytest.approx([0.01, 1], rel=1e-3)


@pytest.mark.parametrize("schedule", [*IN_ROUNDS, "periodic"])
def test_a_power_that_has_faded_comes_back_when_the_channel_turns(on_links, schedule):
    first = np.array([[10, 10], [10, 0.05]])
    gain = np.array([first] * 150 + [first[::-1, ::-1]] * 150)
    keys = {"protocol.schedule": schedule, "channel.slot": "1 ms", "backhaul.latency": "1 ms"}
    for horizon, power in ((0.15, [[1], [0]]), (0.3, [[0], [1]])):
        assert on_links(gain, keys | {"protocol.horizon": horizon}).allocation.power_w == power


@pytest.mark.parametrize("damping", [-0.1, 1, "nan"])
def test_a_damping_that_cannot_work_is_refused(damping):
    with pytest.raises(InputError, match="damping"):
        load("two-macro", WMMSE | {"protocol.options.damping": damping})


def test_a_users_own_wmmse_stays_theirs():
    class Mine(Scheme):
        def decide(self, seen, reports, current):
            return Allocation(current.user, current.power)

    register_scheme("wmmse", Mine)
    assert run(WMMSE, SMALL).sum_rate == 0


def test_it_is_written_with_public_and_documented_names_alone():
    source = inspect.getsource(inspect.getmodule(SCHEMES["wmmse"]))
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            assert [alias.name for alias in node.names] == ["numpy"]
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("basestations"):
            assert {alias.name for alias in node.names} <= set(basestations.__all__)
        elif isinstance(node, ast.ImportFrom):
            assert node.module in ("collections.abc", "dataclasses", "numpy.typing")
        elif isinstance(node, ast.Attribute) and node.attr.startswith("_"):
            assert ast.unparse(node.value) == "self" and not hasattr(Scheme, node.attr)
    guide = (ROOT / "docs/guides/schemes.md").read_text(encoding="utf-8")
    documented = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", guide))))
    used = set(re.findall(r"\b(?:site|rules|now|seen)\.(?=(\w+))", source))
    assert {"rules", "tolerance", "weights"} <= used <= documented

"""`solve_central(gap=...)` against other global searches, and its bound box by box."""

import json

import numpy as np
import pytest
from scipy import optimize

from basestations.allocation.central import CentralTracker, boxes, proof, solve_central
from scenarios import load
from tests.basestations.allocation.test_central import (
    best_user_rate,
    check_answer,
    coupled,
    rayleigh,
    small_problem,
)
from tests.benchmarks.central_baseline import monotonic_search
from tests.support import central_problem

GAP = 0.002


def proven(gain, serving, noise, power, weights=None, gap=GAP):
    """With all that must hold, whether or not the gap is reached."""
    usual = solve_central(gain, serving, noise, power, weights)
    found = solve_central(gain, serving, noise, power, weights, gap=gap)
    check_answer(found, gain, serving, noise, power, weights)
    assert usual.rate <= found.rate and found.upper_bound <= usual.upper_bound
    assert (found.cut_short is None) == (found.upper_bound <= found.rate * (1 + gap))
    return found


def random_lagrangian(rng, cells=3, users=3):
    gain = 10 ** rng.uniform(-1, 3, (cells * users, cells)) * (
        rng.random((cells * users, cells)) > 0.1
    )
    weight = rng.choice([0, 0.3, 0.9, 1, 1], cells * users)
    price = rng.choice([0, 1, 8], cells).astype(float)
    return boxes.Lagrangian(gain, weight, np.arange(cells + 1) * users, price)


def lagrangian(f, x, users=True):
    """At powers [..., cell], with the best of the `users`."""
    own = np.repeat(np.eye(len(f.price), dtype=bool), np.diff(f.first), axis=0)
    sinr = x @ (f.gain * own).T / (1 + x @ (f.gain * ~own).T)
    rates = users * f.weight * np.log1p(sinr)
    return np.maximum.reduceat(rates, f.first[:-1], axis=-1).sum(axis=-1) - x @ f.price


def box_around(rng, f, x, decades):
    low = x / 10 ** rng.uniform(0, decades, len(x)) * (rng.random(len(x)) > 0.2)
    high = np.minimum(np.maximum(x, 1e-4) * 10 ** rng.uniform(0, decades, len(x)), 1)
    box = boxes.Box(low, high, np.ones(len(f.weight), bool), rng.random(len(x)))
    return box, proof.relaxation_for(len(f.weight), len(x))


@pytest.mark.parametrize("decades", [0.01, 0.3, 3])
def test_a_box_has_no_point_above_its_ceiling_and_drops_no_best_user(decades):
    rng, slacks = np.random.default_rng(0), []
    for _ in range(150):
        f = random_lagrangian(rng)
        box, relaxation = box_around(rng, f, 10 ** rng.uniform(-3, 0, 3), decades)
        shares = np.clip(rng.uniform(-0.3, 1.3, (2000, 3)), 0, 1) ** rng.choice([1, 5], (2000, 1))
        x = box.low + shares * (box.high - box.low)
        with np.errstate(divide="ignore"):
            slacks.append(boxes.ceiling(f, box, relaxation) - lagrangian(f, x).max())
        np.testing.assert_allclose(lagrangian(f, x, box.users), lagrangian(f, x), atol=1e-12)
    assert min(slacks) > -1e-12
    assert decades > 0.01 or np.median(slacks) < 1e-3


def test_narrowing_keeps_the_maximum_and_shuts_most_boxes_without_it():
    rng, shut = np.random.default_rng(1), 0
    for _ in range(60):
        f = random_lagrangian(rng)
        starts = 10 ** rng.uniform(-4, 0, (3000, 3)) * (rng.random((3000, 3)) > 0.3)
        best = optimize.minimize(
            lambda x, f=f: -lagrangian(f, x),
            starts[lagrangian(f, starts).argmax()],
            bounds=[(0, 1)] * 3,
            tol=1e-14,
        )
        box, relaxation = box_around(rng, f, best.x, 1)
        elsewhere = box_around(rng, f, rng.random(3), 0.1)
        with np.errstate(divide="ignore"):
            assert all(boxes.narrow(f, box, relaxation) for _ in range(3))
            shut += not boxes.narrow(f, *elsewhere)
        assert lagrangian(f, np.clip(best.x, box.low, box.high), box.users) > -best.fun - 1e-7
    assert shut > 30


def test_global_optima_of_another_solver(reference):
    for line in (reference / "central.jsonl").read_text().splitlines():
        arguments = json.loads(line)
        optimum = arguments.pop("optimum")
        assert proven(**arguments, gap=1e-5).upper_bound >= optimum - 1e-4


@pytest.mark.parametrize("cells", [2, 3, 4])
def test_published_optima_of_one_subcarrier_are_proven(reference, cells):
    data = np.load(reference / "published_optima.npz")
    for gain, optimum in zip(data["gain"][:40], data[f"optimum_{cells}"], strict=False):
        found = proven(gain[:cells, :cells, None], range(cells), 0.01, [1] * cells, gap=1e-5)
        assert optimum - 1e-5 <= found.upper_bound <= optimum + 0.0102 and not found.cut_short


def test_it_agrees_with_a_monotonic_proof_and_finds_an_optimum_that_the_search_missed(monkeypatch):
    for move in ("settle", "shake"):
        monkeypatch.setattr(
            f"basestations.allocation.central.search.Search.{move}", lambda *_: None
        )
    missed = 0
    for gain in np.random.default_rng(2).exponential(size=(12, 6, 6)):
        rate, bound = monotonic_search(gain * 100, GAP)
        problem = gain[..., None], range(6), 0.01, [1] * 6
        found = proven(*problem)
        assert rate <= found.upper_bound and found.rate <= bound and not found.cut_short
        missed += solve_central(*problem).rate < rate / 1.01
    assert missed


@pytest.mark.parametrize("seed", range(1, 12, 2))
def test_differential_evolution_never_beats_the_bound_with_weights(seed):
    cells, subcarriers = (3, 2) if seed % 4 == 1 else (4, 1)
    gain, serving, noise, power, weights = problem = small_problem(seed, cells, subcarriers)

    def loss(shares):
        x = shares.T.reshape(-1, cells, subcarriers) ** 3
        x = x / np.maximum(x.sum(axis=-1, keepdims=True), 1) * power[:, None]
        return -best_user_rate(gain, serving, noise, weights, x)

    options = {"vectorized": True, "updating": "deferred", "seed": 0, "tol": 1e-9, "polish": False}
    best = -optimize.differential_evolution(loss, [(0, 1)] * cells * subcarriers, **options).fun
    found = proven(*problem, gap=1e-4)
    assert best <= found.upper_bound and best <= found.rate * (1 + 1e-4)
    assert subcarriers > 1 or not found.cut_short


@pytest.mark.parametrize("preset", ["seven-macro", "macro-femtos"])
def test_real_networks_are_proven_with_weights_and_a_silent_cell(preset):
    keys = {"geometry.cells": 4} if preset == "seven-macro" else {}
    gain, serving, noise, power = central_problem(load(preset, keys))
    assert not proven(gain, serving, noise, power).cut_short
    weights = np.random.default_rng(0).choice([0, 0.5, 1, 2], len(serving))
    gain[:, 1] = gain[2, :, 5] = 0
    assert not proven(gain, serving, noise, [*power[:-1], 0], weights).cut_short


@pytest.mark.parametrize("scale", [0, 1e-45, 1e-9, 1e40])
def test_any_level_of_snr(scale):
    gain, serving = rayleigh(0, coupled(3, 0.3), [2, 2, 2], subcarriers=1)
    assert not proven(gain * scale, serving, 1, [1, 1, 1]).cut_short


def test_two_cells_keep_their_answer_unless_a_finer_gap_tightens_it():
    problem = central_problem(load("two-macro", {"radio.subcarriers": 16}))
    usual, same = solve_central(*problem), proven(*problem)
    assert (same.rate, same.upper_bound) == (usual.rate, usual.upper_bound)
    assert proven(*problem, gap=1e-6).upper_bound < usual.upper_bound


def test_a_gap_of_the_dual_is_told_with_its_size():
    gain, serving = rayleigh(1, coupled(3, 1), [2, 2, 2], subcarriers=2)
    found = proven(gain, serving, 1e-3, [1, 1, 1])
    assert f"{100 * (found.upper_bound / found.rate - 1):.3g}%" in found.cut_short
    assert "few subcarriers" in found.cut_short


@pytest.mark.parametrize("boxes_allowed", [1, 30, 300])
def test_a_proof_that_is_cut_short_is_true_repeatable_and_says_so(boxes_allowed, monkeypatch):
    problem = central_problem(load("seven-macro", {"geometry.cells": 5, "radio.subcarriers": 8}))
    optimum = solve_central(*problem, gap=GAP).rate
    monkeypatch.setattr(proof, "MOST_WORK", 25 * boxes_allowed)
    found = proven(*problem)
    assert "cap on work" in found.cut_short and found.upper_bound > optimum
    monkeypatch.setattr(proof, "WORK_AT_ONCE", 100)
    assert solve_central(*problem, gap=GAP).upper_bound == found.upper_bound


def test_a_long_proof_returns_to_python_often_and_can_be_interrupted_there():
    gain, *others = central_problem(
        load("seven-macro", {"geometry.cells": 19, "radio.subcarriers": 2})
    )
    calls = []

    def interrupt(share):
        calls.append(share)
        if len(calls) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        CentralTracker(*others).solve(gain, None, GAP, interrupt)
    assert calls == [0, 0, 0]


@pytest.mark.parametrize("gap", [0, -0.1, 1, np.nan, "0.2 %"])
def test_a_gap_that_is_no_share_is_refused(gap):
    with pytest.raises(ValueError, match="gap must be a share"):
        solve_central([[[1]]], [0], 1, [1], gap=gap)

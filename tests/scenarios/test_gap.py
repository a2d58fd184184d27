"""`controller.gap` in runs, comparisons, studies and the fair bound."""

import numpy as np
import pytest

from basestations import solve_central
from scenarios import InputError, compare, load, load_result, run_study, simulate
from tests.support import Seam, cellcoop, central_problem, in_this_process, notes_on, run, told

THREE = {"geometry.cells": 3, "radio.subcarriers": 16, "cells.*.users": 3}
GAP = {"controller.enabled": True, "controller.gap": "0.2 %"}
MOVING = {"channel.doppler": 10, "protocol.horizon": "3 ms"}


def test_a_gap_proves_the_benchmark_and_leaves_the_run_alone(tmp_path):
    loose = run(THREE, {"controller.enabled": True}, preset="seven-macro")
    tight = run(THREE, GAP, preset="seven-macro")
    best = solve_central(*central_problem(load("seven-macro", THREE)), gap=0.002)
    assert (tight.optimal.sum_rate, tight.optimal.upper_bound) == (best.rate, best.upper_bound)
    assert best.upper_bound <= 1.002 * best.rate < 0.95 * loose.optimal.upper_bound
    assert (tight.sum_rate, tight.messages) == (loose.sum_rate, loose.messages)
    assert "controller.gap" in loose.notes[-1] and "best found" in told(loose)
    assert not tight.notes and "best found" not in told(tight)
    tight.save(tmp_path)
    assert simulate(load(tmp_path / "result.json")).optimal == load_result(tmp_path).optimal


def test_a_wide_gap_as_when_the_percent_sign_is_forgotten_passes_for_no_proof():
    result = run(THREE, GAP, {"controller.gap": 0.2}, preset="seven-macro")
    assert "best found" in told(result) and '"0.2 %"' in result.notes[-1]


def test_a_gap_that_is_missed_is_a_warning_and_no_proof():
    keys = {"cells": [{"users": 2}] * 3, "channel.mean_gain": np.ones((3, 3)), "draw": 2}
    result = run(keys, GAP, {"radio.subcarriers": 2, "radio.noise_density": "-80 dBm/Hz"})
    assert "few subcarriers" in result.optimal.cut_short and "best found" in told(result)
    assert result.notes[-1].startswith("Warning: controller.gap was not reached")


def test_a_comparison_proves_once_and_names_the_key_where_the_bound_is_loose():
    with Seam.OPTIMUM.watched() as solver:
        results = compare(load("seven-macro", THREE | {"controller.gap": 0.002}))
    assert solver.call_count == 1
    assert results["optimal"].sum_rate * 1.002 >= results["none"].optimal.upper_bound
    settings = [f"--set={key}={value}" for key, value in THREE.items()]
    assert "controller.gap" in cellcoop("compare", "seven-macro", *settings).stdout


def test_on_a_moving_channel_the_cost_is_told_before_any_proof(capsys, tmp_path):
    scenario = load("seven-macro", THREE | GAP | MOVING)
    assert any("3 proofs" in note for note in notes_on(scenario))
    with Seam.TRACKED_OPTIMUM.forbidden(), pytest.raises(AssertionError):
        simulate(scenario)
    assert "3 proofs" in capsys.readouterr().err
    with Seam.RUNNER.forbidden(), pytest.raises(AssertionError):
        run_study(scenario.to_dict(), tmp_path, {"draws": 4})
    assert "12 proofs" in capsys.readouterr().err
    best = simulate(scenario).optimal
    assert best.upper_bound <= 1.002 * best.sum_rate


@pytest.mark.usefixtures("no_figures")
def test_each_variant_of_a_study_gets_the_bound_of_its_own_gap(tmp_path, capsys):
    study = load("seven-macro", THREE | {"controller.enabled": True}).to_dict()
    study["variants"] = {"loose": {"protocol.scheme": "half"}, "tight": {"controller.gap": 0.002}}
    with in_this_process():
        loose, tight = run_study(study, tmp_path, {"draws": 2, "measure": "share_of_bound"})
    assert tight["upper_bound"] <= 1.002 * tight["optimal_rate"] < loose["upper_bound"]
    assert "controller.gap" in capsys.readouterr().err


def test_the_fair_bound_tightens_and_still_holds():
    keys = THREE | {"radio.subcarriers": 6, "cells.*.users": 2, "channel.doppler": 0}
    keys |= {"protocol.warmup": 0.3, "protocol.horizon": 0.8, "controller.enabled": True}
    loose, tight = (run(keys, more, preset="two-fair") for more in ({}, GAP))
    bound = tight.optimal.geometric_mean_bound
    assert tight.geometric_mean_rate < bound < 0.9 * loose.optimal.geometric_mean_bound


def test_a_gap_with_no_benchmark_warns_and_one_that_is_no_share_is_refused():
    (note,) = notes_on(load("two-macro", {"controller.gap": 0.01}))
    assert "controller.gap has no effect" in note and "controller.enabled" in note
    for gap in (0, 1, "2 ms"):
        with pytest.raises(InputError, match=r"controller\.gap"):
            load("two-macro", {"controller.gap": gap})

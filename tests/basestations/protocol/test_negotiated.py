from itertools import product

import numpy as np
import pytest

from scenarios import InputError, load, simulate
from tests.support import SMALL, Seam, cross_gain, gains_by_cell, run

NEGOTIATED = {"protocol.limits": "negotiated"}
WEIGHTED = {"cells": [{"users": 3, "weights": [1, 2, 4]}, {"users": 3, "weights": [3, 1, 2]}]}

both_schemes = pytest.mark.parametrize("scheme", ["average", "peak"])


@both_schemes
@pytest.mark.parametrize("order", [["BS1", "BS2"], ["BS2", "BS1"]])
def test_ends_where_a_run_from_silence_with_the_final_limits_does(scheme, order):
    keys = SMALL | cross_gain(0.05) | {"protocol.scheme": scheme, "protocol.order": order}
    result = run(keys, NEGOTIATED, {"protocol.start": "full"})
    limits = [details["limit_w"] for details in result.details]
    fixed = run(keys, {"cells.0.limit": limits[0], "cells.1.limit": limits[1]})
    assert result.status == fixed.status == "converged"
    assert result.allocation.user == fixed.allocation.user
    assert result.cell_rates == pytest.approx(fixed.cell_rates, rel=1e-4)
    assert [cell.limit_w for cell in result.leakage] == limits


@both_schemes
@pytest.mark.parametrize("g", [1e-2, 1])
def test_is_near_the_best_of_a_grid_of_fixed_limits(scheme, g):
    keys = cross_gain(g) | {"protocol.scheme": scheme}
    grid = max(
        run(keys, {"cells.0.limit": f"{first} p", "cells.1.limit": f"{second} p"}).sum_rate
        for first, second in product(np.logspace(-6, 0, 9), repeat=2)
    )
    assert run(keys, NEGOTIATED).sum_rate > 0.985 * grid


@both_schemes
@pytest.mark.parametrize("rounds", [2, Seam.TRIAL_ROUNDS.original])
@pytest.mark.parametrize("seed", range(4))
def test_ends_on_its_best_trial_within_the_limits_even_if_trials_are_cut_short(
    monkeypatch, scheme, rounds, seed
):
    scores, next_levels = {}, Seam.NEXT_LEVELS.original
    monkeypatch.setattr(Seam.TRIAL_ROUNDS, rounds)
    monkeypatch.setattr(Seam.NEXT_LEVELS, lambda r: scores.update(r) or next_levels(r))
    keys = {"protocol.scheme": scheme, "seed": seed, "radio.subcarriers": 16}
    scenario = load("two-macro", NEGOTIATED | WEIGHTED | cross_gain(0.05) | keys)
    result = simulate(scenario)
    assert result.status == "converged"
    assert result.sum_rate == pytest.approx(max(scores.values()), rel=1e-9)
    assert [details["trials"] for details in result.details] == [len(scores)] * 2
    assert result.rounds <= len(scores) * rounds + 2
    user, power = result.allocation.user, result.allocation.power_w
    for m, gain in enumerate(gains_by_cell(scenario)):
        leakage = [power[1 - m][n] * gain[1 - m, k, n] * (k >= 0) for n, k in enumerate(user[m])]
        worst = np.mean(leakage) if scheme == "average" else max(leakage)
        assert worst <= result.details[m]["limit_w"] * (1 + 1e-5)


@both_schemes
def test_trials_go_on_the_air_and_cost_time_and_bytes(scheme):
    result = run(SMALL, NEGOTIATED, {"protocol.scheme": scheme})
    assert result.rounds > result.details[0]["trials"] > 9
    assert len({round(sum(one.cell_rates), 6) for one in result.history}) > 9
    assert result.detected_s == pytest.approx(2 * result.rounds * 0.01)
    assert result.bytes == result.rounds * (2 * (24 + 8 * 12 + 8 + 8) + 11 + 8)


@both_schemes
def test_path_loss_does_not_move_the_search(scheme):
    keys = SMALL | NEGOTIATED | {"protocol.scheme": scheme}
    far = {"channel.mean_gain": [[1e-12, 2e-13], [2e-13, 1e-12]], "radio.noise_density": 1e-25}
    assert run(keys, far).cell_rates == pytest.approx(run(keys).cell_rates, rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "mend"),
    [
        ({"protocol.schedule": "simultaneous"}, "protocol.schedule"),
        ({"protocol.schedule": "periodic"}, "protocol.schedule"),
        ({"channel.doppler": "5 Hz"}, "channel.doppler"),
        ({"protocol.update_probability": 0.5}, "protocol.update_probability"),
        ({"protocol.fallback_after": "1 s"}, "protocol.fallback_after"),
        ({"cells": [{"users": 2}] * 3, "channel.mean_gain": np.eye(3).tolist()}, "two cells"),
    ],
)
def test_refuses_what_it_cannot_do_and_names_the_mend(keys, mend):
    with pytest.raises(InputError, match=f'{mend}.*protocol.limits = "fixed"'):
        load("two-macro", NEGOTIATED | keys)


def test_only_schemes_with_limits_can_negotiate():
    with pytest.raises(InputError, match="no limits to negotiate"):
        load("two-macro", {"protocol.scheme": "half", "protocol.limits": "negotiated"})

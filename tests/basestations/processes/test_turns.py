"""Turn-taking on a still channel, against a plain loop and the formulas in the manual."""

import numpy as np
import pytest

from scenarios import load, simulate
from tests.support import (
    SMALL,
    cross_gain,
    gains_by_cell,
    plain_loop,
    run,
    setup_of,
    started,
    true_rates,
)


@pytest.mark.parametrize("latency", ["0 s", "1 ns", "10 ms", "30 s"])
@pytest.mark.parametrize("scheme", ["average", "peak", "none"])
@pytest.mark.parametrize("preset", ["two-macro", "macro-femto"])
def test_reaches_the_fixed_point_of_a_plain_loop(preset, scheme, latency):
    scenario = load(preset, {"protocol.scheme": scheme, "backhaul.latency": latency})
    result = simulate(scenario)
    user, power = plain_loop(scenario)
    assert result.status == "converged"
    np.testing.assert_array_equal(result.allocation.user, user)
    np.testing.assert_allclose(result.allocation.power_w, power, rtol=1e-5)
    assert result.cell_rates == pytest.approx(true_rates(scenario, user, power), rel=1e-6)


@pytest.mark.parametrize(("seed", "status"), [(2, "converged"), (1, "oscillating")])
def test_weights_unequal_cells_and_another_order(seed, status):
    cells = [{"users": 2, "weights": [1, 1.5], "power": "2 W"}, {"users": 3, "weights": [2, 0, 1]}]
    scenario = load({"seed": seed, "cells": cells, "protocol": {"order": ["BS2", "BS1"]}})
    result = simulate(scenario)
    even, odd, next_even = (
        true_rates(scenario, *plain_loop(scenario, rounds, order=(1, 0))) for rounds in (60, 61, 62)
    )
    assert result.status == status
    assert even == pytest.approx(next_even)
    assert (even == pytest.approx(odd)) == (status == "converged")
    assert (result.cell_rates == pytest.approx(even)) == (status == "converged")
    assert 1 not in result.allocation.user[1]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("latency", "compute"), [(10e-3, 0), (3e-3, 1e-3), (0, 2e-3)])
def test_time_to_converge_follows_the_formula(seed, latency, compute):
    result = run({"seed": seed, "backhaul.latency": latency, "protocol.compute_time": compute})
    rounds, turn = result.rounds, latency + compute
    assert result.detected_s == pytest.approx(2 * rounds * turn)
    by_station = [(2 * rounds - 3) * turn - latency, (2 * rounds - 2) * turn - latency]
    assert any(result.settled_s == pytest.approx(time) for time in by_station)
    assert result.messages == 4 * rounds
    assert result.bytes == 2 * rounds * ((24 + 8 * 64 + 8) + 8)


@pytest.mark.parametrize("scheme", ["average", "peak"])
def test_leakage_is_that_of_the_true_channel_and_meets_the_limit(scheme):
    scenario = load("macro-femto", {"protocol.scheme": scheme})
    result = simulate(scenario)
    gains, user, power = gains_by_cell(scenario), result.allocation.user, result.allocation.power_w
    for m, cell in enumerate(scenario.cells):
        each = [power[1 - m][n] * gains[m][1 - m, k, n] * (k >= 0) for n, k in enumerate(user[m])]
        leakage = np.mean(each) if scheme == "average" else max(each)
        assert result.leakage[m].leakage_w == pytest.approx(leakage)
        assert result.leakage[m].limit_w == pytest.approx(0.01 * cell.power / 64)
        assert leakage <= result.leakage[m].limit_w * (1 + 2e-6)


def test_a_limit_for_each_subcarrier():
    result = run(SMALL, {"protocol.scheme": "peak", "cells.1.limit": [0] * 6 + ["inf"] * 6})
    # BS2 starts late and may leave a subcarrier idle, which then needs no protection.
    both = (np.array(result.allocation.user) >= 0).all(axis=0)
    assert result.status == "converged"
    assert not both[:6].any()
    assert both[6:].any()


def test_half_splits_the_band_and_spends_all_power():
    power = np.array(run({"protocol.scheme": "half"}).allocation.power_w)
    assert power[0, :32].sum() == pytest.approx(1)
    assert power[1, 32:].sum() == pytest.approx(1)
    assert not power[0, 32:].any()
    assert not power[1, :32].any()


@pytest.mark.parametrize(("start", "used"), [("silent", 0), ("half", 32), ("full", 64)])
def test_the_start_is_on_the_air_before_a_station_has_its_turn(start, used):
    result = run({"protocol.start": start, "protocol.horizon": "5 ms"})
    assert np.count_nonzero(result.allocation.power_w[1]) == used


@pytest.mark.parametrize("schedule", ["turns", "simultaneous", "periodic"])
@pytest.mark.parametrize("latency", [0, "1 ms"])
def test_the_order_of_creation_does_not_matter(schedule, latency):
    faults = {"backhaul.loss": 0.2, "backhaul.latency": latency, "cells.*.offset": 0}
    scenario = load("two-macro", SMALL | faults | {"protocol.schedule": schedule})
    sites = setup_of(scenario).sites
    one, other = (
        started(scenario, horizon_ns=10**8, sites=sites[::step]).advance() for step in (1, -1)
    )
    assert (one.end_ns, one.network.bytes) == (other.end_ns, other.network.bytes)
    np.testing.assert_array_equal(one.air.power, other.air.power)
    np.testing.assert_array_equal(one.user_rates, other.user_rates)


def test_the_scale_of_units_does_not_matter():
    tiny = {
        "channel.mean_gain": [[1e-12, 0.2e-12], [0.2e-12, 1e-12]],
        "radio.noise_density": 1e-25,
        "cells.*.limit": "1e-14 p",
    }
    usual, scaled = run(cross_gain(0.2)).allocation, run(tiny).allocation
    assert scaled.user == usual.user
    np.testing.assert_allclose(scaled.power_w, usual.power_w, rtol=1e-7)


@pytest.mark.parametrize(
    "extreme",
    [
        {"cells.*.power": 0},
        {"cells.*.limit": 0},
        {"cells.*.limit": "inf"},
        {"cells.0.weights": [0] * 8},
        {"channel.mean_gain": [[0, 0], [0, 0]]},
        {"radio.subcarriers": 1, "cells.*.users": 1},
    ],
)
@pytest.mark.parametrize("scheme", ["average", "peak", "half", "optimal"])
def test_extremes_converge(scheme, extreme):
    result = run(extreme, {"protocol.scheme": scheme, "controller.enabled": True})
    assert result.status == "converged"
    assert 0 <= result.sum_rate <= result.optimal.upper_bound

import numpy as np
import pytest

from basestations import Allocation, Measurement, Report
from scenarios import load, simulate
from tests.support import SCHEMES, SMALL, cross_gain, gains_by_cell, run, sites_of, true_rates

PRICING = {"protocol.scheme": "pricing"}
NOISY = {"radio.noise_density": "-70 dBm/Hz"}
CASES = {
    "weak": SMALL | cross_gain(1e-3),
    "strong": SMALL | cross_gain(1),
    "noisy": SMALL | NOISY,
    "weighted": NOISY
    | {
        "radio.subcarriers": 12,
        "cells": [{"users": 2, "weights": [1, 3], "power": 2}, {"users": 3, "weights": [0, 1, 2]}],
    },
    "three cells": NOISY
    | {
        "radio.subcarriers": 12,
        "cells": [{"users": 2}] * 3,
        "channel.mean_gain": [[1, 0.1, 0.02], [0.05, 1, 0.1], [0.2, 0.01, 1]],
    },
}


def slopes(scenario, gains, user, power, m):
    """∂(sum rate)/∂power[m, n] by finite differences, for the best user where n is idle."""

    def slope(n, k):
        step = max(power[m, n] * 1e-6, scenario.radio.noise * 1e-5)
        users, more = user.copy(), power.copy()
        users[m, n], more[m, n] = k, power[m, n] + step
        return (sum(true_rates(scenario, users, more, gains)) - base) / step

    base, everyone = sum(true_rates(scenario, user, power, gains)), range(gains[m].shape[1])
    return np.array(
        [max(slope(n, k) for k in (everyone if k < 0 else [k])) for n, k in enumerate(user[m])]
    )


@pytest.mark.parametrize("schedule", ["turns", "simultaneous", "periodic"])
@pytest.mark.parametrize("case", CASES)
def test_fixed_points_meet_the_kkt_conditions_of_the_joint_problem(case, schedule):
    keys = {"protocol.schedule": schedule, "protocol.period": "15 ms"}
    scenario = load("two-macro", PRICING | CASES[case] | keys)
    result = simulate(scenario)
    assert result.status == "converged"
    gains = gains_by_cell(scenario)
    user, power = np.array(result.allocation.user), np.array(result.allocation.power_w)
    for m, cell in enumerate(scenario.cells):
        slope, active = slopes(scenario, gains, user, power, m), power[m] > 0
        spent = power[m].sum() > cell.power * (1 - 1e-5)
        multiplier = np.median(slope[active]) if spent else 0
        slack = 1e-4 / cell.power
        assert multiplier >= -slack
        np.testing.assert_allclose(slope[active], multiplier, rtol=1e-3, atol=slack)
        assert (slope[~active] <= multiplier + slack).all()


@pytest.mark.parametrize("schedule", ["turns", "simultaneous"])
def test_a_subcarrier_that_is_given_up_gets_exactly_no_power(schedule):
    result = run(PRICING, cross_gain(1), {"protocol.schedule": schedule})
    assert result.status == "converged"
    assert (np.count_nonzero(result.allocation.power_w, axis=0) == 1).sum() > 48


def test_the_built_in_opening_beats_the_other_starts():
    def mean_rate(start):
        keys = PRICING | {"protocol.start": start, "radio.subcarriers": 32}
        return np.mean([run(keys, {"seed": seed}).sum_rate for seed in range(3)])

    assert mean_rate("silent") > max(mean_rate("half"), mean_rate("full"))


@pytest.mark.parametrize("reports", [{}, {1: Report()}, {1: Report({"price": np.full(8, 0.1)})}])
def test_users_follow_fresh_measurements_whatever_has_arrived(reports):
    keys = {"cells.*.users": 4, "radio.subcarriers": 8, "radio.noise_density": 8e-11}
    site, _ = sites_of(keys | {"protocol.schedule": "periodic", "channel.doppler": 1})
    scheme, rng = SCHEMES["pricing"](site), np.random.default_rng(0)
    allocation = Allocation(np.full(8, -1), np.zeros(8))
    for _ in range(5):
        gain = rng.exponential(size=(2, 4, 8))
        seen = Measurement(gain[0], gain, 1e-3 + 0.01 * gain[1])
        allocation = scheme.decide(seen, reports, allocation)
        active = allocation.power > 0
        assert active.any()
        best = (seen.gain / seen.interference).argmax(axis=0)
        np.testing.assert_array_equal(allocation.user[active], best[active])


@pytest.mark.parametrize("schedule", ["turns", "simultaneous", "periodic"])
def test_prices_pay_on_a_slowly_moving_channel(schedule):
    keys = {"channel.doppler": "1 Hz", "protocol.horizon": "0.1 s", "backhaul.latency": "1 ms"}
    keys |= SMALL | {"protocol.schedule": schedule}
    priced, selfish = run(keys, PRICING), run(keys, {"protocol.scheme": "none"})
    assert priced.status == "tracking"
    assert priced.sum_rate > 1.2 * selfish.sum_rate


def test_a_report_is_one_price_a_subcarrier():
    result = run(PRICING, SMALL)
    assert result.bytes == 2 * result.rounds * (24 + 8 * 12 + 8)


@pytest.mark.parametrize("seed", range(4))
def test_damping_keeps_simultaneous_stations_from_leaving_and_entering_together(seed):
    keys = {"protocol.schedule": "simultaneous", "seed": seed}
    assert run(PRICING, NOISY, cross_gain(0.01), keys).status == "converged"

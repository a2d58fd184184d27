"""Runs on a moving channel."""

import gc
import tracemalloc
from itertools import islice

import numpy as np
import pytest
from scipy import special

from basestations import solve_central
from scenarios import load, simulate
from tests.support import SMALL, channel_of, cross_gain, run, simulate_with_progress, true_rates

MOVING = SMALL | {
    "channel.doppler": "20 Hz",
    "protocol.schedule": "periodic",
    "protocol.horizon": "0.1 s",
}


def test_one_link_reaches_the_ergodic_rate_of_rayleigh_fading():
    snr = 10.0
    keys = {"cells": [{"users": 1}], "radio.subcarriers": 1, "radio.noise_density": 1e-8 / snr}
    keys |= {"channel.doppler": 200, "protocol.horizon": 20, "protocol.period": 20}
    result = simulate(load({"protocol": {"scheme": "none", "schedule": "periodic"}}, keys))
    ergodic = np.exp(1 / snr) * special.exp1(1 / snr) / np.log(2)
    assert result.status == "tracking"
    assert result.sum_rate == pytest.approx(ergodic, rel=0.015)


def test_a_held_allocation_is_scored_on_each_slots_true_channel():
    keys = {"protocol.period": 1, "cells.1.offset": 0.005, "backhaul.latency": "1 ms"}
    keys |= {"protocol.warmup": 0.01, "protocol.horizon": 0.0605}
    scenario = load("two-macro", MOVING | keys)
    result = simulate(scenario)
    user, power = np.array(result.allocation.user), np.array(result.allocation.power_w)
    slots = list(islice(channel_of(scenario).gains(), 10, 61))
    time = np.array([1] * 50 + [0.5])
    rates = [true_rates(scenario, user, power, [gain[:, :3], gain[:, 3:]]) for gain in slots]
    assert result.cell_rates == pytest.approx(np.average(rates, axis=0, weights=time))
    into_first = [np.mean(g[1, user[0], range(12)] * power[1] * (user[0] >= 0)) for g in slots]
    ratio = np.array(into_first) / (0.01 / 12)
    broken, leakage = ratio > 1, result.leakage[0]
    assert leakage.broken_share == pytest.approx(np.average(broken, weights=time))
    assert leakage.broken_ratio == pytest.approx(np.average(ratio[broken], weights=time[broken]))
    assert leakage.worst_ratio == pytest.approx(ratio.max())


@pytest.mark.parametrize("schedule", ["turns", "simultaneous", "periodic"])
@pytest.mark.parametrize("scheme", ["none", "half"])
def test_schemes_that_say_nothing_do_not_feel_the_backhaul(scheme, schedule):
    keys = MOVING | {"protocol.scheme": scheme, "protocol.fallback_after": "5 ms"}
    keys["protocol.schedule"] = schedule
    quick, dead = run(keys, {"backhaul.latency": 0}), run(keys, {"backhaul.loss": 1})
    assert (quick.cell_rates, quick.bytes, quick.age) == (dead.cell_rates, 0, None)


@pytest.mark.parametrize("schedule", ["turns", "simultaneous"])
def test_none_keeps_its_turn_without_messages_as_an_unlimited_average_does_at_no_latency(schedule):
    keys = MOVING | {"protocol.schedule": schedule}
    instant = run(keys, {"cells.*.limit": "inf", "backhaul.latency": 0})
    alone = run(keys, {"protocol.scheme": "none", "backhaul.latency": "60 ms"})
    assert alone.cell_rates == pytest.approx(instant.cell_rates, rel=1e-9)


@pytest.mark.parametrize(
    "scheme", ["none", "half", "average", "peak", "pricing", "auction", "optimal"]
)
def test_every_scheme_serves_the_best_user_of_the_moment_however_stale_its_reports(scheme):
    keys = {"protocol.scheme": scheme, "backhaul.latency": "30 ms", "channel.doppler": 100}
    scenario = load("two-macro", MOVING | cross_gain(1e-9) | keys)
    user = np.array(simulate(scenario).allocation.user)
    gain = next(islice(channel_of(scenario).gains(), 99, None))
    best = np.array([gain[0, :3].argmax(axis=0), gain[1, 3:].argmax(axis=0)])
    assert (user >= 0).sum() >= 12
    np.testing.assert_array_equal(user[user >= 0], best[user >= 0])


@pytest.mark.parametrize(("scheme", "trips"), [("average", 1), ("optimal", 2)])
def test_the_age_of_information_is_the_time_on_the_backhaul(scheme, trips):
    age = run(MOVING, {"protocol.scheme": scheme, "cells.*.offset": 0}).age
    assert age.mean_s == age.max_s == pytest.approx(trips * 0.01)


def test_the_genie_is_each_slots_optimum_and_the_real_controller_falls_behind_it():
    keys = MOVING | cross_gain(0.02) | {"protocol.scheme": "optimal", "protocol.horizon": 0.05}
    scenario = load("two-macro", keys | {"protocol.schedule": "turns", "backhaul.latency": 0})
    instant, late = simulate(scenario), run(keys, {"protocol.warmup": 0.025})
    each_slot = [
        solve_central(gain, [0, 0, 0, 1, 1, 1], scenario.radio.noise, [1, 1]).rate
        for gain in islice(channel_of(scenario).gains(), 50)
    ]
    assert instant.optimal.sum_rate == pytest.approx(np.mean(each_slot))
    assert instant.sum_rate == pytest.approx(np.mean(each_slot))
    assert late.optimal.sum_rate == pytest.approx(np.mean(each_slot[25:]))
    assert late.sum_rate < 0.98 * late.optimal.sum_rate


def test_a_speed_and_a_carrier_give_the_doppler_shift():
    channel = load({"channel": {"speed": "108 km/h", "carrier": "2 GHz"}}).channel
    assert channel.doppler_hz == pytest.approx(200.14, abs=0.01)


@pytest.mark.parametrize("schedule", ["turns", "periodic"])
def test_memory_does_not_grow_with_the_horizon(schedule):
    """Python's own caches fill by some 100 kB in a run's first seconds, so they are left out.

    A collection empties its free lists. Its cache of attributes keeps names, which are small
    blocks; whatever a run hoards still shows in the list or dict that holds it.
    """

    def bytes_near_the_end(horizon):
        keys = {"protocol.horizon": horizon, "protocol.schedule": schedule}
        scenario = load("two-macro", MOVING | keys | {"backhaul.latency": 0, "backhaul.loss": 0.1})
        held = []

        def measure(_, share_done):
            if share_done > 0.95 and not held:
                gc.collect()
                held.extend(block.size for block in tracemalloc.take_snapshot().traces)

        tracemalloc.start()
        try:
            simulate_with_progress(scenario, measure)
        finally:
            tracemalloc.stop()
        assert held
        return sum(size for size in held if size > 80)

    run(MOVING, {"protocol.schedule": schedule, "backhaul.loss": 0.1})  # loads the kernels
    short, long = bytes_near_the_end(0.15), bytes_near_the_end(1.65)
    assert long - short < 4 * 1500  # half a pointer for each further slot


def test_a_finished_run_frees_its_fading_without_waiting_for_the_collector():
    keys = {"channel.doppler": 10, "protocol.horizon": 0.002, "cells.*.users": 200}
    scenario = load("two-macro", keys)  # whose buffer for reading would be the peak
    simulate(scenario)
    gc.disable()
    tracemalloc.start()
    try:
        simulate(scenario)
        left, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
        gc.enable()
    assert left < peak / 5

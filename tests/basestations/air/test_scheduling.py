"""The scheduler, traffic and per-user results, against closed forms and other solvers."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy import integrate, stats

from basestations import register_scheme
from scenarios import load, simulate
from tests.benchmarks.fair_loop import user_rates
from tests.support import (
    AT_ONCE,
    SCHEMES,
    SMALL,
    TRAFFIC_STREAM,
    channel_of,
    gains_by_cell,
    mean_gain_of,
    run,
    started,
)

SLOW = {"protocol.schedule": "periodic", "protocol.period": "50 ms"}
FAIR = SLOW | {"scheduling": {}, "protocol.warmup": 0.5, "protocol.horizon": 2}
EVEN = {"protocol.scheme": "soft-reuse", "protocol.power_ratio": 1}
UNIT_NOISE = {"radio.bandwidth": 1e6, "radio.noise_density": 1e-6}  # so that even power gives SNR g


def on_file(folder, gain, serving, *keys):
    np.savez(folder / "h.npz", gain=np.array(gain, float), serving=serving)
    merged = {key: value for one in (UNIT_NOISE, *keys) for key, value in one.items()}
    return simulate(load({"channel": {"file": folder / "h.npz"}}, merged))


def rates_of(result):
    return np.array([user.rate for user in result.users])


@pytest.mark.parametrize("weights", [[1, 1, 1], [1, 2, 3]])
def test_on_a_flat_still_channel_time_is_shared_by_weight(tmp_path, weights):
    snr = np.array([1.0, 30, 1000])
    gain = np.repeat(snr[None, :, None], 4, axis=2)
    result = on_file(tmp_path, gain, [0, 0, 0], FAIR, EVEN, {"cells.0.weights": weights})
    assert result.status == "tracking"
    shares = rates_of(result) / np.log2(1 + snr)
    assert shares == pytest.approx(np.array(weights) / sum(weights), rel=0.015)
    assert result.sum_rate == pytest.approx(rates_of(result) @ weights)


def test_equal_rayleigh_users_get_the_multiuser_gain():
    users, snr = 4, 10
    keys = {"cells": [{"users": users}], "channel.mean_gain": [[snr]], "radio.subcarriers": 6}
    keys |= {"channel.doppler": 200, "scheduling.window": 2, "protocol.horizon": 20}
    result = run(FAIR, UNIT_NOISE, EVEN, keys)

    def of_the_best(x):
        return np.log2(1 + snr * x) * users * stats.expon.cdf(x) ** (users - 1) * stats.expon.pdf(x)

    assert rates_of(result) == pytest.approx(
        integrate.quad(of_the_best, 0, 40)[0] / users, rel=0.02
    )


def test_proportional_fair_reaches_the_greatest_sum_of_logarithms(tmp_path):
    gain = np.random.default_rng(1).exponential(size=(2, 6, 5)) * [[[30]], [[5]]]
    result = on_file(tmp_path, gain, [0, 0, 0, 1, 1, 1], FAIR, EVEN, {"scheduling.window": 0.3})
    for cell, users in enumerate((slice(0, 3), slice(3, 6))):
        rate = np.log2(1 + gain[cell, users] / (1 + gain[1 - cell, users])) / 5
        time = cp.Variable((3, 5), nonneg=True)
        mean = cp.sum(cp.multiply(time, rate), axis=1)
        cp.Problem(cp.Maximize(cp.sum(cp.log(mean))), [cp.sum(time, axis=0) <= 1]).solve()
        assert rates_of(result)[users] == pytest.approx(mean.value, rel=0.01)


def test_max_rate_at_every_update_is_the_schemes_own_choice():
    keys = SMALL | {"channel.doppler": 20, "protocol.scheme": "half", "protocol.horizon": 0.1}
    scheduled = run(keys, {"scheduling.rule": "max-rate"})
    assert rates_of(scheduled) == pytest.approx(rates_of(run(keys)))


@pytest.mark.parametrize("scheme", [*SCHEMES, "mine"])
def test_every_scheme_becomes_fair_and_leaves_a_station_with_no_user_silent(scheme):
    class Mine(SCHEMES["none"]):
        def __init__(self, site):
            super().__init__(site)
            self.kept = site.weights

        def details(self):
            return {"weights": self.kept.tolist()}

    register_scheme("mine", Mine)
    keys = {"protocol.scheme": scheme, "protocol.horizon": 0.6, "protocol.warmup": 0.2}
    fair = run(keys, preset="two-fair")
    assert rates_of(fair).min() > 0.1 * rates_of(fair).mean()
    assert scheme != "mine" or len(set(fair.details[0]["weights"])) > 2
    far = {"cells.*.user_positions": [[10, 10], [30, 0]], "geometry.shadowing": False}
    for still in ({}, {"channel.doppler": 0, "scheduling": None, "protocol.schedule": "turns"}):
        alone = run(keys, far, {"cells.*.users": 2}, still, preset="two-fair")
        assert [user.cell for user in alone.users] == [0] * 4
        assert (max(alone.allocation.power_w[1]), alone.cell_rates[1]) == (0, 0)
        assert alone.cell_rates[0] > 10


def test_users_attach_to_the_strongest_and_keep_their_places_weights_and_fading():
    keys = {"cells.*.weights": list(range(1, 9)), "cells.1.power": "40 dBm"}
    own, moved = (load("seven-macro", keys | {"geometry.attach": a}) for a in ("own", "strongest"))
    result, power = simulate(moved), np.array([cell.power for cell in own.cells])
    received = power[:, None] * mean_gain_of(own)
    cells = np.array([user.cell for user in result.users])
    np.testing.assert_array_equal(cells, received.argmax(axis=0))
    assert (cells != np.repeat(range(7), 8)).sum() > 8
    signal, noise = received.max(axis=0), own.radio.noise * 64
    sinr = 10 * np.log10(signal / (received.sum(axis=0) - signal + noise))
    assert [user.wideband_sinr_db for user in result.users] == pytest.approx(sinr)
    loss = -10 * np.log10(signal / power[cells])
    assert [user.coupling_loss_db for user in result.users] == pytest.approx(loss)
    weighted = np.bincount(cells, rates_of(result) * np.tile(range(1, 9), 7))
    assert result.cell_rates == pytest.approx(weighted)
    before, after = (np.concatenate(gains_by_cell(one), axis=1) for one in (own, moved))
    np.testing.assert_allclose(after, before[:, cells.argsort(kind="stable")])


def test_a_files_users_are_listed_in_its_own_order(tmp_path):
    gain = np.zeros((2, 3, 2))
    gain[1, 0], gain[0, 1], gain[1, 2] = 3, 15, 1
    result = on_file(tmp_path, gain, [1, 0, 1], {"protocol.scheme": "none"})
    assert [(user.cell, round(user.rate, 6)) for user in result.users] == [(1, 2), (0, 4), (1, 0)]
    assert (result.edge_rate, result.geometric_mean_rate) == (pytest.approx(0.2), 0)


def test_a_scheduler_is_blind_to_other_cells_private_gains():
    keys = SMALL | FAIR | {"protocol.scheme": "soft-reuse", "channel.doppler": 30}
    scenario = load("two-macro", keys)
    channel = channel_of(scenario)

    def altered():
        for block in channel.blocks():
            yield np.concatenate([block[:, :, :3], block[:, :, 3:, ::-1] ** 2], axis=2)

    usual = started(scenario).advance().user_rates
    other = started(scenario, channel=replace(channel, blocks=altered)).advance().user_rates
    np.testing.assert_array_equal(usual[:3], other[:3])
    assert not np.allclose(usual[3:], other[3:], rtol=0.01)


@pytest.mark.parametrize(("users", "load_"), [(1, 0.6), (20, 0.3), (20, 0.6)])
def test_one_cell_at_a_constant_rate_is_a_processor_sharing_queue(tmp_path, users, load_):
    capacity, service = 2e6, 0.2  # bit/s at an SNR of 3, and seconds for a file alone
    keys = {"traffic": {"file_size": capacity * service, "arrivals": load_ / service / users}}
    keys |= {"channel.slot": "2 ms", "scheduling.window": "10 ms", "protocol.period": 100}
    gain = np.full((1, users, 1), 3)
    result = on_file(tmp_path, gain, [0] * users, FAIR, EVEN, keys, {"protocol.horizon": 3000})
    bits = rates_of(result) * 1e6
    transfer = (bits / [user.file_rate for user in result.users]).sum() / bits.sum() * capacity
    assert transfer * service == pytest.approx(service / (1 - load_), rel=0.06)
    assert result.traffic[0].load == pytest.approx(load_, rel=0.04)


@pytest.mark.parametrize("scheduling", [{}, None])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_no_more_is_delivered_than_offered_and_all_schemes_meet_the_same_files(scheme, scheduling):
    keys = {"traffic.arrivals": 1, "traffic.file_size": "0.1 MB", "protocol.warmup": 0}
    keys |= {"scheduling": scheduling, "protocol.horizon": 1.5}
    result = run(keys, {"protocol.scheme": scheme}, preset="two-fair")
    usual = run(keys, {"protocol.scheme": "half"}, preset="two-fair")
    assert [cell.files for cell in result.traffic] == [cell.files for cell in usual.traffic]
    for rate, cell in zip(result.cell_rates, result.traffic, strict=True):
        assert rate * 10e6 * 1.5 == pytest.approx(cell.delivered_bits)
        assert rate * 10e6 * 1.5 <= cell.offered_bits * (1 + 1e-12)
        assert cell.delivered_bits >= (cell.files - cell.unfinished) * 0.8e6 * (1 - 1e-9) > 0


def test_a_station_with_nothing_to_send_does_not_interfere(tmp_path):
    keys = {"traffic": {"file_size": "0.4 Mbit", "arrivals": 0.02}, "protocol.horizon": 600}
    gain = [[[3], [1000]], [[1000], [3]]]
    result = on_file(tmp_path, gain, [0, 1], FAIR, EVEN, keys, {"protocol.period": 10})
    assert [user.file_rate for user in result.users] == pytest.approx([2e6, 2e6], rel=0.01)


def test_an_overloaded_cell_warns_and_counts_its_unfinished_files():
    result = run({"traffic.arrivals": 100}, preset="two-fair")
    assert "overloaded: BS1, BS2" in result.notes[0]
    assert result.traffic[0].unfinished > 8 * AT_ONCE
    assert 0 < max(user.file_rate for user in result.users) < 1e6


@pytest.mark.parametrize(
    ("size", "arrivals"), [("0.5 MB", "0.3 /s"), ("500kB", "18/min"), ("4 Mbit", "0.3 Hz")]
)
def test_units_of_traffic(size, arrivals):
    traffic = load({"traffic": {"file_size": size, "arrivals": arrivals}}).traffic
    assert (traffic.file_size, traffic.arrivals) == (4e6, pytest.approx(0.3))


def test_gradient_gives_the_rates_of_a_plain_numpy_loop():
    keys = {"geometry.cells": 3, "cells.*.offset": 0, "protocol.horizon": 0.3}
    scenario = load("two-fair", keys | {"protocol.warmup": 0.1, "backhaul.latency": "30 ms"})
    assert rates_of(simulate(scenario)) == pytest.approx(user_rates(scenario), rel=1e-4)


def test_slow_prices_lift_the_edge_at_any_latency_and_keep_the_mean():
    def pooled(*keys):
        runs = (
            run({"draw": d, "protocol.horizon": 2}, *keys, preset="two-fair") for d in range(12)
        )
        rates = np.concatenate([rates_of(result) for result in runs])
        return np.array([np.percentile(rates, 5), rates.mean(), stats.gmean(rates)])

    none, soft = (pooled({"protocol.scheme": name}) for name in ("none", "soft-reuse"))
    for latency in ("1 ms", "60 ms"):
        edge, mean, geometric = pooled({"backhaul.latency": latency})
        assert edge > 1.3 * none[0]
        assert mean > 0.98 * none[1]
        assert geometric > max(none[2], soft[2])


def test_rntp_sends_a_bit_a_block_and_takes_what_a_quiet_neighbour_leaves():
    keys = {"protocol.scheme": "rntp", "radio.subcarriers": 50}
    result = run(keys, trace=True)
    assert result.trace.messages[0].bytes == 24 + 7
    assert result.allocation == run(keys, {"protocol.scheme": "soft-reuse"}).allocation
    assert run(keys, {"cells.1.power": 0}).allocation.power_w[0] == pytest.approx([1 / 50] * 50)


def test_a_name_that_a_user_took_first_stays_theirs():
    register_scheme("gradient", SCHEMES["none"])
    assert (
        run({"protocol.scheme": "gradient"}).sum_rate == run({"protocol.scheme": "none"}).sum_rate
    )


LIGHT = {"traffic.arrivals": 0.2, "protocol.horizon": 5, "cells.*.users": 4, "channel.slot": 0.004}


@pytest.mark.parametrize("scheme", sorted(SCHEMES.keys() - {"none", "half", "soft-reuse"}))
def test_an_idle_neighbour_leaves_a_cooperating_station_the_band(scheme):
    def slowest(name):
        users = run(LIGHT, {"protocol.scheme": name}, preset="two-fair").users
        return min(user.file_rate for user in users if user.file_rate is not None)

    assert slowest(scheme) > 0.75 * slowest("none")


@pytest.mark.parametrize("slot", [1e-3, 1e-5])
def test_files_that_take_few_slots_draw_a_warning(slot):
    keys = {"traffic": {"file_size": "5 kB", "arrivals": 50}, "channel.slot": slot}
    result = run(keys, {"protocol.warmup": 0, "protocol.horizon": 0.05}, preset="two-fair")
    assert any("shorten channel.slot" in note for note in result.notes) == (slot == 1e-3)


@pytest.mark.parametrize("schedule", ["turns", "simultaneous"])
def test_on_a_still_channel_gradient_ends_alike_at_any_latency(schedule):
    keys = SMALL | {"protocol.scheme": "gradient", "protocol.schedule": schedule}
    results = [run(keys, {"backhaul.latency": latency}) for latency in (0, 1e-9, 1e-2)]
    assert {(one.status, one.sum_rate) for one in results} == {("converged", results[0].sum_rate)}


@pytest.mark.parametrize("chance", [1, 0.5])
def test_gradient_opens_at_full_power_and_does_not_dip(chance):
    keys = {"protocol.warmup": 0, "protocol.horizon": 0.5, "protocol.update_probability": chance}
    rates = [
        run(keys, {"protocol.scheme": name}, preset="two-fair").sum_rate
        for name in ("gradient", "none")
    ]
    assert rates[0] > 0.97 * rates[1]


def shared_equally(arrivals, bits_a_slot, size, first_slot):
    """Each file's own rate in bits a slot, by a plain list of files."""
    queue, rates = [], []
    for slot, count in enumerate(arrivals):
        queue += [[slot, 0.0] for _ in range(count)]
        active, left = queue[:AT_ONCE], bits_a_slot
        while active and left > 0:
            share = min(left / len(active), size - active[0][1])
            left -= share * len(active) + 1e-9
            for file in active:
                file[1] += share
            while active and active[0][1] >= size - 1e-6:
                came, _ = active.pop(0)
                queue.pop(0)
                rates.append((came, size / (slot + 1 - came)))
    rates += [(came, had / (len(arrivals) - came)) for came, had in queue]
    return [rate for came, rate in rates if came >= first_slot]


@pytest.mark.parametrize(("size", "arrivals"), [(47_123, 25), (47_123, 700), (21.7, 80_000)])
def test_perceived_rate_is_the_mean_of_the_files_own_rates(tmp_path, size, arrivals):
    keys = {"traffic": {"file_size": size, "arrivals": arrivals}, "protocol.horizon": 0.9}
    keys |= {"protocol.warmup": 0.1, "protocol.period": "3.3 ms"}
    result = on_file(tmp_path, [[[3]]], [0], FAIR, EVEN, keys)
    stream = load(result.scenario).streams.child(TRAFFIC_STREAM).generator()
    rates = shared_equally(stream.poisson(arrivals / 1000, 900), 2000, size, first_slot=100)
    (user,) = result.users
    assert user.files == len(rates) > 10
    assert user.perceived_rate == pytest.approx(1000 * np.mean(rates), rel=1e-4)

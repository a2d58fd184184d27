"""The auction against the proven bound, brute force, and the baselines."""

import itertools
import subprocess
import sys

import numpy as np
import pytest

from scenarios import InputError, load
from tests.support import assert_budgets_kept, cross_gain, run

AUCTION = {"protocol.scheme": "auction"}
JUDGED = AUCTION | {"controller.enabled": True}
NOISY = {"radio.noise_density": "-70 dBm/Hz"}
WEIGHTS = np.array([[1, 2, 3, 4, 1, 2, 3, 4], [0.5, 1, 1, 2, 0, 1, 2, 1]])
MOVING = cross_gain(0.02) | {
    "channel.doppler": "2 Hz",
    "protocol.schedule": "periodic",
    "protocol.horizon": "0.15 s",
    "protocol.warmup": "0.1 s",
}


def weighted(scale=1):
    return {f"cells.{cell}.weights": scale * WEIGHTS[cell] for cell in (0, 1)}


def share(result):
    assert result.status == "converged"
    return result.sum_rate / result.optimal.upper_bound


def draws(*keys, preset="two-macro"):
    return [run(JUDGED, *keys, {"draw": draw}, preset=preset) for draw in range(5)]


def on_gains(tmp_path, gain, *keys):
    """A run on gain[station, cell, subcarrier], with one user a cell."""
    np.savez(tmp_path / "gain.npz", gain=np.array(gain, dtype=float), serving=[0, 1])
    return run(JUDGED, {"channel.file": str(tmp_path / "gain.npz")}, *keys, preset={})


@pytest.mark.parametrize("noise", [{}, NOISY], ids=["50 dB", "20 dB"])
@pytest.mark.parametrize(
    ("preset", "keys"),
    [("two-macro", cross_gain(g)) for g in (1e-4, 1e-3, 0.02, 0.1, 1)]
    + [("macro-femto", {"cells.1.power": power}) for power in (0.02, 2)]
    + [("two-macro", cross_gain(0.02) | weighted())],
)
def test_comes_within_half_a_percent_of_the_bound_in_eight_rounds(preset, keys, noise):
    results = draws(keys, noise, preset=preset)
    assert np.mean([share(result) for result in results]) >= 0.995
    assert np.median([result.rounds for result in results]) <= 8


@pytest.mark.parametrize(("bits", "least"), [(3, 0.98), (8, 0.995)])
def test_coarse_bids_cost_little(bits, least):
    results = draws(cross_gain(0.02), {"backhaul.report_bits": bits})
    assert np.mean([share(result) for result in results]) >= least


def test_ends_on_the_best_round_even_when_the_last_was_worse():
    went_back = 0
    for result in draws(NOISY, {"backhaul.report_bits": 3}):
        sums = [sum(one.cell_rates) for one in result.history]
        assert result.sum_rate == pytest.approx(max(sums), rel=1e-12)
        went_back += any(later < earlier for earlier, later in itertools.pairwise(sums))
    assert went_back


@pytest.mark.parametrize("start", ["silent", "full", "half"])
@pytest.mark.parametrize("order", [["BS1", "BS2"], ["BS2", "BS1"]])
def test_any_order_and_start(order, start):
    keys = {"protocol.order": order, "protocol.start": start}
    assert share(run(JUDGED, cross_gain(0.02), keys)) > 0.995


@pytest.mark.parametrize("schedule", ["simultaneous", "periodic"])
@pytest.mark.parametrize("loss", [0, 0.4])
def test_every_schedule_reaches_the_same_allocation(schedule, loss):
    keys = {"protocol.schedule": schedule, "backhaul.loss": loss, "backhaul.jitter": "3 ms"}
    result = run(AUCTION, cross_gain(0.02), keys)
    assert result.status == "converged"
    assert result.allocation == run(AUCTION, cross_gain(0.02)).allocation


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_scales_of_weights_and_watts_do_not_matter(scale):
    usual = run(AUCTION, cross_gain(0.02), weighted())
    watts = {"cells.*.power": scale, "radio.noise_density": 1e-13 * scale}
    scaled = run(AUCTION, cross_gain(0.02), weighted(scale), watts)
    assert scaled.allocation.user == usual.allocation.user
    assert scaled.sum_rate / scale == pytest.approx(usual.sum_rate, rel=1e-6)


@pytest.mark.parametrize(
    "keys",
    [
        {"cells.0.power": 0},
        {"cells.1.power": 0},
        {"cells.0.weights": [0] * 8},
        {"channel.mean_gain": [[0, 1], [1, 1]]},
        {"channel.mean_gain": [[1, 1], [1, 0]]},
        {"channel.mean_gain": [[1, 0], [0.2, 1]]},
        {"channel.mean_gain": [[1, 0.2], [0, 1]]},
        {"protocol.tolerance": 0.1},
        cross_gain(0),
    ],
    ids=str,
)
def test_lopsided_cases(keys):
    result = run(JUDGED, keys)
    assert_budgets_kept(load("two-macro", keys), result)
    assert share(result) > 0.99


def test_nothing_to_send_converges():
    result = run(AUCTION, {"cells.*.power": 0})
    assert (result.status, result.sum_rate) == ("converged", 0)


@pytest.mark.parametrize("direct", [(1, 2), (2, 1), (1, 1)])
def test_one_subcarrier_goes_to_the_stronger_link(tmp_path, direct):
    result = on_gains(tmp_path, [[[direct[0]], [1]], [[1], [direct[1]]]])
    assert result.sum_rate == pytest.approx(np.log2(1 + max(direct) / 1e-5))


@pytest.mark.parametrize("power", [1, 0.1])
@pytest.mark.parametrize("g", [1e-4, 0.003, 1])
def test_a_flat_channel_where_all_subcarriers_tie(tmp_path, g, power):
    gain = np.array([[1, g], [g, 1]])[..., None].repeat(64, axis=2)
    cells = {"cells": [{"power": 1}, {"power": power}]}
    least = 0.985 if g == 0.003 else 0.995  # there sharing and splitting nearly tie as well
    assert share(on_gains(tmp_path, gain, cells)) > least


def test_the_lecture_room(reference):
    keys = {"channel.file": str(reference / "lecture_room.npz")}
    assert share(run(JUDGED, keys, {"radio.noise_density": "-167 dBm/Hz"}, preset={})) > 0.995


def test_messages_do_not_grow_with_the_users():
    for users in (1, 20):
        result = run(AUCTION, {"cells.*.users": users})
        assert result.bytes / result.rounds == 2 * (8 + 24 + 32 * 64 + 32) + 8


def test_tracks_a_moving_channel_and_loses_its_gain_gradually():
    def mean(*keys):
        return np.mean([run(MOVING, *keys, {"draw": draw}).sum_rate for draw in range(3)])

    baseline = max(mean({"protocol.scheme": name}) for name in ("none", "half"))
    best = mean({"protocol.scheme": "optimal", "backhaul.latency": 0})
    near, far = (mean(AUCTION, {"backhaul.latency": latency}) for latency in ("2 ms", "30 ms"))
    assert near - baseline > 0.8 * (best - baseline)
    assert baseline < far < near


@pytest.mark.parametrize(
    "keys",
    [
        {"protocol.schedule": "turns", "backhaul.latency": "1 ms"},
        {"protocol.schedule": "simultaneous", "backhaul.latency": "1 ms"},
        {"backhaul.loss": 0.5, "protocol.fallback_after": "3 ms", "backhaul.report_bits": 4},
        {"protocol.update_probability": 0.5},
    ],
    ids=str,
)
def test_beats_half_on_a_moving_channel_under_other_rules(keys):
    half = run(MOVING, keys, {"protocol.scheme": "half"})
    assert run(MOVING, keys, AUCTION).sum_rate > half.sum_rate


def test_without_reports_it_is_half():
    half = run(MOVING, {"protocol.scheme": "half"})
    assert run(MOVING, AUCTION, {"backhaul.loss": 1}).sum_rate == pytest.approx(half.sum_rate)


@pytest.mark.parametrize(
    ("keys", "mend"),
    [
        ({"protocol.update_probability": 0.5}, "update_probability = 1"),
        ({"protocol.fallback_after": 1}, "leave out protocol.fallback_after"),
    ],
)
def test_refusals_name_the_mend(keys, mend):
    with pytest.raises(InputError, match=mend):
        load("two-macro", AUCTION | keys)


def test_importing_it_does_not_load_numba():
    code = "import sys, basestations.protocol.schemes.auction; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("schedule", ["simultaneous", "periodic"])
def test_the_order_names_the_leader_on_every_schedule(schedule):
    keys = cross_gain(0.02) | {"protocol.scheme": "auction", "protocol.period": "25 ms"}
    order = {"protocol.order": ["BS2", "BS1"]}
    led_by_bs2 = run(keys, order, {"protocol.schedule": schedule}).allocation
    assert led_by_bs2 == run(keys, order).allocation != run(keys).allocation

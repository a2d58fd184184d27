"""Late and rough measurements, prediction, and the steered margin."""

from itertools import islice

import numpy as np
import pytest

from basestations import register_scheme
from scenarios import InputError, load, simulate
from tests.basestations.air.gaussian_fading import gaussian_fading
from tests.support import SCHEMES, SMALL, Seam, channel_of, cross_gain, run

MOVING = {"channel.doppler": 10, "protocol.schedule": "periodic", "protocol.horizon": 0.1}
ROUGH = {"measurement.error": "-20 dB"}
PREDICTING = ROUGH | {"measurement.predict": True}
AXES = ["time", "station", "user", "subcarrier"]


def on_file(path, h, *keys, trace=False):
    np.savez(path, h=h, serving=np.repeat([0, 1], h.shape[2] // 2))
    merged = {key: value for one in keys for key, value in one.items()}
    document = {"channel": {"file": path, "axes": AXES}, "protocol": {"schedule": "periodic"}}
    return simulate(load(document, merged), trace=trace)


def spying(*keys):
    """What BS1 sees in each update of a run, and the run."""
    seen = []

    class Spy(SCHEMES["none"]):
        def decide(self, measurement, reports, current):
            seen.extend([measurement] * (self.site.index == 0))
            return super().decide(measurement, reports, current)

    register_scheme("spy", Spy)
    return seen, run(MOVING, *keys, {"protocol.scheme": "spy"}, trace=True)


def true_gains(keys):
    gains = channel_of(load("two-macro", MOVING | keys)).gains()
    return np.array([next(gains)[:, :8] for _ in range(100)])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_no_delay_and_no_error_give_the_usual_run(scheme):
    for keys in (SMALL, SMALL | MOVING):
        exact = {"protocol.scheme": scheme, "measurement": {"delay": 0, "error": 0}}
        assert run(keys, exact).to_dict() == run(keys, {"protocol.scheme": scheme}).to_dict()


def test_gains_and_interference_are_both_as_late_as_the_delay():
    keys = {"measurement.delay": "4 ms", "cells.1.offset": 0}
    (seen, result), truth = spying(keys), true_gains(keys)
    assert (len(seen), result.trace.updates[0].time_s) == (96, 0.004)
    np.testing.assert_allclose([one.gain_from for one in seen], truth[:96], rtol=1e-6)
    powers = [np.zeros(64)] * 4 + [update.allocation.power for update in result.trace.updates[1::2]]
    expected = load().radio.noise + np.array(powers[:96])[:, None] * truth[:96, 1]
    np.testing.assert_allclose([one.interference for one in seen], expected, rtol=1e-6)
    assert run(MOVING, keys).age.mean_s == pytest.approx(0.014)


def test_an_error_has_its_variance_and_belongs_to_the_slot():
    keys = {"measurement.error": "-10 dB"}
    seen, truth = np.array([one.gain_from for one in spying(keys)[0]]), true_gains(keys)
    for station, mean in enumerate((1, 0.2)):
        excess, variance = (seen - truth)[:, station], 0.1 * mean
        assert excess.mean() == pytest.approx(variance, rel=0.06)
        spread = variance**2 + 2 * variance * truth[:, station].mean()  # of |h + e|² − |h|²
        assert excess.var() == pytest.approx(spread, rel=0.05)
    seldom, _ = spying(keys, {"protocol.period": "7 ms", "scheduling": {}})
    np.testing.assert_allclose([one.gain_from for one in seldom], seen[::7], rtol=1e-6)


def test_the_air_scores_the_truth_and_the_scheduler_goes_by_estimates():
    keys = SMALL | MOVING | {"protocol.scheme": "soft-reuse", "protocol.period": 1}
    keys |= {"scheduling.rule": "max-rate", "channel.doppler": 100, "protocol.warmup": 0.02}
    keys["cells.*.offset"] = 0.005
    exact, late, rough = (
        run(keys, more).sum_rate
        for more in ({}, {"measurement.delay": 0.004}, {"measurement.error": 100})
    )
    assert late == pytest.approx(rough, rel=0.04)  # both choose blindly, and neither gains by it
    assert rough < 0.92 * exact


@pytest.mark.parametrize("scheduling", [None, {}])
@pytest.mark.parametrize("scheme", ["auction", "average", "optimal"])
@pytest.mark.parametrize("has_phase", [True, False])
def test_the_future_of_a_file_changes_no_earlier_decision(tmp_path, scheme, has_phase, scheduling):
    h = gaussian_fading(np.random.default_rng(2), 90, 0.02, (2, 4, 6))
    other = np.concatenate([h[:50], 3 * h[50:, :, ::-1]])
    keys = PREDICTING | {
        "protocol.scheme": scheme,
        "measurement.delay": 0.002,
        "scheduling": scheduling,
    }
    usual, changed = (
        on_file(tmp_path / f"{name}.npz", one if has_phase else abs(one) ** 2, keys, trace=True)
        for name, one in (("a", h), ("b", other))
    )
    same = [
        np.array_equal(ours.allocation, theirs.allocation)
        for ours, theirs in zip(usual.trace.updates, changed.trace.updates, strict=True)
    ]
    # A scheduler learns of a slot's rate from its end on, and estimates come two slots later.
    assert (0.052 if scheduling is None else 0.0505) <= usual.trace.updates[
        same.index(False)
    ].time_s
    assert any("no phase" in note for note in usual.notes) != has_phase


def test_prediction_triples_the_latency_on_gaussian_fading_and_needs_the_phase(tmp_path):
    taps = gaussian_fading(np.random.default_rng(3), 600, 0.01, (2, 16, 6))
    size = np.sqrt(np.repeat([[1, 0.02], [0.02, 1]], 8, axis=1) / 6)[..., None]
    h = np.fft.fft(taps * size, 32)

    def rate(h, latency, keys):
        keys = keys | {"protocol.scheme": "auction", "protocol.warmup": 0.2}
        return on_file(tmp_path / "h.npz", h, keys, {"backhaul.latency": latency}).sum_rate

    at_15_ms = rate(h, 0.015, PREDICTING)
    assert at_15_ms > rate(h, 0.005, ROUGH)
    assert at_15_ms > rate(abs(h) ** 2, 0.015, PREDICTING)


@pytest.mark.parametrize(("doppler", "latency"), [(10, 0.1), (30, 0.015), (60, 0.002), (100, 0)])
def test_with_prediction_the_auction_does_not_lose(doppler, latency):
    keys = MOVING | PREDICTING | cross_gain(0.02) | {"channel.doppler": doppler, "draw": 7}
    keys |= {"protocol.warmup": 0.25, "protocol.horizon": 0.75}
    auction = run(keys, {"protocol.scheme": "auction", "backhaul.latency": latency})
    assert auction.sum_rate > run(keys, {"protocol.scheme": "half"}).sum_rate - 0.1


def test_a_complex_csv_file_keeps_its_phase(tmp_path):
    h = gaussian_fading(np.random.default_rng(4), 3, 0.1, (2, 2, 2))
    rows = [f"{t},{m},{k},{1 - k},{n},{value}" for (t, m, k, n), value in np.ndenumerate(h)]
    (tmp_path / "h.csv").write_text(
        "\n".join(["time,station,user,serving,subcarrier,gain", *rows, ""])
    )
    channel = channel_of(load({"channel": {"file": tmp_path / "h.csv"}}))
    np.testing.assert_allclose(next(channel.amplitudes()), h[:, :, ::-1], rtol=1e-6)


def test_notes_and_refusals():
    assert "error-free" in run(SMALL, MOVING, {"measurement.predict": True}).notes[0]
    assert "whole slots, 0.003 s" in run(SMALL, MOVING, {"measurement.delay": "2.5 ms"}).notes[0]
    assert run(SMALL, ROUGH, {"protocol.horizon": 0.05}).status == "tracking"
    with pytest.raises(InputError, match="over the limit"):
        load("two-macro", MOVING | PREDICTING | {"channel.slot": "1 us"})


LATE = MOVING | {"cells.*.limit": "1e-4 p", "protocol.warmup": 2, "protocol.horizon": 4}
LATE["protocol.period"] = "2 ms"


@pytest.mark.parametrize("scheme", ["average", "peak"])
@pytest.mark.parametrize("latency", ["20 ms", "60 ms"])
def test_a_steered_margin_keeps_the_limit_on_average(scheme, latency):
    keys = SMALL | LATE | {"protocol.scheme": scheme, "backhaul.latency": latency}
    assert min(cell.mean_ratio for cell in run(keys).leakage) > 10
    for cell in run(keys, {"protocol.margin": "steered"}).leakage:
        assert abs(10 * np.log10(cell.mean_ratio)) < 1


def test_leakage_into_the_reported_users_is_what_the_trace_shows():
    keys = (
        SMALL | MOVING | {"cells.*.limit": "1e-3 p", "cells.*.offset": 0, "protocol.period": 0.005}
    )
    scenario = load("two-macro", keys)
    result, gains = (
        simulate(scenario, trace=True),
        list(islice(channel_of(scenario).gains(), 100)),
    )
    first, second = (result.trace.updates[cell::2] for cell in (0, 1))
    ratios = [
        np.mean(
            now.allocation.power * gains[round(now.time_s * 1e3)][1, user, range(12)] * (user >= 0)
        )
        / (1e-3 / 12)
        for now, user in zip(second[2:], (then.allocation.user for then in first), strict=False)
    ]
    assert result.leakage[0].same_users_ratio == pytest.approx(np.mean(ratios))


def test_on_a_still_channel_only_a_change_of_users_breaks_a_limit():
    keys = SMALL | LATE | {"protocol.warmup": 0.2, "protocol.horizon": 0.5, "channel.doppler": 0}
    for cell in run(keys, {"scheduling": {}, "protocol.period": "1 ms"}).leakage:
        assert cell.same_users_ratio == pytest.approx(1, abs=1e-3)
        assert cell.mean_ratio > 2


def test_on_a_still_channel_a_delay_costs_nothing():
    keys = SMALL | {"protocol.scheme": "half"}
    late = run(keys, {"measurement.delay": 0.05, "protocol.horizon": 0.1})
    assert late.sum_rate == pytest.approx(run(keys).sum_rate)


def test_a_schedulers_predictions_do_not_depend_on_the_length_of_a_block(monkeypatch):
    keys = SMALL | MOVING | PREDICTING | {"scheduling": {}, "measurement.delay": 0.003}
    usual = run(keys).sum_rate
    monkeypatch.setattr(Seam.SLOTS_A_BLOCK, lambda gains: 3)
    assert run(keys).sum_rate == pytest.approx(usual, rel=1e-9)


def test_a_delay_that_is_rounded_up_to_the_horizon_is_refused():
    with pytest.raises(InputError, match="nothing is ever measured"):
        load("two-macro", {"measurement.delay": "9.5 ms", "protocol.horizon": "10 ms"})
    assert run({"measurement.delay": "8.5 ms", "protocol.horizon": "10 ms"}).sum_rate > 0

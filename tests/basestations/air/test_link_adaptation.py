"""Link adaptation, against closed forms and a plain loop."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special

from basestations import Allocation, Scheme, register_scheme
from scenarios import InputError, load, simulate
from tests.support import (
    SCHEMES,
    SMALL,
    Seam,
    channel_of,
    cross_gain,
    fair_averages_of,
    outer_loops_of,
    run,
    started,
    traced_rates,
)

LOSSY = {"link_adaptation": {}, "protocol.schedule": "periodic"}
ONE_LINK = LOSSY | {
    "channel.mean_gain": [[1]],
    "cells": [{"users": 1, "power": 1}],
    "radio.subcarriers": 1,
    "protocol.scheme": "none",
    "protocol.period": "10 s",
    "protocol.start": "full",
}


def outage(margin, correlation):
    """That a Rayleigh gain is under an older one over the margin, given that of the amplitudes."""
    t = 1 / margin
    return (1 + (t - 1) / math.sqrt((1 + t) ** 2 - 4 * correlation**2 * t)) / 2


def goodput(margin, correlation, snr):
    """Given the old gain, the new one is Rician."""
    spread = (1 - correlation**2) / 2

    def at(old):
        arrives = 1 - special.chndtr(old / margin / spread, 2, correlation**2 * old / spread)
        return math.exp(-old) * math.log2(1 + snr * old / margin) * arrives

    return integrate.quad(at, 0, 30)[0]


@pytest.mark.parametrize(("delay", "target"), [(0, 0.1), (3, 0.1), (3, 0.3), (8, 0.05)])
def test_one_rayleigh_link_with_old_csi_meets_its_closed_forms(delay, target):
    keys = {"measurement.delay": delay * 1e-3, "link_adaptation.block_error": target}
    keys |= {"link_adaptation.step": "0.1 dB"}  # so the margin is nearly fixed
    keys |= {"channel.doppler": 50, "protocol.warmup": 10, "protocol.horizon": 17}
    rates, errors, margins = [], [], []
    for draw in range(8):
        scenario = load({}, ONE_LINK | keys | {"draw": draw})
        one = started(scenario)
        for time_ns in range(10 * 10**9, 17 * 10**9 + 1, 10**8):
            margins.append(outer_loops_of(one.advance(time_ns)).margin[0])
        rates.append(one.user_rates[0])
        errors.append(outer_loops_of(one).lost[0] / outer_loops_of(one).sent[0])
    correlation = special.j0(2 * math.pi * 50 * max(delay, 1) * 1e-3)
    margin = optimize.brentq(lambda m: outage(m, correlation) - target, 1, 1e4)
    assert np.mean(errors) == pytest.approx(target, rel=0.02)
    assert 10 * np.log10(margins).mean() == pytest.approx(10 * math.log10(margin), abs=0.4)
    snr = 1 / scenario.radio.noise
    assert np.mean(rates) == pytest.approx(goodput(margin, correlation, snr), rel=0.01)


def plain_blocks(scenario, result, step_db):
    """Each user's rate and share of lost blocks, from the traced allocations, in quarter slots."""
    channel, noise = channel_of(scenario), scenario.radio.noise
    slots, late = round(scenario.horizon * 1e3), max(scenario.delay_slots, 1)
    gains = [gain for gain, _ in zip(channel.gains(), range(slots), strict=False)]
    power, user = np.zeros((4 * slots, 2, 12)), np.full((4 * slots, 2, 12), -1)
    for update in result.trace.updates:
        cell, since = int(update.station[2:]) - 1, round(update.time_s * 4e3)
        user[since:, cell], power[since:, cell] = update.allocation
    cap = scenario.link_adaptation.max_efficiency or math.inf
    margin_db, history, rates, sent = np.zeros(6), [], np.zeros(6), np.zeros(6)
    for slot in range(slots):
        if slot >= late:
            margin_db = np.clip(margin_db + history[slot - late], -20, 40)
        chosen, carried, under_cap = np.zeros((3, 6))
        old = gains[slot - late] if slot >= late else 0 * gains[0]
        heard = power[4 * (slot - late)] if slot >= late else 0 * power[0]
        for part in range(4 * slot, 4 * slot + 4):
            for cell, n in np.argwhere(user[part] >= 0):
                k, own, other = 3 * cell + user[part, cell, n], power[part, cell, n], 1 - cell
                guess = own * old[cell, k, n] / (noise + heard[other, n] * old[other, k, n])
                true = gains[slot][:, k, n] * power[part, :, n]
                wanted = math.log2(1 + guess / 10 ** (margin_db[k] / 10))
                chosen[k] += min(wanted, cap) / 48
                under_cap[k] += 0 < wanted < cap
                carried[k] += min(math.log2(1 + true[cell] / (noise + true[other])), cap) / 48
        is_lost = chosen > carried + 1e-9
        history.append(step_db * np.where(is_lost, 1, -1 / 9 * (under_cap > 0)))
        sent += chosen > 0
        rates += chosen * ~is_lost / (slots - scenario.delay_slots)
    return rates, (np.array(history) > 0).sum(0) / sent


@pytest.mark.parametrize(
    ("keys", "step_db"),
    [
        ({}, 1),
        ({"measurement.delay": "3 ms"}, 1),
        ({"measurement.delay": "3 ms", "link_adaptation.step": "0.3 dB"}, 0.3),
        ({"link_adaptation.max_efficiency": 5}, 1),
        ({"link_adaptation.max_efficiency": 3}, 1),
    ],
)
def test_two_cells_that_move_within_slots_match_a_plain_loop(keys, step_db):
    timing = {"channel.doppler": 20, "protocol.period": "1.5 ms", "protocol.horizon": 0.15}
    scenario = load({}, SMALL | LOSSY | cross_gain(0.05) | timing | keys)
    result = simulate(scenario, trace=True)
    rates, errors = plain_blocks(scenario, result, step_db)
    assert [one.rate for one in result.users] == pytest.approx(rates, rel=1e-6)
    assert [one.block_error for one in result.users] == pytest.approx(errors)
    starts, traced = zip(*traced_rates(result), strict=True)
    assert np.diff(starts).tolist() == [1e6] * 149
    assert np.mean(traced[scenario.delay_slots :], axis=0) == pytest.approx(result.cell_rates)


def test_a_cap_that_always_binds_loses_nothing_and_counts_a_last_part_of_a_slot():
    capped = {"link_adaptation.max_efficiency": 2, "protocol.warmup": "2.5 ms"}
    result = simulate(load({}, ONE_LINK | capped | {"protocol.horizon": "50.3 ms"}))
    assert (result.status, result.users[0].block_error) == ("tracking", 0)
    assert result.sum_rate == pytest.approx(2)
    assert any("capped 100%" in note for note in result.notes)


def at_snrs(tmp_path, snr_db, keys):
    """One link, whose SNR is given for each slot."""
    np.savez(file := tmp_path / "h.npz", gain_db=np.reshape(snr_db, (-1, 1, 1, 1)), serving=[0])
    link = {key: value for key, value in ONE_LINK.items() if key != "channel.mean_gain"}
    link |= {"channel": {"file": str(file), "axes": ["time", "station", "user", "subcarrier"]}}
    link |= {"radio.bandwidth": 1, "radio.noise_density": 1, "protocol.warmup": 1}
    return simulate(load({}, link | keys))


def test_a_long_time_at_the_cap_does_not_sink_the_margin(tmp_path):
    result = at_snrs(tmp_path, [30.0] * 1000 + [10.0] * 50, {"link_adaptation.max_efficiency": 7.4})
    assert 50 * result.users[0].block_error == pytest.approx(5, abs=1)


def warns_of_the_step(result):
    return any("link_adaptation.step may cost" in note for note in result.notes)


@pytest.mark.parametrize(
    ("delay", "step_db", "warns"), [(1, 1, False), (4, 1, False), (20, 1, True), (20, 0.1, False)]
)
def test_on_a_still_link_the_margin_is_too_high_by_half_its_swing(tmp_path, delay, step_db, warns):
    keys = {"measurement.delay": delay * 1e-3, "link_adaptation.step": f"{step_db} dB"}
    result = at_snrs(tmp_path, [20.0] * 11_000, keys)
    margins_db = np.linspace(0, delay * step_db, 100)
    rate = 0.9 * np.log2(1 + 10 ** ((20 - margins_db) / 10)).mean()
    assert result.sum_rate == pytest.approx(rate, rel=0.05 * step_db)
    assert warns_of_the_step(result) == warns


@pytest.mark.parametrize("doppler", [0, 10])
@pytest.mark.parametrize("target", [0.03, 0.3])
@pytest.mark.parametrize("noise", ["-50 dBm/Hz", "-100 dBm/Hz"])
def test_the_step_draws_a_warning_where_a_smaller_one_gains_much(doppler, target, noise):
    keys = ONE_LINK | {"channel.doppler": doppler, "link_adaptation.block_error": target}
    keys |= {"radio.subcarriers": 4, "radio.noise_density": noise}
    keys |= {"protocol.warmup": 2, "protocol.horizon": 4}
    verdicts = set()
    for delay in (0, 4e-3, 20e-3):
        fine, *coarse = (
            run(keys, {"measurement.delay": delay, "link_adaptation.step": step}, preset={})
            for step in ("0.05 dB", "0.3 dB", "1 dB", "3 dB")
        )
        for result in coarse:
            cost, warns = 1 - result.sum_rate / fine.sum_rate, warns_of_the_step(result)
            assert cost > 0.05 if warns else cost < 0.15
            verdicts.add(warns)
    assert verdicts == {True, False}


def test_a_step_too_small_to_settle_is_named():
    keys = ONE_LINK | {"channel.doppler": 50, "link_adaptation.step": "0.001 dB"}
    assert any("or raise link_adaptation.step" in note for note in run(keys, preset={}).notes)


@pytest.mark.parametrize("step", [0.1, 1, 2, "1", "0 dB", "-1 dB", "11 dB", "1 dBm", "x dB", None])
def test_a_step_needs_its_unit_and_a_sound_size(step):
    with pytest.raises(InputError, match=r"link_adaptation\.step = .*: .*dB"):
        load({"link_adaptation": {"step": step}})


@pytest.mark.parametrize("step_db", [0.001, 0.1, 0.25, 1, 10])
def test_a_step_is_stored_as_it_was_given(step_db):
    scenario = load({"link_adaptation": {"step": f"{step_db:.4f}db"}})
    assert scenario.link_adaptation.step_db == step_db
    assert load(scenario.to_dict()) == scenario
    assert (scenario == load({"link_adaptation": {}})) == (step_db == 1)


def test_lost_bits_stay_in_the_queue_until_they_arrive():
    files = {"traffic.arrivals": 0.5, "link_adaptation": {}, "protocol.horizon": 8}
    ideal = run({"traffic.arrivals": 0.5, "protocol.horizon": 8}, preset="two-fair")
    lossy = run(files, preset="two-fair")
    for cell, before in zip(lossy.traffic, ideal.traffic, strict=True):
        assert cell.offered_bits == before.offered_bits
        assert 0 <= cell.offered_bits - cell.delivered_bits <= cell.unfinished * 4e6 + 1
        assert cell.load > before.load


def test_fair_averages_hold_only_what_the_station_has_learned():
    keys = ONE_LINK | {"scheduling": {}, "measurement.delay": "5 ms", "channel.doppler": 30}
    one = started(load({}, keys), trace=True).advance(40_000_000)
    rates = np.concatenate([rates[:, 0] for _, rates in one.air.timeline])[:36]
    kept = np.exp(-np.arange(36)[::-1] / 100)
    assert fair_averages_of(one)[0] == pytest.approx(kept @ rates / kept.sum())


@pytest.mark.parametrize("scheme", list(SCHEMES))
def test_every_scheme_meets_its_target_and_stays_under_shannon(scheme):
    keys = {"protocol.scheme": scheme, "measurement.delay": "2 ms", "protocol.horizon": 2}
    ideal, lossy = run(keys, preset="two-fair"), run(keys, LOSSY, preset="two-fair")
    assert np.mean([one.block_error for one in lossy.users]) == pytest.approx(0.1, abs=0.02)
    assert 0.4 * ideal.sum_rate < lossy.sum_rate < 0.95 * ideal.sum_rate
    assert {one.block_error for one in ideal.users} == {None}


def test_without_a_scheduler_fewer_lessons_predict_as_well(monkeypatch):
    keys = {"link_adaptation": {}, "channel.doppler": 10, "radio.subcarriers": 12}
    keys |= {"measurement": {"delay": "4 ms", "error": "-20 dB", "predict": True}}
    keys |= {"protocol.scheme": "half", "protocol.schedule": "periodic", "protocol.period": 0.02}
    keys |= {"protocol.warmup": 0.3, "protocol.horizon": 1.5}
    thinned = run(keys).sum_rate
    monkeypatch.setattr(Seam.THINNING, 1)
    assert thinned == pytest.approx(run(keys).sum_rate, rel=0.01)


def test_prediction_wins_back_some_of_the_margin():
    keys = {"measurement.delay": "8 ms", "measurement.error": "-25 dB", "protocol.horizon": 2}
    plain, predicted = (
        run(LOSSY, keys, {"measurement.predict": predicts}, preset="two-fair").geometric_mean_rate
        for predicts in (False, True)
    )
    assert predicted > 1.1 * plain


def test_margins_that_cannot_meet_the_target_draw_a_warning():
    class Flashing(Scheme):
        cooperates = False

        def decide(self, seen, reports, current):
            power = np.full(12, self.site.power / 12) * (not current.power.any())
            return Allocation(np.zeros(12, int), power)

    register_scheme("flashing", Flashing)
    keys = {"protocol.scheme": "flashing", "cells.*.offset": 0, "protocol.horizon": "50 ms"}
    assert any("of the blocks were lost" in note for note in run(SMALL, LOSSY, keys).notes)

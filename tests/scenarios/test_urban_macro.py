"""The urban macro against 3GPP's calibration and its own formulas, and pairs inside a network."""

import tracemalloc
from unittest import mock

import numpy as np
import pytest
from scipy.stats import kstest

from basestations.radio import urban_macro as uma
from scenarios import InputError, compare, load
from tests.support import SCHEMES, layout_of, notes_on, plan_study, run

QUICK = {"radio.subcarriers": 1, "protocol.scheme": "half"}
THREE = {"geometry.sites": 3, "radio.subcarriers": 8, "cells.*.users": 4, "channel.carrier": 2e9}
PAIR = THREE | {"protocol.neighbours": [["BS1", "BS5"]]}
FAIR = {"channel.doppler": 10, "scheduling": {}, "protocol.horizon": 0.15}
FAIR |= {"protocol.schedule": "periodic", "protocol.period": "5 ms"}


def test_outdoors_the_loss_follows_the_standards_formulas():
    outdoors = uma.Terminals(np.full(3, 1.5), np.zeros(3, bool), np.zeros(3), np.zeros(3))
    uniform = np.array([[0, 0, 0], [0, 0, 0], [0.99, 0, 0]])
    loss, in_sight = uma.path_loss(np.array([100.0, 1000, 200]), outdoors, 3.5, uniform)
    assert in_sight.tolist() == [True, True, False]
    assert loss == pytest.approx([83.14, 109.41, 114.46], abs=0.01)  # the breakpoint is at 560 m


def test_the_antenna_peaks_at_its_tilt_and_a_carrier_costs_what_the_walls_and_the_air_say():
    tilted, height = np.array([23.5 / np.tan(np.radians(12))]), np.array([1.5])
    assert uma.antenna_gain(np.zeros(1), tilted, height) == pytest.approx(18 - 12 * (12 / 65) ** 2)
    assert uma.antenna_gain(np.full(1, 180), tilted, height) == pytest.approx(-12)
    low, high = (uma.terminals(np.random.default_rng(1), 40_000, f) for f in (0.7, 28))
    assert low.is_indoors.mean() == pytest.approx(0.8, abs=0.01)
    walls = (high.building_loss - high.depth / 2)[high.is_indoors]
    assert walls.mean() == pytest.approx((17.83 + 37.95) / 2, abs=0.2)
    assert set(low.height) == {1.5 + 3 * floor for floor in range(8)}


def at_one_spot(users, spot=(200, 100), carrier="2 GHz", sites=1, **keys):
    geometry = {"model": "uma", "sites": sites, "shadowing": False, **keys}
    cell = {"user_positions": [list(spot)] * users}
    radio = {"subcarriers": 1, "noise_density": "-165 dBm/Hz"}
    return load(
        {"geometry": geometry, "cells": [cell], "channel": {"carrier": carrier}, "radio": radio}
    )


def losses(scenario):
    return -10 * np.log10(layout_of(scenario).path_gain)


def test_the_legacy_building_costs_20_db_and_a_uniform_depth_for_each_site():
    keys = {"sites": 2, "indoor_share": 1, "line_of_sight": "never"}
    legacy = losses(at_one_spot(500, building_loss="legacy", **keys))
    with mock.patch.object(uma, "in_legacy_buildings") as no_building:
        no_building.side_effect = lambda _, users: users._replace(building_loss=0)
        building = legacy - losses(at_one_spot(500, building_loss="legacy", **keys))
    assert kstest(building[0], "uniform", (20, 12.5)).pvalue > 0.01
    assert 20 <= building.min() < building.max() <= 32.5
    np.testing.assert_allclose(building[0], building[2])  # two sectors of one site
    assert abs(np.corrcoef(building[0], building[3])[0, 1]) < 0.06


def test_users_outdoors_have_no_legacy_building():
    users = uma.terminals(np.random.default_rng(1), 100, 2)
    seen = uma.in_legacy_buildings(np.random.default_rng(2), users)
    assert ((seen.building_loss > 0) == users.is_indoors).all()


@pytest.mark.parametrize(("sight", "path_loss"), [("always", 84.709), ("never", 109.601)])
def test_a_position_can_fix_the_loss(sight, path_loss):
    """At 200 m and 2 GHz, by Table 7.4.1-1 and a calculator."""
    spot = 200 * np.cos(np.pi / 6), 100
    scenario = at_one_spot(6, spot, indoor_share=0, line_of_sight=sight)
    antenna = uma.antenna_gain(np.zeros(1), np.array([200]), np.array([1.5]))
    assert losses(scenario)[0] + antenna == pytest.approx([path_loss] * 18, abs=0.002)
    assert not any("still drawn" in note for note in notes_on(scenario))


@pytest.mark.parametrize(
    ("keys", "words", "is_noted"),
    [
        ({}, "with 21.3 dB at 2 GHz", True),
        ({"building_loss": "mixed"}, "building_loss", False),
        ({"building_loss": "legacy"}, "building_loss", False),
        ({"indoor_share": 0}, "building_loss", False),
        ({"carrier": "6 GHz"}, "building_loss", False),
        ({"carrier": "6 GHz", "building_loss": "legacy"}, "only below 6 GHz", True),
        ({}, "drawn indoors or out", True),
        ({"indoor_share": 0.8}, "drawn indoors or out", False),
        ({"indoor_share": 0}, "out of sight", True),
        ({"spot": (3, 4)}, "a user is 5 m from a site", True),
        ({"spot": (6000, 0)}, "up to 6 km", True),
        ({"spot": (10, 0)}, "path loss holds", False),
        ({"spot": (5000, 0)}, "path loss holds", False),
    ],
)
def test_notes(keys, words, is_noted):
    assert any(words in note for note in notes_on(at_one_spot(2, **keys))) == is_noted


def test_the_noted_mean_is_that_of_the_users_drawn():
    users = uma.terminals(np.random.default_rng(1), 100_000, 2, indoor_share=1)
    assert uma.mean_building_losses(2) == pytest.approx(
        (users.building_loss.mean(), 26.25), abs=0.1
    )


def test_a_comparison_notes_the_building_loss_too():
    result = next(iter(compare(at_one_spot(1)).values()))
    assert any("asks for geometry.building_loss" in note for note in result.notes)


def test_choosing_the_default_building_loss_keeps_a_studys_runs():
    study = {"geometry": {"model": "uma", "sites": 1}, "channel": {"carrier": 2e9}, "draws": 1}
    unset, mixed, legacy = (
        plan_study(study, {"geometry.building_loss": loss} if loss else {}).plan
        for loss in (None, "mixed", "legacy")
    )
    assert mixed.identity() == unset.identity() != legacy.identity()


@pytest.mark.parametrize("distance", [0, 25, 50, 150])
def test_shadowing_is_correlated_as_its_distance_says(distance):
    cell = {"user_positions": [[300, 0], [300, distance]]}
    scenario = load({"geometry": {"shadowing_distance": "50 m"}, "cells": [cell]})
    draws = (scenario.model_copy(update={"draw": draw}) for draw in range(1500))
    levels = 10 * np.log10([layout_of(one).path_gain[0] for one in draws])
    assert levels.std(axis=0) == pytest.approx([8, 8], rel=0.06)
    assert np.corrcoef(levels.T)[0, 1] == pytest.approx(np.exp(-distance / 50), abs=0.06)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"channel.carrier": None}, "channel.carrier"),
        ({"geometry.sites": 5}, "geometry.wrap"),
        ({"geometry.model": "simple", "geometry.wrap": False}, "geometry.sites"),
        ({"cells.0.kind": "femto", "geometry.wrap": False}, "remove kind"),
        ({"protocol.neighbours": [["BS1", "BS58"]]}, "BS1 to BS57"),
        ({"protocol.neighbours": ["BS1", "BS2"]}, "list of pairs"),
        (PAIR | {"protocol.scheme": "optimal"}, "a run that tracks"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(InputError, match=words):
        load("uma-calibration", keys)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_only_the_pair_talks_and_everyone_is_served(scheme):
    result = run(PAIR, FAIR, {"protocol.scheme": scheme}, preset="uma-calibration", trace=True)
    talkers = {name for m in result.trace.messages for name in (m.source, m.target)}
    assert talkers - {"controller"} == ({"BS1", "BS5"} if SCHEMES[scheme].cooperates else set())
    assert result.neighbours == [[4], [], [], [], [0], [], [], [], []]
    assert min(user.rate for user in result.users) > 0


@pytest.mark.parametrize(
    "keys", [{"protocol.scheme": "auction"}, {"protocol.limits": "negotiated"}]
)
def test_two_cell_schemes_run_to_an_end_between_a_pair(keys):
    result = run(
        PAIR,
        {"protocol.scheme": "average", "protocol.max_rounds": 600},
        keys,
        preset="uma-calibration",
    )
    assert result.status == "converged"


@pytest.mark.parametrize("scheme", ["auction", "optimal"])
def test_to_a_pair_a_steady_outsider_is_just_more_noise(tmp_path, scheme):
    gain = np.random.default_rng(1).exponential(size=(30, 3, 5, 6)).cumsum(axis=0) / 10
    gain[:, 0, 2:] *= 0.05
    gain[:, 1, :2] *= 0.05
    gain[:, 2], gain[:, :2, 4] = 9e-5, 0  # flat, and so it sends even power
    axes = ["time", "station", "user", "subcarrier"]
    np.savez(tmp_path / "three.npz", gain=gain, serving=[0, 0, 1, 1, 2])
    np.savez(tmp_path / "two.npz", gain=gain[:, :2, :4], serving=[0, 0, 1, 1])
    keys = {"protocol.scheme": scheme, "protocol.schedule": "periodic", "backhaul.latency": 0.002}
    keys |= {"cells.*.offset": 0, "protocol.start": "full", "channel.axes": axes}
    inside = run(
        keys,
        {
            "cells": [{}] * 3,
            "channel.file": tmp_path / "three.npz",
            "protocol.neighbours": [["BS1", "BS2"]],
        },
    )
    alone = run(
        keys, {"channel.file": tmp_path / "two.npz", "radio.noise_density": 1e-13 + 9e-5 / 1e8}
    )
    assert inside.cell_rates[:2] == pytest.approx(alone.cell_rates, rel=1e-4)


def test_sectors_of_one_site_need_no_backhaul():
    keys = {"protocol.neighbours": [["BS1", "BS2"], ["BS2", "BS4"]], "protocol.scheme": "gradient"}
    messages = run(THREE, FAIR, keys, preset="uma-calibration", trace=True).trace.messages
    delays = {
        (m.target, round(m.delivered_s - m.sent_s, 9))
        for m in messages
        if m.source == "BS2" and m.delivered_s
    }
    assert delays == {("BS1", 0), ("BS4", 0.01)}


def test_57_moving_fair_cells_fit_in_well_under_two_gigabytes():
    keys = FAIR | {"protocol.scheme": "gradient", "protocol.period": 0.02, "protocol.horizon": 0.04}
    tracemalloc.start()
    result = run(keys, preset="uma-calibration")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(result.users), peak < 1e9) == (570, True)


@pytest.mark.parametrize("scheme", ["gradient", "soft-reuse", "pricing", "peak"])
def test_outsiders_behave_alike_under_every_scheme(scheme):
    gain = [[1, 0.2, 0], [0.2, 1, 0], [0, 0, 1e-4]]  # the third cell is alone, and weak
    keys = {"cells": [{}] * 3, "channel": {"mean_gain": gain, "doppler": 10}}
    keys |= {"protocol.neighbours": [["BS1", "BS2"]], "protocol.schedule": "periodic"}
    usual, rate = (
        run(keys, {"protocol.scheme": name, "protocol.horizon": 0.02}).cell_rates[2]
        for name in ("none", scheme)
    )
    assert rate == pytest.approx(usual, rel=1e-9)

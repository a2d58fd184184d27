"""Nothing that a user sets is ignored in silence, and no warning is false."""

import numpy as np
import pytest

from scenarios import Scenario, compare, load, simulate
from tests.support import SMALL, cross_gain, keys_of, notes_on, presets, run

PERIODIC = {"protocol.schedule": "periodic", "protocol.period": "25 ms"}
MOVING = {"channel.doppler": 20, "protocol.horizon": 0.06}
LONE = {"cells": [{}], "channel.mean_gain": [[1]]}
FILE = {"channel": {"file": "gains.npz"}}
PLACED = {"channel": {}, "geometry.shadowing": True, "radio.noise_density": "-165 dBm/Hz"}
UMA = PLACED | {"geometry.model": "uma", "geometry.sites": 1, "channel.carrier": "2 GHz"}
UMA |= {"cells": [{"power": "49 dBm", "limit": "-90 dBm"}]}
FEMTOS = PLACED | {"cells.*.kind": "femto"}
DIRECT = {"backhaul.links": [{"ends": ["BS1", "BS2"], "latency": "3 ms", "rate": "1 Mbit/s"}]}
PINNED = PLACED | {
    "cells.0.position": [0, 0],
    "cells.1.position": [300, 0],
    "cells.*.user_positions": [[9, 9], [90, 0], [200, 50]],
}


def scheme(name):
    return {"protocol.scheme": name}


# The key, a value, where it is idle, and where it is at work.
CRASH = {"events": [{"at": 0.5, "node": "BS1", "down_for": 0.1}]}
CASES = [
    ("seed", 7, FILE, FILE | {"backhaul.loss": 0.3}),
    ("draw", 7, FILE, FILE | {"protocol.update_probability": 0.5}),
    ("cells.0.limit", "1e-4 p", scheme("auction"), {}),
    ("cells.0.limit", "1e-4 p", {"protocol.limits": "negotiated"}, {}),
    ("cells.0.limit", "1e-4 p", {"protocol.neighbour_threshold": "90 dB"}, {}),
    ("cells.0.period", "7 ms", {}, PERIODIC),
    ("cells.1.offset", "7 ms", {"protocol.schedule": "simultaneous"}, PERIODIC),
    ("protocol.listen", True, {}, PERIODIC | {"traffic.arrivals": 15} | scheme("pricing")),
    ("protocol.give_up_after", "50 ms", {}, CRASH),
    ("events.0.limit", "1e-4 p", CRASH | scheme("auction"), CRASH),
    ("protocol.listen", True, MOVING | scheme("half"), None),
    ("channel.carrier", "28 GHz", PLACED, None),
    ("channel.carrier", "28 GHz", MOVING, None),
    ("channel.slot", "2 ms", {}, MOVING),
    ("channel.profile", "paper", FILE, None),
    ("channel.sha256", "00", {}, None),
    ("channel.snapshot", 0, FILE, None),
    ("channel.rx_antenna", 0, FILE, None),
    ("channel.tx_antenna", 0, FILE, None),
    ("geometry.spacing", "2 km", PINNED, PLACED),
    ("geometry.femto_radius", "90 m", PLACED, FEMTOS),
    ("geometry.building_loss", "legacy", PLACED, UMA),
    ("geometry.building_loss", "legacy", UMA | {"geometry.indoor_share": 0}, UMA),
    ("geometry.indoor_share", 0, PLACED, UMA),
    ("geometry.line_of_sight", "always", PLACED, UMA),
    ("geometry.shadowing", False, FEMTOS, PLACED),
    ("protocol.order", ["BS2", "BS1"], PERIODIC, {}),
    ("protocol.order", ["BS2", "BS1"], scheme("optimal"), PERIODIC | scheme("auction")),
    ("protocol.neighbour_threshold", "90 dB", LONE, {}),
    ("protocol.period", "7 ms", {}, PERIODIC),
    ("protocol.period", "7 ms", PERIODIC | {"cells.*.period": "9 ms"}, PERIODIC),
    ("protocol.fallback_after", "1 ms", scheme("none"), {}),
    ("protocol.fallback_after", "1 ms", LONE, LONE | scheme("optimal")),
    ("protocol.tolerance", 0.1, scheme("optimal"), cross_gain(0.01) | scheme("pricing")),
    ("protocol.tolerance", 0.1, MOVING | scheme("pricing"), None),
    ("protocol.max_switches", 0, scheme("optimal"), {}),
    ("backhaul.faults", [{"action": "drop"}], LONE, {}),
    ("traffic.file_size", 9, {"traffic.arrivals": "inf"}, MOVING | {"traffic.arrivals": 99}),
    ("protocol.margin", "steered", {}, MOVING),
    ("measurement.predict", True, {}, MOVING),
    ("geometry.shadowing_distance", 50, FEMTOS, PLACED),
    ("channel.users_per_cell", 3, FILE, None),
    ("protocol.neighbour_threshold", "90 dB", {"protocol.neighbours": [["BS1", "BS2"]]}, {}),
    ("protocol.power_ratio", 0.5, {}, scheme("rntp")),
    (
        "scheduling.window",
        "5 ms",
        MOVING | {"scheduling.rule": "max-rate"},
        MOVING | {"scheduling": {}},
    ),
    ("geometry.attach", "strongest", PLACED | {"cells": [{}]}, PLACED | {"cells.1.power": 100}),
    ("protocol.max_rounds", 1, PERIODIC, {}),
    ("protocol.max_rounds", 1, MOVING, {}),
    ("protocol.warmup", "20 ms", {}, MOVING),
    ("controller.enabled", False, scheme("optimal"), None),
    ("controller.gap", 0.01, {}, None),
    ("backhaul.report_bits", 2, scheme("half"), {}),
    ("backhaul.queue", 0, PERIODIC, PERIODIC | {"backhaul.rate": "20 kbit/s"}),
    ("backhaul.latency", "1 ms", DIRECT, {}),
    ("backhaul.rate", "1 kbit/s", DIRECT, {}),
    ("backhaul.jitter", "5 ms", MOVING | scheme("none"), MOVING),
    ("backhaul.loss", 0.5, LONE, {}),
    ("backhaul.burst", {"enter": 0.5, "leave": 0.5}, LONE, {}),
    ("backhaul.duplication", 0.9, LONE, {}),
    ("backhaul.class", "dsl", DIRECT, {}),
    ("backhaul.outages", [{"start": 0.07, "end": 1}], MOVING, MOVING | {"protocol.horizon": 0.2}),
    ("backhaul.links", [{"ends": ["BS1", "BS2"]}, {"ends": ["BS1", "spur"]}], {}, None),
]
# These shape every run in which validation allows them.
ALWAYS_AT_WORK = {
    *(f"events.{key}" for key in ("at", "node", "down_for", "power", "weights")),
    *("protocol.announce", "link_adaptation.block_error", "link_adaptation.max_efficiency"),
    "link_adaptation.step",
    *("format_version", "radio.subcarriers", "radio.bandwidth", "radio.noise_density"),
    *(f"cells.{key}" for key in ("users", "power", "weights", "kind", "position")),
    *("cells.user_positions", "geometry.cells", "channel.mean_gain", "channel.doppler"),
    *(f"channel.{key}" for key in ("speed", "file", "variable", "axes", "unit", "scale")),
    *("channel.serving", "channel.decimal", "protocol.scheme", "protocol.schedule"),
    *(f"protocol.{key}" for key in ("limits", "start", "compute_time", "horizon")),
    *("protocol.update_probability", "scheduling.rule", "traffic.arrivals"),
    *("measurement.delay", "measurement.error", "channel.stations", "protocol.neighbours"),
    *("geometry.model", "geometry.sites", "geometry.wrap", "protocol.options"),
}


@pytest.fixture(autouse=True)
def gains(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gain = np.random.default_rng(1).exponential(size=(2, 6, 12))
    np.savez("gains.npz", gain=gain, serving=[0, 0, 0, 1, 1, 1])
    return gain


def numbers(result):
    """All but the limit, which is only repeated."""
    leakage = [cell.model_dump(exclude={"limit_w"}) for cell in result.leakage]
    return result.model_dump(exclude={"scenario", "notes", "leakage"}), leakage


def says_idle(result, key):
    return any(key in note and "no effect" in note for note in result.notes)


@pytest.mark.parametrize(("key", "value", "idle", "at_work"), CASES)
def test_a_key_draws_a_note_just_where_it_changes_nothing(key, value, idle, at_work):
    noted = run(idle, SMALL, {key: value})
    assert says_idle(noted, key)
    assert numbers(noted) == numbers(run(idle, SMALL))
    if at_work is not None:
        quiet = run(at_work, SMALL, {key: value})
        assert not says_idle(quiet, key)
        assert numbers(quiet) != numbers(run(at_work, SMALL))


def test_every_key_has_been_thought_about():
    tried = {".".join(part for part in key.split(".") if not part.isdigit()) for key, *_ in CASES}
    keys = {key for key in keys_of(Scenario) if key.count(".") == 1} | {"seed", "draw"}
    assert keys - ALWAYS_AT_WORK == tried


@pytest.mark.parametrize("preset", presets("scenario"))
def test_a_presets_own_keys_are_not_the_users(preset):
    assert notes_on(load(preset)) == notes_on(load(preset, scheme("none"))) == []


def test_a_users_file_is_noted_but_its_repeated_result_is_not(tmp_path):
    (tmp_path / "s.toml").write_text('[protocol]\nperiod = "1 ms"\n[[cells]]\noffset = 0\n')
    result = simulate(load("s.toml"))
    assert result.notes == [
        "Warning: protocol.period, cells.0.offset have no effect: "
        'timers count only under "periodic", not under "turns".'
    ]
    result.save("out")
    assert simulate(load("out/result.json")).notes == simulate(load(result.scenario)).notes == []
    assert says_idle(simulate(load("out/result.json", {"channel.slot": 1})), "channel.slot")


@pytest.mark.parametrize("text", ["", "# nothing yet\n"])
def test_an_empty_file_says_that_it_runs_the_default(tmp_path, text):
    (tmp_path / "s.toml").write_text(text)
    assert load("s.toml") == load()
    (note,) = notes_on(load("s.toml"))
    assert "s.toml is empty" in note


def test_a_comparison_notes_only_what_no_scheme_uses():
    results = compare(load("two-macro", SMALL | {"cells.*.limit": "0.1 p", "channel.slot": 1}))
    for result in results.values():
        assert says_idle(result, "channel.slot")
        assert not says_idle(result, "limit")


def test_path_loss_under_the_papers_noise_and_limit_draws_warnings_that_mend_it(gains):
    loss = np.where(np.arange(2)[:, None] == [0, 0, 0, 1, 1, 1], 1e-6, 1e-7)[..., None]
    np.savez("gains.npz", gain=gains * loss, serving=[0, 0, 0, 1, 1, 1])
    noise, limit = run(FILE, SMALL).notes
    assert 'radio.noise_density = "-165 dBm/Hz"' in noise
    assert "cells.*.limit" in limit
    assert '"-95 dBm"' in limit
    assert run(FILE, SMALL).allocation == run(FILE, SMALL, scheme("none")).allocation
    mended = FILE | SMALL | {"radio.noise_density": "-165 dBm/Hz", "cells.*.limit": "-95 dBm"}
    assert run(mended).notes == []
    assert run(mended).allocation != run(mended, scheme("none")).allocation
    assert "74 dB above thermal" in notes_on(load({"geometry": {}}))[0]


@pytest.mark.parametrize(("name", "share"), [("average", 1 / 12), ("peak", 1)])
def test_a_limit_is_out_of_reach_just_above_the_most_that_can_leak(gains, name, share):
    most = share * gains[1, :3].max(), share * gains[0, 3:].max()

    def notes(first, second):
        limits = {"cells.0.limit": first * most[0], "cells.1.limit": second * most[1]}
        return " ".join(run(FILE, SMALL, scheme(name), limits).notes)

    assert notes(0.999, 0.999) == ""
    assert "cells.1.limit has no effect" in notes(0.999, 1.001)
    assert "cells.*.limit is out of reach" in notes(1.001, 1.001)


def test_a_limit_on_a_moving_channel_is_judged_by_all_that_the_fading_can_do():
    assert run(SMALL, MOVING, cross_gain(1e-3)).notes == []
    assert "out of reach" in run(SMALL, MOVING, cross_gain(1e-6)).notes[0]


def test_a_station_that_reaches_nobody_is_named():
    assert "from BS2 to its own users" in run({"channel.mean_gain": [[1, 0.2], [0.2, 0]]}).notes[0]
    assert run({"cells.1.power": 0}, scheme("none")).notes == []


def test_words_may_come_in_any_letter_case():
    words = {"scheme": "PEAK", "schedule": "Turns", "limits": "Fixed", "start": "HALF"}
    typed = load({"protocol": words | {"order": ["bs2", "Bs1"]}, "channel": {"profile": "EPA"}})
    plain = {key: word.lower() for key, word in words.items()} | {"order": ["BS2", "BS1"]}
    assert typed == load({"protocol": plain, "channel": {"profile": "epa"}})
    assert load({"protocol": {"scheme": "JSP"}}).protocol.scheme == "average"


@pytest.mark.parametrize("name", ["half", "soft-reuse"])
@pytest.mark.parametrize(
    ("subcarriers", "threshold", "words"),
    [(4, None, "5 of the cells get no share"), (18, None, "about 9 ways"), (18, "90 dB", None)],
)
def test_a_band_that_is_split_too_finely_is_noted(name, subcarriers, threshold, words):
    keys = {"geometry.sites": 3, "geometry.wrap": False, "radio.subcarriers": subcarriers}
    keys |= {"protocol.scheme": name, "protocol.neighbour_threshold": threshold}
    found = [note for note in notes_on(load("uma-calibration", keys)) if "the band" in note]
    assert [words in note for note in found] == [True] * bool(words)


@pytest.mark.parametrize("sites", [1, 3])
def test_latency_has_no_effect_within_a_site(sites):
    keys = {"geometry.sites": sites, "geometry.wrap": False, "protocol.scheme": "pricing"}
    notes = notes_on(load("uma-calibration", keys | {"backhaul.latency": 0.04}))
    assert any("sectors of one site" in note for note in notes) == (sites == 1)


def test_a_seed_has_an_effect_where_it_picks_the_users(gains):
    notes = notes_on(load(FILE, {"seed": 2, "channel.users_per_cell": 1}))
    assert not any("seed" in note for note in notes)


def test_naming_the_only_pair_has_no_effect():
    assert says_idle(run({"protocol.neighbours": [["BS1", "BS2"]]}), "protocol.neighbours")


def test_a_key_with_a_star_is_idle_only_if_it_is_so_in_every_table():
    def is_noted(*starts):
        outages = {"backhaul.outages": [{"start": start} for start in starts]}
        notes = notes_on(load("two-macro", MOVING | outages | {"backhaul.outages.*.end": 9}))
        return any("backhaul.outages.*.end" in note for note in notes)

    assert is_noted(1, 2)
    assert not is_noted(1, 0.01)

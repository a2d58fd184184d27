"""Likely slips in keys, units and schemes are answered with what was meant."""

import json
from dataclasses import dataclass, field

import numpy as np
import pytest

from basestations import Allocation, Report, Scheme, register_scheme
from scenarios import InputError, load
from tests.support import cellcoop, notes_on, run

TINY = {"radio.subcarriers": 4, "cells.*.users": 2}
SETTINGS = [word for key, value in TINY.items() for word in ("--set", f"{key}={value}")]


class Even(Scheme):
    def decide(self, seen, reports, current):
        return Allocation(np.zeros(4, int), np.full(4, self.site.power / 4))


@pytest.mark.parametrize(
    ("keys", "meant"),
    [
        ({"backhaul.delay": 1}, "latency"),
        ({"backhaul.links": [{"ends": ["BS1", "BS2"], "delay": 1}]}, "latency"),
        ({"backhaul.bandwidth": 1}, "rate"),
        ({"measurement.latency": 1}, "delay"),
        ({"protocol.duration": 1}, "horizon"),
        ({"protocol.latency": 1}, "backhaul.latency"),
    ],
)
def test_a_tables_own_word_comes_before_another_tables_key(keys, meant):
    with pytest.raises(InputError, match=f"did you mean '{meant}'"):
        load("two-macro", keys)


@pytest.mark.parametrize("key", ["backhaul.latency", "backhaul.jitter", "protocol.compute_time"])
def test_a_bare_number_of_seconds_asks_whether_ms_were_meant(key):
    scenario = load("two-macro", {key: 20})
    assert notes_on(scenario) == [f'Warning: {key} = 20 is 20 s; did you mean "20 ms"?']
    for meant in ("20 s", "20 ms", 0.02):
        assert notes_on(load("two-macro", {key: meant})) == []
    assert notes_on(load(scenario.to_dict())) == []  # as a result stores it


def test_an_axis_of_bare_seconds_is_asked_about_once(tmp_path):
    (study := tmp_path / "study.toml").write_text(
        '[axes.latency]\nkey = "backhaul.latency"\nvalues = [0, 5, 10, 20]'
    )
    assert cellcoop("check", study).stdout.count("did you mean") == 1


@pytest.mark.parametrize(
    ("scheme", "option", "typed", "value", "warns"),
    [
        ("soft-reuse", "power_ratio", "-10 dBm", 1e-4, True),
        ("rntp", "power_ratio", "100 ms", 0.1, True),
        ("wmmse", "damping", "0.5 W", 0.5, True),
        ("soft-reuse", "power_ratio", "-10 dB", 0.1, False),
        ("wmmse", "damping", "50 %", 0.5, False),
        ("patient", "wait", "3 dB", 10**0.3, True),
        ("patient", "wait", "3 ms", 0.003, False),
    ],
)
def test_an_option_keeps_any_unit_but_tells_of_the_wrong_kind(scheme, option, typed, value, warns):
    class Patient(Even):
        @dataclass(frozen=True)
        class Options:
            wait: float = field(default=0.0, metadata={"unit": "s"})

    register_scheme("patient", Patient)
    scenario = load("two-macro", {"protocol": {"scheme": scheme, "options": {option: typed}}})
    assert scenario.protocol.options[option] == pytest.approx(value)
    said = f'Warning: protocol.options.{option} = "{typed}" is taken as {value:g}, but'
    assert [note.startswith(said) for note in notes_on(scenario)] == [True] * warns


@pytest.mark.parametrize(
    ("method", "answer", "mend"),
    [
        ("decide", [0.25] * 4, r"gave list; return Allocation\(user, power\)"),
        ("decide", None, r"gave NoneType; return Allocation"),
        ("report", [1.0], r"report: return Report\(\{"),
        ("report", Report([1.0]), r"report: return Report\(\{"),
    ],
)
def test_a_scheme_that_returns_the_wrong_thing_is_told_the_right_one(method, answer, mend):
    register_scheme("slip", type("Slip", (Even,), {method: lambda *_: answer}))
    with pytest.raises((TypeError, ValueError), match=mend):
        run(TINY, {"protocol.scheme": "slip"})


@pytest.mark.parametrize("decorate", [dataclass, lambda plain: plain])
def test_an_option_without_a_type_is_told_to_get_one(decorate):
    options = decorate(type("Options", (), {"lead": 1.0}))
    register_scheme("untyped", type("Untyped", (Even,), {"Options": options}))
    with pytest.raises(InputError, match=r"@dataclass.*lead: float = "):
        load("two-macro", {"protocol.scheme": "untyped", "protocol.options.lead": 2})


def test_compare_hands_an_option_to_the_schemes_that_have_it():
    ratio = "--set", "protocol.options.power_ratio=0.3", "--set", "protocol.max_rounds=5"
    results = json.loads(cellcoop("compare", "--json", *SETTINGS, *ratio).stdout)
    for name in ("soft-reuse", "rntp"):
        keys = {"protocol.scheme": name, "protocol.power_ratio": 0.3, "protocol.max_rounds": 5}
        assert results[name]["sum_rate"] == run(TINY, keys).sum_rate
    table = cellcoop("compare", *SETTINGS, *ratio).stdout
    assert "\nsoft-reuse" in table and "--all adds gradient" in table
    refused = cellcoop("compare", "--set", "protocol.options.power_ration=0.3")
    assert refused.returncode == 2 and "did you mean 'power_ratio'" in refused.stderr
    own = cellcoop("compare", "--all", *SETTINGS, *ratio, "--set", "protocol.scheme=soft-reuse")
    assert "own scheme alone, and not to rntp" in own.stderr


def test_an_options_type_that_cannot_be_found_is_named():
    options = dataclass(type("Options", (), {"__annotations__": {"lead": "Lost"}, "lead": 1.0}))
    register_scheme("lost", type("Scheme", (Even,), {"Options": options}))
    with pytest.raises(InputError, match="'Lost' is not defined; import it"):
        load("two-macro", {"protocol.scheme": "lost", "protocol.options.lead": 2})

"""`preset`: a scenario or a study that starts from another."""

import json

import numpy as np
import pytest

from scenarios import InputError, load, run_study, simulate
from tests.support import ROOT, in_this_process, notes_on


def test_tables_merge_and_lists_replace():
    own = {"preset": "seven-macro", "radio": {"subcarriers": 8}, "cells": [{"users": 2}]}
    scenario = load(own, {"geometry.cells": 3})
    assert (scenario.radio.subcarriers, scenario.radio.bandwidth) == (8, 10e6)
    assert [(cell.users, cell.power) for cell in scenario.cells] == [(2, 1)] * 3
    assert load({"preset": "seven-macro"}) == load("seven-macro")
    assert load("seven-fair") == load("two-fair", {"geometry.cells": 7})


def test_only_the_users_own_keys_draw_warnings():
    own = {"preset": "seven-macro", "protocol": {"scheme": "pricing"}}
    assert not notes_on(load(own))
    (note,) = notes_on(load(own, {"cells.*.limit": "1 mW"}))
    assert "no effect" in note


@pytest.mark.usefixtures("no_figures")
def test_what_is_stored_holds_the_full_keys(tmp_path):
    own = {"preset": "two-fair", "protocol": {"warmup": 0, "horizon": 0.05}}
    spelled_out = load("two-fair", {"protocol.warmup": 0, "protocol.horizon": 0.05})
    assert simulate(load(own)).scenario == spelled_out.to_dict()
    with in_this_process():
        run_study(own | {"draws": 1}, tmp_path)
    (point,) = json.loads((tmp_path / "study.json").read_text())["points"]
    assert "preset" not in point["scenario"] and load(point["scenario"]) == load(own)


def test_a_channel_file_replaces_the_presets_channel(tmp_path):
    np.savez(tmp_path / "h.npz", gain=np.ones((3, 3, 4)), serving=[0, 1, 2])
    (tmp_path / "s.toml").write_text('preset = "seven-macro"\nchannel.file = "h.npz"\n')
    for scenario in (
        load(tmp_path / "s.toml"),
        load("seven-fair", {"channel.file": tmp_path / "h.npz"}),
    ):
        assert (len(scenario.cells), scenario.radio.subcarriers, scenario.geometry) == (3, 4, None)


@pytest.mark.parametrize(
    ("name", "mend"),
    [("seven-macros", "'seven-macro'"), ("latency", "two-macro"), (7, "two-macro")],
)
def test_only_a_shipped_scenario_will_do(name, mend):
    with pytest.raises(InputError, match=f"preset = .*no such scenario.*{mend}"):
        load({"preset": name})


def test_the_citation_has_this_version():
    version = simulate(load("two-macro")).version
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")

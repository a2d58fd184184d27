import re

import networkx as nx
import numpy as np
import pytest

from scenarios import InputError, load, simulate
from tests.support import gains_by_cell


def test_the_defaults_are_the_papers_two_macrocells():
    scenario = load({})
    assert scenario == load("two-macro")
    assert scenario.radio.noise == pytest.approx(1.5625e-7)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"radio.subcarrier": 8}, "radio.subcarrier: unknown key; did you mean 'subcarriers'"),
        ({"latency": 1}, "did you mean 'backhaul.latency'"),
        ({"radio.bandwidth": "10 ms"}, "a unit of time, not of frequency"),
        ({"cells.0.power": -1}, "cells.0.power"),
        ({"cells.0.power": "inf"}, "cells.0.power"),
        ({"cells.0.users": True}, "cells.0.users"),
        ({"cells.0.users": 0}, "cells.0.users"),
        ({"cells.2.users": 1}, "index from 0 to 1"),
        ({"cells.power": 1}, "* for all"),
        ({"cells": {"users": 2}}, "[[cells]]"),
        ({"cells.0.weights": [1, 2]}, "2 weights for 8 users"),
        ({"cells.0.limit": [1] * 64}, "peak"),
        ({"cells.0.limit": -40}, "dBm"),
        ({"cells.0.limit": [1, 2], "protocol.scheme": "peak"}, "2 limits for 64"),
        ({"channel.mean_gain": [[1, -7], [0.2, 1]]}, '"-7 dB"'),
        ({"channel.mean_gain": [[1, 1]]}, "2 rows of 2"),
        ({"channel.speed": "3 km/h"}, "carrier"),
        ({"channel": 3}, "channel = 3: should be a table"),
        ({"backhaul.loss": 1.5}, "backhaul.loss"),
        ({"backhaul.latency": float("nan")}, "NaN"),
        ({"backhaul.class": "fibre 9"}, "did you mean"),
        ({"backhaul.links": [{"ends": ["BS1", "hub"]}]}, "no route from BS1 to BS2"),
        ({"backhaul.links": [{"ends": ["bs1", "BS2"]}]}, "'bs1' would be a router"),
        ({"protocol.scheme": "avrage"}, "did you mean 'average'"),
        ({"protocol.order": ["BS1"]}, "protocol.order"),
        ({"channel.doppler": 5, "protocol.warmup": 2}, "protocol.warmup"),
        ({"channel.doppler": 5, "protocol.horizon": 1e6}, "protocol.horizon"),
        ({"radio.subcarriers": 65536, "cells.*.users": 2000}, "over the limit"),
        ({1: 2}, "not text"),
        ({"seed": -1}, "seed"),
        ({"format_version": 2}, "upgrade"),
    ],
)
def test_a_refusal_names_the_key_and_the_mend(overrides, words):
    with pytest.raises(InputError, match=re.escape(words)):
        load("two-macro", overrides)


def test_a_syntax_error_names_its_line(tmp_path):
    (tmp_path / "s.toml").write_text("[backhaul]\nlatency = 10 ms\n")
    with pytest.raises(InputError, match=r"s\.toml.*line 2.*quotes"):
        load(tmp_path / "s.toml")


def test_overrides_reach_implied_cells_and_leave_the_source_alone():
    source = {"channel": {"mean_gain": np.eye(3)}}
    scenario = load(source, {"cells[2].power": "20 dBm", "cells.*.users": np.int64(2)})
    assert [(cell.power, cell.users) for cell in scenario.cells] == [(1, 2), (1, 2), (0.1, 2)]
    assert source.keys() == {"channel"}


def test_aliases_classes_and_graphs():
    graph = nx.path_graph(["BS1", "router", "BS2"])
    graph.edges["BS1", "router"]["latency"] = "1 ms"
    changes = {"protocol.scheme": "isp", "backhaul.class": "Fiber-2", "backhaul.links": graph}
    scenario = load("two-macro", changes | {"backhaul.rate": "inf"})
    result = simulate(scenario)
    assert scenario.protocol.scheme == "peak"
    assert result.detected_s == pytest.approx(2 * result.rounds * (1e-3 + 7.5e-3))
    assert load(scenario.to_dict()) == scenario


def test_a_file_gives_the_sizes_and_the_same_run_as_its_gains(tmp_path):
    drawn = load("macro-femto", {"radio.subcarriers": 16})
    gain = np.concatenate(gains_by_cell(drawn), axis=1)
    mixed = [8, 0, 1, 2, 3, 9, 4, 5, 6, 7]
    serving = np.array([1] * 8 + [2] * 2)
    np.savez(tmp_path / "h.npz", gain=1j * np.sqrt(gain[:, mixed]), serving=serving[mixed])
    (tmp_path / "s.toml").write_text('[channel]\nfile = "h.npz"\n')
    result = simulate(load(tmp_path / "s.toml", {"cells.1.power": 0.2}))
    assert result.cell_rates == pytest.approx(simulate(drawn).cell_rates)
    with pytest.raises(InputError, match=r"64.*16"):
        load(tmp_path / "s.toml", {"radio.subcarriers": 64})


def test_nothing_but_the_channels_keys_changes_the_channel():
    usual = gains_by_cell(load())
    other = {"backhaul.loss": 0.5, "protocol.scheme": "none", "cells.0.users": 11}
    changed = gains_by_cell(load("two-macro", other))
    np.testing.assert_allclose(changed[0][:, :8], usual[0], rtol=1e-12)
    np.testing.assert_allclose(changed[1], usual[1], rtol=1e-12)
    for key in ("seed", "draw"):
        assert not np.allclose(gains_by_cell(load("two-macro", {key: 2}))[0], usual[0])


def test_a_latency_that_replaces_a_classes_is_noted():
    named = {"backhaul.class": "dsl"}
    assert simulate(load("two-macro", named)).notes == []
    (note,) = simulate(load("two-macro", named | {"backhaul.latency": "10 ms"})).notes
    assert "0.01 s, and not the 0.0375 s" in note

import re

import numpy as np
import pytest
from scipy import stats

from scenarios import InputError, load, simulate
from tests.support import layout_of, mean_gain_of


def loss_db(cells, **geometry):
    return -10 * np.log10(mean_gain_of(load({"geometry": geometry, "cells": cells})))


def test_path_loss_follows_the_stations_kind_down_to_its_least():
    macro = {"user_positions": [["1 km", 0], [0, 100], [0, 0]]}
    femto = {"kind": "femto", "position": [1000, 10], "user_positions": [[1000, 10]]}
    loss = loss_db([macro, femto], shadowing=False)
    assert loss[0, :3] == pytest.approx([128.1, 128.1 - 37.6, 70])
    assert loss[1, [0, 3]] == pytest.approx([127 - 60, 45])


def test_shadowing_is_normal_in_db():
    loss = loss_db([{"user_positions": [[1000, 0]] * 2000}])[0]
    assert stats.kstest(loss, stats.norm(128.1, 8).cdf).pvalue > 0.01


@pytest.mark.parametrize("seed", range(5))
def test_femtocells_lie_inside_the_macrocell(seed):
    scenario = load("macro-femtos", {"seed": seed, "cells.0.position": [3000, 0]})
    stations, users = layout_of(scenario)[:2]
    assert abs(stations[1:] - 3000).max() <= 500 / np.sqrt(3)
    assert abs(np.array(users[1:]) - stations[1:, None]).max() <= 20


def test_a_larger_layout_keeps_the_inner_cells_gains():
    seven, nineteen = (mean_gain_of(load("seven-macro", {"geometry.cells": n})) for n in (7, 19))
    np.testing.assert_array_equal(nineteen[:7, :56], seven)


def test_without_shadowing_the_threshold_picks_the_adjacent_cells(tmp_path):
    keys = {"geometry.shadowing": False, "cells.*.users": 60, "radio.subcarriers": 4}
    scenario = load("seven-macro", keys | {"protocol.scheme": "none"})
    result = simulate(scenario, trace=True)
    assert result.neighbours[:2] == [[1, 2, 3, 4, 5, 6], [0, 2, 6]]
    result.save(tmp_path)
    assert load(tmp_path / "result.json") == scenario


@pytest.mark.parametrize(
    ("preset", "overrides", "words"),
    [
        ("two-macro", {"cells.0.position": [0, 0]}, "[geometry]"),
        ("two-macro", {"geometry.spacing": 100}, "mean_gain"),
        ("macro-femtos", {"geometry.cells": 7}, "7 cells but 5"),
        ("seven-macro", {"geometry.cells": 65}, "geometry.cells"),
        ("seven-macro", {"cells.0.user_positions": [[0, 0]]}, "1 positions for 8 users"),
    ],
)
def test_refusals(preset, overrides, words):
    with pytest.raises(InputError, match=re.escape(words)):
        load(preset, overrides)

"""A scheme's options as a study's axes, and its details as a study's columns."""

import math
from dataclasses import dataclass

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy.io import loadmat

from basestations import Allocation, Scheme, register_scheme
from scenarios import InputError, load_row, run_study, simulate
from tests.support import plan_study

BASE = {"draws": 2, "radio": {"subcarriers": 4}, "protocol": {"scheme": "mine"}}
WINDOW = {"key": "protocol.options.window", "values": [0.001, 0.03, 1]}
VARIANTS = {"mine": {}, "none": {"protocol.scheme": "none"}}


class Tuned(Scheme):
    @dataclass(frozen=True)
    class Options:
        window: float = 1.0
        steps: int = 1

    def decide(self, seen, reports, current):
        power = self.options.window * self.site.power / self.site.subcarriers
        return Allocation(seen.gain.argmax(axis=0), np.full(self.site.subcarriers, power))

    def details(self):
        index = self.site.index
        return {
            "switches": np.int64(self.options.steps + index),
            "patchy": math.nan if index else 7,
            "never": math.inf,
            **({"second": 5} if index else {}),
            **{"rounds": -1, "window": -2, "switches_low": -3, "mean λ": -4, "net_gain": -5},
            **{"word": "a", "flag": True, "list": [1]},
        }


@pytest.fixture(autouse=True)
def tuned():
    register_scheme("mine", Tuned)


def options_of(study, overrides=None):
    return [one.protocol.options for one in plan_study(BASE | study, overrides or {}).scenarios]


def test_an_option_is_a_numeric_axis_that_schemes_without_it_ignore(tmp_path):
    study = BASE | {"axes": {"w": WINDOW}, "variants": VARIANTS, "baselines": "none"}
    rows = run_study(study, tmp_path, workers=1)
    assert [row["w"] for row in rows] == [0.001, 0.03, 1, None]
    rates = [simulate(load_row(tmp_path, row)).sum_rate for row in (1, 5)]
    assert rows[1]["gain"] == pytest.approx(np.mean(rates) - rows[3]["sum_rate"])
    axes = rows.plot()
    assert (axes.get_xscale(), axes.get_xlabel()) == ("log", "w")  # and not taken for a time


def test_shared_options_go_to_the_schemes_that_have_them():
    variants = VARIANTS | {"more": {"protocol": {"options": {"steps": 3}}}}
    given = options_of({"variants": variants}, {"protocol.options.window": "-10 dB"})
    assert given == [{"window": 0.1}, {}, {"window": 0.1, "steps": 3}]
    schemes = {"key": "protocol.scheme", "values": ["none", "mine"]}
    given = options_of({"axes": {"scheme": schemes, "w": WINDOW}})
    assert given == [{}] * 3 + [{"window": value} for value in WINDOW["values"]]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"axes.w": WINDOW | {"key": "protocol.options.windw"}}, "did you mean 'window'"),
        ({"protocol.options.step": 2}, "did you mean 'steps'"),
        ({"variants.none.protocol.options.steps": 2}, "none has no options"),
        ({"axes.w": WINDOW | {"values": [1, "wide"]}}, "protocol.options.window = 'wide'"),
        ({"protocol.scheme": "average", "measure": "edge_rat"}, "did you mean 'edge_rate'"),
    ],
)
def test_mistakes_are_refused_before_any_run(keys, said):
    with pytest.raises(InputError, match=said):
        options_of({"variants": VARIANTS}, keys)


def test_details_are_columns_and_can_be_the_measure(tmp_path, capsys):
    study = BASE | {
        "variants": VARIANTS | {"more": {"protocol.options.steps": 4}},
        "axes": {"window": WINDOW | {"values": [0.5]}},
        "baselines": "mine",
        "measure": "switches",
        "figures": {"a": {"y": "gain"}, "b": {"y": "net_gain", "versus": "patchy"}},
    }
    mine, none, more = run_study(study, tmp_path, workers=1, mat=True)
    expected = {"switches": 1.5, "patchy": 7, "second": 5, "never": None, "window": 0.5}
    expected |= {"details_rounds": -1, "result_window": -2, "details_switches_low": -3}
    expected |= {"mean_λ": -4}
    (run, *_) = pq.read_table(tmp_path / "runs.parquet").to_pylist()
    for row in (mine, run):
        assert {name: row[name] for name in expected} == expected
        assert row["rounds"] > 0 and not row.keys() & {"word", "flag", "list", "details"}
    assert (mine["switches_low"], none["switches"], more["gain"]) == (1.5, None, 3)
    assert "a rise counts as a gain" in capsys.readouterr().err
    assert loadmat(tmp_path / "study.mat")["summary"]["switches"][0, 0][0] == 1.5


def test_a_misspelt_detail_costs_one_draw(tmp_path, capsys):
    with pytest.raises(InputError, match=r"measure = 'swiches'.*did you mean 'switches'"):
        run_study(BASE, tmp_path, {"measure": "swiches"}, workers=1)
    with pytest.raises(InputError, match="no such measure"):
        run_study(BASE, tmp_path, {"measure": "quite_other"}, workers=1)
    assert "1 runs to do, 1 already" in capsys.readouterr().err


def test_block_error_is_the_mean_over_the_users(tmp_path):
    keys = {"protocol.scheme": "none", "protocol.horizon": 0.1, "channel.doppler": 20, "draws": 1}
    keys |= {"link_adaptation.block_error": 0.1, "measurement.delay": "2 ms"}
    (row,) = run_study(BASE, tmp_path, keys | {"measure": "block_error"}, workers=1)
    errors = [user.block_error for user in simulate(load_row(tmp_path, 0)).users]
    assert 0 < row["block_error"] == pytest.approx(np.mean([e for e in errors if e is not None]))

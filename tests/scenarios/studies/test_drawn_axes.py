"""`between`: a key that takes a new value in each draw."""

from dataclasses import dataclass

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy import stats

from basestations import register_scheme
from scenarios import InputError, load, load_row, run_study, simulate
from tests.support import SCHEMES, in_this_process, plan_study

STUDY = {
    "draws": 4,
    "baselines": ["half"],
    "radio": {"subcarriers": 4},
    "cells": [{"users": 2}, {"users": 2}],
    "variants": {"average": {"protocol.scheme": "average"}, "half": {"protocol.scheme": "half"}},
}
TIMERS = {
    "channel.doppler": 10,
    "protocol.schedule": "periodic",
    "protocol.horizon": "40 ms",
    "backhaul.latency": "4 ms",
}
PERIOD = {"axes.period": {"key": "protocol.period", "between": ["1.5 ms", "3 ms"]}}

pytestmark = pytest.mark.usefixtures("no_figures")


def drawn(key, *ends, name="x"):
    return {f"axes.{name}": {"key": key, "between": list(ends)}}


def runs_in(folder):
    return pq.read_table(folder / "runs.parquet").to_pylist()


def scenarios_of(keys, draws):
    case = plan_study(STUDY, keys).cases[0]
    return [case.at(draw) for draw in range(draws)]


def test_every_point_of_a_draw_runs_with_the_value_in_its_row(tmp_path):
    keys = TIMERS | PERIOD | {"axes.g": {"key": "channel.mean_gain.0.1", "values": [0.1, 0.2]}}
    summary, runs = run_study(STUDY, tmp_path, keys), runs_in(tmp_path)
    assert len(summary) == 4 and "period" not in summary[0] and len(runs) == 16
    periods = np.reshape([run["period"] for run in runs], (4, 4))
    assert (periods == periods[:, :1]).all() and len(set(periods[:, 0])) == 4
    scenario = {key: STUDY[key] for key in ("radio", "cells")}
    for run in runs[::5]:
        own = {"protocol.period": run["period"], "channel.mean_gain.0.1": run["g"]}
        own |= {"draw": run["draw"], "protocol.scheme": run["variant"]}
        assert simulate(load(scenario, TIMERS | own)).sum_rate == run["sum_rate"]
        assert simulate(load_row(tmp_path, run["row"])).sum_rate == run["sum_rate"]
    assert summary[0]["sum_rate"] == pytest.approx(np.mean([run["sum_rate"] for run in runs[::4]]))


@pytest.mark.parametrize(
    ("key", "ends", "read", "span"),
    [
        ("backhaul.latency", ("1 ms", "9 ms"), lambda one: one.backhaul.latency, (1e-3, 9e-3)),
        ("cells.*.power", ("0.1 W", 10), lambda one: one.cells[1].power, (0.1, 10)),
        ("cells.0.power", ("20 dBm", "10 dBW"), lambda one: np.log10(one.cells[0].power), (-1, 1)),
        (
            "channel.mean_gain.0.1",
            ("-30 dB", "0 dB"),
            lambda one: np.log10(one.channel.mean_gain[0][1]),
            (-3, 0),
        ),
        ("cells.0.limit", ("0.1 p", "p"), lambda one: float(one.cells[0].limit[:-2]), (0.1, 1)),
        ("link_adaptation.step", ("1 dB", "3 dB"), lambda one: one.link_adaptation.step_db, (1, 3)),
        ("backhaul.loss", (0, 1), lambda one: one.backhaul.loss, (0, 1)),
    ],
)
def test_values_are_even_over_the_range_or_over_its_decibels(key, ends, read, span):
    values = [read(one) for one in scenarios_of(drawn(key, *ends), 150)]
    assert span[0] <= min(values) and max(values) <= span[1]
    assert stats.kstest(values, stats.uniform(span[0], span[1] - span[0]).cdf).pvalue > 0.01


def test_a_count_takes_each_whole_number_alike_with_both_ends():
    users = [one.cells[1].users for one in scenarios_of(drawn("cells.*.users", 1, 3), 150)]
    assert set(users) == {1, 2, 3} and stats.chisquare(np.bincount(users)[1:]).pvalue > 0.01


def test_each_axis_has_a_stream_of_its_own_which_the_seed_fixes():
    latency, loss = drawn("backhaul.latency", 0, 1), drawn("backhaul.loss", 0, 1, name="y")
    alone, both = scenarios_of(latency, 100), scenarios_of(loss | latency, 100)
    values = [[one.backhaul.latency for one in some] for some in (alone, both)]
    assert values[0] == values[1]
    assert abs(np.corrcoef(values[0], [one.backhaul.loss for one in both])[0, 1]) < 0.25
    assert scenarios_of(latency | {"seed": 2}, 1)[0].backhaul.latency != values[0][0]


def test_more_draws_workers_and_resuming_keep_the_values_and_a_new_range_is_refused(tmp_path):
    whole, grown = tmp_path / "whole", tmp_path / "grown"
    run_study(STUDY, whole, TIMERS | PERIOD)
    with in_this_process():
        run_study(STUDY, grown, TIMERS | PERIOD | {"draws": 2})
        run_study(grown, grown, {"draws": 4})
    assert runs_in(whole) == runs_in(grown)
    with pytest.raises(InputError, match="holds another study"):
        run_study(STUDY, grown, TIMERS | PERIOD | {"axes.period.between": ["2 ms", "3 ms"]})


def test_an_option_is_drawn_for_the_schemes_that_have_it_and_a_variant_may_hold_its_own(tmp_path):
    class Mine(SCHEMES["none"]):
        @dataclass(frozen=True)
        class Options:
            level: float = 0.0

        def details(self):
            return {"seen": self.options.level}

    register_scheme("mine", Mine)
    keys = drawn("protocol.options.level", 1, 2) | {"variants.average": {"protocol.scheme": "mine"}}
    keys["variants.held"] = {"protocol.scheme": "mine", "protocol.options.level": 2, "ignores": "x"}
    with in_this_process():
        run_study(STUDY, tmp_path, keys)
    mine, half, held = runs_in(tmp_path)[:3]
    assert 1 < mine["seen"] == mine["x"] < 2
    assert (half["x"], held["x"], held["seen"]) == (None, None, 2)


def test_a_stress_test_meets_the_drawn_values_too(tmp_path):
    keys = TIMERS | PERIOD | {"stress.changes.slow": {"backhaul.latency": "9 ms"}}
    keys["stress.skip"] = ["finer slot", "longer run", "lost blocks", "jitter", "random timers"]
    with in_this_process():
        rows = run_study(STUDY, tmp_path, keys, stress=True).stress
        for row, change in zip(rows, ({"seed": 2}, {"backhaul.latency": "9 ms"}), strict=True):
            direct = run_study(STUDY, tmp_path / row["change"], keys | change)
            assert row["changed_gain"] == pytest.approx(direct[0]["gain"]) and "period" not in row
        assert run_study(tmp_path, tmp_path, stress=True).stress == rows


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        (drawn("backhaul.latency", "3 ms", "1 ms"), r"axes\.x\.between: .*lower end first"),
        (drawn("backhaul.latency", "1 ms", 0.001), r"axes\.x\.between: .*lower end first"),
        (drawn("backhaul.latency", "1 ms"), r"axes\.x: .*two ends"),
        (drawn("backhaul.latency", "1 W", "2 W"), "unit of power"),
        (drawn("backhaul.loss", 0.5, 2), r"backhaul\.loss.*x = 2"),
        (drawn("backhaul.loss", -1, 1), r"backhaul\.loss.*x = -1"),
        (drawn("backhaul.rate", 1e6, "inf"), r"axes\.x\.between: only finite numbers"),
        (drawn("protocol.schedule", "turns", "periodic"), "only finite numbers"),
        (drawn("controller.enabled", False, True), "only finite numbers"),
        (drawn("cells.0.limit", "1 mW", "2 p"), "only finite numbers"),
        (drawn("cells.0.power", "20 dBm", "1 W"), "both ends as finite decibels"),
        (drawn("cells.0.power", "-inf dBm", "0 dBm"), "both ends as finite decibels"),
        (drawn("seed", 1, 9), "own luck"),
        (drawn("geometry.cells", 2, 4) | {"cells": [{}]}, "other keys follow from geometry.cells"),
        (PERIOD | {"axes.period.values": [1]}, "either values or between"),
        (PERIOD | {"axes.period.tune": True}, "list two or more"),
        (PERIOD | {"protocol.period": 1}, r"set axes\.period\.between"),
        (PERIOD | {"figures.f": {"x": "period"}}, r"figures\.f: 'period' is drawn"),
        (drawn("backhaul.latency", 0, 1) | {"budget": "x"}, "budget: 'x' is drawn"),
    ],
)
def test_bad_ranges_are_refused_before_any_run(tmp_path, keys, error):
    with pytest.raises(InputError, match=error):
        run_study(STUDY, tmp_path, keys)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("study", "keys", "gone"),
    [
        ("latency", {"protocol.period": "2.1 ms"}, "period"),
        ("latency", {"cells.1.offset": 0}, "timers"),
        ("lost-blocks", {"axes.p": {"key": "protocol.period", "values": [0.003]}}, "period"),
        ("cell-edge", {"protocol.power_ratio": 0.1}, "ratio"),
    ],
)
def test_a_drawn_or_tuned_axis_gives_way_to_an_override_of_its_key(study, keys, gone):
    assert plan_study(study, {}).plan.axes.keys() - plan_study(study, keys).plan.axes.keys() == {
        gone
    }


def test_a_variant_that_sets_the_key_holds_it_and_the_others_keep_the_axis():
    plan = plan_study("lost-blocks", {"variants.half.link_adaptation.block_error": 0.2}).plan
    assert plan.sweeps("none", "target") and not plan.sweeps("half", "target")


def round_number_notes(keys):
    return [note for note in plan_study(STUDY, keys).plan.notes if "whole multiple" in note]


def test_round_numbers_draw_one_warning_whose_mend_ends_it():
    latencies = {"axes.latency": {"key": "backhaul.latency", "values": [0, "2 ms", "10 ms"]}}
    keys = {"protocol.schedule": "periodic"} | latencies
    (note,) = round_number_notes(keys | {"protocol.period": "2 ms"})
    assert 'between = ["1.5 ms", "3 ms"]' in note
    assert not round_number_notes(keys | drawn("protocol.period", "1 ms", "2 ms"))
    keys["protocol.period"] = "2 ms"
    for mend in (
        {"protocol.period": "2.1 ms"},
        {"backhaul.jitter": "0.1 ms"},
        {"cells.1.period": "1 ms"},
        {"protocol.schedule": "turns"},
        {"axes.latency.values": [0]},
        {"variants.average": {"protocol.scheme": "none"}},
    ):
        assert not round_number_notes(keys | mend), mend


def test_values_that_differ_only_by_rounding_count_as_one():
    keys = {
        "axes.g": {"key": "channel.mean_gain.0.1", "values": [0.1, 0.1 + 0.2]},
        "axes.t": {"key": "backhaul.latency", "values": ["1 ms", f"{0.1 + 0.2} ms"]},
        "axes.loss": {"key": "backhaul.loss", "values": [0]},
        "figures.f": {"x": "loss", "at": {"g": 0.3, "t": "0.3 ms"}},
    }
    plan = plan_study(STUDY, keys).plan
    assert plan.figures["f"].at == {"g": 0.1 + 0.2, "t": plan.axes["t"].values[1]}
    assert not plan.notes
    (note,) = plan_study(STUDY, keys | {"axes.g.values": [0.3, 0.1, 0.1 + 0.2]}).plan.notes
    assert "axes.g lists 0.3 and 0.30000000000000004" in note
    with pytest.raises(InputError, match=r"figures\.f\.at\.g"):
        plan_study(STUDY, keys | {"figures.f.at.g": 0.300001})

"""`tune`: each variant takes its own best value, and luck does not pass for a gain."""

from dataclasses import dataclass

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy import stats

from basestations import Allocation, register_scheme
from scenarios import InputError, run_study
from scenarios.studies.analysis.tuning import tune
from tests.support import SCHEMES, in_this_process

STUDY = {
    "draws": 12,
    "baselines": ["rival"],
    "radio": {"subcarriers": 4},
    "cells": [{"users": 2}, {"users": 2}],
    "channel": {"mean_gain": [[1, 0], [0, 1]]},
    "axes": {"knob": {"key": "protocol.options.knob", "values": [1, 2, 3, 4], "tune": True}},
    "variants": {
        "mine": {"protocol.scheme": "dial", "protocol.options.best": 2},
        "rival": {
            "protocol.scheme": "dial",
            "protocol.options.best": 3,
            "protocol.options.most": 0.5,
        },
        "half": {"protocol.scheme": "half"},
    },
}
STANDARD = ["another seed", "random timers", "finer slot", "longer run", "jitter", "lost blocks"]


class Dial(SCHEMES["none"]):
    """Alone on the air, its rate falls with its power, and that with the distance from `best`."""

    @dataclass(frozen=True)
    class Options:
        knob: float = 0
        other: float = 0
        best: float = 0
        most: float = 1
        luck: int = 0

    def __init__(self, site):
        super().__init__(site)
        options = self.options
        self.share = options.most / (1 + abs(options.knob - options.best) + abs(options.other))
        if options.luck:
            self.share *= site.rng.random(options.luck)[-1]

    def decide(self, seen, reports, current):
        user, power = super().decide(seen, reports, current)
        return Allocation(user, self.share * power)

    def details(self):
        return {"share": self.share}


@pytest.fixture(autouse=True)
def quick(no_figures):
    register_scheme("dial", Dial)
    with in_this_process():
        yield


def fixed(folder, keys, **knobs):
    """The summary without tuning, at each variant's own value."""
    variants = {f"variants.{name}.protocol.options.knob": knob for name, knob in knobs.items()}
    return run_study(STUDY | {"axes": {}}, folder / "fixed", keys | variants)


def test_each_variant_and_baseline_takes_its_own_best(tmp_path, capsys):
    summary = run_study(STUDY, tmp_path)
    assert [row["knob"] for row in summary] == [2, 3, None]
    assert "end of its range" not in capsys.readouterr().err
    for row, usual in zip(summary, fixed(tmp_path, {}, mine=2, rival=3), strict=True):
        assert {key: row[key] for key in usual} == pytest.approx(usual)
    assert pq.read_table(tmp_path / "runs.parquet")["knob"].to_pylist()[:5] == [1, 2, 3, 4, 1]
    assert "Best knob" in (tmp_path / "report.html").read_text("utf-8")


def test_the_choice_is_made_at_each_point_over_several_axes_and_an_end_is_named(tmp_path, capsys):
    keys = {
        "variants": {"mine": {"protocol.scheme": "dial"}},
        "baselines": [],
        "draws": 3,
        "axes.best": {"key": "protocol.options.best", "values": [2, 9]},
        "axes.other": {"key": "protocol.options.other", "values": [-1, 0, 1], "tune": True},
    }
    summary = run_study(STUDY, tmp_path, keys)
    assert [(row["best"], row["knob"], row["other"]) for row in summary] == [(2, 2, 0), (9, 4, 0)]
    (said,) = [line for line in capsys.readouterr().err.splitlines() if "end of its range" in line]
    assert "the best knob is 4" in said and "1 point of mine" in said


def test_a_measure_that_should_fall_and_a_number_from_details_are_tuned_their_way(tmp_path):
    latency = {"key": "backhaul.latency", "values": ["5 ms", "1 ms", "9 ms"], "tune": True}
    keys = {"draws": 3, "axes.latency": latency, "measure": "detected_s"}
    assert {row["latency"] for row in run_study(STUDY, tmp_path, keys)} == {0.001}
    mine, rival, _ = run_study(STUDY, tmp_path, keys | {"measure": "share"})
    assert (mine["knob"], rival["knob"], mine["gain"]) == (2, 3, 0.5)


def test_percentiles_and_budgets_are_those_of_the_best_values(tmp_path):
    keys = {"measure": "edge_rate", "scheduling": {}, "protocol.horizon": "30 ms", "draws": 10}
    keys |= {"cells.*.users": 16, "channel.mean_gain": [[1e-3, 0], [0, 1e-3]], "budget": "latency"}
    keys["axes.latency"] = {"key": "backhaul.latency", "values": [0, "5 ms"]}
    tuned = run_study(STUDY, tmp_path, keys | {"axes.knob.values": [2, 3]})
    for row, usual in zip(tuned, fixed(tmp_path, keys, mine=2, rival=3), strict=True):
        assert {key: row[key] for key in usual} == pytest.approx(usual)
    assert (tmp_path / "budget.csv").read_text() == (tmp_path / "fixed/budget.csv").read_text()


def test_an_option_that_changes_only_luck_gains_nothing(tmp_path):
    luck = {"key": "protocol.options.luck", "values": list(range(2, 14)), "tune": True}
    held = {"protocol.scheme": "dial", "protocol.options.luck": 1, "ignores": "luck"}
    study = STUDY | {"axes": {"luck": luck}, "measure": "share", "draws": 6}
    study["variants"] = {"mine": {"protocol.scheme": "dial"}, "rival": held}
    scores, winners, covers = [], [], 0
    for seed in range(15):
        mine, _ = run_study(study, folder := tmp_path / str(seed), {"seed": seed})
        shares = pq.read_table(folder / "runs.parquet")["share"].to_numpy().reshape(6, -1)
        scores.append(mine["share"])
        winners.append(shares[:, :-1].mean(axis=0).max())
        covers += mine["gain_low"] < 0 < mine["gain_high"]
        assert mine["luck"] == 2 + shares[:, :-1].mean(axis=0).argmax()
    assert abs(np.mean(scores) - 0.5) < 0.05 < 0.1 < np.mean(winners) - 0.5 and covers >= 13


def test_a_value_does_not_win_by_lacking_the_measure_in_hard_draws():
    times = [[[1], [9], [1], [9]] * 2, [[2], [], [2], []] * 2]
    tuning = tune(times, "detected_s")
    assert tuning.best == 0 and not tuning.by_group.any()


def test_no_draw_has_a_say_in_its_own_value():
    rng = np.random.default_rng(0)
    for draws in (2, 3, 7, 8):
        samples = rng.normal(size=(4, draws, 1))
        before = tune(samples, "sum_rate")
        for draw in range(draws):
            changed = samples.copy()
            changed[rng.integers(4), draw] += 100
            assert tune(changed, "sum_rate").choice_for(draw) == before.choice_for(draw)


@pytest.mark.parametrize("lead", [0, 1, 2, 4])
@pytest.mark.parametrize(("draws", "values"), [(6, 2), (20, 6)])
def test_the_interval_covers_the_best_values_true_mean(draws, values, lead):
    """The best value leads by so many standard errors."""
    rng, truth, covered = np.random.default_rng(lead), lead / draws**0.5, 0
    for _ in range(400):
        samples = rng.normal(size=(values, draws, 1))
        samples[-1] += truth
        tuning = tune(samples, "sum_rate")
        scores = samples[tuning.by_group, range(draws), 0]
        margin = stats.t.ppf(0.975, draws - 1) * scores.std(ddof=1) / draws**0.5
        covered += scores.mean() - margin < truth < scores.mean() + margin + tuning.shortfall
    assert covered >= 370


def test_a_stress_test_tunes_anew_under_each_change(tmp_path):
    keys = {"stress.skip": STANDARD, "stress.variants": "mine", "measure": "share"}
    keys["stress.changes.moved"] = {"protocol.options.best": 4}
    (row,) = run_study(STUDY, tmp_path, keys, stress=True).stress
    assert (row["gain"], row["changed_gain"], row["sign"], row["verdict"]) == (
        0.5,
        0.5,
        "gain",
        "holds",
    )
    assert "knob" not in row
    assert run_study(tmp_path, tmp_path, stress=True).stress == [row]
    # The same runs serve without tuning, but not the stress test.
    assert run_study(STUDY, tmp_path, keys | {"axes.knob.tune": False}).stress == []


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ({"draws": 1}, r"axes\.knob\.tune: .*raise draws"),
        ({"axes.knob.values": [1]}, "list two or more"),
        ({"figures.f": {"at": {"knob": 1}}}, r"figures\.f: 'knob' is tuned"),
        ({"budget": "knob"}, "budget: 'knob' is tuned"),
        ({"stress.at.knob": 1}, r"stress\.at: 'knob' is tuned"),
    ],
)
def test_what_cannot_be_tuned_is_refused_before_any_run(tmp_path, keys, error):
    with pytest.raises(InputError, match=error):
        run_study(STUDY, tmp_path, keys, stress=True)
    assert not list(tmp_path.iterdir())

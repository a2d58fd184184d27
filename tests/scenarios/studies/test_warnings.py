"""What a study says of axes that do nothing, axes that it should not ignore, and old runs."""

import json
import sqlite3

import numpy as np
import pytest

from scenarios import load_row, report_study, run_study, simulate
from tests.support import SMALL, is_outdated, plan_study

pytestmark = pytest.mark.usefixtures("no_figures")

LATENCY = {"latency": {"key": "backhaul.latency", "values": ["0 ms", "10 ms", "30 ms"]}}
PERIOD = {"period": {"key": "protocol.period", "values": ["1 ms", "5 ms"]}}
MOVING = {
    "draws": 2,
    "baselines": ["half"],
    "budget": "latency",
    "channel": {"doppler": 10, "mean_gain": [[1, 0.02], [0.02, 1]]},
    "protocol": {"horizon": 0.1},
    "axes": LATENCY,
    "variants": {
        "half": {"protocol.scheme": "half", "ignores": ["latency"]},
        "half again": {"protocol.scheme": "half"},
        "lazy": {"protocol.scheme": "auction", "ignores": ["latency"]},
        "ideal": {"protocol.scheme": "auction", "backhaul.latency": 0, "ignores": ["latency"]},
    },
}


def test_a_baseline_ties_with_itself_and_a_wrongly_ignored_axis_is_named(tmp_path, capsys):
    rows = run_study(MOVING, tmp_path, SMALL, workers=1)
    assert [row["gain"] for row in rows if row["variant"] == "half again"] == [0, 0, 0]
    assert "half again,0,no budget" in (tmp_path / "budget.csv").read_text()
    said = capsys.readouterr().err
    assert said.count("ignores the axis") == 1
    assert "'lazy' ignores the axis 'latency', which moves its sum_rate" in said
    report_study(tmp_path)
    assert "ignores the axis" in capsys.readouterr().err
    assert "ignores the axis" in (tmp_path / "report.html").read_text("utf-8")


def test_a_key_is_noted_only_if_no_point_uses_it():
    (note,) = plan_study({"axes": PERIOD}, {}).plan.notes
    assert "protocol.period has no effect" in note
    variants = {"turns": {}, "periodic": {"protocol.schedule": "periodic"}}
    assert plan_study({"axes": PERIOD, "variants": variants}, {}).plan.notes == []
    (note,) = plan_study("paper-fig4", {"protocol.warmup": 1}).plan.notes
    assert "protocol.warmup has no effect" in note


def test_an_empty_draw_is_named_and_a_rerun_is_quiet_about_keys(tmp_path, capsys):
    gain = np.random.default_rng(1).exponential(size=(3, 2, 2, 4))
    gain[1] = 0
    np.savez(tmp_path / "h.npz", gain=gain, serving=[0, 1])
    channel = {"file": str(tmp_path / "h.npz"), "axes": ["batch", "station", "user", "subcarrier"]}
    run_study({"channel": channel, "axes": PERIOD}, tmp_path / "out", workers=1)
    assert "every gain is zero in draw 1 of the batch" in capsys.readouterr().err
    assert not any("no effect" in note for note in simulate(load_row(tmp_path / "out", 1)).notes)


def test_a_resumed_study_counts_the_old_runs_that_were_since_corrected(tmp_path, capsys):
    study = {"draws": 2, "axes": LATENCY}
    run_study(study, tmp_path, SMALL, workers=1)
    assert "corrected" not in capsys.readouterr().err
    with sqlite3.connect(tmp_path / "journal.sqlite") as journal:
        for key, row in journal.execute("SELECT rowid, row FROM runs").fetchall():
            old = json.dumps(json.loads(row) | {"version": "0.1.0"})
            journal.execute("UPDATE runs SET row = ? WHERE rowid = ?", (old, key))
    run_study(study | {"draws": 3}, tmp_path, SMALL, workers=1)
    assert "2 stored runs of an earlier version" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("keys", "outdated"),
    [
        ({}, False),
        ({"protocol.fallback_after": 0.1}, False),
        ({"protocol.fallback_after": 0.1, "channel.mean_gain": np.eye(3)}, True),
        ({"protocol.scheme": "half", "channel.doppler": 5}, True),
        ({"protocol.scheme": "half", "channel.doppler": 5, "protocol.schedule": "periodic"}, False),
        ({"backhaul.links": [{"ends": ["BS1", "BS2"], "latency": 0}]}, True),
        ({"protocol.scheme": "auction", "protocol.order": ["BS2", "BS1"]}, False),
        (
            {"protocol": {"scheme": "auction", "order": ["BS2", "BS1"], "schedule": "periodic"}},
            True,
        ),
    ],
)
def test_each_kind_of_corrected_run_is_known(keys, outdated):
    (point,) = plan_study({"draws": 1}, keys).plan.points
    assert is_outdated("0.1.0", point.scenario) == outdated
    assert not is_outdated("0.2.0", point.scenario)


@pytest.mark.parametrize(
    ("keys", "outdated"),
    [
        ({"link_adaptation.max_efficiency": 7.4}, True),
        ({"link_adaptation.block_error": 0.01}, False),
        ({"protocol": {"scheme": "gradient", "schedule": "periodic"}}, True),
        ({"protocol": {"scheme": "gradient", "schedule": "periodic"}, "scheduling": {}}, False),
        ({"events": [{"at": 9, "node": "BS1", "down_for": 0}], "channel.doppler": 1}, True),
        ({"events": [{"at": 9, "node": "BS1", "down_for": 0}]}, False),
        ({"events": [{"at": 1, "node": "controller", "down_for": 0}]}, True),
        (
            {"protocol": {"scheme": "optimal", "announce": 0.02, "compute_time": 1e-3}}
            | {"channel.doppler": 1},
            True,
        ),
    ],
)
def test_each_kind_of_run_corrected_since_the_third_release_is_known(keys, outdated):
    (point,) = plan_study({"draws": 1}, keys).plan.points
    assert is_outdated("0.3.0", point.scenario) == outdated
    assert not is_outdated("0.4.0", point.scenario)


def test_a_study_of_the_default_scenario_is_not_called_empty(tmp_path):
    (tmp_path / "s.toml").write_text("draws = 1")
    run_study(tmp_path / "s.toml", tmp_path / "out", workers=1)
    assert "is empty" not in (tmp_path / "out/report.html").read_text("utf-8")

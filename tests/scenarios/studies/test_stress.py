"""`--stress`: what each change sets or why it is left out, and the folder that it adds to."""

import csv
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from basestations import register_scheme
from scenarios import InputError, report_study, run_study
from tests.support import (
    ROOT,
    SCHEMES,
    Seam,
    cellcoop,
    in_this_process,
    plan_stress,
    plan_study,
    setup_of,
)

STILL = {
    "draws": 2,
    "baselines": ["half"],
    "radio": {"subcarriers": 8},
    "cells": [{"users": 3}, {"users": 3}],
    "channel": {"mean_gain": [[1, 0.02], [0.02, 1]]},
    "variants": {"auction": {"protocol.scheme": "auction"}, "half": {"protocol.scheme": "half"}},
}
MOVING = {
    "channel.doppler": 10,
    "protocol.schedule": "periodic",
    "protocol.period": "4 ms",
    "protocol.warmup": 0.02,
    "protocol.horizon": 0.06,
}
LATENCY = {"axes.latency": {"key": "backhaul.latency", "values": ["0 ms", "2 ms", "9 ms"]}}
STANDARD = ["another seed", "random timers", "finer slot", "longer run", "jitter", "lost blocks"]


@pytest.fixture(autouse=True)
def no_workers_to_start():
    with in_this_process():
        yield


def planned(keys, study=STILL):
    return plan_stress(plan_study(study, keys))


def only(*changes):
    return {"stress.skip": [name for name in STANDARD if name not in changes]}


def test_each_change_sets_one_thing_on_both_sides():
    stress, cases = planned(MOVING | {"measurement.delay": "1.2 ms"})
    assert {trial.change: trial.settings for trial in stress.trials} == {
        "another seed": {"seed": 2},
        "random timers": {"cells.*.offset": "random"},
        "finer slot": {"channel.slot": 0.0005, "measurement.delay": 0.002},
        "longer run": {"protocol.horizon": 0.1},
        "jitter": {"backhaul.jitter": 0.001},
        "lost blocks": {"link_adaptation.block_error": 0.1},
    }
    assert [trial.is_paired for trial in stress.trials] == [False, *[True] * 5]
    for digest in stress.trials[2].runs:
        finer = setup_of(cases[digest].scenario)
        assert (finer.sites[0].rules.delay_ns, finer.timers[0].period_ns) == (2e6, 4e6)


@pytest.mark.parametrize(
    ("keys", "change", "reason"),
    [
        ({}, "random timers", "no periodic timers"),
        ({}, "finer slot", "settles"),
        ({}, "longer run", "settles"),
        ({}, "lost blocks", "settles"),
        ({"variants.half": {"channel.doppler": 5}}, "lost blocks", "settles"),
        ({"channel.doppler": 5}, "finer slot", "update more often"),
        ({"backhaul.latency": 0}, "jitter", "no latency"),
        ({"backhaul.jitter": 1e-3}, "jitter", "already"),
        ({"axes.seed": {"key": "seed", "values": [1, 2]}}, "another seed", "axis 'seed'"),
        (MOVING | {"cells.*.offset": "random"}, "random timers", "already"),
        (MOVING | {"cells.1.offset": 0.03}, "random timers", "late start"),
        (MOVING | {"axes.o": {"key": "cells.1.offset", "values": [0]}}, "random timers", "axis"),
        (MOVING | {"variants.auction": {"protocol.scheme": "none"}}, "jitter", "no messages"),
        (MOVING | {"link_adaptation": {}}, "lost blocks", "already"),
        (MOVING | {"link_adaptation": {}}, "finer slot", "fresher"),
        (MOVING | {"measure": "bytes"}, "longer run", "grows"),
        (MOVING | {"backhaul.outages": [{"end": 0.03}]}, "longer run", "weigh less"),
        (MOVING | {"channel.slot": 1e-8}, "finer slot", "over the limit"),
        (
            MOVING | {"variants.auction": {"protocol.scheme": "half", "cells.*.offset": 0}},
            "random timers",
            "same as its baseline",
        ),
    ],
)
def test_a_change_that_cannot_apply_is_left_out_with_its_reason(keys, change, reason):
    stress = planned(keys).plan
    assert change not in {trial.change for trial in stress.trials}
    assert reason in {one.change: one.reason for one in stress.left_out}[change]


def test_a_channel_file_fixes_the_slot_the_length_and_the_draws(tmp_path):
    np.save(tmp_path / "h.npy", np.random.default_rng(0).exponential(size=(60, 2, 6, 8)))
    axes = ["time", "station", "user", "subcarrier"]
    channel = {"file": str(tmp_path / "h.npy"), "axes": axes, "serving": [0, 0, 0, 1, 1, 1]}
    study = STILL | {"channel": channel, "draws": 1, "protocol": {"schedule": "periodic"}}
    left_out = planned({}, study).plan.left_out
    assert [one.change for one in left_out] == ["another seed", "finer slot", "longer run"]
    assert all("file" in one.reason for one in left_out)
    rows = run_study(study, tmp_path / "out", stress=True).stress
    # One draw decides only where nothing is random.
    assert [row["change"] for row in rows if row["verdict"] != "unclear"] == ["lost blocks"]


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ({"baselines": []}, "baselines: .*baselines = "),
        (LATENCY | {"stress.at.latency": "3 ms"}, "stress.at.latency: .*2 ms"),
        (LATENCY | {"stress.at.latncy": "2 ms"}, "stress.at: .*'latency'"),
        ({"stress.variants": "half"}, "stress.variants: .*auction"),
        ({"stress.skip": "jiter"}, "stress.skip: .*'jitter'"),
        ({"stress.changes.mine": {"backhaul.los": 0.1}}, "stress.changes.mine: .*'loss'"),
        ({"stress.changes.mine": {}}, "stress.changes.mine: give"),
        (only("lost blocks"), "no change applies .*settles"),
    ],
)
def test_bad_input_is_refused_before_any_run(tmp_path, keys, error):
    with pytest.raises(InputError, match=error):
        run_study(STILL, tmp_path, keys, stress=True)
    assert not list(tmp_path.iterdir())


def test_it_catches_a_gain_that_rests_on_the_timers(tmp_path):
    """With half a period between the timers, a report that is 1 ms later misses an update."""
    keys = MOVING | only("random timers") | {"draws": 40, "protocol.period": "10 ms"}
    keys |= {"backhaul.latency": "5 ms", "protocol.horizon": 0.15, "channel.doppler": 5}
    keys["stress.changes"] = {
        "later": {"backhaul.latency": "6 ms"},
        "sooner": {"backhaul.latency": "4 ms"},
    }
    rows = {row["change"]: row for row in run_study(STILL, tmp_path, keys, stress=True).stress}
    assert (rows["sooner"]["verdict"], rows["sooner"]["shift"]) == ("holds", 0)
    for change in ("later", "random timers"):
        assert rows[change]["verdict"] in ("moves", "flips") and rows[change]["shift"] < 0


def test_it_adds_to_a_folder_resumes_and_leaves_the_study_as_it_was(tmp_path, capsys):
    keys = MOVING | LATENCY | only("longer run") | {"budget": "latency"}
    summary = run_study(STILL, tmp_path, keys)
    kept = [tmp_path / name for name in ("summary.csv", "budget.csv", "figures/sum_rate.png")]
    before = [path.read_bytes() for path in kept]
    run_study(STILL, tmp_path, keys | {"stress.at.latency": "2ms"}, stress=True)
    assert "0 of the study, and 4 of its stress test" in capsys.readouterr().err
    rows = run_study(STILL, tmp_path, keys, stress=True).stress
    assert "0 of the study, and 8 of its stress test" in capsys.readouterr().err
    assert [path.read_bytes() for path in kept] == before
    longer = run_study(STILL, tmp_path / "longer", keys | {"protocol.horizon": 0.1})
    for column, study in (("gain", summary), ("changed_gain", longer)):
        assert [row[column] for row in rows] == pytest.approx([row["gain"] for row in study[:3]])

    table = (tmp_path / "stress.csv").read_bytes()
    assert table.startswith(b"variant,latency,change,verdict,")
    with closing(sqlite3.connect(tmp_path / "journal.sqlite")) as database, database:
        database.execute("DELETE FROM stress_runs WHERE draw = 1")
    said = " ".join(cellcoop("report", tmp_path).stdout.split())
    assert (
        "Only 6 of the stress test's 12 runs" in said
        and "unsure unclear longer run auction" in said
    )
    run_study(STILL, tmp_path, keys, stress=True)
    assert (tmp_path / "stress.csv").read_bytes() == table
    assert "Stress test, 3 comparisons" in (tmp_path / "report.html").read_text("utf-8")

    assert run_study(STILL, tmp_path, keys | {"measure": "bs1_rate"}).stress == []
    assert "of another gain" in capsys.readouterr().err and not list(tmp_path.glob("stress.*"))


def test_too_few_draws_are_told_before_any_run(tmp_path, capsys):
    with Seam.RUNNER.forbidden(), pytest.raises(AssertionError):
        run_study(STILL, tmp_path, only("jitter"), stress=True)
    assert "with 2, only what exceeds 13 standard errors" in capsys.readouterr().err
    run_study(STILL, tmp_path, only("jitter") | {"draws": 10}, stress=True)
    assert "too few draws" not in capsys.readouterr().err


def test_the_sign_leads_so_that_a_loss_never_passes_for_a_gain_that_holds(tmp_path):
    keys = only("jitter") | {"draws": 10, "variants.auction": {"protocol.scheme": "none"}}
    keys["channel.mean_gain"] = [[1, 1], [1, 1]]
    (row,) = run_study(STILL, tmp_path, keys, stress=True).stress
    assert (row["sign"], row["verdict"]) == ("loss", "holds") and row["changed_gain_high"] < 0
    said = " ".join(cellcoop("report", tmp_path).stdout.split())
    assert "a gain in 0, a loss in 1" in said and "loss holds jitter" in said


def test_a_users_file_of_the_same_name_is_safe(tmp_path):
    (tmp_path / "stress.csv").write_text("mine")
    with pytest.raises(InputError, match=r"stress\.csv: .*overwritten"):
        run_study(STILL, tmp_path, stress=True)
    run_study(STILL, tmp_path)
    assert (tmp_path / "stress.csv").read_text() == "mine"


def test_failed_runs_or_a_changed_scheme_keep_a_gain_from_holding(tmp_path):
    class Mine(SCHEMES["none"]):
        odds = 0.3

        def __init__(self, site):
            super().__init__(site)
            if site.rules.update_probability < 1 and site.rng.random() < self.odds:
                raise RuntimeError("unlucky")

    register_scheme("mine", Mine)
    keys = MOVING | only() | {"draws": 24, "variants.auction": {"protocol.scheme": "mine"}}
    keys["stress.changes.shy"] = {"protocol.update_probability": 1 - 1e-12}

    def outcome(**flags):
        (row,) = run_study(STILL, tmp_path, keys, stress=True, **flags).stress
        return f"{row['sign']}, {row['verdict']}: {row['note']}"

    assert outcome().startswith("unsure, unclear: runs failed in")
    Mine.odds = 0
    assert outcome().startswith("unsure, unclear: the scheme has changed")
    assert outcome(rerun_changed=True).startswith(("gain, holds", "loss, holds"))


def test_a_released_folder_takes_a_stress_test_of_its_percentile(tmp_path):
    release = ROOT / "tests/released/v1-fair"
    folder = shutil.copytree(release / "study", tmp_path / "study")
    assert report_study(folder).stress == []
    rows = run_study(release / "study.toml", folder, only("another seed"), stress=True)
    gains = [row["gain"] for row in rows if row["variant"] == rows.stress[0]["variant"]]
    with (folder / "stress.csv").open() as file:
        stored = [float(row["gain"]) for row in csv.DictReader(file)]
    assert stored[: len(gains)] == pytest.approx(gains)
    assert {row["verdict"] for row in rows.stress} == {"unclear"}

"""What a study writes, against single runs and SciPy."""

import base64
import csv
import re

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy import stats
from scipy.io import loadmat

from scenarios import InputError, load_result, load_row, report_study, run_study, simulate
from tests.support import (
    SMALL,
    Seam,
    cellcoop,
    cross_gain,
    in_this_process,
    plan_study,
    presets,
    run,
    without_figures,
)

ODD_NAME = '=<b>$x^$ & "é"</b>'
STUDY = {
    "title": "<script>alert(1)</script>",
    "draws": 6,
    "baselines": ["none", "half"],
    "controller": {"enabled": True},
    "axes": {
        "g": {"key": ["channel.mean_gain.0.1", "channel.mean_gain.1.0"], "values": ["-30 dB", 0.5]},
        "schedule": {"key": "protocol.schedule", "values": ["turns", "simultaneous"]},
    },
    "variants": {
        ODD_NAME: {},
        "none": {"protocol": {"scheme": "none"}, "ignores": "schedule"},
        "half": {"protocol.scheme": "half", "ignores": ["schedule"]},
    },
    "figures": {
        "rate": {},
        "cost": {"x": "schedule", "y": "gain", "versus": "bytes", "at": {"g": "-30 dB"}},
        "plane": {"map": "schedule", "y": "share_converged"},
    },
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    return folder, run_study(STUDY, folder, SMALL, mat=True)


def test_means_intervals_and_outcomes_are_those_of_single_runs(study):
    _, rows = study
    keys = SMALL | cross_gain(0.5)
    runs = [run(keys, {"draw": d, "protocol.schedule": "simultaneous"}) for d in range(6)]
    halves = [run(keys, {"draw": d, "protocol.scheme": "half"}).sum_rate for d in range(6)]
    rates = [one.sum_rate for one in runs]
    row = rows[3]
    assert (row["g"], row["schedule"], row["runs"]) == (0.5, "simultaneous", 6)
    assert row["sum_rate"] == pytest.approx(np.mean(rates))
    interval = stats.ttest_1samp(rates, 0).confidence_interval()
    assert (row["sum_rate_low"], row["sum_rate_high"]) == pytest.approx(interval)
    paired = stats.ttest_rel(rates, halves).confidence_interval()
    assert (row["gain_low"], row["gain_high"]) == pytest.approx(paired)
    assert (rows[0]["baseline"], row["baseline"]) == ("none", "half")
    cycling = sum(one.status == "oscillating" for one in runs)
    wilson = stats.binomtest(cycling, 6).proportion_ci(method="wilson")
    assert row["share_oscillating"] == cycling / 6 > 0
    assert (row["share_oscillating_low"], row["share_oscillating_high"]) == pytest.approx(wilson)


def test_every_file_holds_the_same_numbers(study):
    folder, rows = study
    runs = pq.read_table(folder / "runs.parquet").to_pylist()
    table = list(csv.DictReader((folder / "summary.csv").read_text("utf-8").splitlines()))
    matlab = loadmat(folder / "study.mat", simplify_cells=True)
    means = np.reshape([one["sum_rate"] for one in runs], (6, 8)).mean(axis=0)
    assert [one["row"] for one in runs] == list(range(48))
    assert [row["sum_rate"] for row in rows] == pytest.approx(means)
    assert [float(row["sum_rate"]) for row in table] == pytest.approx(means)
    assert matlab["summary"]["sum_rate"] == pytest.approx(means)
    assert matlab["runs"]["cell_rates"].tolist() == [one["cell_rates"] for one in runs]
    assert (runs[0]["variant"], table[0]["variant"]) == (ODD_NAME, f"'{ODD_NAME}")


def test_any_row_reruns_alone_with_its_trace(study, tmp_path):
    folder, _ = study
    runs = pq.read_table(folder / "runs.parquet").to_pylist()
    for row in runs[::5]:
        assert simulate(load_row(folder, row["row"])).sum_rate == pytest.approx(row["sum_rate"])
    assert cellcoop("rerun", folder, 27, "--out", tmp_path).returncode == 0
    assert load_result(tmp_path).messages == runs[27]["messages"]
    assert len((tmp_path / "trace.jsonl").read_text().splitlines()) == runs[27]["messages"]
    with pytest.raises(InputError, match="0 to 47"):
        load_row(folder, 48)


def test_the_page_stands_alone_and_keeps_text_as_text(study):
    page = (study[0] / "report.html").read_text("utf-8")
    assert "<script" not in page
    assert "<b>" not in page
    assert "&lt;script&gt;alert(1)" in page
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert [base64.b64decode(source.split(",")[1])[:4] for source in sources] == [b"\x89PNG"] * 3


def test_figures_are_redrawn_without_simulating(study):
    folder, rows = study
    (folder / "figures/rate.pdf").unlink()
    with Seam.POOL.forbidden():
        assert report_study(folder) == rows
        assert run_study(STUDY, folder, SMALL) == rows
    assert (folder / "figures/rate.pdf").read_bytes().startswith(b"%PDF")


def test_each_channels_optimum_is_found_once(tmp_path):
    swept = {"variants.none.ignores": [], "variants.half.ignores": []}  # so none is probed
    with in_this_process(), without_figures(), Seam.OPTIMUM.watched() as solve:
        run_study(STUDY, tmp_path, SMALL | swept)
    assert solve.call_count == 6 * 2


def test_the_latency_study_reports_a_budget(tmp_path):
    smaller = {
        "draws": 4,
        "axes.doppler.values": [50],
        "axes.g.values": [0.02],
        "cells.*.offset": 0,  # at 50 Hz, the controller needs stations that update together
        "protocol.period": "1 ms",
        "axes.latency.values": [0, "2 ms", "20 ms"],
        "protocol.warmup": 0.045,
        "protocol.horizon": 0.06,
    }
    run_study("latency", tmp_path, smaller | {"radio.subcarriers": 16})
    rows = csv.DictReader((tmp_path / "budget.csv").read_text().splitlines())
    controller = next(row for row in rows if row["variant"] == "real controller")
    assert 0 < float(controller["half_gain_s"]) < float(controller["budget_s"]) < 0.02
    assert "Latency budget" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("name", presets("study"))
def test_shipped_studies_are_valid(name):
    plan, scenarios, *_ = plan_study(name, {})
    assert len(plan.points) == len(scenarios) > 1
    assert not plan.notes


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"drows": 3}, "did you mean 'draws'"),
        ({"draw": 3}, "did you mean 'draws'"),
        ({"draws": 10**7}, "over the limit"),
        ({"axes.g.values": [0.1, "-10 dB"]}, "twice"),
        ({"axes.g.values": [-1]}, "g = -1"),
        ({"axes.g.key": "channel.gain"}, "channel.gain: unknown key"),
        ({"axes.bytes": {"key": "seed", "values": [1]}}, "axes.bytes"),
        ({"protocol.schedule": "turns"}, "axes.schedule.values"),
        ({"variants.none.ignores": "shedule"}, "did you mean 'schedule'"),
        ({"variants.none.protocol.schedule": "turns", "variants.none.ignores": []}, "ignores"),
        ({"axes.g.key": "cells.*.power", "cells.1.power": 2}, "axes.g.values"),
        ({"axes.g.key": "cells.*.power", "variants.half": {"cells[1].power": 2}}, "would replace"),
        ({"axes.g.key": "protocol"}, "would replace"),
        (
            {
                "axes.g": {"key": "backhaul.latency", "values": [0, 1]},
                "backhaul.links": [{"ends": ["BS1", "BS2"], "class": "ideal"}],
            },
            "changes no link",
        ),
        ({"baselines": "nun"}, "no variant 'nun'"),
        ({"budget": "g"}, "latency"),
        ({"figures.rate.y": "sumrate"}, "did you mean 'sum_rate'"),
        ({"figures.rate.x": "h"}, "no axis 'h'"),
        ({"figures.cost.at.g": 7}, "figures.cost.at.g"),
        ({"figures": {"../up": {}}}, "names a file"),
    ],
)
def test_a_bad_study_is_refused_before_any_work(tmp_path, overrides, words):
    with pytest.raises(InputError, match=re.escape(words)):
        run_study(STUDY, tmp_path / "out", overrides)
    assert not (tmp_path / "out").exists()


def test_a_runs_warning_reaches_the_report_and_a_dropped_figure_goes(tmp_path):
    axes = {
        "loss": {"key": "backhaul.loss", "values": [0, 1]},
        "rate": {"key": "backhaul.rate", "values": ["1 Mbit/s", np.inf]},
    }
    study = {"draws": 1, "protocol": {"horizon": 0.5}, "axes": axes}
    empty = {"y": "share_of_bound", "map": "rate"}
    rows = run_study(study | {"figures": {"old": empty}}, tmp_path, SMALL, workers=1)
    assert [row["rate"] for row in rows[:2]] == ["1000000", "inf"]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "2 runs left a note" in page
    assert "never had its turn" in page
    run_study(study | {"figures": {"new": {"at": {"rate": "1Mbit/s"}}}}, tmp_path, SMALL)
    assert {file.stem for file in (tmp_path / "figures").iterdir()} == {"new"}


def test_channel_files_of_variants_and_axes_lie_beside_the_study_file(tmp_path, monkeypatch):
    (tmp_path / "sub").mkdir()
    for folder, gain in ((tmp_path, 1.0), (tmp_path / "sub", 2.0)):
        np.savez(folder / "h.npz", gain=np.full((2, 2, 1), gain), serving=[0, 1])
    monkeypatch.chdir(tmp_path)
    for text in (
        'variants.a.channel.file = "h.npz"',
        'axes.room = { key = "channel.file", values = ["h.npz"] }',
    ):
        (tmp_path / "sub/s.toml").write_text(text)
        _, (scenario,), *_ = plan_study("sub/s.toml", {})
        assert scenario.recording.gain.max() == 2

"""Perceived throughput in a study, what it says of few files and of the bound, and its units."""

import re
import shutil

import numpy as np
import pyarrow.parquet as pq
import pytest

from scenarios import load_row, run_study, simulate
from tests.support import ROOT, SMALL, in_this_process, without_figures

SHORT = {"draws": 2, "protocol.horizon": 0.6, "protocol.warmup": 0.1}
EDGE, MEAN = "edge_perceived_throughput_mbps", "mean_perceived_throughput_mbps"


def test_perceived_throughput_is_pooled_over_the_users_that_had_a_file(tmp_path, capsys):
    study = {
        "measure": EDGE,
        "baselines": ["none"],
        "traffic.arrivals": 2,
        "variants": {"gradient": {}, "none": {"protocol.scheme": "none"}},
    }
    rows = run_study("two-fair", tmp_path, SHORT | study, workers=1)
    runs = [simulate(load_row(tmp_path, row)).users for row in range(4)]
    rates = [[user.perceived_rate / 1e6 for user in users if user.files] for users in runs]
    edges = [np.percentile(rates[point] + rates[point + 2], 5) for point in (0, 1)]
    assert [row[EDGE] for row in rows] == pytest.approx(edges)
    assert rows[0]["gain"] == pytest.approx(edges[0] - edges[1])
    assert rows[0][MEAN] == pytest.approx((np.mean(rates[0]) + np.mean(rates[2])) / 2)
    files = [user.files for users in runs for user in users]
    assert 0 in files
    for said in (capsys.readouterr().err, (tmp_path / "report.html").read_text("utf-8")):
        assert f"10 files each after the warm-up, and as few as {np.mean(files):.2g}." in said
        assert f"Of the 64 users in all runs with traffic, {files.count(0)} had no file" in said


def test_many_files_draw_no_warning_and_full_buffers_perceive_their_rate(tmp_path, capsys):
    arrivals = {"key": "traffic.arrivals", "values": [60, "inf"]}
    study = {"traffic.file_size": 1e5, "axes": {"arrivals": arrivals}}
    busy, full = run_study("two-fair", tmp_path, SHORT | study, workers=1)
    assert busy["files_per_user"] == pytest.approx(60 * 0.5, rel=0.1)
    assert (full["files_per_user"], full[EDGE]) == (None, pytest.approx(10 * full["edge_rate"]))
    assert "after the warm-up" not in capsys.readouterr().err


def test_old_runs_blank_the_new_measures_alone(tmp_path, capsys):
    release = ROOT / "tests/released/v1-fair"
    folder = shutil.copytree(release / "study", tmp_path / "study")
    for row in run_study(release / "study.toml", folder, {"draws": 3, "measure": EDGE}, workers=1):
        assert row[EDGE] is row[MEAN] is row["gain"] is None
        assert row["edge_rate"] > 0 and row["mean_throughput_mbps"] > 0
    assert f"an earlier version lack {EDGE}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("keys", "why"),
    [
        ({"scheduling": {}}, "which a fair scheduler does not pursue"),
        ({"scheduling.rule": "max-rate", "traffic.arrivals": 50}, "here users wait for files"),
        ({"scheduling.rule": "max-rate"}, None),
    ],
)
def test_a_share_of_a_bound_that_nobody_pursues_is_named(tmp_path, keys, why):
    study = {"draws": 1, "measure": "share_of_bound", "controller": {"enabled": True}}
    run_study(study, tmp_path, SMALL | keys | {"protocol.horizon": 0.02}, workers=1)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert why in page if why else "how good a scheme is" not in page


def test_a_study_measures_the_share_of_the_fair_bound_and_says_where_it_has_none(tmp_path):
    axes = {"asked": {"key": "controller.enabled", "values": [True, False]}}
    study = {"draws": 1, "measure": "share_of_fair_bound", "axes": axes}
    keys = SMALL | {"scheduling": {}, "protocol.horizon": 0.02}
    asked, plain = run_study(study, tmp_path, keys, workers=1)
    bound = simulate(load_row(tmp_path, 0)).optimal.geometric_mean_bound
    assert asked["geometric_mean_bound"] == pytest.approx(bound)
    assert asked["share_of_fair_bound"] == pytest.approx(asked["geometric_mean_rate"] / bound)
    assert plain["share_of_fair_bound"] is None
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "1 of 2 points lack the fair bound" in page
    assert "how good a scheme is" not in page


@pytest.mark.parametrize(
    ("keys", "has_bound"),
    [({"scheduling": {}}, False), ({"traffic.arrivals": 50}, False), ({}, True)],
)
def test_a_controller_brings_the_bound_only_where_the_sum_rate_is_the_aim(
    keys, has_bound, tmp_path
):
    tracking = {"protocol.scheme": "optimal", "channel.doppler": 10, "protocol.horizon": 0.06}
    with in_this_process(), without_figures():
        run_study("two-macro", tmp_path, SMALL | tracking | keys | {"draws": 1})
    (row,) = pq.read_table(tmp_path / "runs.parquet").to_pylist()
    assert row["sum_rate"] > 0
    assert (row["share_of_bound"] is not None) == has_bound


def test_times_have_units_in_tables_and_stay_seconds_in_the_rows(tmp_path):
    study = {
        "draws": 1,
        "measure": "detected_s",
        "baselines": ["peak"],
        "axes": {
            "latency": {"key": "backhaul.latency", "values": ["5 ms"]},
            "until": {"key": "protocol.horizon", "values": [2]},
        },
        "variants": {"average": {}, "peak": {"protocol.scheme": "peak"}},
    }
    summary = run_study(study, tmp_path, SMALL, workers=1)
    assert summary[0]["latency"] == 0.005
    for page in (summary._repr_html_(), (tmp_path / "report.html").read_text("utf-8")):
        cells = re.findall(r"<t[dh][^>]*>([^<]+)<", page)
        assert {"5 ms", "2 s", "Time to converge, if converged (ms)"} <= set(cells)
        assert "Fall in time to converge, if converged (ms)" in cells
        assert f"{summary[0]['detected_s'] * 1000:.3g}" in cells

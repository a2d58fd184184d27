"""The tables of parameters and results, on the page, in the terminal and as LaTeX."""

import html
import json
import re
import shutil
import subprocess
from dataclasses import dataclass

import numpy as np
import pytest

from basestations import register_scheme
from scenarios import load, report_study, run_study
from tests.support import ROOT, SCHEMES, cellcoop, in_this_process

STUDY = {
    "draws": 3,
    "baselines": ["half"],
    "radio": {"subcarriers": 4},
    "cells": [{"users": 2}, {"users": 2}],
    "variants": {"average": {"protocol.scheme": "average"}, "half": {"protocol.scheme": "half"}},
}
AWKWARD = [
    r"50% & #1_a^b ~{x} \input{none}",
    '[first] *star* <a|b> `q\' "r" -- -3',
    r"$g$, $T_1^2$ and $\lambda_{\max}$ for $5 to $10",
    r"$\input{none}$ $a_b_c$ $^^5cend$ ${$",
    "Ünïcodé µ λ Ω ± ≤ 基站 🙂 ą þ \x07",
]

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.fixture(autouse=True)
def no_workers_to_start():
    with in_this_process():
        yield


def table_in(folder, heading):
    page = (folder / "report.html").read_text("utf-8").partition(f"<h2>{heading}</h2>")[2]
    rows = re.findall(r"<tr>(.*?)</tr>", page.partition("</table>")[0])
    return [list(map(html.unescape, re.findall(r"<t[dh][^>]*>(.*?)</t", row))) for row in rows]


def parameters(folder, study, keys=None):
    run_study(study, folder, keys)
    return dict(table_in(folder, "Parameters"))


def test_parameters_have_units_and_defaults_and_alike_cells_stand_once(tmp_path):
    study = {"preset": "macro-femtos", "draws": 2, "radio": {"subcarriers": 4}}
    told = parameters(tmp_path, study)
    assert told["Transmit power"] == "BS1: 46 dBm; BS2 to BS5: 20 dBm"
    assert (told["Noise density"], told["Bandwidth"]) == ("-165 dBm/Hz", "10 MHz")
    assert (told["Backhaul latency"], told["Schedule"]) == ("10 ms", "turns")
    assert (told["Scheme"], told["Draws"]) == ("average (JSP)", "2") and told["Cells"] == "5"
    assert told["Users per cell"] == "BS1: 8; BS2 to BS5: 2"
    assert "Update period" not in told and not re.search("None|null", str(told))
    assert "46 dBm" in (tmp_path / "tables/parameters.tex").read_text()
    said = " ".join(cellcoop("check", "macro-femtos").stdout.split())
    assert f"Transmit power {told['Transmit power']}" in said


def test_each_axis_gives_its_range_and_each_variant_its_differences(tmp_path):
    keys = {
        "protocol.schedule": "periodic",
        "protocol.horizon": "20 ms",
        "axes.power": {"key": "cells.*.power", "values": ["0.1 W", "30 dBm"]},
        "axes.period": {"key": "protocol.period", "between": ["1.5 ms", "3 ms"]},
        "axes.target": {"key": "link_adaptation.block_error", "values": [0.01, 0.1], "tune": True},
        "variants.early": {"protocol.scheme": "pricing", "protocol.announce": "10 ms"},
    }
    told = parameters(tmp_path, STUDY, keys)
    assert told["Transmit power"] == "20 dBm, 30 dBm (axis power)"
    # 1 W over 100 MHz at −100 dBm/Hz, with a mean gain of 1.
    assert told["Mean SNR at even power"] == "40.0 dB, 50.0 dB (axis power)"
    assert told["Update period"] == "1.5 ms to 3 ms, drawn evenly (axis period)"
    assert told["Block error target"] == "the best of 1%, 10% (axis target)"
    assert told["Variant early"] == "scheme: pricing; announce: 10 ms" and "Announce" not in told
    assert (told["Cross gain"], told["Leakage limit"]) == ("0.2", "0.01 p")
    assert told["Users per cell"] == "2" and "Cell type" not in told


def test_an_axis_that_is_idle_at_the_first_point_gives_its_range(tmp_path):
    keys = {
        "protocol.horizon": "5 ms",
        "axes.schedule": {"key": "protocol.schedule", "values": ["turns", "periodic"]},
        "axes.period": {"key": "protocol.period", "values": ["2 ms", "3 ms"]},
    }
    assert parameters(tmp_path, STUDY, keys)["Update period"] == "2 ms, 3 ms (axis period)"


def test_a_variant_without_the_others_scheduling_says_so(tmp_path):
    variants = {"half": {"protocol.scheme": "half"}}
    variants |= {name: {"protocol.scheme": name, "scheduling": {}} for name in ("none", "average")}
    told = parameters(tmp_path, STUDY | {"variants": variants}, {"protocol.horizon": "5 ms"})
    assert told["Scheduling rule"] == "proportional-fair"
    assert "scheduling rule: none" in told["Variant half"]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("cells.1.weights", [1, 2] * 4),
        ("channel.mean_gain.0.1", 0.3),
        ("protocol.compute_time", "1 ms"),
        ("protocol.start", "full"),
        ("protocol.max_switches", 0),
        ("protocol.neighbours", []),
        ("backhaul.burst", {"enter": 0.1, "leave": 0.5}),
        ("backhaul.links", [{"ends": ["BS1", "BS2"], "latency": "3 ms"}]),
        ("backhaul.faults", [{"action": "drop"}]),
        ("backhaul.report_bits", 4),
        ("events", [{"at": "5 ms", "node": "BS1", "down_for": 0}]),
        ("traffic", {"arrivals": 7}),
        ("scheduling", {"window": "30 ms"}),
        ("measurement.error", "-20 dB"),
    ],
)
def test_a_setting_that_counts_changes_what_is_told(key, value, tmp_path):
    (tmp_path / "s.json").write_text(json.dumps(load("two-macro", {key: value}).to_dict()))
    assert cellcoop("check", tmp_path / "s.json").stdout != cellcoop("check", "two-macro").stdout


def test_a_report_keeps_the_parameters_without_the_scheme_or_the_channel_file(tmp_path):
    class Mine(SCHEMES["none"]):
        @dataclass(frozen=True)
        class Options:
            damping: float = 0.25

    register_scheme("mine", Mine)
    np.savez(tmp_path / "h.npz", gain=np.ones((2, 4, 4)), serving=[0, 0, 1, 1])
    keys = {"channel.file": tmp_path / "h.npz", "variants.average": {"protocol.scheme": "mine"}}
    told = parameters(out := tmp_path / "out", STUDY, keys)
    assert "option damping: 0.25" in told["Variant average"] and told["Channel file"] == "h.npz"
    del SCHEMES["mine"]
    (tmp_path / "h.npz").unlink()
    report_study(out)
    assert dict(table_in(out, "Parameters")) == told


@pytest.mark.parametrize(
    "sample", ["v1/study", "v1-fair/study", "v1-events/study", "v1-events/own/study"]
)
def test_an_old_folder_gets_both_tables_from_report(sample, tmp_path):
    folder = shutil.copytree(ROOT / "tests/released" / sample, tmp_path / "old")
    assert cellcoop("report", folder).returncode == 0
    assert "Subcarriers" in (folder / "tables/parameters.tex").read_text()
    assert "Variant" in (folder / "tables/results.tex").read_text()


def test_results_show_what_matters_to_the_digits_that_count_and_name_a_loss(tmp_path):
    keys = {"draws": 12, "figures.time": {"y": "detected_s"}}
    average, _ = run_study(STUDY, tmp_path, keys)
    headings, row, baseline = table_in(tmp_path, "Results")
    time = "Time to converge, if converged (ms)"
    assert headings == ["Variant", "Sum rate (bit/s/Hz)", "Gain (bit/s/Hz)", time]
    assert (row[0], baseline[2], baseline[3]) == ("average (JSP)", "baseline", "40")
    mean, margin = re.fullmatch(r"(\S+) ± (\S+), worse", row[2]).groups()
    places = len(margin.partition(".")[2])
    assert 3 <= int(margin.replace(".", "")) <= 30
    assert float(mean) == round(average["gain"], places)
    assert float(margin) == round(average["gain_high"] - average["gain"], places)
    page, said = (tmp_path / "report.html").read_text("utf-8"), cellcoop("report", tmp_path).stdout
    for text in (page, said):
        assert "average (JSP) is surely worse than its baseline, half, at 1 of 1 point" in text
    assert re.findall("<h2>(.*)</h2>", page)[0] == "Results"
    assert "average," in (tmp_path / "summary.csv").read_text()
    assert f"$-${mean[1:]} $\\pm$ {margin}, worse" in (tmp_path / "tables/results.tex").read_text()


def test_a_figures_column_is_blank_where_the_figure_does_not_draw_it(tmp_path):
    keys = {"axes.loss": {"key": "backhaul.loss", "values": [0, 0.1]}}
    keys["axes.t"] = {"key": "backhaul.latency", "values": [0.01]}
    run_study(STUDY, tmp_path, keys | {"figures.f": {"x": "t", "y": "bytes", "at": {"loss": 0}}})
    assert [row[-1] == "–" for row in table_in(tmp_path, "Results")[1:]] == [False, True] * 2


@pytest.mark.parametrize("kind", ["own", "edited", "a file named tables"])
def test_a_users_table_is_never_overwritten(kind, tmp_path, capsys):
    path = tmp_path / ("tables" if kind.startswith("a file") else "tables/results.tex")
    if kind == "edited":
        run_study(STUDY, tmp_path)
    path.parent.mkdir(exist_ok=True)
    with path.open("a") as file:
        file.write("% mine\n")
    before = path.read_bytes()
    run_study(STUDY, tmp_path, {"draws": 4})
    assert path.read_bytes() == before and "results.tex would replace" in capsys.readouterr().err


def test_notes_on_measures_that_the_study_does_not_use_are_dropped(tmp_path, capsys):
    keys = {"traffic.arrivals": 1, "protocol.horizon": 0.05, "scheduling": {}}
    run_study(STUDY, tmp_path, keys | {"figures.users": {"y": "load"}})
    assert not re.search("percentile|edge_rate|bound", capsys.readouterr().err)
    run_study(STUDY, tmp_path, keys | {"measure": "edge_perceived_throughput_mbps"})
    assert "fewer than 10 files" in capsys.readouterr().err


@pytest.fixture
def awkward_tables(tmp_path):
    variants = {name: {"protocol.scheme": "none", "seed": n} for n, name in enumerate(AWKWARD)}
    axis = {"key": "backhaul.latency", "values": [0], "label": "A long label of $x_1$ (in 100%)"}
    run_study(STUDY | {"variants": variants, "baselines": []}, tmp_path, {"axes.a_b": axis})
    return tmp_path / "tables"


def test_names_stay_text_in_latex_but_for_plain_mathematics(awkward_tables):
    text = (awkward_tables / "results.tex").read_text("ascii")
    assert (
        r"50\% \& \#1\_a" in text and r"$g$, $T_1^2$ and $\lambda_{\max}$ for \$5 to \$10" in text
    )
    assert r"\input" not in text and "^^" not in text and "$a_b_c$" not in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_both_tables_compile_in_ieeetran(awkward_tables):
    if not subprocess.run(["kpsewhich", "IEEEtran.cls"], capture_output=True, check=False).stdout:
        pytest.skip("needs IEEEtran")
    (awkward_tables / "paper.tex").write_text(
        r"\documentclass[conference]{IEEEtran}\usepackage{booktabs}\begin{document}"
        r"\begin{table}\caption{A}\input{parameters}\end{table}"
        r"\begin{table*}\caption{B}\input{results}\end{table*}Text.\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"]
    done = subprocess.run(command, cwd=awkward_tables, capture_output=True, check=False)
    assert done.returncode == 0 and b"Overfull" not in done.stdout, done.stdout[-2000:]

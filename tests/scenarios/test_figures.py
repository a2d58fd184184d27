"""Figures that can go into a paper."""

import re
import shutil
from itertools import combinations
from unittest import mock

import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.text import Text

from scenarios import InputError, compare, load, report_study, run_study
from tests.support import ROOT, SMALL, Seam, run

LONG_NAME = "peak, under a name so long that no column could hold it in one line, $x^$"
STUDY = {
    "draws": 2,
    "axes": {
        "latency": {"key": "backhaul.latency", "label": r"$\tau$", "values": [0.001, 0.1]},
        "horizon": {"key": "protocol.horizon", "label": "Horizon (s)", "values": [5, 10]},
    },
    "variants": {"$g$": {}, LONG_NAME: {"protocol.scheme": "peak"}},
    "figures": {
        "column": {"y": "detected_s", "width_inches": 3.5},
        "map": {"y": "detected_s", "map": "horizon", "width_inches": 3.5},
    },
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Its folder, its summary, and its figures as they were saved."""
    folder = tmp_path_factory.mktemp("study")
    with mock.patch.object(Figure, "savefig", autospec=True, side_effect=Figure.savefig) as save:
        summary = run_study(STUDY, folder, SMALL, workers=1)
    return folder, summary, list(dict.fromkeys(call.args[0] for call in save.call_args_list))


def legend_of(axes):
    return [text.get_text() for text in axes.get_legend().texts]


def colours_of(artists):
    return {
        to_hex(one.get_color() if hasattr(one, "get_color") else one.get_edgecolor())
        for one in artists
    }


@pytest.mark.parametrize("what", ["rates", "users", "powers"])
@pytest.mark.parametrize("labels", [(None, None, None), ("$a$", "$b$", "$c$")])
def test_results_on_one_axes_differ_in_colour_and_all_stay_in_view(what, labels):
    axes, colours = Figure().subplots(), []
    for scheme, label in zip(("peak", "auction", "half"), labels, strict=True):
        before = {*axes.lines, *axes.patches}
        run(SMALL, {"protocol.scheme": scheme}, trace=True).plot(axes, what, label)
        added = {*axes.lines, *axes.patches} - before
        colours.append(colours_of(one for one in added if one.get_alpha() is None))
    assert all(one and other and not one & other for one, other in combinations(colours, 2))
    for name in labels if labels[0] else ("auction", "half"):
        assert any(entry.startswith(name) for entry in legend_of(axes))
    view, data = axes.viewLim, axes.dataLim
    assert view.x1 >= data.x1
    assert view.y1 >= data.y1


def test_rounds_on_an_axis_of_time_draw_a_warning():
    axes = run(SMALL, trace=True).plot(Figure().subplots())
    with pytest.warns(UserWarning, match="trace=True"):
        run(SMALL).plot(axes)


def test_a_formula_is_set_in_a_figure_and_stays_text_in_a_page(study):
    folder, summary, drawn = study
    assert drawn[0].legends[0].texts[0].get_text() == "$g$"
    assert summary.plot(Figure().subplots()).get_xlabel() == r"$\tau$ (ms)"
    assert ">$g$<" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_figure_for_a_column_is_that_wide_and_holds_all_its_words(study):
    folder, _, drawn = study
    for name, figure in zip(STUDY["figures"], drawn, strict=True):
        pdf = (folder / f"figures/{name}.pdf").read_bytes()
        assert float(re.search(rb"MediaBox \[ 0 0 (\S+)", pdf)[1]) == 3.5 * 72
        assert b"/Type3" not in pdf
        assert imread(folder / f"figures/{name}.png").shape[1] == 3.5 * 300
        assert min(text.get_size() for text in figure.findobj(Text) if text.get_text()) >= 7
        figure.draw_without_rendering()
        boxes = [one.get_tightbbox() for one in (*figure.axes, *figure.legends)]
        assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
        assert all(figure.bbox.padded(1).contains(*at) for box in boxes for at in box.corners())


def test_an_axis_with_one_value_does_not_stack_the_panels(tmp_path):
    axes = STUDY["axes"] | {"loss": {"key": "backhaul.loss", "values": [0]}}
    keys = {"draws": 1, "axes": axes, "figures": {"row": {"y": "sum_rate"}}}
    run_study(keys, tmp_path, SMALL, workers=1)
    height, width, _ = imread(tmp_path / "figures/row.png").shape
    assert width > height


def test_a_released_study_takes_a_width_without_a_new_run(tmp_path):
    release = ROOT / "tests/released/v1"
    folder = shutil.copytree(release / "study", tmp_path / "study")
    keys = {"figures.column.width_inches": 3.5}
    with Seam.POOL.forbidden():
        run_study(release / "study.toml", folder, keys)
    (folder / "figures/column.png").unlink()
    report_study(folder)
    assert imread(folder / "figures/column.png").shape[1] == 3.5 * 300
    with pytest.raises(InputError, match="width_inches"):
        run_study(release / "study.toml", folder, {"figures.column.width_inches": 89})


def test_a_studys_figure_has_one_unit_of_time(study):
    *_, (column, heatmap) = study
    assert column.axes[0].get_title() == "Horizon (ms): 5000"
    assert heatmap.axes[0].get_ylabel() == "Horizon (ms)"
    for axis in (column.axes[0].yaxis, heatmap.axes[0].yaxis, heatmap.axes[1].yaxis):
        assert axis.get_label_text().endswith("(ms)")
        shown = [float(label.get_text()) for label in axis.get_ticklabels()]
        assert shown == pytest.approx(1e3 * axis.get_ticklocs())


def test_a_runs_figure_has_one_unit_of_time(tmp_path):
    result = run(SMALL, {"backhaul.latency": "2 s"}, trace=True)
    with mock.patch.object(Figure, "savefig", autospec=True, side_effect=Figure.savefig) as save:
        result.save(tmp_path)
    words = " ".join(text.get_text() for text in save.call_args.args[0].findobj(Text))
    assert "latency 2,000 ms" in words
    assert not re.search(r"\d s\b|\(s\)", words)


@pytest.mark.parametrize(
    ("keys", "status"),
    [
        ({"protocol.max_rounds": 5}, "timeout"),
        ({"protocol.schedule": "simultaneous"}, "oscillating"),
    ],
)
def test_a_bar_says_if_its_run_did_not_settle(keys, status):
    comparison = compare(load("two-macro", SMALL | {"protocol.max_rounds": 50} | keys))
    assert {status, "converged"} <= {result.status for result in comparison.values()}
    axes = comparison.plot(Figure().subplots())
    for result, bar, name in zip(
        comparison.values(), axes.patches, axes.get_yticklabels(), strict=True
    ):
        assert (status in name.get_text()) == (result.status == status)
        assert bool(bar.get_hatch()) == (result.status != "converged")


def saved_figure(folder, figure):
    keys = SMALL | {"figures": {"one": figure}}
    with mock.patch.object(Figure, "savefig", autospec=True, side_effect=Figure.savefig) as save:
        run_study(STUDY, folder, keys, workers=1)
    return save.call_args.args[0]


def test_a_list_of_columns_gives_panels_with_one_legend_at_the_stated_width(tmp_path):
    own = {"y": "detected_s", "at": {"horizon": 10}, "scale": "linear", "label": "Time $T$"}
    figure = {"y": ["sum_rate", own], "at": {"horizon": 5}, "scale": "log", "x_scale": "log"}
    drawn = saved_figure(tmp_path, figure | {"width_inches": 7})
    assert [(one.get_ylabel(), one.get_yscale(), one.get_xscale()) for one in drawn.axes] == [
        ("Sum rate (bit/s/Hz)", "log", "log"),
        ("Time $T$", "linear", "log"),
    ]
    assert [one.get_title()[-5:] for one in drawn.axes] == [" 5000", "10000"]
    assert len(drawn.legends) == 1 and imread(tmp_path / "figures/one.png").shape[1] == 7 * 300
    rates = drawn.axes[0]
    low, high = rates.get_ylim()
    ticks = [one for one in rates.get_yticklabels() if low <= one.get_position()[1] <= high]
    assert len(ticks) >= 3 and all(float(one.get_text()) for one in ticks)
    assert (
        report_study(tmp_path).plot(Figure().subplots(), y="detected_s").get_ylabel() == "Time $T$"
    )


@pytest.mark.parametrize(
    ("figure", "error"),
    [
        ({"y": []}, r"figures\.one\.y.*at least 1"),
        ({"y": ["sum_rate", "sum_rat"]}, "did you mean 'sum_rate'"),
        ({"y": [{"at": {"horizon": 5}}]}, r"y\.0\.y: missing"),
        ({"y": [{"y": "bytes", "at": {"horizon": 7}}]}, r"at\.horizon: give one of"),
        ({"y": ["sum_rate", "user_rates"]}, "a distribution"),
        ({"scale": "logarithmic"}, "'linear' or 'log'"),
    ],
)
def test_bad_panels_are_refused(figure, error, tmp_path):
    with pytest.raises(InputError, match=error):
        saved_figure(tmp_path, figure)


def test_a_map_colours_each_cells_station_and_users_alike():
    result = run({"geometry.cells": 19, "protocol.scheme": "none"}, SMALL, preset="seven-macro")
    lines = result.plot(Figure().subplots(), "map").lines
    for cell, (users, station) in enumerate(zip(lines[::2], lines[1::2], strict=True)):
        assert users.get_xydata().tolist() == list(map(list, result.positions.users_m[cell]))
        assert users.get_color() == station.get_color()
    assert len(colours_of(lines)) == 19
    with pytest.raises(InputError, match="geometry"):
        run(SMALL).plot(what="map")

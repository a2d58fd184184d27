"""A run and a comparison are judged by what their stations pursue."""

import json
import re

import numpy as np
import pytest
from matplotlib.figure import Figure

from basestations import register_scheme
from scenarios import Result, compare, load, run_study
from tests.support import SCHEMES, SMALL, Seam, cellcoop, run, told

BRIEF = {"cells.*.users": 2, "radio.subcarriers": 4, "protocol.warmup": 0, "protocol.horizon": 0.2}
FILES = {"traffic.arrivals": 20, "traffic.file_size": "50 kB"}
FOR_FAIR_CELLS = {"soft-reuse", "rntp", "gradient"}


def printed(preset, keys, *flags):
    done = cellcoop("compare", preset, *(f"--set={key}={keys[key]}" for key in keys), *flags)
    assert done.returncode == 0, done.stderr
    return done.stdout


def row_names(table):
    return set(re.findall(r"^(\S+)(?: \([JI]SP\))?  +\d", table, re.MULTILINE))


def test_a_newcomers_table_names_the_schemes_that_it_sets_aside():
    table = printed("two-macro", SMALL)
    assert row_names(table) == SCHEMES.keys() - FOR_FAIR_CELLS
    assert "--all adds soft-reuse, rntp and gradient" in table
    assert json.loads(printed("two-macro", SMALL, "--json")).keys() > FOR_FAIR_CELLS


def test_the_scenarios_scheme_and_a_users_own_are_never_set_aside():
    register_scheme("rntp", type("Mine", (SCHEMES["none"],), {}))
    table = printed("two-macro", SMALL | {"protocol.scheme": "soft-reuse"})
    assert row_names(table) == SCHEMES.keys() - {"gradient"}
    assert "--all adds gradient," in table


@pytest.mark.parametrize("keys", [FILES, FILES | {"scheduling.rule": "max-rate"}])
def test_a_bound_that_nobody_pursues_is_neither_printed_nor_computed(keys):
    with Seam.TRACKED_OPTIMUM.forbidden():
        table = printed("two-fair", BRIEF | keys)
    assert row_names(table) == SCHEMES.keys()
    assert "No bound applies" in table
    assert not re.search("of bound|beat the bound|--all", table)
    stored = json.loads(printed("two-fair", BRIEF | keys, "--json"))
    assert all(result["optimal"]["upper_bound"] > 0 for result in stored.values())


@pytest.mark.parametrize("keys", [{}, FILES])
def test_no_view_in_python_takes_that_bound_for_the_target(keys):
    comparison = compare(load("two-fair", BRIEF | keys))
    result = comparison["optimal"]
    for view in (comparison._repr_html_(), result._repr_html_(), told(result)):
        assert f"{result.optimal.upper_bound:.3f}" not in view
        if keys:
            assert "applies: the bound is on the sum rate" in view
        else:
            assert f"{result.optimal.geometric_mean_bound:.3f}" in view
    bars, rates = Figure().subplots(2)
    dashed = [line.get_xdata()[0] for line in comparison.plot(bars).lines]
    assert dashed == ([] if keys else [result.optimal.geometric_mean_bound])
    assert "optimum" not in result.plot(rates).get_legend_handles_labels()[1]
    for bar, one in zip(bars.patches, comparison.values(), strict=True):
        if keys:
            expected = np.mean([user.perceived_rate for user in one.users]) / 1e6
        else:
            expected = np.prod([user.rate for user in one.users]) ** (1 / len(one.users))
        assert bar.get_width() == pytest.approx(expected)


def test_fair_cells_are_shown_their_share_of_the_fair_bound():
    result = run(BRIEF, {"controller.enabled": True}, preset="two-fair")
    share = f"{result.geometric_mean_rate / result.optimal.geometric_mean_bound:.2%}"
    assert f"this run has {share} of it" in told(result)
    assert re.search(rf"^gradient +\S+ +{share}", printed("two-fair", BRIEF), re.MULTILINE)
    assert "add --set controller.enabled=true" in told(run(BRIEF, preset="two-fair"))


def test_the_fair_bound_comes_with_its_doubts_and_beyond_two_cells_on_request():
    keys = BRIEF | {"geometry.cells": 3, "protocol.horizon": 0.01, "cells.*.weights": [1, 2]}
    assert "is not computed; add" in printed("two-fair", keys)
    table = printed("two-fair", keys | {"controller.enabled": True})
    assert "the bound is loose" in table
    assert "counts all users alike" in table


@pytest.mark.parametrize("keys", [{}, {"traffic.arrivals": "inf"}])
def test_the_bound_stays_where_the_scheduler_seeks_the_greatest_rate(keys):
    keys = BRIEF | keys | {"scheduling.rule": "max-rate", "controller.enabled": True}
    assert "of bound" in printed("two-fair", keys)
    assert "this run has" in told(run(keys, preset="two-fair"))


def test_a_studys_figure_draws_the_optimum_only_where_it_is_the_aim(tmp_path):
    axes = {
        "users": {"key": "cells.*.users", "values": [2, 3]},
        "rule": {"key": "scheduling.rule", "values": ["proportional-fair", "max-rate"]},
    }
    keys = {"radio.subcarriers": 4, "protocol.horizon": 0.05, "controller.enabled": True}
    study = run_study({"draws": 1, "axes": axes}, tmp_path, keys, workers=1)
    for rule, is_drawn in (("proportional-fair", False), ("max-rate", True)):
        legend = study.plot(Figure().subplots(), rule=rule).get_legend()
        assert ("optimum" in [text.get_text() for text in legend.texts]) == is_drawn


def test_with_traffic_a_run_leads_with_perceived_throughput_or_an_old_results_file_rate(tmp_path):
    result = run(BRIEF, FILES, preset="two-fair", trace=True)
    old = result.to_dict()
    for user in old["users"]:
        del user["perceived_rate"], user["files"]
    cases = (
        (result, "Perceived throughput", "perceived_rate"),
        (Result.model_validate(old), "File rate", "file_rate"),
    )
    for one, name, key in cases:
        rates = [getattr(user, key) / 1e6 for user in result.users]
        shown = re.search(rf"Outcome.*\n{name} +mean (\S+),", told(one))[1]
        assert float(shown) == pytest.approx(np.mean(rates), rel=5e-3)
        axes = one.plot(Figure().subplots(), "users")
        assert axes.get_xlabel() == f"{name} (Mbit/s)"
        assert set(axes.lines[0].get_xdata()) == set(rates)
    result.save(tmp_path)
    assert "Perceived throughput: mean" in (tmp_path / "run.html").read_text("utf-8")


def test_a_user_without_a_file_does_not_count_as_unserved():
    result = run(BRIEF, FILES, {"cells.*.users": 6, "traffic.arrivals": 4}, preset="two-fair")
    idle = sum(not user.files for user in result.users)
    assert f"all {12 - idle} were served; {idle} more had no file" in told(result)


def test_lost_messages_are_counted():
    keys = SMALL | {"backhaul.loss": 0.3}
    result = run(keys, trace=True)
    lost = sum(one.fate not in ("delivered", "in flight") for one in result.trace.messages)
    assert f"{result.messages} messages ({lost} lost)" in told(result)
    assert re.search(rf"^average \(JSP\)  .* {lost}$", printed("two-macro", keys), re.MULTILINE)
    assert "lost" not in told(run(SMALL))

"""Results, comparisons and studies as a notebook shows and plots them."""

import pickle
from unittest import mock

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure

from scenarios import InputError, compare, load, run_study
from tests.support import SMALL, in_this_process, run, without_figures

STUDY = {
    "title": "<b>mine</b>",
    "draws": 2,
    "baselines": ["half"],
    "axes": {
        "g": {"key": "channel.mean_gain.0.1", "values": [0.01, 0.1]},
        "users": {"key": "cells.*.users", "values": [2, 3]},
    },
    "variants": {"half": {"protocol.scheme": "half", "ignores": ["g"]}, "average": {}},
}


@pytest.fixture(scope="module")
def things(tmp_path_factory):
    study = run_study(STUDY, tmp_path_factory.mktemp("study"), {"radio.subcarriers": 8}, workers=1)
    return run(SMALL), compare(load("two-macro", SMALL)), study


@pytest.mark.parametrize(("which", "count"), [(0, 6), (1, 13), (2, 6)])
def test_each_prints_briefly_shows_a_table_and_fills_a_data_frame(things, which, count):
    thing = things[which]
    assert len(str(thing)) == len(repr(thing)) < (2000 if isinstance(thing, dict) else 300)
    assert thing._repr_html_().count("<table>") == 1
    assert "<b>mine" not in thing._repr_html_()
    assert (
        len(pd.DataFrame(thing.rows()))
        == len(pl.DataFrame(thing.rows(), infer_schema_length=1))
        == count
    )
    assert repr(pickle.loads(pickle.dumps(thing))) == repr(thing)


def test_each_plots_its_own_numbers_on_the_users_axes(things):
    result, comparison, study = things
    first, second, third, fourth = Figure().subplots(4)
    assert result.plot(first) is first
    assert first.lines[0].get_ydata()[-1] == pytest.approx(result.sum_rate)
    assert max(result.plot(second, "users").lines[0].get_xdata()) == max(
        u.rate for u in result.users
    )
    widths = [bar.get_width() for bar in comparison.plot(third).patches]
    assert widths == [one.sum_rate for one in comparison.values()]
    rates = [row["sum_rate"] for row in study if (row["variant"], row["users"]) == ("average", 3)]
    np.testing.assert_allclose(study.plot(fourth, users=3).containers[1][0].get_ydata(), rates)
    with pytest.raises(InputError, match="users from"):
        study.plot(fourth, users=4)


def test_they_are_still_the_dict_and_the_list_that_they_were(things):
    _, comparison, study = things
    assert isinstance(comparison, dict)
    assert study == list(study)
    assert study[0]["g"] is None


def test_progress_shows_in_a_notebook(tmp_path):
    with (
        mock.patch("rich.console._is_jupyter", return_value=True),
        mock.patch("IPython.display.display") as display,
        in_this_process(),
        without_figures(),
    ):
        run_study({"draws": 4}, tmp_path, SMALL)
    assert display.return_value.update.call_args[0][0].data == "All 4 runs are done."

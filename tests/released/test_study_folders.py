"""A release's study folder resumes from its own plan, stress test and user's scheme included."""

import importlib
import shutil
import sys
from pathlib import Path
from unittest import mock

import pyarrow.csv
import pytest

from scenarios import load_row, report_study, run_study, simulate
from tests.released.test_promises import RELEASES, assert_holds
from tests.support import SCHEMES, Seam, without_figures

STRESSED = Path(__file__).parent / "v1-events"
OWN = STRESSED / "own"


def table(folder, name):
    return pyarrow.csv.read_csv(folder / name).to_pylist()


@pytest.fixture
def own(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(OWN)
    importlib.import_module("quiet")
    yield shutil.copytree(OWN / "study", tmp_path / "own")
    del sys.modules["quiet"]


@pytest.mark.parametrize("by_folder", [False, True])
@pytest.mark.parametrize("sample", [STRESSED, OWN], ids=lambda path: path.name)
def test_a_stressed_study_opens_whole_and_no_scheme_has_changed(
    sample, by_folder, own, tmp_path, capsys
):
    folder = shutil.copytree(sample / "study", tmp_path / "study")
    with Seam.POOL.forbidden():
        run_study(folder if by_folder else sample / "study.toml", folder, stress=True)
    for name in ("summary.csv", "stress.csv"):
        assert_holds(table(folder, name), table(sample / "study", name))
    assert "warning" not in table(folder, "summary.csv")[0]
    for said in (capsys.readouterr().err, (folder / "report.html").read_text("utf-8")):
        assert "has changed" not in said and "outdated" not in said
        assert ("cannot be ruled out" in said) == (sample == OWN)


def test_a_users_scheme_repeats_its_rows_and_needs_no_code_to_be_redrawn(own, capsys):
    rates = [simulate(load_row(own, row)).sum_rate for row in (0, 2)]
    assert sum(rates) / 2 == pytest.approx(table(own, "summary.csv")[0]["sum_rate"])
    assert "has changed" not in capsys.readouterr().err
    with mock.patch.dict(SCHEMES) as schemes:
        del schemes["quiet"]
        assert report_study(own)[0]["share"] == 0.5
    assert "scheme" not in capsys.readouterr().err


def test_new_runs_beside_a_releases_do_not_make_its_scheme_a_changed_one(own, capsys):
    rows = run_study(
        own, own, {"draws": 3, "stress.changes.weak": {"cells.*.power": 0.5}}, stress=True
    )
    assert [row["runs"] for row in rows] == [3, 3]
    assert {row["change"] for row in rows.stress} == {"another seed", "weak"}
    assert "has changed" not in capsys.readouterr().err + (own / "stress.csv").read_text()


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_folder_grows_as_it_would_by_its_file(release, tmp_path):
    one, other = (shutil.copytree(release / "study", tmp_path / name) for name in "ab")
    with without_figures():
        assert run_study(one, one, {"draws": 3})[0]["runs"] == 3
        run_study(release / "study.toml", other, {"draws": 3})
    assert table(one, "summary.csv") == table(other, "summary.csv")

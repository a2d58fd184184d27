"""A study never overwrites or deletes a user's file, and keeps its own current."""

import csv
import shutil
from unittest import mock

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from matplotlib.figure import Figure
from scipy.io import loadmat, savemat

from scenarios import InputError, report_study, run_study
from tests.support import ROOT, Seam, guarded_files

RELEASED = ROOT / "tests/released/v1"
STUDY = {
    "draws": 2,
    "radio": {"subcarriers": 4},
    "baselines": ["half"],
    "budget": "latency",
    "axes": {"latency": {"key": "backhaul.latency", "values": ["1 ms", "5 ms"]}},
    "variants": {name: {"protocol.scheme": name} for name in ("average", "half")},
    "figures": {"gain": {"y": "gain"}},
}
NO_BUDGET = {key: value for key, value in STUDY.items() if key != "budget"}
WRITTEN = [
    *("runs.parquet", "summary.csv", "budget.csv", "study.mat", "report.html"),
    *("figures/gain.png", "figures/gain.pdf"),
]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    run_study(STUDY, folder, workers=1, mat=True)
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "out")


def put_own(path):
    """A sound file of that kind, made with the libraries that cellcoop uses too."""
    path.parent.mkdir(exist_ok=True)
    if path.suffix == ".mat":
        savemat(path, {"runs": [1], "summary": [2]})
    elif path.suffix == ".parquet":
        pq.write_table(pa.table({"row": [0], "draw": [0], "variant": ["mine"]}), path)
    elif path.suffix in (".png", ".pdf"):
        Figure(figsize=(1, 1)).savefig(path)
    else:
        path.write_text('{"format_version": 1}' if path.suffix == ".json" else "variant,cost\n")
    return path.read_bytes()


def test_all_that_is_written_is_on_the_guarded_list(finished):
    found = {path for path in finished.rglob("*") if path.is_file() and path.name != ".lock"}
    assert guarded_files(finished) == {finished / name for name in WRITTEN}
    tables = "tables/results.tex", "tables/parameters.tex"  # which give way, as test_tables shows
    others = *tables, "study.json", "journal.sqlite"
    assert found == {finished / name for name in [*WRITTEN, *others]}


@pytest.mark.parametrize("name", [*WRITTEN, "study.json", "journal.sqlite", "figures"])
def test_a_new_study_stops_before_any_run_at_a_file_in_its_way(tmp_path, name):
    own = put_own(tmp_path / name)
    with (
        Seam.POOL.forbidden(),
        pytest.raises(InputError, match=f"{name}: .*overwritten"),
    ):
        run_study(STUDY, tmp_path, mat=True)
    assert (tmp_path / name).read_bytes() == own


@pytest.mark.parametrize("name", WRITTEN)
def test_a_file_put_there_later_is_safe_too(folder, name):
    own = put_own(folder / name)
    with pytest.raises(InputError, match=name):
        report_study(folder, mat=True)
    with (
        Seam.POOL.forbidden(),
        pytest.raises(InputError, match=name),
    ):
        run_study(STUDY, folder, {"draws": 3}, mat=True)
    assert (folder / name).read_bytes() == own


def test_a_file_that_comes_while_the_study_runs_is_safe(folder):
    with (
        mock.patch(Seam.RUNNER, lambda *_, **__: put_own(folder / "study.mat")),
        pytest.raises(InputError, match=r"study\.mat"),
    ):
        run_study(STUDY, folder, {"draws": 3}, workers=1, mat=True)
    assert "format_version" not in loadmat(folder / "study.mat")


def test_files_that_the_study_does_not_need_are_left_alone(tmp_path, capsys):
    own = {name: put_own(tmp_path / name) for name in ("study.mat", "budget.csv", "figures/a.png")}
    run_study(NO_BUDGET, tmp_path, workers=1)
    own["figures/gain.pdf"] = put_own(tmp_path / "figures/gain.pdf")
    run_study(NO_BUDGET | {"figures": {"rate": {}}}, tmp_path)
    report_study(tmp_path)
    assert {name: (tmp_path / name).read_bytes() for name in own} == own
    assert "study.mat is not this study's" in capsys.readouterr().err


def test_another_studys_results_are_not_taken_for_this_ones(finished, tmp_path):
    shutil.copy(finished / "study.mat", tmp_path)
    with pytest.raises(InputError, match=r"study\.mat"):
        run_study(STUDY, tmp_path)


def test_its_own_files_are_kept_current(folder):
    run_study(NO_BUDGET | {"figures": {"rate": {}}, "draws": 3}, folder, workers=1)
    assert len(loadmat(folder / "study.mat", simplify_cells=True)["runs"]["row"]) == 12
    assert not (folder / "budget.csv").exists()
    assert sorted(path.name for path in (folder / "figures").iterdir()) == ["rate.pdf", "rate.png"]


def test_the_files_of_the_first_release_are_kept_current(tmp_path):
    folder = shutil.copytree(RELEASED / "study", tmp_path / "study")
    savemat(folder / "study.mat", {"runs": {"row": []}, "summary": {}, "format_version": 1})
    with mock.patch(Seam.FIGURE_METADATA, {}):  # it left no mark
        report_study(folder)
    unmarked = [(path, path.read_bytes()) for path in (folder / "figures").iterdir()]
    report_study(folder)
    assert [path.read_bytes() == old for path, old in unmarked] == [False, False]
    assert len(loadmat(folder / "study.mat", simplify_cells=True)["runs"]["row"]) == 6


def test_an_axis_named_like_any_column_of_the_budget_keeps_its_values(finished, tmp_path):
    def budget(folder):
        return next(csv.DictReader((folder / "budget.csv").read_text().splitlines()))

    plain = budget(finished)
    refused = "format_version", "variant", "gain"  # as names of axes
    names = [name for name in plain if name not in refused]
    keys = [
        *("seed", "protocol.max_rounds", "radio.subcarriers", "cells.0.users", "cells.1.users"),
        *("cells.0.power", "cells.1.power", "protocol.horizon", "radio.bandwidth"),
    ]
    values = dict(zip(names, range(4, 4 + len(names)), strict=True))
    axes = {n: {"key": key, "values": [values[n]]} for n, key in zip(names, keys, strict=True)}
    run_study(STUDY | {"axes": STUDY["axes"] | axes}, tmp_path, workers=1)
    row = budget(tmp_path)
    assert {name: int(row.pop(f"axes.{name}")) for name in names} == values
    assert list(row) == list(plain)
    assert row["verdict"] in ("no budget", "within the range", "beyond the range")

"""A saved folder holds the files of one run, and whatever is the user's."""

import json

import pytest
from matplotlib.figure import Figure

from scenarios import load_result
from tests.support import ROOT, SMALL, cellcoop, run

TRACED = ["events.jsonl", "run.html", "run.png", "trace.jsonl", "updates.jsonl"]
CRASH = {"events": [{"at": 0.02, "node": "BS2", "down_for": 0.03}]}
RELEASED = sorted((ROOT / "tests/released").glob("*/result.json"))


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture(scope="module")
def traced(tmp_path_factory):
    folder = tmp_path_factory.mktemp("traced")
    run(SMALL, CRASH, trace=True).save(folder)
    assert sorted(files_in(folder)) == sorted([*TRACED, "result.json"])
    return files_in(folder)


@pytest.fixture
def folder(tmp_path, traced):
    for name, content in traced.items():
        (tmp_path / name).write_bytes(content)
    return tmp_path


@pytest.mark.parametrize("earlier", ["whole", "without its result", "with its result cut off"])
def test_another_runs_trace_and_page_go(folder, traced, earlier):
    if earlier == "without its result":
        (folder / "result.json").unlink()
    elif earlier != "whole":
        (folder / "result.json").write_bytes(traced["result.json"][:200])
    run(SMALL, CRASH, {"seed": 7}).save(folder)
    assert list(files_in(folder)) == ["result.json"]
    assert load_result(folder).scenario["seed"] == 7


def test_the_files_of_this_very_result_stay(folder, traced):
    for result in load_result(folder), run(SMALL, CRASH):
        result.save(folder)
        assert files_in(folder) == traced


def test_a_run_of_the_command_without_messages(tmp_path):
    keys = {"protocol.scheme": "none", "protocol.schedule": "periodic", "protocol.horizon": 0.05}
    keys["channel.doppler"] = 5
    settings = [f"--set={key}={value}" for key, value in keys.items()]
    assert not cellcoop("run", "two-macro", *settings, "--out", tmp_path).returncode
    saved = files_in(tmp_path)
    assert saved["trace.jsonl"] == b""
    run(keys).save(tmp_path)
    assert files_in(tmp_path) == saved
    run(SMALL).save(tmp_path)
    assert list(files_in(tmp_path)) == ["result.json"]


@pytest.mark.parametrize("name", TRACED)
def test_a_users_file_of_the_same_name_stays(folder, name):
    (folder / name).write_text("mine")
    (folder / "notes.txt").touch()
    run(SMALL).save(folder)
    assert files_in(folder).keys() == {"result.json", name, "notes.txt"}
    assert (folder / name).read_text() == "mine"


def test_where_no_run_was_saved_nothing_goes(tmp_path):
    (tmp_path / "trace.jsonl").touch()
    (tmp_path / "run.html").mkdir()
    run(SMALL).save(tmp_path)
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize("stored", RELEASED, ids=lambda path: path.parent.name)
def test_an_earlier_releases_result_keeps_its_files(folder, stored):
    (folder / "result.json").write_bytes(stored.read_bytes())
    for _ in range(2):
        load_result(folder).save(folder)
        assert files_in(folder).keys() == {*TRACED, "result.json"}


@pytest.mark.parametrize(("size", "stays"), [((9, 8.5), False), ((14, 8.5), False), ((6, 4), True)])
def test_the_first_releases_unmarked_figure_is_told_from_a_users(folder, size, stays):
    stored = (ROOT / "tests/released/v1/result.json").read_text()
    assert json.loads(stored)["version"] == "0.1.0"
    (folder / "result.json").write_text(stored)
    Figure(figsize=size).savefig(folder / "run.png", dpi=150)
    run(SMALL).save(folder)
    assert files_in(folder).keys() == {"result.json", *["run.png"] * stays}

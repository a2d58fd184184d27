import errno
import json
import os
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest
from matplotlib.figure import Figure

from scenarios import InputError, load, load_result, simulate
from tests.support import ROOT, SMALL, Seam, cellcoop, cellcoop_process, run

RELEASED = ROOT / "tests/released/v1"
RUN_FILES = ["result.json", "trace.jsonl", "updates.jsonl", "run.png", "run.html"]


def command(*arguments):
    """Runs one in this process, where faults can be staged, for its status and its errors."""
    done = cellcoop(*arguments)
    return done.returncode, done.stderr


@pytest.fixture
def no_simulation():
    with Seam.COMMANDS_RUN.forbidden():
        yield


def refuse_constant(name):
    raise AssertionError(f"{name} is not JSON")


def test_json_is_strict_and_equals_the_python_result():
    done = cellcoop("run", "--json", "--set", "cells.0.limit=inf", "--set", "cells.1.limit=0")
    printed = json.loads(done.stdout, parse_constant=refuse_constant)
    expected = simulate(load("two-macro", {"cells.0.limit": "inf", "cells.1.limit": 0}))
    assert done.returncode == 0
    assert printed == expected.to_dict()


def test_out_saves_a_run_that_opens_and_repeats(tmp_path):
    done = cellcoop("run", "macro-femto", "--set", "controller.enabled=true", "--out", tmp_path)
    result = load_result(tmp_path)
    trace = [json.loads(line) for line in (tmp_path / "trace.jsonl").read_text().splitlines()]
    for words in ("Rates by round", "converged in", "leakage", f"{result.sum_rate:.3f}", "% of it"):
        assert words in done.stdout
    assert (len(trace), sum(line["bytes"] for line in trace)) == (result.messages, result.bytes)
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
    assert simulate(load(tmp_path / "result.json")).to_dict() == result.to_dict()


@pytest.mark.parametrize(
    "settings",
    [
        {"backhaul.latency": 0},
        {"backhaul.loss": 1},
        {"cells.*.power": 0},
        {"protocol.schedule": "simultaneous"},
        {"protocol.scheme": "optimal", "backhaul.loss": 0.3},
        {"protocol.scheme": "none", "protocol.schedule": "periodic", "channel.doppler": 5},
        {"cells": [{}] * 5, "channel": {}, "protocol.max_rounds": 5},
    ],
)
def test_every_kind_of_run_is_saved_whole(tmp_path, settings):
    result = simulate(load("two-macro", {"protocol.horizon": "0.3 s"} | settings), trace=True)
    result.save(tmp_path)
    assert load_result(tmp_path).to_dict() == result.to_dict()
    assert (tmp_path / "run.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["run", "--set", "backhaul.latancy=1ms"], "'latency'"),
        (["run", "--set", "backhaul.latency=1W"], "backhaul.latency"),
        (["run", "--set", "latency"], "KEY=VALUE"),
        (["run", "--set", "seed=" + "9" * 5000], "seed"),
        (["run", "--set", "seed=0x" + "f" * 5000], "seed"),
        (["run", "--set", "channel.file=~nobody-here/h.npz"], "channel.file"),
        (["run", "paper-fig3"], "cellcoop study"),
        (["run", "two-marco"], "two-macro"),
        (["show", "[bold]nothing"], "[bold]nothing"),
        (["run", "--out", __file__], "--out"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_fault(arguments, named):
    done = cellcoop(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert named in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("name", RUN_FILES)
def test_a_run_replaces_an_earlier_run_but_no_file_of_the_users(tmp_path, no_simulation, name):
    result = simulate(load("two-macro", {"radio.subcarriers": 4}), trace=True)
    result = result.model_copy(update={"version": "2.0"})
    result.save(tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(RUN_FILES)
    if name == "run.png":
        result.save(tmp_path)
        Figure(figsize=(1, 1)).savefig(tmp_path / name)
    else:
        (tmp_path / name).write_text('{"format_version": 1, "seed": 3}')
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, said = command("run", "--out", tmp_path)
    assert (status, f"{name}: this file may be your own" in said) == (2, True)
    with pytest.raises(InputError, match=name):
        result.save(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_run_replaces_one_of_the_first_release(tmp_path):
    (tmp_path / "result.json").write_bytes((RELEASED / "result.json").read_bytes())
    (tmp_path / "trace.jsonl").touch()
    (tmp_path / "updates.jsonl").write_text('{"format_version": 1, "time_s": 0.0}\n')
    Figure(figsize=(1, 1)).savefig(tmp_path / "run.png")  # it left no mark in its figure
    assert command("run", "--set", "seed=99", "--out", tmp_path)[0] == 0
    assert load_result(tmp_path).scenario["seed"] == 99


@pytest.mark.parametrize("start", [["run"], ["rerun", RELEASED / "study", 0]])
def test_a_folder_that_cannot_be_written_is_refused_before_the_run(tmp_path, no_simulation, start):
    fault = OSError(errno.EROFS, os.strerror(errno.EROFS))
    with mock.patch("tempfile.TemporaryFile", side_effect=fault):  # permissions do not bind root
        status, said = command(*start, "--out", tmp_path)
    assert (status, f"result.json: {fault.strerror}" in said) == (2, True)
    (tmp_path / "run.png").mkdir()
    assert "run.png: a folder" in command(*start, "--out", tmp_path)[1]


@pytest.mark.parametrize(
    ("arguments", "place"),
    [
        (["run"], Seam.COMMANDS_RUN),
        (["compare"], Seam.COMMANDS_COMPARE),
        (["check", "two-macro"], Seam.COMMANDS_LOAD),
        (["study", "latency", "--out", "unused"], Seam.PLAN),
    ],
)
def test_a_lack_of_memory_names_what_to_reduce(arguments, place):
    with mock.patch(place, side_effect=MemoryError):
        status, said = command(*arguments)
    assert (status, said.count("\n")) == (1, 1)
    assert "out of memory" in said
    assert "radio.subcarriers" in said


def test_on_windows_a_pattern_reaches_cellcoop_whole(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("bs1.npy", "bs2.npy"):
        Path(name).touch()
    # Only these modules are told, since pathlib cannot be. Typer once relied on Click for it.
    windows = mock.Mock(wraps=os, environ=os.environ, path=os.path)
    windows.name = "nt"
    for name in {"typer.core", "click.core"} & sys.modules.keys():
        monkeypatch.setattr(sys.modules[name], "os", windows)
    system = mock.Mock(wraps=sys, platform="win32", stderr=sys.stderr)
    monkeypatch.setattr(Seam.COMMANDS_SYS, system)
    for typed, meant in [("bs*.npy", "bs*.npy"), ("~/bs*.npy", f"{tmp_path}/bs*.npy")]:
        system.argv = ["cellcoop", "check", typed]
        with mock.patch(Seam.COMMANDS_LOAD, side_effect=InputError) as loading:
            command("check", typed)
        loading.assert_called_once_with({"channel": {"file": meant}}, {})


def test_a_terminal_that_knows_only_ascii(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    assert "converged" in cellcoop_process("run", "--set", "backhaul.latency=5us").stdout


def test_a_shown_preset_runs_as_a_file(tmp_path):
    assert "macro-femto" in cellcoop("list").stdout
    (tmp_path / "mine.toml").write_text(cellcoop("show", "macro-femto").stdout)
    assert load(tmp_path / "mine.toml") == load("macro-femto")


def test_help_and_validation_load_nothing_heavy():
    code = (
        "import sys, scenarios.cli; scenarios.load('two-macro');"
        "print([name for name in ('numba', 'matplotlib', 'pyarrow') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_the_ray_traced_room_runs(reference):
    file = reference / "lecture_room.npz"
    settings = "--set", f"channel.file={file}", "--set", "radio.noise_density=-167dBm/Hz"
    result = json.loads(cellcoop("run", "--json", *settings).stdout)
    assert result["status"] == "converged"
    assert [cell["users"] for cell in result["scenario"]["cells"]] == [4, 5]


def test_help_needs_neither_numpy_nor_pydantic_and_the_version_is_the_results():
    code = "import sys, scenarios.cli; print({'numpy', 'pydantic'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
    assert cellcoop("--version").stdout == f"cellcoop {run(SMALL).version}\n"


def test_the_shell_completes_presets():
    words = {
        "_CELLCOOP_COMPLETE": "complete_bash",
        "COMP_WORDS": "cellcoop run two",
        "COMP_CWORD": "2",
    }
    command = Path(sys.executable).with_name("cellcoop")
    found = subprocess.check_output([command], env=os.environ | words, text=True)
    assert found.split() == ["two-fair", "two-macro"]

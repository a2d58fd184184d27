import json
import subprocess
import sys

import pytest

from scenarios import load, load_result, simulate
from tests.support import cellcoop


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


def test_a_terminal_that_knows_only_ascii(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    assert "converged" in cellcoop("run", "--set", "backhaul.latency=5us").stdout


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

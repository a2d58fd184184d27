"""`--plugin` loads a user's schemes, and tells of that user's mistakes in a line."""

import json
import sys

import pytest

from scenarios import load_result
from tests.support import cellcoop

PLUGIN = """from __future__ import annotations
from dataclasses import dataclass
import numpy as np
from basestations import Allocation, Scheme, register_scheme
from beside import SHARE

class Mine(Scheme):
    @dataclass(frozen=True)
    class Options:
        scale: float = 1.0

    def decide(self, seen, reports, current):
        power = SHARE * self.options.scale * self.site.power / 4
        return Allocation(seen.gain.argmax(axis=0), np.full(4, power))

    def details(self):
        return {"share": SHARE}

print("loaded")
register_scheme("mine", Mine)
if __name__ == "__main__":
    raise SystemExit("ran as a script")
"""
KEYS = "--set", "protocol.scheme=mine", "--set", "radio.subcarriers=4"
MINE = "--plugin", "a/mine.py"


@pytest.fixture
def command(tmp_path, monkeypatch):
    """The command in this process, which then forgets the plugins as a new one would."""

    def run(*arguments):
        monkeypatch.setattr(sys, "path", list(path))
        done = cellcoop(*arguments)
        for name in ("mine", "mine_", "other", "beside"):
            sys.modules.pop(name, None)
        return done.returncode, done.stdout, done.stderr

    path = list(sys.path)
    monkeypatch.chdir(tmp_path)
    for folder, name, share in (("a", "mine", 0.5), ("b", "other", 0.25)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "mine.py").write_text(PLUGIN.replace('"mine"', f'"{name}"'))
        (tmp_path / folder / "beside.py").write_text(f"SHARE = {share}")
    return run


def test_plugins_in_two_folders_each_get_the_files_beside_them(command):
    _, out, _ = command("compare", *KEYS, *MINE, "--plugin", "b/mine.py", *MINE, "--json")
    results = json.loads(out)
    assert [results[name]["details"][0]["share"] for name in ("mine", "other")] == [0.5, 0.25]


def test_what_is_stored_opens_without_the_plugin_and_never_loads_it(command, tmp_path):
    assert command("check", "two-macro", *KEYS, *MINE)[0] == 0
    study = "study", "two-macro", *KEYS, "--set", "draws=1", "--out", "a", "--workers", "1"
    assert command(*study, *MINE)[0] == 0
    assert command("rerun", "a", "0", "--out", "row", *MINE)[0] == 0
    assert load_result("row").details[0] == {"share": 0.5}
    code, _, said = command("report", "a")
    assert (code, said) == (0, "")
    for again in (("rerun", "a", "0"), ("run", "row/result.json"), study):
        code, _, said = command(*again)
        assert code == 2 and "--plugin" in said and "register_scheme" in said
        assert "loaded" not in said

    (tmp_path / "a/beside.py").write_text("SHARE = 0.125")
    assert "has changed" in command("rerun", "a", "0", *MINE)[2]
    assert "--rerun-changed" in command("report", "a", *MINE)[1]
    assert "Warning" not in command(*study, *MINE, "--rerun-changed")[1]


@pytest.mark.parametrize("subcommand", ["run", "compare"])
@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("class Mine(Scheme):", "class Mine(Scheme)", "mine.py, line 7)"),
        ("from beside", "from nowhere", "mine.py, line 5)"),
        ('register_scheme("mine", Mine)', "", "registers no scheme"),
        ('register_scheme("mine"', 'register_scheme("none"', "mine.py, line 20)"),
        ('== "__main__"', "", "mine.py, line 22)"),
        ("power / 4", "power / 0", "mine.py, line 13, in decide)"),
        ("np.full(4,", "np.full(-4,", "mine.py, line 14, in decide)"),
        ("self.site.power / 4", "__import__('json').loads('')", "(char 0) ("),
        ("return Allocation", "Allocation", "mine.py, line 12)"),
        ('"share": SHARE', '"share": SHAER', "mine.py, line 17, in details)"),
    ],
)
def test_a_mistake_gets_one_line_with_its_place(command, tmp_path, subcommand, old, new, said):
    (tmp_path / "a/mine.py").write_text(PLUGIN.replace(old, new))
    code, _, error = command(subcommand, *KEYS, *MINE)
    assert code == 2 and error.splitlines()[-1].startswith("Error: ") and said in error


def test_a_missing_plugin_or_a_name_taken_twice_is_refused(command, tmp_path):
    assert "--plugin gone.py: No such file" in command("run", "--plugin", "gone.py")[2]
    (tmp_path / "b/mine.py").write_text(PLUGIN)
    assert "registers 'mine' too" in command("run", *MINE, "--plugin", "b/mine.py")[2]

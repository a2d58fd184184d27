"""A study runs the scheme that its user has, and notices when that has changed."""

import csv
import importlib
import shutil
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from dataclasses import dataclass
from typing import Literal
from unittest import mock

import numpy as np
import pytest

from basestations import register_scheme
from scenarios import InputError, load, load_row, report_study, run_study, simulate
from tests.support import ROOT, SCHEMES, SchemeDigest

pytestmark = pytest.mark.usefixtures("no_figures")

MINE = {"radio": {"subcarriers": 4}, "protocol": {"scheme": "mine"}}
STUDY = MINE | {"draws": 2}
HELPER = """
import threading
UNUSED = threading.Lock()
SCALE = 1.0
def scaled(power):
    return SCALE * power
"""
SCHEME = '''
from __future__ import annotations
import abc, enum, logging
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Literal
import numpy as np
from numpy.random import normal
from basestations import Allocation, Scheme
import own_helper

GAIN = 1.0
HERE = Path(__file__).parent
log = logging.getLogger(__name__)

class Mode(enum.Enum):
    ON = 1

@lru_cache
def gain():
    return GAIN

def times(factor, power):
    return factor * power

class Base(Scheme, abc.ABC):
    theta = 1.0
    words = {"a", "b", "c", "d"}

class Mine(Base):
    policy = staticmethod(partial(times, 1.0))
    weights = np.ones(4)

    @dataclass(frozen=True)
    class Options:
        kind: Literal["a", "b"] = "a"
        more: list[float] = field(default_factory=list)

    @cached_property
    def even(self):
        return self.site.power / self.site.subcarriers

    def decide(self, seen, reports, current):
        """Even power."""
        from own_late import LATE
        log.debug("%s", (HERE, normal, Mode.ON, self.options.kind in {"a", "x", "y"}))
        power = own_helper.scaled(self.policy(self.even)) * self.theta * gain() * LATE
        return Allocation(seen.gain.argmax(axis=0), power * self.weights)
'''


def write_modules(folder, name="own_scheme", text=SCHEME):
    folder.mkdir()
    (folder / f"{name}.py").write_text(text)
    (folder / "own_helper.py").write_text(HELPER)
    (folder / "own_late.py").write_text("LATE = 1.0")


@pytest.fixture
def own(tmp_path, monkeypatch):
    write_modules(tmp_path / "code")
    monkeypatch.syspath_prepend(tmp_path / "code")
    module = importlib.import_module("own_scheme")
    register_scheme("mine", module.Mine)
    yield module
    for name in ("own_scheme", "own_helper", "own_late"):
        sys.modules.pop(name, None)


def mean_rate(keys=None):
    return np.mean([simulate(load(MINE, (keys or {}) | {"draw": d})).sum_rate for d in (0, 1)])


CHANGES = [
    lambda own: setattr(own.Base, "theta", 0.5),
    lambda own: setattr(own, "GAIN", 0.5),
    lambda own: setattr(own.own_helper, "SCALE", 0.5),
    lambda own: setattr(importlib.import_module("own_late"), "LATE", 0.5),
    lambda own: setattr(own.Mine, "policy", staticmethod(own.partial(own.times, 0.5))),
    lambda own: own.Mine.weights.put(2, 0.5),
]


@pytest.mark.parametrize("workers", [1, 2])
def test_workers_run_the_scheme_as_it_is_now(own, tmp_path, workers, capsys):
    for change in CHANGES:
        change(own)
    shutil.rmtree(tmp_path / "code")  # as on a cluster
    keys = {"protocol.options.kind": "B"}
    (row,) = run_study(STUDY, tmp_path / "out", keys, workers=workers)
    assert row["sum_rate"] == pytest.approx(mean_rate(keys), rel=1e-12)
    assert "Warning" not in capsys.readouterr().err


def test_options_reach_a_worker_whose_annotations_are_not_text(tmp_path):
    class Picking(SCHEMES["none"]):
        @dataclass
        class Options:
            kind: Literal["a", "b"] = "a"

        def details(self) -> dict[str, float]:
            return {"is_b": float(self.options.kind == "b")}

    register_scheme("mine", Picking)
    assert run_study(STUDY, tmp_path, {"protocol.options.kind": "B"})[0]["is_b"] == 1


def test_each_change_of_data_changes_the_fingerprint_and_a_run_does_not(own):
    seen = [SchemeDigest(own.Mine).fingerprint]
    mean_rate()
    own.own_helper.UNUSED = own.OTHER = 3
    assert SchemeDigest(own.Mine).fingerprint == seen[0]
    for change in CHANGES:
        change(own)
        seen.append(SchemeDigest(own.Mine).fingerprint)
    assert len(set(seen)) == len(seen)


def test_a_fingerprint_follows_the_code_and_not_where_it_stands(tmp_path):
    def fingerprint(name, text):
        write_modules(tmp_path / name, name, text)
        script = f"from {SchemeDigest.__module__} import SchemeDigest; import {name} as m; "
        command = [sys.executable, "-c", script + "print(SchemeDigest(m.Mine).fingerprint)"]
        with mock.patch.dict("os.environ", PYTHONPATH=str(ROOT), PYTHONHASHSEED=str(len(name))):
            return subprocess.check_output(command, cwd=tmp_path / name)

    moved = "# Mine\n\n" + SCHEME.replace('"""Even power."""', "# No more words.\n")
    edited = SCHEME.replace("argmax", "argmin")
    assert fingerprint("a", SCHEME) == fingerprint("moved", moved) != fingerprint("b", edited)


def test_a_file_of_weights_counts_by_its_content(tmp_path):
    class Loading(SCHEMES["none"]):
        file = tmp_path / "w.npy"

    seen = []
    for weight in (1, 2, 1):
        np.save(Loading.file, weight)
        seen.append(SchemeDigest(Loading).fingerprint)
    assert seen[0] == seen[2] != seen[1]


def test_no_run_sees_what_another_left_in_the_class(tmp_path):
    class Counting(SCHEMES["none"]):
        def __init__(self, site):
            super().__init__(site)
            Counting.made = getattr(Counting, "made", 0) + 1

        def details(self):
            return {"made": self.made}

    register_scheme("mine", Counting)
    (row,) = run_study(STUDY, tmp_path, {"draws": 4}, workers=1)
    assert row["made"] == 2


def test_a_scheme_that_cannot_be_sent_is_named_and_runs_with_one_worker(tmp_path):
    class Locked(SCHEMES["none"]):
        guard = threading.Lock()

    register_scheme("mine", Locked)
    with pytest.raises(InputError, match=r"'mine' cannot be sent.*lock.*guard.*workers=1"):
        run_study(STUDY, tmp_path, workers=2)
    assert run_study(STUDY, tmp_path, workers=1)[0]["sum_rate"] == pytest.approx(mean_rate())


def test_one_that_earlier_releases_ran_by_importing_it_is_not_refused(own, tmp_path, capsys):
    with (tmp_path / "log").open("w") as own.Mine.file:
        own.Mine.theta = 0.1
        (row,) = run_study(STUDY, tmp_path / "out", workers=2)
    assert row["sum_rate"] == pytest.approx(mean_rate())
    assert "'mine' cannot be sent" in capsys.readouterr().err


def test_a_changed_scheme_is_told_of_everywhere_and_its_runs_can_be_replaced(own, tmp_path, capsys):
    out = tmp_path / "out"
    study = STUDY | {"variants": {"mine": {}, "none": {"protocol.scheme": "none"}}}
    run_study(study, out, {"draws": 1}, workers=1)
    load_row(out, 0)
    assert "changed" not in capsys.readouterr().err

    own.Mine.theta = 0.1
    run_study(study, out, workers=1)
    assert "'mine' made 1 of the stored runs" in capsys.readouterr().err
    assert ["changed" in " ".join(simulate(load_row(out, n)).notes) for n in range(3)] == [1, 0, 0]
    assert capsys.readouterr().err.count("made row 0") == 1
    with mock.patch.dict(SCHEMES):
        del SCHEMES["mine"]
        report_study(out)
    assert "--rerun-changed" in (out / "report.html").read_text("utf-8")
    with (out / "summary.csv").open() as file:
        assert [row["warning"][:6] for row in csv.DictReader(file)] == ["1 of 2", ""]

    capsys.readouterr()
    row, _ = run_study(study, out, workers=1, rerun_changed=True)
    assert capsys.readouterr().err == "1 runs to do, 3 already stored\n"
    assert row["sum_rate"] == pytest.approx(mean_rate()) and "warning" not in row

    with closing(sqlite3.connect(out / "journal.sqlite")) as database, database:
        database.execute("UPDATE runs SET row = json_remove(row, '$.fingerprint', '$.details')")
    run_study(study, out, workers=1)
    assert "2 of the stored runs, but an earlier cellcoop kept no" in capsys.readouterr().err

"""Kernels, and their cache on disk, which must never hand out the wrong code."""

import importlib
import sys

import numba
import numpy as np
import pytest

from basestations import compiled

PARTS = """
from basestations.compiled import routine
@routine
def total(values):
    result = 0.0
    for value in values:
        result += value
    return result
"""
WHOLE = """
from basestations.compiled import kernel
from kernel_constants import OFFSET
from kernel_parts import total
@kernel()
def scaled(values, factor: float):
    return OFFSET + factor * total(values)
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Imports the kernel as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def load(parts=PARTS, constants="OFFSET = 0", whole=WHOLE):
        for name, text in {"parts": parts, "constants": constants, "whole": whole}.items():
            path = tmp_path / f"kernel_{name}.py"
            if not path.exists() or path.read_text() != text:
                path.write_text(text)
            sys.modules.pop(path.stem, None)
        importlib.invalidate_caches()
        return importlib.import_module("kernel_whole").scaled

    return load


def test_no_two_signatures_share_an_index_so_no_race_can_swap_them(fresh, tmp_path):
    calls = [
        (np.arange(4), 1),
        (np.arange(4.0), 1.5),
        (np.arange(8.0)[::2], 1),
        (np.arange(4), 0.5),
    ]
    for scaled in (fresh(), fresh()):
        assert [scaled(*call) for call in calls] == [6, 9, 12, 3]
        indexes = sorted(path.stem for path in tmp_path.rglob("*.nbi"))
        assert len(indexes) == 3
        assert sorted(path.stem for path in tmp_path.rglob("*.nbc")) == [f"{n}.1" for n in indexes]


def test_the_cache_notices_routines_constants_options_and_the_machine(fresh, tmp_path, monkeypatch):
    values = np.arange(4.0)
    assert fresh()(values, 1) == 6
    assert fresh(PARTS.replace("+= value", "+= 2 * value"))(values, 1) == 12
    assert fresh(constants="OFFSET = 100")(values, 1) == 106
    monkeypatch.setitem(compiled._OPTIONS, "error_model", "python")
    fresh()(values, 1)
    monkeypatch.setattr(compiled, "_machine", lambda: "another processor")
    fresh()(values, 1)
    assert len(list(tmp_path.rglob("*.nbi"))) == 5


def test_the_cache_notices_a_routine_that_is_called_through_its_module(fresh):
    whole = WHOLE.replace("from kernel_parts import total", "import kernel_parts")
    whole = whole.replace("total(", "kernel_parts.total(")
    values = np.arange(4.0)
    assert fresh(whole=whole)(values, 1) == 6
    assert fresh(PARTS.replace("+= value", "+= 2 * value"), whole=whole)(values, 1) == 12

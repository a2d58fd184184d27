"""A fingerprint changes with what a scheme does, and with nothing else."""

import itertools
import runpy
import sys
import types
from unittest import mock

import numpy as np
import pytest

from basestations import Scheme, solve_isp, solve_jsp
from basestations.protocol.schemes.water_filling import Half, NoProtection
from scenarios.learning.agent import Agent, scheme_of
from scenarios.studies.execution.fingerprints import SchemeDigest
from scenarios.studies.storage.provenance import CHANGED, INCOMPARABLE, difference

SCHEME = """
from dataclasses import dataclass, field
from typing import Literal, NamedTuple
import numpy as np
from basestations import Allocation, Scheme

ORDER = {"a": 1, "b": 2}
low, high = lambda x: x / 2, lambda x: lambda y: x * y

class Pair(NamedTuple):
    first: float = 1.0

class Mine(Scheme):
    @dataclass(frozen=True, slots=True)
    class Options:
        kind: Literal["a", "b"] = "a"
        more: list[float] = field(default_factory=list)

    rule = staticmethod(low)
    inner = staticmethod(high(2))

    def decide(self, seen, reports, current):
        class Local:
            size = len(ORDER)
        power = np.full(4, self.rule(Pair().first) if seen is not None and reports else Local.size)
        return Allocation(seen.gain.argmax(axis=0), power)
"""


@pytest.fixture
def loaded(tmp_path):
    numbers = itertools.count()

    def load(text):
        (file := tmp_path / f"{next(numbers)}.py").write_text(text)
        return runpy.run_path(str(file))["Mine"]

    return load


def fingerprint(scheme):
    return SchemeDigest(scheme).fingerprint


def holding(value, base=Scheme):
    return fingerprint(type("Mine", (base,), {"value": value}))


@pytest.mark.parametrize(
    ("old", "new", "is_change"),
    [
        ("\nfrom data", "# Mine\n\n\nfrom data", False),
        ("        class Local", '        """Even."""\n        # Why\n        class Local', False),
        (
            "np.full(4, self.rule(Pair().first) if",
            "np.full(\n4,\nself\n.rule(Pair().first)\nif",
            False,
        ),
        ("seen, reports, current):", "seen: object, reports, current) -> Allocation:", False),
        ("/ 2, lambda x: lambda y: x * y", "/ 2, (lambda x:\n lambda y: (x * y))", False),
        ('{"a": 1, "b": 2}', '{"b": 2, "a": 1}', True),
        ("x / 2", "x / 3", True),
        ("x * y", "x + y", True),
        ("staticmethod(low)", "staticmethod(high)", True),
        ("float = 1.0", "float = 2.0", True),
        ('] = "a"', '] = "b"', True),
        ("default_factory=list", "default_factory=tuple", True),
        ("argmax", "argmin", True),
    ],
)
def test_an_edit_counts_only_if_it_can_change_a_run(loaded, old, new, is_change):
    assert SCHEME.count(old) == 1
    before, after = (fingerprint(loaded(text)) for text in (SCHEME, SCHEME.replace(old, new)))
    assert after.startswith("source")
    assert difference(before, after) == (CHANGED if is_change else None)


def test_a_file_that_was_edited_after_its_import_is_not_taken_for_what_runs(loaded, tmp_path):
    old, new = (SCHEME.replace("/ 2", f"{sign} 7") for sign in "+-")
    running = loaded(old)
    (tmp_path / "0.py").write_text(new)
    assert difference(fingerprint(running), fingerprint(loaded(new))) == INCOMPARABLE


def test_a_scheme_without_a_source_still_shows_its_changes():
    def executed(text):
        exec(text, scope := {"__name__": "__main__"})
        return fingerprint(scope["Mine"])

    assert executed(SCHEME) == executed(SCHEME)
    assert difference(executed(SCHEME), executed(SCHEME.replace("axis=0", "axis=1"))) == CHANGED


def test_a_notebooks_cell_is_the_same_as_a_file(loaded):
    from IPython.core.interactiveshell import InteractiveShell
    from traitlets.config import Config

    text = SCHEME.replace("np.full(4", "np.full(5")
    with mock.patch.dict(sys.modules, __main__=sys.modules["__main__"]):
        shell = InteractiveShell(config=Config(HistoryManager={"enabled": False}))
        shell.run_cell(text).raise_error()
        in_cell = fingerprint(shell.user_ns["Mine"])
    assert in_cell == fingerprint(loaded(text))


def test_only_our_public_names_count():
    def fingerprints():
        return holding(Agent, Half), fingerprint(scheme_of("mine", np.ones_like, 0))

    before = fingerprints()
    for kind in (Agent, Half, Scheme):
        names = kind.__qualname__, kind.__module__
        kind.__qualname__, kind.__module__ = "Renamed", "scenarios.elsewhere"
        try:
            assert fingerprints() == before
        finally:
            kind.__qualname__, kind.__module__ = names
    assert fingerprint(scheme_of("mine", np.zeros_like, 0)) not in before
    assert holding(solve_isp) != holding(solve_jsp)
    assert holding(None, Half) != holding(None, NoProtection)


def test_a_trained_model_counts_by_its_weights_and_not_by_its_last_prediction():
    """With a stand-in of the same shape, since the library needs PyTorch."""
    weights = {"layer.weight": np.ones(3)}
    model = type("PPO", (), {"__module__": "stable_baselines3.ppo"})()
    model.policy = types.SimpleNamespace(state_dict=weights.copy, modules=list, training=True)
    before = holding(model)
    model.policy.training, model.policy.distribution = False, np.zeros(3)
    assert holding(model) == before
    weights["layer.weight"][0] = 2
    assert holding(model) != before

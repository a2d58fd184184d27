"""Rules of the code's layout that the linters do not know."""

import ast
import importlib
import re
from collections import Counter
from functools import cache

import pytest

from scenarios import load, simulate
from tests.support import ROOT, SMALL, Seam, run

PACKAGES = "backhaul", "basestations", "scenarios"
SOURCES = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
PUBLIC = "basestations", "scenarios", "scenarios.learning", "scenarios.testing"
# They test one solver, port or other self-contained algorithm, and may import it.
UNIT_TESTS = (
    "backhaul/*",
    "basestations/air/test_predictor.py",
    "basestations/allocation/*",
    "basestations/processes/test_fair_bound.py",
    "basestations/protocol/test_auction_clearing.py",
    "basestations/protocol/test_level_search.py",
    "basestations/protocol/test_messages.py",
    "basestations/protocol/test_peers.py",
    "basestations/radio/*",
    "basestations/test_compiled.py",
    "scenarios/reading/test_quantities.py",
    "scenarios/studies/test_budget.py",
    "scenarios/studies/test_fingerprints.py",
    "scenarios/studies/test_intervals.py",
    "scenarios/studies/test_stress_verdicts.py",
    "scenarios/studies/test_tuning.py",
    "scenarios/test_mathtext.py",
    "scenarios/test_urban_macro.py",
)
OTHER_EXCEPTIONS = (
    "tests/support.py",
    "tests/benchmarks/*",
)
LIBRARIES_OWN = {"_asdict", "_exit", "_fields", "_replace", "_repr_html_"}
# The private names that tests/support.py hands on as they are.
HANDED_ON = {
    *("AT_ONCE", "MOST_LOTS_AMONG_OTHERS", "SCHEMES", "SWEEPS", "TRAFFIC_STREAM", "size_limits"),
    *("channel_files", "keys_of", "timers_of"),
    *("store_stress", "SchemeDigest", "is_outdated", "plan_again", "plan_stress", "plan_study"),
}
# Files of these names have one subject, each on its own floor.
RELATED = {
    "channel.py",  # its keys, what is built from them, and the model
    "runs.py",  # the calls, and their commands
    "search.py",  # of the local and of the central solver
    "solve.py",  # likewise
}


def is_public(module, name):
    return module in PUBLIC and name in importlib.import_module(module).__all__


def private_names_in(code):
    """Those that it imports, names as the target of a patch, or reaches as attributes."""
    for node in ast.walk(ast.parse(code)):
        match node:
            case ast.Import(names=names):
                ours = (one.name for one in names if one.name.split(".")[0] in PACKAGES)
                yield from (name for name in ours if name not in PUBLIC)
            case ast.ImportFrom(module=str(module)) if module.split(".")[0] in PACKAGES:
                yield from (one.name for one in node.names if not is_public(module, one.name))
            case ast.ImportFrom(module="tests.support", names=names):
                yield from {one.name for one in names} & imported_by_support() - HANDED_ON
            case ast.Call(func=called, args=[ast.Constant() | ast.JoinedStr() as target, *_]):
                is_patch = re.search(r"patch|setattr", ast.unparse(called))
                if is_patch and re.match(rf"f?'({'|'.join(PACKAGES)})\.", ast.unparse(target)):
                    yield ast.unparse(target)
            case ast.Attribute(value=owner, attr=name) if re.match("_[^_]", name):
                if ast.unparse(owner) != "self" and name not in LIBRARIES_OWN:
                    yield name


@cache
def imported_by_support():
    nodes = ast.parse((ROOT / "tests/support.py").read_text("utf-8")).body
    imports = (node for node in nodes if isinstance(node, ast.ImportFrom))
    return {one.asname or one.name for node in imports for one in node.names}


def test_only_unit_tests_reach_private_names_without_a_helper():
    exempt = [*(f"tests/{pattern}" for pattern in UNIT_TESTS), *OTHER_EXCEPTIONS]
    assert [pattern for pattern in exempt if not any(ROOT.glob(pattern))] == []
    paths = {*ROOT.glob("tests/**/*.py"), *ROOT.glob("docs/tables/*.py")}
    paths -= {path for pattern in exempt for path in ROOT.glob(pattern)}
    found = [(path.name, name) for path in paths for name in private_names_in(path.read_bytes())]
    assert found == []


@pytest.mark.parametrize(
    "code",
    [
        "import backhaul.clock",
        "from scenarios import cli",
        "from scenarios.runs import record",
        "from tests.support import Parts",
        "monkeypatch.setattr('basestations.air.LIMIT', 1)",
        "mock.patch(f'scenarios.{place}')",
        "one.air._stages",
    ],
)
def test_each_way_to_a_private_name_is_noticed(code):
    assert len(list(private_names_in(code))) == 1


def test_only_files_of_one_subject_share_a_name():
    # A script is named after the finding that it draws.
    modules = (path for path in SOURCES if path.parent.name != "scripts")
    names = Counter(path.name for path in modules if not path.name.startswith("__"))
    assert {name for name, count in names.items() if count > 1} - RELATED == set()


def test_no_two_classes_share_a_name():
    nodes = [node for path in SOURCES for node in ast.parse(path.read_text("utf-8")).body]
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_a_geometry_is_worked_out_once_a_run():
    with Seam.LAYOUT.watched() as spy:
        simulate(load("seven-macro", {"controller.enabled": True, "radio.subcarriers": 4}))
    assert spy.call_count == 1


def test_slots_between_two_events_take_no_python_work_each():
    keys = {"channel.doppler": 10, "protocol.schedule": "periodic", "protocol.period": 1}
    with Seam.RUN_SLOTS.watched() as spy:
        run(SMALL, keys, {"channel.slot": "0.1 ms"})
    assert spy.call_count < 10_000 / 50

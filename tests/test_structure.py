"""Rules of the code's layout that the linters do not know."""

import ast
from collections import Counter
from unittest import mock

from scenarios import load, simulate
from tests.support import ROOT, SMALL, layout, parts, run, slots


def test_no_two_classes_share_a_name():
    packages = "backhaul", "basestations", "scenarios"
    sources = [path for package in packages for path in (ROOT / package).rglob("*.py")]
    nodes = [node for path in sources for node in ast.parse(path.read_text("utf-8")).body]
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_a_geometry_is_worked_out_once_a_run():
    with mock.patch.object(parts, "layout_of", wraps=layout.layout_of) as spy:
        simulate(load("seven-macro", {"controller.enabled": True, "radio.subcarriers": 4}))
    assert spy.call_count == 1


def test_slots_between_two_events_take_no_python_work_each():
    keys = {"channel.doppler": 10, "protocol.schedule": "periodic", "protocol.period": 1}
    with mock.patch.object(slots, "run_slots", wraps=slots.run_slots) as spy:
        run(SMALL, keys, {"channel.slot": "0.1 ms"})
    assert spy.call_count < 10_000 / 50

"""`explore` and `check_scheme` restart nodes, and catch planted faults of the recovery."""

import re
import warnings
from dataclasses import replace
from typing import ClassVar

import pytest

from basestations import register_scheme
from scenarios import InputError, load, simulate
from scenarios.testing import check_scheme, explore
from tests.support import (
    SMALL,
    Average,
    FailureDetector,
    Membership,
    Parts,
    cross_gain,
    exploration,
    judged,
    nodes,
)

QUICK = SMALL | cross_gain(0.01) | {"protocol.horizon": 1.5, "protocol.tolerance": 1e-2}
RESTART = {"at": 0.1, "node": "BS2", "down_for": 0}
ONE_SCHEDULE = {"protocol.schedule": "turns", "protocol.tolerance": 1e-2}


def printed(failure):
    (call,) = re.findall(r"simulate\((.*)\)", str(failure), re.DOTALL)
    return eval(call, {"load": load})


def test_each_node_restarts_at_each_point_alone_and_beside_each_fault(monkeypatch):
    """Both stations report at 0, the controller hears them at 10 ms and they hear it at 20 ms."""
    setups = []
    monkeypatch.setattr(exploration, "judged", lambda one: setups.append(one) or judged(one))
    scenario = load({}, QUICK | {"protocol.scheme": "optimal"})
    assert explore(scenario, faults=0, messages=4, restarts=1).runs == 1 + 3 * 3
    restarts = {(event.at_ns, event.node) for one in setups for event in one.events}
    assert restarts == {(at, node) for at in (5e6, 15e6, 20.001e6) for node in (-1, 0, 1)}
    found = explore(scenario, faults=2, messages=2, restarts=1)
    # At each of two points, the messages before it and two more are each dropped and delayed.
    beside = 2 * ((2 + 2) + (6 + 2))
    assert (found.runs, found.failures) == (1 + 3 * 2 + 9 + 3 * (2 + beside), [])


@pytest.mark.parametrize(
    "keys",
    [
        {"protocol.scheme": "average"},
        {"protocol.scheme": "peak", "protocol.schedule": "simultaneous"},
        {"protocol.scheme": "auction", "protocol.schedule": "periodic", "protocol.period": "25 ms"},
        {"events": [{"at": "5 ms", "node": "BS1", "down_for": "20 ms"}]},
    ],
)
def test_no_restart_breaks_a_shipped_scheme(keys):
    assert explore(load({}, QUICK | keys), faults=1, messages=2, restarts=1).failures == []


def test_nor_do_two():
    found = explore(load({}, QUICK), faults=0, messages=2, restarts=2)
    assert found.runs > 1 + 6 + 6 and found.failures == []
    with pytest.raises(InputError, match="restarts = -1"):
        explore(load({}), restarts=-1)


def takes_any_epoch(host, packet, receive=FailureDetector._receive):
    host.membership.merge(packet.epoch, host._clock.now_ns)
    host._follow_membership()
    receive(host, replace(packet, epoch=host.node.port.epoch))


def sleeps_on(host, follow=FailureDetector._follow_membership):
    if not host.node.core.converged:
        follow(host)


BUGS = {
    "a restart enters no epoch": (Membership, "renew", lambda membership, now_ns: None, 0, 2),
    "an old message is taken for new": (FailureDetector, "_receive", takes_any_epoch, 1, 2),
    "a peer that stopped is not woken": (FailureDetector, "_follow_membership", sleeps_on, 0, 99),
    "the token is not replaced": (nodes, "successor", lambda setup, old, *_: old, 0, 2),
}


@pytest.mark.parametrize("bug", BUGS)
def test_a_planted_fault_of_the_recovery_is_found_and_repeats(monkeypatch, bug):
    *plant, faults, messages = BUGS[bug]
    scenario = load({}, QUICK)
    monkeypatch.setattr(*plant)
    assert not explore(scenario, faults, messages).failures
    failure = explore(scenario, faults, messages, restarts=1).failures[0]
    again = printed(failure)
    assert [event.down_for for event in again.events] == [0]
    assert judged(Parts(again).setup)[1] == failure.reason
    monkeypatch.undo()
    assert simulate(again).status == "converged"


class Counter(Average):
    """It takes its neighbours' counts to grow for ever."""

    updates = 0

    def __init__(self, site):
        super().__init__(site)
        self.most = {}

    def decide(self, seen, reports, current):
        self.updates = min(self.updates + 1, 2)
        for sender, report in reports.items():
            assert report.exact["updates"] >= self.most.get(sender, 0)
            self.most[sender] = report.exact["updates"]
        return super().decide(seen, reports, current)

    def report(self, seen, allocation, neighbour):
        report = super().report(seen, allocation, neighbour)
        return replace(report, exact={**report.exact, "updates": self.updates})


class BuiltOnce(Average):
    built: ClassVar[list] = []

    def __init__(self, site):
        super().__init__(site)
        if site.index == 0:
            self.built.clear()
        if site.index in self.built and type(self) is BuiltOnce:
            raise RuntimeError("this station exists already")
        self.built.append(site.index)


def test_a_scheme_that_fails_only_after_a_restart_passes_with_a_warning():
    register_scheme("mine", Counter)
    with pytest.warns(UserWarning, match="mine, after a restart: error") as caught:
        check_scheme("mine", ONE_SCHEDULE)
    assert [one.filename for one in caught] == [__file__]
    with pytest.raises(AssertionError):
        simulate(printed(caught[0].message))


def test_a_scheme_that_cannot_be_built_again_passes_without_one():
    register_scheme("mine", BuiltOnce)
    with pytest.raises(RuntimeError, match="exists already"):
        simulate(load({}, {"protocol.scheme": "mine", "events": [RESTART]}))
    with warnings.catch_warnings(action="error"):
        check_scheme("mine", ONE_SCHEDULE)


@pytest.mark.parametrize(
    ("scheme", "error"), [(Counter, AssertionError), (BuiltOnce, RuntimeError)]
)
def test_under_strict_both_fail_with_a_scenario_that_repeats_it(scheme, error):
    register_scheme("mine", scheme)
    with pytest.raises(AssertionError, match=f"after a restart: error: {error.__name__}") as caught:
        check_scheme("mine", ONE_SCHEDULE, strict=True)
    with pytest.raises(error):
        simulate(printed(caught.value))

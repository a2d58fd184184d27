"""`scenarios.testing` catches planted faults, and finds none in the shipped schemes."""

import re
from math import comb
from typing import ClassVar

import numpy as np
import pytest

from basestations import Allocation, register_scheme
from scenarios import InputError, load, simulate
from scenarios.testing import check_scheme, explore
from tests.support import SCHEMES, SMALL, plant

THREE = {"cells": [{}] * 3, "channel.mean_gain": np.eye(3) * 0.9 + 0.1} | SMALL
AUCTION = {"protocol.scheme": "auction", "channel.mean_gain": [[1, 0.02], [0.02, 1]]}
NEGOTIATED = {"protocol.limits": "negotiated"}
# These need hundreds of rounds at a high SNR, so most of their runs would only go on to time out.
CREEPING = "pricing", "wmmse", "gradient"
BRIEF = {"protocol.max_rounds": 15, "protocol.horizon": "0.3 s"}


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        *((name, BRIEF if name in CREEPING else {}) for name in SCHEMES),
        ("average", NEGOTIATED),
        ("peak", NEGOTIATED),
        ("average", {"protocol.max_switches": 2}),
    ],
)
def test_our_own_schemes_pass(name, keys):
    check_scheme(name, keys, strict=True)


class Eavesdropper(SCHEMES["average"]):
    board: ClassVar[dict] = {}

    def __init__(self, site):
        super().__init__(site)
        self.board.clear()  # so that runs still repeat

    def decide(self, seen, reports, current):
        self.board[self.site.index] = seen.gain_from
        theirs = self.board.get(1 - self.site.index, seen.gain_from)[self.site.index].mean(axis=0)
        return super().decide(seen._replace(gain=seen.gain / theirs), reports, current)


class Namesake(Eavesdropper):
    """Its board has a name that the simulator might use too."""

    received = timing = Eavesdropper.board
    board = property(lambda self: self.received)


class Greedy(SCHEMES["none"]):
    def decide(self, seen, reports, current):
        user, power = super().decide(seen, reports, current)
        return Allocation(user, power * (1.01 if len(reports) > 1 else 1))


class Gambler(SCHEMES["none"]):
    def decide(self, seen, reports, current):
        user, power = super().decide(seen, reports, current)
        return Allocation(user, power * np.random.default_rng().random())


class Dozer(SCHEMES["none"]):
    """Moves only at every third update, and does not say that it is busy."""

    updates = 0

    def decide(self, seen, reports, current):
        self.updates = (self.updates + 1) % 3
        return super().decide(seen, reports, current) if self.updates == 1 else current


class Fragile(SCHEMES["average"]):
    def decide(self, seen, reports, current):
        assert len(seen.gain_from) == 2
        return super().decide(seen, reports, current)


@pytest.mark.parametrize(
    ("scheme", "words"),
    [
        (Eavesdropper, "hidden knowledge"),
        (Namesake, "hidden knowledge"),
        (Greedy, "broken budget"),
        (Gambler, "another result for the same seed"),
        (Dozer, "false convergence"),
        (Fragile, "error: AssertionError"),
    ],
)
def test_a_faulty_scheme_is_caught_with_a_scenario_that_loads(scheme, words):
    register_scheme("mine", scheme)
    with pytest.raises(AssertionError, match=words) as caught:
        check_scheme("mine")
    (call,) = re.findall(r"simulate\((.*)\)", str(caught.value), re.DOTALL)
    assert eval(call, {"load": load}).protocol.scheme == "mine"


def test_a_rate_above_the_bound_is_caught(monkeypatch):
    plant(monkeypatch, "rates count twice")
    with pytest.raises(AssertionError, match="above the bound"):
        check_scheme("half")


def test_a_name_that_is_not_registered_is_refused():
    with pytest.raises(InputError, match="did you mean 'average'"):
        check_scheme("avrage")


@pytest.mark.parametrize("cells", [SMALL, THREE], ids=["two", "three"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_no_two_faults_break_a_shipped_scheme(scheme, cells):
    keys = cells | {"protocol.scheme": scheme, "protocol.tolerance": 1e-2}
    if scheme in ("wmmse", "gradient"):
        keys |= {"radio.noise_density": "-60 dBm/Hz", "protocol.tolerance": 0.1}
        keys |= {"protocol.max_rounds": 30}
    found = explore(load("two-macro", keys), faults=2, messages=4)
    assert (found.runs, found.failures) == (1 + 3 * 4 + 9 * comb(4, 2), [])


@pytest.mark.parametrize(
    ("bug", "keys", "kind", "action"),
    [
        ("nothing is resent", {}, "stall", "drop"),
        (
            "a station believes its own calm",
            {"protocol.schedule": "simultaneous"},
            "false convergence",
            None,
        ),
        ("a resent report is coarse", AUCTION, "another fixed point", "drop"),
    ],
)
def test_a_planted_fault_of_the_protocol_is_found(monkeypatch, bug, keys, kind, action):
    scenario = load("two-macro", SMALL | keys)
    assert not explore(scenario, faults=1, messages=8).failures
    plant(monkeypatch, bug)
    first = explore(scenario, faults=1, messages=8).failures[0]
    assert first.reason.startswith(kind)
    if action:
        assert [fault.action for fault in first.backhaul.faults] == [action]


def test_the_stall_of_a_fallback_that_wakes_nobody_is_found_and_repeats(monkeypatch):
    keys = THREE | {"protocol.fallback_after": "40 ms", "protocol.tolerance": 1e-2}
    scenario = load("two-macro", keys | {"protocol.scheme": "peak"})
    messages = simulate(scenario).messages
    assert not explore(scenario, faults=1, messages=messages).failures
    plant(monkeypatch, "a fallback wakes nobody")
    failure = explore(scenario, faults=1, messages=messages).failures[0]
    assert failure.reason.startswith("stall")
    assert len(failure.backhaul.faults) == 1
    assert simulate(failure).diagnosis == simulate(load(failure.to_dict())).diagnosis == "stalled"

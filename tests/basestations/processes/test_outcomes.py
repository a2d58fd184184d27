"""Scripted faults, convergence on request, and timeouts that explain themselves."""

import json
import re
from collections import Counter

import numpy as np
import pytest

from basestations import solve_jsp
from scenarios import InputError, load, simulate
from tests.support import SMALL, best_response, cross_gain, facts_of, gains_by_cell, run, true_rates

WEIGHTS = {"cells.*.weights": [1, 2, 0.5, 1, 1.5, 1, 0.7, 1.2]}
AT_ONCE = {"protocol.schedule": "simultaneous"}
FIVE = {"cells": [{"users": 3}] * 5, "channel.mean_gain": 0.98 * np.eye(5) + 0.02}


def reports_of_bs2(*faults, keys=()):
    result = run(dict(keys), {"backhaul.faults": list(faults)}, trace=True)
    return result, [m for m in result.trace.messages if (m.source, m.kind) == ("BS2", "report")]


def test_a_fault_strikes_the_nth_match_and_counts_retransmissions():
    lose = {"source": "bs2", "target": "BS1", "kind": "report", "action": "drop"}
    result, sent = reports_of_bs2(lose | {"nth": 3}, lose | {"nth": 4})
    assert [(m.sequence, m.fate) for m in sent[1:5]] == [
        (2, "delivered"),
        (3, "lost"),
        (3, "lost"),
        (3, "delivered"),
    ]
    assert (result.allocation, result.notes) == (run().allocation, [])


def test_a_delay_and_a_duplicate():
    second = {"source": "BS2", "kind": "report", "nth": 2}
    result, sent = reports_of_bs2(second | {"action": "delay", "by": "3 ms"})
    assert sent[1].delivered_s - sent[1].sent_s == pytest.approx(0.013)
    assert result.detected_s == pytest.approx(run().detected_s + 0.003)
    assert reports_of_bs2(second | {"action": "duplicate"})[0].messages == run().messages + 1


def test_a_fault_that_never_strikes_is_noted_and_hides_no_cycle():
    result, _ = reports_of_bs2({"kind": "gains", "action": "drop"}, keys=AT_ONCE)
    assert result.status == "oscillating"
    assert "backhaul.faults.0 never struck" in result.notes[0]
    late, _ = reports_of_bs2({"kind": "report", "nth": 81, "action": "drop"}, keys=AT_ONCE)
    assert late.rounds > 40  # no proof while a fault is still to come


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"backhaul.faults": [{"action": "delay"}]}, "25 ms"),
        ({"backhaul.faults": [{"action": "drop", "by": 1}]}, "only if"),
        ({"backhaul.faults": [{"action": "drop", "source": "BS3"}]}, "faults.0.source"),
        ({"backhaul.faults": [{"action": "drop", "kind": "raport"}]}, "'report'"),
        ({"backhaul.faults": [{"action": "drop", "nth": 0}]}, "nth"),
        ({"protocol.max_switches": 5, "channel.doppler": 5}, "max_switches"),
        (
            {"protocol.max_switches": 5, "protocol.scheme": "auction"},
            "ends by itself.*remove protocol.max_switches",
        ),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(InputError, match=words):
        load("two-macro", keys)


def test_the_trace_holds_what_was_carried_and_chosen_and_disturbs_nothing():
    scenario = load("two-macro", {"backhaul.loss": 0.2})
    result, (ours, theirs) = simulate(scenario, trace=True), gains_by_cell(scenario)
    assert result.to_dict() == simulate(scenario).to_dict()
    first, second = result.trace.updates[:2]
    report = result.trace.messages[0].report
    np.testing.assert_allclose(
        report.values["cross_gain"], ours[1, first.allocation.user, range(64)]
    )
    interference = scenario.radio.noise + first.allocation.power * theirs[0]
    best = solve_jsp(theirs[1], interference, report.values["cross_gain"], 1, report.exact["limit"])
    np.testing.assert_allclose(second.allocation.power, best.power, rtol=1e-6)
    assert simulate(scenario).trace is None


@pytest.mark.parametrize("scheme", ["average", "peak"])
def test_holding_users_makes_turns_converge_at_almost_no_cost(scheme):
    outcomes, rates = Counter(), np.zeros(2)
    for draw in range(40):
        weights = np.random.default_rng(draw).uniform(0.5, 2, 8)
        keys = {"draw": draw, "protocol.scheme": scheme, "cells.*.weights": weights}
        free, held = run(keys), run(keys, {"protocol.max_switches": 5})
        outcomes[free.status, held.status] += 1
        rates += free.sum_rate, held.sum_rate
    assert outcomes.keys() == {("converged", "converged"), ("oscillating", "converged")}
    assert rates[1] > 0.997 * rates[0]


def test_what_is_held_and_forgone_is_what_the_trace_and_a_free_solver_show():
    scenario = load("two-macro", WEIGHTS | {"draw": 1, "protocol.max_switches": 3})
    result, gains = simulate(scenario, trace=True), gains_by_cell(scenario)
    user, power = np.array(result.allocation.user), np.array(result.allocation.power_w)
    for cell, held in enumerate(result.held):
        users = np.array([u.allocation.user for u in result.trace.updates[cell::2]])
        had_one = np.maximum.accumulate(users, axis=0)[:-1] >= 0
        switches = ((users[1:] != users[:-1]) & (users[1:] >= 0) & had_one).sum(axis=0)
        assert held.subcarriers == (switches >= 3).sum()
        best = best_response(scenario, gains, user, power, cell)
        own = true_rates(scenario, user, power)[cell]
        assert held.forgone_rate == pytest.approx(max(best.rate - own, 0), abs=1e-6)
    assert sum(held.subcarriers for held in result.held) > 0
    assert max(held.forgone_rate for held in result.held) > 1e-5


@pytest.mark.parametrize(
    "keys",
    [
        WEIGHTS | {"draw": 1},
        AT_ONCE,
        AT_ONCE | WEIGHTS | {"draw": 1},
        {"protocol.schedule": "periodic", "protocol.period": "10 ms"},
    ],
)
def test_the_remedy_for_a_cycle_ends_it(keys):
    result = run(keys)
    assert result.status == "oscillating"
    remedy = facts_of(result)["Remedy"]
    advice = {key: json.loads(value) for key, value in re.findall(r"--set (\S+)=(\S+)", remedy)}
    assert run(keys, advice).status == "converged"


@pytest.mark.parametrize(
    ("keys", "diagnosis", "mend"),
    [
        (
            FIVE | {"protocol.scheme": "pricing", "protocol.max_rounds": 200},
            "creeping",
            "tolerance",
        ),
        (
            WEIGHTS | {"draw": 1, "backhaul.loss": 0.3, "protocol.max_rounds": 60},
            "cycling",
            "switches",
        ),
        (
            AT_ONCE | {"backhaul.outages": [{"start": 9}], "protocol.max_rounds": 60},
            "cycling",
            "0.5",
        ),
        ({"backhaul.loss": 1}, "cut off", "loss"),
        ({"backhaul.outages": [{"start": 0.035}], "protocol.horizon": 0.05}, "cut off", "outages"),
        (
            {"backhaul.loss": 1, "protocol.schedule": "periodic", "protocol.horizon": 1},
            "cut off",
            "",
        ),
        ({"protocol.max_rounds": 2}, "unsettled", "max_rounds"),
        ({"protocol.horizon": "5 ms"}, "unsettled", "horizon"),
    ],
)
def test_a_timeout_says_why_and_what_to_change(keys, diagnosis, mend):
    result = run(keys)
    assert (result.status, result.diagnosis) == ("timeout", diagnosis)
    assert mend in facts_of(result)["Remedy"]


def test_a_coarser_tolerance_ends_the_creeping():
    keys = FIVE | {"protocol.scheme": "pricing", "protocol.max_rounds": 200}
    result = run(keys, {"protocol.tolerance": 0.01})
    assert (result.status, result.diagnosis) == ("converged", None)


def test_the_rate_is_reached_when_it_last_enters_the_band_of_one_percent():
    scenario = load("two-macro", SMALL | cross_gain(0.01) | {"protocol.scheme": "pricing"})
    result = simulate(scenario, trace=True)
    user, power, rates = np.full((2, 12), -1), np.zeros((2, 12)), []
    for number, update in enumerate(result.trace.updates):
        user[number % 2], power[number % 2] = update.allocation
        rates.append(sum(true_rates(scenario, user, power)))
    last_far = np.flatnonzero(abs(np.array(rates) / rates[-1] - 1) > 0.01)[-1]
    assert 0 < result.reached_s == result.trace.updates[last_far + 1].time_s < result.settled_s
    assert run(SMALL, {"channel.doppler": 5, "protocol.horizon": 0.02}).reached_s is None

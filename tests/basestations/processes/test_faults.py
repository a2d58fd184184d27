"""The protocol under every fault of the backhaul, and proof that these tests catch bugs."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from scenarios import load, simulate
from tests.support import SMALL, assert_equilibrium, cross_gain, plant, run, watching

MS = 1e-3


def milliseconds(most):
    # Whole milliseconds make ties between messages and timers common.
    return st.integers(0, most).map(lambda count: count * MS)


outages = st.lists(
    st.tuples(milliseconds(60), milliseconds(60)).map(
        lambda pair: {"start": pair[0], "end": sum(pair) + MS}
    ),
    max_size=2,
)
faults = st.fixed_dictionaries(
    {
        "latency": milliseconds(8),
        "jitter": milliseconds(20),
        "rate": st.sampled_from(["inf", "1 Mbit/s"]),
        "queue": st.integers(1, 5),
        "loss": st.sampled_from([0, 0.1, 0.6]),
        "burst": st.sampled_from([None, {"enter": 0.1, "leave": 0.3}]),
        "duplication": st.sampled_from([0, 0.5]),
        "outages": outages,
    }
)
troubles = st.fixed_dictionaries(
    {
        "backhaul.links": st.tuples(faults, faults).map(
            lambda pair: [
                {"ends": ["BS1", "BS2"], "one_way": True, **pair[0]},
                {"ends": ["BS2", "BS1"], "one_way": True, **pair[1]},
            ]
        ),
        "protocol.compute_time": milliseconds(3),
    }
)
problems = st.builds(
    lambda seed, scheme, g: SMALL | cross_gain(g) | {"seed": seed, "protocol.scheme": scheme},
    st.integers(0, 999),
    st.sampled_from(["average", "peak", "none"]),
    st.sampled_from([0.02, 0.2, 1]),
)
timings = st.fixed_dictionaries(
    {
        "protocol.schedule": st.sampled_from(["turns", "simultaneous", "periodic"]),
        "protocol.update_probability": st.sampled_from([1, 0.5]),
        "protocol.fallback_after": st.sampled_from([None, 25 * MS, 70 * MS]),
        "cells.0.period": st.sampled_from([4 * MS, 11 * MS, 30 * MS]),
        "cells.1.period": st.sampled_from([4 * MS, 11 * MS, 30 * MS]),
        "cells.1.offset": milliseconds(9),
        "protocol.horizon": st.just(1.5),
    }
)


def turns_reach_the_faultless_fixed_point(problem, trouble):
    faultless, faulty = run(problem), run(problem, trouble)
    if faultless.status == "converged":
        assert faulty.status == "converged"
        assert (faulty.allocation, faulty.rounds) == (faultless.allocation, faultless.rounds)
    else:
        assert faulty.status != "converged"


def convergence_is_never_declared_falsely(problem, trouble, timing):
    scenario = load("two-macro", problem | trouble | timing)
    with watching(scenario) as (changes, beliefs):
        result = simulate(scenario)
    assert set(beliefs) <= {len(changes)}, "the air changed after a station's declaration"
    if result.status == "converged":
        assert_equilibrium(scenario, result)
        assert result.settled_s == changes[-1] / 1e9 <= result.detected_s
    else:
        assert result.settled_s is result.detected_s is None


def check(claim, examples=120, **options):
    arguments = (problems, troubles, timings)[: claim.__code__.co_argcount]
    settings(max_examples=examples, **options)(given(*arguments)(claim))()


@pytest.mark.parametrize(
    "claim", [turns_reach_the_faultless_fixed_point, convergence_is_never_declared_falsely]
)
def test_under_any_faults(claim):
    check(claim)


@pytest.mark.parametrize(
    ("bug", "claim"),
    [
        ("nothing is resent", turns_reach_the_faultless_fixed_point),
        ("a station believes its own calm", None),
        ("a neighbour's change is forgotten", None),
        ("every update is a wave", None),
    ],
)
def test_a_seeded_bug_is_caught(monkeypatch, bug, claim):
    plant(monkeypatch, bug)
    with pytest.raises(AssertionError):
        check(
            claim or convergence_is_never_declared_falsely,
            examples=400,
            phases=[Phase.generate],
            report_multiple_bugs=False,
        )


@pytest.mark.parametrize("loss", [0.3, 0.9, 0.99])
def test_any_loss_short_of_total_only_finishes_later(loss):
    faultless, lossy = run(SMALL), run(SMALL, {"backhaul.loss": loss})
    assert (lossy.status, lossy.allocation) == ("converged", faultless.allocation)
    assert lossy.detected_s > faultless.detected_s
    assert lossy.messages > faultless.messages


@pytest.mark.parametrize("schedule", ["turns", "simultaneous", "periodic"])
@pytest.mark.parametrize("scheme", ["average", "half", "optimal"])
def test_total_loss_ends_as_a_timeout(scheme, schedule):
    keys = {"protocol.scheme": scheme, "protocol.schedule": schedule, "protocol.horizon": 0.2}
    result = run(SMALL, keys, {"backhaul.loss": 1})
    assert (result.status, result.duration_s) == ("timeout", 0.2)


def test_a_message_that_arrives_as_a_timer_fires_is_used_at_once():
    keys = {"protocol.schedule": "periodic", "protocol.period": "10 ms", "cells.*.offset": 0}
    result = run(SMALL, keys, {"backhaul.latency": "10 ms"}, trace=True)
    assert {update.age_s for update in result.trace.updates[2:]} == {0.01}


@pytest.mark.parametrize("schedule", ["turns", "periodic"])
def test_a_silent_neighbour_makes_a_station_hold_or_fall_back_and_then_recover(schedule):
    keys = SMALL | cross_gain(0.05) | {"protocol.schedule": schedule, "protocol.period": "25 ms"}
    keys |= {"backhaul.outages": [{"start": "30 ms", "end": "1 s"}]}
    fallback, during = {"protocol.fallback_after": "0.2 s"}, {"protocol.horizon": "0.9 s"}
    held = np.array(run(keys, during).allocation.power_w)
    assert held[0, 6:].any()
    assert held[1, :6].any()
    halves = run(SMALL, cross_gain(0.05), {"protocol.scheme": "half"}).allocation
    np.testing.assert_allclose(
        run(keys, fallback, during).allocation.power_w, halves.power_w, atol=0.02
    )
    scenario = load("two-macro", keys | fallback)
    recovered = simulate(scenario)
    assert recovered.detected_s > 1
    assert_equilibrium(scenario, recovered)


def test_each_direction_has_its_own_latency_through_a_router():
    links = [
        {"ends": ["BS1", "hub"], "latency": "1 ms"},
        {"ends": ["hub", "BS2"], "latency": "2 ms"},
        {"ends": ["BS2", "hub"], "latency": "14 ms", "one_way": True},
    ]
    result = run({"backhaul.links": links})
    assert result.detected_s == pytest.approx(result.rounds * (3 + 15) * MS)


@pytest.mark.parametrize(
    ("preset", "keys", "key", "tied", "nearly"),
    [
        ("seven-macro", {"protocol.schedule": "simultaneous"}, "backhaul.latency", 0, "1 ns"),
        (
            "two-macro",
            {"protocol.schedule": "periodic", "cells.1.offset": 0, "backhaul.latency": "1 ms"},
            "protocol.compute_time",
            "1 ms",
            "0.999999 ms",
        ),
    ],
)
def test_a_tie_gives_the_same_run_as_a_near_miss(preset, keys, key, tied, nearly):
    exact, near = (run(keys, {key: value}, preset=preset) for value in (tied, nearly))
    assert (exact.rounds, exact.allocation) == (near.rounds, near.allocation)


def test_queues_and_detours_do_not_set_off_a_flood_of_copies():
    def copies(keys, preset):
        trace = run(keys, {"protocol.scheme": "peak"}, preset=preset, trace=True).trace.messages
        sent = [(m.source, m.target, m.sequence) for m in trace if m.kind != "ack"]
        return len(sent) / len(set(sent))

    star = [{"ends": [f"BS{number}", "hub"]} for number in range(1, 8)]
    slow = {"backhaul": {"links": star, "latency": "1 ms", "rate": "1 Mbit/s"}}
    assert copies(slow | {"protocol.schedule": "simultaneous"}, "seven-macro") < 1.5
    detour = [{"ends": [station, "hub"], "class": "dsl"} for station in ("BS1", "BS2")]
    detour.append({"ends": ["BS1", "BS2"], "class": "ideal", "outages": [{}]})
    assert copies({"backhaul.links": detour}, "two-macro") == 1


def test_a_dead_link_costs_few_messages_and_the_result_says_who_never_started():
    result = run(SMALL, {"backhaul.loss": 1, "backhaul.latency": 0, "protocol.compute_time": 0.1})
    assert result.status == "timeout"
    assert result.messages < 20_000
    assert "never had its turn" in result.notes[0]


@pytest.mark.parametrize(("rate", "overloaded"), [("1 Mbit/s", True), ("5 Mbit/s", False)])
def test_an_overloaded_link_is_reported(rate, overloaded):
    keys = {"protocol.schedule": "periodic", "channel.doppler": 5, "protocol.horizon": 0.2}
    notes = run(keys, {"backhaul.rate": rate}).notes
    assert any("BS1 to BS2 was overloaded" in note for note in notes) == overloaded


def test_max_rounds_allows_just_so_many():
    needed = run().rounds
    assert run({"protocol.max_rounds": needed}).status == "converged"
    short = run({"protocol.max_rounds": needed - 1})
    assert (short.status, short.rounds) == ("timeout", needed - 1)


STAR = [{"ends": [f"BS{number}", "hub"]} for number in (1, 2)]
CHAIN = [{"ends": ends} for ends in (["BS1", "BS2"], ["BS2", "BS3"])]
THREE = {"geometry.cells": 3, "protocol.neighbour_threshold": None, "cells.*.limit": "-100 dBm"}


@pytest.mark.parametrize("schedule", ["turns", "simultaneous", "periodic"])
@pytest.mark.parametrize(
    ("preset", "keys"),
    [
        ("two-macro", {}),
        ("two-macro", {"protocol.start": "full", "protocol.scheme": "peak"}),
        ("two-macro", {"protocol.compute_time": "1 ms"}),
        ("two-macro", {"protocol.compute_time": "1 ms", "cells.1.offset": 0}),
        ("two-macro", {"protocol.max_rounds": 2}),
        ("two-macro", {"protocol.scheme": "optimal", "protocol.start": "full"}),
        ("two-macro", {"cells.*.weights": [1, 2, 0.5, 1, 1.5, 1, 0.7, 1.2], "draw": 1}),
        ("two-macro", {"backhaul.links": STAR}),
        ("two-macro", {"channel.doppler": 50, "protocol.horizon": "20 ms"}),
        ("seven-macro", THREE | {"backhaul.links": CHAIN}),
    ],
)
def test_no_latency_is_the_limit_of_a_short_one(preset, keys, schedule):
    keys = keys | {"protocol.schedule": schedule}
    none, short = (run(keys, {"backhaul.latency": t}, preset=preset) for t in (0, "1 ns"))
    assert (none.status, none.rounds, none.allocation) == (
        short.status,
        short.rounds,
        short.allocation,
    )
    assert none.cell_rates == pytest.approx(short.cell_rates, rel=1e-4)
    for ours, theirs in zip(none.leakage, short.leakage, strict=True):
        assert ours.broken_share == pytest.approx(theirs.broken_share, abs=1e-4)
        assert ours.worst_ratio == pytest.approx(theirs.worst_ratio)

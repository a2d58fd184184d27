"""Crashes and changes of settings, against plain loops and closed forms."""

import math

import numpy as np
import pytest

from basestations import Allocation, Scheme, register_scheme
from scenarios import InputError, load, simulate
from tests.support import (
    SCHEMES,
    SMALL,
    assert_equilibrium,
    best_response,
    cross_gain,
    gains_by_cell,
    run,
    started,
    traced_rates,
    true_rates,
    verdict_on,
)

LATENCY = 0.01
MOVING = {"channel.doppler": 5, "channel.slot": "2 ms", "protocol.horizon": 1}


def events(*listed):
    return {"events": list(listed)}


def down(node, at=0.5, down_for=0.1):
    return {"at": at, "node": node, "down_for": down_for}


def as_it_stands(scenario):
    """The same scenario with no events, and the settings that they leave."""
    keys = {"events": None}
    for event in sorted(scenario.events, key=lambda event: event.at):
        if event.node != "controller":
            cell = f"cells.{int(event.node[2:]) - 1}"
            keys |= {f"{cell}.{key}": value for key, value in event.changes.items()}
    gone = [event.node for event in scenario.events if event.down_for == math.inf]
    keys |= {f"cells.{int(node[2:]) - 1}.power": 0 for node in gone if node != "controller"}
    return load(scenario.to_dict(), keys)


def replayed(scenario, user, power, is_told=True):
    """Turns from BS1 on. The sum rate after each update, up to the last that changes anything."""
    gains, rates, changed = gains_by_cell(scenario), [], []
    for m in (0, 1) * 40:
        best = best_response(scenario, gains, user, power, m, None if is_told or rates else [])
        if (best.user != user[m]).any() or not np.allclose(best.power, power[m], 1e-6, 0):
            user[m], power[m] = best.user, best.power
            changed.append(len(rates))
        rates.append(sum(true_rates(scenario, user, power, gains)))
    return rates[: changed[-1] + 1]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("down_for", [0, 0.1])
def test_two_stations_in_turns_recover_when_the_closed_form_says(seed, down_for):
    """BS2's word takes a latency to reach BS1, and from then each update takes one more."""
    keys = SMALL | cross_gain(0.02) | {"seed": seed}
    scenario, before = load({}, keys), run(keys, preset={})
    user, power = np.array(before.allocation.user), np.array(before.allocation.power_w)
    power[1] = 0  # BS1 holds on to its last report, and still protects those users
    alone = sum(true_rates(scenario, user, power))
    rates = replayed(scenario, user, power)
    result = run(keys, events(down("BS2", 1, down_for)), preset={})
    (recovery,) = result.recoveries
    took = down_for + len(rates) * LATENCY
    assert recovery.settled_s == result.settled_s == pytest.approx(1 + took)
    waves = math.ceil(len(rates) / 2) + 1  # one more than the last with a change
    assert recovery.detected_s == pytest.approx(1 + down_for + (2 * waves + 1) * LATENCY)
    had = alone * (down_for + LATENCY) + sum(rates[:-1]) * LATENCY
    assert recovery.lost_rate == pytest.approx(rates[-1] - had / took, rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("compute", [0, 0.003])
@pytest.mark.parametrize("down_for", [0, 0.5], ids=["waited for", "given up on"])
@pytest.mark.parametrize("station", [0, 1])
def test_the_manuals_closed_form_holds_for_either_station(station, down_for, compute, seed):
    keys = SMALL | cross_gain(0.02) | {"seed": seed, "protocol.compute_time": compute}
    keys |= {"cells.*.limit": "1e-3 p"}
    scenario, before = load({}, keys), run(keys, preset={})
    user, power = np.array(before.allocation.user), np.array(before.allocation.power_w)
    power[station] = 0
    if down_for:  # the survivor has forgotten the other's report, and has taken the band
        alone = best_response(scenario, gains_by_cell(scenario), user, power, 1 - station, [])
        user[1 - station], power[1 - station] = alone.user, alone.power
    updates = len(replayed(scenario, user, power, is_told=station == 1 and not down_for))
    result = run(keys, events(down(f"BS{station + 1}", 1, down_for)), preset={})
    (recovery,), step = result.recoveries, LATENCY + compute
    start = 1 + down_for + station * LATENCY
    assert recovery.settled_s == pytest.approx(start + updates * step - LATENCY)
    assert recovery.detected_s == pytest.approx(start + 2 * (math.ceil(updates / 2) + 1) * step)


def test_the_controller_does_not_give_up_on_a_station_whose_gains_are_slow_to_send():
    keys = {"protocol.scheme": "optimal", "radio.subcarriers": 4, "cells.*.users": 30}
    result = run(keys, {"backhaul.rate": "10 kbit/s", "protocol.horizon": 30}, events(down("BS2")))
    assert result.status == "converged"
    assert not any("given up on" in note for note in result.notes)


def test_a_tighter_limit_is_broken_until_the_neighbour_has_heard_of_it():
    tighter = {"at": 1, "node": "BS1", "limit": "1e-5 p"}
    keys = {"radio.subcarriers": 12, "cells.*.users": 1, "cells.1.limit": "inf"}
    scenario = load({}, keys | cross_gain(1e-3) | events(tighter))
    result = simulate(scenario)
    assert result.recoveries[0].broken_s == pytest.approx(LATENCY)
    assert result.leakage[0].leakage_w == pytest.approx(1e-5 / 12)


def test_a_node_that_is_down_sends_nothing_and_hears_nothing():
    keys = SMALL | MOVING | {"protocol.schedule": "periodic", "protocol.period": "2 ms"}
    result = run(keys, events(down("BS2")), trace=True)
    for one in result.trace.messages:
        assert not (one.source == "BS2" and 0.5 <= one.sent_s < 0.6)
        is_unheard = one.target == "BS2" and 0.5 <= round(one.sent_s + LATENCY, 9) < 0.6
        assert (one.fate == "node down") == is_unheard
    for start_ns, rates in traced_rates(result):
        assert (rates[1] == 0) == (start_ns < 1e6 or 500e6 <= start_ns < 601e6)


def test_what_still_waits_in_a_crashed_nodes_queue_is_lost():
    result = run(SMALL, {"backhaul.rate": "20 kbit/s"}, events(down("BS1", 0.01, 0)), trace=True)
    assert (result.trace.messages[0].fate, result.status) == ("node down", "converged")


def test_a_message_from_before_a_restart_is_not_taken_for_a_new_one():
    late = {"backhaul.faults": [{"source": "BS1", "action": "delay", "by": "35 ms"}]}
    restart = events(down("BS1", 0.005, 0))
    plain, struck = run(SMALL, restart), run(SMALL, restart, late)
    assert (struck.status, struck.allocation) == ("converged", plain.allocation)
    assert struck.detected_s == plain.detected_s


class Counting(Scheme):
    """It copies its power at the start, as a scheme should not."""

    def __init__(self, site):
        super().__init__(site)
        self.updates, self.even = 0, np.full(site.subcarriers, site.power / site.subcarriers)

    def decide(self, seen, reports, current):
        self.updates += 1
        return Allocation(seen.gain.argmax(axis=0), self.even)

    def details(self):
        return {"updates": self.updates, "power": self.site.power}


def test_only_a_crash_costs_a_scheme_its_memory():
    register_scheme("counting", Counting)
    keys = SMALL | MOVING | {"protocol.scheme": "counting", "protocol.schedule": "periodic"}
    keys |= {"protocol.period": "10 ms", "cells.*.offset": 0}
    result = run(keys, events(down("BS2"), {"at": 0.3, "node": "BS1", "power": 0.25}))
    assert result.details == [{"updates": 100, "power": 0.25}, {"updates": 40, "power": 1}]
    assert sum(result.allocation.power_w[0]) == pytest.approx(0.25)
    assert any("scaled down" in note for note in result.notes)


def test_each_moment_is_scored_and_bounded_with_its_own_weights_and_powers():
    keys = SMALL | MOVING | {"protocol.scheme": "none", "controller.enabled": True}
    change = {"weights": [3, 3, 3], "power": 0.1}
    whole = run(keys, events({"at": 0.5, "node": "BS1", **change}))
    first = run(keys, {"protocol.horizon": 0.5})
    second = run(keys, {"protocol.warmup": 0.5}, {f"cells.0.{k}": v for k, v in change.items()})
    halves = np.mean([first.cell_rates, second.cell_rates], axis=0)
    assert whole.cell_rates == pytest.approx(halves, rel=2e-3)
    bound = (first.optimal.upper_bound + second.optimal.upper_bound) / 2
    assert whole.optimal.upper_bound == pytest.approx(bound, rel=2e-4)


@pytest.mark.parametrize("schedule", ["turns", "simultaneous", "periodic"])
@pytest.mark.parametrize("scheme", ["average", "pricing", "auction", "optimal", "gradient"])
def test_the_survivor_of_a_station_that_never_returns_takes_the_band(scheme, schedule):
    keys = SMALL | {"protocol.scheme": scheme, "protocol.schedule": schedule}
    keys |= {"protocol.period": "25 ms", "controller.enabled": True}
    result = run(keys, events(down("BS1", down_for="inf")))
    alone = run(SMALL, {"protocol.scheme": "none", "cells.0.power": 0})
    assert result.status == "converged"
    assert result.cell_rates == pytest.approx(alone.cell_rates, rel=1e-4)
    assert result.optimal.upper_bound == pytest.approx(alone.sum_rate, rel=1e-3)
    assert any("BS1 went down at 0.5 s" in note and "gave up" in note for note in result.notes)


def test_stations_that_never_give_up_stay_on_the_air_and_say_so():
    result = run(SMALL, {"protocol.give_up_after": "inf"}, events(down("BS1", down_for="inf")))
    assert (result.status, result.diagnosis) == ("timeout", "cut off")
    assert result.cell_rates[1] > 1
    assert result.recoveries[0].settled_s is None


def test_a_controller_that_restarts_or_dies_leaves_its_orders_in_force():
    optimal = SMALL | {"protocol.scheme": "optimal"}
    for down_for, took in ((0.1, 0.1 + 3 * LATENCY), ("inf", 0)):
        result = run(optimal, events(down("controller", down_for=down_for)))
        assert result.allocation == run(optimal).allocation
        assert result.recoveries[0].detected_s == pytest.approx(0.5 + took)
        assert result.recoveries[0].lost_rate == 0
    later = {"at": 1, "node": "BS1", "power": 0.5}
    result = run(optimal, events(down("controller", down_for="inf"), later))
    assert (result.status, result.diagnosis) == ("timeout", "cut off")
    assert result.sum_rate <= result.optimal.upper_bound


def test_no_cycle_is_proven_while_an_event_lies_ahead():
    cycling = {"protocol.schedule": "simultaneous", "protocol.max_rounds": 50}
    assert run(cycling).status == "oscillating"
    result = run(cycling, events(down("BS1", 2, "inf")))
    assert (result.status, result.detected_s > 2) == ("converged", True)
    result = run(cycling, events({"at": 2, "node": "BS1", "limit": "0.011 p"}))
    assert result.duration_s > 2


def test_a_run_in_which_no_time_passes_ends_and_says_what_never_came():
    at_once = {"protocol.schedule": "simultaneous", "backhaul.latency": 0}
    result = run(at_once, {"protocol.max_rounds": 30}, events(down("BS1")))
    assert (result.status, result.recoveries[0].broken_s) == ("timeout", None)
    assert any("events.0 never came" in note for note in result.notes)


def test_packets_go_round_a_relay_that_is_down():
    ring = [{"ends": [f"BS{i + 1}", f"BS{(i + 1) % 4 + 1}"]} for i in range(4)]
    keys = SMALL | {"channel.mean_gain": (1e-4 + np.eye(4)).tolist(), "backhaul.links": ring}
    result = run(keys, events(down("BS2", down_for="inf")), preset={})
    assert result.status == "converged"
    assert not any("given up on" in note for note in result.notes)


def random_case(rng, scheme):
    cells = int(rng.integers(2, 3 if scheme == "auction" else 6))
    names = [f"BS{index + 1}" for index in range(cells)]
    listed = []
    for node in rng.permutation(names + ["controller"] * (scheme == "optimal"))[:3].tolist():
        at = float(rng.choice([0, 0.01, 0.02, rng.uniform(0, 0.1), rng.uniform(0, 1)]))
        what = [{"down_for": time} for time in (0, 0.004, 0.05, 0.6)]
        if node != "controller":
            what += [{"down_for": "inf"}, {"limit": "1e-5 p"}, {"power": 0.2}, {"power": 3}]
            what += [{"weights": [2, 2, 2]}]
        listed.append({"at": at, "node": node, **rng.choice(what)})
    keys = SMALL | {"seed": int(rng.integers(1000)), "protocol.scheme": scheme}
    keys |= {"channel.mean_gain": (np.eye(cells) + 1e-4 * rng.random((cells, cells))).tolist()}
    keys |= events(*listed[: rng.integers(1, 4)])
    keys |= {"protocol.schedule": str(rng.choice(["turns", "simultaneous", "periodic"]))}
    keys |= {"protocol.period": "7 ms", "protocol.horizon": 60}
    optional = {
        "backhaul.loss": 0.25,
        "backhaul.jitter": "30 ms",
        "backhaul.duplication": 0.3,
        "backhaul.rate": "2 Mbit/s",
        "backhaul.outages": [{"start": 0.3, "end": 0.9}],
        "protocol.compute_time": "3 ms",
        "protocol.start": "full",
    }
    if scheme != "optimal":
        optional["protocol.neighbours"] = [names[i : i + 2] for i in range(cells - 1)]
    return keys | {key: value for key, value in optional.items() if rng.random() < 0.35}


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize("scheme", ["average", "peak", "optimal", "auction"])
def test_any_events_faults_and_graph_end_at_a_fixed_point_of_the_problem_as_it_stands(scheme, seed):
    scenario = load({}, random_case(np.random.default_rng([seed, len(scheme)]), scheme))
    outcome, fault = verdict_on(scenario)
    assert (outcome.status, fault) == ("converged", None)
    assert outcome.end_ns >= outcome.setup.event_times_ns[-1]
    result, final = simulate(scenario), as_it_stands(scenario)
    if scheme in ("average", "peak"):
        up = [station.index for station in outcome.nodes.stations_up]
        graph = [[other for other in row if other in up] for row in result.neighbours]
        assert_equilibrium(final, result, graph)
    else:
        best = simulate(load(final.to_dict(), {"protocol.scheme": "optimal"} | NO_PAIRS))
        assert result.sum_rate == pytest.approx(best.sum_rate, rel=0.02)


NO_PAIRS = {"protocol.neighbours": None}
STAGES = {"scheduling": {}, "traffic.arrivals": 40, "link_adaptation": {}}
STAGES |= {"protocol.announce": "4 ms", "protocol.listen": True, "measurement.delay": "2 ms"}


@pytest.mark.parametrize("schedule", ["turns", "simultaneous", "periodic"])
@pytest.mark.parametrize("scheme", list(SCHEMES))
def test_a_tracking_run_is_as_good_as_ever_after_its_events(scheme, schedule):
    keys = SMALL | MOVING | STAGES | cross_gain(0.01) | {"protocol.warmup": 0.7}
    keys |= {"protocol.scheme": scheme, "protocol.schedule": schedule, "protocol.period": "6 ms"}
    dips = [{"at": at, "node": "BS1", "power": power} for at, power in ((0.2, 0.1), (0.25, 1))]
    listed = events(down("BS2", 0.05, 0.3), down("BS1", 0.4, 0), down("controller", 0.41, 0), *dips)
    one = started(load({}, keys | listed)).advance(700_000_000)
    rounds = one.monitor.rounds
    assert one.advance().monitor.rounds - rounds >= 10
    assert one.nodes.agree or not one.setup.scheme.controlled
    assert one.user_rates.sum() > 0.8 * run(keys, preset={}).sum_rate


@pytest.mark.parametrize(
    ("listed", "words"),
    [
        ([{"at": 1, "node": "BS1"}], "events.0.*give down_for, limit, power or weights"),
        ([down("BS3")], r"events\.0\.node: name one of BS1 to BS2"),
        ([{"at": 1, "node": "controller", "power": 1}], "the controller has no power"),
        ([{"at": 1, "node": "BS1", "weights": [1]}], r"events\.0\.weights: 1 weights for 8 users"),
        ([down("BS1"), down("bs1", 0.55)], r"events\.1\.at: BS1 is down at 0.55 s, by events\.0"),
        ([{"at": 1, "node": "BS1", "power": p} for p in (1, 2)], "sets it at the same time"),
    ],
)
def test_an_impossible_event_is_refused_with_its_mend(listed, words):
    with pytest.raises(InputError, match=words):
        load({}, events(*listed))

from collections import deque
from copy import copy

import numpy as np
import pytest

from basestations import Allocation, Report, Scheme
from scenarios import load, simulate
from tests.support import (
    SMALL,
    Seam,
    assert_equilibrium,
    best_response,
    cross_gain,
    gains_by_cell,
    run,
    started,
    true_rates,
)

AT_ONCE = {"protocol.schedule": "simultaneous"}


def rates_when_all_update_at_once(scenario, rounds):
    gains, user, power = gains_by_cell(scenario), np.full((2, 64), -1), np.zeros((2, 64))
    for _ in range(rounds):
        best = [best_response(scenario, gains, user, power, m) for m in (0, 1)]
        user, power = np.array([b.user for b in best]), np.array([b.power for b in best])
        yield true_rates(scenario, user, power, gains)


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("latency", [0, 0.01])
def test_simultaneous_updates_fall_into_the_cycle_of_a_plain_loop(seed, latency):
    scenario = load("two-macro", AT_ONCE | {"seed": seed, "backhaul.latency": latency})
    result = simulate(scenario)
    *_, first, second, third = rates_when_all_update_at_once(scenario, 60)
    assert first == pytest.approx(third)
    assert first != pytest.approx(second)
    assert (result.status, result.cycle.period_rounds) == ("oscillating", 2)
    assert result.cycle.period_s == pytest.approx(2 * latency)
    assert result.cell_rates == pytest.approx(np.mean([first, second], axis=0))


@pytest.mark.parametrize("seed", range(10))
def test_updating_by_chance_breaks_the_cycle(seed):
    scenario = load("two-macro", AT_ONCE | {"seed": seed, "protocol.update_probability": 0.5})
    result = simulate(scenario)
    assert result.status == "converged"
    assert_equilibrium(scenario, result)


def test_a_proven_cycle_under_periodic_really_goes_on(monkeypatch):
    periodic = {"protocol.schedule": "periodic"}
    cycle = run(periodic)
    monkeypatch.setattr(Seam.CYCLE_FINDER, lambda *_: None)
    long = run(periodic, {"protocol.horizon": "2 s"})
    assert (cycle.status, long.status) == ("oscillating", "timeout")
    assert cycle.sum_rate == pytest.approx(long.sum_rate, rel=2e-3)


def test_nothing_is_proven_while_chance_or_an_outage_may_yet_break_the_cycle():
    keys = AT_ONCE | {"protocol.compute_time": "2 ms", "protocol.max_rounds": 80}
    assert run(keys).status == "oscillating"
    assert run(keys, {"backhaul.jitter": "1 ns"}).status == "timeout"
    assert run(keys, {"backhaul.outages": [{"start": 50, "end": 51}]}).status == "timeout"


def test_slow_progress_is_not_convergence():
    timid = {"protocol.update_probability": 1e-9, "protocol.max_rounds": 30}
    assert run(cross_gain(1e-3), timid).status == "timeout"


OURS = "basestations", "backhaul"
CYCLES = {
    "at once": AT_ONCE | {"protocol.compute_time": "3 ms", "backhaul.rate": "1 Mbit/s"},
    "periodic": {"protocol.schedule": "periodic", "protocol.period": "4 ms"},
    "held": AT_ONCE | {"protocol.max_switches": 1, "protocol.fallback_after": "5 ms"},
    "restarted": AT_ONCE | {"events": [{"at": 0, "node": "BS2", "down_for": 0}]},
}
# Why an attribute that the fingerprint leaves out cannot steer what goes on the air.
FIXED = """index rules heeds_messages _timer _turn _goes_first _copies _name _neighbours spec faults
    _quiet_waves notes_times peers _own _heartbeat topology _seed _rng _bad receivers"""
WIRING = "_clock clock _network _air _notify _deliver _bell _now _next_hops _process _start_over"
RECORDS = """messages bytes lost has_delivered last_loss_ns trace longest_queue dropped knew
    age_ns is_update news_ns overspends _given_up transit unfit_values users copies size"""
ONLY_IF_TRACKING = "lead_ns foreseen announcement start_ns send_ns _told"
# Counters that only grow. What they decide is held relative to each other: which peers a station
# waits for, and which packets are early. The rest decides only the end, which a change puts off.
COUNTERS = "wave last_change heard sequence _sent _delivered"
# No cycle is looked for until the last event is over, and these then stand still or are not read.
EVENTS = "down most_power sender leaves_ns last_departure_ns"
ALARMS = "_alarm_ns _alarm"  # it only saves setting the same alarm twice
LEFT_OUT = " ".join([FIXED, WIRING, RECORDS, ONLY_IF_TRACKING, COUNTERS, EVENTS, ALARMS]).split()


def attributes(thing, seen):
    """Of all the simulator's own objects that can be reached: each owner, and a name."""
    if isinstance(thing, dict):
        thing = list(thing.values())
    if isinstance(thing, list | tuple | deque):
        for part in thing:
            yield from attributes(part, seen)
    elif isinstance(thing, Report | Scheme):  # these are taken whole
        return
    elif type(thing).__module__.startswith(OURS) and id(thing) not in seen:
        seen.add(id(thing))
        for name in getattr(thing, "__slots__", None) or list(vars(thing)):
            if name not in LEFT_OUT:
                yield thing, name
                yield from attributes(getattr(thing, name), seen)


def altered(value):
    """Another value of the same kind, or None if that cannot be made."""
    if isinstance(value, bool):
        return not value
    if isinstance(value, int):
        return value + 10**10
    if isinstance(value, set):
        return value ^ {0}
    if isinstance(value, str):
        return value + "!"
    if isinstance(value, np.ndarray):
        return ~value if value.dtype == bool else value + 1
    if isinstance(value, Allocation):
        return Allocation(value.user, value.power + 1)
    if isinstance(value, Report):
        return Report(exact={"other": 1})
    if isinstance(value, Scheme):
        (other := copy(value)).busy = not value.busy
        return other
    if isinstance(value, tuple):
        return (altered(value[0]), *value[1:]) if value else (0,)
    if isinstance(value, dict) and value and isinstance(next(iter(value.values())), int):
        return {key: altered(entry) for key, entry in value.items()}
    return None


def test_no_state_escapes_the_fingerprint():
    """A new attribute fails this until a fingerprint holds it, or a reason is given above."""
    met, noticed = set(), set()
    extra = {"backhaul.faults": [{"action": "drop", "nth": 9}, {"action": "drop", "nth": 999}]}
    for keys in CYCLES.values():
        one = started(load("two-macro", SMALL | keys | extra))
        for _ in range(150):
            if one.clock.peek() == np.inf:
                break
            one.clock.step()
            before, detectors = list(one.monitor.state()), one.nodes.detectors
            for owner, name in list(
                attributes([one.nodes.processes, one.network, detectors], set())
            ):
                value = getattr(owner, name)
                met.add(name)
                other = altered(value)
                if other is None and type(value).__module__.startswith(OURS):
                    noticed.add(name)  # its own attributes are tried instead
                if other is None and isinstance(value, dict | list | deque):
                    other = type(value)()
                if other is None and value is None and name.endswith("_ns"):
                    other = 10**10
                if other is not None and name not in noticed:
                    setattr(owner, name, other)
                    if list(one.monitor.state()) != before:
                        noticed.add(name)
                    setattr(owner, name, value)
    assert len(met) > 25
    assert met - noticed == set()


@pytest.mark.parametrize("name", ["at once", "periodic"])
def test_after_a_proven_cycle_the_air_repeats_it(name):
    one = started(load("two-macro", CYCLES[name])).advance()
    assert one.status == "oscillating"
    period, start, periods = one.monitor.cycle.duration_ns, one.end_ns, []
    for number in range(1, 6):
        powers = []
        while one.clock.peek() <= start + number * period:
            one.clock.step()
            powers.append(one.air.power.tobytes())
        periods.append(list(dict.fromkeys(powers)))
    assert len(periods[1]) > 1
    assert periods[1] == periods[2] == periods[3] == periods[4]

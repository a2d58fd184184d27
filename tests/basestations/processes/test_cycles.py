import numpy as np
import pytest

from scenarios import load, simulate
from tests.support import (
    assert_equilibrium,
    best_response,
    cross_gain,
    gains_by_cell,
    run,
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
    monkeypatch.setattr("basestations.processes.cycles.CycleFinder.after_round", lambda *_: None)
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

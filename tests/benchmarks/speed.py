"""Each job beside its baseline, in one run and on the same inputs. Part of `make bench`."""

import tempfile
import time
from pathlib import Path

import numpy as np

from basestations import solve_central, solve_jsp
from scenarios import load, simulate
from scenarios.learning import parallel_env, register_policy
from tests.benchmarks.central_baseline import grid_dual_search, monotonic_search
from tests.benchmarks.fair_loop import user_rates
from tests.benchmarks.local_baselines import ConvexJsp, ellipsoid_jsp
from tests.support import cellcoop_process, central_problem, cross_gain, gains_by_cell, true_rates

DRAWS = 10
GAP = 0.002
FAIR = {"channel.doppler": 10, "scheduling": {}, "protocol.scheme": "gradient"}
FAIR |= {"protocol.schedule": "periodic", "protocol.period": "20 ms"}
THREE = {"geometry.cells": 3}
SEVEN = {"geometry.cells": 7, "protocol.neighbour_threshold": "20 dB"}


def median_times(*calls, repeats=7, least=0.02):
    """Seconds a call. The calls take turns, so that a busy moment does not favour one."""
    times = np.zeros((repeats, len(calls)))
    for repeat in range(repeats):
        for index, call in enumerate(calls):
            count, start = 0, time.perf_counter()
            while (elapsed := time.perf_counter() - start) < least:
                call()
                count += 1
            times[repeat, index] = elapsed / count
    return np.median(times, axis=0)


def race(problems, ours, baseline, tolerance):
    """Median times over the problems, once both sides have reached the same rate on each."""
    times = []
    for problem in problems:
        np.testing.assert_allclose(baseline(*problem), ours(*problem), rtol=tolerance)
        times.append(median_times(lambda p=problem: ours(*p), lambda p=problem: baseline(*p)))
    return np.median(times, axis=0)


def tight_problems():
    """BS1's problem against an evenly powered BS2, on draws where both constraints bind."""
    draw = found = 0
    while found < DRAWS:
        scenario = load("two-macro", {"draw": (draw := draw + 1)})
        ours, theirs = gains_by_cell(scenario)
        leakage = theirs[0, theirs[1].argmax(axis=0), range(64)]
        problem = ours[0].copy(), ours[1] / 64 + scenario.radio.noise, leakage, 1.0, 0.1 / 64
        solution = solve_jsp(*problem)
        if solution.power_multiplier > 0 and solution.leakage_multipliers[0] > 0:
            found += 1
            yield problem


def local_against(baseline):
    return race(tight_problems(), lambda *p: solve_jsp(*p).rate, lambda *p: baseline(*p).rate, 1e-6)


def central(g):
    scenarios = [load("two-macro", cross_gain(g) | {"draw": draw}) for draw in range(DRAWS)]
    problems = [
        (np.concatenate(gains_by_cell(one), axis=1), [0] * 8 + [1] * 8, one.radio.noise, [1, 1])
        for one in scenarios
    ]
    # The grid itself costs the baseline up to about a thousandth.
    return race(problems, lambda *p: solve_central(*p).rate, grid_dual_search, 2e-3)


def links_proven(links):
    """Links on one subcarrier, where the dual has no gap and the baseline can finish."""
    gains = np.random.default_rng(0).exponential(size=(DRAWS, links, links))

    def ours(gain):
        return solve_central(gain[..., None], range(links), 0.01, [1] * links, gap=GAP).upper_bound

    return race(zip(gains), ours, lambda gain: monotonic_search(gain / 0.01, GAP)[1], GAP)


def cells_proven(preset, keys):
    """The median time of a draw, and the time that it may take."""
    times = []
    for draw in (0, *range(DRAWS)):
        problem = central_problem(load(preset, keys | {"draw": draw}))
        start, best = time.perf_counter(), solve_central(*problem, gap=GAP)
        times.append(time.perf_counter() - start)
        assert best.upper_bound <= best.rate * (1 + GAP)
    return np.median(times[1:]), 60 if len(best.power) == 7 else 1


def ellipsoid_loop(scenario):
    """The paper's iteration, to the simulator's tolerance, with no messages."""
    gains, columns = gains_by_cell(scenario), np.arange(64)
    user, power = np.full((2, 64), -1), np.zeros((2, 64))
    for _ in range(100):
        before = power.copy()
        for m, other in ((0, 1), (1, 0)):
            interference = scenario.radio.noise + power[other] * gains[m][other]
            leakage = gains[other][m, user[other], columns] * (user[other] >= 0)
            user[m], power[m], _ = ellipsoid_jsp(gains[m][m], interference, leakage, 1, 0.01 / 64)
        if np.allclose(power, before, rtol=scenario.protocol.tolerance, atol=0):
            break
    return sum(true_rates(scenario, user, power, gains))


def whole_run():
    scenarios = [(load("two-macro", {"draw": draw}),) for draw in range(DRAWS)]
    return race(scenarios, lambda one: simulate(one).sum_rate, ellipsoid_loop, 1e-5)


def real_time(scheme):
    keys = {"channel.doppler": 10, "protocol.schedule": "periodic", "protocol.scheme": scheme}
    scenario = load("two-macro", keys)
    assert simulate(scenario).rounds == 1000
    return median_times(lambda: simulate(scenario))[0], scenario.horizon


def fair_network(preset, keys, seconds):
    keys = keys | {"protocol.warmup": 0, "protocol.horizon": seconds, "cells.*.offset": 0}
    scenario = load(preset, keys)
    ours = np.array([user.rate for user in simulate(scenario).users])
    np.testing.assert_allclose(user_rates(scenario), ours, rtol=1e-3)
    return median_times(lambda: simulate(scenario), lambda: user_rates(scenario), repeats=3)


def environment():
    """A step, and an update of all stations. The policy costs nothing, which hides no overhead."""
    action = np.full(66, 0.5)
    register_policy("even", lambda observation: action)
    env = parallel_env(load("two-macro", {"channel.doppler": 10}))
    scenario = load(env.scenario.to_dict(), {"protocol.scheme": "even"})

    def episode():
        env.reset(seed=scenario.seed)
        return [sum(env.step(dict.fromkeys(env.agents, action))[1].values()) for _ in range(1000)]

    np.testing.assert_allclose(np.mean(episode()), simulate(scenario).sum_rate)
    return median_times(episode, lambda: simulate(scenario)) / 1000


def lost_blocks(preset, keys):
    ideal, lossy = load(preset, keys), load(preset, keys | {"link_adaptation": {}})
    assert simulate(lossy).sum_rate < simulate(ideal).sum_rate
    return median_times(lambda: simulate(lossy), lambda: simulate(ideal))


def study_on_two_workers():
    """The whole command, from start-up to the report."""
    tables = set()

    def study(workers):
        with tempfile.TemporaryDirectory() as out:
            arguments = "study", "paper-fig3", "--workers", workers, "--out", out
            assert cellcoop_process(*arguments).returncode == 0
            tables.add(Path(out, "summary.csv").read_bytes())

    times = median_times(lambda: study(2), lambda: study(1), repeats=3)
    assert len(tables) == 1
    return times


ROWS = [
    ("`solve_jsp`", "ellipsoid method in NumPy", lambda: local_against(ellipsoid_jsp), 200),
    ("`solve_jsp`", "CVXPY with Clarabel", lambda: local_against(ConvexJsp(64)), 100),
    ("`solve_central`, g = 0.01", "NumPy search on a grid", lambda: central(0.01), 2),
    ("`solve_central`, g = 0.2", "NumPy search on a grid", lambda: central(0.2), 2),
    ("a proof for eight links", "monotonic branch and bound", lambda: links_proven(8), 1),
    ("a proof for twelve links", "monotonic branch and bound", lambda: links_proven(12), 1),
    ("a proof for three macrocells", "1 s", lambda: cells_proven("seven-macro", THREE), 1),
    ("a proof for `macro-femtos`", "1 s", lambda: cells_proven("macro-femtos", {}), 1),
    ("a proof for `seven-macro`", "60 s", lambda: cells_proven("seven-macro", {}), 1),
    ("an `average` run", "plain loop over the ellipsoid method", whole_run, None),
    ("a moving channel, `average`", "real time", lambda: real_time("average"), 1),
    ("a moving channel, `auction`", "real time", lambda: real_time("auction"), 1),
    ("seven fair cells, `gradient`", "NumPy loop", lambda: fair_network("two-fair", SEVEN, 3), 3),
    (
        "57 fair cells, `gradient`",
        "NumPy loop",
        lambda: fair_network("uma-calibration", FAIR, 0.5),
        3,
    ),
    ("a step of `parallel_env`", "the same policy in `simulate`", environment, 0.5),
    (
        "`two-fair` with lost blocks",
        "ideal link adaptation",
        lambda: lost_blocks("two-fair", {}),
        0.77,
    ),
    ("a study on two workers", "one worker", study_on_two_workers, 1.7),
]


def main():
    print("| Work | Time | Baseline | Its time | Ratio | Floor |\n|---|---|---|---|---|---|")
    for work, baseline, measure, floor in ROWS:
        ours, theirs = measure()
        times = [f"{t:.3g} s" if t >= 1 else f"{t * 1e3:.3g} ms" for t in (ours, theirs)]
        verdict = "none" if floor is None else f"{floor}×"
        if floor and theirs / ours < floor:
            verdict += ", missed"
        print(
            f"| {work} | {times[0]} | {baseline} | {times[1]} | {theirs / ours:.3g}× | {verdict} |",
            flush=True,
        )


if __name__ == "__main__":
    main()

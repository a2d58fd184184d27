"""The benchmark, computed once for all the runs that meet the same channel."""

import hashlib
import json
import math
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from basestations.allocation.central import CentralSolution, CentralTracker
from basestations.arrays import Floats, Ints
from basestations.processes import benchmark
from basestations.processes.run import Run
from basestations.protocol.controller import CentralSolver
from scenarios.runs.build.links import controller_pairs, topology_of
from scenarios.runs.build.parts import Parts
from scenarios.runs.objective import objective_of
from scenarios.runs.record import Optimum
from scenarios.schema.scenario import Scenario

OnProgress = Callable[[str, float], None]  # is told of a piece of work, and the share that is done


class SharedOptima:
    def __init__(self, capacity: int = 20_000) -> None:
        self._capacity = capacity
        self._solved: dict[tuple[bytes, float | None], CentralSolution] = {}
        self._tracked: dict[Hashable, benchmark.Benchmark] = {}
        self._fair: dict[Hashable, tuple[float, str | None]] = {}

    def optimum(self, parts: Parts, run: Run, on_progress: OnProgress) -> Optimum:
        scenario, best = parts.scenario, self._benchmark(parts, run, on_progress)._asdict()
        if scenario.controller.enabled and objective_of(scenario.to_dict()) == "fairness":
            if (key := _tracked_problem(parts)) not in self._fair:
                on_share = partial(on_progress, "the fair bound")
                self._fair[key] = benchmark.fair_bound(parts.setup, on_share)
            best["geometric_mean_bound"], why = self._fair[key]
            if why:
                best["cut_short"] = f"in some slots of the fair bound, {why}"
        return Optimum(**best)

    def _benchmark(self, parts: Parts, run: Run, on_progress: OnProgress) -> benchmark.Benchmark:
        scenario, setup, on_share = parts.scenario, parts.setup, partial(on_progress, "the bound")
        if setup.events and run.status == "timeout":  # later events never came
            setup = replace(setup, horizon_ns=max(run.end_ns, 1))
            if run.end_ns:  # as its rates, a mean
                return benchmark.tracked_optimum(setup, on_share)
        if not parts.rules.tracks:
            setup = replace(setup, topology=topology_of(scenario, controller_pairs(scenario)))
            return benchmark.collected_optimum(setup, self.solver(parts, on_progress))
        if (key := _tracked_problem(parts)) not in self._tracked:
            self._tracked[key] = benchmark.tracked_optimum(setup, on_share)
        return self._tracked[key]

    def solver(self, parts: Parts, on_progress: OnProgress) -> CentralSolver:
        """`solve_central` with a memory. A real controller that tracks has no time for proofs."""
        gap = None if parts.rules.tracks else parts.setup.gap

        def solve(
            gain: Floats, serving: Ints, noise: float, power: Floats, weights: Floats
        ) -> CentralSolution:
            problem = gain, serving, np.array(noise), power, weights
            content = b"".join(repr(array.shape).encode() + array.tobytes() for array in problem)
            if (key := (hashlib.sha256(content).digest(), gap)) in self._solved:
                return self._solved[key]
            tracker = CentralTracker(serving, noise, power, weights)
            solution = tracker.solve(gain, None, gap, partial(on_progress, "the proof"))
            if len(self._solved) < self._capacity:
                self._solved[key] = solution
            return solution

        return solve


def cost_of_proofs(scenario: Scenario, draws: int = 1) -> Iterator[str]:
    """On a moving channel, to be said before they start."""
    cells, scored_s = len(scenario.cells), (scenario.horizon or 0) - scenario.protocol.warmup
    if scenario.controller.gap and scenario.moving and cells > 2:
        is_fair = objective_of(scenario.to_dict()) == "fairness"
        proofs = math.ceil(scored_s / scenario.channel.slot) * (1 + is_fair) * draws
        # As measured for macrocells, up to the cap on work.
        seconds = proofs * scenario.radio.subcarriers * min(1e-3 * 3.7 ** min(cells - 3, 9), 2.5)
        time = f"{seconds / 3600:,.1f} hours" if seconds > 5400 else f"{seconds:,.0f} s"
        yield (
            f"controller.gap proves each slot anew: {proofs:,} proofs, or roughly {time} on one "
            "core. For fewer, shorten protocol.horizon or lengthen channel.slot."
        )


def _tracked_problem(parts: Parts) -> Hashable:
    """Link adaptation decides how the slot counts in which the warm-up ends."""
    setup = parts.setup
    times = setup.warmup_ns, setup.horizon_ns, *setup.event_times_ns
    return central_problem(parts.scenario), times, parts.scenario.link_adaptation is None


def central_problem(scenario: Scenario) -> str:
    """All of a scenario that the optimum of a slot depends on."""
    cells = {"__all__": {"limit", "period", "offset"}}
    stages = "scheduling", "traffic", "measurement", "link_adaptation"
    others = dict.fromkeys(["protocol", "backhaul", *stages], True)
    keys = scenario.model_dump(exclude={"cells": cells, "controller": {"enabled"}, **others})
    return json.dumps(keys)

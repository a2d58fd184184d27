"""The benchmark, computed once for all the runs that meet the same channel."""

import hashlib
import json
from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np

from basestations.allocation.central import CentralSolution, solve_central
from basestations.arrays import Floats, Ints
from basestations.processes import benchmark
from basestations.processes.run import Run
from scenarios.runs.build.links import controller_pairs, topology_of
from scenarios.runs.build.parts import Parts
from scenarios.runs.objective import objective_of
from scenarios.schema.scenario import Scenario


class SharedOptima:
    def __init__(self, capacity: int = 20_000) -> None:
        self._capacity = capacity
        self._solved: dict[bytes, CentralSolution] = {}
        self._tracked: dict[Hashable, benchmark.Benchmark] = {}
        self._fair: dict[Hashable, float] = {}

    def benchmark(
        self, parts: Parts, run: Run, on_slot: Callable[[float], None] | None
    ) -> benchmark.Benchmark:
        scenario, setup = parts.scenario, parts.setup
        if setup.events and run.status == "timeout":  # later events never came
            setup = replace(setup, horizon_ns=max(run.end_ns, 1))
            if run.end_ns:  # as its rates, a mean
                return benchmark.tracked_optimum(setup, on_slot)
        if not parts.rules.tracks:
            topology = topology_of(scenario, controller_pairs(scenario))
            return benchmark.collected_optimum(replace(setup, topology=topology), self.solve)
        if (key := _tracked_problem(parts)) not in self._tracked:
            self._tracked[key] = benchmark.tracked_optimum(setup, on_slot)
        return self._tracked[key]

    def fair_bound(self, parts: Parts, on_progress: Callable[[float], None] | None) -> float | None:
        scenario = parts.scenario
        if not (scenario.controller.enabled and objective_of(scenario.to_dict()) == "fairness"):
            return None
        if (key := _tracked_problem(parts)) not in self._fair:
            self._fair[key] = benchmark.fair_bound(parts.setup, on_progress)
        return self._fair[key]

    def solve(
        self, gain: Floats, serving: Ints, noise: float, power: Floats, weights: Floats
    ) -> CentralSolution:
        """`solve_central` with a memory."""
        problem = gain, serving, np.array(noise), power, weights
        content = b"".join(repr(array.shape).encode() + array.tobytes() for array in problem)
        if (key := hashlib.sha256(content).digest()) in self._solved:
            return self._solved[key]
        solution = solve_central(gain, serving, noise, power, weights)
        if len(self._solved) < self._capacity:
            self._solved[key] = solution
        return solution


def _tracked_problem(parts: Parts) -> Hashable:
    """Link adaptation decides how the slot counts in which the warm-up ends."""
    setup = parts.setup
    times = setup.warmup_ns, setup.horizon_ns, *setup.event_times_ns
    return central_problem(parts.scenario), times, parts.scenario.link_adaptation is None


def central_problem(scenario: Scenario) -> str:
    """All of a scenario that the optimum of a slot depends on."""
    cells = {"__all__": {"limit", "period", "offset"}}
    stages = "scheduling", "traffic", "measurement", "link_adaptation"
    others = dict.fromkeys(["protocol", "backhaul", "controller", *stages], True)
    return json.dumps(scenario.model_dump(exclude={"cells": cells, **others}))

"""`check_scheme`: what every scheme must pass."""

import warnings
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

from basestations.processes.nodes import new_station
from basestations.processes.run import Run
from basestations.processes.setup import Setup
from scenarios.api.runs import simulate
from scenarios.reading.overrides import merged
from scenarios.runs.build.parts import Parts
from scenarios.runs.loading import load
from scenarios.schema.errors import InputError
from scenarios.schema.scenario import Scenario
from scenarios.testing.checks import Failure, failure_in, judged
from scenarios.testing.exploration import explore, restarts_at, with_restart
from scenarios.testing.isolation import hidden_knowledge

SMALL = {
    "radio.subcarriers": 12,
    "cells.*.users": 3,
    "protocol.period": "25 ms",
    "protocol.max_rounds": 60,
    "protocol.horizon": "3 s",
    "controller.enabled": True,
}
FAULTS = {"backhaul.loss": 0.2, "backhaul.jitter": "15 ms", "backhaul.duplication": 0.2}
LATEST_MIDST_NS = 100_000_000  # which leaves most of the horizon for what follows
SETTINGS: list[dict[str, Any]] = [
    {"channel.mean_gain": [[1, 0.02], [0.02, 1]]},
    {"seed": 2, "cells.*.weights": [1, 2, 0.5], "cells.1.power": 0.1, **FAULTS},
    {"channel.mean_gain": [[1, 0.05, 0.01], [0.05, 1, 0.2], [0.01, 0.2, 1]], **FAULTS},
    {"channel.doppler": 10, "channel.slot": "5 ms", "protocol.horizon": "0.15 s"},
    {"scheduling": {}, "channel.slot": "5 ms", "protocol.horizon": "0.15 s", "traffic.arrivals": 9},
]


def check_scheme(
    name: str, overrides: Mapping[str, Any] | None = None, strict: bool = False
) -> None:
    """Test a registered scheme, and raise `AssertionError` with a scenario that repeats a fault.

    It must keep its power budget, stay under the proven bound, give the same result for a seed,
    never converge falsely or stall under faults, and know nothing that was not measured or
    delivered. It runs on two and three small cells, still and moving, on every schedule, wherever
    validation lets it. `overrides` are as for `load`, and change each of those scenarios.

    Then each node restarts in each of them. With `strict`, a fault that shows only then fails too.
    Without, it draws a warning, unless the scheme's constructor cannot be called again.
    """
    __tracebackhide__ = True
    scenarios = list(_scenarios(name, overrides or {}))
    for scenario in scenarios:
        if (reason := _fault_in(scenario)) is not None:
            raise AssertionError(f"{name}: {failure_in(scenario, reason)}")
        if not (scenario.tracks or scenario.backhaul.loss):
            for failure in explore(scenario, faults=1, messages=8).failures:
                raise AssertionError(f"{name}: {failure}")
    for failure in _failures_after_a_restart(scenarios):
        told = f"{name}, after a restart: {failure}"
        if strict:
            raise AssertionError(told)
        if _can_be_rebuilt(Parts(failure.model_copy(update={"events": None})).setup):
            warnings.warn(told, stacklevel=2)
        break


def _failures_after_a_restart(scenarios: list[Scenario]) -> Iterator[Failure]:
    """In the midst of the run, and once the stations have stopped."""
    for scenario in scenarios:
        setup = Parts(scenario).setup
        outcome = Run(setup).advance()
        times_ns = [min(outcome.end_ns // 2, LATEST_MIDST_NS)]
        if outcome.status == "converged":
            times_ns.append(outcome.end_ns + 1_000_000)
        for restart in restarts_at(setup, times_ns):
            restarted = with_restart(scenario, restart)
            if (reason := judged(Parts(restarted).setup)[1]) is not None:
                yield failure_in(restarted, reason)


def _scenarios(name: str, overrides: Mapping[str, Any]) -> Iterator[Scenario]:
    refusals = []
    cases = list(product(SETTINGS, ("turns", "simultaneous", "periodic")))
    for settings, schedule in cases:
        own = {"protocol.scheme": name, "protocol.schedule": schedule}
        try:
            scenario = load({}, merged(*(one.items() for one in (SMALL, settings, own, overrides))))
        except InputError as error:
            refusals.append(error)
        else:
            yield scenario
    if len(refusals) == len(cases):
        raise refusals[0]


def _fault_in(scenario: Scenario) -> str | None:
    if (reason := judged(Parts(scenario).setup)[1]) is not None:
        return reason
    result = simulate(scenario)
    if result.optimal and result.sum_rate > result.optimal.upper_bound * (1 + 1e-9):
        return f"above the bound: {result.sum_rate:g} against {result.optimal.upper_bound:g}"
    if simulate(scenario).to_dict() != result.to_dict():
        return (
            "another result for the same seed: look for random numbers that are not seeded, or "
            "for a class attribute or a global that outlives a run"
        )
    elsewhere = scenario.model_copy(update={"draw": scenario.draw + 1})
    return hidden_knowledge(Parts(scenario).setup, Parts(elsewhere).setup)


def _can_be_rebuilt(setup: Setup) -> bool:
    """Whether the scheme's constructor can be called again for a station that has been running."""
    try:
        for site in setup.sites:
            Run(setup).advance()
            new_station(setup, site)
    except Exception:
        return False
    return True

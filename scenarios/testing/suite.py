"""`check_scheme`: what every scheme must pass."""

import warnings
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from basestations.processes.nodes import new_station, own_site
from basestations.processes.run import Run
from basestations.processes.setup import Setup
from basestations.protocol.messages import Report
from basestations.protocol.scheme import Scheme
from basestations.protocol.settings import node_name
from scenarios.api.runs import simulate
from scenarios.reading.overrides import merged
from scenarios.runs.build.parts import Parts
from scenarios.runs.loading import load
from scenarios.schema.errors import InputError
from scenarios.schema.scenario import Scenario
from scenarios.testing.checks import Failure, failure_in, judged
from scenarios.testing.exploration import explore, restarts_at, with_restart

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
    scenarios = _scenarios(name, overrides or {})
    for scenario in scenarios:
        if (reason := _fault_in(scenario)) is not None:
            raise AssertionError(f"{name}: {failure_in(scenario, reason)}")
        if not (scenario.tracks or scenario.backhaul.loss):
            for failure in explore(scenario, faults=1, messages=8).failures:
                raise AssertionError(f"{name}: {failure}")
    if (restarted := _failure_after_a_restart(scenarios)) is not None:
        told = f"{name}, after a restart: {restarted}"
        if strict:
            raise AssertionError(told)
        if _can_be_rebuilt(Parts(restarted.model_copy(update={"events": None})).setup):
            warnings.warn(told, stacklevel=2)


def _failure_after_a_restart(scenarios: list[Scenario]) -> Failure | None:
    """In the midst of the run, and once the stations have stopped."""
    for scenario in scenarios:
        setup = Parts(scenario).setup
        run = Run(setup).advance()
        times_ns = [min(run.end_ns // 2, LATEST_MIDST_NS)]
        if run.status == "converged":
            times_ns.append(run.end_ns + 1_000_000)
        for restart in restarts_at(setup, times_ns):
            restarted = with_restart(scenario, restart)
            if (reason := judged(Parts(restarted).setup)[1]) is not None:
                return failure_in(restarted, reason)
    return None


def _scenarios(name: str, overrides: Mapping[str, Any]) -> list[Scenario]:
    scenarios, refusals = [], []
    for settings, schedule in product(SETTINGS, ("turns", "simultaneous", "periodic")):
        own = {"protocol.scheme": name, "protocol.schedule": schedule}
        layers = SMALL, settings, own, overrides
        try:
            scenarios.append(load({}, merged(*(one.items() for one in layers))))
        except InputError as error:
            refusals.append(error)
    if not scenarios:
        raise refusals[0]
    return scenarios


def _fault_in(scenario: Scenario) -> str | None:
    if (reason := judged(Parts(scenario).setup)[1]) is not None:
        return reason
    result = simulate(scenario)
    if result.optimal and result.sum_rate > result.optimal.upper_bound * (1 + 1e-9):
        return f"above the bound: {result.sum_rate:g} against {result.optimal.upper_bound:g}"
    if simulate(scenario).to_dict() != result.to_dict():
        causes = "unseeded random numbers, or a class attribute or a global that outlives a run"
        return f"another result for the same seed: look for {causes}"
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


class Call(NamedTuple):
    station: int
    method: str
    weights: Any  # which a scheduler changes between calls
    now: dict[str, Any]  # the attributes of `site.now`
    arguments: Any
    answer: Any


def hidden_knowledge(setup: Setup, elsewhere: Setup) -> str | None:
    """Replay each station's inputs to it in isolation.

    A run on the channel of `elsewhere` first overwrites whatever the stations may share.
    """
    calls: list[Call] = []
    recording = _recording(setup.scheme, calls)
    sites = [own_site(setup, site) for site in deepcopy(setup.sites)]
    Run(replace(setup, scheme=recording)).advance()
    recorded = calls.copy()
    for site in sites:
        Run(replace(elsewhere, scheme=recording)).advance()
        alone = recording(site)
        for number, call in enumerate(one for one in recorded if one.station == site.index):
            site.weights[:] = call.weights
            vars(site.now).update(call.now)
            try:
                is_same = _same(getattr(alone, call.method)(*call.arguments), call.answer)
            except Exception:  # as when it looks for a neighbour's entry that is not there
                is_same = False
            if not is_same:
                given = "given the same measurements and reports alone"
                fault = f"{node_name(site.index)} answers otherwise in call {number + 1}"
                mend = "look for a class attribute or a global that stations share"
                return f"hidden knowledge: {given}, {fault}, of {call.method}; {mend}"
    return None


def _recording(scheme: type[Scheme], calls: list[Call]) -> type[Scheme]:
    def recorded(method: str) -> Any:
        copies: dict[int, tuple[Report, Report]] = {}  # a report that stays keeps its identity

        def call(self: Scheme, *arguments: Any) -> Any:
            held = arguments[1].values() if method == "decide" else ()
            known = {id(one): copies.setdefault(id(one), (one, deepcopy(one)))[1] for one in held}
            inputs = deepcopy((self.site.weights, vars(self.site.now), arguments), known)
            answer = getattr(scheme, method)(self, *arguments)
            calls.append(Call(self.site.index, method, *inputs, deepcopy(answer)))
            return answer

        return call

    methods = {method: recorded(method) for method in ("decide", "before_reports", "report")}
    return type("Recording", (scheme,), methods)


def _same(one: Any, other: Any) -> bool:
    if one is None or other is None:
        return one is other
    if isinstance(one, Report):
        return bool(one.fingerprint() == other.fingerprint())
    return all(np.array_equal(ours, theirs) for ours, theirs in zip(one, other, strict=True))

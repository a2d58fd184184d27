"""`compare`: every scheme on the same channel."""

from basestations.protocol.schemes import SCHEMES, has_limits
from scenarios.errors import InputError
from scenarios.inputs.model import Scenario
from scenarios.loading import load
from scenarios.result import Result
from scenarios.simulation import SharedOptima, simulate_with


def compare(scenario: Scenario) -> dict[str, Result]:
    """Run every scheme that can run in this scenario, your own too, each with the benchmark.

    The keys are the schemes' names, and "average, negotiated" and "peak, negotiated".
    """
    return run_together(contenders(scenario)[0])


def run_together(runnable: dict[str, Scenario]) -> dict[str, Result]:
    optima = SharedOptima()
    return {name: simulate_with(one, optima) for name, one in runnable.items()}


def contenders(scenario: Scenario) -> tuple[dict[str, Scenario], dict[str, str]]:
    """The scenario under each scheme that can run in it, and why the others cannot."""
    runnable, refused = {}, {}
    for scheme in SCHEMES:
        for limits in ("fixed", "negotiated") if has_limits(scheme) else ("fixed",):
            name = scheme if limits == "fixed" else f"{scheme}, {limits}"
            keys = {
                "protocol.scheme": scheme,
                "protocol.limits": limits,
                "controller.enabled": True,
            }
            try:
                runnable[name] = load(scenario.to_dict(), keys)
            except InputError as error:
                refused[name] = str(error)
    return runnable, refused

"""What a scenario needs so that all stations act together, once a period, up to a horizon."""

import json
from typing import Any

from backhaul.clock import nanoseconds
from basestations.protocol.scheme import Scheme
from scenarios.runs.build.parts import Parts
from scenarios.schema.keys import Findings


class LockstepScheme(Scheme):
    """It runs only so, since that is how it was trained."""


def lockstep_overrides(parts: Parts) -> dict[str, Any]:
    """Those that the scenario lacks."""
    scenario = parts.scenario
    keys: dict[str, Any] = {}
    if scenario.protocol.schedule != "periodic":
        keys["protocol.schedule"] = "periodic"
    if any(cell.offset != 0 for cell in scenario.cells):
        keys["cells.*.offset"] = 0
    if not scenario.tracks:  # the least that keeps a run from ending once it has settled
        keys["scheduling.rule"] = "max-rate"
    return keys


def lockstep_refusals(parts: Parts) -> Findings:
    """Of keys in [protocol]."""
    scenario, protocol = parts.scenario, parts.scenario.protocol
    period_ns = nanoseconds(protocol.period)
    if lacking := lockstep_overrides(parts):
        keys = ", ".join(f"{key} = {json.dumps(value)}" for key, value in lacking.items())
        yield "scheme", f"a policy runs only as in its environment; set {keys}"
    if any(nanoseconds(cell.period or protocol.period) != period_ns for cell in scenario.cells):
        yield "period", "agents act together, so it must serve for all; remove cells.*.period"
    if parts.rules.compute_ns >= period_ns:
        mend = f"keep it under protocol.period, {protocol.period:g} s"
        yield "compute_time", f"agents act in every period; {mend}"
    if protocol.fallback_after is not None:
        yield "fallback_after", "an agent sees its messages' ages, and decides itself; remove it"

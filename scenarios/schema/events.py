"""The tables [[events]]: what befalls the network while it runs."""

import math
from typing import TYPE_CHECKING, Self

from pydantic import field_validator, model_validator

from backhaul.clock import nanoseconds
from basestations.protocol.schemes import SCHEMES, is_built_in
from scenarios.schema import size_limits
from scenarios.schema.fields import Limit, Number, Power, Time, TimeOrNever
from scenarios.schema.keys import WHOLE_TABLE, Findings, Keys, PlannedRun

if TYPE_CHECKING:
    from scenarios.schema.scenario import Scenario

CONTROLLER = "controller"


class EventKeys(Keys):
    at: Time
    """When it happens."""
    node: str
    """To whom: "BS1", "BS2", ... or "controller"."""
    down_for: TimeOrNever | None = None
    """For so long it sends and hears nothing, and then returns knowing only its settings. 0 is a
    bare restart, and "inf" is for good."""
    limit: Limit | None = None
    """The station's `cells.*.limit` from then on."""
    power: Power | None = None
    """Its `cells.*.power` from then on. A limit given in p follows it."""
    weights: list[Number] | None = None
    """Its `cells.*.weights` from then on."""

    @property
    def changes(self) -> dict[str, object]:
        settings = {"limit": self.limit, "power": self.power, "weights": self.weights}
        return {key: value for key, value in settings.items() if value is not None}

    @property
    def down_ns(self) -> float | None:
        if self.down_for is None or self.down_for == math.inf:
            return self.down_for
        return nanoseconds(self.down_for)

    def why_void(self, scenario: "Scenario") -> str | None:
        horizon, scheme = scenario.horizon, scenario.protocol.scheme
        if horizon is not None and nanoseconds(self.at) >= nanoseconds(horizon):
            return "it comes after protocol.horizon"
        if self.node == CONTROLLER and not SCHEMES[scheme].controlled:
            return f"no controller takes part under {scheme}"
        return None

    def refusals(self, run: PlannedRun) -> Findings:
        scenario, at_ns = run.scenario, nanoseconds(self.at)
        if self.node not in (*scenario.stations, CONTROLLER):
            yield "node", f"name one of BS1 to BS{len(scenario.cells)}, or controller"
        if self.node != CONTROLLER:
            cell = scenario.cells[scenario.stations.index(self.node)]
            yield from cell.model_copy(update=self.changes).refusals(run)
        for number, other in enumerate(scenario.events or []):
            if other is self or other.node != self.node:
                continue
            since_ns = at_ns - nanoseconds(other.at)
            are_outages = other.down_ns is not None and self.down_ns is not None
            if are_outages and (since_ns == 0 or 0 < since_ns < (other.down_ns or 0)):
                clash = f"{self.node} is down at {self.at:g} s, by events.{number}"
                yield "at", f"{clash}; join the two, or part them"
            if since_ns == 0 and (both := other.changes.keys() & self.changes.keys()):
                yield min(both), f"events.{number} sets it at the same time; remove one"

    def idle(self, run: PlannedRun) -> Findings:
        protocol = run.scenario.protocol
        if why := self.why_void(run.scenario):
            yield WHOLE_TABLE, why
        if is_built_in(protocol.scheme) and run.scheme.protects is None:
            yield "limit", f"{protocol.scheme} has no limits; average and peak have"
        if protocol.limits == "negotiated":
            yield "limit", 'the limits are negotiated; set protocol.limits = "fixed"'

    @field_validator("node")
    @classmethod
    def _in_any_case(cls, node: str) -> str:
        return CONTROLLER if node.lower() == CONTROLLER else node.upper()

    @field_validator("down_for", mode="before")
    @classmethod
    def _for_good(cls, down_for: object) -> object:
        if isinstance(down_for, str) and down_for.lower() in ("forever", "for ever", "never"):
            raise ValueError('for a node that does not return, write "inf"')
        return down_for

    @field_validator("down_for")
    @classmethod
    def _countable(cls, down_for: float | None) -> float | None:
        if down_for is not None and size_limits.SECONDS < down_for < math.inf:
            raise ValueError(f'give at most {size_limits.SECONDS:g} s, or "inf"')
        return down_for

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if self.down_for is None and not self.changes:
            raise ValueError("nothing happens; give down_for, limit, power or weights")
        if self.node == CONTROLLER and self.changes:
            raise ValueError(f"the controller has no {min(self.changes)}; name a station")
        return self

"""The tables [[events]]: crashes and changes of settings during a run."""

import math
from typing import Self

from pydantic import ValidatorFunctionWrapHandler, field_validator, model_validator

from backhaul.clock import nanoseconds
from scenarios.schema import size_limits
from scenarios.schema.fields import Limit, Node, Number, Power, Table, Time, TimeOrNever

CONTROLLER = "controller"


class EventKeys(Table):
    at: Time
    """When it happens."""
    node: Node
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

    @field_validator("down_for", mode="wrap")
    @classmethod
    def _countable(cls, given: object, in_seconds: ValidatorFunctionWrapHandler) -> float | None:
        if isinstance(given, str) and given.lower() in ("forever", "for ever", "never"):
            raise ValueError('for a node that does not return, write "inf"')
        down_for: float | None = in_seconds(given)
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

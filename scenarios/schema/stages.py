"""The tables for what happens in every slot."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from scenarios.schema import fields
from scenarios.schema.fields import Table, any_case
from scenarios.schema.quantities import to_si

Rule = Literal["proportional-fair", "max-rate"]


class SchedulingKeys(Table):
    rule: Annotated[Rule, any_case(Rule)] = "proportional-fair"
    """Who gets a subcarrier: the best weighted rate over the user's average, or just the best."""
    window: fields.Interval = 0.1
    """The time constant of that average."""


class TrafficKeys(Table):
    file_size: fields.Size = 4e6
    """Of every file, as in "0.5 MB". A bare number is in bits."""
    arrivals: fields.ArrivalRate = 0.3
    """Files a second for each user, at random (Poisson), as in "0.3 /s". "inf" keeps the buffers
    full, so that a study can sweep from files to that."""

    @field_validator("arrivals")
    @classmethod
    def _countable(cls, arrivals: float) -> float:
        if 1e6 < arrivals < math.inf:
            raise ValueError('give at most a million a second, or "inf"')
        return arrivals


class LinkAdaptationKeys(Table):
    block_error: fields.Probability = Field(0.1, gt=0, lt=1, title="Block error target")
    """The share of lost blocks that each user's outer loop steers to, as in 0.1 or "10 %"."""
    max_efficiency: fields.Number | None = Field(None, gt=0, le=100)
    """The most that a subcarrier carries, in bit/s/Hz, as in 7.4 for 256-QAM. By default no cap."""
    step: str = "1 dB"
    """How far a loss raises the user's margin, in dB, as in "0.1 dB"."""

    @property
    def step_db(self) -> float:
        return float(self.step.removesuffix(" dB"))

    @field_validator("step", mode="before")
    @classmethod
    def _in_decibels(cls, step: Any) -> str:
        """It stays text, since a bare number is a linear factor elsewhere, and nobody's step is."""
        has_unit = isinstance(step, str) and step.strip().lower().endswith("db")
        if not (has_unit and 10**0.0001 <= (factor := to_si(step, "gain")) <= 10):
            raise ValueError('give 0.001 to 10 dB, with the unit, as in "0.1 dB"')
        return f"{10 * math.log10(factor):.9g} dB"


class MeasurementKeys(Table):
    delay: fields.Time = Field(0.0, title="CSI delay")
    """How old a station's newest estimates of gains and interference are, rounded up to slots."""
    error: fields.Gain = Field(0.0, le=100, title="CSI error")
    """The variance of each complex estimate's error, over its link's mean gain, as in "-20 dB"."""
    predict: bool = False
    """Predict from past estimates: to now for a station's decisions, and to the time of their use
    for its reports."""

"""The [channel] table."""

from typing import Literal, Self

from pydantic import model_validator

from scenarios.inputs.fields import Frequency, Gain, Interval, Speed, Table

SPEED_OF_LIGHT = 299_792_458.0


class Channel(Table):
    mean_gain: list[list[Gain]] | None = None
    """Mean power gain [station][cell]. By default 1 within a cell and 0.2 across."""
    profile: Literal["paper", "epa", "eva", "etu"] = "paper"
    """The taps: the paper's six of equal energy, or a 3GPP profile."""
    doppler: Frequency = 0.0
    """The largest Doppler shift. Above zero the channel moves."""
    speed: Speed | None = None
    """The users' speed: with `carrier`, instead of `doppler`."""
    carrier: Frequency | None = None
    """The carrier frequency, for `speed`."""
    slot: Interval = 1e-3
    """How long a moving channel holds each value."""
    file: str | None = None
    """A channel file, instead of `mean_gain`; relative to the scenario file."""
    sha256: str | None = None
    """The file's hash. It is filled in for you; if you give it, the file must match."""

    @property
    def doppler_hz(self) -> float:
        if self.speed is None or self.carrier is None:
            return self.doppler
        return self.speed * self.carrier / SPEED_OF_LIGHT

    @model_validator(mode="before")
    @classmethod
    def _profile_in_any_case(cls, table: object) -> object:
        if isinstance(table, dict) and isinstance(table.get("profile"), str):
            return {**table, "profile": table["profile"].lower()}
        return table

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.speed is not None and not self.carrier:
            raise ValueError('speed needs a carrier; add one, as in carrier = "2 GHz"')
        if self.speed is not None and self.doppler:
            raise ValueError("doppler and speed say the same thing; remove one")
        if self.file is not None:
            drawn = {
                "mean_gain": self.mean_gain is not None,
                "profile": self.profile != "paper",
                "doppler": self.doppler > 0,
                "speed": bool(self.speed),
            }
            if clash := [key for key, is_set in drawn.items() if is_set]:
                raise ValueError(f"the gains come from file, so remove {' and '.join(clash)}")
        return self

"""The [channel] table, and what a channel file comes to."""

import re
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, ValidatorFunctionWrapHandler, field_validator, model_validator

from basestations.arrays import Floats, Ints
from scenarios.schema import size_limits
from scenarios.schema.errors import suggestion
from scenarios.schema.fields import Count, Frequency, Gain, Interval, Speed, Table, any_case

SPEED_OF_LIGHT = 299_792_458.0

Profile = Literal["paper", "epa", "eva", "etu"]
Unit = Literal["linear", "amplitude", "dB", "dB loss"]
AXES = ("batch", "time", "station", "user", "subcarrier")  # of a recording
PICKED_BY = {"rx_antenna": "rx_antenna", "tx_antenna": "tx_antenna", "time": "snapshot"}
_FILE_KEYS = "variable", "axes", "unit", "scale", "serving", "stations", "decimal"
READING_KEYS = *_FILE_KEYS, *PICKED_BY.values()
BY_STRENGTH = "strongest", "strongest-received"
NOBODY = -1


class ChannelKeys(Table):
    mean_gain: list[list[Gain]] | None = None
    """Mean power gain [station][cell]. By default 1 within a cell and 0.2 across."""
    profile: Annotated[Profile, any_case(Profile)] = Field("paper", title="Delay profile")
    """The taps: the paper's six of equal energy, or a 3GPP profile."""
    doppler: Frequency = Field(0.0, title="Doppler shift")
    """The largest Doppler shift. Above zero the channel moves."""
    speed: Speed | None = Field(None, title="User speed")
    """The users' speed: with `carrier`, instead of `doppler`."""
    carrier: Frequency | None = Field(None, title="Carrier frequency")
    """The carrier frequency, for `speed` and for the path loss of `uma`."""
    slot: Interval = Field(1e-3, title="Slot")
    """How long a moving channel holds each value."""
    file: str | None = None
    """A channel file, instead of `mean_gain`; relative to the scenario file. Each `*` in its name
    stands for a number, and makes an axis of the files that match."""
    variable: str | list[str] | None = None
    """The array in the file that holds the gains. A list of names makes an axis, as does each `*`,
    which stands for a number. By default `gain`, `gain_db` or the only candidate."""
    axes: list[str] | None = None
    """The order of the axes, from `station`, `user`, `subcarrier`, `time`, `batch`, `rx_antenna`
    and `tx_antenna`: first those that `file` and `variable` make, then the array's own. By default
    station, user, subcarrier. A CSV file that is a plain matrix needs them."""
    unit: Annotated[Unit | None, any_case(Unit)] = None
    """What the file's numbers are. By default amplitudes if complex, dB if their name ends in
    `db`, and else linear power gains."""
    scale: Gain | None = Field(None, gt=0)
    """Multiplies each of the file's power gains, as to undo DeepMIMO's division by N."""
    serving: str | list[int] | None = None
    """Each user's station, counted from 0 or from 1: a list, the name of an array in the file,
    "strongest" by gain, or "strongest-received" by gain times the station's power. By default the
    file's `serving`, and without one the strongest."""
    stations: list[Annotated[Count, Field(ge=0)]] | None = Field(None, min_length=1)
    """Which of the file's stations to take, counted from 0, as BS1, BS2 and so on.
    By default all."""
    users_per_cell: Count | None = Field(None, ge=1, le=size_limits.USERS_PER_CELL, title="Sample")
    """Take so many of each cell's users from the file, at random in each draw. By default all."""
    rx_antenna: Count | None = Field(None, ge=0)
    """Which of the users' antennas to take, counted from 0."""
    tx_antenna: Count | None = Field(None, ge=0)
    """Which of the stations' antennas to take, counted from 0."""
    snapshot: Count | None = Field(None, ge=0)
    """Hold this step of the file's time axis still, counted from 0. By default all are replayed."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of a CSV file, where its numbers leave that open."""
    sha256: str | None = None
    """The file's hash. It is filled in for you; if you give it, the file must match."""

    @property
    def doppler_hz(self) -> float:
        if self.speed is None or self.carrier is None:
            return self.doppler
        return self.speed * self.carrier / SPEED_OF_LIGHT

    @field_validator("variable", mode="before")
    @classmethod
    def _names(cls, variable: Any) -> Any:
        names = variable if isinstance(variable, list) else [variable]
        if variable is None:
            return None
        if not (names and all(isinstance(name, str) and name for name in names)):
            raise ValueError("expected an array's name, or a list of names")
        if len(set(names)) < len(names) or len({name.count("*") for name in names}) > 1:
            raise ValueError("give each name once, and each with as many * as the others")
        return variable

    @field_validator("serving", mode="before")
    @classmethod
    def _name_or_stations(cls, serving: Any) -> Any:
        if serving is None or isinstance(serving, str):
            return serving
        are_numbers = isinstance(serving, list) and set(map(type, serving)) <= {int, float}
        if are_numbers and all(station in range(1000) for station in serving):
            return serving
        raise ValueError('expected a station\'s number for each user, a name, or "strongest"')

    @field_validator("axes", mode="wrap")
    @classmethod
    def _known_axes(cls, given: Any, as_list: ValidatorFunctionWrapHandler) -> list[str] | None:
        # Text is split, so that `--set channel.axes=user,station,subcarrier` needs no quotes.
        axes = as_list(re.findall(r"[^\s,]+", given) if isinstance(given, str) else given)
        if axes is None:
            return None
        names, known = [axis.lower() for axis in axes], dict.fromkeys([*AXES, *PICKED_BY])
        for axis in names:
            if axis not in known:
                meant = {"rx": "user", "tx": "station", "symbol": "time", "snapshot": "time"}
                raise ValueError(f"no axis {axis!r}; {suggestion(meant.get(axis, axis), known)}")
            if names.count(axis) > 1:
                raise ValueError(f"{axis!r} stands twice; name each axis once")
        return names

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        stray = [key for key in (*READING_KEYS, "users_per_cell") if getattr(self, key) is not None]
        if self.file is None and stray:
            raise ValueError(f"{stray[0]} describes a channel file; set file, or remove it")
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


@dataclass(frozen=True, eq=False)
class Recording:
    gain: Floats  # linear power gains [batch, time, station, user, subcarrier]
    phase: NDArray[np.float32] | None  # of each gain, if the file is complex and moves
    mean: Floats  # [station, user], over all else
    serving: Ints  # each user's station, or NOBODY if it is left out
    places: Ints  # each user's place in the file
    is_by_gain: bool  # whether `serving` is the station of the greatest mean gain
    sha256: str
    notes: tuple[str, ...] = ()  # what the user should know of how the file was read
    reading: tuple[tuple[str, str], ...] = ()  # every choice that was made, by topic

    @property
    def users(self) -> tuple[int, ...]:
        """How many each cell has."""
        served = self.serving[self.serving != NOBODY]
        return tuple(np.bincount(served, minlength=len(self.mean)).tolist())

    def users_taken(self, most: int | None) -> list[int]:
        return [min(users, most or users) for users in self.users]

    def strongest_received(self, powers: list[float]) -> Ints:
        best = (self.mean * np.array(powers)[:, None]).argmax(axis=0)
        return np.where(self.serving == NOBODY, NOBODY, best)

    def gain_in(self, draw: int) -> Floats:
        """[time, station, user, subcarrier]. A file with no batch axis serves every draw."""
        gain: Floats = self.gain[draw % len(self.gain)]
        return gain

    def phase_in(self, draw: int) -> NDArray[np.float32] | None:
        return None if self.phase is None else self.phase[draw % len(self.gain)]

    def part(self, draw: int, users: Ints) -> "Recording":
        """One draw and its users, which is all that a worker needs."""
        phase = self.phase_in(draw)
        return replace(
            self,
            gain=self.gain_in(draw).take(users, axis=2)[None],
            phase=None if phase is None else phase.take(users, axis=2)[None],
            mean=self.mean[:, users],
            serving=self.serving[users],
            places=self.places[users],
        )

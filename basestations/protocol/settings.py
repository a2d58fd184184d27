"""What a station is told at the start: its own settings, and those that all nodes share."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, Literal

import numpy as np

from basestations.arrays import Floats, Ints

Schedule = Literal["turns", "simultaneous", "periodic"]
Start = Literal["silent", "full", "half"]
Limit = float | Floats  # watts: one for the band, or one a subcarrier

CONTROLLER = -1
AUDIBLE = 10  # times the noise


@cache
def node_name(index: int) -> str:
    return "controller" if index == CONTROLLER else f"BS{index + 1}"


def node_index(name: str) -> int:
    return CONTROLLER if name == node_name(CONTROLLER) else int(name.removeprefix("BS")) - 1


@dataclass(frozen=True)
class Rules:
    """The settings that all nodes share."""

    schedule: Schedule = "turns"
    start: Start = "silent"
    compute_ns: int = 0
    tolerance: float = 1e-6
    update_probability: float = 1.0
    fallback_after_ns: int | None = None
    max_switches: int | None = None
    power_ratio: float = 0.02  # for schemes written for 0.2.0; ours have it among their options
    delay_ns: int = 0  # of every measurement
    predicts: bool = False
    announce_ns: int = 0
    listens: bool = False
    report_bits: int | None = None
    slot_ns: int | None = None  # None unless the run tracks

    @cached_property
    def tracks(self) -> bool:
        """Whether the run follows the slots to its horizon, instead of running to an end."""
        return self.slot_ns is not None

    @property
    def moving(self) -> bool:
        """The same as `tracks`, which schemes written for 0.1.0 know by this name."""
        return self.tracks


class Situation:
    """What a station knows of the update at hand, besides its measurement and its reports."""

    interval_ns = 0  # since its last decision
    age_ns = 0  # of the oldest report
    has_data = True
    idle: Collection[int] = ()  # under `protocol.listen`, the neighbours that its users hear silent
    has_heard_silence = False
    _time_ns = 0
    _heeds_time = False
    _heard: tuple[Floats, Floats, Ints] | None = None

    def __init__(self, users: int = 0) -> None:
        self.queued_bits = np.full(users, np.inf)  # for each user
        self.ages_ns: dict[int, int] = {}  # of each neighbour's report
        self._audible: set[int] = set()

    def set_time(self, time_ns: int) -> None:
        """For a scheme that is built between two updates."""
        self._time_ns = time_ns

    def renew(self, time_ns: int, power: Floats, gain_from: Floats, neighbours: Ints) -> None:
        self._time_ns, self._heard = time_ns, (power.take(neighbours, 0), gain_from, neighbours)

    @property
    def time_s(self) -> float:
        self._heeds_time = True  # so no two moments are alike, and no cycle can be proven
        return self._time_ns / 1e9

    @property
    def received(self) -> Floats | None:
        """[neighbour, user, subcarrier]: the power that its users measure of each."""
        if self._heard is None:
            return None
        power, gain_from, neighbours = self._heard
        return power[:, None] * gain_from[neighbours]

    def listen(self, noise: float) -> None:
        """A neighbour is idle if no user hears more of it, over the band, than of the noise.

        That says nothing of one that has never been heard well, and that we may harm all the same.
        """
        assert self._heard is not None
        power, gain_from, neighbours = self._heard
        loudest = np.matmul(gain_from[neighbours], power[..., None]).max(axis=(1, 2))
        floor = noise * power.shape[1]
        self._audible.update(neighbours[loudest > AUDIBLE * floor].tolist())
        self.idle = [one for one in neighbours[loudest < floor].tolist() if one in self._audible]
        self.has_heard_silence |= bool(self.idle)

    def __getstate__(self) -> dict[str, Any]:
        """What a proof of a cycle compares. The rest is measured anew before it is used."""
        state = {"interval_ns": self.interval_ns, "age_ns": self.age_ns, "has_data": self.has_data}
        return state | {"_time_ns": self._time_ns if self._heeds_time else 0}


class Stream:
    """Random numbers that cost nothing until the first is drawn."""

    def __init__(self, make: Callable[[], np.random.Generator] = np.random.default_rng) -> None:
        self._make = make

    @cached_property
    def generator(self) -> np.random.Generator:
        return self._make()


@dataclass(frozen=True)
class Site:
    """One station's own settings."""

    index: int
    power: float
    limit: Limit
    weights: Floats
    noise: float
    subcarriers: int
    band: slice  # its share of the subcarriers under frequency reuse
    neighbours: tuple[int, ...]  # the stations it cooperates with
    rules: Rules = field(default_factory=Rules)
    turn: int = 0  # stations with a lower number go first under `turns`, and lead an auction
    members: tuple[int, ...] | None = None  # the stations that cooperate, if not all
    now: Situation = field(default_factory=Situation)  # renewed before each update, as are weights
    options: Mapping[str, Any] = field(default_factory=dict)  # those that the scenario sets
    stream: Stream = field(default_factory=Stream)

    @property
    def rng(self) -> np.random.Generator:
        """The station's own random numbers, fixed by the seed and the draw."""
        return self.stream.generator

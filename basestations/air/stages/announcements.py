"""Powers that neighbours have announced, which a station trusts until its users measure them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from basestations.air.signals import Knowledge, Signals, Span
from basestations.air.stages import Stage
from basestations.arrays import Floats, Ints
from basestations.compiled import routine

Told = Mapping[int, tuple[int, Floats]]  # when each neighbour's newest powers start, and those


class Announced(NamedTuple):
    may_be_idle: bool  # with traffic, a station that is heard silent may not send what it announced
    power: Floats  # [cell, station, subcarrier]: what each cell was told is on the air now
    slots_left: Ints  # [cell, station]: until its measurements are as new


class Announcements(Stage[None]):
    allows_hops = True

    def __init__(self, air: Signals, may_be_idle: bool) -> None:
        slots_left = np.zeros(air.into.shape[:2], np.int64)
        self.state = Announced(may_be_idle, np.zeros_like(air.into), slots_left)

    def forget(self, known: Knowledge, cell: int, users: slice) -> None:
        self.state.slots_left[cell] = 0

    def trust(self, cell: int, powers: Mapping[int, Floats], slots: int) -> None:
        for other, power in powers.items():
            self.state.power[cell, other], self.state.slots_left[cell, other] = power, slots


def with_announced(heard: Floats, heard_ns: int, told: Told, may_be_idle: bool) -> Floats:
    """For a decision, which counts even on powers that are yet to start."""
    expected = heard.copy()
    for other, (start_ns, power) in told.items():
        if start_ns > heard_ns and (heard[other].any() or not may_be_idle):
            expected[other] = power
    return expected


@routine
def choose(announced: Announced | None, air: Signals, known: Knowledge, span: Span) -> None:
    if announced is None:
        return
    for cell in range(len(known.power)):
        for other in range(len(known.power)):
            if air.stale[cell] and announced.slots_left[cell, other] > 0:
                _count_on(announced, cell, other, known.power[cell, other])
                _count_on(announced, cell, other, known.earlier_power[cell, other])


@routine
def _count_on(announced: Announced, cell: int, other: int, heard: Floats) -> None:
    is_on = not announced.may_be_idle
    for n in range(len(heard)):
        is_on |= heard[n] > 0
    if is_on:
        for n in range(len(heard)):
            heard[n] = announced.power[cell, other, n]


@routine
def observe(announced: Announced | None, air: Signals, known: Knowledge, span: Span) -> None:
    if announced is None or not span.ends:
        return
    for cell in range(len(announced.slots_left)):
        for other in range(len(announced.slots_left)):
            announced.slots_left[cell, other] -= 1

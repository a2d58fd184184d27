"""The CSI in each slot: the gains as estimated, and the powers that users heard as they did."""

from typing import NamedTuple

import numpy as np

from basestations.air.estimates import Estimates, Sensing
from basestations.air.signals import Knowledge, Signals, Span, copy
from basestations.air.stages import Stage
from basestations.arrays import Floats, Ints, read_only
from basestations.compiled import routine
from basestations.radio.channel import Channel


class DelayedPowers(NamedTuple):
    powers: Floats  # [slot, cell, subcarrier]: at each one's start, in a ring of the delay + 1
    oldest: Ints  # [0]: the ring's place that users hear now
    is_late: bool  # else only link adaptation goes by them, a slot late


class Csi(Stage[None]):
    allows_hops = True

    def __init__(
        self, sensing: Sensing | None, channel: Channel, air: Signals, schedules: bool, adapts: bool
    ) -> None:
        self._estimates = None if sensing is None else Estimates(channel, sensing)
        self._schedules, self._serves_slots = schedules, schedules or adapts
        self.delay = 0 if sensing is None else sensing.delay
        powers = np.zeros((max(self.delay, 1) + 1, *air.power.shape))
        delayed = DelayedPowers(powers, np.zeros(1, np.int64), self.delay > 0)
        self.state = delayed if self.delay or self._serves_slots else None

    def next_block(self, air: Signals, known: Knowledge) -> Knowledge:
        if self._estimates is None:
            return known._replace(gains=air.gains)
        self._estimates.next_block()
        if not self._serves_slots:
            return known
        return known._replace(gains=read_only(self._estimates.for_slots(self._schedules)))

    def forget(self, known: Knowledge, cell: int, users: slice) -> None:
        if self._estimates is not None:
            self._estimates.forget(cell)

    def gain(self, air: Signals, slot: int, station: int, lead_ns: int | None) -> Floats:
        if self._estimates is not None:
            return self._estimates.known(station, slot, lead_ns)
        gain: Floats = air.gains[slot]
        return gain

    def heard_power(self, air: Signals) -> Floats:
        power: Floats = self.state.powers[self.state.oldest[0]] if self.delay else air.power
        return power


@routine
def choose(delayed: DelayedPowers | None, air: Signals, known: Knowledge, span: Span) -> None:
    if delayed is None:
        return
    earlier = delayed.powers[delayed.oldest[0]]
    for view in range(len(known.power)):
        if air.stale[view] or len(known.power) == 1:
            copy(earlier if delayed.is_late else air.power, known.power[view])
            copy(earlier, known.earlier_power[view])


@routine
def observe(delayed: DelayedPowers | None, air: Signals, known: Knowledge, span: Span) -> None:
    if delayed is None:
        return
    if span.begins:
        copy(air.power, delayed.powers[delayed.oldest[0] - 1])
    if span.ends:
        delayed.oldest[0] = (delayed.oldest[0] + 1) % len(delayed.powers)


@routine
def learn(delayed: DelayedPowers | None, air: Signals, known: Knowledge, span: Span) -> None:
    if delayed is None:
        return
    for k in range(len(known.files)):
        known.fed_back_rate[k], known.fed_back_files[k] = air.rates[span.slot, k], known.files[k]

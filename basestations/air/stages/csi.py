"""The CSI: the gains as estimated, the powers that users heard, and a station's measurement."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from basestations.air.estimates import Estimates, Sensing
from basestations.air.signals import Knowledge, Signals, Span, copy
from basestations.air.stages import Stage
from basestations.arrays import Floats, Ints, read_only
from basestations.compiled import kernel, routine
from basestations.protocol.scheme import Measurement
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
        estimates = self._estimates
        return air.gains[slot] if estimates is None else estimates.known(station, slot, lead_ns)

    def heard_power(self, air: Signals) -> Floats:
        return self.state.powers[self.state.oldest[0]] if self.delay else air.power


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


def measure(gain: Floats, users: slice, power: Floats, station: int, noise: float) -> Measurement:
    """In copies that lead to nothing else."""
    seen = np.empty((len(gain) + 1, users.stop - users.start, gain.shape[2]))
    _fill(gain, users.start, power, station, noise, seen)
    return Measurement(seen[station], seen[:-1], seen[-1])


@kernel()
def _fill(
    gain: Floats, first: int, power: Floats, station: int, noise: float, seen: Floats
) -> None:
    """Copy a cell's gains from each station into `seen`, and after them the denominator of (1)."""
    stations, _, subcarriers = gain.shape
    for k in range(seen.shape[1]):
        for n in range(subcarriers):
            seen[stations, k, n] = noise
        for other in range(stations):
            for n in range(subcarriers):
                seen[other, k, n] = gain[other, first + k, n]
            if other != station:
                for n in range(subcarriers):
                    seen[stations, k, n] += power[other, n] * gain[other, first + k, n]


def outsiders_as_noise(
    seen: Measurement, group: Sequence[int], station: int, power: Floats, noise: float
) -> Measurement:
    """Rescaled, so that all from outside the group is part of an even noise.

    Every SINR stays as it was, and a scheme for stations on their own needs no change.
    """
    is_inside = np.isin(range(len(power)), group)
    outside = noise + np.einsum("jn,jkn->kn", power * ~is_inside[:, None], seen.gain_from)
    gain_from = seen.gain_from * (noise / outside)
    is_inside[station] = False
    inside = noise + np.einsum("jn,jkn->kn", power * is_inside[:, None], gain_from)
    return Measurement(gain_from[station], gain_from, inside)

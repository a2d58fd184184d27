"""What is on the air, and the rates that the true channel gives it. Users go cell after cell."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from basestations.arrays import Flags, Floats, Ints, read_only
from basestations.compiled import routine
from basestations.radio.rates import IDLE

NS, HOPS = 0, 1


class Span(NamedTuple):
    """A part of one slot, in which no station acts."""

    slot: int  # its place in the block of slots at hand
    begins: bool  # whether the slot begins with it
    ends: bool
    length: float  # in ns
    scored: float  # its length, but 0 in the warm-up
    unit: int  # of both: NS, or HOPS while no time passes


class Signals(NamedTuple):
    """The truth. Stations set `power` and `served`, and so may stages as they choose."""

    gains: Floats  # [slot, station, user, subcarrier]: the true ones, for a block of slots
    rates: Floats  # [slot, user]: unweighted, in the latest span of each slot
    noise: float
    most_sinr: float  # beyond which a subcarrier carries no more
    power: Floats  # [cell, subcarrier]
    served: Ints  # [cell, subcarrier]: a user, or IDLE
    stale: Flags  # [cell]: whether its powers, users or gains have changed since the last span
    settled: Floats  # how long a time the latest span made final, and how much of that is scored
    # What follows from those, kept so that one station's move costs little:
    sent: Floats  # `power` as of the last span
    into: Floats  # [cell, station, subcarrier]: the gains into the served users
    disturbance: Floats  # [cell, subcarrier]: the noise and interference that they hear


class Knowledge(NamedTuple):
    """What the stations know in a slot, under the stages that write it."""

    # `csi`:
    gains: Floats  # [slot, station, user, subcarrier], as measured
    # `csi`, then `announcements`. Without those, one view serves all cells.
    power: Floats  # [cell, station, subcarrier]: what the scheduler counts on
    earlier_power: Floats  # the same for link adaptation, which never knows the present slot's
    # `traffic`:
    files: Floats  # [user]: how many it waits for; with full buffers, always 1
    # `csi`, then `link_adaptation`, of the slot whose feedback has just come:
    fed_back_rate: Floats  # [user]
    fed_back_files: Floats


@dataclass
class Totals:
    """Scores summed over some length of time, or of hops."""

    unit: int
    rates: Floats  # [user]
    start_ns: int  # the end of the warm-up
    length: int = 0
    reweighed: Floats | float = 0.0  # what `rates` gained by the weights of their own time


def silent_air(cells: int, subcarriers: int, noise: float, most_sinr: float) -> Signals:
    shape = cells, subcarriers
    return Signals(
        gains=np.empty(0),
        rates=np.empty(0),
        noise=noise,
        most_sinr=most_sinr,
        power=np.zeros(shape),
        served=np.full(shape, IDLE),
        stale=np.ones(cells, bool),
        settled=np.zeros(2),
        sent=np.zeros(shape),
        into=np.zeros((cells, *shape)),
        disturbance=np.zeros(shape),
    )


def no_knowledge(air: Signals, users: int, views: int) -> Knowledge:
    power, earlier_power = np.zeros((2, views, *air.power.shape))
    gains = read_only(np.zeros((1, len(air.power), users, air.power.shape[1])))
    return Knowledge(gains, power, earlier_power, np.ones(users), np.zeros(users), np.zeros(users))


@routine
def score(air: Signals, span: Span) -> None:
    """What `rates_of` gives, working out anew only what the stale stations have changed."""
    gain, served, stale = air.gains[span.slot], air.served, air.stale
    power, sent, into, disturbance = air.power, air.sent, air.into, air.disturbance
    all_changed = True
    for cell in range(len(stale)):
        all_changed &= stale[cell]
    for cell in range(len(stale)):
        if all_changed:
            for n in range(sent.shape[1]):
                sent[cell, n] = power[cell, n]
        elif stale[cell]:
            _send(cell, power[cell], sent, into, disturbance, air.noise)
    for cell in range(len(stale)):
        if stale[cell]:
            gather(gain, served[cell], into[cell])
            add_up(cell, into[cell], sent, air.noise, disturbance[cell])
    set_rates(air, into, disturbance, air.rates[span.slot])
    air.settled[0], air.settled[1] = span.length, span.scored


@routine
def copy(source: Floats, target: Floats) -> None:
    """Of two matrices. A loop compiles far sooner than an assignment to a slice."""
    for row in range(len(source)):
        for n in range(source.shape[1]):
            target[row, n] = source[row, n]


@routine
def gather(gain: Floats, served: Ints, into: Floats) -> None:
    """[station, subcarrier]: the gains into the users that one cell serves."""
    for n in range(len(served)):
        k = served[n]
        for other in range(len(gain)):
            into[other, n] = gain[other, k, n] if k != IDLE else 0.0


@routine
def add_up(cell: int, gain: Floats, power: Floats, noise: float, total: Floats) -> None:
    """The denominator of (1), for a user of `cell` with `gain`[station, subcarrier]."""
    for n in range(len(total)):
        total[n] = noise
    for other in range(len(power)):
        if other != cell:
            for n in range(len(total)):
                total[n] += power[other, n] * gain[other, n]


@routine
def _send(
    station: int, power: Floats, sent: Floats, into: Floats, disturbance: Floats, noise: float
) -> None:
    """Put one station's new powers on the air, at a cost that does not grow with its links."""
    change = np.empty(len(power))
    for n in range(len(power)):
        change[n], sent[station, n] = power[n] - sent[station, n], power[n]
    for cell in range(len(into)):
        if cell == station:
            continue
        lost_digits = False
        for n in range(len(power)):
            after = disturbance[cell, n] + change[n] * into[cell, station, n]
            lost_digits |= after < 1e-3 * disturbance[cell, n]
            disturbance[cell, n] = after
        if lost_digits:
            add_up(cell, into[cell], sent, noise, disturbance[cell])


@routine
def set_rates(air: Signals, into: Floats, disturbance: Floats, rate: Floats) -> None:
    """A product of 1 + SINR saves a logarithm a subcarrier. Less 1, it keeps a small SINR."""
    served, power, most_sinr = air.served, air.power, air.most_sinr
    cells, subcarriers = served.shape
    excess = np.empty(len(rate))
    for k in range(len(rate)):
        rate[k] = excess[k] = 0.0
    for cell in range(cells):
        for n in range(subcarriers):
            k = served[cell, n]
            sinr = min(power[cell, n] * into[cell, cell, n] / disturbance[cell, n], most_sinr)
            if k != IDLE:
                excess[k] += sinr + sinr * excess[k]
                if excess[k] > 1e100:
                    rate[k] += math.log(excess[k])
                    excess[k] = 0.0
    for k in range(len(rate)):
        rate[k] = (rate[k] + math.log1p(excess[k])) / (subcarriers * math.log(2))

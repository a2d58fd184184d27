"""What a subcarrier is worth to one station, and what is at stake in each award of it.

A station with power price λ values a subcarrier at its surplus, the summand of the dual (7)–(14):

    max over user k and power p of   weights[k] ln(1 + p quality[k]) − (λ + toll) p.

Worth is in weighted nats on one subcarrier, and prices are in those nats per watt.
`gain` and `cross` (from the neighbour) are [user, subcarrier], over the noise.
"""

import math
from typing import NamedTuple

import numpy as np

from basestations.arrays import Floats, Ints
from basestations.compiled import kernel, routine

MINE, THEIRS, SHARED = range(3)  # the awards of a subcarrier, as the station that clears sees them


class Bids(NamedTuple):
    """What a station tells its partner. The arrays are [subcarrier]."""

    alone: Floats  # the surplus with the neighbour silent
    shared: Floats  # at the trial power, the surplus is shared − harm · (the neighbour's power)
    harm: Floats
    trial: Floats  # W
    price: float  # λ
    budget: float  # λ P
    spending: float  # the mean λ p behind `alone`


@routine
def _water_fill(weight: float, quality: float, price: float) -> tuple[float, float]:
    """One user's surplus and power."""
    level = weight * quality / price  # 1 + SINR
    if level <= 1:
        return 0.0, 0.0
    spending = 1 - 1 / level
    return weight * max(math.log(level) - spending, 0.0), weight * spending / price


@routine
def _demand(
    gain: Floats, cross: Floats, weights: Floats, n: int, their_power: float, price: float
) -> tuple[float, int, float]:
    """The surplus, user and power of the best use of subcarrier n, at a positive price.

    Where the power is 0, the user is the first who would be served: the one with the steepest rate.
    """
    steepest, slope, its_quality = 0, 0.0, 0.0
    for k in range(len(weights)):
        quality = gain[k, n] / (1 + cross[k, n] * their_power)
        if weights[k] * quality > slope:
            steepest, slope, its_quality = k, weights[k] * quality, quality
    user, (most, power) = steepest, _water_fill(weights[steepest], its_quality, price)
    for k in range(len(weights)):
        if weights[k] > weights[steepest]:  # only a heavier user can overtake the steepest
            quality = gain[k, n] / (1 + cross[k, n] * their_power)
            surplus, wanted = _water_fill(weights[k], quality, price)
            if surplus > most:
                most, user, power = surplus, k, wanted
    return most, user, power


@routine
def _tangent(weight: float, signal: float, cross: float, at: float) -> tuple[float, float]:
    """The tangent `worth − harm · q` to weight · ln(1 + signal / (1 + cross · q)) at q = `at`.

    q is the neighbour's power. The rate is convex in q, so whatever power the neighbour chooses,
    the tangent promises no more than the truth.
    """
    interference = 1 + cross * at
    sinr = signal / interference
    harm = weight * cross / interference * sinr / (1 + sinr)
    return weight * math.log1p(sinr) + harm * at, harm


@kernel()
def offers(
    gain: Floats,
    cross: Floats,
    weights: Floats,
    cost: Floats,
    owed: Floats,
    expected: Floats,
    least: Floats,
) -> tuple[Floats, Floats, Floats, Floats, float]:
    """The four arrays of `Bids`, and the mean power behind `alone`.

    A watt costs `cost`, and `owed` more if it is shared with the neighbour's `expected` power.
    No trial power is below `least`. All four are [subcarrier].
    """
    alone, shared = np.empty(len(cost)), np.empty(len(cost))
    harm, trial = np.empty(len(cost)), np.empty(len(cost))
    total, used = 0.0, 0
    for n in range(len(cost)):
        alone[n], _, power = _demand(gain, cross, weights, n, 0.0, cost[n])
        total, used = total + power, used + (power > 0)
        _, k, power = _demand(gain, cross, weights, n, expected[n], cost[n] + owed[n])
        trial[n] = max(power, least[n])
        worth, harm[n] = _tangent(weights[k], gain[k, n] * trial[n], cross[k, n], expected[n])
        shared[n] = max(worth - cost[n] * trial[n], 0.0)
    return alone, shared, harm, trial, total / max(used, 1)


@kernel()
def stakes(
    gain: Floats, cross: Floats, weights: Floats, price: float, toll: Floats, theirs: Bids
) -> tuple[Floats, Floats]:
    """Both stations' surplus [award, subcarrier], and the λ p [station, award, subcarrier]."""
    surplus, spending = np.empty((3, len(toll))), np.empty((2, 3, len(toll)))
    mine, other = spending[0], spending[1]
    for n in range(len(toll)):
        cost = price + toll[n]
        surplus[MINE, n], _, power = _demand(gain, cross, weights, n, 0.0, cost)
        mine[MINE, n], other[MINE, n] = price * power, 0.0

        surplus[THEIRS, n] = theirs.alone[n]
        mine[THEIRS, n], other[THEIRS, n] = 0.0, theirs.spending if theirs.alone[n] > 0 else 0.0

        shared, _, power = _demand(gain, cross, weights, n, theirs.trial[n], cost + theirs.harm[n])
        surplus[SHARED, n] = shared + theirs.shared[n]
        mine[SHARED, n], other[SHARED, n] = price * power, theirs.price * theirs.trial[n]
    return surplus, spending


@kernel()
def least_price(gain: Floats, weights: Floats, power: float) -> float:
    """The λ at which the best subcarrier alone would take all the power."""
    price = 0.0
    for k in range(len(gain)):
        best = 0.0
        for n in range(gain.shape[1]):
            best = max(best, gain[k, n])
        price = max(price, weights[k] * best / (1 + power * best))
    return price


@kernel()
def bars(cross: Floats, interference: Floats) -> Floats:
    """[award, subcarrier]: −∞ for each award at odds with what the follower's users measure."""
    users, subcarriers = cross.shape
    bar = np.empty((3, subcarriers))
    for n in range(subcarriers):
        taken = audible = False
        for k in range(users):
            taken |= interference[k, n] > 1
            audible |= cross[k, n] > 0
        bar[MINE, n] = -np.inf if audible and taken else 0.0
        bar[THEIRS, n] = bar[SHARED, n] = -np.inf if audible and not taken else 0.0
    return bar


@kernel()
def tolls(award: Ints, harm: Floats) -> Floats:
    """What a watt costs on each subcarrier: nothing on ours, its harm if shared, ∞ on theirs."""
    toll = np.empty(len(award))
    for n in range(len(award)):
        toll[n] = 0.0 if award[n] == MINE else harm[n] if award[n] == SHARED else np.inf
    return toll

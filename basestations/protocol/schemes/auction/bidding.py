"""What a subcarrier is worth to one station, and how two stations' bids divide the band.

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
_TINY = float(np.finfo(np.float64).tiny)

Pair = tuple[float, float]  # one number for each station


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


def clear(surplus: Floats, spending: Floats, budget: Pair, award: Ints, passes: int) -> Ints:
    """Improve `award`, given both stations' `surplus`[award, subcarrier] summed; −∞ bars an award.

    `spending`[station, award, subcarrier] is λ p and `budget`[station] is λ P. A station whose
    awards make it spend x must scale its powers by budget / x, which to first order in that
    logarithm makes the sum rate

        Σ_n surplus[award[n], n] + Σ_stations x (1 + ln(budget / x)).

    The second term is concave, so it divides subcarriers that tie, and makes up for prices
    that lag. Each pass ranks the subcarriers by the gain of their best single change, and makes
    as many of the first changes as is best.
    """
    award = _allowed(surplus, award)
    for _ in range(passes):
        change, gain = _best_changes(surplus, spending, budget, award)
        order = (-gain).argsort(kind="stable")  # here, since Numba takes seconds to compile a sort
        changed = order[: _best_count(surplus, spending, budget, award, change, order)]
        if not len(changed):
            break
        award[changed] = change[changed]
    return award


@kernel()
def _allowed(surplus: Floats, award: Ints) -> Ints:
    """A copy of `award`, in which each one that is barred gives way to the best."""
    allowed = np.empty(len(award), np.int64)
    for n in range(len(award)):
        allowed[n] = award[n]
        if surplus[award[n], n] == -np.inf:
            for other in range(len(surplus)):
                if surplus[other, n] > surplus[allowed[n], n]:
                    allowed[n] = other
    return allowed


@routine
def _spent(spending: Floats, award: Ints) -> Pair:
    mine = theirs = 0.0
    for n in range(len(award)):
        mine += spending[0, award[n], n]
        theirs += spending[1, award[n], n]
    return mine, theirs


@routine
def _spent_after(spent: Pair, spending: Floats, n: int, old: int, new: int) -> Pair:
    mine = spending[0, new, n] - spending[0, old, n]
    theirs = spending[1, new, n] - spending[1, old, n]
    return spent[0] + mine, spent[1] + theirs


@routine
def _worth(spent: Pair, budget: Pair) -> float:
    """The second term of the sum rate in `clear`."""
    total = 0.0
    for station in range(2):
        log_budget = math.log(max(budget[station], _TINY))
        total += spent[station] * (1 + log_budget - math.log(max(spent[station], _TINY)))
    return total


@kernel()
def _best_changes(
    surplus: Floats, spending: Floats, budget: Pair, award: Ints
) -> tuple[Ints, Floats]:
    """Each subcarrier's best other award, and its gain plus a constant, if no other changes."""
    spent = _spent(spending, award)
    change, gain = np.empty(len(award), np.int64), np.empty(len(award))
    for n in range(len(award)):
        change[n], gain[n] = 0, -np.inf
        for other in range(len(surplus)):
            if other != award[n]:
                after = _spent_after(spent, spending, n, award[n], other)
                total = surplus[other, n] - surplus[award[n], n] + _worth(after, budget)
                if total > gain[n]:
                    change[n], gain[n] = other, total
    return change, gain


@kernel()
def _best_count(
    surplus: Floats, spending: Floats, budget: Pair, award: Ints, change: Ints, order: Ints
) -> int:
    """How many of the changes to make, in this order. None, if they gain only by rounding."""
    spent = _spent(spending, award)
    count, best, more = 0, _worth(spent, budget) + 1e-9 * (budget[0] + budget[1]), 0.0
    for rank in range(len(order)):
        n = order[rank]
        more += surplus[change[n], n] - surplus[award[n], n]
        spent = _spent_after(spent, spending, n, award[n], change[n])
        total = more + _worth(spent, budget)
        if total > best:
            count, best = rank + 1, total
    return count

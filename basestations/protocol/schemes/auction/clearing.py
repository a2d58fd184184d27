"""How two stations' bids divide the band. Worth and prices are as in `bidding`."""

import math

import numpy as np

from basestations.arrays import Floats, Ints
from basestations.compiled import kernel, routine

_TINY = float(np.finfo(np.float64).tiny)

Pair = tuple[float, float]  # one number for each station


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

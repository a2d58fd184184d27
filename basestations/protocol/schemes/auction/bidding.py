"""What a subcarrier is worth to one station, and how two stations' bids divide the band.

A station with power price λ values a subcarrier at its surplus, the summand of the dual (7)–(14):

    max over user k and power p of   weights[k] ln(1 + p quality[k]) − (λ + toll) p.

Worth is in weighted nats on one subcarrier, and prices are in those nats per watt.
"""

from typing import NamedTuple

import numpy as np

from basestations.arrays import Floats, Ints

MINE, THEIRS, SHARED = range(3)  # the awards of a subcarrier, as the station that clears sees them
_TINY = float(np.finfo(np.float64).tiny)


class Demand(NamedTuple):
    """The best use of each subcarrier at a given price."""

    surplus: Floats
    user: Ints  # where the power is 0, the first who would be served
    power: Floats


def demand(quality: Floats, weights: Floats, price: Floats | float) -> Demand:
    """`quality` is gain over interference, [user, subcarrier]; `price` must be positive.

    >>> demand(np.array([[1.0, 0.25]]), np.ones(1), price=0.5).power
    array([1., 0.])
    """
    weight = weights[:, None]
    slope = weight * quality  # of the rate, at no power
    if weights.min() == weights.max():
        user = slope.argmax(axis=0)
    else:
        surplus = weight * _water_fill(slope / price)[0]
        user = np.where(surplus.any(axis=0), surplus.argmax(axis=0), slope.argmax(axis=0))
    surplus, spending = _water_fill(slope[user, np.arange(len(user))] / price)
    return Demand(weights[user] * surplus, user, weights[user] * spending / price)


def _water_fill(level: Floats) -> tuple[Floats, Floats]:
    """Surplus and spending per unit of weight, where `level` is 1 + SINR unless it is below 1."""
    level = np.maximum(level, 1)
    spending = 1 - 1 / level
    return np.maximum(np.log(level) - spending, 0), spending


def sharing_bid(weight: Floats, signal: Floats, cross: Floats, at: Floats) -> tuple[Floats, Floats]:
    """The tangent `worth − harm · q` to weight · ln(1 + signal / (1 + cross · q)) at q = `at`.

    q is the neighbour's power; `signal` and `cross` are over the noise. The rate is convex in q,
    so whatever power the neighbour chooses, the tangent promises no more than the truth.
    """
    interference = 1 + cross * at
    sinr = signal / interference
    harm = weight * cross / interference * sinr / (1 + sinr)
    return weight * np.log1p(sinr) + harm * at, harm


def clear(surplus: Floats, spending: Floats, budget: Floats, award: Ints, passes: int) -> Ints:
    """Improve `award`, given both stations' `surplus`[award, subcarrier] summed.

    `spending`[station, award, subcarrier] is λ p and `budget`[station] is λ P. A station whose
    awards make it spend x must scale its powers by budget / x, which to first order in that
    logarithm makes the sum rate

        Σ_n surplus[award[n], n] + Σ_stations x (1 + ln(budget / x)).

    The second term is concave, so it divides subcarriers that tie, and makes up for prices
    that lag. Each pass ranks the subcarriers by the gain of their best single change, and makes
    as many of the first changes as is best.
    """
    subcarrier, award = np.arange(len(award)), award.copy()
    log_budget = np.log(np.maximum(budget, _TINY))[:, None]

    def worth(spent: Floats) -> Floats:
        both = spent * (1 + log_budget - np.log(np.maximum(spent, _TINY)))
        return np.asarray(both[0] + both[1])

    for _ in range(passes):
        held = spending[:, award, subcarrier]
        spent = held.sum(axis=1, keepdims=True)
        more, dearer = surplus - surplus[award, subcarrier], spending - held[:, None]
        single = more + worth(spent + dearer.reshape(2, -1)).reshape(more.shape)
        single[award, subcarrier] = -np.inf
        order = np.argsort(-single.max(axis=0), kind="stable")
        change = single.argmax(axis=0)[order]
        total = more[change, order].cumsum() + worth(
            spent + dearer[:, change, order].cumsum(axis=1)
        )
        count = total.argmax() + 1
        if not total[count - 1] > worth(spent)[0] + 1e-9 * budget.sum():
            break
        award[order[:count]] = change[:count]
    return award

"""The dual function of two cells, bounded from above by branch and bound.

On one subcarrier, for one user in each cell, the Lagrangian (10) is

    L(x, y) = w log(1 + S) + v log(1 + T) - λx - μy,   S = ax / (1 + cy),   T = by / (1 + dx).

Since log(1 + S) is the maximum over s in [0, 1] of s log S + H(s), with H the binary entropy,

    max L = max over (s, t) of G(s, t) + w H(s) + v H(t),
    G(s, t) = max over (x, y) of ws log S + vt log T - λx - μy.

G has a closed form and is convex, so a plane above the corners of a box is above G all over it;
and a plane plus entropies has a closed-form maximum. docs/optimum.md gives the whole argument.
"""

from math import exp, log, log1p, sqrt

import numpy as np
from numba import njit

from basestations.radio.arrays import Floats, Ints

kernel = njit(cache=True, error_model="numpy")

# A user's weight, direct gain and cross gain, its cell's price, and the most power worth using.
Link = tuple[float, float, float, float, float]
# A value of the Lagrangian, and the two powers that reach it.
Point = tuple[float, float, float]

DEPTH = 128


@kernel
def _link(gain: Floats, weight: Floats, price: Floats, n: int, user: int, cell: int) -> Link:
    """Interference only lowers the worth of power, so water-filling without it caps the power."""
    direct, cap = gain[n, user, cell], 0.0
    if weight[user] * direct > price[cell]:
        cap = min(max(weight[user] / price[cell] - 1 / direct, 0.0), 1.0)
    return weight[user], direct, gain[n, user, 1 - cell], price[cell], cap


@kernel
def _dominates(one: Link, two: Link) -> bool:
    """Whether the first user's weighted rate is at least the second's, at any powers."""
    return one[0] >= two[0] and one[1] >= two[1] and one[1] * two[2] >= two[1] * one[2]


@kernel
def _shortlist(
    gain: Floats, weight: Floats, first: Ints, price: Floats, n: int, cell: int, kept: Ints
) -> int:
    """Put in kept[cell] the users who are worth power and not dominated. Return their number."""
    count = 0
    for user in range(first[cell], first[cell + 1]):
        link = _link(gain, weight, price, n, user, cell)
        needed, survivors = link[4] > 0, 0
        for index in range(count):
            rival = _link(gain, weight, price, n, kept[cell, index], cell)
            needed = needed and not _dominates(rival, link)
            if not (needed and _dominates(link, rival)):
                kept[cell, survivors] = kept[cell, index]
                survivors += 1
        kept[cell, survivors] = user
        count = survivors + needed
    return count


@kernel
def _lagrangian(one: Link, two: Link, x: float, y: float) -> float:
    rate = one[0] * log1p(one[1] * x / (1 + one[2] * y))
    return rate + two[0] * log1p(two[1] * y / (1 + two[2] * x)) - one[3] * x - two[3] * y


@kernel
def _power(one: Link, two: Link, s: float, t: float) -> float:
    """The x up to the cap that maximises ws log x - vt log(1 + dx) - λx."""
    own, price, cross = one[0] * s, one[3], two[2]
    if own == 0:
        return 0.0
    linear = price + cross * (two[0] * t - own)
    root = sqrt(linear * linear + 4 * price * cross * own)
    if linear > 0:
        return min(2 * own / (linear + root), one[4])
    return min((root - linear) / (2 * price * cross), one[4]) if price * cross > 0 else one[4]


@kernel
def _convex_part(one: Link, two: Link, s: float, t: float) -> float:
    """G(s, t)."""
    x, y = _power(one, two, s, t), _power(two, one, t, s)
    value = -one[3] * x - two[3] * y
    if x > 0:
        value += one[0] * s * log(one[1] * x / (1 + one[2] * y))
    if y > 0:
        value += two[0] * t * log(two[1] * y / (1 + two[2] * x))
    return value


@kernel
def _peak(weight: float, rise: float, low: float, high: float) -> tuple[float, float]:
    """The maximum of weight H(s) plus a line that is 0 midway from low to high; and its s."""
    slope = rise / (high - low)
    s = min(max(1 / (1 + exp(-slope / weight)), low), high)
    entropy = -s * log(s) - (1 - s) * log1p(-s) if 0 < s < 1 else 0.0
    return slope * (s - low) - rise / 2 + weight * entropy, s


@kernel
def _halve(weight: float, low: float, high: float) -> tuple[float, float]:
    """The middle of a side and its squared length, in arcsin √s, where H is evenly curved."""
    sine, cosine = (sqrt(low) + sqrt(high)) ** 2, (sqrt(1 - low) + sqrt(1 - high)) ** 2
    middle = sine / (sine + cosine)
    return middle, weight * (high - low) ** 2 / (sine * cosine) if low < middle < high else 0.0


@kernel
def _push(stack: Floats, top: int, box: tuple[float, ...]) -> int:
    for index in range(8):
        stack[top, index] = box[index]
    return top + 1


@kernel
def _branch(
    one: Link, two: Link, best: Point, tolerance: float, splits: int, stack: Floats
) -> tuple[float, Point]:
    """Bound one pair of users. Every box ends up in the bound, also when the splits run out."""
    s1, t1 = one[1] * one[4] / (1 + one[1] * one[4]), two[1] * two[4] / (1 + two[1] * two[4])
    g01, g10 = _convex_part(one, two, 0.0, t1), _convex_part(one, two, s1, 0.0)
    top = _push(stack, 0, (0.0, s1, 0.0, t1, 0.0, g01, g10, _convex_part(one, two, s1, t1)))
    bound = 0.0
    while top > 0:
        top -= 1
        s0, s1, t0, t1 = stack[top, 0], stack[top, 1], stack[top, 2], stack[top, 3]
        g00, g01, g10, g11 = stack[top, 4], stack[top, 5], stack[top, 6], stack[top, 7]
        along_s, s = _peak(one[0], (g10 - g00 + g11 - g01) / 2, s0, s1)
        along_t, t = _peak(two[0], (g01 - g00 + g11 - g10) / 2, t0, t1)
        ceiling = max(g00 + g11, g01 + g10) / 2 + along_s + along_t
        if ceiling <= best[0] + tolerance:
            bound = max(bound, ceiling)
            continue
        x, y = _power(one, two, s, t), _power(two, one, t, s)
        value = _lagrangian(one, two, x, y)
        if value > best[0]:
            best = value, x, y
        (s, width), (t, height) = _halve(one[0], s0, s1), _halve(two[0], t0, t1)
        splits -= 1
        if splits < 0 or top + 2 > DEPTH or width == height == 0:
            bound = max(bound, ceiling)
        elif width * (1 + 1e-9) >= height:
            lower, upper = _convex_part(one, two, s, t0), _convex_part(one, two, s, t1)
            top = _push(stack, top, (s0, s, t0, t1, g00, g01, lower, upper))
            top = _push(stack, top, (s, s1, t0, t1, lower, upper, g10, g11))
        else:
            left, right = _convex_part(one, two, s0, t), _convex_part(one, two, s1, t)
            top = _push(stack, top, (s0, s1, t0, t, g00, left, g10, right))
            top = _push(stack, top, (s0, s1, t, t1, left, g01, right, g11))
    return bound, best


@kernel
def dual_bound(
    gain: Floats,
    weight: Floats,
    first: Ints,
    price: Floats,
    power: Floats,
    tolerance: float,
    splits: int,
) -> float:
    """Bound the dual function at `price`, to `tolerance` a subcarrier if the splits suffice.

    `power` [subcarrier, cell] comes in as a guess and leaves as the best powers found.
    """
    kept, stack = np.empty((2, len(weight)), np.int64), np.empty((DEPTH, 8))
    silent = (0.0, 0.0, 0.0, 0.0, 0.0)
    total = price[0] + price[1]
    for n in range(len(gain)):
        ones = _shortlist(gain, weight, first, price, n, np.int64(0), kept)
        twos = _shortlist(gain, weight, first, price, n, np.int64(1), kept)
        best, bound = (0.0, 0.0, 0.0), 0.0
        # The first pass tries the guess and each cell alone, so that the second can prune.
        for branching in (False, True):
            for i in range(ones + (not branching)):
                one = _link(gain, weight, price, n, kept[0, i], np.int64(0)) if i < ones else silent
                for j in range(twos + (not branching)):
                    two = silent
                    if j < twos:
                        two = _link(gain, weight, price, n, kept[1, j], np.int64(1))
                    if branching:
                        ceiling, best = _branch(one, two, best, tolerance, splits, stack)
                        bound = max(bound, ceiling)
                        continue
                    x, y = (power[n, 0], power[n, 1]) if i < ones and j < twos else (one[4], two[4])
                    value = _lagrangian(one, two, x, y)
                    if value > best[0]:
                        best = value, x, y
        total += max(bound, best[0])
        power[n, 0], power[n, 1] = best[1], best[2]
    return float(total * (1 + 1e-11 * len(gain)))  # far more than rounding can have taken

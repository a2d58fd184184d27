"""The Lagrangian of any number of cells on one subcarrier, bounded by branch and bound.

    L(x) = Σ_m max_k w_k log(1 + S_k(x)) - λ_m x_m,    with k among the users of cell m.

A box has a range for each power, and the users that may still be their cell's best in it. All is in
the units of `ScaledCells`. See docs/reference/optimum.md.
"""

from math import inf, log, sqrt
from typing import NamedTuple

from basestations.allocation.central.ascent import fast_log1p
from basestations.arrays import Flags, Floats, Ints
from basestations.compiled import kernel, routine

SAFETY = 1e-9  # by which narrowing errs on the wide side, relatively
# These steer only how soon the search ends.
ASCENTS = 5
FAINT_SINR = 0.3  # where a range that starts at zero is cut
POWERS_FIRST = 3  # users are split only if they cause so many times the slack of any power


class Lagrangian(NamedTuple):
    gain: Floats  # [user, station]
    weight: Floats
    first: Ints
    price: Floats


class Box(NamedTuple):
    low: Floats  # [cell]
    high: Floats
    users: Flags  # [user]
    point: Floats  # [cell]: where its relaxation is about greatest


class Stack(NamedTuple):
    powers: Floats  # [box, low or high or point, cell]
    users: Flags
    bounds: Floats


class Relaxation(NamedTuple):
    """Of a box: each cell's rate is at most `top + slope log(S / sinr)`, for its leader's S."""

    least: Floats  # [user]: noise and interference
    most: Floats
    leader: Ints  # [cell], as are all below
    sinr: Floats
    top: Floats
    slope: Floats
    rivalry: Floats  # how much of that is for the other users
    slack: Floats  # by how much the cell's part of the bound exceeds its leader's at the point
    scratch: Floats  # [4, cell]


@routine
def _heard(f: Lagrangian, k: int, cell: int, power: Floats) -> float:
    total = 1.0
    for j in range(len(power)):
        if j != cell:
            total += f.gain[k, j] * power[j]
    return total


@routine
def value_at(f: Lagrangian, x: Floats) -> float:
    total = 0.0
    for m in range(len(x)):
        best = 0.0
        for k in range(f.first[m], f.first[m + 1]):
            best = max(best, f.weight[k] * fast_log1p(f.gain[k, m] * x[m] / _heard(f, k, m, x)))
        total += best - f.price[m] * x[m]
    return total


@routine
def _interference(f: Lagrangian, box: Box, r: Relaxation) -> None:
    for m in range(len(f.price)):
        for k in range(f.first[m], f.first[m + 1]):
            if box.users[k]:
                r.least[k], r.most[k] = _heard(f, k, m, box.low), _heard(f, k, m, box.high)


@routine
def _water_fill(weight: float, gain: float, heard: float, price: float) -> float:
    return min(max(weight / price - heard / gain, 0.0), 1.0) if weight * gain > 0 else 0.0


@routine
def narrow(f: Lagrangian, box: Box, r: Relaxation) -> bool:
    """Keep what may be a maximum of L over all powers. False if nothing is left.

    There each power water-fills at its price plus the harm that it does, whose range is known.
    """
    _interference(f, box, r)
    cheapest, dearest, mildest, worst = r.scratch[0], r.scratch[1], r.scratch[2], r.scratch[3]
    cells = len(f.price)
    for m in range(cells):
        cheapest[m] = dearest[m] = f.price[m]
    for victim in range(cells):
        mildest[:], worst[:] = inf, 0.0
        for k in range(f.first[victim], f.first[victim + 1]):
            if box.users[k]:
                weak = f.gain[k, victim] * box.low[victim]
                strong = f.gain[k, victim] * box.high[victim]
                least = f.weight[k] * weak / (r.most[k] * (r.most[k] + weak))
                most = f.weight[k] * strong / (r.least[k] * (r.least[k] + strong))
                for m in range(cells):
                    mildest[m] = min(mildest[m], least * f.gain[k, m])
                    worst[m] = max(worst[m], most * f.gain[k, m])
        for m in range(cells):
            if m != victim:
                cheapest[m] += mildest[m]
                dearest[m] += worst[m]
    for m in range(cells):
        least, most = inf, 0.0
        for k in range(f.first[m], f.first[m + 1]):
            if box.users[k]:
                weight, gain = f.weight[k], f.gain[k, m]
                low = _water_fill(weight, gain, r.most[k], dearest[m] * (1 + SAFETY))
                high = _water_fill(weight, gain, r.least[k], cheapest[m] * (1 - SAFETY))
                box.users[k] = low <= box.high[m] and high >= box.low[m]
                if box.users[k]:
                    least, most = min(least, low), max(most, high)
        if least > most:
            return False
        box.low[m], box.high[m] = max(box.low[m], least), min(box.high[m], most)
    return True


@routine
def _most_ahead(f: Lagrangian, box: Box, m: int, k: int, leader: int) -> float:
    """The greatest ratio of a user's SINR to its leader's, by Dinkelbach's method."""
    ratio = 0.0
    while True:
        leaders = own = 1.0
        for j in range(len(f.price)):
            if j != m:
                x = box.high[j] if f.gain[leader, j] > ratio * f.gain[k, j] else box.low[j]
                leaders, own = leaders + f.gain[leader, j] * x, own + f.gain[k, j] * x
        if leaders / own <= ratio:
            return float(ratio * f.gain[k, m] / f.gain[leader, m])
        ratio = leaders / own


@routine
def _chord(f: Lagrangian, box: Box, r: Relaxation, m: int) -> None:
    """Relax one cell's rate, and drop the users that never beat its leader."""
    leader, best = f.first[m], 0.0
    for k in range(f.first[m], f.first[m + 1]):
        if box.users[k]:
            typical = f.gain[k, m] * box.high[m] / sqrt(r.least[k] * r.most[k])
            rate = f.weight[k] * fast_log1p(typical)
            if rate > best:
                leader, best = k, rate
    r.leader[m], r.top[m], r.slope[m], r.rivalry[m] = leader, 0.0, 0.0, 0.0
    if best == 0:
        return
    s0 = f.gain[leader, m] * box.low[m] / r.most[leader]
    s1 = f.gain[leader, m] * box.high[m] / r.least[leader]
    bottom = own_bottom = f.weight[leader] * fast_log1p(s0)
    top = own_top = f.weight[leader] * fast_log1p(s1)
    for k in range(f.first[m], f.first[m + 1]):
        if box.users[k] and k != leader:
            ratio, weight = _most_ahead(f, box, m, k, leader), f.weight[k]
            at_s0, at_s1 = weight * fast_log1p(ratio * s0), weight * fast_log1p(ratio * s1)
            # Two rates cross at most once above zero, so the two ends decide.
            starts_ahead = at_s0 > own_bottom if s0 > 0 else weight * ratio > f.weight[leader]
            box.users[k] = starts_ahead or at_s1 > own_top
            bottom, top = max(bottom, at_s0), max(top, at_s1)
    r.sinr[m], r.top[m], r.rivalry[m] = s1, top, (top - own_top + bottom - own_bottom) / 2
    if 0 < s0 < s1:
        r.slope[m] = max(top - bottom, 0.0) / log(s1 / s0)


@routine
def _harm(f: Lagrangian, x: Floats, r: Relaxation, harm: Floats) -> None:
    """How fast the other cells' chords fall with each power."""
    harm[:] = 0.0
    for m in range(len(x)):
        if r.slope[m] > 0:
            loss = r.slope[m] / _heard(f, r.leader[m], m, x)
            for j in range(len(x)):
                harm[j] += loss * f.gain[r.leader[m], j] * (j != m)


@routine
def ceiling(f: Lagrangian, box: Box, r: Relaxation) -> float:
    """A bound on L in the box. The chords are concave in log x, so any tangent lies above them."""
    _interference(f, box, r)
    x, harm, total = box.point, r.scratch[0], 0.0
    for m in range(len(x)):
        _chord(f, box, r, m)
    for _ in range(ASCENTS):
        _harm(f, x, r, harm)
        for m in range(len(x)):
            wanted = r.slope[m] / (f.price[m] + harm[m]) if r.slope[m] > 0 else 0.0
            x[m] = min(max(wanted, box.low[m]), box.high[m])
    _harm(f, x, r, harm)
    for m in range(len(x)):
        k = r.leader[m]
        sinr = f.gain[k, m] * x[m] / _heard(f, k, m, x)
        bound = r.top[m] + (r.slope[m] * log(sinr / r.sinr[m]) if r.slope[m] > 0 else 0.0)
        if x[m] > 0:
            rise = r.slope[m] - harm[m] * x[m]
            best = min(max(rise / f.price[m] if rise > 0 else 0.0, box.low[m]), box.high[m])
            bound += rise * log(best / x[m]) - f.price[m] * best
        r.slack[m] = bound - (f.weight[k] * fast_log1p(sinr) - f.price[m] * x[m])
        total += bound
    return total


@routine
def _split(f: Lagrangian, box: Box, other: Box, r: Relaxation) -> None:
    """Between `box` and its copy, halve the power or the users that cause the most slack."""
    blame, width = r.scratch[0], r.scratch[1]
    blame[:] = 0.0
    for m in range(len(blame)):
        if r.top[m] > 0:
            k = r.leader[m]
            for j in range(len(blame)):  # what each power adds to the range of log S
                floor = f.gain[k, m] * box.low[m] + r.least[k] / 10 if j == m else r.least[k]
                width[j] = fast_log1p(f.gain[k, j] * (box.high[j] - box.low[j]) / floor)
            share = (r.slack[m] - r.rivalry[m]) / max(width.sum(), 1e-300)
            for j in range(len(blame)):
                blame[j] += share * width[j]
    m, crowded = blame.argmax(), r.rivalry.argmax()
    if r.rivalry[crowded] > max(POWERS_FIRST * blame[m], 0.0):
        other.users[f.first[crowded] : f.first[crowded + 1]] = False
        other.users[r.leader[crowded]], box.users[r.leader[crowded]] = True, False
    else:
        k = r.leader[m]
        faint = FAINT_SINR * sqrt(r.least[k] * r.most[k]) / f.gain[k, m]
        cut = sqrt(box.low[m] * box.high[m]) if box.low[m] > 0 else min(faint, box.high[m] / 10)
        box.high[m] = other.low[m] = cut


@routine
def _box_at(stack: Stack, row: int) -> Box:
    return Box(stack.powers[row, 0], stack.powers[row, 1], stack.users[row], stack.powers[row, 2])


@kernel()
def search_boxes(
    f: Lagrangian, stack: Stack, size: int, r: Relaxation, best: Floats, slack: float, most: int
) -> tuple[int, int, float]:
    """Work off `size` boxes until none can beat the `best` powers met by more than `slack`.

    It stops after `most` boxes, and returns the size, the count, and a bound on all that it closed.
    """
    closed = value = value_at(f, best)
    count = 0
    while size > 0 and count < most:
        size, count = size - 1, count + 1
        box = _box_at(stack, size)
        if not narrow(f, box, r):
            continue
        relaxed = ceiling(f, box, r)
        if relaxed - r.slack.sum() > value and value_at(f, box.point) > value:
            value = value_at(f, box.point)
            for m in range(len(best)):
                best[m] = box.point[m]
        bound = min(stack.bounds[size], relaxed)
        if bound <= value + slack or size + 2 > len(stack.bounds):
            closed = max(closed, bound)
            continue
        other = _box_at(stack, size + 1)
        for m in range(len(best)):
            other.low[m], other.high[m], other.point[m] = box.low[m], box.high[m], box.point[m]
        for k in range(len(box.users)):
            other.users[k] = box.users[k]
        _split(f, box, other, r)
        stack.bounds[size] = stack.bounds[size + 1] = bound
        size += 2
    return size, count, max(closed, value)

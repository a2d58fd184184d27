"""The best powers once each subcarrier has its user: Newton's method on the Lagrange dual.

The problem is first freed of units. With x[n] the share of the most power that the constraints
would allow subcarrier n alone, it reads

    maximise Σ_n weight[n] ln(1 + x[n] / floor[n]) − price[n] x[n]
    subject to Σ_n load[m, n] x[n] ≤ 1 for each constraint m, and 0 ≤ x ≤ cap.

At multipliers y, power costs cost = price + y · load, and (19) gives x = excess / cost, clipped,
where excess = weight − floor · cost. At low SNR that difference cancels, so small steps update
`excess` instead of computing it again. The last digits of x then converge at any SNR.
"""

import math

import numpy as np

from basestations.allocation.local.table import CAP, PRICE, QUALITY, WEIGHT
from basestations.arrays import Floats, Ints
from basestations.compiled import kernel, routine

TOLERANCE = 1e-13  # on each constraint, relative to its limit
LOWEST_SNR = 1e-11  # below it, a rate is linear to 11 digits; this much curvature is kept
MARGIN = 1e-10  # of the rate, added to the bound: covers LOWEST_SNR and all rounding
NEGLIGIBLE = 1e-120  # a scaled weight or load below it is zero, so that no square underflows
RIDGE = 4e-15  # makes the Hessian of dependent constraints invertible
FAR = 1e3  # a cap on x that never binds, but keeps x finite where power is free
EPSILON = 2.0**-52
STEPS = 1000  # a guard: if ever reached, the answer is still feasible and the bound still true

Filled = tuple[Floats, float, float, float, Floats]

# The rows of `work` [row, subcarrier]; one array compiles much faster than a tuple of them.
FLOOR = QUALITY  # WEIGHT, CAP and PRICE keep their rows of the table, and are scaled
COST, EXCESS, SHARE, SCRATCH = range(4, 8)  # the share is x
REACH = 8  # watts at x = 1
CURVATURE = 9  # −dx / dcost
CHANGE = 10  # of the cost, along the search direction


@routine
def _scale(table: Floats, load: Floats, limits: Floats, work: Floats) -> float:
    """Fill in the scaled problem, and return the unit of its objective in nats."""
    subcarriers = table.shape[1]
    unit = 0.0
    for n in range(subcarriers):
        reach = table[CAP, n]
        for m in range(len(load)):
            if load[m, n] > 0:
                reach = min(reach, limits[m] / load[m, n])
        snr = table[QUALITY, n] * reach
        price = table[PRICE, n] * reach * subcarriers * math.log(2)
        slope = table[WEIGHT, n] * snr if table[WEIGHT, n] * snr > price else 0.0
        work[REACH, n], work[PRICE, n], work[FLOOR, n] = reach, price, 1 / max(snr, LOWEST_SNR)
        work[WEIGHT, n] = slope * work[FLOOR, n]
        unit = max(unit, slope / max(snr, 1.0))
    for n in range(subcarriers):
        useful = work[WEIGHT, n] > NEGLIGIBLE * unit
        work[WEIGHT, n] = work[WEIGHT, n] / unit if useful else 0.0
        work[PRICE, n] = work[PRICE, n] / unit if useful else 0.0
        work[CAP, n] = min(table[CAP, n] / work[REACH, n], FAR) if useful else 0.0
    for m in range(len(load)):
        for n in range(subcarriers):
            scaled = load[m, n] * work[REACH, n] / limits[m]
            load[m, n] = scaled if work[WEIGHT, n] > 0 and scaled > NEGLIGIBLE else 0.0
    return unit


@routine
def _share(excess: float, cost: float, cap: float) -> float:
    """Equations (19) and (22)."""
    x = min(excess / max(cost, 0.0), cap)
    return x if excess > 0 else 0.0


@routine
def _respond(load: Floats, multiplier: Floats, length: float, work: Floats) -> None:
    """Find the powers at new multipliers, which are `length` along the search direction."""
    for n in range(work.shape[1]):
        work[COST, n] = work[PRICE, n]
    for m in range(len(load)):
        for n in range(work.shape[1]):
            work[COST, n] += multiplier[m] * load[m, n]
    for n in range(work.shape[1]):
        moved = length * work[CHANGE, n]
        afresh = work[WEIGHT, n] - work[FLOOR, n] * work[COST, n]
        updated = work[EXCESS, n] - work[FLOOR, n] * moved
        work[EXCESS, n] = updated if abs(moved) < 1e-2 * work[COST, n] else afresh
    for n in range(work.shape[1]):
        x = _share(work[EXCESS, n], work[COST, n], work[CAP, n])
        work[SHARE, n] = x
        is_inside = (x > 0) & (x < work[CAP, n])
        work[CURVATURE, n] = (x + work[FLOOR, n]) / work[COST, n] if is_inside else 0.0


@routine
def _dot(left: Floats, right: Floats) -> float:
    """Four running sums, which the processor can add side by side."""
    a = b = c = d = 0.0
    for block in range(len(left) // 4):
        n = 4 * block
        a, b = a + left[n] * right[n], b + left[n + 1] * right[n + 1]
        c, d = c + left[n + 2] * right[n + 2], d + left[n + 3] * right[n + 3]
    for n in range(len(left) // 4 * 4, len(left)):
        a += left[n] * right[n]
    return (a + b) + (c + d)


@routine
def _newton_system(load: Floats, multiplier: Floats, work: Floats, system: Floats) -> bool:
    """Write [Hessian | overload], with zero rows for idle constraints. False at the optimum."""
    size, unsettled = len(load), False
    for m in range(size):
        overload = _dot(load[m], work[SHARE]) - 1
        settled = overload <= TOLERANCE and (overload >= -TOLERANCE or multiplier[m] == 0)
        system[m, size] = 0.0 if settled else overload
        unsettled |= not settled
    if not unsettled:
        return False
    for m in range(size):
        free = multiplier[m] > 0 or system[m, size] > 0
        for n in range(load.shape[1]):
            work[SCRATCH, n] = load[m, n] * work[CURVATURE, n]
        for other in range(m, size):
            both = free and (multiplier[other] > 0 or system[other, size] > 0)
            system[m, other] = _dot(work[SCRATCH], load[other]) if both else 0.0
        if free and system[m, m] == 0:  # the dual is flat here: try zero, or twice the multiplier
            system[m, m] = abs(system[m, size]) / (multiplier[m] if multiplier[m] > 0 else 1.0)
    return True


@routine
def _eliminate(system: Floats, ridge: float, factor: Floats) -> bool:
    """Gaussian elimination on the upper triangle. False if rounding has spoilt a pivot."""
    for m in range(len(system)):
        for column in range(m, len(system) + 1):
            total = system[m, column]
            for row in range(m):
                total -= factor[row, m] / factor[row, row] * factor[row, column]
            factor[m, column] = total
        factor[m, m] = factor[m, m] + ridge * system[m, m] if system[m, m] > 0 else math.inf
        if factor[m, m] < ridge * system[m, m] / 2:
            return False
    return True


@routine
def _direction(system: Floats, multiplier: Floats, factor: Floats, step: Floats) -> float:
    """Find the Newton step, bent wherever a multiplier reaches zero; return the dual's descent."""
    size, ridge, taken, left = len(step), RIDGE, 0.0, 1.0
    for m in range(size):
        step[m] = 0.0
    while taken < 1:
        while not _eliminate(system, ridge, factor):
            ridge *= 4
        taken = 1.0
        for m in range(size - 1, -1, -1):  # substitute back, in the last column
            total = factor[m, size] * left
            for column in range(m + 1, size):
                total -= factor[m, column] * factor[column, size]
            factor[m, size] = total / factor[m, m]
            if factor[m, size] < 0:
                taken = min(taken, (multiplier[m] + step[m]) / -factor[m, size])
        for m in range(size):
            if factor[m, size] < 0 and (multiplier[m] + step[m]) / -factor[m, size] <= taken:
                step[m], system[m, m] = -multiplier[m], 0.0
            else:
                step[m] = max(step[m] + taken * factor[m, size], -multiplier[m])
        left *= 1 - taken
    descent = 0.0
    for m in range(size):
        descent += system[m, size] * step[m]
    return descent


@routine
def _slope_gain(length: float, work: Floats) -> float:
    """How much the dual's slope along the search direction grows over this length."""
    for n in range(work.shape[1]):
        moved = length * work[CHANGE, n]
        x = _share(work[EXCESS, n] - work[FLOOR, n] * moved, work[COST, n] + moved, work[CAP, n])
        work[SCRATCH, n] = work[SHARE, n] - x
    return _dot(work[CHANGE], work[SCRATCH])


@routine
def _line_search(descent: float, longest: float, level: float, work: Floats) -> float:
    """Find a length that lowers the dual and shrinks its slope, −descent, by the factor `level`."""
    low, high, length = 0.0, math.inf, min(1.0, longest)
    for _ in range(STEPS):
        slope = _slope_gain(length, work) - descent
        if slope <= 0 and (slope >= -level * descent or length == longest):
            return length
        # Past the minimum, the slopes half way and at the end bound the dual, which is convex.
        if 0 < slope <= level * descent and slope < descent - _slope_gain(length / 2, work):
            return length
        low, high = (length, high) if slope < 0 else (low, length)
        length = min(2 * low, longest) if high == math.inf else (low + high) / 2
        if not low < length < high:
            break
    return low


@routine
def _minimise_dual(
    load: Floats, work: Floats, multiplier: Floats, step: Floats, system: Floats, factor: Floats
) -> None:
    """Find the best multipliers, and leave their powers in `work`."""
    size, subcarriers = load.shape
    spent = 0.0  # at the optimum Σ y = Σ weight · x / (x + floor); guess that x = 1/N
    for n in range(subcarriers):
        spent += work[WEIGHT, n] / (1 + subcarriers * work[FLOOR, n])
        work[CHANGE, n] = work[EXCESS, n] = 1.0
    for m in range(size):
        multiplier[m] = spent / size
    _respond(load, multiplier, math.inf, work)
    length = 1.0
    for steps in range(STEPS):
        if not _newton_system(load, multiplier, work, system):
            break
        descent = _direction(system, multiplier, factor, step)
        # Two stretched steps in a row can zigzag for ever between nearly equal constraints.
        longest = 1.0 if length > 1 else math.inf
        for n in range(subcarriers):
            work[CHANGE, n] = 0.0
        for m in range(size):
            longest = min(longest, multiplier[m] / -step[m]) if step[m] < 0 else longest
            for n in range(subcarriers):
                work[CHANGE, n] += step[m] * load[m, n]
        # Slow progress means a dual with sharp folds, which a loose search would step across.
        length = _line_search(descent, longest, 0.25 if steps < 10 else 1e-3, work)
        for m in range(size):
            lands = step[m] < 0 and multiplier[m] / -step[m] <= length
            multiplier[m] = 0.0 if lands else max(multiplier[m] + length * step[m], 0.0)
        _respond(load, multiplier, length, work)


@routine
def _price_closed(table: Floats, use: Floats, limits: Floats, multiplier: Floats) -> None:
    """Give each limit of zero the least multiplier that keeps its subcarriers silent."""
    subcarriers = table.shape[1]
    for m in range(len(use)):
        if limits[m] > 0:
            continue
        for n in range(subcarriers):
            if use[m, n] > 0 and table[CAP, n] > 0:
                worth = table[WEIGHT, n] * table[QUALITY, n] / (subcarriers * math.log(2))
                worth -= table[PRICE, n]
                for other in range(len(use)):
                    worth -= multiplier[other] * use[other, n]
                multiplier[m] += max(worth, 0.0) / use[m, n]


@kernel()
def fill(table: Floats, user: Ints, budget: float, leakage: Floats, limit: Floats) -> Filled:
    """Solve (15)–(17) for a table, and set `user` to -1 where the power is 0.

    Returns the powers, their rate, its distance from the dual bound, λ and the μ of each neighbour.
    """
    size, subcarriers = 1 + len(leakage), table.shape[1]
    limits = np.empty(size)
    use, load = np.empty((size, subcarriers)), np.empty((size, subcarriers))
    for m in range(size):
        limits[m] = limit[m - 1] if m else budget
        for n in range(subcarriers):
            use[m, n] = load[m, n] = leakage[m - 1, n] / subcarriers if m else 1.0
    work = np.empty((CHANGE + 1, subcarriers))
    bits = 1 / (subcarriers * math.log(2))
    unit = _scale(table, load, limits, work) * bits
    multiplier, step = np.empty(size), np.empty(size)
    system, factor = np.empty((size, size + 1)), np.empty((size, size + 1))
    _minimise_dual(load, work, multiplier, step, system, factor)

    gap, fullest = 0.0, 1.0
    for m in range(size):
        overload = _dot(load[m], work[SHARE]) - 1
        gap -= multiplier[m] * overload
        fullest = max(fullest, 1 + overload + (subcarriers + 8) * EPSILON)  # summed in any order
        multiplier[m] = multiplier[m] * unit / limits[m] if multiplier[m] > 0 else 0.0
    _price_closed(table, use, limits, multiplier)

    power, rate = np.empty(subcarriers), 0.0
    for n in range(subcarriers):
        x = work[SHARE, n]
        noise = x < 10 * TOLERANCE * min(work[FLOOR, n], 1.0)  # just at the water level
        power[n] = 0.0 if noise else min(x / fullest * work[REACH, n], table[CAP, n])
        if power[n] > 0:
            rate += table[WEIGHT, n] * math.log1p(table[QUALITY, n] * power[n]) * bits
        else:
            user[n] = -1
    # A concave rate falls by at most the factor `fullest` when the powers do.
    gap = max(gap * unit + rate * (fullest - 1), 0.0) + rate * MARGIN
    return power, rate, gap, multiplier[0], multiplier[1:]

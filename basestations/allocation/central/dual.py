"""The dual method, from scratch or from the last slot. Its bounds also guide the search."""

import heapq
from typing import NamedTuple

import numpy as np

from basestations.allocation.central.ascent import LEAST, MOST
from basestations.allocation.central.bound import bound_subcarriers
from basestations.allocation.central.problem import ScaledCells
from basestations.allocation.central.search import Search
from basestations.arrays import Floats, Ints

GAP = 1e-4  # stop once the rate is proven to be this near the optimum, relatively
TOLERANCE = 3e-5  # the part of that gap which branch and bound may leave
SPLITS = 5000  # boxes split for one pair of users on one subcarrier
ROUNDING = 1e-11  # added for each subcarrier, relatively: far more than rounding can take
DUAL_ROUNDS = 3
COUNT_ROUNDS = 12
EXPLORING_ROUNDS = 12
RANDOM_STARTS = 16
HANDOVERS = 4
CUT = 0.3  # of the way from the lower power to the higher, since the rate bends most near zero


class Bound(NamedTuple):
    """A rate that no allocation beats, and the best prices met on the way to it."""

    value: float
    price: Floats


class Counted(NamedTuple):
    """The dual at some prices, given that k subcarriers have power above a threshold."""

    price: Floats
    value: Floats  # [k]
    rank: Ints  # [subcarrier]: the first k go above
    below: Floats  # [subcarrier, cell]: the best powers on either side
    above: Floats


def optimise(scaled: ScaledCells) -> tuple[Search, Bound]:
    """The best allocation found, and a bound on all others."""
    search = _start(scaled)
    if scaled.cells == 2:
        bound = prove(search)
    else:
        bound = _bound_by_pairs(scaled)
        for _ in range(EXPLORING_ROUNDS):  # try other sets of active cells, while that helps
            rate = search.rate
            search.settle(search.random_candidates(RANDOM_STARTS), search.price, 12)
            search.settle(search.flipped_candidates(), search.price, 8)
            if search.rate <= rate * (1 + GAP / 10):
                break
    # Many restarts where they are cheap and needed, few on a large problem.
    search.shake(min(400, 6400 // search.power.size), bound.value * (1 - GAP))
    search.polish(search.power, 100, 1e-8)
    return search, bound


def _start(scaled: ScaledCells) -> Search:
    search = Search(scaled)
    search.settle(search.plain_candidates(), search.lone_price / 2, 4)
    search.polish(search.power)
    return search


def _bound_by_pairs(scaled: ScaledCells) -> Bound:
    """Sum two-cell bounds. Leaving out the interference between pairs can only raise the rates."""
    value, price = 0.0, np.zeros(scaled.cells)
    for cells in coupled_pairs(scaled):
        bound = prove(_start(scaled.pair(cells)))
        value += bound.value
        price[cells] = bound.price[: len(cells)]
    return Bound(value, price)


def coupled_pairs(scaled: ScaledCells) -> list[list[int]]:
    """Pair the cells, those that interfere most first. An odd one stays alone."""
    heard = np.log1p(scaled.gain / len(scaled.gain)).mean(axis=0)
    coupling = np.minimum.reduceat(heard, scaled.first[:-1])  # [cell, station]
    coupling = coupling + coupling.T
    free, pairs = set(range(scaled.cells)), []
    for index in np.argsort(-coupling, axis=None, kind="stable"):
        one, two = divmod(int(index), scaled.cells)
        if one < two and {one, two} <= free:
            pairs.append([one, two])
            free -= {one, two}
    return pairs + [[cell] for cell in free]


def prove(search: Search) -> Bound:
    """Bound the optimum of two cells, and improve the search until it is within GAP, if it can."""
    bound = Bound(np.inf, search.price)
    for _ in range(DUAL_ROUNDS):
        price, rate = search.price, search.rate
        values, power = maximise(search, price, search.whole_span, search.power)
        value = float(price.sum() + values.sum()) * (1 + ROUNDING * len(values))
        if value < bound.value:
            bound, wanted = Bound(value, price), power
        if is_close(search, bound.value):
            return bound
        search.settle(np.concatenate([power[None], search.plain_candidates()]), price, 3)
        if is_close(search, bound.value):
            return bound
        if search.rate == rate:
            break
    value = min(bound.value, _bound_by_counting(search, bound.price, wanted))
    if not is_close(search, value):  # on a flat channel many tied subcarriers must move together
        candidates = [wanted[None], search.plain_candidates(), search.random_candidates(4)]
        search.settle(np.concatenate(candidates), bound.price, 24)
    return Bound(value, bound.price)


def is_close(search: Search, bound: float) -> bool:
    return search.rate >= bound * (1 - GAP)


def maximise(
    search: Search, price: Floats, span: Floats, guess: Floats, part: slice = slice(None)
) -> tuple[Floats, Floats]:
    """A bound on each Lagrangian in a part of the band, and the powers that all but reach it."""
    gain, weight, first = search.scaled
    power, tolerance = guess[part].copy(), TOLERANCE * search.rate / len(gain)
    problem = gain[part], weight, first, price, span[part]
    return bound_subcarriers(*problem, power, tolerance, SPLITS, search.warm), power


def _bound_by_counting(search: Search, price: Floats, wanted: Floats) -> float:
    """Narrow the duality gap, which comes from giving a cell a fraction of a subcarrier.

    A whole number k of subcarriers has a cell's power above a threshold. Each k has its own dual
    with its own best prices, and the largest of those duals bounds the optimum. The threshold goes
    where the best allocation differs most from the one `wanted` by the Lagrangian.
    """
    place = np.unravel_index(np.abs(wanted - search.power).round(9).argmax(), search.shape)
    cell, threshold = int(place[1]), float(wanted[place] + search.power[place]) / 2
    duals: list[Counted] = []
    steps: list[tuple[int, int]] = []
    for _ in range(COUNT_ROUNDS):
        duals.append(_count(search, price, cell, threshold))
        table = np.array([dual.value for dual in duals])
        count = int(table.min(axis=0).argmax())
        best = int(table[:, count].argmin())
        dual, bound = duals[best], float(table[best, count])
        power = np.where((dual.rank < count)[:, None], dual.above, dual.below)
        search.polish(power)
        if is_close(search, bound):
            break
        stride = 0.5 ** steps.count((best, count))  # shorter each time that this step has failed
        steps.append((best, count))
        price = polyak_step(search, dual.price, power, stride * (bound - search.rate))
    return bound


def _count(search: Search, price: Floats, cell: int, threshold: float) -> Counted:
    lower, upper = search.whole_span.copy(), search.whole_span.copy()
    lower[:, cell, MOST] = upper[:, cell, LEAST] = threshold
    low, below = maximise(search, price, lower, search.power)
    high, above = maximise(search, price, upper, search.power)
    order = np.argsort(low - high, kind="stable")
    plain = price.sum() + low.sum()
    rises = np.append(0, (high - low)[order])
    size = plain + np.abs(rises[np.isfinite(rises)]).sum()
    value = plain + rises.cumsum() + size * ROUNDING * len(low)
    return Counted(price, value, np.argsort(order), below, above)


def polyak_step(search: Search, price: Floats, power: Floats, fall: float) -> Floats:
    """Polyak's subgradient step for the dual to fall by `fall`, scaled to each price."""
    excess = power.sum(axis=0) - 1
    scale = np.maximum(price, search.lone_price / len(power))
    steepness = float(scale @ excess**2)
    if steepness == 0:
        return price
    change: Floats = np.clip(fall / steepness * excess, -0.75, 1) * scale
    return np.maximum(price + change, 0)


class Branch(NamedTuple):
    """The allocations whose powers lie in a span, and their dual at some prices."""

    span: Floats
    power: Floats  # feasible, and held in place by these prices
    price: Floats
    values: Floats  # [subcarrier]: a bound on each Lagrangian
    wanted: Floats  # the powers that all but reach those bounds

    @property
    def bound(self) -> float:
        margin = 1 + ROUNDING * len(self.values)  # twice on the prices, which values may cancel
        return float(self.price.sum() * margin + self.values.sum()) * margin


def follow(scaled: ScaledCells, last: Search) -> tuple[Search, Bound]:
    """As `optimise`, but starting from the search of the slot before."""
    if scaled.cells != 2:  # no proof could tell a stale optimum, so the old one only competes
        search, bound = optimise(scaled)
        search.polish(last.power, 100, 1e-8)
        return search, bound
    search = Search(scaled, last)
    bound = _branch_and_bound(search)
    if not is_close(search, bound.value):
        bound = min(bound, prove(search), key=lambda proven: proven.value)
    if is_close(search, bound.value):
        return search, bound
    cold, cold_bound = optimise(scaled)
    cold.polish(search.power, 100, 1e-8)
    return cold, min(cold_bound, bound, key=lambda proven: proven.value)


def _branch_and_bound(search: Search) -> Bound:
    """The leaves cover all allocations, so their greatest bound holds for all."""
    for _ in range(HANDOVERS):  # first give subcarriers to the cells that the dual wants on them
        root = _branch(search, search.whole_span, search.power, search.price)
        rate, bound = search.rate, root.bound
        if not is_close(search, bound):
            search.settle(root.wanted[None], root.price, 2)
        if is_close(search, bound) or search.rate == rate:
            break
    leaves = [(-root.bound, -1, root)]  # a heap, with the greatest bound first
    # Many subcarriers are nearly tied, and counting them closes the gap sooner than branching.
    for branching in range(min(100, 10_000 // len(root.values) ** 2)):
        if is_close(search, -leaves[0][0]):
            break
        key, _, parent = heapq.heappop(leaves)
        for side, branch in enumerate(_split(search, parent)):
            heapq.heappush(leaves, (max(key, -branch.bound), 2 * branching + side, branch))
    return Bound(-leaves[0][0], root.price)


def _branch(search: Search, span: Floats, power: Floats, price: Floats) -> Branch:
    return Branch(span, power, price, *maximise(search, price, span, power))


def _split(search: Search, parent: Branch) -> list[Branch]:
    """Cut one power's range between what the branch has and what its dual wants."""
    span, power, price, values, wanted = parent
    n, cell = divmod(int((abs(wanted - power) * price).argmax()), 2)
    low, high = sorted([power[n, cell], wanted[n, cell]])
    cut = min(max(low + CUT * (high - low), span[n, cell, LEAST]), span[n, cell, MOST])
    below, above = span.copy(), span.copy()
    below[n, cell, MOST] = above[n, cell, LEAST] = cut
    near, far = (below, above) if power[n, cell] == low else (above, below)

    # The near side keeps its prices, so only this subcarrier's bound changes.
    kept, here = Branch(near, power, price, values.copy(), wanted.copy()), slice(n, n + 1)
    kept.values[here], kept.wanted[here] = maximise(search, price, near, power, here)
    if far[:, cell, LEAST].sum() > 1 + ROUNDING:  # the budget allows nothing there
        return [kept]
    start = power.copy()
    start[n] = wanted[n]
    return [kept, _branch(search, far, *search.climb(start, price, far))]

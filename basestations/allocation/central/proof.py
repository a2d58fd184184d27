"""A proof to a stated gap, for any number of cells: the dual, bounded subcarrier by subcarrier."""

from collections.abc import Callable

import numpy as np

from basestations.allocation.central.boxes import Lagrangian, Relaxation, Stack, search_boxes
from basestations.allocation.central.dual import ROUNDING, Bound, polyak_step
from basestations.allocation.central.search import Search
from basestations.arrays import Floats

# Work is counted, and never timed, so that the same input always gives the same answer.
MOST_WORK = 125_000_000  # on one subcarrier, in boxes times the square of the number of cells
SHARED_BY = 8  # so many subcarriers together get no more than that
WORK_AT_ONCE = 1_000_000  # after which Python can show progress, or stop
ROUNDS = 8  # of prices
DEPTH = 2048

OUT_OF_WORK = "the search reached its cap on work, since the network is too large"
DUAL_GAP = "the dual itself has a gap, as it does with few subcarriers"


class Proof:
    def __init__(self, search: Search, gap: float, on_progress: Callable[[float], None]) -> None:
        self._search, self._gap, self._on_progress = search, gap, on_progress
        subcarriers, cells = search.shape
        users = len(search.scaled.weight)
        self._most, self._at_once = MOST_WORK // cells**2, WORK_AT_ONCE // cells**2 + 1
        self._left = self._most * max(subcarriers // SHARED_BY, 1)
        self._was_cut = False
        flags = np.zeros((DEPTH, users), np.bool_)
        self._stack = Stack(np.zeros((DEPTH, 3, cells)), flags, np.zeros(DEPTH))
        self._relaxation = relaxation_for(users, cells)

    def tighten(self, bound: Bound) -> tuple[Bound, str | None]:
        """A bound that is no looser, and why it misses the gap if it does. The search may gain."""
        search, stride = self._search, 1.0
        # On one subcarrier, the range of each power is its budget.
        price = search.price * (search.shape[0] > 1)
        for _ in range(ROUNDS):
            if self._is_close(bound) or self._was_cut:
                break
            rate, (value, wanted) = search.rate, self._dual_at(price)
            if value < bound.value:
                bound = Bound(value, price)
            else:
                stride /= 2
            search.polish(wanted / np.maximum(wanted.sum(axis=0), 1), sweeps=0)
            search.settle(wanted[None], search.price, 4)
            search.polish(search.power, 100, 1e-8)
            if search.rate > rate * (1 + self._gap / 10):
                price = search.price * (search.shape[0] > 1)
            else:
                price = polyak_step(search, price, wanted, stride * (value - search.rate))
        why = OUT_OF_WORK if self._was_cut else DUAL_GAP
        return bound, None if self._is_close(bound) else why

    def _is_close(self, bound: Bound) -> bool:
        return bound.value <= self._search.rate * (1 + self._gap)

    def _dual_at(self, price: Floats) -> tuple[float, Floats]:
        """A bound on it, and the powers that all but reach that."""
        (gain, weight, first), wanted = self._search.scaled, self._search.power.copy()
        total, cuts = float(price.sum()), 0
        for n in range(len(gain)):
            bound, is_cut = self._maximum(Lagrangian(gain[n], weight, first, price), wanted[n], n)
            total, cuts = total + bound, cuts + is_cut
            if 2 * cuts > n + 2:  # most fail, so more work would not pay
                self._left = 0
        self._was_cut = cuts > 0
        return total * (1 + ROUNDING * len(gain)), wanted

    def _maximum(self, f: Lagrangian, best: Floats, n: int) -> tuple[float, bool]:
        """A bound on one Lagrangian, which holds even if the work ran out; and whether it did."""
        stack, subcarriers = self._stack, self._search.shape[0]
        stack.powers[0] = np.broadcast_arrays(0, 1, best)
        stack.users[0], stack.bounds[0] = True, np.inf
        slack = self._gap * self._search.rate / subcarriers / 4  # the rest is for the dual
        size, bound, allowed = 1, 0.0, max(min(self._most, self._left), 1)
        while size and allowed:
            self._on_progress(n / subcarriers)
            most = min(allowed, self._at_once)
            size, count, closed = search_boxes(f, stack, size, self._relaxation, best, slack, most)
            bound, allowed, self._left = max(bound, closed), allowed - count, self._left - count
        return float(stack.bounds[:size].max(initial=bound)), size > 0


def relaxation_for(users: int, cells: int) -> Relaxation:
    leaders, scratch = np.zeros(cells, np.int64), np.zeros((4, cells))
    least, most = np.ones((2, users))
    sinr, top, slope, rivalry, slack = np.zeros((5, cells))
    return Relaxation(least, most, leaders, sinr, top, slope, rivalry, slack, scratch)

"""The public face of the central solver."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from basestations.allocation.central.dual import follow, optimise
from basestations.allocation.central.problem import Problem, read_gain
from basestations.allocation.central.proof import Proof
from basestations.allocation.central.search import Search
from basestations.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class CentralSolution:
    """A feasible allocation of all cells, and how far from the optimum it can be."""

    rate: float
    """The allocation's weighted sum rate, in bit/s/Hz."""
    upper_bound: float
    """A rate that no allocation beats. Beyond two cells it is loose, unless `gap` was given."""
    user: Ints
    """[cell, subcarrier]: counted from 0 inside the cell, and -1 where the power is 0."""
    power: Floats
    """[cell, subcarrier], in the unit of the budgets."""
    multipliers: Floats
    """[cell]: the power prices λ of (7) at the bound, in bit/s/Hz a unit of power."""
    cut_short: str | None = None
    """If the bound is not within the `gap` that was asked for: how near it is, and why."""


def solve_central(
    gain: ArrayLike,
    serving: ArrayLike,
    noise: float,
    power: ArrayLike,
    weights: ArrayLike | None = None,
    gap: float | None = None,
) -> CentralSolution:
    """Choose a user k and a power p for every cell m and subcarrier n, to

        maximise    1/N Σ_mn w_k log2(1 + g_mkn p_mn / (σ² + Σ_{j≠m} g_jkn p_jn))
        subject to  Σ_n p_mn ≤ P_m,

    which is (4)–(6) of Da and Zhang (ICC 2011), by their dual method (7)–(14).

    Args:
        gain: [station, user, subcarrier]; real power gains or complex amplitudes.
        serving: each user's cell, counted from 0 or from 1. Every cell needs a user.
        noise: σ², the noise power on one subcarrier.
        power: each cell's budget P.
        weights: each user's weight w; 1 if not given.
        gap: prove that no allocation beats `rate` by more than this share of it, as in 0.002.

    Example:
        >>> best = solve_central([[[3], [9]], [[9], [1]]], [0, 1], noise=1, power=[1, 1])
        >>> round(best.rate, 6), best.user.tolist()
        (2.0, [[0], [-1]])
    """
    return CentralTracker(serving, noise, power, weights).solve(gain, gap=gap)


class CentralTracker:
    """`solve_central` for one slot after another, each started from the answer to the last.

    The first slot is solved cold. Every bound is proven anew, so the gains may change in any way.
    """

    def __init__(
        self, serving: ArrayLike, noise: float, power: ArrayLike, weights: ArrayLike | None = None
    ) -> None:
        self._cells, self._weights = (serving, noise, power), weights
        self._problem: Problem | None = None
        self._last: Search | None = None

    def solve(
        self,
        gain: ArrayLike,
        weights: ArrayLike | None = None,
        gap: float | None = None,
        on_progress: Callable[[float], None] = lambda _: None,
    ) -> CentralSolution:
        """Solve the next slot. `weights`, if given, hold for this slot and the later ones."""
        if gap is not None and not (isinstance(gap, Real) and 1e-6 <= gap < 1):
            raise ValueError("gap must be a share from 1e-6 to under 1, as in 0.002")
        gains, problem = read_gain(gain), self._problem
        if problem is None:  # the other arguments are checked against the shape of the gains
            problem = Problem(gains.shape, *self._cells)
            problem.weigh(self._weights if weights is None else weights)
            self._problem = problem
        elif weights is not None:
            problem.weigh(weights)
        scaled, neglected = problem.scale(gains)
        search, bound = optimise(scaled) if self._last is None else follow(scaled, self._last)
        self._last, why = search, None
        if gap is not None:
            # The next slot starts as it would without a gap, so that no bound can be looser.
            bound, why = Proof(search := copy(search), gap, on_progress).tighten(bound)
        if why:
            why = f"the bound is {100 * (bound.value / search.rate - 1):.3g}% above the rate: {why}"

        budget, unit = problem.budget, problem.rate_unit
        powers = np.ascontiguousarray((search.power * budget).T)
        return CentralSolution(
            rate=search.rate * unit,
            upper_bound=(bound.value + neglected) * unit,
            user=np.where(powers > 0, (search.user - scaled.first[:-1]).T, -1),
            power=powers,
            multipliers=bound.price * unit / np.where(budget > 0, budget, 1),
            cut_short=why,
        )

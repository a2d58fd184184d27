"""What a researcher would write for the JSP problem, to set beside `solve_jsp`."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np


class Allocation(NamedTuple):
    user: np.ndarray
    power: np.ndarray
    rate: float


def ellipsoid_jsp(gain, interference, leakage, power, limit, weights=None, steps=150):
    """The paper's method: rules (18) and (19) inside an ellipsoid search for λ and μ.

    Takes one neighbour, and a positive power and limit. The multipliers are searched as λ·power
    and μ·limit, whose sum at the optimum is under max(weights) / ln 2.
    """
    with np.errstate(divide="ignore"):
        floor = np.asarray(interference) / np.asarray(gain)
    users, subcarriers = floor.shape
    weights = np.ones(users) if weights is None else np.asarray(weights, float)
    level = weights[:, None] / (subcarriers * np.log(2))
    load = np.stack([np.full(subcarriers, 1 / power), np.asarray(leakage) / (subcarriers * limit)])
    columns = np.arange(subcarriers)

    def respond(multipliers):
        cost = multipliers @ load
        powers = np.maximum(level / cost - floor, 0)
        user = (level * np.log1p(powers / floor) - cost * powers).argmax(axis=0)
        return user, powers[user, columns]

    radius = weights.max() / np.log(2)
    centre, shape = np.full(2, radius / 2), np.eye(2) * radius**2
    inside = centre
    for _ in range(steps):
        if centre.min() <= 0:
            cut = -np.eye(2)[centre.argmin()]
        else:
            inside, cut = centre, 1 - load @ respond(centre)[1]
        along = shape @ cut
        width = cut @ along
        if not width > 0:
            break
        centre = centre - along / (3 * np.sqrt(width))
        shape = 4 / 3 * (shape - 2 / 3 * np.outer(along, along) / width)

    user, powers = respond(inside)
    powers = powers / max(1, (load @ powers).max())
    rate = level[user, 0] @ np.log1p(powers / floor[user, columns])
    return Allocation(np.where(powers > 0, user, -1), powers, float(rate))


class ConvexJsp:
    """JSP with equal weights in CVXPY, compiled on the first call and solved by Clarabel.

    Called like `solve_jsp`, with a positive power and limits. Each power is scaled by the most
    that it could be alone, without which Clarabel is inaccurate at tight limits.
    """

    def __init__(self, subcarriers, neighbours=1):
        self.share = cp.Variable(subcarriers, nonneg=True)
        self.floor = cp.Parameter(subcarriers, nonneg=True)
        self.slope = cp.Parameter(subcarriers, nonneg=True)
        self.load = cp.Parameter((1 + neighbours, subcarriers), nonneg=True)
        objective = cp.sum(cp.log(self.floor + cp.multiply(self.slope, self.share)))
        self.problem = cp.Problem(cp.Maximize(objective), [self.load @ self.share <= 1])

    def __call__(self, gain, interference, leakage, power, limit):
        quality = np.asarray(gain) / np.asarray(interference)
        user, best = quality.argmax(axis=0), quality.max(axis=0)
        rows = np.atleast_2d(leakage) / (len(best) * np.reshape(limit, (-1, 1)))
        load = np.vstack([np.full(len(best), 1 / power), rows])
        reach = 1 / load.max(axis=0)
        size = 1 + best * reach / len(best)  # dividing by it only shifts the logarithm
        self.floor.value, self.slope.value = 1 / size, best * reach / size
        self.load.value = load * reach
        try:
            self.problem.solve(solver=cp.CLARABEL)
        except cp.SolverError:  # Clarabel's usual steps sometimes stall
            self.problem.solve(solver=cp.CLARABEL, warm_start=False, max_step_fraction=0.8)
        powers = np.maximum(self.share.value, 0) * reach
        powers /= max(1, (load @ powers).max())
        rate = np.log1p(best * powers).mean() / np.log(2)
        return Allocation(np.where(powers > 0, user, -1), powers, float(rate))

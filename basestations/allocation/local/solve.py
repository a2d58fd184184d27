"""The problems that one station solves alone: JSP, ISP and priced water-filling.

Each gives subcarrier n one user k and a power p[n], to maximise the weighted rate (2)–(3),

    (1/N) Σ_n weights[k] log2(1 + p[n] gain[k, n] / interference[k, n]),   Σ_n p[n] ≤ power.

`gain` and `interference` (noise included) are [user, subcarrier]. Equation numbers are those of
Da and Zhang, ICC 2011. This module checks shapes; the kernels check values, which is faster.
"""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from basestations.allocation.local.power import fill
from basestations.allocation.local.search import LocalProblem, choose_users
from basestations.allocation.local.table import tabulate
from basestations.arrays import Floats, Ints

_FLOAT = np.dtype(np.float64)
EMPTY = np.empty(0)
NO_NEIGHBOURS = np.empty((0, 0))


class LocalSolution(NamedTuple):
    """A feasible allocation, and the proof of how good it is."""

    user: Ints  # [subcarrier]; -1 exactly where the power is 0
    power: Floats  # [subcarrier], W
    rate: float  # weighted, bit/s/Hz
    upper_bound: float  # no feasible allocation has a greater rate
    power_multiplier: float  # λ of (19), bit/s/Hz per W
    leakage_multipliers: Floats  # μ of (19) by neighbour, bit/s/Hz per W; empty except for JSP


def solve_jsp(
    gain: ArrayLike,
    interference: ArrayLike,
    leakage: ArrayLike,
    power: float,
    limit: ArrayLike,
    weights: ArrayLike | None = None,
) -> LocalSolution:
    """Joint subcarrier protection, (15)–(17): mean_n(p[n] leakage[m, n]) ≤ limit[m].

    `leakage` is [subcarrier] or [neighbour, subcarrier]; `limit` is a number or [neighbour].

    >>> solve_jsp([[1, 1]], [[1, 1]], leakage=[1, 0], power=4, limit=0.5).power.round(9)
    array([1., 3.])
    """
    gain, interference, weights = _users(gain, interference, weights)
    leakage = _leakage(leakage, gain.shape[1])
    limit = _floats("limit", limit)
    if limit.ndim == 0:
        limit = limit.repeat(len(leakage))
    elif limit.shape != leakage.shape[:1]:
        raise _shape_error("limit", limit, f"a number or [neighbour] = {leakage.shape[:1]}")
    return solve_arrays(gain, interference, weights, _budget(power), leakage, limit)


def solve_isp(
    gain: ArrayLike,
    interference: ArrayLike,
    leakage: ArrayLike,
    power: float,
    limit: ArrayLike,
    weights: ArrayLike | None = None,
) -> LocalSolution:
    """Individual subcarrier protection, (20)–(22): p[n] leakage[m, n] ≤ limit[m, n].

    `leakage` is [subcarrier] or [neighbour, subcarrier]; so is `limit`, or it is a number.

    >>> solve_isp([[1, 1]], [[1, 1]], leakage=[1, 0], power=4, limit=0.5).power.round(9)
    array([0.5, 3.5])
    """
    gain, interference, weights = _users(gain, interference, weights)
    leakage = _leakage(leakage, gain.shape[1])
    limit = _floats("limit", limit)
    if limit.shape not in ((), leakage.shape[1:], leakage.shape):
        wanted = f"a number, [subcarrier] or [neighbour, subcarrier] = {leakage.shape}"
        raise _shape_error("limit", limit, wanted)
    flat = np.full(leakage.shape, limit).ravel()
    return solve_arrays(gain, interference, weights, _budget(power), leakage, flat, peak=True)


def water_fill(
    gain: ArrayLike,
    interference: ArrayLike,
    power: float,
    weights: ArrayLike | None,
    price: ArrayLike | None = None,
) -> LocalSolution:
    """Maximise rate − Σ_n price[n] p[n] under the power budget alone.

    `price` is in bit/s/Hz per W, and infinity bars a subcarrier. The payment is taken off neither
    `rate` nor `upper_bound`: their difference is the most that the objective could still gain.
    """
    gain, interference, weights = _users(gain, interference, weights)
    if price is None:
        price = EMPTY
    elif (price := _floats("price", price)).shape != gain.shape[1:]:
        raise _shape_error("price", price, f"[subcarrier] = {gain.shape[1:]}")
    return solve_arrays(gain, interference, weights, _budget(power), price=price)


def solve_arrays(
    gain: Floats,
    interference: Floats,
    weights: Floats,
    budget: float,
    leakage: Floats = NO_NEIGHBOURS,
    limit: Floats = EMPTY,
    price: Floats = EMPTY,
    peak: bool = False,
) -> LocalSolution:
    """For contiguous float arrays of the right shapes, in which an empty one stands for none."""
    user, table, weights_differ = tabulate(
        gain, interference, weights, budget, price, leakage, limit, peak
    )
    if peak:  # these limits are now the table's caps
        leakage, limit = NO_NEIGHBOURS, EMPTY
    if weights_differ:
        problem = LocalProblem(gain / interference, weights, table, budget, leakage, limit)
        user, filled, elsewhere = choose_users(problem, user)
    else:
        filled, elsewhere = fill(table, user, budget, leakage, limit), 0.0
    power, rate, gap, multiplier, multipliers = filled
    if not gap <= 1e-6 * rate:
        warnings.warn(f"the powers may be {gap:.1e} bit/s/Hz short of the best", stacklevel=3)
    return LocalSolution(user, power, rate, rate + max(gap, elsewhere), multiplier, multipliers)


def _users(
    gain: ArrayLike, interference: ArrayLike, weights: ArrayLike | None
) -> tuple[Floats, Floats, Floats]:
    gain, interference = _floats("gain", gain), _floats("interference", interference)
    if gain.ndim != 2 or gain.size == 0:
        raise _shape_error("gain", gain, "[user, subcarrier], with at least one of each")
    if interference.shape != gain.shape:
        raise _shape_error("interference", interference, f"[user, subcarrier] = {gain.shape}")
    if weights is None:
        weights = EMPTY
    elif (weights := _floats("weights", weights)).shape != gain.shape[:1]:
        raise _shape_error("weights", weights, f"[user] = {gain.shape[:1]}")
    return gain, interference, weights


def _leakage(value: ArrayLike, subcarriers: int) -> Floats:
    leakage = _floats("leakage", value)
    if leakage.shape[1:] == (subcarriers,):
        return leakage
    if leakage.shape in ((subcarriers,), (0,)):  # one neighbour, or an empty list of them
        return leakage.reshape(-1, subcarriers)
    wanted = f"[subcarrier] or [neighbour, subcarrier], with {subcarriers} subcarriers"
    raise _shape_error("leakage", leakage, wanted)


def _budget(power: float) -> float:
    if isinstance(power, float):
        return power
    if (array := _floats("power", power)).ndim:
        raise _shape_error("power", array, "a number")
    return float(array)


def _floats(name: str, value: ArrayLike) -> Floats:
    """Convert to the one array type that the kernels are compiled for."""
    try:
        array = np.asarray(value, order="C")
        fits = array.dtype is _FLOAT and array.flags.writeable
        return array if fits else array.astype(_FLOAT, casting="same_kind")
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold real numbers, in rows of equal length") from None


def _shape_error(name: str, array: Floats, wanted: str) -> ValueError:
    return ValueError(f"{name} has shape {array.shape}; it must be {wanted}")

"""Kernels for what the air does in every slot. Importing this module loads Numba."""

import math

import numpy as np
from numpy.typing import NDArray

from basestations.arrays import Floats, Ints
from basestations.compiled import kernel


@kernel()
def interference(gain_from: Floats, power: Floats, station: int, noise: float) -> Floats:
    """The denominator of (1), [user, subcarrier], from `gain_from[station, user, subcarrier]`."""
    stations, users, subcarriers = gain_from.shape
    total = np.full((users, subcarriers), noise)
    for other in range(stations):
        if other != station:
            for k in range(users):
                for n in range(subcarriers):
                    total[k, n] += power[other, n] * gain_from[other, k, n]
    return total


@kernel()
def cell_rates(
    gain: Floats, first_user: Ints, user: Ints, power: Floats, weights: Floats, noise: float
) -> Floats:
    """Equations (1)–(3). `user` counts inside each cell, from its `first_user` in `gain`."""
    cells, subcarriers = user.shape
    rates, disturbance = np.zeros(cells), np.empty(subcarriers)
    for cell in range(cells):
        served = first_user[cell] + np.maximum(user[cell], 0)  # where idle, the power is zero
        disturbance[:] = noise
        for other in range(cells):
            if other != cell:
                for n in range(subcarriers):
                    disturbance[n] += power[other, n] * gain[other, served[n], n]
        for n in range(subcarriers):
            sinr = power[cell, n] * gain[cell, served[n], n] / disturbance[n]
            rates[cell] += weights[served[n]] * math.log1p(sinr) / (subcarriers * math.log(2))
    return rates


@kernel()
def worst_leakage(
    gain: Floats,
    first_user: Ints,
    user: Ints,
    power: Floats,
    is_neighbour: NDArray[np.bool_],
    limit: Floats,
    peak: bool,
) -> tuple[Floats, Floats, Floats]:
    """For each cell, the leakage that is nearest to its limit, that limit, and their ratio.

    A neighbour's leakage is the left side of (20) on each subcarrier if `peak`, else of (17).
    """
    cells, subcarriers = user.shape
    worst, its_limit, ratio = np.zeros(cells), limit[:, 0].copy(), np.zeros(cells)
    for cell in range(cells):
        for other in range(cells):
            if not is_neighbour[cell, other]:
                continue
            mean = 0.0
            for n in range(subcarriers):
                if user[cell, n] >= 0:
                    here = power[other, n] * gain[other, first_user[cell] + user[cell, n], n]
                    mean += here / subcarriers
                    leakage = here if peak else mean  # the running mean only grows
                    if leakage > 0 and (leakage / limit[cell, n], leakage) > (
                        ratio[cell],
                        worst[cell],
                    ):
                        worst[cell], its_limit[cell] = leakage, limit[cell, n]
                        ratio[cell] = leakage / limit[cell, n]
    return worst, its_limit, ratio


@kernel()
def accumulate(tally: Floats, rate: Floats, ratio: Floats, duration: float, slack: float) -> None:
    """Add to the rows of `tally`: rate, time over the limit, ratio in that time, worst ratio."""
    for cell in range(len(rate)):
        tally[0, cell] += rate[cell] * duration
        if ratio[cell] > 1 + slack:
            tally[1, cell] += duration
            tally[2, cell] += ratio[cell] * duration
        tally[3, cell] = max(tally[3, cell], ratio[cell])

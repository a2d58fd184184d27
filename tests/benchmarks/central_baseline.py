"""What one would write first: a dual search on a grid of powers, and a monotonic proof.

To be fair to them, the grid's rates are tabulated once, and the proof is compiled as ours is.
"""

import heapq

import numba
import numpy as np

LEVELS = 49
STEPS = 40


def grid_dual_search(gain, serving, noise, power, weights=None):
    """The best feasible rate met by the ellipsoid method. The arguments are `solve_central`'s."""
    gain, power = np.asarray(gain), np.asarray(power, dtype=float)
    gain = np.abs(gain) ** 2 if np.iscomplexobj(gain) else gain
    cell = np.asarray(serving) - np.min(serving)
    weights = np.ones(len(cell)) if weights is None else np.asarray(weights, dtype=float)
    snr = gain * power[:, None, None] / noise
    subcarriers = gain.shape[2]

    def rates(x, y):
        """[subcarrier, ...] for shares x and y of the budgets, with each cell's best user."""
        total = 0
        for m, (own, other) in enumerate([(x, y), (y, x)]):
            direct, cross = (snr[station, cell == m, :, None, None] for station in (m, 1 - m))
            weight = weights[cell == m, None, None, None]
            quality = direct / (1 + cross * other)
            if np.ptp(weight) == 0:  # then the best user does not depend on the cell's own power
                total = total + weight[0] * np.log2(1 + quality.max(axis=0) * own)
            else:
                total = total + (weight * np.log2(1 + quality * own)).max(axis=0)
        return total

    levels = np.append(0, np.geomspace(1e-3 / subcarriers, min(1, 16 / subcarriers), LEVELS - 1))
    table = rates(levels[:, None], levels[None, :]).reshape(subcarriers, -1)
    shares = np.stack([np.repeat(levels, LEVELS), np.tile(levels, LEVELS)])

    price = np.full(2, subcarriers * weights.max() / np.log(2) / 2)
    ellipse = np.diag(2 * price**2)
    best = 0.0
    for _ in range(STEPS):
        if price.min() < 0:
            slope = -np.eye(2)[price.argmin()]
        else:
            chosen = shares[:, (table - price @ shares).argmax(axis=1)]
            spent = chosen.sum(axis=1)
            feasible = chosen / np.where(spent > 0, spent, 1)[:, None]
            best = max(best, rates(*feasible[:, :, None, None]).mean())
            slope = 1 - spent
        length = slope @ ellipse @ slope
        if length <= 0:
            break
        step = ellipse @ slope / np.sqrt(length)
        price = price - step / 3
        ellipse = 4 / 3 * (ellipse - 2 / 3 * np.outer(step, step))
    return float(best)


@numba.njit
def _optimistic_rate(snr, own, others):
    total = 0.0
    for user in range(len(snr)):
        heard = 1.0
        for station in range(len(snr)):
            if station != user:
                heard += snr[station, user] * others[station]
        total += np.log2(1 + snr[user, user] * own[user] / heard)
    return total


@numba.njit
def monotonic_search(snr, gap):
    """The best rate and a bound for links on one subcarrier, from snr[station, user] at full power.

    It is the mixed monotonic branch and bound of Matthiesen and others (arXiv:1910.07853): each
    link sends its most and hears the others' least, and the box with the highest bound is halved.
    """
    low, high = np.zeros(len(snr)), np.ones(len(snr))
    boxes, queue = [(low, high)], [(-_optimistic_rate(snr, high, low), 0)]
    best = _optimistic_rate(snr, high, high)
    while queue and -queue[0][0] > best * (1 + gap):
        low, high = boxes[heapq.heappop(queue)[1]]
        side, raised, lowered = (high - low).argmax(), low.copy(), high.copy()
        raised[side] = lowered[side] = (low[side] + high[side]) / 2
        best = max(best, _optimistic_rate(snr, raised, raised))
        for least, most in ((low, lowered), (raised, high)):
            bound = _optimistic_rate(snr, most, least)
            if bound > best:
                boxes.append((least, most))
                heapq.heappush(queue, (-bound, len(boxes) - 1))
    return best, max(best, -queue[0][0]) if queue else best

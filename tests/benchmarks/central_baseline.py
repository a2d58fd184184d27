"""What one would write first for two cells: a NumPy dual search on a grid of powers.

It proves nothing. To be fair to it, the rates are tabulated once and not at every price.
"""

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

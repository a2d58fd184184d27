"""Random local problems, and checks of an answer that use nothing of the solvers."""

import numpy as np


def typical(seed, users=8, subcarriers=64, limit=0.1, neighbours=None):
    """The paper's numbers, with a limit in units of p = power / N."""
    random = np.random.default_rng(seed)
    shape = (users, subcarriers)
    rows = () if neighbours is None else (neighbours,)
    return {
        "gain": random.exponential(1, shape),
        "interference": 1.5625e-7 + random.exponential(0.2, shape) / subcarriers,
        "leakage": random.exponential(0.2, (*rows, subcarriers)),
        "power": 1.0,
        "limit": limit / subcarriers,
    }


def nasty(seed, weighted=False, sizes=(1, 2, 3, 6, 17, 64), most_users=8):
    """Extreme SNRs and spreads, zeros, exact ties, dependent constraints, tiny and huge limits."""
    random = np.random.default_rng(seed)
    users, subcarriers = random.integers(1, most_users + 1), random.choice(sizes)
    neighbours = random.choice([0, 1, 1, 1, 2, 3, 6, 18])

    def draw(*shape):
        values = random.exponential(1, shape) ** random.choice([0, 0.01, 1, 1, 1, 3, 8])
        if random.random() < 0.15:
            values = np.ceil(np.minimum(values, 3))
        return values * (random.random(shape) >= random.choice([0, 0, 0.1, 0.6]))

    gain, leakage = draw(users, subcarriers), draw(neighbours, subcarriers)
    if random.random() < 0.1:  # a flat channel
        gain[:] = gain[:, :1]
    snr = 10.0 ** random.choice([-25, -12, -9, -6, -3, -1, 0, 1, 2, 5, 5, 12, 25])
    power = 10 ** random.uniform(-3, 3)
    limit = 10 ** random.uniform(*random.choice([(-9, 1), (-2, 0.5), (-0.5, 0)]), neighbours)
    if neighbours > 2 and random.random() < 0.5:
        leakage[1], limit[1] = leakage[0], limit[0] * random.choice([1, 1 + 1e-12, 1 + 1e-7])
        leakage[2], limit[2] = leakage[0] + leakage[-1], limit[0] + limit[-1]
    if neighbours and random.random() < 0.2:
        limit[random.integers(neighbours)] = random.choice([0, np.inf])
    return {
        "gain": gain,
        "interference": (1 + draw(users, subcarriers) * random.integers(2)) * power / snr,
        "leakage": leakage,
        "power": power,
        "limit": limit * power / subcarriers,
        "weights": draw(users) if weighted else np.ones(users),
    }


def as_peak(case):
    """The same numbers as an ISP problem."""
    return case | {"limit": case["limit"][:, None] * np.ones_like(case["leakage"])}


def check_answer(case, solution, peak=False):
    """It is feasible with no tolerance, its rate is its own, and its bound is no less."""
    power, user = solution.power, solution.user
    assert (power >= 0).all() and power.sum() <= case["power"]
    leaked = power * case["leakage"]
    assert np.all((leaked if peak else leaked.mean(axis=-1)) <= case["limit"])
    assert user.dtype == np.int64 and np.array_equal(user == -1, power == 0)
    quality = (case["gain"] / case["interference"])[user, np.arange(len(user))]
    rate = np.mean(case["weights"][user] * np.log1p(quality * power)) / np.log(2)
    assert abs(solution.rate - rate) <= 1e-13 * rate
    assert solution.rate <= solution.upper_bound < np.inf


def check_optimal(case, solution, peak=False, price=0.0):
    """The Karush–Kuhn–Tucker conditions in the paper's units, for the users that it chose."""
    power, leakage, limit = solution.power, case["leakage"], case["limit"]
    columns, weights = np.arange(len(power)), case["weights"]
    quality = case["gain"] / case["interference"]
    user = np.where(power > 0, solution.user, (weights[:, None] * quality).argmax(axis=0))
    quality = quality[user, columns]
    marginal = weights[user] * quality / (1 + quality * power) / (len(power) * np.log(2))
    cost, capped = solution.power_multiplier + price, np.zeros(len(power), bool)
    assert solution.power_multiplier >= 0
    assert solution.power_multiplier == 0 or power.sum() >= case["power"] * (1 - 1e-11)
    if peak:
        capped = ((leakage > 0) & (power * leakage >= limit * (1 - 1e-11))).any(axis=0)
    else:
        multipliers = solution.leakage_multipliers
        cost = cost + multipliers @ leakage / len(power)
        assert (multipliers >= 0).all()
        assert np.all((multipliers == 0) | ((power * leakage).mean(axis=1) >= limit * (1 - 1e-11)))
    assert np.all((marginal <= cost * (1 + 3e-11)) | capped)
    assert np.all((marginal >= cost * (1 - 3e-11)) | (power == 0))

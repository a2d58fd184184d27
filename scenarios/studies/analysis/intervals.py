"""The 95% intervals of means, shares and percentiles, and of gains in them."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from basestations.arrays import Floats, Ints

RESAMPLES = 1000
LEAST_DRAWS = 10  # fewer say too little of how draws differ
MOST_GROUPS = 200  # more draws are resampled in groups, so that memory does not grow with them
_WIDER_PERCENTILE, _MEDIAN = 20, 50


class Estimate(NamedTuple):
    """NaN where there is nothing to say, as for the interval of a single draw."""

    mean: Floats
    low: Floats
    high: Floats


class Moments:
    """Welford's running mean and variance of an array, skipping NaN."""

    def __init__(self, *shape: int) -> None:
        self._count, self._mean, self._squares = np.zeros((3, *shape))

    def add(self, values: Floats) -> None:
        present = ~np.isnan(values)
        values = np.where(present, values, self._mean)
        self._count += present
        deviation = values - self._mean
        self._mean += deviation / np.maximum(self._count, 1)
        self._squares += deviation * (values - self._mean)

    def estimate(self, *index: Any) -> Estimate:
        """With Student's t interval."""
        count, mean, squares = self._count[index], self._mean[index], self._squares[index]
        mean = np.where(count > 0, mean, np.nan)
        freedom = np.where(count > 1, count - 1, np.nan)
        margin = special.stdtrit(freedom, 0.975) * np.sqrt(squares / freedom / (freedom + 1))
        return Estimate(mean, mean - margin, mean + margin)


def wilson(successes: Ints, runs: Ints) -> Estimate:
    """A share with Wilson's interval, which stays honest at shares of 0 and 1."""
    trials, z = np.where(runs > 0, runs, np.nan), special.ndtri(0.975)
    middle = (successes + z**2 / 2) / (trials + z**2)
    margin = z * np.sqrt(successes * (1 - successes / trials) + z**2 / 4) / (trials + z**2)
    share = successes / trials
    low, high = np.where(share == 0, 0, middle - margin), np.where(share == 1, 1, middle + margin)
    return Estimate(share, low, high)


class Resampling:
    """The bootstrap. Whole draws are resampled, alike at every point, to keep the pairing.

    A statistic comes as *replicates*: its value on the draws as they are, then on each resample.
    """

    def __init__(self, draws: int) -> None:
        self.groups = groups = min(draws, MOST_GROUPS)
        drawn = np.random.default_rng(0).multinomial(groups, [1 / groups] * groups, RESAMPLES)
        #: [replicate, group]: how often each counts. A draw's group is its number modulo `groups`.
        self.counts = np.vstack([np.ones(groups, int), drawn])

    def means(self, sums: Floats, sizes: Floats) -> Floats:
        """[..., replicate], from each group's sum and size, [..., group]."""
        with np.errstate(invalid="ignore"):
            means: Floats = (sums @ self.counts.T) / (sizes @ self.counts.T)
        return means

    def percentiles(self, values: Floats, group: Ints, percent: float) -> Floats:
        """[replicate], each as `np.percentile` would give it for the pooled values."""
        order = values.argsort()
        values, group = values[order], group[order]
        sizes = self.counts @ np.bincount(group, minlength=self.groups)
        place, found = np.maximum(sizes - 1, 0) * percent / 100, np.full(len(sizes), np.nan)
        step = max(2**18 // len(values), 1)
        for start in range(0, len(sizes), step):
            part = slice(start, start + step)
            ranks = self.counts[part][:, group].cumsum(axis=1)
            below, above = (
                values[np.minimum((ranks <= rank[:, None]).sum(axis=1), len(values) - 1)]
                for rank in (np.floor(place[part]), np.ceil(place[part]))
            )
            found[part] = below + (above - below) * (place[part] % 1)
        return np.where(sizes > 0, found, np.nan)

    def stretched(self, replicates: Floats, low: float, high: float) -> Floats:
        """One statistic's replicates, spread on each side to fill an interval that is known better.

        Differences of such replicates keep the pairing. Without an interval, only the value stays.
        """
        value, *own_ends = map(float, self.estimate(replicates))
        if np.isnan(low):
            return np.append(value, np.full(RESAMPLES, np.nan))
        down, up = (
            max((end - value) / (own - value), 1) if own != value else 1
            for end, own in zip((low, high), own_ends, strict=True)
        )
        return value + (replicates - value) * np.where(replicates < value, down, up)

    def estimate(self, replicates: Floats) -> Estimate:
        """The 95% percentile interval, widened for few draws as Student's t widens the normal."""
        value, resampled, n = replicates[..., 0], np.sort(replicates[..., 1:]), self.groups
        if n < 2:
            return Estimate(value, value * np.nan, value * np.nan)
        tail = special.ndtr(-np.sqrt(n / (n - 1)) * special.stdtrit(n - 1, 0.975))
        last = np.maximum((~np.isnan(resampled)).sum(axis=-1, keepdims=True) - 1, 0)
        cut = (tail * last).astype(int)
        low, high = (np.take_along_axis(resampled, at, -1)[..., 0] for at in (cut, last - cut))
        return Estimate(value, np.minimum(low, value), np.maximum(high, value))


def percentile_interval(values: Floats, draw: Ints, percent: float) -> tuple[float, float]:
    """Between two order statistics, for as many independent users as the pool is worth.

    A bootstrap cannot reach below the worst user that it has seen, so in a tail it is too narrow.
    NaN if there are too few draws, or if even the worst user may be above the percentile.
    """
    if len(np.unique(draw)) < LEAST_DRAWS:
        return math.nan, math.nan
    # The tail alone has too few users to show how alike they are.
    users = min(_independent_users(values, draw, one) for one in (percent, _WIDER_PERCENTILE))
    # The median has a say here, or a pool would pass just when it has missed the bad draws.
    share, fewest = percent / 100, min(users, _independent_users(values, draw, _MEDIAN))
    if (1 - share) ** fewest > 0.025:
        return math.nan, math.nan
    # How many independent users lie below the true percentile is binomial.
    ranks = special.bdtrik([0.025, 0.975], users, share) + 1
    low, high = np.quantile(values, ranks / (users + 1), method="weibull")
    return float(low), float(high)


def _independent_users(values: Floats, draw: Ints, percent: float) -> float:
    """The users over a percentile's design effect, and fewer still since that is an estimate."""
    sizes, below = np.bincount(draw), np.bincount(draw, values <= np.percentile(values, percent))
    draws, share = np.count_nonzero(sizes), below.sum() / len(values)
    variance = np.sum((below - share * sizes) ** 2) * draws / (draws - 1)
    if_independent = len(values) * share * (1 - share)
    effect = variance / if_independent if variance > if_independent else 1
    doubt = (special.stdtrit(draws - 1, 0.975) / special.ndtri(0.975)) ** 2
    return float(len(values) / effect / doubt)

"""Which pair of limits to try next: a scan, then a pattern search."""

from collections.abc import Iterator, Mapping
from itertools import product

Levels = tuple[float, float]  # log10 of each limit over its cell's mean received power

MAX_TRIALS = 25
_LOWEST, _HIGHEST = -7.5, 0.0
_SCAN = (0.0, -3.0, -6.0)
_STEPS = (1.5, 0.75, 0.375)  # exact in binary, so that a point is recognised when met again


def best_levels(rates: Mapping[Levels, float]) -> Levels:
    """The earliest of the best trials."""
    return max(rates, key=rates.__getitem__)


def next_levels(rates: Mapping[Levels, float]) -> Levels | None:
    """The next trial, given the sum rate of each so far; None when the search is over."""
    if len(rates) >= MAX_TRIALS:
        return None
    return next((levels for levels in _candidates(rates) if levels not in rates), None)


def _candidates(rates: Mapping[Levels, float]) -> Iterator[Levels]:
    yield from product(_SCAN, _SCAN)
    first, second = best_levels(rates)
    for step, (across, up) in product(_STEPS, ((1, 0), (0, 1), (-1, 0), (0, -1))):
        levels = first + step * across, second + step * up
        if min(levels) >= _LOWEST and max(levels) <= _HIGHEST:
            yield levels

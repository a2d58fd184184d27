"""The search for the best pair of limits, on made-up surfaces."""

import numpy as np
import pytest

from basestations.protocol.schemes.negotiated import MAX_TRIALS, best_levels, next_levels


def searched(surface):
    rates = {}
    while (levels := next_levels(rates)) is not None:
        assert levels not in rates
        rates[levels] = surface(*levels)
    return rates


def test_the_search_climbs_the_higher_of_two_peaks():
    def surface(x, y):
        return max(1 - np.hypot(x + 1, y + 1), 3 - np.hypot(x + 5.2, y + 0.7))

    assert best_levels(searched(surface)) == pytest.approx((-5.2, -0.7), abs=0.2)


def test_the_search_stops_on_any_surface():
    rng = np.random.default_rng(0)
    trials = [len(searched(lambda x, y: rng.random())) for _ in range(50)]
    assert max(trials) == MAX_TRIALS == 25

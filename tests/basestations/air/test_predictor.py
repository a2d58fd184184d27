"""The predictor of a moving channel, alone."""

import numpy as np
import pytest
from scipy import linalg, special

from basestations.air.estimates import Predictor, bin_edges
from tests.basestations.air.gaussian_fading import gaussian_fading


@pytest.mark.parametrize("lead", [0, 5, 10, 20, 30])
def test_the_predictors_error_is_near_the_wiener_bound(lead):
    rng, slots, cycles, error = np.random.default_rng(1), 500, 0.01, 0.01
    estimates = gaussian_fading(rng, slots, cycles, (2, 8, 6))
    estimates += rng.normal(size=(*estimates.shape, 2)) @ [1, 1j] * np.sqrt(error / 2)
    sums = np.concatenate([0 * estimates[:1], estimates.cumsum(axis=0)])
    predictor = Predictor(slice(0, 8), 10**6, error, has_phase=True)
    for newest in range(slots):
        predictor.learn(sums, newest, lead)
    widths = np.diff(bin_edges(10**6))
    taps, ages = np.repeat(predictor.weights / widths, widths), np.arange(widths.sum())
    among = linalg.toeplitz(special.j0(2 * np.pi * cycles * ages)) + error * np.eye(len(ages))
    towards = special.j0(2 * np.pi * cycles * (ages + lead))
    bound = 1 - towards @ np.linalg.solve(among, towards)
    assert bound < 1 - 2 * taps @ towards + taps @ among @ taps < 1.25 * bound


def test_power_gains_alone_are_predicted_better_than_they_keep():
    gain = abs(gaussian_fading(np.random.default_rng(5), 400, 0.01, (2, 8, 6))) ** 2
    sums = np.concatenate([0 * gain[:1], gain.cumsum(axis=0)]) + 0j
    predictor, predicted = Predictor(slice(0, 8), 10**6, 0.0, has_phase=False), 0 * gain
    for newest in range(390):
        predictor.learn(sums, newest, 10)
        predictor.predict(sums, newest, predicted[newest + 10 : newest + 11])
    assert np.var((predicted - gain)[200:]) < 0.3 * np.var(gain[200:] - gain[190:-10])

"""The hexagonal grid, and places on it."""

import numpy as np
import pytest
from scipy import stats

from basestations.radio.geometry import hexagonal_sites, in_disc, in_hexagon, nearest_image


@pytest.mark.parametrize(("count", "adjacent"), [(3, 3), (7, 12), (19, 42)])
def test_the_usual_layouts(count, adjacent):
    sites = hexagonal_sites(count, 500)
    distances = abs(sites[:, None] - sites)[np.triu_indices(count, 1)]
    assert distances.min() == pytest.approx(500)
    assert np.isclose(distances, 500).sum() == adjacent


def test_users_are_uniform_over_their_own_cell():
    rng = np.random.default_rng(0)
    points = in_hexagon(rng, 50_000, 500)
    assert not abs(points[:, None] - hexagonal_sites(7, 500)).argmin(axis=1).any()
    assert np.mean(abs(points) < 250) == pytest.approx(np.pi / (2 * np.sqrt(3)), abs=0.005)
    assert abs(points.mean()) < 2
    assert stats.kstest(abs(in_disc(rng, 2000, 20)) ** 2 / 400, "uniform").pvalue > 0.01


@pytest.mark.parametrize("count", [3, 7, 19])
def test_wrapped_round_every_site_has_the_same_surroundings(count):
    sites = hexagonal_sites(count, 500)
    distances = np.sort(abs(nearest_image(sites - sites[:, None], count, 500)))
    centre = np.sort(abs(hexagonal_sites(19, 500)))[:count]
    np.testing.assert_allclose(distances, np.tile(centre, (count, 1)), atol=1e-6)

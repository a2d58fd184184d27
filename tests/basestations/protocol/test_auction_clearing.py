"""The auction's bids, and their clearing."""

import numpy as np
import pytest

from basestations.protocol.schemes.auction.bidding import MINE, THEIRS, clear, offers


@pytest.mark.parametrize("weights", [[1.0, 1.0, 1.0], [1.0, 2.0, 3.0], [3.0, 0.0, 1.0]])
def test_offers_are_the_best_on_a_grid_of_powers(weights):
    rng, weights = np.random.default_rng(0), np.array(weights)
    gain, cross = 3 * rng.exponential(size=(2, 3, 40))
    (owed, expected), cost = rng.random((2, 40)), rng.random(40) + 1
    power = np.linspace(0, 3, 3001)[:, None, None]

    def surplus(quality, price):
        return (weights[:, None] * np.log1p(power * quality) - price * power).max(axis=1)

    alone, _, _, trial, _ = offers(gain, cross, weights, cost, owed, expected, np.zeros(40))
    assert alone == pytest.approx(surplus(gain, cost).max(axis=0), abs=1e-5)
    best = surplus(gain / (1 + cross * expected), cost + owed).argmax(axis=0)
    assert trial == pytest.approx(power.ravel()[best], abs=1e-3)


def test_a_sharing_bid_is_true_at_its_point_and_promises_no_more_elsewhere():
    one = np.ones(1)
    gain, cross = np.array([[50.0]]), np.array([[3.0]])
    _, shared, harm, trial, _ = offers(gain, cross, 2 * one, one, 0 * one, one, 0 * one)
    power = np.linspace(0, 10, 1001)
    spare = 2 * np.log1p(50 * trial / (1 + 3 * power)) - trial - (shared - harm * power)
    assert spare.min() == pytest.approx(0, abs=1e-12)
    assert power[spare.argmin()] == 1


def test_clearing_divides_ties_in_proportion_to_the_budgets():
    surplus, spending = np.array([[9.0] * 12, [9.0] * 12, [0.0] * 12]), np.zeros((2, 3, 12))
    spending[0, MINE] = spending[1, THEIRS] = 1
    award = clear(surplus, spending, (3.0, 9.0), np.full(12, MINE), passes=5)
    assert np.bincount(award).tolist() == [3, 9]

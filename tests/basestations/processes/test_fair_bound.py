"""The bound on the geometric mean rate, against another solver, closed forms and every scheme."""

from itertools import product

import cvxpy as cp
import numpy as np
import pytest

from basestations.allocation.central.fairness import Moment, geometric_mean_bound
from scenarios import compare, load
from tests.support import Seam, run

BRIEF = {
    "cells.*.users": 2,
    "radio.subcarriers": 4,
    "protocol.period": "5 ms",
    "backhaul.latency": "1 ms",
    "protocol.warmup": "20.3 ms",
    "protocol.horizon": "80.6 ms",
    "controller.enabled": True,
}
EVENTS = [
    {"at": "30.4 ms", "node": "BS1", "down_for": "20.2 ms"},
    {"at": "60.1 ms", "node": "BS1", "power": "20 dBm"},
]


def bound_of(moments, serving):
    counts = np.full(len(serving), True)
    return geometric_mean_bound(lambda: moments, np.array(serving), 1.0, counts, lambda _: None)[0]


def best_time_sharing(moments, serving, steps=20):
    """Of all users and a grid of powers, on one subcarrier."""
    cells = [np.flatnonzero(np.equal(serving, cell)) for cell in range(max(serving) + 1)]
    grid = list(product([0, *np.geomspace(0.01, 1, steps)], repeat=len(cells)))
    mean, limits = 0, []
    for share, gain, budget in moments:
        options = []
        for users, levels in product(product(*cells), grid):
            options.append(rates := np.zeros(len(serving)))
            for cell, user in enumerate(users):
                heard = gain[:, user, 0] * budget * levels
                rates[user] = np.log2(1 + heard[cell] / (1 + heard.sum() - heard[cell]))
        time = cp.Variable(len(options), nonneg=True)
        mean += share * (time @ np.array(options))
        limits.append(cp.sum(time) == 1)
    return cp.Problem(cp.Maximize(cp.geo_mean(mean)), limits).solve(cp.CLARABEL)


@pytest.mark.parametrize(("seed", "shares"), [(0, [1]), (1, [0.2, 0.5, 0.3]), (2, [0.9, 0.1])])
def test_two_cells_bound_is_just_above_the_best_time_sharing(seed, shares):
    rng, mean = np.random.default_rng(seed), np.array([[100, 5, 1, 3], [2, 3, 30, 10]])[..., None]
    moments = [Moment(one, rng.exponential(mean), rng.uniform(0.5, 2, 2)) for one in shares]
    best = best_time_sharing(moments, [0, 0, 1, 1])
    assert best * (1 - 1e-6) <= bound_of(moments, [0, 0, 1, 1]) <= best * 1.005


def test_three_cells_bound_holds():
    gain = np.random.default_rng(3).exponential(1 + 20 * np.eye(3)[..., None])
    moments = [Moment(1, gain, np.ones(3))]
    assert best_time_sharing(moments, [0, 1, 2], 5) <= bound_of(moments, [0, 1, 2])


@pytest.mark.parametrize("snr", [[1, 10, 1000], [1e-9, 1, 1e9]])
def test_one_still_cell_gives_each_user_an_equal_time(snr):
    best = np.prod(np.log1p(snr) / np.log(2) / 3) ** (1 / 3)
    moment = Moment(1, np.reshape(snr, (1, 3, 1)).astype(float), np.ones(1))
    assert best <= bound_of([moment], [0, 0, 0]) <= best * 1.002


def test_a_user_reached_only_between_the_sampled_moments_still_counts():
    dark, lit = (np.array([[[3.0], [snr]]]) for snr in (0, 15))
    moments = [Moment(1 / 200, lit if slot == 1 else dark, np.ones(1)) for slot in range(200)]
    best = np.sqrt(2 * 199 / 200 * 4 / 200)
    assert best <= bound_of(moments, [0, 0]) < np.inf
    assert bound_of([Moment(1, dark, np.ones(1))], [0, 0]) == 0


@pytest.mark.parametrize("events", [[], EVENTS[1:]])
def test_a_lone_user_reaches_the_bound_of_exactly_the_scored_time(events):
    lone = {"geometry.cells": 1, "cells.*.users": 1, "radio.subcarriers": 1, "events": events}
    result = run(BRIEF, lone, {"protocol.scheme": "none", "channel.doppler": 50}, preset="two-fair")
    assert result.optimal.geometric_mean_bound == pytest.approx(result.users[0].rate, rel=1e-4)


@pytest.mark.parametrize("doppler", [0, 10])
def test_both_bounds_cover_a_block_that_began_before_the_warm_up_ended(doppler):
    events = [{"at": "20.2 ms", "node": "BS1", "power": "-40 dBm"}]
    keys = {"geometry.cells": 1, "cells.*.users": 1, "link_adaptation": {}, "events": events}
    result = run(BRIEF, keys, {"channel.doppler": doppler}, preset="two-fair")
    assert 0 < result.sum_rate <= result.optimal.upper_bound
    assert result.geometric_mean_rate <= result.optimal.geometric_mean_bound


def test_a_cell_without_users_counts_for_nothing():
    keys = {"cells.*.users": 1, "radio.subcarriers": 1, "protocol.scheme": "none"}
    runs = (run(BRIEF, keys, {"draw": draw}, preset="two-fair") for draw in range(20))
    result = next(one for one in runs if one.users[0].cell == one.users[1].cell)
    assert 0.7 < result.geometric_mean_rate / result.optimal.geometric_mean_bound <= 1


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"channel.doppler": 0},
        {"events": EVENTS},
        {"link_adaptation": {}, "measurement.delay": "2 ms"},
        {"geometry.cells": 3, "protocol.horizon": "30 ms"},
    ],
)
def test_every_scheme_is_under_the_one_bound_of_its_channel(keys):
    with Seam.FAIR_BOUND.watched() as computed:
        results = compare(load("two-fair", BRIEF | keys)).values()
    assert computed.call_count == 1
    (bound,) = {result.optimal.geometric_mean_bound for result in results}
    assert 0.4 * bound < max(result.geometric_mean_rate for result in results) <= bound


def test_the_users_own_weights_do_not_move_it():
    plain, weighted = (
        run(BRIEF, {"cells.*.weights": weights}, preset="two-fair").optimal.geometric_mean_bound
        for weights in ([1, 1], [0, 5])
    )
    assert plain == weighted > 0


@pytest.mark.parametrize(
    "keys",
    [
        {"scheduling.rule": "max-rate"},
        {"traffic.arrivals": 20},
        {"protocol.scheme": "optimal", "controller.enabled": False},
    ],
)
def test_it_is_null_unless_asked_for_fair_cells_with_full_buffers(keys):
    assert run(BRIEF, keys, preset="two-fair").optimal.geometric_mean_bound is None

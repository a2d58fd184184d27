"""The dual method, for two cells and for any number. All is in a `Network`'s units."""

from typing import NamedTuple

import numpy as np

from basestations.allocation.central.bound import dual_bound
from basestations.allocation.central.problem import Network
from basestations.allocation.central.search import Search
from basestations.radio.arrays import Floats

GAP = 1e-4  # stop once the rate is proven to be this near the optimum, relatively
BOUND_TOLERANCE = 3e-5  # the part of that gap which branch and bound may leave
SPLITS = 5000  # boxes split for one pair of users on one subcarrier
ROUNDS = 12


class Bound(NamedTuple):
    """A rate that no allocation beats, and the prices that prove it."""

    value: float
    price: Floats


def optimise(network: Network) -> tuple[Search, Bound]:
    """The best allocation found, and a bound on all others."""
    search = _start(network)
    if network.cells == 2:
        bound = _close_gap(search)
    else:
        bound = _bound_by_pairs(network)
        _flip_cells(search)
    search.shake(_trials(network), bound.value * (1 - GAP))
    search.polish(search.power, 100, 1e-8)
    return search, bound


def _start(network: Network) -> Search:
    search = Search(network)
    search.settle(search.plain_candidates(), search.lone_price / 2)
    return search


def _trials(network: Network) -> int:
    """Many restarts where they are cheap and needed, few on a large problem."""
    return min(400, 6400 // (network.subcarriers * network.cells))


def _close_gap(search: Search) -> Bound:
    """Bound the dual of two cells, learn from its maximisers, and try better prices."""
    network = search.network
    price, stride = search.price, 1.0
    bound = Bound(np.inf, price)
    for _ in range(ROUNDS):
        power, rate = search.power.copy(), search.rate
        tolerance = BOUND_TOLERANCE * rate / network.subcarriers
        value = dual_bound(*network, price, power, tolerance, SPLITS)
        if value < bound.value:
            bound = Bound(value, price)
        else:
            stride /= 2
        if rate >= bound.value * (1 - GAP):
            break
        floor = search.lone_price * 1e-3
        candidates = np.concatenate([power[None], search.plain_candidates()])
        search.settle(candidates, np.maximum(price, floor))
        if search.rate >= bound.value * (1 - GAP):
            break
        if search.rate > rate * (1 + GAP / 10):
            price = search.price
        else:  # Polyak's subgradient step, in proportion to each price
            excess = power.sum(axis=0) - 1
            direction = np.maximum(price, floor) * excess
            if direction @ excess == 0:
                break
            step = stride * (value - search.rate) / (direction @ excess)
            price = np.maximum(price + step * direction, price / 4)
    return bound


def _flip_cells(search: Search) -> None:
    """Switch single cells on and off on every subcarrier, for as long as that helps."""
    for _ in range(ROUNDS):
        rate = search.rate
        search.settle(
            search.flipped_candidates(), np.maximum(search.price, search.lone_price / 1e3)
        )
        if search.rate <= rate * (1 + GAP / 10):
            return


def _bound_by_pairs(network: Network) -> Bound:
    """Sum two-cell bounds. Leaving out the interference between pairs can only raise the rates."""
    value, price = 0.0, np.zeros(network.cells)
    for cells in _pairs(network):
        bound = _close_gap(_start(network.pair(cells)))
        value += bound.value
        price[cells] = bound.price[: len(cells)]
    return Bound(value, price)


def _pairs(network: Network) -> list[list[int]]:
    """Pair the cells, those that interfere most first. An odd one stays alone."""
    heard = np.log1p(network.gain / network.subcarriers).mean(axis=0)
    coupling = np.minimum.reduceat(heard, network.first[:-1])  # [cell, station]
    coupling = coupling + coupling.T
    free, pairs = set(range(network.cells)), []
    for index in np.argsort(-coupling, axis=None, kind="stable"):
        one, two = divmod(int(index), network.cells)
        if one < two and {one, two} <= free:
            pairs.append([one, two])
            free -= {one, two}
    return pairs + [[cell] for cell in free]

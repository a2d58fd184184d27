"""The dual method, for two cells and for any number. All is in a `Network`'s units."""

import numpy as np

from basestations.allocation.central.problem import Network
from basestations.allocation.central.proof import GAP, Bound, prove
from basestations.allocation.central.search import Search

EXPLORING_ROUNDS = 12
RANDOM_STARTS = 16


def optimise(network: Network) -> tuple[Search, Bound]:
    """The best allocation found, and a bound on all others."""
    search = _start(network)
    if network.cells == 2:
        bound = prove(search)
    else:
        bound = _bound_by_pairs(network)
        _explore(search)
    search.shake(_trials(network), bound.value * (1 - GAP))
    search.polish(search.power, 100, 1e-8)
    return search, bound


def _start(network: Network) -> Search:
    search = Search(network)
    search.settle(search.plain_candidates(), search.lone_price / 2, 4)
    search.polish(search.power)
    return search


def _trials(network: Network) -> int:
    """Many restarts where they are cheap and needed, few on a large problem."""
    return min(400, 6400 // (network.subcarriers * network.cells))


def _explore(search: Search) -> None:
    """Try other sets of active cells on every subcarrier, for as long as that helps."""
    for _ in range(EXPLORING_ROUNDS):
        rate = search.rate
        search.settle(search.random_candidates(RANDOM_STARTS), search.price, 12)
        search.settle(search.flipped_candidates(), search.price, 8)
        if search.rate <= rate * (1 + GAP / 10):
            return


def _bound_by_pairs(network: Network) -> Bound:
    """Sum two-cell bounds. Leaving out the interference between pairs can only raise the rates."""
    value, price = 0.0, np.zeros(network.cells)
    for cells in _pairs(network):
        bound = prove(_start(network.pair(cells)))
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

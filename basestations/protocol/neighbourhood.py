"""From the graph of who cooperates with whom: turns, bands and the peers that detect the end."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import networkx as nx

Sets = tuple[tuple[int, ...], ...]  # of stations, each in ascending order


class Neighbourhood(NamedTuple):
    """Each tuple has one entry a station."""

    neighbours: Sets
    peers: Sets  # its neighbours, and any that join up the graph's parts
    diameter: int  # of the graph of peers
    turn: tuple[int, ...]
    band: tuple[slice, ...]


@lru_cache(maxsize=64)  # a study's runs mostly share one graph
def neighbourhood(
    stations: int,
    pairs: tuple[tuple[int, int], ...],
    subcarriers: int,
    order: tuple[int, ...] | None = None,
    joins_parts: bool = True,
) -> Neighbourhood:
    graph: nx.Graph[int] = nx.empty_graph(stations)
    graph.add_edges_from(pairs)
    colour = _colouring(graph, order)
    turn, band = tuple(colour[station] for station in graph), _reuse_bands(graph, subcarriers)
    return Neighbourhood(*_links(graph, stations, joins_parts), turn, band)


def without(whole: Neighbourhood, down: frozenset[int], joins_parts: bool) -> Neighbourhood:
    """Turns and bands stay as they were."""
    if not down:
        return whole
    graph: nx.Graph[int] = nx.from_dict_of_lists(dict(enumerate(whole.neighbours)))
    graph.remove_nodes_from(down)
    return Neighbourhood(*_links(graph, len(whole.turn), joins_parts), whole.turn, whole.band)


def _links(graph: "nx.Graph[int]", stations: int, joins_parts: bool) -> tuple[Sets, Sets, int]:
    """Neighbours, peers and diameter. Parts are chained, since they interfere through the air."""
    joined = graph.copy()
    joined.add_edges_from(pairwise(sorted(min(part) for part in nx.connected_components(graph))))
    neighbours, peers = (
        tuple(tuple(sorted(one.adj.get(station, ()))) for station in range(stations))
        for one in (graph, joined if joins_parts else graph)
    )
    return neighbours, peers, nx.diameter(joined)


def _colouring(graph: "nx.Graph[int]", order: tuple[int, ...] | None = None) -> dict[int, int]:
    """A number for each station, from 0, that differs from those of its neighbours.

    With an `order`, each station in turn takes the lowest free number. Without, DSATUR looks for
    few numbers (three on a hexagonal grid), and the lowest-numbered stations get the lowest.
    """
    if order is not None:
        return nx.greedy_color(graph, strategy=lambda *_: iter(order))
    colour: dict[int, int] = nx.greedy_color(graph, strategy="DSATUR")
    first_seen = list(dict.fromkeys(colour[station] for station in sorted(graph)))
    return {station: first_seen.index(colour[station]) for station in graph}


def _reuse_bands(graph: "nx.Graph[int]", subcarriers: int) -> tuple[slice, ...]:
    """Equal shares of the band, one a colour. Each connected part divides the whole band."""
    bands: dict[int, slice] = {}
    for part in nx.connected_components(graph):
        colour = _colouring(graph.subgraph(part))
        shares = max(colour.values()) + 1
        edges = [-(-share * subcarriers // shares) for share in range(shares + 1)]
        bands |= {station: slice(edges[c], edges[c + 1]) for station, c in colour.items()}
    return tuple(bands[station] for station in graph)

"""From the graph of who cooperates with whom: turns, bands and the peers that detect the end."""

from collections.abc import Sequence
from itertools import pairwise

import networkx as nx


def colouring(graph: "nx.Graph[int]", order: Sequence[int] | None = None) -> dict[int, int]:
    """A number for each station, from 0, that differs from those of its neighbours.

    With an `order`, each station in turn takes the lowest free number. Without, DSATUR looks for
    few numbers (three on a hexagonal grid), and the lowest-numbered stations get the lowest.
    """
    if order is not None:
        return nx.greedy_color(graph, strategy=lambda *_: iter(order))
    colour: dict[int, int] = nx.greedy_color(graph, strategy="DSATUR")
    first_seen = list(dict.fromkeys(colour[station] for station in sorted(graph)))
    return {station: first_seen.index(colour[station]) for station in graph}


def reuse_bands(graph: "nx.Graph[int]", subcarriers: int) -> dict[int, slice]:
    """Equal shares of the band, one a colour. Each connected part divides the whole band."""
    bands: dict[int, slice] = {}
    for part in nx.connected_components(graph):
        colour = colouring(graph.subgraph(part))
        shares = max(colour.values()) + 1
        edges = [-(-share * subcarriers // shares) for share in range(shares + 1)]
        bands |= {station: slice(edges[c], edges[c + 1]) for station, c in colour.items()}
    return bands


def peer_graph(graph: "nx.Graph[int]") -> "nx.Graph[int]":
    """The graph with its parts chained together, since they still interfere through the air."""
    peers = graph.copy()
    peers.add_edges_from(pairwise(sorted(min(part) for part in nx.connected_components(graph))))
    return peers

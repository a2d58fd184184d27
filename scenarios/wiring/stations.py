"""The scenario's stations: their scheme, settings, neighbours and timers."""

import networkx as nx
import numpy as np

from backhaul.clock import nanoseconds
from basestations.protocol.core import Timer
from basestations.protocol.knowledge import Limit, Rules, Site, node_name
from basestations.protocol.neighbourhood import colouring, reuse_bands
from basestations.protocol.scheme import Scheme
from basestations.protocol.schemes import SCHEMES
from basestations.protocol.schemes.negotiated import negotiated
from scenarios.inputs.fields import limit_watts
from scenarios.inputs.model import Cell, Scenario
from scenarios.wiring.channel import slot_ns, snr_by_cell


def scheme_of(scenario: Scenario) -> type[Scheme]:
    scheme = SCHEMES[scenario.protocol.scheme]
    return negotiated(scheme) if scenario.protocol.limits == "negotiated" else scheme


def rules_of(scenario: Scenario) -> Rules:
    protocol = scenario.protocol
    patience = protocol.fallback_after
    return Rules(
        schedule=protocol.schedule,
        start=protocol.start,
        compute_ns=nanoseconds(protocol.compute_time),
        tolerance=protocol.tolerance,
        update_probability=protocol.update_probability,
        fallback_after_ns=None if patience is None else nanoseconds(patience),
        report_bits=scenario.backhaul.report_bits,
        slot_ns=slot_ns(scenario),
    )


def interference_graph(scenario: Scenario) -> "nx.Graph[int]":
    """Who cooperates with whom."""
    graph: nx.Graph[int] = nx.complete_graph(len(scenario.cells))
    if (threshold := scenario.protocol.neighbour_threshold) is not None:
        # The median, so that one user at the edge or out of shadow does not decide it.
        inr = np.array([np.median(snr, axis=1) for snr in snr_by_cell(scenario)])
        coupled = np.maximum(inr, inr.T) > threshold
        graph.remove_edges_from([pair for pair in graph.edges if not coupled[pair]])
    return graph


def sites_of(scenario: Scenario, graph: "nx.Graph[int]") -> list[Site]:
    radio, rules = scenario.radio, rules_of(scenario)
    bands, turns = reuse_bands(graph, radio.subcarriers), _turns(scenario, graph)
    return [
        Site(
            index=index,
            power=cell.power,
            limit=_limit(cell, radio.subcarriers),
            weights=np.array(cell.weights or [1.0] * cell.users),
            noise=radio.noise,
            subcarriers=radio.subcarriers,
            band=bands[index],
            neighbours=tuple(sorted(graph[index])),
            rules=rules,
            turn=turns[index],
        )
        for index, cell in enumerate(scenario.cells)
    ]


def timers_of(scenario: Scenario) -> list[Timer]:
    timers = []
    for index, cell in enumerate(scenario.cells):
        period = nanoseconds(cell.period or scenario.protocol.period)
        spread = index * period // len(scenario.cells)
        timers.append(Timer(period, spread if cell.offset is None else nanoseconds(cell.offset)))
    return timers


def _turns(scenario: Scenario, graph: "nx.Graph[int]") -> dict[int, int]:
    protocol = scenario.protocol
    if protocol.schedule != "turns":
        return dict.fromkeys(graph, 0)
    index = {node_name(station): station for station in graph}
    return colouring(graph, [index[name] for name in protocol.order] if protocol.order else None)


def _limit(cell: Cell, subcarriers: int) -> Limit:
    mean_power = cell.power / subcarriers
    if isinstance(cell.limit, list):
        return np.array([limit_watts(entry, mean_power) for entry in cell.limit])
    return limit_watts(cell.limit, mean_power)

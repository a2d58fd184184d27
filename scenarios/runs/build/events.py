"""The scenario's events, and how its nodes watch out for them."""

import math
from collections.abc import Callable

from backhaul.clock import nanoseconds
from basestations.processes.setup import Event, Heartbeat
from basestations.protocol.settings import Site, node_index
from scenarios.schema.cells import CellKeys
from scenarios.schema.scenario import Scenario

BEATS = 10  # that must go missing in a row, before a peer is given up on


def events_of(
    scenario: Scenario, sites_with: Callable[[list[CellKeys]], list[Site]]
) -> list[Event]:
    """In the scenario's order."""
    listed, cells, events = scenario.events_to_come.items(), list(scenario.cells), {}
    for number, one in sorted(listed, key=lambda pair: nanoseconds(pair[1].at)):
        node, sites = node_index(one.node), None
        if one.changes:
            cells[node] = cells[node].model_copy(update=one.changes)
            sites = sites_with(cells)
        events[number] = Event(number, nanoseconds(one.at), node, one.down_ns, sites)
    return [events[number] for number, _ in listed]


def heartbeat_of(scenario: Scenario, pace_ns: int, cooperates: bool) -> Heartbeat | None:
    protocol = scenario.protocol
    if not scenario.has_crashes:
        return None if scenario.tracks else Heartbeat(pace_ns, math.inf)
    if protocol.give_up_after is None:  # a station that falls back has its own answer to silence
        return Heartbeat(
            pace_ns, math.inf if protocol.fallback_after and cooperates else BEATS * pace_ns
        )
    if protocol.give_up_after == math.inf:
        return Heartbeat(pace_ns, math.inf)
    give_up_ns = nanoseconds(protocol.give_up_after)
    return Heartbeat(min(pace_ns, give_up_ns // BEATS), give_up_ns)

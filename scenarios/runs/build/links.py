"""The scenario's backhaul."""

import math
from collections.abc import Iterable
from functools import lru_cache
from itertools import permutations
from typing import Any

from backhaul.clock import nanoseconds
from backhaul.link import Burst, LinkSpec, Topology
from basestations.protocol.settings import CONTROLLER, node_name
from scenarios.schema.backhaul import LINK_DEFAULTS
from scenarios.schema.scenario import Scenario


def topology_of(scenario: Scenario, pairs: Iterable[tuple[int, int]]) -> Topology:
    """Links that carry messages both ways between each of the `pairs` of nodes.

    They are direct unless the scenario lists its own. A controller that the list leaves out is
    linked directly too, and only in runs that use it, so it never serves as a detour.
    """
    common = LINK_DEFAULTS | scenario.backhaul.stated()
    listed: dict[tuple[str, str], dict[str, Any]] = {}
    for link in scenario.backhaul.links or []:
        for ends in link.directions:
            listed[ends] = listed.get(ends, common) | link.stated()
    horizon = scenario.horizon or math.inf
    links = {ends: _spec(settings, horizon) for ends, settings in listed.items()}
    controller_listed = any(node_name(CONTROLLER) in ends for ends in listed)
    for pair in pairs:
        if not listed or (CONTROLLER in pair and not controller_listed):
            first, second = map(node_name, pair)
            links[first, second] = links[second, first] = _spec(common, horizon)
    if scenario.is_urban_macro:
        for site in range(0, len(scenario.cells), 3):  # its sectors need no backhaul between them
            for source, target in permutations(map(node_name, range(site, site + 3)), 2):
                if (source, target) not in listed:
                    links[source, target] = LinkSpec()
    return _shared_topology(tuple(links.items()))


@lru_cache(maxsize=16)  # so that a study's runs find their routes once
def _shared_topology(links: tuple[tuple[tuple[str, str], LinkSpec], ...]) -> Topology:
    return Topology(dict(links))


def controller_pairs(scenario: Scenario) -> list[tuple[int, int]]:
    return [(CONTROLLER, station) for station in range(len(scenario.cells))]


def _spec(settings: dict[str, Any], horizon: float) -> LinkSpec:
    burst = settings["burst"]
    return LinkSpec(
        latency_ns=nanoseconds(settings["latency"]),
        jitter_ns=nanoseconds(settings["jitter"]),
        bit_rate=settings["rate"],
        queue=settings["queue"],
        loss=settings["loss"],
        burst=burst and Burst(burst.enter, burst.leave, burst.loss),
        duplication=settings["duplication"],
        outages_ns=tuple(
            (nanoseconds(gap.start), nanoseconds(gap.end) if gap.end < math.inf else math.inf)
            for gap in settings["outages"]
            if gap.start < horizon  # or it would keep a cycle from being proven
        ),
    )

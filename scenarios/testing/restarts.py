"""Scenarios in which a node also restarts."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from backhaul.clock import SECOND
from backhaul.network import Transit
from basestations.processes.nodes import new_station
from basestations.processes.run import Run
from basestations.processes.setup import Setup
from basestations.protocol.settings import CONTROLLER, node_name
from scenarios.schema.events import EventKeys
from scenarios.schema.scenario import Scenario

Restart = tuple[int, int]  # when, and which node
AFTER_THE_LAST_NS = 1_000


def points_between(sent: Sequence[Transit]) -> list[int]:
    """A time in each gap between their departures and arrivals, and one just after the last."""
    times = {one.sent_ns for one in sent}
    times |= {one.delivered_ns for one in sent if one.delivered_ns is not None}
    ends = [*sorted(times), max(times, default=0) + 2 * AFTER_THE_LAST_NS]
    return [(start + end + 1) // 2 for start, end in pairwise(ends)]


def restarts_at(setup: Setup, times_ns: Sequence[int]) -> Iterator[Restart]:
    """Of each node that takes part, unless the scenario's own events have it down then."""
    nodes = [*range(len(setup.sites)), *([CONTROLLER] if setup.scheme.controlled else [])]
    for time_ns in (one for one in times_ns if one < setup.horizon_ns):
        down = {one.node for one in setup.events if one.at_ns <= time_ns <= one.back_ns}
        yield from ((time_ns, node) for node in nodes if node not in down)


def with_restart(scenario: Scenario, restart: Restart) -> Scenario:
    event = EventKeys(at=restart[0] / SECOND, node=node_name(restart[1]), down_for=0)
    return scenario.model_copy(update={"events": [*(scenario.events or []), event]})


def can_be_rebuilt(setup: Setup) -> bool:
    """Whether the scheme's constructor can be called again for a station that has been running."""
    try:
        for site in setup.sites:
            Run(setup).advance()
            new_station(setup, site)
    except Exception:
        return False
    return True

"""What must hold of any one run, and the `Failure` that repeats a run in which it does not.

Each fault is told as its kind, a colon and the details.
"""

from collections.abc import Iterator
from pprint import pformat
from typing import Any

from pydantic import PrivateAttr

from basestations.processes.run import Run
from basestations.processes.setup import Setup
from basestations.protocol.scheme import Allocation
from basestations.protocol.settings import CONTROLLER, Site, node_name
from basestations.protocol.station import RefusedAllocation
from scenarios.schema.backhaul import LINK_DEFAULTS
from scenarios.schema.fields import strict_json
from scenarios.schema.scenario import Scenario

EXTRA_ROUNDS = 4
STUCK_BEATS = 20


def judged(setup: Setup) -> tuple[Run | None, str | None]:
    """A traced run, and its first fault."""
    try:
        run = Run(setup, trace=True).advance()
        return run, next(_faults_of(run), None)
    except RefusedAllocation as error:
        return None, f"broken budget: {error}"
    except Exception as error:  # whatever it is, the user wants the scenario that raises it
        return None, f"error: {error!r}"


def differ(one: Allocation, other: Allocation, site: Site) -> bool:
    """By far more than a station that stays put may leave undone."""
    least = max(1e-3, 10 * site.rules.tolerance) * site.power / site.subcarriers
    moved = abs(one.power - other.power) > least + 10 * site.rules.tolerance * one.power
    return bool((moved | ((one.user != other.user) & (one.power > least))).any())


def _faults_of(run: Run) -> Iterator[str]:
    for update in run.monitor.updates or []:
        budget = run.setup.sites_at(update.time_ns)[update.station].power
        sent = update.allocation.power
        if not (sent.min() >= 0 and sent.sum() <= budget * (1 + 1e-9)):
            yield f"broken budget: {node_name(update.station)} sent {sent.sum():g} of {budget:g} W"
    if run.diagnosis == "stalled" or _is_stuck_after_events(run):
        waiting = ", ".join(node_name(s.index) for s in run.nodes.stations_up if not s.converged)
        yield f"stall: {waiting} would wait for ever, with no message under way that would help"
    believed, first = run.monitor.changes_at_first_belief, run.stations[0]
    is_final = first.rules.fallback_after_ns is None and not first.scheme.controlled
    progress = run.monitor.progress
    if is_final and progress and believed not in (None, progress.changes):
        yield "false convergence: the air changed after a station had declared the end"
    if run.status == "converged":
        yield from _moves_after_the_end(run)


def _is_stuck_after_events(run: Run) -> bool:
    """Packets may flow and still not be heeded: nobody updates, or the rosters never meet."""
    nodes, heartbeat, end_ns = run.nodes, run.setup.heartbeat, run.end_ns
    if heartbeat is None or run.status != "timeout" or nodes.awaited:
        return False
    since_ns = (nodes.last_event_ns + end_ns) // 2
    was_losing = any(time_ns >= since_ns for time_ns in run.network.last_loss_ns.values())
    if was_losing or end_ns - since_ns < STUCK_BEATS * heartbeat.beat_ns:
        return False
    is_idle = all(update.time_ns < since_ns for update in run.monitor.updates or [])
    return is_idle or not nodes.agree


def _moves_after_the_end(run: Run) -> Iterator[str]:
    """Go on without the protocol: hand each station the present air and everyone's fresh report."""
    air, stations = run.air, run.nodes.stations_up
    for station in list(stations) * EXTRA_ROUNDS:
        me, site = station.index, station.scheme.site
        if station.scheme.controlled:
            reports = {CONTROLLER: station.newest[CONTROLLER].report}
        else:
            reports = run.fresh_reports(station, as_held=True)
        on_air = Allocation(*(rows[me] for rows in air.allocation()))
        if differ(on_air, station.best_response(air.measure(me), reports), site):
            yield f"false convergence: the run ended, but {node_name(me)} would still move"


class Failure(Scenario):
    """A scenario, ready for `simulate`, whose `reason` says what goes wrong in it.

    It prints as that reason and a call of `load` with only the keys that matter.
    """

    _reason: str = PrivateAttr("")

    @property
    def reason(self) -> str:
        return self._reason

    def __repr__(self) -> str:
        keys: dict[str, Any] = self.model_dump(by_alias=True, exclude_defaults=True)
        if not self.backhaul.kind:  # a class has other defaults
            backhaul = keys.get("backhaul", {}).items()
            keys["backhaul"] = {k: v for k, v in backhaul if v != LINK_DEFAULTS.get(k)}
        stated = {key: value for key, value in strict_json(keys).items() if value != {}}
        return f"{self.reason}. To repeat it:\nsimulate(load({pformat(stated, sort_dicts=False)}))"

    __str__ = __repr__


def failure_in(scenario: Scenario, reason: str) -> Failure:
    failure = Failure.model_construct(**vars(scenario))
    failure._recording, failure._reason = scenario.recording, reason
    return failure

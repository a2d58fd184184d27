"""`explore`: every placement of a few faults among a run's first messages."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

from backhaul.clock import SECOND
from backhaul.link import Fault
from backhaul.network import Transit
from backhaul.ports import LEAST_TIMEOUT_NS
from basestations.processes.run import Run
from basestations.processes.setup import Setup
from basestations.protocol.settings import CONTROLLER, node_name
from scenarios.runs.build.parts import Parts
from scenarios.schema.backhaul import FaultKeys
from scenarios.schema.errors import InputError
from scenarios.schema.events import EventKeys
from scenarios.schema.scenario import Scenario
from scenarios.testing.checks import Failure, differ, failure_in, judged

Placement = tuple[Fault, ...]  # each counts all messages, so that their order is that of sending
Restart = tuple[int, int]  # when, and which node
AFTER_THE_LAST_NS = 1_000


class Trial(NamedTuple):
    scenario: Scenario  # with the restarts, and with the faults as a reader would name them
    setup: Setup  # with the restarts alone
    restarts: tuple[Restart, ...] = ()
    placement: Placement = ()


@dataclass(frozen=True)
class Exploration:
    """What `explore` returns: how many `runs` it made, and the `failures`, the shortest first."""

    runs: int
    failures: list[Failure]


def explore(
    scenario: Scenario, faults: int = 2, messages: int = 8, restarts: int = 0
) -> Exploration:
    """Try every way to drop, duplicate or delay up to `faults` of the first `messages` messages.

    Acknowledgements and retransmissions count. Each run is checked for false convergence, a stall,
    a broken power budget and, where the schedule promises one, the faultless fixed point. A
    failure is reported with its fewest faults: one that only adds faults to another is left out.

    With `restarts=1`, each node also restarts at every point between those messages: alone and,
    unless `faults` is 0, beside one that is dropped or delayed, before it or among the first
    `messages` after it. A further restart comes among those too. Any fixed point will then do.

    >>> from scenarios import load
    >>> explore(load("two-macro"), faults=1, messages=4)
    Exploration(runs=13, failures=[])
    """
    if not isinstance(scenario, Scenario):
        raise TypeError("scenario: pass what load() returns, as in explore(load('two-macro'))")
    for name, number in (("faults", faults), ("messages", messages), ("restarts", restarts)):
        if not isinstance(number, int) or number < 0:
            raise InputError(f"{name} = {number!r}: give a whole number from 0 up")
    parts = Parts(scenario)
    waiting, delay_ns = [Trial(scenario, parts.setup)], _delay_ns(parts)
    failed: dict[str, list[set[Any]]] = {}  # the troubles behind each kind of failure
    failures, faultless = [], None
    for trial in waiting:  # which grows, so that fewer faults come first
        setup, troubles = trial.setup, {*trial.restarts, *trial.placement}
        run, reason = judged(replace(setup, faults=(*setup.faults, *trial.placement)))
        faultless = faultless if troubles else run
        if reason is None and run and faultless and _promises_one_end(setup):
            reason = _other_end(faultless, run)
        if reason is not None:
            alike = failed.setdefault(reason.partition(":")[0], [])
            if not any(fewer < troubles for fewer in alike):
                failures.append(failure_in(trial.scenario, reason))
            alike.append(troubles)
        if run is None:
            continue
        sent = run.network.trace or []
        since_ns = trial.restarts[-1][0] if trial.restarts else 0
        earlier = bisect_left(sent, since_ns, key=lambda transit: transit.sent_ns)
        if len(trial.placement) < (min(faults, 1) if trial.restarts else faults):
            waiting += _with_a_fault(trial, sent[: earlier + messages], delay_ns)
        if len(trial.restarts) < restarts and not trial.placement:
            for restart in restarts_at(setup, _points_between(sent[earlier : earlier + messages])):
                restarted = with_restart(trial.scenario, restart)
                waiting.append(Trial(restarted, Parts(restarted).setup, (*trial.restarts, restart)))
    return Exploration(len(waiting), failures)


def _with_a_fault(trial: Trial, sent: list[Transit], delay_ns: int) -> Iterator[Trial]:
    for nth in range(trial.placement[-1].nth + 1 if trial.placement else 1, len(sent) + 1):
        delay = Fault("delay", nth, delay_ns=delay_ns)
        for fault in (Fault("drop", nth), Fault("duplicate", nth), delay):
            if not (trial.restarts and fault.action == "duplicate"):
                scenario = _with_keys(trial.scenario, fault, sent)
                yield trial._replace(scenario=scenario, placement=(*trial.placement, fault))


def _delay_ns(parts: Parts) -> int:
    """So long that later messages overtake it: two round trips, or two periods."""
    setup, size = parts.setup, 8 * parts.scenario.radio.subcarriers
    longest_ns = setup.topology.longest_delay_ns
    ways = [longest_ns(node_name(a), node_name(b), size) for a, b in parts.talkers]
    periods = [timer.period_ns for timer in setup.timers if setup.rules.schedule == "periodic"]
    round_trip = 2 * (max(ways, default=0) + setup.rules.compute_ns) + LEAST_TIMEOUT_NS
    return 2 * max([round_trip, *periods])


def _promises_one_end(setup: Setup) -> bool:
    """Turns do if all stations are neighbours and none falls back. So does the controller.

    After an event the end depends on how far the stations had come, which a fault changes.
    """
    if setup.events:
        return False
    rules, others = setup.rules, len(setup.sites) - 1
    in_order = rules.schedule == "turns" and all(len(s.neighbours) == others for s in setup.sites)
    return setup.scheme.controlled or (in_order and rules.fallback_after_ns is None)


def _other_end(faultless: Run, run: Run) -> str | None:
    if faultless.status != "converged" or run.diagnosis == "unsettled":  # only out of time
        return None
    for ours, theirs in zip(run.stations, faultless.stations, strict=True):
        if differ(theirs.allocation, ours.allocation, ours.scheme.site):
            name = node_name(ours.index)
            return f"another fixed point: {name} ends elsewhere than without faults"
    return None


def _with_keys(scenario: Scenario, fault: Fault, sent: list[Transit]) -> Scenario:
    """With the fault as a reader would name it: by the link and the kind of message."""
    *before, struck = ((t.packet.source, t.packet.target, t.packet.kind) for t in sent[: fault.nth])
    keys: dict[str, object] = dict(zip(("source", "target", "kind"), struck, strict=True))
    keys |= {"nth": before.count(struck) + 1, "action": fault.action}
    keys["by"] = fault.delay_ns / SECOND or None
    faults = [*(scenario.backhaul.faults or []), FaultKeys.model_validate(keys)]
    backhaul = scenario.backhaul.model_copy(update={"faults": faults})
    return scenario.model_copy(update={"backhaul": backhaul})


def _points_between(sent: Sequence[Transit]) -> list[int]:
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

"""The record of every message and decision in a run, kept only on request."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

from backhaul.clock import SECOND
from basestations.arrays import Floats
from basestations.processes.monitor import Frame
from basestations.processes.run import Run
from basestations.protocol.messages import Message, Report
from basestations.protocol.scheme import Allocation
from basestations.protocol.settings import node_name
from scenarios.writing import EVENTS_FILE, MESSAGES_FILE, UPDATES_FILE, replacing

FORMAT_VERSION = 1
GIVEN_UP = "given up"
NOT_SAVED = "report", "allocation"


@dataclass(frozen=True)
class TracedMessage:
    sent_s: float
    delivered_s: float | None
    source: str
    target: str
    kind: str
    sequence: int
    bytes: int
    fate: str
    report: Report | None = field(repr=False, compare=False)  # None in an acknowledgement


@dataclass(frozen=True)
class TracedUpdate:
    time_s: float
    station: str
    age_s: float | None
    allocation: Allocation = field(repr=False, compare=False)


@dataclass(frozen=True)
class TracedEvent:
    time_s: float
    node: str
    kind: str  # "down", "up", the setting that changed, or "given up" on by a peer


@dataclass(frozen=True, repr=False, eq=False)
class Trace:
    messages: list[TracedMessage]
    updates: list[TracedUpdate]
    events: list[TracedEvent]
    _rates: Sequence[tuple[float, Floats]]  # each cell's, from each time in ns on
    _frames: Sequence[Frame]

    def __repr__(self) -> str:
        return f"<Trace of {len(self.messages):,} messages and {len(self.updates):,} updates>"


def trace_of(run: Run) -> Trace:
    air, monitor = run.air, run.monitor
    messages = []
    for one in run.network.trace or []:
        packet, sent_s, delivered_s = one.packet, one.sent_ns / SECOND, seconds(one.delivered_ns)
        header = packet.source, packet.target, packet.kind, packet.sequence, packet.size
        report = None if packet.payload is None else cast(Message, packet.payload).report
        messages.append(TracedMessage(sent_s, delivered_s, *header, one.fate, report))
    updates = [
        TracedUpdate(time_ns / SECOND, node_name(station), seconds(age_ns), allocation)
        for time_ns, station, age_ns, allocation in monitor.updates or []
    ]
    rates = [span for piece in air.timeline or [] for span in zip(*piece, strict=True)]
    given_up = {(time_ns, peer, GIVEN_UP) for time_ns, peer in run.nodes.given_up}
    log = sorted([*run.nodes.log, *sorted(given_up)], key=lambda entry: entry[0])
    events = [TracedEvent(time_ns / SECOND, node_name(node), kind) for time_ns, node, kind in log]
    return Trace(messages, updates, events, rates, monitor.frames)


def outages_in(trace: Trace, end_s: float) -> list[tuple[str, float, float]]:
    """Each node that went down, from when and until when."""
    since_s, outages = {}, []
    for event in trace.events:
        if event.kind == "down":
            since_s[event.node] = event.time_s
        elif event.kind == "up":
            outages.append((event.node, since_s.pop(event.node), event.time_s))
    return outages + [(node, start_s, end_s) for node, start_s in since_s.items()]


def save_trace(trace: Trace, folder: Path, has_events: bool) -> None:
    files: dict[str, Sequence[object]] = {EVENTS_FILE: trace.events} if has_events else {}
    files |= {MESSAGES_FILE: trace.messages, UPDATES_FILE: trace.updates}
    for name, lines in files.items():
        with replacing(folder / name) as scratch, scratch.open("w", encoding="utf-8") as file:
            for line in lines:
                kept = {key: value for key, value in vars(line).items() if key not in NOT_SAVED}
                file.write(json.dumps({"format_version": FORMAT_VERSION, **kept}) + "\n")


def seconds(time_ns: float | None) -> float | None:
    return None if time_ns is None else time_ns / SECOND

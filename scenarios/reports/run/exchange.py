"""The chart of a run's messages and events."""

from bisect import bisect_left
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from backhaul.network import NODE_DOWN
from basestations.processes.failures import ALIVE
from basestations.protocol.messages import ANNOUNCEMENT, UNCHANGED
from basestations.protocol.settings import CONTROLLER, node_name
from scenarios.runs.record import Record
from scenarios.runs.trace import GIVEN_UP, Trace, TracedMessage, outages_in

MESSAGES_SHOWN = 150
BEFORE_THE_EVENT = 20  # of those, where they are not the first
#: By kind. "message" stands for all others.
LOOKS: dict[str, dict[str, Any]] = {
    "ack": {"colors": "0.85", "linewidths": 3},
    ALIVE: {"colors": "lightskyblue", "linewidths": 0.8},
    "message": {"colors": "black", "linewidths": 1},
    UNCHANGED: {"colors": "0.4", "linewidths": 1, "linestyles": "--"},
    ANNOUNCEMENT: {"colors": "tab:green", "linewidths": 1},
}
BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False}


def draw_messages(axes: Axes, result: Record, trace: Trace) -> None:
    first = _first_shown(trace)
    shown = trace.messages[first : first + MESSAGES_SHOWN]
    nodes = [node_name(cell) for cell in range(len(result.cell_rates))]
    named = {name for one in shown for name in (one.source, one.target)}
    if node_name(CONTROLLER) in named | {one.node for one in trace.events}:
        nodes.insert(1 if len(nodes) == 2 else 0, node_name(CONTROLLER))
    row = {node: number for number, node in enumerate(nodes)}
    _draw_lines(axes, shown, row)
    axes.set_yticks(range(len(nodes)), nodes, fontsize="medium" if len(nodes) < 9 else 5)
    start_ms = shown[0].sent_s * 1e3 if first else 0
    axes.set(xlabel="Simulated time (ms)", ylim=(len(nodes) - 0.7, -0.3), xlim=(start_ms, None))
    end_s = result.duration_s * (1.04 if result.status == "converged" else 1)
    if len(shown) < len(trace.messages):
        some = f"{len(shown)} of {len(trace.messages):,} messages"
        title = f"{some}, around the first event" if first else f"The first {some}"
        axes.set_title(title, size="medium")
    elif end_s:
        axes.set_xlim(0, end_s * 1e3)
    _draw_events(axes, trace, row, end_s)
    if entries := len(axes.get_legend_handles_labels()[1]):
        axes.legend(**BESIDE, fontsize="medium" if entries < 6 else "small")
    if not shown:
        axes.set_title("No messages were sent", size="medium")


def _first_shown(trace: Trace) -> int:
    if not trace.events:
        return 0
    before = bisect_left(trace.messages, trace.events[0].time_s, key=lambda one: one.sent_s)
    return max(min(before - BEFORE_THE_EVENT, len(trace.messages) - MESSAGES_SHOWN), 0)


def _draw_lines(axes: Axes, shown: list[TracedMessage], row: dict[str, int]) -> None:
    for kind, look in LOOKS.items():
        lines = [
            [(m.sent_s * 1e3, row[m.source]), (m.delivered_s * 1e3, row[m.target])]
            for m in shown
            if m.delivered_s is not None and (m.kind if m.kind in LOOKS else "message") == kind
        ]
        if lines:
            axes.add_collection(LineCollection(lines, label=kind, **look))
    lost = [m for m in shown if m.fate not in ("delivered", "in flight")]
    for label, marker, colour, chosen in (
        ("sent", ".", "black", [m for m in shown if m.kind not in ("ack", ALIVE)]),
        ("lost", "x", "tab:red", [m for m in lost if m.fate != NODE_DOWN]),
        (f"lost: {NODE_DOWN}", "x", "tab:orange", [m for m in lost if m.fate == NODE_DOWN]),
    ):
        if chosen:
            times = [message.sent_s * 1e3 for message in chosen]
            rows = [row[message.source] for message in chosen]
            axes.plot(times, rows, marker, color=colour, label=label, clip_on=False)


def _draw_events(axes: Axes, trace: Trace, row: dict[str, int], end_s: float) -> None:
    """Within the axes' limits as they are."""
    for node, start_s, stop_s in outages_in(trace, end_s):
        span, rows = [start_s * 1e3, stop_s * 1e3], [row[node]] * 2
        axes.plot(span, rows, color="tab:purple", alpha=0.25, lw=9, solid_capstyle="butt")
    for label, marker, chosen in (
        ("event", "D", [one for one in trace.events if one.kind != GIVEN_UP]),
        ("given up on", "s", [one for one in trace.events if one.kind == GIVEN_UP]),
    ):
        if chosen:
            times, rows = [one.time_s * 1e3 for one in chosen], [row[one.node] for one in chosen]
            axes.plot(times, rows, marker, color="tab:purple", mfc="none", ms=8, label=label)

"""`run.html`: a page that replays a run, in one file that needs no network."""

import math
from typing import Any

import numpy as np
from plotly.offline import get_plotlyjs

from backhaul.clock import SECOND
from basestations.arrays import Floats
from basestations.processes.monitor import Frame
from basestations.protocol.settings import CONTROLLER, node_name
from scenarios.reports.pages import PAGES
from scenarios.reports.run.summary import facts_of, title
from scenarios.reports.wording import milliseconds
from scenarios.runs.objective import objective_of
from scenarios.runs.record import Record
from scenarios.runs.trace import Trace, outages_in

MOST_MESSAGES = 4_000
MOST_BANDS = 256


def replay_page(result: Record, trace: Trace) -> str:
    frames, cut_s = list(trace._frames), math.inf
    if sum(frame.is_update for frame in frames) < len(trace.updates):
        cut_s = frames[-1].time_ns / SECOND
    messages = [one for one in trace.messages if one.sent_s <= cut_s][:MOST_MESSAGES]
    nodes = [node_name(cell) for cell in range(len(result.cell_rates))]
    events = [one for one in trace.events if one.time_s <= cut_s]
    named = {name for one in messages for name in (one.source, one.target)}
    if node_name(CONTROLLER) in named | {one.node for one in events}:
        nodes.append(node_name(CONTROLLER))
    subcarriers = len(result.allocation.power_w[0])
    width = math.ceil(subcarriers / MOST_BANDS)
    data = {
        "nodes": nodes,
        "width": width,
        "start": [_banded(row, width) for row in frames[0].power] if frames else [],
        "steps": [_step(frame, width) for frame in frames],
        "messages": [
            [m.sent_s, m.delivered_s, m.source, m.target, m.kind, m.sequence, m.bytes, m.fate]
            for m in messages
        ],
        "events": [vars(one) for one in events],
        "outages": [
            [node, start_s, min(stop_s, cut_s, result.duration_s)]
            for node, start_s, stop_s in outages_in(trace, math.inf)
            if start_s <= cut_s
        ],
    }
    return PAGES.get_template("run/replay.html").render(
        title=title(result, milliseconds),
        paragraphs=_paragraphs(result),
        result=result,
        trace=trace,
        cut_s=cut_s if cut_s < math.inf else None,
        data=data,
        plotly=get_plotlyjs(),
    )


def _paragraphs(result: Record) -> list[str]:
    """The outcome with the main rates, then each event, and the remedy."""
    lines = {name: f"{name}: {fact}" for name, fact in facts_of(result, milliseconds).items()}
    lines["Sum rate"] = lines["Sum rate"].partition(",")[0]  # the number alone
    main = ["Outcome", "Perceived throughput", "Sum rate"]
    if objective_of(result.scenario) == "fairness":
        main.append("Cell edge")
    return [
        " ".join(f"{lines[name]}." for name in main if name in lines),
        *(f"{line}." for name, line in lines.items() if "events" in name),
        *(line for name, line in lines.items() if name == "Remedy"),
    ]


def _step(frame: Frame, width: int) -> dict[str, Any]:
    """Only the powers of the station that moved; the page adds up the rest."""
    return {
        "time": frame.time_ns / SECOND,
        "station": frame.station,
        "update": frame.is_update,
        "power": _banded(frame.power[frame.station], width),
        "rates": _rounded(frame.cell_rates),
        "leakage": _rounded([leak.leakage for leak in frame.leaks]),
        "limit": _rounded([leak.limit for leak in frame.leaks]),
        "knew": [
            [node_name(sender), [*one.report.values, *one.report.exact], one.measured_ns / SECOND]
            for sender, one in sorted(frame.knew.items())
        ],
    }


def _banded(power: Floats, width: int) -> list[float | None]:
    """The mean over each run of so many subcarriers."""
    starts = np.arange(0, len(power), width)
    return _rounded(np.add.reduceat(power, starts) / np.diff(starts, append=len(power)))


def _rounded(values: Any) -> list[float | None]:
    return [float(f"{value:.5g}") if math.isfinite(value) else None for value in values]

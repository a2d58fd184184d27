"""The figures of a run (rates, messages, powers, users and the map), and of a comparison."""

import math
import warnings
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from itertools import chain, count
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import TABLEAU_COLORS, hsv_to_rgb, to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from backhaul.network import NODE_DOWN
from basestations.processes.failures import ALIVE
from basestations.protocol.messages import ANNOUNCEMENT, UNCHANGED
from basestations.protocol.settings import CONTROLLER, node_name
from scenarios.reports.run.comparison import bound_of
from scenarios.reports.run.summary import CELLS_SHOWN, outcome_text, title
from scenarios.reports.typesetting import as_mathtext
from scenarios.reports.wording import milliseconds, scheme_name
from scenarios.runs.objective import file_throughputs, headline, is_proven, objective_of
from scenarios.runs.record import Record
from scenarios.runs.trace import GIVEN_UP, Trace, TracedMessage, outages_in

MILLISECOND = 1e6
STATION_MARKERS = {"macro": "^", "femto": "s"}
UNSETTLED = {"timeout": "///", "oscillating": "xxx"}  # and their hatching
GOLDEN_TURN = 0.381966  # hues this far apart never repeat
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

#: What the last result on each axes has along the bottom. The user may have changed its label.
_quantities: WeakKeyDictionary[Axes, str] = WeakKeyDictionary()


def draw_run(result: Record, trace: Trace) -> Figure:
    figure = Figure(figsize=(14 if result.positions else 10, 8.5), layout="constrained")
    words = f"{title(result, milliseconds)}\n{outcome_text(result, milliseconds)}"
    figure.suptitle(as_mathtext(words))
    rows: Any = [["rates"] * 2, ["messages"] * 2, ["powers", "users"]]
    widths = [4, 2]
    if result.positions:
        rows, widths = [["rates", "map"], ["messages", "map"], ["powers", "users"]], [4, 3]
    axes = figure.subplot_mosaic(rows, height_ratios=[3, 2, 3], width_ratios=widths)
    if result.positions:
        draw_map(axes["map"], result)
    draw_users(axes["users"], result)
    draw_rates(axes["rates"], result)
    draw_messages(axes["messages"], result, trace)
    draw_powers(axes["powers"], result)
    return figure


def draw_rates(axes: Axes, result: Record, label: str | None = None) -> None:
    """Over time if there is a trace, and else by round."""
    if trace := result.trace if result.duration_s else None:
        time = [start / MILLISECOND for start, _ in trace._rates] + [result.duration_s * 1e3]
        last = result.cell_rates if result.status == "converged" else trace._rates[-1][1]
        rates = np.array([*(rate for _, rate in trace._rates), last])
        if result.status == "converged":  # let the final rates be seen
            time, rates = [*time, 1.04 * time[-1]], np.vstack([rates, last])
        set_quantity(axes, "Simulated time (ms)")
    else:
        time = list(range(1, max(len(result.history), 1) + 2))
        rounds = [one.cell_rates for one in result.history] or [result.cell_rates]
        rates = np.array([*rounds, rounds[-1]])
        set_quantity(axes, "Round" if result.duration_s else "Round (no simulated time passes)")
    cells, name, colours = rates.shape[1], name_in_legend(axes, result, label), free_colours(axes)
    # A result with a name is all in one colour, which tells it from the others.
    colour, of = next(colours), f"{name}: " if name else ""
    axes.step(time, rates.sum(axis=1), where="post", color=colour, label=name or "sum")
    for cell in range(cells):
        if name or cells > CELLS_SHOWN:
            look: dict[str, Any] = {"color": colour, "alpha": 0.4}
            entry = f"{of}each cell" if cell == 0 else None
        else:
            look, entry = {"color": next(colours)}, node_name(cell)
        axes.step(time, rates[:, cell], where="post", lw=1, label=entry, **look)
    if result.optimal is not None and objective_of(result.scenario) == "sum rate":
        entry = of + ("optimum" if is_proven(result.scenario, result.optimal) else "best found")
        if result.recoveries:
            entry += " at the end" if result.status in ("converged", "oscillating") else ", mean"
        axes.axhline(result.optimal.sum_rate, color=colour, ls="--", lw=1, label=entry)
    if trace and result.settled_s is not None and result.detected_s is not None:
        look = {"color": colour, "alpha": 0.6}
        axes.axvline(result.settled_s * 1e3, ls=":", label=f"{of}settled", **look)
        axes.axvline(result.detected_s * 1e3, ls="-.", lw=1, label=f"{of}detected", **look)
    if trace:
        for number, (_, start_s, stop_s) in enumerate(outages_in(trace, time[-1] / 1e3)):
            entry = None if number else f"{of}a node is down"
            axes.axvspan(start_s * 1e3, stop_s * 1e3, color=colour, alpha=0.1, lw=1.5, label=entry)
        if changes := [one for one in trace.events if one.kind not in ("down", "up", GIVEN_UP)]:
            look = {"color": colour, "transform": axes.get_xaxis_transform(), "clip_on": False}
            times, top = [one.time_s * 1e3 for one in changes], [1] * len(changes)
            axes.plot(times, top, "v", label=f"{of}a setting changes", **look)
    axes.autoscale()  # an earlier result has fixed the limits
    axes.margins(x=0)
    axes.set(ylabel="Rate (bit/s/Hz)", ylim=(0, None))
    axes.legend(**BESIDE)


def draw_messages(axes: Axes, result: Record, trace: Trace) -> None:
    first = 0
    if trace.events:
        before = bisect_left(trace.messages, trace.events[0].time_s, key=lambda one: one.sent_s)
        first = max(min(before - BEFORE_THE_EVENT, len(trace.messages) - MESSAGES_SHOWN), 0)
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


def draw_powers(axes: Axes, result: Record, label: str | None = None) -> None:
    power = np.array(result.allocation.power_w) * 1e3
    edges = np.arange(power.shape[1] + 1) - 0.5
    axes.set_xlabel("Subcarrier")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if len(power) > CELLS_SHOWN:
        if axes.collections:
            fault = "this map of powers hides an earlier one"
            warnings.warn(f"{fault}; give it its own axes", stacklevel=3)
        if label:
            axes.set_title(as_mathtext(label))
        rows = np.arange(len(power) + 1) + 0.5
        mesh = axes.pcolormesh(edges, rows, power / np.maximum(power.max(1, keepdims=True), 1e-300))
        axes.set(ylabel="Station", ylim=(rows[-1], rows[0]))
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        bar = axes.inset_axes((1.02, 0, 0.025, 1))
        axes.figure.colorbar(mesh, cax=bar, label="Final power, over the\nstation's highest")
        return
    name, colours = name_in_legend(axes, result, label), free_colours(axes, black=False)
    for cell, (row, colour) in enumerate(zip(power, colours, strict=False)):
        entry = f"{name}: {node_name(cell)}" if name else node_name(cell)
        axes.stairs(row, edges, fill=True, color=colour, alpha=0.25)
        axes.stairs(row, edges, color=colour, label=entry)
    # Under a tight limit, powers decades below the rest still carry much of the rate.
    if power.any() and power.max() > 20 * np.median(power[power > 0]):
        axes.set_yscale("log")
    axes.margins(x=0)
    axes.set_ylabel("Final power (mW)")
    across = 2 if name else len(power)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=across, frameon=False)


def draw_users(axes: Axes, result: Record, label: str | None = None) -> None:
    """The distribution of their rates, or with traffic, of their throughputs."""
    measure, rates = file_throughputs(result)
    set_quantity(axes, f"{measure.capitalize()} (Mbit/s)" if rates else "User rate (bit/s/Hz)")
    name = name_in_legend(axes, result, label)
    rates = rates or [user.rate for user in result.users or []]
    entry = name or as_mathtext(scheme_name(result.scenario["protocol"]["scheme"]))
    axes.ecdf(rates, color=next(free_colours(axes)), clip_on=False, label=entry)
    axes.autoscale(axis="x")  # an earlier result has fixed the limits
    axes.set(ylabel="CDF over users", xlim=(0, None), ylim=(0, 1))
    axes.grid(color="0.9")
    if name:
        axes.legend()


def draw_map(axes: Axes, result: Record, label: str | None = None) -> None:
    positions = result.positions
    assert positions is not None
    stations = np.array(positions.stations_m)
    pairs = [stations[[a, b]] for a, near in enumerate(result.neighbours) for b in near if a < b]
    pairs = [] if result.scenario["geometry"].get("wrap") else pairs  # they would cross the map
    axes.add_collection(LineCollection(pairs, colors="0.75", linewidths=0.8, zorder=1))
    kinds = [cell["kind"] for cell in result.scenario["cells"]]
    colours = free_colours(axes, black=False)
    for cell, (station, users) in enumerate(zip(stations, positions.users_m, strict=True)):
        colour = next(colours)
        axes.plot(*np.reshape(users, (-1, 2)).T, ".", color=colour, markersize=5)
        axes.plot(*station, STATION_MARKERS[kinds[cell]], color=colour, mec="black", markersize=8)
        sectors = np.flatnonzero((stations == station).all(axis=1))
        if cell == sectors[0]:  # one name for a site
            name = node_name(cell) + (f"–{sectors[-1] + 1}" if len(sectors) > 1 else "")
            axes.annotate(name, station, (6, 5), textcoords="offset points", size="small")
    key = [
        Line2D([], [], marker=marker, color="0.4", linestyle="", label=kind)
        for kind, marker in [*STATION_MARKERS.items(), ("user", ".")]
        if kind in (*kinds, "user")
    ]
    key += [Line2D([], [], color="0.75", label="neighbours")] if pairs else []
    axes.legend(handles=key, ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.set_title(as_mathtext(label or ""), pad=28)
    axes.margins(0.08)


def draw_comparison(axes: Axes, results: Mapping[str, Record]) -> None:
    measures, rates, units = zip(*map(headline, results.values()), strict=True)
    label = f"{measures[0].capitalize()} ({units[0]})"
    if bound := bound_of(results):
        label += "; dashed, the upper bound"
        axes.axvline(bound, color="black", linestyle="--", linewidth=1)
    names = [
        as_mathtext(scheme_name(name) + f" ({result.status})" * (result.status in UNSETTLED))
        for name, result in results.items()
    ]
    bars = axes.barh(names, rates, color="#56B4E9")
    numbers = axes.bar_label(bars, fmt="%.2f", label_type="center")
    for bar, number, result in zip(bars, numbers, results.values(), strict=True):
        if result.status in UNSETTLED:
            bar.set(facecolor="white", edgecolor="#56B4E9", hatch=UNSETTLED[result.status])
            number.set_bbox({"facecolor": "white", "linewidth": 0, "pad": 0.5})
    if all(map(math.isnan, rates)):
        axes.text(0.5, 0.5, "No user had a file", ha="center", transform=axes.transAxes)
    axes.set(xlabel=label, ylim=(len(names) - 0.4, -0.6))


def set_quantity(axes: Axes, quantity: str) -> None:
    earlier = _quantities.get(axes, quantity) if axes.has_data() else quantity
    if earlier.partition(" (")[0] != quantity.partition(" (")[0]:
        fault = f"these axes show {earlier!r}, and this result has {quantity!r}"
        alike = "simulate both alike: with or without trace=True, and with or without traffic"
        warnings.warn(f"{fault}; give it its own axes, or {alike}", stacklevel=4)
    _quantities[axes] = quantity
    axes.set_xlabel(quantity)


def name_in_legend(axes: Axes, result: Record, label: str | None) -> str | None:
    """None for a result that is alone and has no label, and so needs no name."""
    if label is not None:
        return as_mathtext(str(label))
    has_curves = bool(axes.get_legend_handles_labels()[1])
    return as_mathtext(scheme_name(result.scenario["protocol"]["scheme"])) if has_curves else None


def free_colours(axes: Axes, black: bool = True) -> Iterator[str]:
    """Those that nothing on the axes has yet."""
    taken = {to_hex(line.get_color()) for line in axes.lines}
    taken |= {to_hex(patch.get_edgecolor()) for patch in axes.patches if not patch.get_fill()}
    hues = (hsv_to_rgb((number * GOLDEN_TURN % 1, 0.8, 0.6)) for number in count())
    colours: Iterator[Any] = chain(["black"] if black else [], TABLEAU_COLORS, hues)
    return (colour for colour in map(to_hex, colours) if colour not in taken)

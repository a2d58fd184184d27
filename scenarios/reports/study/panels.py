"""One panel of a study's figure: curves over an axis, a map over two, or a point a variant."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D

from backhaul.link import CLASSES
from basestations.arrays import Floats
from scenarios.reports.study import scales
from scenarios.reports.study.results import variant_name
from scenarios.reports.typesetting import as_mathtext
from scenarios.runs.measures import LISTS, METRICS, MORE
from scenarios.runs.objective import is_proven, objective_of
from scenarios.studies.analysis.aggregation import Summary
from scenarios.studies.analysis.intervals import Estimate
from scenarios.studies.planning.columns import label_of
from scenarios.studies.planning.plan import Place, Sweep, Value
from scenarios.studies.planning.study_file import ColumnKeys, FigureKeys

# Okabe and Ito's first.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#555555", "#882255", "#117733"),
)
MARKERS = "osv^DP<>Xp*"
DASHES = "-", "--", "-.", ":"
_MARK: dict[str, Any] = {"linestyle": "", "ms": 8, "mfc": "white", "mec": "black", "clip_on": False}
_CLASS_BAR: dict[str, Any] = {"color": "0.55", "lw": 3, "solid_capstyle": "butt", "scalex": False}
#: The times that are read in ms, though they are stored in seconds.
SHORT_TIMES = (
    *("latency", "jitter", "period", "offset", "slot"),
    *("compute_time", "delay", "window", "announce"),
)
_CURVE: dict[str, Any] = {"markersize": 4.5, "markerfacecolor": "none", "linewidth": 1.1}
OPTIMUM_OF = {"sum_rate": "optimal_rate", "gain": "optimal_gain"}

Legend = dict[str, Any]  # from label to what was drawn


class Room(NamedTuple):
    """The letters that fit in a line of a panel's title, and of its axes' labels."""

    title: int = 60
    across: int = 40
    up: int = 40


@dataclass(frozen=True)
class Panel:
    summary: Summary
    settings: FigureKeys
    column: ColumnKeys
    place: dict[str, Value]
    room: Room

    @property
    def in_ms(self) -> bool:
        """Whether it gives all its times in ms; if not, it gives all in s."""
        shown = self.settings.x, self.settings.map, *self.place
        sweeps = (sweep for axis, sweep in self.summary.plan.axes.items() if axis in shown)
        return any(scales.is_time(one) and one.key[0].endswith(SHORT_TIMES) for one in sweeps)

    @property
    def variants(self) -> list[str]:
        return self.column.variants or self.summary.plan.variants

    def values(self, column: str, variant: str, places: list[dict[str, Value]]) -> Estimate:
        points = np.array([self.summary.plan.find(variant, self.place | p) for p in places])
        return Estimate(*(values[points] for values in self.summary.columns[column]))

    def shows_ms(self, column: str) -> bool:
        return self.in_ms and label_of(column, self.summary.plan.measure).endswith("(s)")

    def name_axis(self, axis: Axis, column: str) -> None:
        """Call it after the axis has its scale, which would undo this."""
        label = label_of(column, self.summary.plan.measure)
        if self.shows_ms(column):
            label = label.removesuffix("(s)") + "(ms)"
        scales.label_ticks(axis, self.shows_ms(column))
        label = (self.column.label if column == self.column.y else None) or label
        width = self.room.across if isinstance(axis, XAxis) else self.room.up
        axis.set_label_text(as_mathtext(label, width))

    def scale_of(self, column: str, stated: str | None) -> str:
        if stated or column == "gain" or "share" in column:
            return stated or "linear"
        known = [mean for mean in self.summary.columns[column].mean if not np.isnan(mean)]
        return "log" if known and max(known) > 30 * min(known) > 0 else "linear"

    def style(self, variant: str) -> dict[str, Any]:
        """The same in all of a study's figures."""
        number = self.summary.plan.variants.index(variant)
        colour, marker, dash = (one[number % len(one)] for one in (COLOURS, MARKERS, DASHES))
        return _CURVE | {"color": colour, "marker": marker, "linestyle": dash}


def draw_panel(axes: Axes, panel: Panel) -> Legend:
    plan, settings = panel.summary.plan, panel.settings
    draw = _draw_points if settings.x is None else _draw_heatmap if settings.map else _draw_curves
    draw = _draw_distribution if panel.column.y in LISTS else draw
    legend = draw(axes, panel)
    if not legend and draw is not _draw_points:  # which names its variants on an axis
        axes.text(0.5, 0.5, "No run has this value", ha="center", transform=axes.transAxes)
    titles = []
    for axis, value in panel.place.items():
        text = scales.number_for(plan.axes[axis], value, panel.in_ms)
        titles.append(f"{scales.label_for(plan.axes[axis], panel.in_ms)}: {text}")
    joint = "; " if len("; ".join(titles)) <= panel.room.title else "\n"
    axes.set_title(joint.join(as_mathtext(title, panel.room.title) for title in titles))
    return legend


def _draw_curves(axes: Axes, panel: Panel) -> Legend:
    plan, settings, legend = panel.summary.plan, panel.settings, {}
    assert settings.x is not None
    sweep = plan.axes[settings.x]
    values, x = scales.positions_of(sweep)
    places = [{settings.x: value} for value in values]
    for variant in panel.variants:
        y = panel.values(panel.column.y, variant, places)
        if settings.versus is not None:
            x = panel.values(settings.versus, variant, places).mean
        if not np.isnan(y.mean).all():
            errors = y.mean - y.low, y.high - y.mean
            axes.errorbar(x, y.mean, errors, elinewidth=0.6, capsize=1.5, **panel.style(variant))
            legend[variant] = Line2D([], [], **panel.style(variant))
    if settings.versus is None:
        legend |= _draw_optimum(axes, panel, x, places) if panel.column.y in OPTIMUM_OF else {}
        scales.set_axis(axes.xaxis, sweep, panel.in_ms, panel.room.across, settings.x_scale)
    else:
        axes.set_xscale(panel.scale_of(settings.versus, settings.x_scale))
        panel.name_axis(axes.xaxis, settings.versus)
    if panel.column.y == "gain":
        axes.axhline(0, color="black", linewidth=0.6)
    axes.set_yscale(panel.scale_of(panel.column.y, panel.column.scale))
    panel.name_axis(axes.yaxis, panel.column.y)
    axes.grid()
    return legend


def _draw_distribution(axes: Axes, panel: Panel) -> Legend:
    """Over the users of all draws."""
    legend, plan, curves = {}, panel.summary.plan, panel.summary.distributions[panel.column.y]
    for variant in panel.variants:
        if not np.isnan(curve := curves[plan.find(variant, panel.place)]).any():
            style: dict[str, Any] = panel.style(variant) | {"markevery": (5, 15)}
            (legend[variant],) = axes.plot(curve, np.linspace(0, 1, len(curve)), **style)
    axes.set_xscale(panel.column.scale or "linear")
    panel.name_axis(axes.xaxis, panel.column.y)
    axes.set(ylabel="CDF over users", ylim=(0, 1))
    axes.set_xlim(left=None if panel.column.scale == "log" else 0)
    axes.grid()
    return legend


def _draw_points(axes: Axes, panel: Panel) -> Legend:
    for row, variant in enumerate(panel.variants):
        mean, low, high = panel.values(panel.column.y, variant, [{}])
        axes.errorbar(mean, row, xerr=(mean - low, high - mean), capsize=3, **panel.style(variant))
    half = min(panel.room.title // 2, panel.room.across)  # the names share the width with the axes
    names = [as_mathtext(variant_name(panel.summary.plan, one), half) for one in panel.variants]
    axes.set_xscale(panel.column.scale or "linear")
    axes.set_yticks(range(len(panel.variants)), names)
    replace(panel, room=Room(across=half)).name_axis(axes.xaxis, panel.column.y)
    axes.set_ylim(len(panel.variants) - 0.5, -0.5)
    axes.grid()
    return {}


def _draw_heatmap(axes: Axes, panel: Panel) -> Legend:
    """The first variant as a surface. The others are marked on the scale, and at their limits."""
    plan, settings = panel.summary.plan, panel.settings
    assert settings.x is not None and settings.map is not None
    sweeps = plan.axes[settings.x], plan.axes[settings.map]
    (across, x), (up, y) = map(scales.positions_of, sweeps)
    places = [{settings.x: a, settings.map: b} for b in up for a in across]
    surface = panel.values(panel.column.y, panel.variants[0], places).mean.reshape(len(up), -1)
    if np.isnan(surface).all():
        return {}
    marks = {
        variant: panel.values(panel.column.y, variant, [{}]).mean[0]
        for variant in panel.variants[1:]
        if not (plan.sweeps(variant, settings.x) or plan.sweeps(variant, settings.map))
    }
    levels = np.ma.masked_invalid([*surface.ravel(), *marks.values()])
    highest = levels.max() + 0.03 * np.ma.ptp(levels)
    is_logarithmic = panel.column.scale == "log" and levels.min() > 0
    norm = (LogNorm if is_logarithmic else Normalize)(levels.min(), highest)
    edges = scales.cell_edges(x), scales.cell_edges(y)
    mesh = axes.pcolormesh(*edges, surface, cmap="cividis", norm=norm)
    bar = axes.figure.colorbar(mesh, ax=axes)
    panel.name_axis(bar.long_axis, panel.column.y)
    scale = 1e3 if panel.shows_ms(panel.column.y) else 1
    scales.set_axis(axes.xaxis, sweeps[0], panel.in_ms, panel.room.across, settings.x_scale)
    scales.set_axis(axes.yaxis, sweeps[1], panel.in_ms, panel.room.up)
    row, column = np.unravel_index(np.nanargmax(surface), surface.shape)
    rises = panel.column.y in METRICS and METRICS[panel.column.y].better == MORE
    is_gain = panel.column.y in ("gain", "optimal_gain") and plan.measure in METRICS
    top = "best" if rises or is_gain else "highest"
    name = variant_name(plan, panel.variants[0])
    label = f"{name}, {top} on the grid: {scale * surface[row, column]:.2f}"
    legend = {label: axes.plot(x[column], y[row], marker="o", **_MARK)[0]}
    for (variant, level), marker in zip(marks.items(), "*^sD" * len(marks), strict=False):
        label = f"{variant_name(plan, variant)}: {scale * level:.2f}"
        (legend[label],) = bar.ax.plot(0.5, level, marker=marker, **_MARK)
        spot = [_limit_on(sweep, panel.summary, variant, panel.place) for sweep in sweeps]
        axes.plot(*spot, marker=marker, **_MARK)
    return legend


def _limit_on(sweep: Sweep, summary: Summary, variant: str, place: Place) -> float:
    """Where a variant's final limit lies along an axis that sweeps that limit; else NaN."""
    point = summary.plan.find(variant, place)
    column = {"cells.0.limit": "bs1_limit_p", "cells.1.limit": "bs2_limit_p"}.get(sweep.key[0])
    if point is None or column is None or not sweep.in_p:
        return np.nan
    return float(summary.columns[column].mean[point])


def _draw_optimum(axes: Axes, panel: Panel, x: Floats, places: list[dict[str, Value]]) -> Legend:
    """Only if the variants that have one agree on it, as they do on the same channel."""
    plan, column = panel.summary.plan, OPTIMUM_OF[panel.column.y]
    points = [plan.find(variant, panel.place | p) for variant in panel.variants for p in places]
    if any(objective_of(plan.points[p].scenario) != "sum rate" for p in points if p is not None):
        return {}  # it is no target of theirs
    curves = [panel.values(column, variant, places).mean for variant in panel.variants]
    curves = [curve for curve in curves if not np.isnan(curve).any()]
    if not curves or not np.allclose(curves, curves[0]):
        return {}
    drawn = [panel.values(panel.column.y, variant, places).mean for variant in panel.variants]
    if any(np.allclose(curve, curves[0]) for curve in drawn):
        return {}  # the controller's own curve is there already
    proven = all(is_proven(point.scenario) for point in plan.points)
    proven &= not panel.summary.run_counts.cut_short
    (line,) = axes.plot(x, curves[0], color="black", linewidth=1.6, zorder=1.9)
    return {"optimum" if proven else "best found": line}


def draw_classes(axes: Axes) -> None:
    """Each backhaul class's range of latency, in the top quarter of the panel."""
    left, right = axes.get_xlim()
    across = axes.get_xaxis_transform()
    axes.text(0.02, 0.935, "Backhaul\nclasses:", va="top", size=7, transform=axes.transAxes)
    for row, (name, kind) in enumerate(CLASSES.items()):
        least, height = kind.least_latency_s, 1.005 - 0.04 * row
        if row and left < least < right:
            axes.plot((least, kind.most_latency_s), [height] * 2, transform=across, **_CLASS_BAR)
            axes.text(least, height, f"{name}  ", ha="right", va="center", size=7, transform=across)

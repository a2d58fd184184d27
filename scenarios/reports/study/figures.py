"""A study's figures. Curves differ in marker and dash as well as colour, so they read in grey."""

import io
import math
from functools import partial
from itertools import chain, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend as DrawnLegend

from scenarios.reports.study.panels import Legend, Panel, Room, draw_classes, draw_panel
from scenarios.reports.study.results import variant_name
from scenarios.reports.typesetting import as_mathtext
from scenarios.schema.errors import InputError, suggestion
from scenarios.studies.analysis.aggregation import Summary
from scenarios.studies.planning.name_checks import panel_axes
from scenarios.studies.planning.round_numbers import index_of
from scenarios.studies.planning.study_file import FigureKeys
from scenarios.writing import FIGURE_METADATA, FIGURES_FOLDER, figure_outputs, replacing

# Lengths are in inches.
LETTERS_AN_INCH = 16  # at 8 points
ROOMY_PANEL, LEAST_PANEL = 2.1, 1.5  # their widths, with the numbers beside them
PANEL_WITH_CLASSES = 3, 2.3  # the least width and height at which their names stay apart
MOST_STACKED = 3
AROUND_PANEL = 0.6  # the height of a panel's title, numbers and label
FOR_PRINT = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8.5,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "grid.color": "0.9",
    "axes.axisbelow": True,
    "legend.handlelength": 3,
}
AT_A_WIDTH = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlepad": 4,
    "legend.fontsize": 8,
    "legend.columnspacing": 1,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.3,
    "savefig.bbox": "standard",  # a user's "tight" would change the width
}


class Sheet(NamedTuple):
    rows: int
    columns: int
    size: tuple[float, float]
    room: Room
    has_room_for_classes: bool = True


def sheet_for_screen(panels: int, columns: int) -> Sheet:
    if panels == 1:
        return Sheet(1, 1, (6, 4.6), Room(title=90))
    rows = math.ceil(panels / columns)
    return Sheet(rows, columns, (max(6, 2.7 * columns + 0.6), 2.8 * rows + 1.3), Room(title=42))


def sheet_for_paper(panels: int, columns: int, width: float, has_classes: bool) -> Sheet:
    """Without its legend, for which `fit_to_paper` adds the height."""
    fitting = max(1, int(width / ROOMY_PANEL))
    if panels > MOST_STACKED * fitting:
        fitting = int(width / LEAST_PANEL)
    while columns > fitting:  # halved, so that a row of panels stays together
        columns = math.ceil(columns / 2)
    rows, across = math.ceil(panels / columns), width / columns
    up = min(max((0.55 if panels == 1 else 0.36) * across, 0.65 * min(across, ROOMY_PANEL)), 3)
    if has_room := has_classes and across >= PANEL_WITH_CLASSES[0]:
        up = max(up, PANEL_WITH_CLASSES[1])
    letters = int(LETTERS_AN_INCH * (across - 0.4))
    room = Room(title=letters, across=letters, up=int(LETTERS_AN_INCH * (up + 0.3)))
    return Sheet(rows, columns, (width, rows * (up + AROUND_PANEL)), room, has_room)


def add_legend(figure: Figure, legend: Legend, most_across: int) -> DrawnLegend:
    """Below the panels, in as many columns as fit."""
    width = int(LETTERS_AN_INCH * (figure.get_figwidth() - 0.8))
    labels = [as_mathtext(label, width) for label in legend]
    below = partial(figure.legend, loc="outside lower center", frameon=False)
    for across in range(min(most_across, len(labels)), 1, -1):
        drawn = below(legend.values(), labels, ncols=across)
        if drawn.get_window_extent().width <= figure.bbox.width:
            return drawn
        drawn.remove()
    return below(legend.values(), labels, ncols=1)


def fit_to_paper(figure: Figure, legend: Legend, rows: int) -> None:
    if legend:
        height = add_legend(figure, legend, len(legend)).get_window_extent().height / figure.dpi
        figure.set_figheight(figure.get_figheight() + height)
    figure.draw_without_rendering()
    added, gap = 0.0, figure.dpi / 40
    for axes in figure.axes:
        boxes = [label.get_window_extent() for label in axes.get_xticklabels() if label.get_text()]
        if any(left.x1 + gap > right.x0 for left, right in pairwise(boxes)):
            axes.tick_params(axis="x", labelrotation=90)
            added = max(added, max(box.width - box.height for box in boxes) / figure.dpi)
    figure.set_figheight(figure.get_figheight() + rows * added)


def save_figures(folder: Path, summary: Summary) -> dict[str, Path]:
    """Write each as PNG and PDF in a study's folder, and return the PNG files by name."""
    (folder / FIGURES_FOLDER).mkdir(exist_ok=True)
    pngs = {}
    for name, settings in summary.plan.figures.items():
        pngs[name], pdf = (output.path for output in figure_outputs(folder, [name]))
        style, dpi = (FOR_PRINT | AT_A_WIDTH, 300) if settings.width_inches else (FOR_PRINT, 200)
        with matplotlib.rc_context(style):  # type: ignore[arg-type]
            save_figure(draw_figure(summary, settings), pngs[name], pdf, dpi)
    return pngs


def save_figure(figure: Figure, png: Path, pdf: Path, dpi: int) -> None:
    # In memory, since Matplotlib loses the cause if the disk fails it within a PDF.
    drawn = {png: io.BytesIO(), pdf: io.BytesIO()}
    for path, content in drawn.items():
        figure.savefig(content, format=path.suffix[1:], dpi=dpi, metadata=FIGURE_METADATA)
        figure.set_layout_engine("none")  # the slowest part, and once is enough
    for path in (pdf, png):  # in this order, since an old PDF is known by the PNG beside it
        with replacing(path) as scratch:
            scratch.write_bytes(drawn[path].getvalue())


def draw_figure(summary: Summary, settings: FigureKeys) -> Figure:
    plan = summary.plan
    free = [panel_axes(plan, settings, column) for column in settings.columns]
    places = [
        (column, place | column.at)
        for column, axes in zip(settings.columns, free, strict=True)
        for place in plan.places(axes)
    ]
    counts = [len(settings.y), *(len(plan.axes[axis].values) for axis in free[0])]
    across = next((count for count in reversed(counts) if count > 1), 1)
    across = across if across <= 4 else 3
    drawn = settings.x, *(one.y for one in settings.y), settings.versus, settings.map
    has_classes = plan.budget is not None and drawn == (plan.budget, "gain", None, None)
    if settings.width_inches is None:
        sheet = sheet_for_screen(len(places), across)
    else:
        sheet = sheet_for_paper(len(places), across, settings.width_inches, has_classes)
    # Under full buffers rates are of another order than under light traffic.
    is_shared = not any(plan.axes[axis].key[0].startswith("traffic") for axis in chain(*free))
    figure, grid = Figure(figsize=sheet.size, layout="constrained"), list[Axes]()
    legend: Legend = {}
    for number, (column, place) in enumerate(places):
        alike = grid[-1] if number and places[number - 1][0] == column else None
        spot = sheet.rows, sheet.columns, number + 1
        grid.append(axes := figure.add_subplot(*spot, sharey=alike if is_shared else None))
        legend |= draw_panel(axes, Panel(summary, settings, column, place, sheet.room))
        if alike and number % sheet.columns:
            axes.set_ylabel("")
            axes.tick_params(labelleft=not is_shared)
        is_above = number + sheet.columns < len(places) and (settings.x or not settings.y[1:])
        if settings.width_inches is not None and is_above:
            axes.set_xlabel("")  # the panel below has it
    if has_classes and sheet.has_room_for_classes:
        for axes, (bottom, top) in [(axes, axes.get_ylim()) for axes in grid]:
            axes.set_ylim(bottom, top + (top - bottom) / 3)
            draw_classes(axes)
    order = [*plan.variants, *legend]
    legend = {variant_name(plan, label): legend[label] for label in sorted(legend, key=order.index)}
    if settings.width_inches is not None:
        fit_to_paper(figure, legend, sheet.rows)
    elif legend:
        add_legend(figure, legend, int(sheet.size[0] * 13 / (max(map(len, legend)) + 7)))
    return figure


def draw_one_panel(axes: Axes, summary: Summary, name: str | None, at: dict[str, Any]) -> None:
    plan, name = summary.plan, name or next(iter(summary.plan.figures))
    if name not in plan.figures:
        raise InputError(f"figure = {name!r}: {suggestion(name, plan.figures)}")
    settings = plan.figures[name]
    columns = {column.y: column for column in reversed(settings.columns)}
    if (y := at.pop("y", None) if "y" not in plan.axes else None) not in (None, *columns):
        raise InputError(f"y = {y!r}: {suggestion(str(y), columns)}")
    column = columns[y or settings.y[0].y]
    place = plan.places(panel_axes(plan, settings, column))[0] | column.at
    for axis, value in at.items():
        if axis not in place or (index := index_of(value, plan.axes[axis].values)) is None:
            choices = "; ".join(f"{one} from {plan.axes[one].values}" for one in place) or "none"
            raise InputError(f"{axis} = {value!r}: this figure's panels are by {choices}")
        place[axis] = plan.axes[axis].values[index]
    if legend := draw_panel(axes, Panel(summary, settings, column, place, Room())):
        names = [as_mathtext(variant_name(plan, label)) for label in legend]
        axes.legend(legend.values(), names, fontsize="small")

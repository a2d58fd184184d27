"""A comparison as a picture: one bar a scheme."""

import math
from collections.abc import Mapping

from matplotlib.axes import Axes

from scenarios.reports.mathtext import as_mathtext
from scenarios.reports.run.comparison import bound_of
from scenarios.runs.objective import headline
from scenarios.runs.record import Record

UNSETTLED = {"timeout": "///", "oscillating": "xxx"}  # and their hatching


def draw_comparison(axes: Axes, results: Mapping[str, Record]) -> None:
    first = next(iter(results.values()))
    measure, _, unit = headline(first)
    label = f"{measure.capitalize()} ({unit})"
    if bound := bound_of(results):
        label += "; dashed, the upper bound"
        axes.axvline(bound, color="black", linestyle="--", linewidth=1)
    names = [
        as_mathtext(f"{name} ({result.status})" if result.status in UNSETTLED else name)
        for name, result in results.items()
    ]
    rates = [headline(result).value for result in results.values()]
    bars = axes.barh(names, rates, color="#56B4E9")
    numbers = axes.bar_label(bars, fmt="%.2f", label_type="center")
    for bar, number, result in zip(bars, numbers, results.values(), strict=True):
        if result.status in UNSETTLED:
            bar.set(facecolor="white", edgecolor="#56B4E9", hatch=UNSETTLED[result.status])
            number.set_bbox({"facecolor": "white", "linewidth": 0, "pad": 0.5})
    if all(map(math.isnan, rates)):
        axes.text(0.5, 0.5, "No user had a file", ha="center", transform=axes.transAxes)
    axes.set(xlabel=label, ylim=(len(names) - 0.4, -0.6))

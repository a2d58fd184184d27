"""A study's findings in tables, for the terminal and the page alike."""

import base64
import json
import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from rich.console import Group, RenderableType
from rich.text import Text

from backhaul.link import CLASSES
from scenarios.reports.study.caveats import warnings
from scenarios.reports.study.scales import range_text, value_text
from scenarios.reports.study.stress import stress_section, stress_summary
from scenarios.reports.wording import Grid, counted, duration, table
from scenarios.runs.measures import METRICS, POOLED
from scenarios.runs.version import VERSION
from scenarios.studies.analysis.aggregation import Summary
from scenarios.studies.analysis.budget import Budget, Crossing, budgets
from scenarios.studies.planning.columns import OUTCOMES, label_of
from scenarios.studies.stress.findings import Stressed
from scenarios.writing import PAGE_FILE, write_whole

POINTS_SHOWN = 30
_FITTING = (
    "A class fits only if its whole range is below the lower end of the budget's 95% interval, "
    'and within the latencies swept: the column "at least".'
)


def summary_grid(summary: Summary, columns: list[str]) -> Grid:
    """One row a point. Columns that have no value anywhere are left out."""
    plan, axes = summary.plan, summary.as_run.axes
    columns = [
        c for c in dict.fromkeys(columns) if not all(map(math.isnan, summary.columns[c].mean))
    ]
    cells = [_cells(summary, column) for column in columns]
    rows = [
        [
            point.variant,
            *(value_text(axes[axis], value) for axis, value in summary.place_of(number).items()),
            _outcomes(summary, number),
            *(column[number] for column in cells),
        ]
        for number, point in enumerate(plan.points)
    ]
    names = [f"best {axis}" if axes[axis].tune else axis for axis in summary.place_of(0)]
    return ["variant", *names, "outcomes", *(_heading(summary, c) for c in columns)], rows


def budget_grid(summary: Summary, brief: bool = False) -> Grid:
    """`brief` leaves out the intervals, to fit a terminal."""
    others = [axis for axis in summary.plan.axes if axis != summary.plan.budget]
    _, scale = _time_unit(summary, "gain")
    rows = [
        [
            budget.variant,
            *(value_text(summary.plan.axes[axis], budget.place.get(axis)) for axis in others),
            _gain(budget.gain * scale),
            _crossing(budget, budget.beats, brief),
            _crossing(budget, budget.halves, brief),
            duration(float(f"{budget.sure_up_to(budget.beats):.3g}")) if budget.beats else "–",
            _classes(budget.classes_within(budget.beats)),
        ]
        for budget in budgets(summary)
    ]
    headings = "budget", "half the gain", "at least", "classes that fit"
    return ["variant", *others, _heading(summary, "gain"), *headings], rows


def study_summary(summary: Summary, stressed: Stressed | None, folder: Path) -> Group:
    plan = summary.plan
    size = f"{counted(len(plan.points), 'point')}, {counted(plan.draws, 'draw')}"
    parts = [Text(f"{plan.title}: {size}\n", "bold")]
    grid = (
        budget_grid(summary, brief=True) if plan.budget else summary_grid(summary, [plan.measure])
    )
    shown: list[RenderableType] = [table(*grid), Text()] if len(grid[1]) <= POINTS_SHOWN else []
    if shown and plan.budget:
        shown.append(Text(f"{_FITTING}\n"))
    if stressed and stressed.findings:
        shown += stress_summary(plan, stressed)
    ending = [*map(Text, warnings(summary, stressed)), Text(f"The report is {folder / PAGE_FILE}")]
    return Group(*parts, *shown, *ending)


def _outcomes(summary: Summary, point: int) -> str:
    outcomes = summary.run_counts.outcomes
    counts = {name: runs[point] for name, runs in outcomes.items() if runs[point]}
    texts = {name: f"{count} {name}" for name, count in counts.items() if name in OUTCOMES}
    if why := ", ".join(f"{count} {name}" for name, count in counts.items() if name not in texts):
        texts["timeout"] += f" ({why})"
    if changed := summary.run_counts.changed[point]:
        texts["changed"] = f"{changed} outdated"
    return ", ".join(texts.values()) or "none yet"


def _measure_in(summary: Summary, column: str) -> str:
    return summary.plan.measure if column == "gain" else column


def _time_unit(summary: Summary, column: str) -> tuple[str | None, float]:
    """One for a whole column, and how many of it make a second. None if the column is no time."""
    measure = _measure_in(summary, column)
    if not measure.endswith("_s"):
        return None, 1
    return ("s", 1) if (summary.columns[measure].mean >= 1).any() else ("ms", 1e3)


def _heading(summary: Summary, column: str) -> str:
    unit, _ = _time_unit(summary, column)
    return f"{column.removesuffix('_s')} ({unit})" if unit else column


def _cells(summary: Summary, column: str) -> list[str]:
    _, scale = _time_unit(summary, column)
    measure = _measure_in(summary, column)
    is_lopsided = measure in POOLED or (
        measure == summary.plan.measure and bool(summary.as_run.tuned)
    )
    estimates = scale * np.transpose(summary.columns[column])
    return [_estimate(mean, low, high, is_lopsided) for mean, low, high in estimates]


def _gain(gain: float) -> str:
    return "–" if math.isnan(gain) else f"{gain:+,.{2 if abs(gain) < 1e3 else 0}f}"


def _estimate(mean: float, low: float, high: float, is_lopsided: bool) -> str:
    """The mean to the second digit of its margin."""
    if math.isnan(mean):
        return "–"
    margin = (high - low) / 2
    if not margin > 1e-9 * max(abs(mean), 1):
        return f"{mean:,.0f}" if abs(mean) >= 1000 else f"{round(mean, 9) + 0:.5g}"
    places = min(max(1 - math.floor(math.log10(margin)), 0), 6)
    if is_lopsided:
        return f"{mean:,.{places}f} ({low:,.{places}f} to {high:,.{places}f})"
    return f"{mean:,.{places}f} ± {margin:,.{places}f}"


def _classes(names: list[str]) -> str:
    return "all" if len(names) == len(CLASSES) else ", ".join(names) or "–"


def _crossing(budget: Budget, crossing: Crossing | None, brief: bool) -> str:
    if crossing is None:
        return budget.verdict
    mean, low, high = (
        f"over {duration(budget.longest)}" if math.isinf(time) else duration(float(f"{time:.2g}"))
        for time in crossing
    )
    return mean if brief else f"{mean} ({low} to {high})"


def write_page(
    path: Path, summary: Summary, stressed: Stressed | None, figures: Mapping[str, Path]
) -> None:
    """The report: one HTML file that needs no other."""
    plan = summary.plan
    # Shares of outcomes have lopsided intervals, and stand in the table as counts instead.
    drawn = [column for column in plan.shown if column in METRICS] + plan.shown_details
    columns = ["sum_rate", "bs1_rate", "bs2_rate", plan.measure, "gain", *drawn]
    loader = PackageLoader("scenarios.reports.study", ".")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    page = environment.get_template("page.html").render(
        plan=plan,
        size=f"{counted(len(plan.points), 'point')} on the same {counted(plan.draws, 'draw')}",
        version=", ".join(sorted(summary.run_counts.versions)) or VERSION,
        warnings=warnings(summary, stressed),
        figures={
            name: base64.b64encode(png.read_bytes()).decode() for name, png in figures.items()
        },
        labels={name: label_of(name, plan.measure) for name in plan.shown},
        budget=budget_grid(summary),
        fitting=_FITTING,
        stress=stressed and stressed.findings and stress_section(plan, stressed, path.parent),
        classes={
            name: f"{duration(kind.least_latency_s)} to {duration(kind.most_latency_s)}"
            for name, kind in CLASSES.items()
        },
        summary=summary_grid(summary, columns),
        as_run=summary.as_run,
        range_text=range_text,
        first=json.dumps(plan.scenario, indent=1, ensure_ascii=False),
        points="\n".join(point.model_dump_json() for point in summary.as_run.points),
    )
    write_whole(path, page)

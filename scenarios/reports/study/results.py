"""A study's results and latency budgets as tables, for the terminal, the page and a paper."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from backhaul.link import CLASSES
from scenarios.reports.study.scales import TIME_UNIT, value_text
from scenarios.reports.wording import Grid, counted, duration, scheme_name
from scenarios.studies.analysis.aggregation import Summary
from scenarios.studies.analysis.budget import Budget, Crossing, budgets
from scenarios.studies.planning.columns import LABELS, OUTCOMES, label_of
from scenarios.studies.planning.plan import Plan

_ROUNDING = 1e-9


def variant_name(plan: Plan, name: str) -> str:
    """With JSP or ISP, if it is named after that scheme and runs it."""
    schemes = {point.scheme for point in plan.points if point.variant == name}
    return scheme_name(name) if schemes == {name.partition(",")[0]} else name


def results_grid(summary: Summary) -> Grid:
    """One row a point, with the measure, the gain and what the figures draw."""
    plan, axes = summary.plan, summary.as_run.axes
    places = [summary.place_of(number) for number in range(len(plan.points))]
    names = {variant: variant_name(plan, variant) for variant in plan.variants}
    table = [["Variant", *(names[point.variant] for point in plan.points)]]
    for axis in places[0]:
        heading = "Best " * axes[axis].tune + TIME_UNIT.sub("", axes[axis].label)
        table.append([heading, *(value_text(axes[axis], place[axis]) for place in places)])
    for column in dict.fromkeys([plan.measure, "gain", *plan.shown]):
        if column in summary.columns and not np.isnan(summary.columns[column].mean).all():
            table.append(_column(summary, column))
    outcomes = [_outcomes(summary, number) for number in range(len(places))]
    if set(outcomes) - {f"{plan.draws} converged", f"{plan.draws} tracking"}:
        table.append(["Outcomes", *outcomes])
    headings, *rows = map(list, zip(*table, strict=True))
    return headings, rows


def _column(summary: Summary, column: str) -> list[str]:
    """A column that only figures use is blank where they do not draw it, as it may mislead."""
    plan, (heading, scale) = summary.plan, _heading(summary, column)
    cells = [_estimate(*estimate) for estimate in scale * np.transpose(summary.columns[column])]
    held = [one.at for figure in plan.figures.values() for one in figure.columns if one.y == column]
    for number, point in enumerate(plan.points):
        if column == "gain" and point.variant == summary.baseline[number]:
            cells[number] = "baseline"
        elif column == "gain":
            cells[number] += ", worse" if summary.columns["gain"].high[number] < -_ROUNDING else ""
        elif held and column != plan.measure:
            is_drawn = any(plan.find(point.variant, point.place | at) == number for at in held)
            cells[number] = cells[number] if is_drawn else "–"
    return [heading, *cells]


def worse_than_baselines(summary: Summary) -> Iterator[str]:
    plan, is_worse = summary.plan, summary.columns["gain"].high < -_ROUNDING
    points = Counter(point.variant for point in plan.points)
    worse = Counter(plan.points[point].variant for point in np.flatnonzero(is_worse))
    for variant in (variant for variant in worse if variant not in plan.baselines):
        rival = "the best baseline" if plan.baselines[1:] else f"its baseline, {plan.baselines[0]},"
        where = f"at {worse[variant]:,} of {counted(points[variant], 'point')}"
        yield f"{variant_name(plan, variant)} is surely worse than {rival} {where}."


def _heading(summary: Summary, column: str) -> tuple[str, float]:
    """And the factor to its unit, since short times are told in ms."""
    measure = summary.plan.measure
    label = label_of(column, measure).replace(LABELS["gain"], "Gain (bit/s/Hz)")
    name = measure if column == "gain" else column
    if name.endswith("_s") and not (summary.columns[name].mean >= 1).any():
        return label.removesuffix(" (s)").removesuffix("_s") + " (ms)", 1e3
    return label, 1


def _estimate(mean: float, low: float, high: float) -> str:
    """To the first digit of its margin, or to the second if the first is 1 or 2."""
    if math.isnan(mean):
        return "–"
    margin = (high - low) / 2
    if not margin > _ROUNDING * max(abs(mean), 1):
        digits = 3 if math.isnan(margin) else 5
        return f"{mean:,.0f}" if abs(mean) >= 1000 else f"{round(mean, 9) + 0:.{digits}g}"
    places = -math.floor(math.log10(margin / 3))
    texts = (f"{round(one, places) + 0:,.{max(places, 0)}f}" for one in (mean, low, high, margin))
    form = "{0} ± {3}" if math.isclose(high - mean, margin, rel_tol=0.1) else "{0} ({1} to {2})"
    return form.format(*texts)


def _outcomes(summary: Summary, point: int) -> str:
    outcomes = summary.run_counts.outcomes
    counts = {name: runs[point] for name, runs in outcomes.items() if runs[point]}
    texts = {name: f"{count} {name}" for name, count in counts.items() if name in OUTCOMES}
    if why := ", ".join(f"{count} {name}" for name, count in counts.items() if name not in texts):
        texts["timeout"] += f" ({why})"
    if changed := summary.run_counts.changed[point]:
        texts["changed"] = f"{changed} outdated"
    return ", ".join(texts.values()) or "none yet"


def budget_grid(summary: Summary, brief: bool = False) -> Grid:
    """`brief` leaves out the intervals, to fit a terminal."""
    plan, (gain, scale) = summary.plan, _heading(summary, "gain")
    others = [axis for axis in plan.axes if axis != plan.budget]
    rows = []
    for budget in budgets(summary):
        row = [variant_name(plan, budget.variant)]
        row += [value_text(plan.axes[axis], budget.place.get(axis)) for axis in others]
        row.append(_estimate(budget.gain * scale, math.nan, math.nan))
        row += [_crossing(budget, crossing, brief) for crossing in (budget.beats, budget.halves)]
        sure_s = float(f"{budget.sure_up_to(budget.beats):.3g}") if budget.beats else None
        fitting = budget.classes_within(budget.beats)
        classes = "all" if len(fitting) == len(CLASSES) else ", ".join(fitting)
        rows.append([*row, duration(sure_s), classes or "–"])
    headings = "Budget", "Half the gain", "At least", "Classes that fit"
    return ["Variant", *(plan.axes[axis].label for axis in others), gain, *headings], rows


def _crossing(budget: Budget, crossing: Crossing | None, brief: bool) -> str:
    if crossing is None:
        return budget.verdict
    mean, low, high = (
        f"over {duration(budget.longest)}" if math.isinf(time) else duration(float(f"{time:.2g}"))
        for time in crossing
    )
    return mean if brief else f"{mean} ({low} to {high})"

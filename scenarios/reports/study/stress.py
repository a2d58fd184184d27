"""A stress test's verdicts in words, in a table and in one picture."""

import base64
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from rich.console import RenderableType
from rich.text import Text

from scenarios.reports.study.figures import FOR_PRINT, save_figure
from scenarios.reports.study.results import variant_name
from scenarios.reports.study.scales import value_text
from scenarios.reports.typesetting import as_mathtext
from scenarios.reports.wording import Grid, counted, listed, table
from scenarios.studies.planning.columns import label_of
from scenarios.studies.planning.plan import Plan, Point
from scenarios.studies.stress.assessment import GAIN, HOLDS, LOSS, NEGLIGIBLE, UNSURE, VERDICTS
from scenarios.studies.stress.findings import Stressed, StressFinding
from scenarios.writing import STRESS_FILE, STRESS_PDF, STRESS_PNG

MOST_POINTS_DRAWN = 30
VERDICTS_SHOWN = 10
# Fill and ink. The worse is the darker, so that the picture reads in grey.
_COLOURS = {LOSS: ("#a61c1c", "white"), UNSURE: ("#cccccc", "black"), GAIN: ("#dceffa", "black")}


def stress_headline(stressed: Stressed) -> str:
    signs = Counter(finding.sign for finding in stressed.findings)
    verdicts = Counter(finding.assessment.verdict for finding in stressed.findings)
    return (
        f"Stress test, {counted(len(stressed.findings), 'comparison')}: "
        f"a gain in {signs[GAIN]:,}, a loss in {signs[LOSS]:,}, unsure in {signs[UNSURE]:,}. "
        f"Its size: {', '.join(f'{verdict} {verdicts[verdict]:,}' for verdict in VERDICTS)}"
    )


def stress_summary(plan: Plan, stressed: Stressed) -> Iterator[RenderableType]:
    """For the terminal."""
    yield Text(stress_headline(stressed), "bold")
    worst = _worst_first(stressed)
    if doubtful := [one for one in worst if (one.sign, one.assessment.verdict) != (GAIN, HOLDS)]:
        yield from (Text(), table(*_grid(plan, doubtful[:VERDICTS_SHOWN]), left=4))
        yield Text(f"and {len(rest):,} more\n" if (rest := doubtful[VERDICTS_SHOWN:]) else "")
    yield from map(Text, _left_out_lines(stressed))
    yield Text(f"{_rule(stressed)} All verdicts are in {STRESS_FILE}.\n")


def stress_section(plan: Plan, stressed: Stressed, folder: Path) -> dict[str, object]:
    """For the page."""
    return {
        "headline": stress_headline(stressed),
        "rule": _rule(stressed),
        "image": base64.b64encode((folder / STRESS_PNG).read_bytes()).decode(),
        "grid": _grid(plan, _worst_first(stressed), stressed.alpha),
        "left_out": list(_left_out_lines(stressed)),
    }


def _rule(stressed: Stressed) -> str:
    little = f"{100 * stressed.plan.margin:g}% of itself, or {NEGLIGIBLE:.1%} of the baseline"
    return f"A gain or a loss holds if it surely shifts by less than {little}."


def _left_out_lines(stressed: Stressed) -> Iterator[str]:
    stress = stressed.plan
    points = {one.point for one in stress.left_out} | {one.points[0] for one in stress.trials}
    changes: dict[tuple[str, int], list[str]] = {}
    for (change, reason), count in Counter((o.change, o.reason) for o in stress.left_out).items():
        changes.setdefault((reason, count), []).append(change)
    for (reason, count), names in changes.items():
        where = "" if count == len(points) else f" at {count:,} of {len(points):,} points"
        yield f"Left out{where}: {listed(names)}, since {reason.rstrip('.')}."


def _worst_first(stressed: Stressed) -> list[StressFinding]:
    return sorted(stressed.findings, key=lambda finding: finding.rank)


def _grid(plan: Plan, findings: Iterable[StressFinding], alpha: float | None = None) -> Grid:
    """With `alpha`, it has each shift's interval, the margin and the whole note too."""
    rows = []
    for trial, number, evidence, assessment, sign in findings:
        point = plan.points[number]
        place = [value_text(plan.axes[axis], value) for axis, value in point.place.items()]
        gains = (evidence.before.value, evidence.after.value) if evidence else (math.nan, math.nan)
        variant = variant_name(plan, point.variant)
        row = [sign, assessment.verdict, trial.change, variant, *place, *map(_gain, gains)]
        needed = f"needs ~{assessment.draws_needed:,} draws" if assessment.draws_needed else ""
        if alpha is None:
            row.append(needed or assessment.note)
        else:
            low, high = evidence.shift.interval(alpha) if evidence else (math.nan, math.nan)
            row.append("–" if math.isnan(low) else f"{_gain(low)} to {_gain(high)}")
            row.append(_gain(assessment.margin).replace("+", "±", 1))
            row.append("; ".join(filter(None, (assessment.note, needed))))
        rows.append(row)
    more = [] if alpha is None else ["shift", "margin"]
    words = "sign", "verdict", "change", "variant"
    return [*words, *plan.axes, "gain", "becomes", *more, "note"], rows


def save_stress_figure(folder: Path, plan: Plan, stressed: Stressed) -> None:
    with matplotlib.rc_context(FOR_PRINT):  # type: ignore[arg-type]
        save_figure(draw_stress(plan, stressed), folder / STRESS_PNG, folder / STRESS_PDF, dpi=200)


def draw_stress(plan: Plan, stressed: Stressed) -> Figure:
    """A row for each point and a column for each change, with the gain in every cell."""
    by_harm = list(dict.fromkeys(one.point for one in _worst_first(stressed)))
    points = sorted(by_harm[:MOST_POINTS_DRAWN])
    changes = list(dict.fromkeys(one.trial.change for one in stressed.findings))
    names = [as_mathtext(_point_text(plan, plan.points[point]), 40) for point in points]
    width = max(2.2 + 1.15 * (len(changes) + 1) + 0.03 * max(map(len, names)), 6)
    figure = Figure(figsize=(width, 1.1 + 0.42 * len(points)), layout="constrained")
    axes = figure.subplots()
    found = {(one.point, one.trial.change): one for one in stressed.findings}
    for row, point in enumerate(points):
        cells = [found.get((point, change)) for change in changes]
        known = [one.evidence for one in cells if one and one.evidence]
        usual = max(known, key=lambda one: one.draws).before.value if known else math.nan
        axes.text(0, row, _gain(usual), ha="center", va="center", weight="bold")
        for column, finding in enumerate(cells, start=1):
            words, (fill, ink) = "left out", ("white", "#777777")
            if finding:
                gain = finding.evidence.after.value if finding.evidence else math.nan
                words = f"{finding.sign} {_gain(gain)}\n{finding.assessment.verdict}"
                fill, ink = _COLOURS[finding.sign]
            axes.add_patch(Rectangle((column - 0.48, row - 0.46), 0.96, 0.92, facecolor=fill))
            axes.text(column, row, words, ha="center", va="center", color=ink)
    axes.set(xlim=(-0.5, len(changes) + 0.5), ylim=(len(points) - 0.5, -0.5))
    axes.set_xticks(range(len(changes) + 1), [as_mathtext(one, 13) for one in ("as run", *changes)])
    axes.set_yticks(range(len(points)), names)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    some = f"\nThe worst {len(points)} of {len(by_harm):,} points" if by_harm[len(points) :] else ""
    figure.suptitle(as_mathtext(label_of("gain", plan.measure)) + some, fontsize="medium")
    return figure


def _point_text(plan: Plan, point: Point) -> str:
    place = {axis: value for axis, value in point.place.items() if value is not None}
    values = (f"{axis} {value_text(plan.axes[axis], value)}" for axis, value in place.items())
    return ", ".join([variant_name(plan, point.variant), *values])


def _gain(gain: float) -> str:
    if math.isnan(gain):
        return "–"
    return f"{gain:+,.0f}" if abs(gain) >= 1e3 else f"{round(gain, 12) + 0:+.3g}"

"""How a study's axes are laid out in a figure."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from basestations.arrays import Floats
from scenarios.reading.overrides import key_parts
from scenarios.reports.typesetting import as_mathtext
from scenarios.reports.wording import quantity_text
from scenarios.schema.scenario import Scenario
from scenarios.schema.validation import kind_at
from scenarios.studies.planning.plan import Sweep, Value

TIME_UNIT = re.compile(r"( *[(\[](in )?(s|ms|sec|seconds)[)\]]|,? in (s|ms|seconds))$")


class _ReadableLocator(LogLocator):
    """So many ticks that values can be read off, however few decades there are."""

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        decades = abs(math.log10(vmax / vmin)) if vmin > 0 else math.inf
        if decades < 0.8:
            return MaxNLocator(5).tick_values(vmin, vmax)
        steps = (1, 2, 5) if decades < 2.5 else (1,)
        return LogLocator(subs=steps, numticks=9).tick_values(vmin, vmax)


def _kind(sweep: Sweep) -> str | None:
    return kind_at(Scenario, key_parts(sweep.key[0]))


def value_text(sweep: Sweep, value: Value | None) -> str:
    """With its unit, unless the axis's label has one."""
    if value is None:
        return "any"
    is_bare = sweep.in_p or sweep.label.endswith(")") or _kind(sweep) in (None, "gain")
    if is_time(sweep) or not is_bare:
        with suppress(ValueError):  # beside "inf", an axis holds its numbers as text
            return quantity_text(float(value), _kind(sweep))
    return value if isinstance(value, str) else f"{value:.{4 if abs(value) < 1 else 12}g}"


def positions_of(sweep: Sweep) -> tuple[list[Value], Floats]:
    if isinstance(sweep.values[0], str):
        return sweep.values, np.arange(len(sweep.values), dtype=float)
    values = sorted(sweep.values, key=float)
    return values, np.array(values, dtype=float)


def _is_wide(positions: Floats) -> bool:
    """Whether the values were chosen by ratio rather than by difference."""
    positive = positions[positions > 0]
    if len(positive) <= 2 or positions[0] < 0:
        return False
    return bool(positive[-1] >= 15 * positive[0] and np.median(positive) < positive[-1] / 3)


def is_time(sweep: Sweep) -> bool:
    """Beside "inf", an axis holds its seconds as text."""
    has_numbers = not isinstance(sweep.values[0], str) or "inf" in sweep.values
    return has_numbers and _kind(sweep) == "time"


def label_for(sweep: Sweep, in_ms: bool) -> str:
    if not is_time(sweep):
        return sweep.label
    return f"{TIME_UNIT.sub('', sweep.label)} ({'ms' if in_ms else 's'})"


def number_for(sweep: Sweep, value: Value, in_ms: bool) -> str:
    if isinstance(value, str) and not is_time(sweep):
        return value
    return _number(float(value), in_ms and is_time(sweep))


def _number(value: float, in_ms: bool) -> str:
    # Rounded, since a tick at zero may be a hair beside it.
    return f"{round(value * 1e3, 9) + 0 if in_ms else value:.10g}"


def label_ticks(axis: Axis, in_ms: bool) -> None:
    """Only the labels change, so what a user adds to the axes is still in seconds."""
    if is_logarithmic := axis.get_scale() == "log":
        axis.set_major_locator(_ReadableLocator())
        axis.set_minor_formatter(NullFormatter())
    if in_ms or is_logarithmic:
        axis.set_major_formatter(lambda value, _: _number(value, in_ms))


def set_axis(axis: Axis, sweep: Sweep, in_ms: bool, width: int, scale: str | None = None) -> None:
    values, positions = positions_of(sweep)
    set_scale = axis.axes.set_xscale if axis is axis.axes.xaxis else axis.axes.set_yscale
    axis.set_label_text(as_mathtext(label_for(sweep, in_ms), width))
    is_text = isinstance(values[0], str)
    is_wide = not is_text and (scale == "log" if scale else _is_wide(positions))
    if is_wide and positions[0] > 0:
        set_scale("log")
    elif is_wide and positions[-1] > 0:  # with room for zero
        least = positions[positions > 0][0]
        set_scale("symlog", linthresh=least, linscale=0.4, subs=range(2, 10))
        axis.axes.autoscale_view()
        ticks = np.array(_ReadableLocator().tick_values(least, positions[-1]))
        axis.set_ticks([0, *ticks[(ticks >= least) & (ticks <= positions[-1])]])
        axis.set_major_formatter(lambda value, _: number_for(sweep, value, in_ms))
    label_ticks(axis, in_ms and is_time(sweep))
    if is_text or len(values) <= 6:
        axis.set_ticks(positions, [as_mathtext(number_for(sweep, one, in_ms)) for one in values])
        axis.set_ticks([], minor=True)


def cell_edges(positions: Floats) -> Floats:
    logarithmic = _is_wide(positions) and positions[0] > 0
    middles = np.log(positions) if logarithmic else positions
    steps = np.diff(middles) if len(middles) > 1 else np.ones(1)
    starts = middles - np.append(steps[0], steps)[: len(middles)] / 2
    edges: Floats = np.append(starts, middles[-1] + steps[-1] / 2)
    return np.exp(edges) if logarithmic else edges

"""How a study's axes are laid out in a figure."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogFormatter

from basestations.arrays import Floats
from scenarios.reading.shared_options import option_in
from scenarios.reports.mathtext import as_mathtext
from scenarios.reports.wording import duration
from scenarios.studies.planning.plan import Sweep, Value

#: The keys that are times. These are stored in seconds, but a backhaul's are read in ms.
SHORT_TIMES = (
    *("latency", "jitter", "period", "offset", "slot"),
    *("compute_time", "delay", "window", "announce"),
)
LONG_TIMES = (
    *("horizon", "warmup", "fallback_after", "give_up_after"),
    *(".start", ".end", ".by", ".at", ".down_for"),
)
_VALUES_SHOWN = 12
TIME_UNIT = re.compile(r"( *[(\[](in )?(s|ms|sec|seconds)[)\]]|,? in (s|ms|seconds))$")


class _MinorInMs(LogFormatter):
    """Labels the minor ticks that a logarithmic axis would, but in ms."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return _number(x, in_ms=True) if super().__call__(x, pos) else ""


def value_text(sweep: Sweep, value: Value | None) -> str:
    if value is None:
        return "any"
    if has_key(sweep, SHORT_TIMES + LONG_TIMES):
        # Beside "inf", an axis holds its seconds as text.
        with suppress(ValueError):
            return duration(float(value)) if math.isfinite(float(value)) else str(value)
    return value if isinstance(value, str) else f"{value:.12g}"


def range_text(sweep: Sweep) -> str:
    unit = " p" if sweep.in_p else f" {sweep.unit or ''}".rstrip()
    values = [value_text(sweep, value) + unit for value in sweep.values]
    if sweep.drawn:
        how = {"whole": "as a whole number", "in dB": "evenly in dB"}.get(sweep.drawn, "evenly")
        return f"{values[0]} to {values[1]}, drawn {how}"
    if len(values) > _VALUES_SHOWN:
        values[_VALUES_SHOWN - 2 : -1] = ["..."]
    return ("the best of " if sweep.tune else "") + ", ".join(values)


def positions_of(sweep: Sweep) -> tuple[list[Value], Floats]:
    if isinstance(sweep.values[0], str):
        return sweep.values, np.arange(len(sweep.values), dtype=float)
    values = sorted(sweep.values, key=float)
    return values, np.array(values, dtype=float)


def spans_decades(means: Floats) -> bool:
    known = means[~np.isnan(means)]
    return known.size > 0 and bool(known.max() > 30 * known.min() > 0)


def _is_wide(positions: Floats) -> bool:
    """Whether the values were chosen by ratio rather than by difference."""
    positive = positions[positions > 0]
    return (
        len(positive) > 2
        and positions[0] >= 0
        and positive[-1] >= 15 * positive[0]
        and np.median(positive) < positive[-1] / 3
    )


def has_key(sweep: Sweep, keys: tuple[str, ...]) -> bool:
    """A scheme's option may have such a name, and yet be no time."""
    return sweep.key[0].endswith(keys) and option_in(sweep.key[0]) is None


def _sweeps(sweep: Sweep, keys: tuple[str, ...]) -> bool:
    """Beside "inf", an axis holds its seconds as text."""
    return has_key(sweep, keys) and (not isinstance(sweep.values[0], str) or "inf" in sweep.values)


def _is_time(sweep: Sweep) -> bool:
    return _sweeps(sweep, SHORT_TIMES + LONG_TIMES)


def reads_in_ms(sweeps: Iterable[Sweep]) -> bool:
    """Whether a figure with these axes gives all its times in ms; if not, it gives all in s."""
    return any(_sweeps(sweep, SHORT_TIMES) for sweep in sweeps)


def label_for(sweep: Sweep, in_ms: bool) -> str:
    if not _is_time(sweep):
        return sweep.label
    return f"{TIME_UNIT.sub('', sweep.label)} ({'ms' if in_ms else 's'})"


def number_for(sweep: Sweep, value: Value, in_ms: bool) -> str:
    if isinstance(value, str) and not _is_time(sweep):
        return value
    return _number(float(value), in_ms and _is_time(sweep))


def _number(value: float, in_ms: bool) -> str:
    # Rounded, since a tick at zero may be a hair beside it.
    return f"{round(value * 1e3, 9) + 0 if in_ms else value:.10g}"


def tick_in_ms(axis: Axis) -> None:
    """Only the labels change, so what a user adds to the axes is still in seconds."""
    axis.set_major_formatter(lambda value, _: _number(value, in_ms=True))
    if axis.get_scale() == "log":
        axis.set_minor_formatter(_MinorInMs())


def set_axis(axes: Axes, which: str, sweep: Sweep, in_ms: bool, width: int) -> None:
    values, positions = positions_of(sweep)
    axis, set_scale = (
        (axes.xaxis, axes.set_xscale) if which == "x" else (axes.yaxis, axes.set_yscale)
    )
    axis.set_label_text(as_mathtext(label_for(sweep, in_ms), width))
    if isinstance(values[0], str):
        axis.set_ticks(
            positions, [as_mathtext(number_for(sweep, value, in_ms)) for value in values]
        )
        return
    if _is_wide(positions) and positions[0] > 0:
        set_scale("log")
    elif _is_wide(positions):
        set_scale("symlog", linthresh=positions[1], linscale=0.4, subs=range(2, 10))
        axes.autoscale_view()
    if in_ms and _is_time(sweep):
        tick_in_ms(axis)
    if _sweeps(sweep, SHORT_TIMES) and _is_wide(positions) and len(values) > 6:
        decades = 10.0 ** np.arange(-9, 3)
        ticks = np.append(0, np.outer(decades, (1, 2, 5)).round(9))
        least = positions[positions > 0][0]
        ticks = ticks[(ticks <= positions[-1]) & ((ticks >= least) | (ticks == positions[0]))]
        if 3 <= len(ticks) <= 9:
            axis.set_ticks(ticks)
    if len(values) <= 6:
        axis.set_ticks(positions, [number_for(sweep, position, in_ms) for position in positions])
        axis.set_ticks([], minor=True)


def cell_edges(positions: Floats) -> Floats:
    logarithmic = _is_wide(positions) and positions[0] > 0
    middles = np.log(positions) if logarithmic else positions
    steps = np.diff(middles) if len(middles) > 1 else np.ones(1)
    edges: Floats = np.append(
        middles - np.append(steps[0], steps)[: len(middles)] / 2, middles[-1] + steps[-1] / 2
    )
    return np.exp(edges) if logarithmic else edges

"""What a study keeps of each run, and the names of its columns."""

import re
import sys
from collections.abc import Container, Iterable, Sequence
from statistics import fmean
from typing import Any, get_args

import numpy as np

from basestations.processes.convergence import Diagnosis
from basestations.processes.monitor import Status
from scenarios.runs.measures import LISTS, METRICS, MORE, POOLED
from scenarios.runs.record import Record
from scenarios.schema.errors import LESS_MEMORY

FAILED = "failed"
OUTCOMES = (*get_args(Status), FAILED)

ENDS = "", "_low", "_high"  # of the columns of an estimate and its interval

Row = dict[str, Any]

_FIRST_ESTIMATES = (
    *("sum_rate", "bs1_rate", "bs2_rate", "mean_cell_rate", "worst_cell_rate", "optimal_rate"),
    *("upper_bound", "share_of_bound", "rounds", "rounds_to_converge", "settled_s", "detected_s"),
    *("messages", "bytes", "bytes_per_station", "age_s", "broken_share"),
    *("bs1_limit_p", "bs2_limit_p", "gain", "optimal_gain", *(f"share_{one}" for one in OUTCOMES)),
)
#: The names that no axis may have. Later columns give way to an axis instead: see `heading`.
RESERVED = {
    *(name + end for name in _FIRST_ESTIMATES for end in ENDS),
    *("format_version", "row", "variant", "draw", "runs", "baseline"),
    *("status", "cell_rates", "notes", "error", "version"),
}
#: The outcomes, and the kinds of timeout, by the columns that hold their shares.
SHARES = {f"share_{one.replace(' ', '_')}": one for one in (*OUTCOMES, *get_args(Diagnosis))}
#: Every column of the summary that has an interval, and so can be drawn.
LABELS = (
    {name: metric.label for name, metric in METRICS.items()}
    | {"gain": "Gain over the baseline (bit/s/Hz)"}
    | {"optimal_gain": "The optimum's gain (bit/s/Hz)"}
    | {column: f"Share of runs {one}" for column, one in SHARES.items()}
)


def label_of(column: str, measure: str) -> str:
    if column == "gain" and measure not in METRICS:
        return f"Rise in {measure}"
    if column == "gain" and measure != "sum_rate":
        words = LABELS[measure][0].lower() + LABELS[measure][1:]
        return f"{'Gain' if METRICS[measure].better == MORE else 'Fall'} in {words}"
    return LISTS[column].label if column in LISTS else LABELS.get(column, column)


def heading(column: str, axes: Container[str]) -> str:
    return f"result_{column}" if column in axes else column


def numbers_in(details: Sequence[dict[str, Any]]) -> dict[str, float | None]:
    """For each key that holds a number, the mean over the stations at which it is finite."""
    finite: dict[str, list[float]] = {}
    for key, value in (entry for station in details for entry in station.items()):
        if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
            value = value.item()
        if isinstance(value, int | float) and not isinstance(value, bool):
            values = finite.setdefault(key, [])
            if abs(value) < sys.float_info.max:
                values.append(float(value))
    return {key: fmean(values) if values else None for key, values in finite.items()}


def row_of(result: Record) -> Row:
    return {
        "status": result.status,
        "diagnosis": result.diagnosis,
        **{name: metric.read(result) for name, metric in METRICS.items()},
        "cell_rates": result.cell_rates,
        **{name: users.read(result) for name, users in LISTS.items()},
        "notes": "\n".join(result.notes),
        "version": result.version,
        "is_cut_short": bool(result.optimal and result.optimal.cut_short),
        "details": numbers_in(result.details),
    }


def measured_in(row: Row, measure: str) -> list[float] | None:
    """A run's one value, or for a percentile, its users'. None if it has no such measure."""
    if measure in POOLED:
        return row.get(POOLED[measure])
    return None if row.get(measure) is None else [row[measure]]


def failed_row(error: str) -> Row:
    if error.startswith(MemoryError.__name__):
        error = f"{error.rstrip(': ')}; {LESS_MEMORY}"
    return {"status": FAILED, "error": error}


_LONGEST_NAME = 40  # with all that may be added to it, MATLAB still takes it
_OURS = {
    *(name + end for name in LABELS for end in ENDS),
    *(*RESERVED, *LISTS, "diagnosis", "fingerprint", "warning"),
}


def detail_columns(keys: Iterable[str], axes: Iterable[str]) -> dict[str, str]:
    """Each key of `details()` by its column. A name that is taken gets `details_` in front."""
    taken, columns = _OURS | {f"result_{axis}" for axis in axes}, {}
    words = {key: re.sub(r"\W", "_", key)[:_LONGEST_NAME] for key in keys}
    for key in sorted(words, key=lambda key: (words[key] != key, key)):
        name = words[key]
        while not name[:1].isalpha() or any(name + end in taken for end in ENDS):
            name = f"details_{name}"
        taken.update(name + end for end in ENDS)
        columns[name] = key
    return columns


def with_details(row: Row, columns: dict[str, str]) -> Row:
    """The row with those columns in place of its `details`, unless it is older than they are."""
    if "details" not in row:
        return row
    others = {name: value for name, value in row.items() if name != "details"}
    return others | {name: row["details"].get(key) for name, key in columns.items()}

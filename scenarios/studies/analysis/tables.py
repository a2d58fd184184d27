"""A study's results as Parquet, CSV and MATLAB files."""

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from scenarios.runs.measures import LISTS, METRICS
from scenarios.studies.analysis.aggregation import Summary
from scenarios.studies.analysis.budget import Budget, Crossing
from scenarios.studies.planning.columns import ENDS, Row, heading
from scenarios.studies.planning.drawn_axes import values_in
from scenarios.studies.planning.plan import Place, Plan
from scenarios.studies.storage.journal import Journal
from scenarios.writing import replacing

FORMAT_VERSION = 1
ROWS_A_GROUP = 2_000


def summary_rows(summary: Summary) -> Iterator[Row]:
    for number, point in enumerate(summary.plan.points):
        runs, axes = int(summary.run_counts.runs[number]), summary.as_run.axes
        row: Row = {"variant": point.variant, **summary.place_of(number), "runs": runs}
        for name, estimate in summary.columns.items():
            for end, values in zip(ENDS, estimate, strict=True):
                value = None if math.isnan(values[number]) else float(values[number])
                row[heading(name + end, axes)] = value
        row["baseline"] = summary.baseline[number]
        if summary.run_counts.changed.any():
            changed = summary.run_counts.changed[number]
            warning = f"{changed} of {runs} runs may be from before the scheme changed"
            row[heading("warning", axes)] = warning if changed else None
        yield row | {"format_version": FORMAT_VERSION}


def budget_rows(plan: Plan, budgets: Sequence[Budget]) -> Iterator[Row]:
    def columns(name: str, crossing: Crossing | None) -> Row:
        return {name + end: crossing and crossing[index] for index, end in enumerate(ENDS)}

    for budget in budgets:
        findings = {
            "gain": budget.gain,
            "verdict": budget.verdict,
            **columns("budget_s", budget.beats),
            **columns("half_gain_s", budget.halves),
            "classes_within_budget": "; ".join(budget.classes_within(budget.beats)),
            "classes_within_half_gain": "; ".join(budget.classes_within(budget.halves)),
        }
        place = {axis: budget.place.get(axis) for axis in plan.axes if axis != plan.budget}
        yield row_at(budget.variant, place, findings)


def row_at(variant: str, place: Place, findings: Row) -> Row:
    # No axis has a dot in its name, so the longer heading is always free.
    axes = {f"axes.{axis}" if axis in findings else axis: value for axis, value in place.items()}
    return {"variant": variant, **axes, **findings, "format_version": FORMAT_VERSION}


def write_csv(path: Path, rows: Iterable[Row]) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        for number, row in enumerate(rows):
            if number == 0:
                writer.writerow(row)
            writer.writerow(map(_csv_cell, row.values()))


def _csv_cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.12g}"
    # A spreadsheet would run such text as a formula.
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value


def write_runs(path: Path, journal: Journal) -> None:
    plan = journal.plan
    rows = (
        {"row": plan.row_number(draw, point), "draw": draw, "variant": plan.points[point].variant}
        | plan.points[point].place
        | values_in(draw, plan.points[point].scenario, plan.drawn_at(point))
        | {heading(column, plan.axes): value for column, value in row.items()}
        for (draw, point), row in journal.rows()
    )
    schema = _schema(plan, journal.details())
    with replacing(path) as scratch, pq.ParquetWriter(scratch, schema) as writer:
        while group := list(islice(rows, ROWS_A_GROUP)):
            writer.write_table(pa.Table.from_pylist(group, schema))


def _schema(plan: Plan, details: Iterable[str]) -> Any:
    text, number, whole = pa.string(), pa.float64(), pa.int64()
    axes = {a: text if isinstance(s.values[0], str) else number for a, s in plan.axes.items()}
    results = {name: whole if one.is_whole else number for name, one in METRICS.items()}
    results |= dict.fromkeys(["cell_rates", *LISTS], pa.list_(number))
    results |= dict.fromkeys(["notes", "error", "version", "diagnosis", "fingerprint"], text)
    results |= dict.fromkeys(details, number)
    types = {"row": whole, "draw": whole, "variant": text, **axes, "status": text}
    types |= {heading(name, axes): kind for name, kind in results.items()}
    return pa.schema(types.items(), metadata={"format_version": str(FORMAT_VERSION)})


def write_mat(path: Path, runs: Path, summary: Summary) -> None:
    """Two structs of columns, which MATLAB's struct2table takes."""
    from scipy.io import savemat

    summarised = pa.Table.from_pylist([*summary_rows(summary)])
    structs = {"runs": _matlab_struct(pq.read_table(runs)), "summary": _matlab_struct(summarised)}
    content = structs | {"format_version": FORMAT_VERSION}
    with replacing(path) as scratch:
        savemat(scratch, content, oned_as="column", long_field_names=True)


def _matlab_struct(table: Any) -> dict[str, Any]:
    struct = {}
    for key in table.column_names:
        # A key of a scheme's `details()` may have letters that MATLAB does not take.
        name = key.encode("ascii", "backslashreplace").decode().replace("\\", "")[:63]
        struct[name] = _matlab_column(table[key])
    return struct


def _matlab_column(column: Any) -> np.ndarray[Any, Any]:
    values = column.to_pylist()
    if pa.types.is_string(column.type):
        return np.array([value or "" for value in values], dtype=object)
    if pa.types.is_list(column.type):
        width = max((len(value or []) for value in values), default=0)
        values = [[*(value or []), *[None] * width][:width] for value in values]
    return np.array(values, dtype=float)

"""Reads a long-form CSV file, in which every gain must have exactly one row."""

import math
from pathlib import Path

import numpy as np

from basestations.arrays import Floats, Ints
from scenarios.reading.channel_files import csv_numbers
from scenarios.reading.channel_files.csv_rows import EXPECTED, GAINS, Rows, split_rows, unit_under
from scenarios.reading.channel_files.layout import in_order, picks
from scenarios.reading.channel_files.stored import Array, Log, Refusal, check_lengths
from scenarios.reading.channel_files.units import power_gains, unit_of
from scenarios.reading.text import read_text
from scenarios.schema import size_limits
from scenarios.schema.channel import AXES, BY_STRENGTH, ChannelKeys
from scenarios.schema.errors import warning

_CUT = "or if the file was cut off, copy it again"


def read_csv(path: Path, settings: ChannelKeys, log: Log) -> tuple[Floats, Array | None]:
    """The gains in a recording's axes, and the file's `serving`."""
    rows = split_rows(read_text(path, size_limits.CSV_BYTES, EXPECTED), settings, log)
    settings = _with_unit(rows, settings, log)
    labels = {axis: csv_numbers.indices(rows, axis) for axis in AXES if axis in rows.columns}
    serving = _serving_column(rows, settings, log)
    if serving is not None:
        labels["user"] = _users_across_cells(rows, labels, serving, log)
    first = {axis: min(int(column.min()), 1) for axis, column in labels.items()}
    lengths = {axis: int(column.max()) + 1 - first[axis] for axis, column in labels.items()}
    check_lengths(lengths, "count it from 0 or 1")
    log.reading["axes"] = " × ".join(f"{a} ({n}, from {first[a]})" for a, n in lengths.items())
    order = _row_order(rows, labels, first, lengths)
    if lengths["station"] == 1:  # as is left of many a file that was cut off early
        doubt = "has only one station, so it may be cut off"
        if rows.last_column is not None:
            raise Refusal(f"it {doubt}; if it is whole, end the last line with a line break")
        log.notes.append(warning(f"the channel file {doubt}."))
    picked = picks(lengths, settings, log)
    index = tuple(picked.get(axis, slice(None)) for axis in lengths)
    kept = [axis for axis in lengths if axis not in picked]
    gain, values = (
        in_order(column[order].reshape(tuple(lengths.values()))[index], kept)
        for column in _gains(rows, settings, log)
    )
    log.keep_phase(values)
    if serving is not None:
        by_user = np.empty(lengths["user"], int)
        by_user[labels["user"] - first["user"]] = serving
        serving = by_user
    return gain, serving


def _with_unit(rows: Rows, settings: ChannelKeys, log: Log) -> ChannelKeys:
    """A row of units counts as `channel.unit` does. A comment never changes a number."""
    name = next(name for name in GAINS if name in rows.columns)
    if rows.units is not None:
        log.reading["table"] += f", units on line {rows.units.line}"
        return settings.model_copy(update={"unit": unit_under(rows.units, name, settings.unit)})
    if (remarked := rows.remarked_units) is not None:
        assumed = settings.unit or ("dB" if name == "gain_db" else "linear")
        try:
            unit_under(remarked, name, assumed)
        except Refusal:
            log.notes.append(
                warning(
                    f"line {remarked.line} is a comment, so its units were not used; "
                    "to have them count, remove its #."
                )
            )
    return settings


def _gains(rows: Rows, settings: ChannelKeys, log: Log) -> tuple[Floats, Array]:
    """Row by row: as power gains, and as written."""
    log.reading["gains"] = name = next(name for name in GAINS if name in rows.columns)
    in_decibels = name == "gain_db" or (settings.unit or "").startswith("dB")
    numbers = csv_numbers.gains(rows, name, in_decibels, settings.decimal, log)
    kinds = {np.dtype(kind).kind for kind in set(map(type, filter(None, numbers)))}
    unit = unit_of(name, {*kinds} or {"f"}, settings, log)
    values = np.array(numbers)
    gain = power_gains(
        values, unit, settings.scale, lambda row: f"line {rows.lines[row]}: {name}", log
    )
    if not in_decibels and (zeros := np.count_nonzero(gain == 0)):
        log.notes.append(
            warning(f"{zeros:,} of the gains are 0; a spreadsheet saves only the digits it shows.")
        )
    if rows.last_column == name:
        csv_numbers.check_last_gain(rows, name, gain, log)
    return gain, values


def _serving_column(rows: Rows, settings: ChannelKeys, log: Log) -> Ints | None:
    if isinstance(settings.serving, list) or settings.serving in BY_STRENGTH:
        return None
    if settings.serving is None and "serving" not in rows.columns:
        return None
    if "serving" not in rows.columns or (settings.serving or "serving").lower() != "serving":
        raise Refusal("name the column serving, and remove channel.serving")
    log.reading["serving"] = "from the column serving"
    return csv_numbers.indices(rows, "serving")


def _users_across_cells(rows: Rows, labels: dict[str, Ints], serving: Ints, log: Log) -> Ints:
    """The user column, renumbered if each cell counts its own users."""
    user = labels["user"]
    _, first_row, of_user = np.unique(user, return_index=True, return_inverse=True)
    differs = serving != serving[first_row][of_user]
    if not differs.any():
        return user
    pairs, renumbered = np.unique(serving << 32 | user, return_inverse=True)
    each = math.prod(len(np.unique(column)) for axis, column in labels.items() if axis != "user")
    cell, number = pairs >> 32, pairs & (2**32 - 1)
    counted = np.arange(len(pairs)) - np.searchsorted(cell, cell) + min(user.min(), 1)
    if len(user) != len(pairs) * each or (number != counted).any():
        row = int(differs.argmax())
        other = first_row[of_user[row]]
        raise Refusal(
            f"user {user[row]} has serving {serving[other]} on line {rows.lines[other]} but "
            f"{serving[row]} on line {rows.lines[row]}; give a user one station, or if each cell "
            "counts its own users, look for missing or repeated rows"
        )
    log.reading["users"] = "counted within each cell"
    return renumbered


def _row_order(
    rows: Rows, labels: dict[str, Ints], first: dict[str, int], lengths: dict[str, int]
) -> Ints:
    """The row of each gain. Sorting finds the faults without allocating what the indices claim."""
    shape = tuple(lengths.values())
    flat = np.ravel_multi_index([labels[axis] - first[axis] for axis in labels], shape)
    order = np.argsort(flat, kind="stable")
    flat = flat[order]

    def entry(place: int) -> str:
        index = zip(labels, np.unravel_index(place, shape), strict=True)
        return ", ".join(f"{axis} {at + first[axis]}" for axis, at in index)

    if (repeats := np.flatnonzero(flat[1:] == flat[:-1])).size:
        at = repeats[0]
        raise Refusal(
            f"{entry(flat[at])} is repeated, on lines {rows.lines[order[at]]} and "
            f"{rows.lines[order[at + 1]]}; keep one row, or add a time or batch column"
        )
    if missing := math.prod(shape) - len(flat):
        gap = int(np.count_nonzero(flat == np.arange(len(flat))))
        raise Refusal(
            f"{missing:,} of {math.prod(shape):,} rows are missing, first {entry(gap)}; "
            f"give every link a row and count from 0 or 1 without gaps, {_CUT}"
        )
    return order

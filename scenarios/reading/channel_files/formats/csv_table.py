"""Reads a long-form CSV file, in which every gain must have exactly one row."""

import csv
import math
import re
from array import array
from pathlib import Path

import numpy as np

from basestations.arrays import Floats, Ints
from scenarios.reading.channel_files.formats import csv_header, csv_numbers
from scenarios.reading.channel_files.gains import in_order, picks, power_gains, unit_of
from scenarios.reading.channel_files.limits import check_lengths
from scenarios.reading.channel_files.stored import Array, Job, Refusal
from scenarios.reading.documents import read_text
from scenarios.schema import size_limits
from scenarios.schema.channel import AXES, BY_STRENGTH

_CUT = "or if the file was cut off, copy it again"


def read_csv(path: Path, job: Job) -> tuple[Floats, Array | None]:
    """The gains in a recording's axes, and the file's `serving`."""
    columns = _split(read_text(path, size_limits.CSV_BYTES, csv_header.EXPECTED), job)
    gains = columns.get("gain") or columns["gain_db"]
    labels = {axis: csv_numbers.indices_in(columns[axis]) for axis in AXES if axis in columns}
    if (serving := _serving_column(columns, job)) is not None:
        labels["user"], serving = _users(gains.lines, labels, serving, job)
    order, lengths = _row_order(gains.lines, labels, job)
    if lengths["station"] == 1:  # as is left of many a file that was cut off early
        doubt = "has only one station, so it may be cut off"
        if any(column.is_open for column in columns.values()):
            raise Refusal(f"it {doubt}; if it is whole, end the last line with a line break")
        job.warn(f"the channel file {doubt}.")
    index, kept = picks(lengths, job)
    gain, values = (
        in_order(column[order].reshape(tuple(lengths.values()))[index], kept)
        for column in _gains(gains, job)
    )
    job.keep_phase(values)
    return gain, serving


def _gains(column: csv_numbers.Column, job: Job) -> tuple[Floats, Array]:
    """Row by row: as power gains, and as written."""
    job.reading["gains"] = name = column.name
    numbers = csv_numbers.gains_in(column, job)
    kinds = {np.dtype(kind).kind for kind in set(map(type, filter(None, numbers)))}
    unit = unit_of(name, {*kinds} or {"f"}, job)
    values, lines = np.array(numbers), column.lines
    gain = power_gains(values, unit, lambda row: f"line {lines[row]}: {name}", job)
    if not column.is_in_decibels(job.settings) and (zeros := np.count_nonzero(gain == 0)):
        job.warn(f"{zeros:,} of the gains are 0; a spreadsheet saves only the digits it shows.")
    if column.is_open:
        csv_numbers.check_last_gain(column, gain, job)
    return gain, values


def _serving_column(columns: dict[str, csv_numbers.Column], job: Job) -> Ints | None:
    if isinstance(stated := job.settings.serving, list) or stated in BY_STRENGTH:
        return None
    if stated is None and "serving" not in columns:
        return None
    if "serving" not in columns or (stated or "serving").lower() != "serving":
        raise Refusal("name the column serving, and remove channel.serving")
    job.reading["serving"] = "from the column serving"
    return csv_numbers.indices_in(columns["serving"])


def _users(lines: Ints, labels: dict[str, Ints], serving: Ints, job: Job) -> tuple[Ints, Ints]:
    """The user column, renumbered if each cell counts its own users, and each user's station."""
    user = labels["user"]
    _, first_row, of_user = np.unique(user, return_index=True, return_inverse=True)
    differs = serving != serving[first_row][of_user]
    if not differs.any():
        return user, serving[first_row]
    pairs, renumbered = np.unique(serving << 32 | user, return_inverse=True)
    each = math.prod(len(np.unique(column)) for axis, column in labels.items() if axis != "user")
    cell, number = pairs >> 32, pairs & (2**32 - 1)
    counted = np.arange(len(pairs)) - np.searchsorted(cell, cell) + min(user.min(), 1)
    if len(user) != len(pairs) * each or (number != counted).any():
        row = int(differs.argmax())
        other = first_row[of_user[row]]
        raise Refusal(
            f"user {user[row]} has serving {serving[other]} on line {lines[other]} but "
            f"{serving[row]} on line {lines[row]}; give a user one station, or if each cell "
            "counts its own users, look for missing or repeated rows"
        )
    job.reading["users"] = "counted within each cell"
    return renumbered, cell


def _row_order(lines: Ints, labels: dict[str, Ints], job: Job) -> tuple[Ints, dict[str, int]]:
    """The row of each gain, and the length of each axis."""
    first = {axis: min(int(column.min()), 1) for axis, column in labels.items()}
    lengths = {axis: int(column.max()) + 1 - first[axis] for axis, column in labels.items()}
    check_lengths(lengths, "count it from 0 or 1")
    job.reading["axes"] = " × ".join(f"{a} ({n}, from {first[a]})" for a, n in lengths.items())
    # Sorting finds the faults without allocating what the indices claim.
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
            f"{entry(flat[at])} is repeated, on lines {lines[order[at]]} and "
            f"{lines[order[at + 1]]}; keep one row, or add a time or batch column"
        )
    if missing := math.prod(shape) - len(flat):
        gap = int(np.count_nonzero(flat == np.arange(len(flat))))
        raise Refusal(
            f"{missing:,} of {math.prod(shape):,} rows are missing, first {entry(gap)}; "
            f"give every link a row and count from 0 or 1 without gaps, {_CUT}"
        )
    return order, lengths


def _split(text: str, job: Job) -> dict[str, csv_numbers.Column]:
    """The known columns. A unit that the file states goes into the job's settings."""
    lines = (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text))
    above, delimiter, header = csv_header.find_header(lines)
    places = csv_header.column_places(header, above, job)
    gain = "gain" if "gain" in places else "gain_db"
    separator = csv_header.DELIMITERS[delimiter]
    job.reading["table"] = f"header on line {above}, separated by {separator}"
    width = max(place for place, name in enumerate(header) if name.strip()) + 1
    columns: dict[str, list[str]] = {name: [] for name in places}
    adders = [(columns[name].append, place) for name, place in places.items() if name != gain]
    add_gain, gain_place = columns[gain].append, places[gain]
    numbers, shared = array("q"), dict[str, str]().setdefault  # indices repeat, so keep each once
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    units = remarked = units_row = None
    try:
        for row in reader:
            line = above + reader.line_num
            if not "".join(row).strip() or row in (header, units_row):
                continue
            if row[0].startswith("# "):
                if not (numbers or remarked):
                    remarked = csv_header.units_in([row[0][2:], *row[1:]], places, line)
                continue
            if not (numbers or units) and (units := csv_header.units_in(row, places, line)):
                units_row = row  # files that were joined repeat it, with their header
                continue
            if len(row) != width:
                _check_width(row, width, line)
            for add, place in adders:
                add(shared(row[place], row[place]))
            add_gain(row[gain_place])
            numbers.append(line)
    except csv.Error as error:
        line = numbers[-1] + 1 if numbers else above + 1
        raise Refusal(f"near line {line}: {error}; look for a quote that is not closed") from None
    if not numbers:
        raise Refusal("it has a header but no rows; if it was cut off, copy it again")
    unit = csv_header.stated_unit(gain, units, remarked, job)
    job.settings = job.settings.model_copy(update={"unit": unit})
    ends_in_row = numbers[-1] == text.count("\n") + 1
    is_closed = text[-1] in f"{delimiter} \t" or (text[-1] == '"' and text.count('"') % 2 == 0)
    open_place = width - 1 if ends_in_row and not is_closed else None
    rows = np.asarray(numbers)
    return {
        name: csv_numbers.Column(name, texts, rows, delimiter, places[name] == open_place)
        for name, texts in columns.items()
    }


def _check_width(row: list[str], width: int, line: int) -> None:
    if len(row) < width:
        raise Refusal(f"line {line} has {len(row)} of {width} fields; mend or remove it, {_CUT}")
    if "".join(row[width:]).strip():
        raise Refusal(
            f"line {line} has more than the header's {width} fields; "
            "with decimal commas, separate the fields by semicolons"
        )

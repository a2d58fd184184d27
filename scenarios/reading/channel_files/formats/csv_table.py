"""Reads a long-form CSV file, in which every gain must have exactly one row."""

import codecs
import csv
import math
import re
import reprlib
from array import array
from collections.abc import Iterator
from difflib import get_close_matches
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from basestations.arrays import Floats, Ints
from scenarios.reading.channel_files.formats import csv_numbers
from scenarios.reading.channel_files.gains import in_order, picks, power_gains, unit_of
from scenarios.reading.channel_files.limits import check_lengths
from scenarios.reading.channel_files.stored import Array, Job, Refusal
from scenarios.reading.documents import read_text
from scenarios.schema import size_limits
from scenarios.schema.channel import AXES, BY_STRENGTH, Unit

_GAINS = ("gain", "gain_db")
EXPECTED = "a CSV, .npz, .npy, .mat or HDF5 file"
_NEEDED = ("station", "user", "subcarrier")
_COLUMNS = {name.replace("_", ""): name for name in (*AXES, "serving", *_GAINS)}
DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_MOST_TITLE_LINES = 200
_LONGEST_HEADER = 10_000
_CUT = "or if the file was cut off, copy it again"
IF_MATRIX = 'for a plain matrix set channel.axes, as in ["user", "subcarrier"]'

_NO_UNIT = {"", "1", "none", "unitless", "dimensionless", "na", "n/a"}
_COUNTS = {"#", "index", "idx", "id", "no", "nr", "number", "count", "int", "integer"}
_COUNTED = {"bs", "cell", "ue", "station", "user", "subcarrier", "slot", "step", "draw"}
# What each word allows `channel.unit` to be. Without that key, the first holds.
_GAIN_UNITS: dict[str, tuple[Unit | None, ...]] = {
    "db": ("dB", "dB loss"),
    "dbloss": ("dB loss",),
    **dict.fromkeys(["linear", "lin", "ratio"], (None, "linear", "amplitude")),
    **dict.fromkeys(["power", "linearpower", "w/w", "mw/mw"], ("linear",)),
    **dict.fromkeys(["amplitude", "magnitude", "v/v"], ("amplitude",)),
}


class _Units(NamedTuple):
    line: int
    texts: dict[str, str]  # by column


def read_csv(path: Path, job: Job) -> tuple[Floats, Array | None]:
    """The gains in a recording's axes, and the file's `serving`."""
    columns = _split(read_text(path, size_limits.CSV_BYTES, EXPECTED), job)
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
        at, mend = repeats[0], "keep one row, or add a time or batch column"
        one, other = lines[order[at : at + 2]]
        raise Refusal(f"{entry(flat[at])} is repeated, on lines {one} and {other}; {mend}")
    if missing := (size := math.prod(shape)) - len(flat):
        gap = int(np.count_nonzero(flat == np.arange(len(flat))))
        mend = f"give every link a row and count from 0 or 1 without gaps, {_CUT}"
        raise Refusal(f"{missing:,} of {size:,} rows are missing, first {entry(gap)}; {mend}")
    return order, lengths


def _split(text: str, job: Job) -> dict[str, csv_numbers.Column]:
    """The known columns. A unit that the file states goes into the job's settings."""
    lines = (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text))
    above, delimiter, header = _find_header(lines)
    places = _column_places(header, above, job)
    gain = "gain" if "gain" in places else "gain_db"
    job.reading["table"] = f"header on line {above}, separated by {DELIMITERS[delimiter]}"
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
                    remarked = _units_in([row[0][2:], *row[1:]], places, line)
                continue
            if not (numbers or units) and (units := _units_in(row, places, line)):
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
    _take_units(gain, units, remarked, job)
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
        mend = "with decimal commas, separate the fields by semicolons"
        raise Refusal(f"line {line} has more than the header's {width} fields; {mend}")


def has_header(path: Path) -> bool:
    """Reads only the file's first lines."""
    with path.open("rb") as start:
        is_wide = start.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    with path.open(encoding="utf-16" if is_wide else "utf-8-sig", errors="replace") as file:
        try:
            _find_header(iter(partial(file.readline, _LONGEST_HEADER), ""))
        except Refusal:
            return False
    return True


def _name(heading: str) -> str:
    """So that "Gain (dB)" is gain_db."""
    plain = re.sub(r"[\W_]", "", heading.lower())
    return _COLUMNS.get(plain, plain)


def _find_header(lines: Iterator[str]) -> tuple[int, str, list[str]]:
    """The first line that names all columns: its number, its delimiter and its fields."""
    nearest: tuple[int, int, list[str]] = (0, 0, [])
    for number, line in enumerate(islice(lines, _MOST_TITLE_LINES), start=1):
        for delimiter in DELIMITERS if len(line) < _LONGEST_HEADER else ():
            # NumPy's savetxt puts "# " before a header.
            bare = re.sub(r"^[#%] *", "", line)
            header = next(csv.reader([bare], delimiter=delimiter, skipinitialspace=True), [])
            names = [_name(heading) for heading in header]
            found = len({*_NEEDED} & {*names}) + any(gain in names for gain in _GAINS)
            # A title in prose may well name them all, so spaces count only with nothing else.
            if found > len(_NEEDED) and (delimiter != " " or {*names} <= {*_COLUMNS.values(), ""}):
                return number, delimiter, header
            if len(_NEEDED) >= found > nearest[0]:
                nearest = found, number, names
    found, number, names = nearest
    wanted = "station, user, serving, subcarrier, and gain or gain_db"
    if found < 2:
        raise Refusal(f"no header line was found; {IF_MATRIX}, or else add the columns {wanted}")
    present = {*names, "gain"} if "gain_db" in names else {*names}
    missing = next(name for name in (*_NEEDED, "gain") if name not in present)
    strange = [name for name in names if name and name not in _COLUMNS.values()]
    near = get_close_matches(missing, strange, n=1)
    hint = f"is {near[0]!r} meant for it?" if near else f"the columns are {wanted}; {IF_MATRIX}"
    raise Refusal(f"line {number}: the header has no column {missing!r}; {hint}")


def _column_places(header: list[str], line: int, job: Job) -> dict[str, int]:
    names = [_name(heading) for heading in header]
    places = {name: place for place, name in enumerate(names) if name in _COLUMNS.values()}
    for name in places:
        if names.count(name) > 1:
            raise Refusal(f"line {line}: the column {name} stands twice; remove one")
    gains = [name for name in _GAINS if name in places]
    chosen = [name for name in gains if name == _name(str(job.settings.variable or name))]
    if len(chosen) != 1:
        raise Refusal(f"its gains are under {' and '.join(gains)}; name one in channel.variable")
    places = {name: place for name, place in places.items() if name in chosen or name not in gains}
    if ignored := [name for name in names if name and name not in places]:
        job.notes.append(f"These columns were ignored: {', '.join(ignored[:12])}.")
    alike = get_close_matches("serving", ignored) or [n for n in ignored if n.startswith("serv")]
    if alike and "serving" not in places and job.settings.serving is None:
        raise Refusal(f"line {line}: rename {alike[0]!r} to serving, or set channel.serving")
    return places


def _units_in(row: list[str], places: dict[str, int], line: int) -> _Units | None:
    """None for data. A damaged row has a number left, or only marks such as NaN or #N/A."""
    if len(row) <= max(places.values()):
        return None
    texts = {name: row[place] for name, place in places.items()}
    fields = [text.strip() for text in texts.values()]
    if any(re.search(r"\d", field) and field != "[1]" for field in fields):
        return None
    words = {_word(field) for field in fields}
    is_known = bool(words & {*_COUNTS, *_COUNTED, *_GAIN_UNITS, "dbm", "w", "mw"})
    # Indices with no unit. Were this a row of data, its gain would be found missing.
    indices = [text.strip() for name, text in texts.items() if not name.startswith("gain")]
    have_none = all(re.fullmatch(r"[-–—−]+|\[.*\]|\(.*\)", index) for index in indices)
    return _Units(line, texts) if is_known or have_none else None


def _take_units(column: str, units: _Units | None, remarked: _Units | None, job: Job) -> None:
    """A row of units counts as `channel.unit` does. A comment never changes a number."""
    stated = job.settings.unit
    if units is not None:
        job.reading["table"] += f", units on line {units.line}"
        job.settings = job.settings.model_copy(update={"unit": _unit_under(units, column, stated)})
    elif remarked is not None:
        try:
            _unit_under(remarked, column, stated or ("dB" if column == "gain_db" else "linear"))
        except Refusal:
            mend = "to have them count, remove its #"
            job.warn(f"line {remarked.line} is a comment, so its units were not used; {mend}.")


def _unit_under(units: _Units, column: str, stated: Unit | None) -> Unit | None:
    """The unit of the gains in `column`, if the row or `channel.unit`, as `stated`, gives one."""
    for name, text in units.texts.items():
        if name != column and _word(text) not in _NO_UNIT | _COUNTS | _COUNTED:
            slot = ", and give a step's length in channel.slot" if name == "time" else ""
            raise Refusal(
                f"line {units.line}: {name} is in {reprlib.repr(text)}, but must count from 0 or "
                f"1; number it so, remove that unit{slot}"
            )
    if (word := _word(text := units.texts[column])) in _NO_UNIT:
        return stated
    says = f"line {units.line}: {column} is in {reprlib.repr(text)}"
    if (allowed := _GAIN_UNITS.get(word)) is None:
        raise Refusal(
            f"{says}, which is no unit of a gain; give the received over the sent power, "
            "as dB, dB loss, linear or amplitude, or write dB and make it so with channel.scale"
        )
    if column == "gain_db" and "dB loss" not in allowed:
        raise Refusal(f"{says}, against its name; rename the column to gain, or mend the unit")
    if stated is not None and stated not in allowed:
        raise Refusal(f"{says} but channel.unit says {stated}; remove the key, or mend the row")
    return stated or allowed[0]


def _word(text: str) -> str:
    """So that "[dB]" and "in dB" are db, and any dash is nothing."""
    return re.sub(r"^\W*in\s|[\s\[\]()._\-–—−]", "", text.lower())

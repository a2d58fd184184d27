"""Finds the header of a long-form CSV file, and reads the row of units under it."""

import codecs
import csv
import re
import reprlib
from collections.abc import Iterator
from difflib import get_close_matches
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from scenarios.reading.channel_files.stored import Job, Refusal
from scenarios.schema.channel import AXES, Unit

GAINS = ("gain", "gain_db")
EXPECTED = "a CSV, .npz, .npy, .mat or HDF5 file"
_NEEDED = ("station", "user", "subcarrier")
_COLUMNS = {name.replace("_", ""): name for name in (*AXES, "serving", *GAINS)}
DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_MOST_TITLE_LINES = 200
_LONGEST_HEADER = 10_000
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


def has_header(path: Path) -> bool:
    """Reads only the file's first lines."""
    with path.open("rb") as start:
        is_wide = start.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    with path.open(encoding="utf-16" if is_wide else "utf-8-sig", errors="replace") as file:
        try:
            find_header(iter(partial(file.readline, _LONGEST_HEADER), ""))
        except Refusal:
            return False
    return True


def _name(heading: str) -> str:
    """So that "Gain (dB)" is gain_db."""
    plain = re.sub(r"[\W_]", "", heading.lower())
    return _COLUMNS.get(plain, plain)


def find_header(lines: Iterator[str]) -> tuple[int, str, list[str]]:
    """The first line that names all columns: its number, its delimiter and its fields."""
    nearest: tuple[int, int, list[str]] = (0, 0, [])
    for number, line in enumerate(islice(lines, _MOST_TITLE_LINES), start=1):
        for delimiter in DELIMITERS if len(line) < _LONGEST_HEADER else ():
            # NumPy's savetxt puts "# " before a header.
            bare = re.sub(r"^[#%] *", "", line)
            header = next(csv.reader([bare], delimiter=delimiter, skipinitialspace=True), [])
            names = [_name(heading) for heading in header]
            found = len({*_NEEDED} & {*names}) + any(gain in names for gain in GAINS)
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


def column_places(header: list[str], line: int, job: Job) -> dict[str, int]:
    names = [_name(heading) for heading in header]
    places = {name: place for place, name in enumerate(names) if name in _COLUMNS.values()}
    for name in places:
        if names.count(name) > 1:
            raise Refusal(f"line {line}: the column {name} stands twice; remove one")
    gains = [name for name in GAINS if name in places]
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


def units_in(row: list[str], places: dict[str, int], line: int) -> _Units | None:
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


def stated_unit(
    column: str, units: _Units | None, remarked: _Units | None, job: Job
) -> Unit | None:
    """A row of units counts as `channel.unit` does. A comment never changes a number."""
    stated = job.settings.unit
    if units is not None:
        job.reading["table"] += f", units on line {units.line}"
        return _unit_under(units, column, stated)
    if remarked is not None:
        try:
            _unit_under(remarked, column, stated or ("dB" if column == "gain_db" else "linear"))
        except Refusal:
            job.warn(
                f"line {remarked.line} is a comment, so its units were not used; "
                "to have them count, remove its #."
            )
    return stated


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

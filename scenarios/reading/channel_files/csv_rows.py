"""Splits a long-form CSV file into its columns, and understands a row of units under them."""

import codecs
import csv
import re
import reprlib
from array import array
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from itertools import islice
from pathlib import Path

from scenarios.reading.channel_files.stored import Log, Refusal
from scenarios.schema.channel import AXES, ChannelKeys, Unit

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


@dataclass(frozen=True)
class Units:
    line: int
    texts: Mapping[str, str]  # by column


@dataclass(frozen=True)
class Rows:
    columns: dict[str, list[str]]  # the text of each known column
    lines: "array[int]"  # where each row stands in the file
    delimiter: str
    last_column: str | None  # in whose last entry the file ends, if it has no final line break
    units: Units | None  # the row under the header, if it gives units
    remarked_units: Units | None  # the same, in a comment


def split_rows(text: str, settings: ChannelKeys, log: Log) -> Rows:
    lines = (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text))
    above, delimiter, header = _find_header(lines)
    places = _places(header, above, settings, log)
    log.reading["table"] = f"header on line {above}, separated by {DELIMITERS[delimiter]}"
    width = max(place for place, name in enumerate(header) if name.strip()) + 1
    columns: dict[str, list[str]] = {name: [] for name in places}
    adders = [(columns[name].append, place) for name, place in places.items() if name not in GAINS]
    add_gain, gain_place = next((columns[n].append, places[n]) for n in GAINS if n in places)
    numbers, shared = array("q"), dict[str, str]().setdefault  # indices repeat, so keep each once
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    units = remarked = units_row = None
    try:
        for row in reader:
            if not "".join(row).strip() or row in (header, units_row):
                continue
            if row[0].startswith("# "):
                if not (numbers or remarked):
                    remarked = _units([row[0][2:], *row[1:]], places, above + reader.line_num)
                continue
            if not (numbers or units) and (units := _units(row, places, above + reader.line_num)):
                units_row = row  # files that were joined repeat it, with their header
                continue
            if len(row) != width:
                _check_width(row, width, above + reader.line_num)
            for add, place in adders:
                add(shared(row[place], row[place]))
            add_gain(row[gain_place])
            numbers.append(above + reader.line_num)
    except csv.Error as error:
        line = numbers[-1] + 1 if numbers else above + 1
        raise Refusal(f"near line {line}: {error}; look for a quote that is not closed") from None
    if not numbers:
        raise Refusal("it has a header but no rows; if it was cut off, copy it again")
    ends_in_row = numbers[-1] == text.count("\n") + 1
    is_closed = text[-1] in f"{delimiter} \t" or (text[-1] == '"' and text.count('"') % 2 == 0)
    last = next((name for name, place in places.items() if place == width - 1), None)
    last = last if ends_in_row and not is_closed else None
    return Rows(columns, numbers, delimiter, last, units, remarked)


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


def _units(row: list[str], places: dict[str, int], line: int) -> Units | None:
    if len(row) <= max(places.values()):
        return None
    texts = {name: row[place] for name, place in places.items()}
    return Units(line, texts) if are_units(texts) else None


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


def _places(header: list[str], line: int, settings: ChannelKeys, log: Log) -> dict[str, int]:
    names = [_name(heading) for heading in header]
    places = {name: place for place, name in enumerate(names) if name in _COLUMNS.values()}
    for name in places:
        if names.count(name) > 1:
            raise Refusal(f"line {line}: the column {name} stands twice; remove one")
    gains = [name for name in GAINS if name in places]
    chosen = [name for name in gains if name == _name(str(settings.variable or name))]
    if len(chosen) != 1:
        raise Refusal(f"its gains are under {' and '.join(gains)}; name one in channel.variable")
    places = {name: place for name, place in places.items() if name in chosen or name not in gains}
    if ignored := [name for name in names if name and name not in places]:
        log.notes.append(f"These columns were ignored: {', '.join(ignored[:12])}.")
    alike = get_close_matches("serving", ignored) or [n for n in ignored if n.startswith("serv")]
    if alike and "serving" not in places and settings.serving is None:
        raise Refusal(f"line {line}: rename {alike[0]!r} to serving, or set channel.serving")
    return places


def _check_width(row: list[str], width: int, line: int) -> None:
    if len(row) < width:
        raise Refusal(
            f"line {line} has {len(row)} of {width} fields; complete or remove it, "
            "or if the file was cut off, copy it again"
        )
    if "".join(row[width:]).strip():
        raise Refusal(
            f"line {line} has more than the header's {width} fields; "
            "with decimal commas, separate the fields by semicolons"
        )


def are_units(texts: Mapping[str, str]) -> bool:
    """A damaged row of data has a number left, or only marks such as NaN or #N/A."""
    fields = [text.strip() for text in texts.values()]
    if any(re.search(r"\d", field) and field != "[1]" for field in fields):
        return False
    words = {_word(field) for field in fields}
    is_known = bool(words & {*_COUNTS, *_COUNTED, *_GAIN_UNITS, "dbm", "w", "mw"})
    # Indices with no unit. Were this a row of data, its gain would be found missing.
    indices = [text.strip() for name, text in texts.items() if not name.startswith("gain")]
    return is_known or all(re.fullmatch(r"[-–—−]+|\[.*\]|\(.*\)", index) for index in indices)


def unit_under(units: Units, column: str, stated: Unit | None) -> Unit | None:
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

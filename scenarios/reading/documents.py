"""Finds a preset or a file, decodes it however it was saved, and reads its TOML or JSON."""

import codecs
import json
import re
import tomllib
from pathlib import Path
from typing import Any

from scenarios.schema import size_limits
from scenarios.schema.errors import InputError, suggestion

PRESETS = Path(__file__).parents[1] / "presets"
DEFAULT_PRESET = "two-macro"

CHANNEL_SUFFIXES = {".npz", ".npy", ".mat", ".h5", ".hdf5", ".hdf", ".csv", ".tsv"}

UNKNOWN = "\ufffd"  # stands for a character that depends on the code page

_TOO_DEEP = f"lists or tables are nested more than {size_limits.NESTING} deep; flatten them"
_TOO_LONG = "a whole number has far too many digits; shorten it"
_HINTS = {  # by a sign in the parser's message or in the line
    UNKNOWN: "save the file as UTF-8",
    "overwrite|twice": "each key and table may stand only once",
    "[“”„‘’]": 'use straight quotes, as in "10 ms"',
    r"\n.*\\": "write a path with / or in single quotes",
    "\xa0": "replace the no-break space with a plain one",
    r"=\s*[-+]?\d+,\d": "use a decimal point and no thousands separator",
    r"=\s*(True|False|TRUE|FALSE)": "write true and false in lower case",
    "": 'text and units need quotes, as in latency = "10 ms"',
}

_MARKS = {  # UTF-32 comes first, since one of its marks begins with UTF-16's
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
# A file does not say which code page it is in, so only what the Windows ones share is trusted.
_SHARED = b"\x91\x92\x93\x94\x96\xa0\xb5"
_CODE_PAGE = {b: bytes([b]).decode("cp1252") if b in _SHARED else UNKNOWN for b in range(128, 256)}


def presets() -> dict[str, Path]:
    return {path.stem: path for path in sorted(PRESETS.rglob("*.toml"))}


def locate(source: str | Path) -> Path:
    """A preset's name wins over a file of that name, which "./name" still reaches."""
    if source in (known := presets()):
        return known[str(source)]
    try:
        path = Path(source).expanduser()
        exists = path.exists()
    except (OSError, RuntimeError):  # a name that is too long, or the home of no user
        path, exists = Path(source), False
    if not exists:
        hint = "check the path" if path.suffix else suggestion(str(source), known)
        hint = "`cellcoop list` names the presets" if hint.startswith("use one of") else hint
        raise InputError(f"{printable(source)}: no such file or preset; {hint}")
    return path


def printable(name: object) -> str:
    """A name from the user, fit for one line of an error."""
    text = str(name) if str(name).isprintable() else repr(str(name))
    return text if len(text) <= 300 else f"{text[:150]}...{text[-100:]}"


def read_document(path: Path) -> dict[str, Any]:
    if path.suffix.lower() in CHANNEL_SUFFIXES:
        mend = f"name it in one, or use --set channel.file={path}"
        raise InputError(f"{path}: this is a channel file, not a scenario; {mend}")
    text = read_text(path, size_limits.DOCUMENT_BYTES, "a TOML file")
    try:
        if path.suffix.lower() == ".json":
            document = json.loads(text, object_pairs_hook=_without_repeats)
        else:  # text copied from a web page is often indented with no-break spaces
            plain = re.sub(r"(?m)^[ \t\xa0]+", lambda indent: indent[0].replace("\xa0", " "), text)
            document = tomllib.loads(plain)
        _check_values(document, ())
    except RecursionError:
        raise InputError(f"{path}: {_TOO_DEEP}") from None
    except ValueError as error:
        raise InputError(f"{path}: {_explained(str(error), text)}") from None
    if not isinstance(document, dict):
        raise InputError(f"{path}: expected a table of keys at the top")
    return document


def check_plain(table: dict[Any, Any], name: str) -> None:
    """Hold a table from Python or the command line to what a file's must meet."""
    try:
        _check_values(table, ())
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {printable(key)} stands twice; remove one")
        table[key] = value
    return table


def _check_values(value: Any, trail: tuple[object, ...]) -> None:
    if len(trail) > size_limits.NESTING:
        raise ValueError(_TOO_DEEP)
    fault = None
    if isinstance(value, dict):
        for key, entry in value.items():
            if not isinstance(key, str):
                raise ValueError(f"the key {printable(key)} is not text; put it in quotes")
            _check_values(key, (*trail, key))
            _check_values(entry, (*trail, key))
    elif isinstance(value, list):
        for index, entry in enumerate(value):
            _check_values(entry, (*trail, index))
    elif isinstance(value, int) and value.bit_length() > size_limits.INTEGER_BITS:
        fault = _TOO_LONG
    elif isinstance(value, str) and UNKNOWN in value:
        fault = "its letters depend on the file's code page; save the file as UTF-8"
    if fault:
        raise ValueError(f"{printable('.'.join(map(str, trail)))}: {fault}")


def _explained(error: str, text: str) -> str:
    """The parser's finding, with the likeliest mend for the line that it names."""
    if "integer string conversion" in error:
        return _TOO_LONG
    if not (place := re.search(r"\(at (?:line (\d+)|end of document)", error)):
        return error
    line = text.split("\n")[int(place[1] or 0) - 1]
    hint = next(hint for sign, hint in _HINTS.items() if re.search(sign, f"{error}\n{line}"))
    return f"{printable(error)}; {hint}"


def preset_kind(path: Path) -> str:
    return "study" if path.parent.name == "studies" else "scenario"


def read_text(path: Path, most_bytes: int, expected: str) -> str:
    """The text, with plain line ends. `expected` is the kind of file to ask for instead."""
    try:
        fits = path.stat().st_size <= most_bytes
        with path.open("rb") as file:
            data = file.read(most_bytes + 1) if fits else b""  # a pipe states no size
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}; give {expected}") from None
    if not fits or len(data) > most_bytes:
        raise InputError(f"{path}: over the limit of {most_bytes:,} bytes for {expected}")
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        fault = f"broken {error.encoding} text at byte {error.start:,}"
        raise InputError(f"{path}: {fault}; if the file was cut off, copy it again") from None
    if "\0" in text:
        raise InputError(f"{path}: this is not text; give {expected}")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a")  # DOS tools end a file with Ctrl-Z


def _decode(data: bytes) -> str:
    for encoding, marks in _MARKS.items():
        if data.startswith(marks):
            return data.decode(encoding)
    even, odd = data[0:200:2], data[1:200:2]
    for low, high, encoding in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if high.count(0) > len(high) / 2 and 0 not in low:
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("latin-1").translate(_CODE_PAGE)

"""Decodes a text file however an editor or a spreadsheet saved it."""

import codecs
from pathlib import Path

from scenarios.schema.errors import InputError

UNKNOWN = "\ufffd"  # stands for a character that depends on the code page

_MARKS = {  # UTF-32 comes first, since one of its marks begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# A file does not say which code page it is in, so only what the Windows ones share is trusted.
_SHARED = b"\x91\x92\x93\x94\x96\xa0\xb5"
_CODE_PAGE = {b: bytes([b]).decode("cp1252") if b in _SHARED else UNKNOWN for b in range(128, 256)}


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
        raise InputError(
            f"{path}: broken {error.encoding} text at byte {error.start:,}; "
            "if the file was cut off, copy it again"
        ) from None
    if "\0" in text:
        raise InputError(f"{path}: this is not text; give {expected}")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a")  # DOS tools end a file with Ctrl-Z


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    even, odd = data[0:200:2], data[1:200:2]
    for low, high, encoding in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if high.count(0) > len(high) / 2 and 0 not in low:
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("latin-1").translate(_CODE_PAGE)

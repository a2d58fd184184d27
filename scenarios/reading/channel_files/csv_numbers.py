"""Reads a CSV column's numbers, with a decimal point or comma but never a guess between them."""

import re
import reprlib
from collections.abc import Sequence

import numpy as np

from basestations.arrays import Floats, Ints
from scenarios.reading.channel_files.csv_rows import Rows
from scenarios.reading.channel_files.stored import Log, Refusal
from scenarios.schema.errors import warning
from scenarios.schema.quantities import AS_TYPED

_MARKS = {".": "point", ",": "comma"}
_THOUSANDS = re.compile(r"\s*\+?[1-9]\d{0,2}[.,]\d{3}\s*")
_SET_DECIMAL = 'set channel.decimal to "." or ","'


def indices(rows: Rows, name: str) -> Ints:
    texts = rows.columns[name]
    numbers = {}
    for text in dict.fromkeys(texts):
        # "2.0" and "2.00e+00" are how scripts write 2, but "1.000" may be a thousand.
        match = re.fullmatch(r"\+?\d{1,9}(?:[.,]\d*)?(?:[eE][+-]?\d{1,2})?", text.strip(), re.A)
        number = float(match[0].replace(",", ".")) if match else 0.5
        is_grouped = _THOUSANDS.fullmatch(text) and ("," in text or rows.delimiter == ";")
        if is_grouped or not (number.is_integer() and number < 1e9):
            raise Refusal(
                f"line {rows.lines[texts.index(text)]}: {name} is {reprlib.repr(text)}; "
                "give a whole number from 0 or 1 up, in digits alone"
            )
        numbers[text] = int(number)
    return np.fromiter(map(numbers.__getitem__, texts), np.int64, len(texts))


def gains(
    rows: Rows, name: str, in_decibels: bool, stated: str | None, log: Log
) -> list[float | complex]:
    """Complex where written as 1+2j or 1+2i."""
    texts = rows.columns[name]
    mark = stated or _decimal_mark(rows, texts, in_decibels)
    log.reading["table"] += f", decimal {_MARKS[mark]}"
    numbers: list[float | complex] = []
    other = "," if mark == "." else "."
    for text in texts:
        try:
            if "_" in text or other in text:  # Python alone would read 1_0 as ten
                raise ValueError
            numbers.append(float(text.replace(mark, ".")))
        except ValueError:
            numbers.append(_unusual(text, mark, other, name, rows.lines[len(numbers)]))
    return numbers


def _unusual(text: str, mark: str, other: str, name: str, line: int) -> float | complex:
    """With a Unicode minus, its unit, thousands set apart, or MATLAB's imaginary i."""
    plain = text.translate(AS_TYPED).strip()
    if name == "gain_db":
        plain = re.sub(r"(?i)db$", "", plain).rstrip()
    if whole := re.match(rf"[+-]?[1-9]\d{{0,2}}(?:[{other}'\s]\d{{3}})+(?![\d{other}])", plain):
        plain = re.sub(rf"[{other}'\s]", "", whole[0]) + plain[whole.end() :]
    plain = re.sub(r"\s*([+-])\s*", r"\1", re.sub(r"i(?=\)?$)", "j", plain[:200]))
    try:
        if "_" in plain or other in plain or len(text) > 200:
            raise ValueError
        return (complex if re.search(r"\dj", plain) else float)(plain.replace(mark, "."))
    except ValueError:
        mend = "; for decibels, name the column gain_db" if "db" in plain.lower() else ""
        raise Refusal(
            f"line {line}: {name} is {reprlib.repr(text)}; "
            f"give a number with a decimal {_MARKS[mark]}{mend}"
        ) from None


def _decimal_mark(rows: Rows, texts: Sequence[str], in_decibels: bool) -> str:
    first = {mark: next((i for i, t in enumerate(texts) if mark in t), None) for mark in _MARKS}
    shown = {
        mark: f"line {rows.lines[row]} has {reprlib.repr(texts[row])}"
        for mark, row in first.items()
        if row is not None
    }
    if len(shown) > 1:
        raise Refusal(f"{' and '.join(dict.fromkeys(shown.values()))}; {_SET_DECIMAL}")
    mark = next(iter(shown), ".")
    # No gain is thousands of dB, so there the mark can only be decimal.
    may_group = shown and not in_decibels and (mark == "," or rows.delimiter == ";")
    if may_group and all(_THOUSANDS.fullmatch(text) for text in texts if mark in text):
        raise Refusal(f"{shown[mark]}, a decimal or a thousands separator; {_SET_DECIMAL}")
    return mark


def check_last_gain(rows: Rows, name: str, gain: Floats, log: Log) -> None:
    """A file that ends inside its last gain may have been cut there, and 1.5e-12 become 1.5.

    Many whole files end so too. One is refused if that gain is unlike all the others.
    """
    *others, last = (text.strip().lower() for text in rows.columns[name])
    lengths = {len(text.lstrip("+-")) for text in others} or {0}
    is_short = len(last.lstrip("+-")) < min(lengths) - (len(lengths) > 1)
    lost_exponent = "e" not in last and others and all("e" in text for text in others)
    ending = f"ends in {reprlib.repr(last)} with no line break, so it may be cut off"
    mend = "if it is whole, end the last line with a line break"
    if is_short or lost_exponent or gain[-1] > 100 * gain[:-1].max(initial=0) > 0:
        raise Refusal(f"line {rows.lines[-1]} {ending}; {mend}")
    log.notes.append(warning(f"the channel file {ending}; {mend}."))

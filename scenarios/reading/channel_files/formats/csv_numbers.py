"""Reads a CSV column's numbers, with a decimal point or comma but never a guess between them."""

import re
import reprlib
from dataclasses import dataclass

import numpy as np

from basestations.arrays import Floats, Ints
from scenarios.reading.channel_files.stored import Job, Refusal
from scenarios.schema.channel import ChannelKeys
from scenarios.schema.quantities import AS_TYPED

_MARKS = {".": "point", ",": "comma"}
_THOUSANDS = re.compile(r"\s*\+?[1-9]\d{0,2}[.,]\d{3}\s*")
SET_DECIMAL = 'set channel.decimal to "." or ","'


@dataclass(frozen=True)
class Column:
    """A table's column, or all of a matrix."""

    name: str
    texts: list[str]
    lines: Ints  # where each text stands in the file
    delimiter: str
    is_open: bool  # the file ends in the last text, with no line break

    def fault(self, row: int, mend: str) -> Refusal:
        text = reprlib.repr(self.texts[row])
        return Refusal(f"line {self.lines[row]}: {self.name} is {text}; {mend}")

    def is_in_decibels(self, settings: ChannelKeys) -> bool:
        return self.name == "gain_db" or (settings.unit or "").startswith("dB")


def indices_in(column: Column) -> Ints:
    texts = column.texts
    numbers = {}
    for text in dict.fromkeys(texts):
        # "2.0" and "2.00e+00" are how scripts write 2, but "1.000" may be a thousand.
        match = re.fullmatch(r"\+?\d{1,9}(?:[.,]\d*)?(?:[eE][+-]?\d{1,2})?", text.strip(), re.A)
        number = float(match[0].replace(",", ".")) if match else 0.5
        is_grouped = _THOUSANDS.fullmatch(text) and ("," in text or column.delimiter == ";")
        if is_grouped or not (number.is_integer() and number < 1e9):
            mend = "give a whole number from 0 or 1 up, in digits alone"
            raise column.fault(texts.index(text), mend)
        numbers[text] = int(number)
    return np.fromiter(map(numbers.__getitem__, texts), np.int64, len(texts))


def gains_in(column: Column, job: Job) -> list[float | complex]:
    """Complex where written as 1+2j or 1+2i."""
    mark = job.settings.decimal or _decimal_mark(column, column.is_in_decibels(job.settings))
    job.reading["table"] += f", decimal {_MARKS[mark]}"
    numbers: list[float | complex] = []
    other = "," if mark == "." else "."
    for row, text in enumerate(column.texts):
        try:
            if "_" in text or other in text:  # Python alone would read 1_0 as ten
                raise ValueError
            numbers.append(float(text.replace(mark, ".")))
        except ValueError:
            numbers.append(_unusual(column, row, mark, other))
    return numbers


def _unusual(column: Column, row: int, mark: str, other: str) -> float | complex:
    """With a Unicode minus, its unit, thousands set apart, or MATLAB's imaginary i."""
    plain = column.texts[row].translate(AS_TYPED).strip()
    if column.name == "gain_db":
        plain = re.sub(r"(?i)db$", "", plain).rstrip()
    if whole := re.match(rf"[+-]?[1-9]\d{{0,2}}(?:[{other}'\s]\d{{3}})+(?![\d{other}])", plain):
        plain = re.sub(rf"[{other}'\s]", "", whole[0]) + plain[whole.end() :]
    plain = re.sub(r"\s*([+-])\s*", r"\1", re.sub(r"i(?=\)?$)", "j", plain[:200]))
    try:
        if "_" in plain or other in plain or len(column.texts[row]) > 200:
            raise ValueError
        return (complex if re.search(r"\dj", plain) else float)(plain.replace(mark, "."))
    except ValueError:
        mend = "; for decibels, name the column gain_db" if "db" in plain.lower() else ""
        raise column.fault(row, f"give a number with a decimal {_MARKS[mark]}{mend}") from None


def _decimal_mark(column: Column, in_decibels: bool) -> str:
    texts = column.texts
    shown = {}
    for mark in _MARKS:
        if first := next((text for text in texts if mark in text), None):
            shown[mark] = f"line {column.lines[texts.index(first)]} has {reprlib.repr(first)}"
    if len(shown) > 1:
        raise Refusal(f"{' and '.join(dict.fromkeys(shown.values()))}; {SET_DECIMAL}")
    mark = next(iter(shown), ".")
    # No gain is thousands of dB, so there the mark can only be decimal.
    may_group = shown and not in_decibels and (mark == "," or column.delimiter == ";")
    if may_group and all(_THOUSANDS.fullmatch(text) for text in texts if mark in text):
        raise Refusal(f"{shown[mark]}, a decimal or a thousands separator; {SET_DECIMAL}")
    return mark


def check_last_gain(column: Column, gain: Floats, job: Job) -> None:
    """A file that ends inside its last gain may have been cut there, and 1.5e-12 become 1.5.

    Many whole files end so too. One is refused if that gain is unlike all the others.
    """
    *others, last = (text.strip().lower() for text in column.texts)
    lengths = {len(text.lstrip("+-")) for text in others} or {0}
    is_short = len(last.lstrip("+-")) < min(lengths) - (len(lengths) > 1)
    lost_exponent = "e" not in last and others and all("e" in text for text in others)
    ending = f"ends in {reprlib.repr(last)} with no line break, so it may be cut off"
    mend = "if it is whole, end the last line with a line break"
    if is_short or lost_exponent or gain[-1] > 100 * gain[:-1].max(initial=0) > 0:
        raise Refusal(f"line {column.lines[-1]} {ending}; {mend}")
    job.warn(f"the channel file {ending}; {mend}.")

"""Lists the arrays in the text that Octave's plain `save` writes, under Octave's own names."""

import codecs
import io
import math
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import product
from pathlib import Path

import numpy as np

from scenarios.reading.channel_files.formats.matlab import subscripts
from scenarios.reading.channel_files.limits import check_listing, check_text_size
from scenarios.reading.channel_files.stored import DAMAGED, Array, Refusal, Stored
from scenarios.reading.documents import printable

# A variable, a cell's entry and a struct's field all begin so.
START = re.compile(rb"^# name: *(.*?)[ \t\r]*\n# type: *(?:global )?(.*?)[ \t\r]*\n", re.M)
_COMMENTS = re.compile(rb"(?:\s+|[#%](?! name:| type:).*)*+")
_COUNT = re.compile(rb"^# (\w+): *(\d{1,18})[ \t]*\n", re.M)
_LENGTHS = re.compile(rb"(?: *\d{1,18}\b){2,32}[ \t]*\n")
_AGAIN = "save or copy it again"

Arrays = dict[str, Stored]  # by what follows the variable's name, as in "{2,1}.field"
_PAIRS = bytes.maketrans(b"(,)", b"   ")  # a complex number is written (1,2)


def as_utf8(text: bytes) -> bytes:
    """Octave counts a string's length in bytes, so its text is never decoded for good."""
    if text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return text.decode("utf-16", "replace").encode()
    return text.removeprefix(codecs.BOM_UTF8)


def octave_arrays(path: Path, _: ExitStack) -> dict[str, Stored]:
    check_text_size(path)
    text = as_utf8(path.read_bytes())
    if text.endswith(b"\r\n", 0, text.find(b"\n") + 1):  # else a \r is part of a string
        text = text.replace(b"\r\n", b"\n")
    if not text.endswith(b"\n"):
        raise Refusal(f"its last line has no line break, so it may be cut off; {_AGAIN}")
    # After `save -append` a name may stand twice. The last counts, as for Octave's `load`.
    variables = dict(_Reader(text).variables())
    if not variables:
        raise Refusal(f"it holds no variables, so it may be cut off; {_AGAIN}")
    return {name + rest: one for name, arrays in variables.items() for rest, one in arrays.items()}


class _Reader:
    """Walks from heading to heading. Numbers are converted only if their array is used."""

    def __init__(self, text: bytes) -> None:
        self.text, self.place, self.entries = text, 0, 0

    def variables(self) -> Iterator[tuple[str, Arrays]]:
        while self._take(_COMMENTS).end() < len(self.text):
            yield self._entry(0)

    def _entry(self, depth: int) -> tuple[str, Arrays]:
        self.entries += 1
        check_listing(self.entries, depth)
        self._take(_COMMENTS)
        name, kind = (part.decode(errors="replace") for part in self._take(START).groups())
        if kind == "cell":
            return name, self._cell(depth + 1)
        if kind in ("struct", "scalar struct"):
            return name, self._struct(kind == "struct", depth + 1)
        if kind == "lazy_index":  # what `find` returns: a wrapper around a matrix
            return name, self._entry(depth + 1)[1]
        if kind in ("range", "double_range"):
            return name, self._range()
        if dtype := _dtype_of(kind):
            return name, {"": self._numbers(kind, dtype)}
        if kind.endswith("string"):
            self._skip_string()
        else:
            self._skip_other(kind, depth + 1)
        return name, {}

    def _cell(self, depth: int) -> Arrays:
        shape, _ = self._shape()
        check_listing(self.entries + math.prod(shape))
        backwards = product(*map(range, shape[::-1])) if all(shape) else ()  # column by column
        return {
            f"{{{subscripts(index[::-1])}}}{rest}": one
            for index in backwards
            for rest, one in self._entry(depth)[1].items()
        }

    def _struct(self, is_array: bool, depth: int) -> Arrays:
        shape, _ = self._shape()
        arrays = {}
        for _field in range(self._count(b"length")):
            field, inner = self._entry(depth)
            for rest, one in inner.items():
                # A struct array keeps each field as a cell array of its own shape.
                at, below = rest[1:].split("}", 1) if is_array else ("", rest)
                entry = f"({at})" if math.prod(shape) > 1 else ""
                arrays[f"{entry}.{field}{below}"] = one
        return arrays

    def _numbers(self, kind: str, dtype: np.dtype[np.generic]) -> Stored:
        shape, by_rows = self._shape() if kind.endswith("matrix") else ((1, 1), True)
        is_diagonal = "diagonal" in kind
        if is_diagonal:
            table = min(shape), 1
        else:
            table = (shape[0], shape[1]) if by_rows else (math.prod(shape), 1)
        start, end = self._body()
        if all(shape) and self.text.count(b"\n", start, end) < table[0]:
            raise self._damaged(start, f"{math.prod(table):,} numbers")

        def read() -> Array:
            try:
                numbers = _table(self.text[start:end], table, dtype)
            except ValueError:
                raise self._damaged(start, f"{math.prod(table):,} numbers") from None
            if is_diagonal:
                np.fill_diagonal(full := np.zeros(shape, dtype), numbers)
                return full
            return numbers.reshape(shape, order="F")

        return Stored(shape, dtype.itemsize, read, matlab=True)

    def _range(self) -> Arrays:
        self._take(_COMMENTS)
        start, end = self._body()
        try:
            base, limit, step = map(float, self.text[start:end].split())
        except ValueError:
            raise self._damaged(start, "a range") from None
        if (length := _range_length(base, limit, step)) is None:
            return {}
        return {"": Stored((1, length), 8, lambda: base + step * np.arange(length), matlab=True)}

    def _skip_string(self) -> None:
        """By its length, since a string may hold anything, even what looks like a variable."""
        if self.text.startswith(b"# ndims", self.place):
            self._skip_line_of(math.prod(self._shape()[0]))
        else:
            for _ in range(self._count(b"elements")):
                self._skip_line_of(self._count(b"length"))

    def _skip_line_of(self, length: int) -> None:
        if not self.text.startswith(b"\n", self.place + length):
            raise self._damaged(self.place, f"a string of {length:,} bytes")
        self.place += length + 1

    def _skip_other(self, kind: str, depth: int) -> None:
        """Objects and function handles have entries of their own, which are no variables."""
        following = START.search(self.text, self.place)
        end = following.start() if following else len(self.text)
        if end == self.place:  # as Octave leaves a file when it fails on a classdef object
            raise Refusal(f"it is cut off at an entry of type {printable(kind)}; save only arrays")
        counts = {key: int(count) for key, count in _COUNT.findall(self.text, self.place, end)}
        self.place = end
        if kind in ("class", "function handle"):
            for _ in range(counts.get(b"length", counts.get(b"rows", 0))):
                self._entry(depth)

    def _shape(self) -> tuple[tuple[int, ...], bool]:
        """And whether a line holds a row; else it holds one entry, column by column."""
        if not self.text.startswith(b"# ndims", self.place):
            return (self._count(b"rows"), self._count(b"columns")), True
        rank, start = self._count(b"ndims"), self.place
        shape = tuple(map(int, self._take(_LENGTHS)[0].split()))
        if len(shape) != rank:
            raise self._damaged(start, f"{rank} lengths")
        return shape, False

    def _count(self, key: bytes) -> int:
        found = self._take(_COUNT)
        if found[1] != key:
            raise self._damaged(found.start(), f"# {key.decode()}")
        return int(found[2])

    def _body(self) -> tuple[int, int]:
        """Where the lines before the next heading start and end."""
        start = self.place
        self.place = self.text.find(b"\n#", start - 1) + 1 or len(self.text)
        return start, self.place

    def _take(self, pattern: re.Pattern[bytes]) -> re.Match[bytes]:
        if (found := pattern.match(self.text, self.place)) is None:
            raise self._damaged(self.place, "a heading")
        self.place = found.end()
        return found

    def _damaged(self, place: int, expected: str) -> Refusal:
        line = self.text.count(b"\n", 0, place) + 1
        return Refusal(f"line {line} should begin {expected}, so {DAMAGED}")


def _dtype_of(kind: str) -> np.dtype[np.generic] | None:
    """None if Octave's type is no full array of numbers."""
    if whole := re.fullmatch(r"(bool|u?int(?:8|16|32|64))(?: scalar| matrix)?", kind):
        return np.dtype(whole[1])
    if re.fullmatch(r"(float )?(complex )?(scalar|(diagonal |null_)?matrix)", kind):
        double, single = ("c16", "c8") if "complex" in kind else ("f8", "f4")
        return np.dtype(single if "float" in kind else double)
    return None


def _table(text: bytes, shape: tuple[int, int], dtype: np.dtype[np.generic]) -> Array:
    """Raises ValueError unless the text has exactly so many lines of so many numbers."""
    if 0 in shape:
        return np.empty(shape, dtype)
    text = text.replace(b"NA", b"NaN")  # Octave's mark for a missing value
    lines = io.BytesIO(text.translate(_PAIRS) if dtype.kind == "c" else text)
    numbers: Array = np.loadtxt(lines, comments=None, ndmin=2)
    if dtype.kind == "c":
        numbers = numbers.view(complex)
    converted = numbers.astype(dtype, copy=False)
    if numbers.shape != shape or (dtype.kind in "biu" and (converted != numbers).any()):
        raise ValueError
    return converted


def _range_length(base: float, limit: float, step: float) -> int | None:
    """None if it has no end. Before Octave 7, ones(1, n) is a range with no step and limit n."""
    steps = (limit - base) / step if step else limit - 1
    if not math.isfinite(steps):
        return None
    # 0:0.1:0.3 has four entries, though 0.3 / 0.1 falls just short of 3.
    reaches = math.isclose(base + round(steps) * step, limit, rel_tol=3 * sys.float_info.epsilon)
    return max((round(steps) if reaches else math.floor(steps)) + 1, 0)

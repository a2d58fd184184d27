"""Lists the arrays of a MAT-file of level 5 (MATLAB's -v6 and -v7) under MATLAB's own names."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from scenarios.reading.channel_files.limits import check_bytes, check_listing
from scenarios.reading.channel_files.stored import Array, Refusal, Stored

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15  # types of data element
_PLAIN = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # and those of numbers and text
_OBJECTS = (3, 16, 17)  # the classes of objects and function handles, which only MATLAB can read
NUMERIC = {"double": "f8", "single": "f4", "logical": "?"} | {
    name: name for bits in (8, 16, 32, 64) for name in (f"int{bits}", f"uint{bits}")
}


def subscripts(index: tuple[int, ...]) -> str:
    return ",".join(str(place + 1) for place in index)


def mat_arrays(path: Path, open_files: ExitStack) -> dict[str, Stored]:
    from scipy.io import loadmat, whosmat

    file = open_files.enter_context(path.open("rb"))
    header = file.read(_HEADER_BYTES)

    def alone(start: int, size: int) -> Any:
        """One variable as a file of its own: SciPy cannot list a file that holds an object."""
        file.seek(start)
        return io.BytesIO(header + file.read(size))

    def read(name: str, kind: str, start: int, size: int, unpacked: int) -> Array:
        check_bytes(unpacked)
        array: Array = loadmat(alone(start, size))[name]
        # MATLAB packs whole doubles as small integers. SciPy's mat_dtype would undo that, but it
        # also drops imaginary parts.
        is_packed = kind in NUMERIC and array.dtype.kind in "iu"
        return array.astype(NUMERIC[kind]) if is_packed else array

    arrays: dict[str, Stored] = {}
    nested_bytes = 0
    for start, size, unpacked in _variables(file, header, path.stat().st_size):
        [(name, shape, kind)] = whosmat(alone(start, min(size, 2**17)))
        load = partial(read, name, kind, start, size, unpacked)
        if kind in ("cell", "struct"):  # these declare their arrays only as they are read
            check_bytes(nested_bytes := nested_bytes + unpacked)
            check_listing(math.prod(shape))
            _add_nested(arrays, name, load(), 0)
        elif kind in NUMERIC and not name.startswith("__"):
            arrays[name] = Stored(tuple(shape), np.dtype(NUMERIC[kind]).itemsize, load, matlab=True)
    return arrays


def _variables(file: IO[bytes], header: bytes, end: int) -> Iterator[tuple[int, int, int]]:
    """Where each variable starts, its size in the file, and its size unpacked."""
    order, start = "<" if header.endswith(b"IM") else ">", _HEADER_BYTES
    while start < end:
        file.seek(start)
        head = file.read(1024)
        kind, size = struct.unpack_from(f"{order}2I", head)
        if start + 8 + size > end:
            raise Refusal("the file is cut off; save or copy it again")
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(head[8:], 24)
        _, unpacked, _, _, flags = struct.unpack_from(f"{order}5I", head)
        if flags & 0xFF not in _OBJECTS:
            if kind != _COMPRESSED:
                _check_tags(file, order, start, start + 8 + size)
            yield start, 8 + size, unpacked
        start += 8 + size


def _check_tags(file: IO[bytes], order: str, place: int, end: int) -> None:
    """SciPy crashes on an unknown type of element, and only compressed data has a checksum."""
    while place < end:
        file.seek(place)
        kind, size = struct.unpack(f"{order}2I", file.read(8))
        if kind != _MATRIX and kind & 0xFFFF not in _PLAIN:
            raise Refusal(f"the file is damaged at byte {place:,}; save or copy it again")
        # A matrix is entered, and a small element keeps its size and its data within the tag.
        place += 8 if kind == _MATRIX or kind >> 16 else 8 + size + -size % 8


def _add_nested(arrays: dict[str, Stored], name: str, value: Any, depth: int) -> None:
    check_listing(len(arrays), depth)
    if type(value) is not np.ndarray:  # sparse, or an object
        return
    if value.dtype.names:
        for index in np.ndindex(value.shape):
            entry = name if value.size == 1 else f"{name}({subscripts(index)})"
            for field in value.dtype.names:
                _add_nested(arrays, f"{entry}.{field}", value[index][field], depth + 1)
    elif value.dtype.hasobject:
        for index in np.ndindex(value.shape):
            _add_nested(arrays, f"{name}{{{subscripts(index)}}}", value[index], depth + 1)
    elif value.dtype.kind in "iufc":
        arrays[name] = Stored(value.shape, value.itemsize, lambda: value, matlab=True)

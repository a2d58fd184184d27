"""Lists the arrays of .npy and .npz files. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO

from numpy.lib import format as npy

from scenarios.reading.channel_files.limits import check_listing
from scenarios.reading.channel_files.stored import DAMAGED, Array, Refusal, Stored


def npy_arrays(path: Path, _: ExitStack) -> dict[str, Stored]:
    """The one array has no name of its own, so it goes by the usual one."""
    return {"gain": _stored(lambda: path.open("rb"), path.stat().st_size)}


def npz_arrays(path: Path, open_files: ExitStack) -> dict[str, Stored]:
    archive = open_files.enter_context(zipfile.ZipFile(path))
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        raise Refusal("it holds no NumPy arrays; save a spreadsheet as CSV, a tensor with np.save")
    check_listing(len(members))
    names = [member.filename.removesuffix(".npy") for member in members]
    arrays = [_stored(partial(archive.open, member), member.file_size) for member in members]
    return dict(zip(names, arrays, strict=True))


def _stored(opened: Callable[[], IO[bytes]], size: int) -> Stored:
    with opened() as file:
        is_first = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
        held = size - file.tell()

    def read() -> Array:
        if (declared := math.prod(shape) * dtype.itemsize) != held:
            raise Refusal(f"an array declares {declared:,} bytes but has {held:,}, so {DAMAGED}")
        with opened() as file:
            return npy.read_array(file, allow_pickle=False)

    return Stored(shape, dtype.itemsize, read, pickled=dtype.hasobject)

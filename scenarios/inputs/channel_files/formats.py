"""Tells a file's format by its first bytes, since .mat alone stands for several."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from scenarios.inputs.channel_files.matlab_files import mat_arrays
from scenarios.inputs.channel_files.numpy_files import npy_arrays, npz_arrays
from scenarios.inputs.channel_files.recording import Array, Refusal, Stored
from scenarios.inputs.documents import CHANNEL_SUFFIXES, printable

CSV = "CSV"
_HDF5 = b"\x89HDF\r\n\x1a\n"


def format_of(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(4096 + len(_HDF5))
    if head.startswith(b"\x93NUMPY"):
        return "NumPy .npy"
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "NumPy .npz"
    if any(head.startswith(_HDF5, start) for start in (0, 512, 1024, 2048, 4096)):
        return "MATLAB v7.3" if head.startswith(b"MATLAB") else "HDF5"
    if head[124:128] in (b"\0\1IM", b"\1\0MI"):
        return "MATLAB v5"
    if (suffix := path.suffix.lower()) in CHANNEL_SUFFIXES - {".csv", ".tsv"}:
        how = ", with save -v7 or -v7.3" if suffix == ".mat" else ""
        raise Refusal(f"it is cut off, or no {suffix} file that can be read; save it again{how}")
    return CSV


def arrays_in(path: Path, open_files: ExitStack) -> dict[str, Stored]:
    """The arrays by name. They can be read until `open_files` closes."""
    kind = format_of(path)
    with _library_faults():
        if kind in ("HDF5", "MATLAB v7.3"):
            from scenarios.inputs.channel_files.hdf5_files import hdf5_arrays

            arrays = hdf5_arrays(path, open_files)
        elif kind == CSV:
            raise Refusal("a * joins only files of arrays; put all rows in one CSV file")
        else:
            listers = {"NumPy .npy": npy_arrays, "NumPy .npz": npz_arrays, "MATLAB v5": mat_arrays}
            arrays = listers[kind](path, open_files)
    return {name: replace(one, read=partial(_read, one)) for name, one in arrays.items()}


def _read(stored: Stored) -> Array:
    with _library_faults():
        return stored.read().reshape(stored.shape)


@contextmanager
def _library_faults() -> Iterator[None]:
    """zipfile, zlib, SciPy and h5py raise almost any exception on a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (Refusal, ImportError):
        raise
    except Exception as error:
        raise Refusal(
            f"the file is cut off or damaged ({printable(error)}); save or copy it again"
        ) from None

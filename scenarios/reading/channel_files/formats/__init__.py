"""Tells a file's format by its first bytes, since .mat alone stands for several."""

import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from scenarios.reading.channel_files.formats.csv_matrix import matrix_arrays
from scenarios.reading.channel_files.formats.csv_table import IF_MATRIX, has_header
from scenarios.reading.channel_files.formats.matlab import mat_arrays
from scenarios.reading.channel_files.formats.npy import npy_arrays, npz_arrays
from scenarios.reading.channel_files.formats.octave import START, as_utf8, octave_arrays
from scenarios.reading.channel_files.stored import DAMAGED, Array, Job, Refusal, Stored
from scenarios.reading.documents import CHANNEL_SUFFIXES, printable

CSV = "CSV"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_LISTERS = {
    "NumPy .npy": npy_arrays,
    "NumPy .npz": npz_arrays,
    "MATLAB v5": mat_arrays,
    "Octave text": octave_arrays,
}
_BARE_NUMBER = re.compile(rb"\s*-?\d\.\d{7,}e[+-]\d+\s")  # as save -ascii writes it
_NOT_READ = {
    rb"Octave-1-[LB]": "from Octave's save -binary or -float-binary",
    rb"\x1f\x8b": "compressed with gzip, as by Octave's save -zip",
    # Version 4 has no signature, but begins with a type, two lengths, a flag and a name.
    rb"(?s).\0{3}.{8}[\0\1]\0{3}[\2-\x40]\0{3}\w+\0": "a MAT-file of version 4 (save -v4)",
    rb"(?s)\0\0[\3\4].{9}\0{3}[\0\1]\0{3}[\2-\x40]\w+\0": "a big-endian MAT-file of version 4",
}
RAYS = (
    "a DeepMIMO scenario file, which holds rays and not channels; generate the channels with "
    "DeepMIMO, and save those"
)

_RAY_FILE = re.compile(
    r".+\.\d+\.(CIR|DoD|DoA)(\.BSBS)?\.mat"  # versions 1 and 2
    r"|(power|phase|delay|ao[ad]_(az|el)|inter|(inter|[rt]x)_pos)_t\d+_tx\d+_r\d+\.\w+"  # version 4
)
_RAY_CELL = re.compile(r"channels(_[VH]{2})?[{(]")  # of version 3, one a receiver


def format_of(path: Path, may_be_matrix: bool = True) -> str:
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
    for start, origin in _NOT_READ.items():
        if re.match(start, head):
            unpack = "unpack it, or " if "gzip" in origin else ""
            raise Refusal(f"it is {origin}, which is not read; {unpack}use save -v7")
    may_be_csv = (suffix := path.suffix.lower()) not in CHANNEL_SUFFIXES - {".csv", ".tsv"}
    text = as_utf8(head)
    is_octave = text.startswith(b"# Created by Octave") or START.search(text)
    # The title lines of a CSV file may look like Octave's.
    if is_octave and not (may_be_csv and has_header(path)):
        return "Octave text"
    if _BARE_NUMBER.match(text) and not (may_be_csv and (may_be_matrix or has_header(path))):
        other = f"{IF_MATRIX}, or " if may_be_csv else ""
        raise Refusal(
            "it has numbers but no header, as from np.savetxt or save -ascii, which loses names "
            f"and axes; {other}use save -v7"
        )
    if not may_be_csv:
        how = ", with save -v7 or -v7.3" if suffix == ".mat" else ""
        raise Refusal(f"it is cut off, or no {suffix} file that can be read; save it again{how}")
    return CSV


def arrays_in(path: Path, open_files: ExitStack, job: Job) -> dict[str, Stored]:
    """The arrays by name. They can be read until `open_files` closes."""
    if (kind := format_of(path)) == CSV:
        return matrix_arrays(path, job)
    with _library_faults():
        if kind in ("HDF5", "MATLAB v7.3"):
            from scenarios.reading.channel_files.formats.hdf5 import hdf5_arrays

            arrays = hdf5_arrays(path, open_files, matlab=kind != "HDF5")
        else:
            arrays = _LISTERS[kind](path, open_files)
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
    except (Refusal, ImportError, MemoryError):
        raise
    except Exception as error:
        raise Refusal(f"reading failed ({printable(error)}), so {DAMAGED}") from None


def holds_rays(file: str, arrays: Collection[str]) -> bool:
    """DeepMIMO's scenario files are easily taken for the channels made from them."""
    cells = [name for name in arrays if _RAY_CELL.match(name)]
    has_ray_cells = cells and ("rx_locs" in arrays or cells[0].endswith(".p"))
    return bool(has_ray_cells or _RAY_FILE.fullmatch(file))

"""An array in a file, the limits on its size, and what is noted or refused as it is read."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.schema import size_limits
from scenarios.schema.errors import warning

Array = NDArray[Any]
_LONGEST = {
    "batch": size_limits.STUDY_RUNS,
    "time": size_limits.SLOTS,
    "station": size_limits.CELLS,
    "user": size_limits.CELLS * size_limits.USERS_PER_CELL,
    "subcarrier": size_limits.SUBCARRIERS,
}


@dataclass(frozen=True)
class Stored:
    """An array in a file, known by its header until it is read."""

    shape: tuple[int, ...]  # as the program that wrote it shows it
    itemsize: int
    read: Callable[[], Array]
    matlab: bool = False  # which drops trailing axes of length one, and has no vectors
    pickled: bool = False


@dataclass
class Log:
    """Collects a recording's `notes`, `reading` and `phase`."""

    notes: list[str] = field(default_factory=list)
    reading: dict[str, str] = field(default_factory=dict)
    phase: Array | None = None
    found_rays: bool = False
    #: Of a matrix's rows and of its columns: the first file that had labels, and those.
    labels: dict[str, tuple[str, list[str]]] = field(default_factory=dict)

    def warn(self, text: str) -> None:
        self.notes.append(warning(text))

    def keep_phase(self, values: Array) -> None:
        """Of amplitudes in a recording's axes. It tells something only as the channel moves."""
        if np.iscomplexobj(values) and values.shape[1] > 1:
            self.phase = np.angle(values).astype(np.float32, order="C")


class Refusal(Exception):
    """A fault of the file and its mend. `read_channel` puts the file's name in front."""


def dimensions(shape: tuple[int, ...]) -> str:
    return "×".join(map(str, shape)) or "a single number"


def check_lengths(lengths: Mapping[str, int], mend: str) -> None:
    """Like the checks below, of what a file declares, before anything is allocated."""
    for axis, most in _LONGEST.items():
        if (length := lengths.get(axis, 1)) > most:
            raise Refusal(f"the {axis} axis is {length:,} long, over the limit of {most:,}; {mend}")
    if (gains := math.prod(lengths.get(axis, 1) for axis in _LONGEST)) > size_limits.GAINS:
        raise Refusal(f"{gains:,} gains, over the limit of {size_limits.GAINS:,}; save fewer")


def check_unpacked(size: int) -> None:
    if size > size_limits.UNPACKED_BYTES:
        raise Refusal(
            f"it unpacks to {size:,} bytes, over the limit of {size_limits.UNPACKED_BYTES:,}; "
            "save only what is needed"
        )


def check_text_size(path: Path) -> None:
    if (size := path.stat().st_size) > size_limits.CSV_BYTES:
        raise Refusal(
            f"{size:,} bytes, over the limit of {size_limits.CSV_BYTES:,} for CSV or Octave's "
            "text; save it as .npz, or with save -v7"
        )


def check_listing(arrays: int, depth: int = 0) -> None:
    if arrays > size_limits.ARRAYS or depth > size_limits.NESTING:
        raise Refusal(
            f"its arrays are over the limit of {size_limits.ARRAYS:,}, or nested over "
            f"{size_limits.NESTING} deep; save only what is needed"
        )

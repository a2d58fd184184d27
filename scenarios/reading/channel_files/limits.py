"""The limits on a file's size, held against what it declares before anything is allocated."""

import math
from collections.abc import Mapping
from pathlib import Path

from scenarios.reading.channel_files.stored import Refusal
from scenarios.schema import size_limits

_SAVE_LESS = "save only what is needed"
_LONGEST = {
    "batch": size_limits.STUDY_RUNS,
    "time": size_limits.SLOTS,
    "station": size_limits.CELLS,
    "user": size_limits.CELLS * size_limits.USERS_PER_CELL,
    "subcarrier": size_limits.SUBCARRIERS,
}


def check_lengths(lengths: Mapping[str, int], mend: str) -> None:
    for axis, most in _LONGEST.items():
        if (length := lengths.get(axis, 1)) > most:
            raise Refusal(f"the {axis} axis is {length:,} long, over the limit of {most:,}; {mend}")
    if (gains := math.prod(lengths.get(axis, 1) for axis in _LONGEST)) > size_limits.GAINS:
        raise Refusal(f"{gains:,} gains, over the limit of {size_limits.GAINS:,}; save fewer")


def check_bytes(size: int, verb: str = "unpacks to") -> None:
    if size > (most := size_limits.UNPACKED_BYTES):
        raise Refusal(f"it {verb} {size:,} bytes, over the limit of {most:,}; {_SAVE_LESS}")


def check_text_size(path: Path) -> None:
    if (size := path.stat().st_size) > (most := size_limits.CSV_BYTES):
        mend = "save it as .npz, or with save -v7"
        raise Refusal(f"{size:,} bytes, over the limit of {most:,} for a text file; {mend}")


def check_listing(arrays: int, depth: int = 0) -> None:
    if arrays > size_limits.ARRAYS or depth > size_limits.NESTING:
        raise Refusal(
            f"its arrays are over the limit of {size_limits.ARRAYS:,}, or nested over "
            f"{size_limits.NESTING} deep; {_SAVE_LESS}"
        )

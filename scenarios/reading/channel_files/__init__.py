"""Reads a user's channel file. What the file leaves open is asked for, never guessed."""

import hashlib
import time
from collections import deque
from functools import lru_cache
from pathlib import Path
from weakref import WeakValueDictionary

import numpy as np

from scenarios.reading.channel_files.formats import CSV, RAYS, format_of
from scenarios.reading.channel_files.formats.csv_table import read_csv
from scenarios.reading.channel_files.gathering import check_headers, read_arrays
from scenarios.reading.channel_files.limits import check_text_size
from scenarios.reading.channel_files.names import Place, files_named
from scenarios.reading.channel_files.serving import among, stated_cells, strongest_cells
from scenarios.reading.channel_files.stored import Job, Refusal
from scenarios.reading.documents import printable
from scenarios.schema.channel import READING_KEYS, ChannelKeys, Recording
from scenarios.schema.errors import InputError, first_few

_SETTLED_NS = 3 * 10**9  # some file systems stamp times to 2 s

# A study loads its scenario once a point. All points share a recording while any holds it, and
# the last two read stay at hand for loops that hold none.
_in_use: WeakValueDictionary[tuple[str, ...], Recording] = WeakValueDictionary()
_recent: deque[Recording] = deque(maxlen=2)


def read_channel(settings: ChannelKeys) -> Recording:
    assert settings.file is not None
    job = Job(settings)
    try:
        files = files_named(Path(settings.file), job)
        keys = repr([getattr(settings, key) for key in ("file", *READING_KEYS)])
        # With the sizes in the key, a file that has grown past a limit is not hashed below.
        key = (keys, *(f"{path} {path.stat().st_size}" for path in files.values()))
        if (recording := _in_use.get(key)) is None or recording.sha256 != _sha256_of(files):
            recording = _in_use[key] = _read(files, job)
            _recent.append(recording)
        return recording
    except Refusal as refusal:
        fault = f"it is {RAYS}" if job.found_rays else str(refusal)
    except OSError as error:
        fault = f"{error.strerror}; check channel.file"
    raise InputError(f"{printable(settings.file)}: {fault}")


def _read(files: dict[Place, Path], job: Job) -> Recording:
    may_be_matrix = job.settings.axes is not None or () not in files
    job.reading["format"] = kind = format_of(next(iter(files.values())), may_be_matrix)
    if kind != CSV and job.settings.decimal is not None:
        raise Refusal("channel.decimal is for CSV files; remove it")
    if is_table := kind == CSV and not may_be_matrix:
        check_text_size(files[()])
    else:
        check_headers(files, job)
    if job.found_rays:
        job.warn(f"the channel file seems to be {RAYS}.")
    # Hashing is slow, so the limits come first. All that is kept is read between the two hashes.
    digest = _sha256_of(files)
    gain, serving = read_csv(files[()], job) if is_table else read_arrays(files, job)
    if _sha256_of(files) != digest:
        raise Refusal("the file changed while it was read; wait until it is written")
    cells = stated_cells(gain, serving, job)
    if (picked := job.settings.stations) is not None:
        if max(picked) >= gain.shape[2] or len(set(picked)) < len(picked):
            raise Refusal(f"in channel.stations, name each once, from 0 to {gain.shape[2] - 1}")
        gain, cells = gain.take(picked, axis=2), None if cells is None else among(picked, cells)
        job.phase = None if job.phase is None else job.phase.take(picked, axis=2)
        job.reading["stations"] = f"{str(picked)[1:-1]} of the file's, counted from 0"
    if not gain.any():
        raise Refusal("every gain is zero; check the file, and channel.variable")
    if empty := np.flatnonzero(~gain.any(axis=(1, 2, 3, 4))).tolist():
        job.warn(
            f"every gain is zero in draw {first_few(empty)} of the batch, counted from 0. A study "
            "counts such a draw with a rate of zero; if it was never filled, remove it."
        )
    by_draw, is_by_gain = gain.mean(axis=(1, -1)), cells is None
    cells = strongest_cells(by_draw, job) if cells is None else cells
    places = np.argsort(cells, kind="stable")
    if (np.diff(cells) < 0).any():
        gain = gain.take(places, axis=3)
        job.phase = None if job.phase is None else job.phase.take(places, axis=3)
        job.reading["order"] = "users are regrouped by cell, each cell's in the file's order"
    if (steps := gain.shape[1]) > 1:
        job.notes.append(f"The file's {steps:,} time steps are replayed, each for channel.slot.")
    gain.flags.writeable = False
    mean = by_draw.mean(axis=0)[:, places]
    told = tuple(dict.fromkeys(job.notes)), tuple(job.reading.items())
    return Recording(gain, job.phase, mean, cells[places], places, is_by_gain, digest, *told)


def _sha256_of(files: dict[Place, Path]) -> str:
    """A file's own hash; of several, the hash of their hashes, one a line."""
    digests = [_digest(path) for path in files.values()]
    if list(files) == [()]:
        return digests[0]
    return hashlib.sha256("".join(f"{digest}\n" for digest in digests).encode()).hexdigest()


def _digest(path: Path) -> str:
    status = path.stat()
    # A file that was written just now may change again without getting a new time stamp.
    if abs(time.time_ns() - max(status.st_mtime_ns, status.st_ctime_ns)) < _SETTLED_NS:
        return _stamped_digest.__wrapped__(path, ())
    stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return _stamped_digest(path, stamp)


@lru_cache(maxsize=2**14)
def _stamped_digest(path: Path, _stamp: tuple[int, ...]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()

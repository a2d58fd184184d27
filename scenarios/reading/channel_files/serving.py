"""Which station serves each user."""

import math

import numpy as np

from basestations.arrays import Floats, Ints
from scenarios.reading.channel_files.limits import check_bytes, check_lengths
from scenarios.reading.channel_files.names import arrays_named, last_part, listing
from scenarios.reading.channel_files.stored import Array, Job, Refusal, Stored, dimensions
from scenarios.schema.channel import BY_STRENGTH, NOBODY
from scenarios.schema.errors import first_few


def serving_in(arrays: dict[str, Stored], job: Job) -> Array | None:
    """None if the file has no such array, or the scenario overrules it."""
    if isinstance(stated := job.settings.serving, list) or stated in BY_STRENGTH:
        return None
    if stated is not None:
        names = list(arrays_named(arrays, stated, "serving", job).values())
    else:
        names = [name for name in arrays if last_part(name) == "serving"]
    alike = names or [name for name in arrays if last_part(name).startswith("serv")]
    if len(alike) > 1 or alike != names:
        mend = 'set channel.serving to one name, or to "strongest"'
        raise Refusal(f"{listing(arrays, alike)} may give the users' stations; {mend}")
    if not names:
        return None
    name = arrays_named(arrays, names[0], "serving", job)[()]
    job.reading["serving"] = f"from the array {name}"
    stored = arrays[name]  # a row or a column, of integers or of MATLAB's doubles
    mend = "give a station's number for each user, there or in channel.serving"
    if sum(length > 1 for length in stored.shape) > 1:
        raise Refusal(f"{name} is {dimensions(stored.shape)}, not a list; {mend}")
    check_lengths({"user": math.prod(stored.shape)}, mend)
    check_bytes(math.prod(stored.shape) * stored.itemsize)
    serving = stored.read().ravel()
    if serving.dtype.kind not in "iuf" or not np.isin(serving, range(2**16)).all():
        raise Refusal(f"{name} holds something other than whole numbers from 0 up; {mend}")
    return serving.astype(int)


def stated_cells(gain: Floats, in_file: Array | None, job: Job) -> Ints | None:
    """Each user's station in the file, counted from 0, if the file or the scenario says."""
    stations, users = gain.shape[2:4]
    if not isinstance(stated := job.settings.serving, list):
        return None if in_file is None else _from_zero(in_file, stations, job)
    if len(stated) != users:
        raise Refusal(f"channel.serving lists {len(stated)} users but the file has {users}")
    job.reading["serving"] = "from channel.serving"
    return _from_zero(np.array(stated, int), stations, job)


def among(picked: list[int], cells: Ints) -> Ints:
    """The cells as the picked stations number them. The users of the others are left out."""
    matches = cells[:, None] == np.array(picked)
    return np.where(matches.any(axis=1), matches.argmax(axis=1), NOBODY)


def _from_zero(serving: Array, stations: int, job: Job) -> Ints:
    """A list shows how it counts if it has a 0, or the number of stations."""
    used = np.unique(serving).tolist()
    fits = [first for first in (0, 1) if first <= used[0] and used[-1] < first + stations]
    if len(fits) == 1:
        job.reading["serving"] += f", counted from {fits[0]}"
        return serving.astype(np.int64) - fits[0]
    fault = "some users have no station"
    mend = f"count from 0 to {stations - 1}, or from 1 to {stations}"
    if fits:
        fault = "a cell has no users, and the list may count from 0 or from 1"
        mend = f"count from 0 if the first station has a user, or else from 1 to {stations}"
    raise Refusal(
        f"serving names {first_few(used)} and the number of stations is {stations}, so {fault}; "
        f"in the file or in channel.serving, {mend}"
    )


def strongest_cells(by_draw: Floats, job: Job) -> Ints:
    """From the mean gains [batch, station, user]. A user with no path is left out."""
    cells, is_reached = by_draw.mean(axis=0).argmax(axis=0), by_draw.any(axis=(0, 1))
    if job.settings.serving == "strongest-received":
        job.reading["serving"] = "the strongest station, by mean gain times its power"
    else:
        job.reading["serving"] = "the strongest station, by mean gain"
        job.notes.append("With no serving given, each user is attached to its strongest station.")
    if (by_draw.argmax(axis=1) != cells).any():
        job.warn(
            "the strongest station differs between the draws of the batch, but a user "
            "keeps the one that is strongest on average; set channel.serving to choose."
        )
    return np.where(is_reached, cells, NOBODY)

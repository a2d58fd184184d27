"""Gathers the gains from one array, or from one a link or a station, in one file or several."""

import math
from collections.abc import Generator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from basestations.arrays import Floats
from scenarios.reading.channel_files.formats import arrays_in, holds_rays
from scenarios.reading.channel_files.gains import Index, in_order, picks, power_gains, unit_of
from scenarios.reading.channel_files.limits import check_bytes, check_lengths
from scenarios.reading.channel_files.names import Place, gain_names, starred
from scenarios.reading.channel_files.serving import serving_in
from scenarios.reading.channel_files.stored import Array, Job, Refusal, Stored, dimensions
from scenarios.schema.channel import AXES

_USUAL_AXES = ["station", "user", "subcarrier"]


@dataclass(frozen=True)
class _Part:
    """One of the arrays that make up the gains."""

    file: str
    prefix: str  # of a refusal, naming the file if there are several
    name: str
    stored: Stored
    grid: tuple[int, ...]  # how its file's parts are arranged
    outer: tuple[int, ...]  # and how those of all files are
    serving: Array | None  # its file's


def check_headers(files: dict[Place, Path], job: Job) -> None:
    """Refuses what the arrays' shapes and types alone rule out."""
    with closing(_parts(files, job)) as parts:
        first = next(parts)
        _layout(first, job)
        for part in parts:
            _check_alike(part, first)


def read_arrays(files: dict[Place, Path], job: Job) -> tuple[Floats, Array | None]:
    """The gains in a recording's axes, and the file's `serving`."""
    with closing(_parts(files, job)) as parts:
        first = next(parts)
        shape, index, kept = _layout(first, job)
        rank = len(first.outer)
        pieces = [_piece(one, first, shape[rank:], index[rank:]) for one in chain([first], parts)]

    name = first.name if len(pieces) == 1 else starred(first.name)
    # Zero is zero in any unit, and MATLAB stores a blocked link as real whatever the others are.
    kinds: set[str] = {piece.dtype.kind for piece in pieces if piece.any()} or {"f"}
    named = job.settings.variable or name
    listed = ", ".join(named) if isinstance(named, list) else named
    job.reading["gains"] = f"{listed} ({len(pieces):,} arrays)" if len(pieces) > 1 else listed
    if "deepmimo" in name.lower() and job.settings.scale is None:
        mend = "to undo that, set channel.scale to the number"
        job.warn(f"DeepMIMO divides power by its number of subcarriers; {mend}.")
    unit = unit_of(name, kinds, job)
    values = np.stack(pieces) if len(pieces) > 1 else pieces[0]
    values = in_order(values.reshape(first.outer + pieces[0].shape)[(*index[:rank], ...)], kept)
    job.keep_phase(values)

    def where(flat: int) -> str:
        at = dict(zip(AXES, np.unravel_index(flat, values.shape), strict=True))
        return f"the gain at {', '.join(f'{axis} {at[axis]}' for axis in kept)} (counted from 0)"

    return power_gains(values, unit, where, job), first.serving


def _layout(first: _Part, job: Job) -> tuple[tuple[int, ...], Index, list[str]]:
    """The shape of all parts together, what is used of it, and the axes that are then left."""
    lengths = _named_lengths(first, job)
    index, kept = picks(lengths, job)
    check_bytes(math.prod(lengths.values()) * first.stored.itemsize)
    mend = "check the order of the axes in channel.axes"
    check_lengths({axis: lengths[axis] for axis in kept}, mend)
    return tuple(lengths.values()), index, kept


def _parts(files: dict[Place, Path], job: Job) -> Generator[_Part, None, None]:
    """In the order of their places, with one file open at a time."""
    of_files = _grid(list(files))
    for path in files.values():
        prefix = f"{path.name}: " if len(files) > 1 else ""
        with ExitStack() as open_files:
            try:
                arrays = arrays_in(path, open_files, job)
                job.found_rays |= holds_rays(path.name, arrays)
                names, serving = gain_names(arrays, job), serving_in(arrays, job)
                grid = _grid(list(names))
            except Refusal as refusal:
                raise Refusal(f"{prefix}{refusal}") from None
            for name in names.values():
                yield _Part(path.name, prefix, name, arrays[name], grid, of_files + grid, serving)


def _grid(places: list[Place]) -> tuple[int, ...]:
    shape = tuple(max(along) + 1 for along in zip(*places, strict=True))
    if len(places) != math.prod(shape):
        raise Refusal("the names in channel.variable match different numbers of arrays; mend them")
    return shape


def _check_alike(part: _Part, first: _Part) -> None:
    shapes = [(*one.grid, *one.stored.shape) for one in (first, part)]
    if shapes[0] != shapes[1]:
        raise Refusal(
            f"{first.name} in {first.file} makes {dimensions(shapes[0])} but {part.name} in "
            f"{part.file} makes {dimensions(shapes[1])}; give all the same users and subcarriers"
        )
    one, other = (() if each.serving is None else each.serving for each in (first, part))
    if one is not other and not np.array_equal(one, other):
        raise Refusal(f"{first.file} and {part.file} differ in serving; set channel.serving")
    check_bytes(math.prod(part.stored.shape) * part.stored.itemsize)


def _piece(part: _Part, first: _Part, shape: tuple[int, ...], index: Index) -> Array:
    """What is used of a part."""
    _check_alike(part, first)
    try:
        whole = part.stored.read().reshape(shape)
    except Refusal as refusal:
        raise Refusal(f"{part.prefix}{refusal}") from None
    piece = _as_numbers(whole[(*index, ...)], part.name)
    return piece.copy() if piece.size < whole.size else piece  # lets go of the other antennas


def _as_numbers(array: Array, name: str) -> Array:
    """Joins the pairs in which MATLAB and others store complex numbers."""
    fields = {field.lower(): field for field in array.dtype.names or ()}
    for real, imaginary in (("real", "imag"), ("re", "im"), ("r", "i")):
        if fields.keys() == {real, imaginary}:
            parts = [_as_numbers(array[fields[part]], name) for part in (real, imaginary)]
            joined = parts[0].astype(complex)
            joined.imag = parts[1]
            return joined
    if array.dtype.kind not in "iufc":
        held = "true and false" if array.dtype.kind == "b" else "text or records"
        raise Refusal(f"{name} holds {held}, not numbers; name another array in channel.variable")
    return array


def _named_lengths(first: _Part, job: Job) -> dict[str, int]:
    """Each axis's length, in the file's order: first those that files or arrays make."""
    settings, stored, outer = job.settings, first.stored, first.outer
    stated = settings.serving if isinstance(settings.serving, list) else first.serving
    users = None if stated is None else len(stated)
    axes = _USUAL_AXES if settings.axes is None else settings.axes
    given = (*outer, *stored.shape)
    shape = (*outer, *_fitted(stored, len(axes) - len(outer)))
    # A MATLAB matrix may be one subcarrier, or as well one station. Only `serving` can tell.
    is_open = settings.axes is None and (len(outer) > 1 or (shape != given and users is None))
    if len(shape) != len(axes) or is_open:
        named = "" if settings.axes is None else f", not the {len(axes)} named"
        example = ", ".join(f'"{axis}"' for axis in AXES[-max(len(given), 2) :])
        fault = f"the gains are {dimensions(given)}, which is {len(given)} axes{named}"
        raise Refusal(f"{fault}; name each in channel.axes, as in [{example}]")
    lengths = dict(zip(axes, shape, strict=True))
    job.reading["axes"] = read_as = " × ".join(f"{axis} ({n})" for axis, n in lengths.items())
    if 0 in shape:
        raise Refusal(f"the gains are {dimensions(given)}, which is empty; save them again")
    if users not in (None, lengths.get("user", 1)):
        mend = "mend serving, or give the order of the axes in channel.axes"
        raise Refusal(f"serving has {users} users but the gains were read as {read_as}; {mend}")
    is_unconfirmed = settings.axes is None and (users is None or shape.count(users) > 1)
    if is_unconfirmed or set(axes[len(given) :]) & set(_USUAL_AXES):
        job.notes.append(f"The gains were read as {read_as}; if not so, set channel.axes.")
    return lengths


def _fitted(stored: Stored, rank: int) -> tuple[int, ...]:
    """MATLAB's shape at the rank that was meant, if only axes of length one stand in the way."""
    shape = stored.shape
    if not stored.matlab:
        return shape
    if rank == 1 and len(shape) == 2 and shape[0] == 1:
        return shape[1:]
    while len(shape) > max(rank, 0) and shape[-1] == 1:
        shape = shape[:-1]
    return shape + (1,) * (rank - len(shape))

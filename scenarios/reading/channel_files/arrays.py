"""Gathers the gains from one array, or from one a link or a station, in one file or several."""

import math
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from basestations.arrays import Floats
from scenarios.reading.channel_files.formats import arrays_in, holds_rays
from scenarios.reading.channel_files.layout import in_order, named_lengths, picks
from scenarios.reading.channel_files.names import Place, gain_names, serving_name, starred
from scenarios.reading.channel_files.serving import station_list
from scenarios.reading.channel_files.stored import (
    Array,
    Log,
    Refusal,
    Stored,
    check_lengths,
    check_unpacked,
    dimensions,
)
from scenarios.reading.channel_files.units import as_numbers, power_gains, unit_of
from scenarios.schema.channel import AXES, ChannelKeys
from scenarios.schema.errors import warning


@dataclass(frozen=True)
class _Part:
    """One of the arrays that make up the gains."""

    file: str
    name: str
    stored: Stored
    grid: tuple[int, ...]  # how its file's parts are arranged
    serving: Array | None  # its file's
    is_one_of_several: bool  # whether there are other files


def check_headers(files: dict[Place, Path], settings: ChannelKeys, log: Log) -> None:
    """Refuses what the arrays' shapes and types alone rule out."""
    with closing(_parts(files, settings, log)) as parts:
        first = next(parts)
        _layout(files, first, settings, log)
        for part in parts:
            _check_alike(part, first)


def read_arrays(
    files: dict[Place, Path], settings: ChannelKeys, log: Log
) -> tuple[Floats, Array | None]:
    """The gains in a recording's axes, and the file's `serving`."""
    with closing(_parts(files, settings, log)) as parts:
        first = next(parts)
        outer, lengths, picked = _layout(files, first, settings, log)
        index = tuple(picked.get(axis, slice(None)) for axis in lengths)
        shape = tuple(lengths.values())[len(outer) :]
        pieces = [_piece(one, first, shape, index[len(outer) :]) for one in chain([first], parts)]

    name = first.name if len(pieces) == 1 else starred(first.name)
    # Zero is zero in any unit, and MATLAB stores a blocked link as real whatever the others are.
    kinds: set[str] = {piece.dtype.kind for piece in pieces if piece.any()} or {"f"}
    _describe(name, len(pieces), settings, log)
    unit = unit_of(name, kinds, settings, log)
    values = np.stack(pieces) if len(pieces) > 1 else pieces[0]
    values = values.reshape(outer + pieces[0].shape)[(*index[: len(outer)], ...)]
    kept = [axis for axis in lengths if axis not in picked]
    values = in_order(values, kept)
    log.keep_phase(values)
    where = partial(_entry, values.shape, kept)
    return power_gains(values, unit, settings.scale, where, log), first.serving


def _layout(
    files: dict[Place, Path], first: _Part, settings: ChannelKeys, log: Log
) -> tuple[tuple[int, ...], dict[str, int], dict[str, int]]:
    """How the parts are arranged, each axis's length, and the index taken along some axes."""
    outer = (*_grid(list(files)), *first.grid)
    stated = settings.serving if isinstance(settings.serving, list) else first.serving
    lengths = named_lengths(
        outer, first.stored, None if stated is None else len(stated), settings, log
    )
    picked = picks(lengths, settings, log)
    kept = {axis: length for axis, length in lengths.items() if axis not in picked}
    check_unpacked(math.prod(lengths.values()) * first.stored.itemsize)
    check_lengths({"station": 1} | kept, "check the order of the axes in channel.axes")
    return outer, lengths, picked


def _parts(
    files: dict[Place, Path], settings: ChannelKeys, log: Log
) -> Generator[_Part, None, None]:
    """In the order of their places, with one file open at a time."""
    for path in files.values():
        with ExitStack() as open_files:
            try:
                arrays = arrays_in(path, open_files, settings, log)
                log.found_rays |= holds_rays(path.name, arrays)
                yield from _parts_of(path, len(files) > 1, arrays, settings, log)
            except Refusal as refusal:
                raise Refusal(f"{path.name}: {refusal}" if len(files) > 1 else refusal) from None


def _parts_of(
    path: Path, has_others: bool, arrays: dict[str, Stored], settings: ChannelKeys, log: Log
) -> Iterator[_Part]:
    names, serving = gain_names(arrays, settings, log), None
    if (source := serving_name(arrays, settings, log)) is not None:
        serving = station_list(source, arrays[source])
        log.reading["serving"] = f"from the array {source}"
    grid = _grid(list(names))
    return (
        _Part(path.name, name, arrays[name], grid, serving, has_others) for name in names.values()
    )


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
    check_unpacked(math.prod(part.stored.shape) * part.stored.itemsize)


def _piece(
    part: _Part, first: _Part, shape: tuple[int, ...], index: tuple[int | slice, ...]
) -> Array:
    """What is used of a part."""
    _check_alike(part, first)
    try:
        whole = part.stored.read().reshape(shape)
    except Refusal as refusal:
        raise Refusal(f"{part.file}: {refusal}" if part.is_one_of_several else refusal) from None
    piece = as_numbers(whole[(*index, ...)], part.name)
    return piece.copy() if piece.size < whole.size else piece  # lets go of the other antennas


def _describe(name: str, count: int, settings: ChannelKeys, log: Log) -> None:
    named = settings.variable or name
    listed = ", ".join(named) if isinstance(named, list) else named
    log.reading["gains"] = f"{listed} ({count:,} arrays)" if count > 1 else listed
    if "deepmimo" in name.lower() and settings.scale is None:
        log.notes.append(
            warning(
                "DeepMIMO divides power by its number of subcarriers; "
                "to undo that, set channel.scale to the number."
            )
        )


def _entry(shape: tuple[int, ...], named: list[str], flat: int) -> str:
    index = dict(zip(AXES, np.unravel_index(flat, shape), strict=True))
    return f"the gain at {', '.join(f'{axis} {index[axis]}' for axis in named)} (counted from 0)"

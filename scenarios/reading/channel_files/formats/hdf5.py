"""Lists the arrays of an HDF5 file, which MATLAB's -v7.3 is too. No other file is ever opened."""

from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from scenarios.reading.channel_files.formats.matlab import NUMERIC, subscripts
from scenarios.reading.channel_files.limits import check_listing
from scenarios.reading.channel_files.stored import Array, Refusal, Stored


def hdf5_arrays(path: Path, open_files: ExitStack, matlab: bool) -> dict[str, Stored]:
    file = open_files.enter_context(h5py.File(path, "r"))
    arrays, visited = {}, 0
    waiting: list[tuple[str, Any, tuple[Any, ...]]] = [("", file["/"], ())]
    while waiting:
        name, node, above = waiting.pop()
        check_listing((visited := visited + 1) + len(waiting), len(above))
        kind = _matlab_class(node)
        if isinstance(node, h5py.Group) or kind == "cell":
            entries = _referred(name + "{", node, "}") if kind == "cell" else _members(name, node)
            trail = (*above, node)
            waiting += [(path, entry, trail) for path, entry in entries if entry not in trail]
        elif isinstance(node, h5py.Dataset) and (not kind or kind in NUMERIC):
            arrays[name] = _stored(node, matlab or bool(kind))
    return dict(reversed(arrays.items()))


def _matlab_class(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _members(name: str, group: Any) -> Iterator[tuple[str, Any]]:
    if "OCTAVE_NEW_FORMAT" in group.attrs:
        raise Refusal("it is from Octave's save -hdf5, which is not read; use save -v7")
    is_struct = _matlab_class(group) == "struct"
    for key in group:
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        member = group[key]
        if not is_struct:
            yield f"{name}/{key}".lstrip("/"), member
        elif isinstance(member, h5py.Dataset) and not _matlab_class(member):  # of a struct array
            yield from _referred(f"{name}(", member, f").{key}")
        else:
            yield f"{name}.{key}", member


def _referred(before: str, dataset: Any, after: str) -> Iterator[tuple[str, Any]]:
    if h5py.check_ref_dtype(dataset.dtype) is h5py.Reference:
        check_listing(dataset.size)
        file = dataset.file
        for index, reference in np.ndenumerate(_read(dataset, matlab=True)):
            yield before + subscripts(index) + after, file[reference]


def _stored(dataset: Any, matlab: bool) -> Stored:
    is_empty = dataset.shape is None or dataset.attrs.get("MATLAB_empty", 0)
    shape = (0, 0) if is_empty else dataset.shape[::-1] if matlab else dataset.shape
    return Stored(shape, dataset.dtype.itemsize, partial(_read, dataset, matlab), matlab)


def _read(dataset: Any, matlab: bool) -> Array:
    if dataset.external or dataset.is_virtual:
        raise Refusal(f"{dataset.name} is kept in other files; save it in this one")
    if dataset.size and not dataset.id.get_storage_size():
        raise Refusal(f"{dataset.name} was declared but never written; save the file again")
    array = np.asarray(dataset[()])
    if _matlab_class(dataset) == "logical":
        array = array.astype(bool)
    return array.T if matlab else array  # MATLAB writes its axes in reverse

"""Finds arrays and files by name. Each * stands for a number, as of a link or a station."""

import re
from collections.abc import Iterable
from itertools import product
from pathlib import Path

from scenarios.reading.channel_files.limits import check_bytes
from scenarios.reading.channel_files.stored import Job, Refusal, Stored, dimensions
from scenarios.schema.channel import ChannelKeys
from scenarios.schema.errors import first_few

Place = tuple[int, ...]  # along the axes that the stars make


def gain_names(arrays: dict[str, Stored], job: Job) -> dict[Place, str]:
    """Each array's name, by its place along the axes that `channel.variable` makes."""
    variable = job.settings.variable or _only_candidate(arrays, job.settings)
    if isinstance(variable, str):
        return arrays_named(arrays, variable, "variable", job)
    return {
        (index, *place): name
        for index, pattern in enumerate(variable)
        for place, name in arrays_named(arrays, pattern, "variable", job).items()
    }


def arrays_named(arrays: dict[str, Stored], pattern: str, key: str, job: Job) -> dict[Place, str]:
    found: dict[Place, str] = {(): pattern}
    if pattern not in arrays and not (found := matching(pattern.lstrip("/"), arrays, job)):
        known = listing(arrays, arrays)
        raise Refusal(f"it has no array {pattern!r}; set channel.{key} to one of: {known}")
    if any(arrays[name].pickled for name in found.values()):
        raise Refusal("it holds pickled Python objects, which are never loaded; save plain arrays")
    return found


def _only_candidate(arrays: dict[str, Stored], settings: ChannelKeys) -> str:
    others = [n for n in arrays if n != settings.serving and last_part(n) != "serving"]
    usual = [name for name in others if last_part(name) in ("gain", "gain_db")]
    tables = [name for name in others if sum(length > 1 for length in arrays[name].shape) > 1]
    # A lone "gain" may be an antenna's, beside the channel under another name.
    candidates = [name for name in usual if name in tables] or usual + tables or others
    if len(candidates) == 1:
        return candidates[0]
    if not candidates:
        raise Refusal("it holds no array of gains; save plain numbers, not objects or links")
    mend = "set channel.variable to a name, a list of names, or a name with * for its numbers"
    raise Refusal(f"several arrays may hold the gains: {listing(arrays, candidates)}; {mend}")


def last_part(name: str) -> str:
    return re.split(r"[./]", name)[-1].lower()


def listing(arrays: dict[str, Stored], names: Iterable[str]) -> str:
    shapes = {starred(name): dimensions(arrays[name].shape) for name in names}
    return first_few([f"{name} ({shape})" for name, shape in shapes.items()], 8) or "none"


def matching(pattern: str, names: Iterable[str], job: Job) -> dict[Place, str]:
    """The names that match, by their place in the order of their numbers."""
    if re.search(r"\*\d*\*", pattern):
        raise Refusal(f"nothing tells the numbers in {pattern} apart; put a sign between the *")
    expression = re.compile(re.escape(pattern).replace(r"\*", "([0-9]{1,18})"))
    found: dict[Place, str] = {}
    for name in names:
        if match := expression.fullmatch(name) or expression.fullmatch(_as_vectors(name)):
            numbers = tuple(map(int, match.groups()))
            if found.setdefault(numbers, name) != name:
                raise Refusal(f"{found[numbers]} and {name} have the same number; remove one")
    if not found:
        return {}
    along = [sorted(set(numbers)) for numbers in zip(*found, strict=True)]
    for numbers in product(*along):
        if numbers not in found:
            absent = pattern.replace("%", "%%").replace("*", "%d") % numbers
            raise Refusal(f"{absent} is missing; add it")
    for used in along:
        if used[0] > 1 or used[-1] - used[0] >= len(used):
            job.warn(f"{pattern} skips numbers; taken in order are {first_few(used)}.")
    places = product(*(range(len(used)) for used in along))
    return {place: found[at] for place, at in zip(places, product(*along), strict=True)}


def _as_vectors(name: str) -> str:
    """MATLAB's c{1,3} and c{3,1} may be written c{3}."""
    return re.sub(r"(?<=[{(])(?:1,(\d+)|(\d+),1)(?=[})])", r"\1\2", name)


def starred(name: str) -> str:
    """The pattern for all entries of the cell or struct array that this name lies in."""
    return re.sub(r"(?<=[{(,])\d+(?=[,})])", "*", _as_vectors(name))


def files_named(path: Path, job: Job) -> dict[Place, Path]:
    names: dict[Place, str] = {(): path.name}
    if "*" in path.name and path.parent.is_dir():
        names = matching(path.name, (entry.name for entry in path.parent.iterdir()), job)
    if not names:
        raise Refusal("no file matches; each * stands for a number, as in bs*.npy for bs1.npy")
    files = {place: path.parent / name for place, name in names.items()}
    if not all(file.is_file() for file in files.values()):
        raise Refusal("no such file; check channel.file, which is relative to the scenario file")
    check_bytes(sum(file.stat().st_size for file in files.values()), "has")
    return files

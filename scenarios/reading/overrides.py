"""Changes to a scenario by dotted key, as in `cells.0.power` or `cells.*.limit`."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

from scenarios.schema.errors import InputError


def _parse_setting(text: str) -> tuple[str, Any]:
    """Split KEY=VALUE. A value that is not TOML is text, so that units need no quotes."""
    key, equals, value = text.partition("=")
    if not (equals and key.strip()):
        raise InputError(f"--set {text}: write KEY=VALUE, as in backhaul.latency=20ms")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError as error:
        if value.lstrip().startswith(("[", "{")):
            hint = 'inside brackets, text and units need quotes, as in ["-7 dB"]'
            raise InputError(f"--set {key}: {error}; {hint}") from None
        return key.strip(), value.strip()
    except (ValueError, RecursionError):
        raise InputError(f"--set {key}: the value is too long or too deep; shorten it") from None


def parse_settings(texts: Iterable[str] | None) -> dict[str, Any]:
    return merged(map(_parse_setting, texts or []))


def merged(*layers: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Overrides in which the last one wins, also over a wildcard in between."""
    changes: dict[str, Any] = {}
    for key, value in chain(*layers):
        changes.pop(key, None)
        changes[key] = value
    return changes


def flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads a dotted key as nested tables; this gives the dotted keys back."""
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Each setting in a value with its dotted key, through tables and lists of tables."""
    if isinstance(value, list | tuple) and value and all(isinstance(one, dict) for one in value):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for name, entry in value.items():
            yield from leaves(entry, f"{key}.{name}" if key else name)
    elif value is not None:
        yield ".".join(key_parts(key)), value


def key_parts(key: str) -> list[str]:
    return re.sub(r"\[([\d*]+)\]", r".\1", key).split(".")


def plain_copy(value: Any) -> Any:
    """A deep copy in lists and dicts, so that overrides never reach the caller's own data."""
    import numpy as np  # only here, so that the command's help does without it

    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dict):
        return {key: plain_copy(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain_copy(entry) for entry in value]
    return value


def override(container: Any, key: str, value: Any, depth: int = 0) -> None:
    """`container` is the document, or what the first `depth` parts of the key lead to."""
    parts = key_parts(key)
    for place in _places(container, parts[depth], key, ".".join(parts[:depth])):
        if depth == len(parts) - 1:
            container[place] = plain_copy(value)
            continue
        if isinstance(container, dict) and container.get(place) is None:
            container[place] = {}
        override(container[place], key, value, depth + 1)


def _places(container: Any, part: str, key: str, trail: str) -> list[Any]:
    is_index = part == "*" or part.isdecimal()
    if isinstance(container, dict):
        if is_index:
            raise InputError(f"{key}: {trail} holds no list to index; set the whole of it")
        return [part]
    if not isinstance(container, list):
        raise InputError(f"{key}: {trail} is a single value; set {trail} itself")
    if part == "*":
        return list(range(len(container)))
    if not is_index or int(part) >= len(container):
        mend = f"follow it with an index from 0 to {len(container) - 1}, or * for all"
        raise InputError(f"{key}: {trail} is a list of {len(container)}; {mend}")
    return [int(part)]

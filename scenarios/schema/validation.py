"""Dotted keys and their tables, and pydantic's findings as errors that name key and mend."""

import reprlib
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from scenarios.schema.errors import InputError, suggestion
from scenarios.schema.fields import Table, kind_of

Model = TypeVar("Model", bound=BaseModel)

_MOST_FAULTS = 5
#: Words for one thing. A table's own word is a likelier meaning than another table's key.
_SYNONYMS = (
    {"delay", "latency", "by"},
    {"rate", "bandwidth", "capacity", "speed"},
    {"duration", "horizon", "down_for"},
    {"time", "at", "start"},
)
Findings = Iterable[tuple[str, str]]  # a key within a table, and what the user is told of it
WHOLE_TABLE = ""
Place = list[str]  # a dotted key's parts


def validated(model: type[Model], data: Any, under: str = "") -> Model:
    """`under` is the key at which `data` stands in its file."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = [_describe(model, fault, under) for fault in error.errors()[:_MOST_FAULTS]]
        raise InputError("\n".join(faults)) from None


def tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from tables_in(argument)


def keys_of(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield (key := prefix + (field.alias or name))
        for table in tables_in(field.annotation):
            yield from keys_of(table, f"{key}.")


def kind_at(model: type[BaseModel], key: Place) -> str | None:
    """The kind of quantity that a dotted key takes."""
    name, *rest = (part for part in key if part != "*" and not part.isdecimal())
    if (field := model.model_fields.get(name)) is None:
        return None
    table = next(tables_in(field.annotation), None)
    return kind_at(table, rest) if rest and table else kind_of(field)


def _describe(model: type[BaseModel], fault: ErrorDetails, under: str) -> str:
    key = ".".join(str(part) for part in (under, *fault["loc"]) if part != "")
    if fault["type"] == "extra_forbidden":
        names = [part for part in fault["loc"] if isinstance(part, str)]
        return f"{key}: unknown key; {_nearest_key(model, names)}"
    if fault["type"] == "missing":
        return f"{key}: missing; add it"
    message = fault["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if fault["type"] == "model_type":
        message = "should be a table of keys"
    if isinstance(fault["input"], dict):
        return f"{key}: {message}" if key else message
    return f"{key} = {reprlib.repr(fault['input'])}: {message}"


def _nearest_key(model: type[BaseModel], names: list[str]) -> str:
    every = [key.split(".") for key in keys_of(model)]
    beside = [key[-1] for key in every if key[:-1] == names[:-1]]
    alike = [key for words in _SYNONYMS if names[-1] in words for key in beside if key in words]
    misplaced = [".".join(key) for key in every if key[-1] == names[-1]]
    if meant := alike + misplaced:
        is_top = meant[0] == names[-1]
        return "move it above the first table" if is_top else f"did you mean {meant[0]!r}?"
    return suggestion(names[-1], beside)


def covers(pattern: Place, key: Place) -> bool:
    """Whether `pattern`, in which * stands for any part, names `key` or a table that holds it."""
    pairs = zip(pattern, key, strict=False)
    return len(pattern) <= len(key) and all(ours in (theirs, "*") for ours, theirs in pairs)


def tables_of(table: Table, place: Place) -> Iterator[tuple[Place, Table]]:
    """The table, and then those in it, in the order of their declaration."""
    yield place, table
    for name, value in table:
        if isinstance(value, Table):
            yield from tables_of(value, [*place, name])
        elif value and isinstance(value, list) and isinstance(value[0], Table):
            for index, entry in enumerate(value):
                yield from tables_of(entry, [*place, name, str(index)])


def within(place: Place, key: str) -> Place:
    return place if key == WHOLE_TABLE else place + key.split(".")

"""`protocol.options`, checked against the dataclass that a scheme declares."""

import dataclasses
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

from pydantic import BaseModel, BeforeValidator, ConfigDict, create_model

from basestations.protocol.scheme import Scheme
from basestations.protocol.schemes import SCHEMES
from scenarios.schema.errors import InputError
from scenarios.schema.fields import Count, any_case
from scenarios.schema.quantities import fits_unit, in_any_unit
from scenarios.schema.validation import validated

KEY = "protocol.options"


def declared_options(scheme: type[Scheme]) -> list[str]:
    """A scheme written before there were options may have other uses for the name."""
    if not dataclasses.is_dataclass(scheme.Options):
        return []
    return [field.name for field in dataclasses.fields(scheme.Options) if field.init]


def checked_options(name: str, scheme: type[Scheme], given: Mapping[str, Any]) -> dict[str, Any]:
    """The given options, as the types that the scheme declares."""
    if not given:
        return {}
    for option in sorted(given.keys() - declared_options(scheme)):
        if not option.startswith("_") and hasattr(scheme.Options, option):
            raise InputError(
                f"{KEY}.{option}: {name} does not declare it as a field; put @dataclass above its "
                f"class Options, and give the option a type, as in {option}: float = 1.0"
            )
    if not declared_options(scheme):
        raise InputError(f"{KEY}.{next(iter(given))}: {name} has no options; remove it")
    try:
        table = validated(_model(scheme.Options), given, under=KEY)
    except InputError as error:
        foreign = given.keys() - declared_options(scheme)
        for other, kind in SCHEMES.items():
            if foreign.intersection(declared_options(kind)):
                raise InputError(f'{error}, or set protocol.scheme = "{other}"') from None
        raise
    values = {option: getattr(table, f"option_{option}") for option in given}
    try:
        scheme.Options(**values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{KEY} of {name}: {error}") from None
    return values


def unit_fault(scheme: type[Scheme], key: str, typed: object) -> str | None:
    """An option takes any unit. One that has `metadata={"unit": ...}` tells a wrong kind."""
    for field in dataclasses.fields(scheme.Options) if declared_options(scheme) else ():
        unit = field.metadata.get("unit")
        if key == f"{KEY}.{field.name}" and isinstance(typed, str) and unit is not None:
            if fits_unit(typed, unit):
                return None
            wanted = f"is in {unit}" if unit else "is a ratio, as a plain number or in dB or %"
            return f'{key} = "{typed}" is taken as {in_any_unit(typed):g}, but the option {wanted}'
    return None


@lru_cache(maxsize=64)
def _model(options: type) -> type[BaseModel]:
    """Fields go by aliases, since an option may be called `copy` or `json`."""
    try:
        hints = get_type_hints(options, include_extras=True)
    except NameError as error:
        mend = "import it at the top of the scheme's file, and load that with --plugin or import"
        raise InputError(f"{KEY}: in the types of Options, {error}; {mend}") from None
    fields: dict[str, Any] = {
        f"option_{field.name}": (_as_typed(hints[field.name]), None)
        for field in dataclasses.fields(options)
        if field.init
    }
    config = ConfigDict(
        extra="forbid",
        arbitrary_types_allowed=True,
        alias_generator=lambda place: place.removeprefix("option_"),
    )
    return create_model("Options", __config__=config, **fields)


def _as_typed(kind: Any) -> Any:
    """Numbers may have units, and words any case, as in all other keys."""
    if kind is int:
        return Count
    if get_origin(kind) is Literal and all(isinstance(word, str) for word in get_args(kind)):
        return Annotated[kind, any_case(kind)]
    if kind in (float, float | None):
        return Annotated[kind, BeforeValidator(in_any_unit)]
    return kind

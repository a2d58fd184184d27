"""The kinds of value that scenario keys take."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Annotated, Any, Literal, get_args

import numpy as np
from annotated_types import Ge, Le
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, PlainValidator
from pydantic.fields import FieldInfo

from scenarios.schema import size_limits
from scenarios.schema.quantities import UNITS, to_si


class Table(BaseModel):
    """One table of an input file. Each key's docstring goes into the manual."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        use_attribute_docstrings=True,
        validate_default=True,
        defer_build=True,
    )


def _quantity(kind: str) -> BeforeValidator:
    return BeforeValidator(partial(to_si, kind=kind))


def _plain_number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    if isinstance(value, int) and value.bit_length() > size_limits.INTEGER_BITS:
        raise ValueError("the number is out of range")
    return value


def as_spelled(word: Any, known: Iterable[str]) -> Any:
    """The known word that differs only in letter case, if there is just one; else the word."""
    alike = [one for one in known if isinstance(word, str) and one.lower() == word.lower()]
    return alike[0] if len(alike) == 1 else word


def any_case(words: Any) -> BeforeValidator:
    """For a `Literal` of words."""
    return BeforeValidator(partial(as_spelled, known=get_args(words)))


def _node(name: str) -> str:
    return "controller" if name.lower() == "controller" else name.upper()


def _limit(value: Any) -> float | str | list[float | str]:
    if isinstance(value, list | tuple | np.ndarray):
        return [_one_limit(entry) for entry in value]
    return _one_limit(value)


def _one_limit(value: Any) -> float | str:
    """Watts, or text such as "0.01 p", which stays relative so that it follows the power."""
    relative = isinstance(value, str) and value.strip().endswith("p")
    if relative and value.strip() == "p":
        return "1.0 p"
    number = to_si(value, "share of p" if relative else "power")
    if number < 0:
        raise ValueError('a limit cannot be negative; for decibels write the unit, as in "-40 dBm"')
    return f"{number!r} p" if relative and number < math.inf else number


def _time_or_random(value: Any) -> float | str:
    if as_spelled(value, ["random"]) == "random":
        return "random"
    try:
        time = to_si(value, "time")
    except ValueError as error:
        raise ValueError(f'{error}; or write "random"') from None
    if not 0 <= time <= size_limits.SECONDS:
        raise ValueError(f'give a time from 0 to {size_limits.SECONDS:g} s, or "random"')
    return time


def limit_watts(limit: float | str, power_per_subcarrier: float) -> float:
    if isinstance(limit, str):
        return float(limit.removesuffix(" p")) * power_per_subcarrier
    return limit


def _linear_gain(value: Any) -> float:
    gain = to_si(value, "gain")
    if gain < 0:
        raise ValueError(f'a linear gain cannot be negative; if it is in dB, write "{gain:g} dB"')
    return gain


# Magnitudes stop far short of where products of gains and powers would leave floating point.
_HUGE, _TINY = 1e50, 1e-50

# Not Field: older pydantic hands the default of one key to others that share it.
Count = Annotated[int, BeforeValidator(_plain_number)]
Number = Annotated[float, Ge(0), Le(_HUGE), BeforeValidator(_plain_number)]
Time = Annotated[float, Ge(0), Le(size_limits.SECONDS), _quantity("time"), "time"]
TimeOrNever = Annotated[float, Ge(0), _quantity("time"), "time"]
TimeOrRandom = Annotated[float | Literal["random"], BeforeValidator(_time_or_random), "time"]
Interval = Annotated[float, Ge(1e-9), Le(size_limits.SECONDS), _quantity("time"), "time"]
Frequency = Annotated[float, Ge(0), Le(_HUGE), _quantity("frequency"), "frequency"]
Power = Annotated[float, Ge(0), Le(_HUGE), _quantity("power"), "power"]
PowerDensity = Annotated[float, Ge(_TINY), Le(_HUGE), _quantity("power density"), "power density"]
Gain = Annotated[float, Le(_HUGE), BeforeValidator(_linear_gain), "gain"]
BitRate = Annotated[float, Ge(1), _quantity("bit rate"), "bit rate"]
Size = Annotated[float, Ge(1), Le(1e15), _quantity("size"), "size"]
ArrivalRate = Annotated[float, Ge(0), _quantity("rate of arrival"), "rate of arrival"]
Speed = Annotated[float, Ge(0), Le(3e8), _quantity("speed"), "speed"]
Length = Annotated[float, Ge(-1e7), Le(1e7), _quantity("length"), "length"]
Probability = Annotated[float, Ge(0), Le(1), _quantity("probability"), "probability"]
Limit = Annotated[Any, PlainValidator(_limit), "power"]
Node = Annotated[str, AfterValidator(_node)]


def kind_of(field: FieldInfo) -> str | None:
    """The kind of quantity that its type names above, also within a list or beside None."""
    parts = [*field.metadata, field.annotation]
    for part in parts:
        if isinstance(part, str) and part in UNITS:
            return part
        parts += get_args(part)
    return None


def strict_json(value: Any) -> Any:
    """The value in plain lists and dicts, with infinity as "inf", since JSON has no such number."""
    if value is None or type(value) in (str, int):  # most values, so they go first
        return value
    if isinstance(value, dict):
        return {key: strict_json(entry) for key, entry in value.items()}
    if isinstance(value, (np.ndarray, np.generic)):
        return strict_json(value.tolist())
    if isinstance(value, (list, tuple)):
        return [strict_json(entry) for entry in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value

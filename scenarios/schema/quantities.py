"""Numbers with units, converted to SI on the way in."""

import math
import re
import unicodedata
from contextlib import suppress
from decimal import Decimal, DecimalException
from numbers import Real
from typing import NamedTuple


class Unit(NamedTuple):
    scale: Decimal = Decimal(1)
    decibels: bool = False


def _prefixed(symbol: str, prefixes: str) -> dict[str, Unit]:
    exponent = {"p": -12, "n": -9, "u": -6, "m": -3, "k": 3, "M": 6, "G": 9}
    scaled = {prefix + symbol: Unit(Decimal(10) ** exponent[prefix]) for prefix in prefixes}
    return {symbol: Unit()} | scaled


_POWER = _prefixed("W", "mkMunp") | {
    "dBm": Unit(Decimal("1e-3"), decibels=True),
    "dBW": Unit(decibels=True),
}
UNITS: dict[str, dict[str, Unit]] = {
    "time": _prefixed("s", "mun") | {"min": Unit(Decimal(60))},
    "frequency": _prefixed("Hz", "kMG"),
    "power": _POWER,
    "power density": {f"{symbol}/Hz": unit for symbol, unit in _POWER.items()},
    "gain": {"dB": Unit(decibels=True)},
    "bit rate": _prefixed("bit/s", "kMG") | _prefixed("bps", "kMG"),
    "size": _prefixed("bit", "kMG")
    | {symbol: Unit(8 * unit.scale) for symbol, unit in _prefixed("B", "kMG").items()},
    "rate of arrival": {"/s": Unit(), "/min": Unit(1 / Decimal(60)), "Hz": Unit()},
    "speed": {"m/s": Unit(), "km/h": Unit(1 / Decimal("3.6"))},
    "length": _prefixed("m", "k"),
    "probability": {"%": Unit(Decimal("0.01"))},
    "share of p": {"p": Unit()},
}

_QUANTITY = re.compile(
    r"([+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?))\s*(.*)", re.I | re.A | re.S
)
AS_TYPED = str.maketrans({"−": "-", "–": "-", "‑": "-", "‐": "-", "μ": "u", "∞": "inf"})


def to_si(value: object, kind: str) -> float:
    """A bare number is SI already.

    >>> to_si("10 ms", "time"), to_si("30 dBm", "power"), to_si(0.2, "gain")
    (0.01, 1.0, 0.2)
    """
    if isinstance(value, bool) or not isinstance(value, Real | str):
        raise ValueError(f"expected a {kind}, as a number or as text with a unit")
    try:
        result = _parse(value, kind) if isinstance(value, str) else float(value)
    except (DecimalException, OverflowError):
        raise ValueError("the number is out of range") from None
    if math.isnan(result):
        raise ValueError(f"NaN is no {kind}; give a number")
    return result


def in_any_unit(value: object) -> float | None:
    """For a number whose kind is not known.

    >>> in_any_unit("10 ms"), in_any_unit("-10 dB"), in_any_unit(2)
    (0.01, 0.1, 2.0)
    """
    if value is None:
        return None
    for kind in UNITS:
        with suppress(ValueError):
            return to_si(value, kind)
    raise ValueError('expected a number, with a unit if it has one, as in 0.5 or "10 ms"')


def is_bare(value: object) -> bool:
    """Whether it is a finite number with no unit, also in quotes."""
    try:
        return math.isfinite(float(str(value)))
    except ValueError:
        return False


def fits_unit(value: object, unit: str) -> bool:
    """Whether `value` is of the same kind as `unit`, which is "" for a ratio."""
    for kind, units in UNITS.items():
        if unit in units or (not unit and kind in ("gain", "probability")):
            with suppress(ValueError):
                to_si(value, kind)
                return True
    return False


def _parse(text: str, kind: str) -> float:
    # Fold the micro sign and odd spaces, but not superscripts: 10³ must not be read as 103.
    folded = "".join(c if c.isdigit() else unicodedata.normalize("NFKC", c) for c in text)
    match = _QUANTITY.fullmatch(folded.translate(AS_TYPED).strip())
    if match is None:
        raise ValueError(f"expected a number with a unit of {kind} ({', '.join(UNITS[kind])})")
    number, symbol = Decimal(match[1]), re.sub(r"\s*/\s*", "/", match[2])
    if symbol.startswith(","):
        raise ValueError("a comma is ambiguous; use a decimal point and no thousands separator")
    unit = _unit(symbol, kind) if symbol else Unit()
    result = float((Decimal(10) ** (number / 10) if unit.decibels else number) * unit.scale)
    if math.isinf(result) and number.is_finite():
        raise OverflowError
    return result


def _unit(symbol: str, kind: str) -> Unit:
    units = UNITS[kind]
    if symbol in units:
        return units[symbol]
    alike = [known for known in units if known.lower() == symbol.lower()]
    # Case is forgiven, unless it may tell milli from mega, pico from peta or bits from bytes.
    if alike and symbol[0] not in "mMP" and kind not in ("bit rate", "size"):
        return units[alike[0]]
    if alike:
        raise ValueError(f"letter case matters in {symbol!r}; write {' or '.join(alike)}")
    other = next((name for name, known in UNITS.items() if symbol in known), None)
    fault = f"is a unit of {other}, not of {kind}" if other else f"is no unit of {kind}"
    raise ValueError(f"{symbol!r} {fault}; use {', '.join(units)}")

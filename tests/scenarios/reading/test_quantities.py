"""Numbers with units, as people type them."""

import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scenarios.schema.quantities import UNITS, to_si


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("10ms", "time", 0.01),
        (" 10\xa0ms ", "time", 0.01),
        ("500 us", "time", 5e-4),
        ("500 \u00b5s", "time", 5e-4),
        ("500 \u03bcs", "time", 5e-4),
        ("1e-3", "time", 1e-3),
        ("30 dBm", "power", 1),
        ("30 dbm", "power", 1),
        ("1 mW", "power", 1e-3),
        ("1 MW", "power", 1e6),
        ("−7 dB", "gain", 10**-0.7),
        ("-174 dBm / Hz", "power density", 10**-20.4),
    ],
)
def test_quantities_as_typed(text, kind, value):
    assert to_si(text, kind) == pytest.approx(value, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("text", "kind", "words"),
    [
        ("1 mw", "power", "mW or MW"),
        ("1 Mw", "power", "mW or MW"),
        ("1 mHz", "frequency", "case"),
        ("1 MBps", "bit rate", "case"),
        ("30 dB", "power", "unit of gain"),
        ("1,5 ms", "time", "comma"),
        ("10³ Hz", "frequency", "no unit"),
        ("1e999", "time", "range"),
        ("9e9 dB", "gain", "range"),
        (math.nan, "time", "NaN"),
    ],
)
def test_quantities_that_are_refused(text, kind, words):
    with pytest.raises(ValueError, match=words):
        to_si(text, kind)


@given(st.floats(-1e30, 1e30), st.sampled_from(["", " ", "\u202f"]), st.sampled_from("-−"))
def test_a_number_survives_being_typed(number, space, minus):
    for symbol, factor in {"mW": 1e-3, "MW": 1e6, "µW": 1e-6}.items():
        text = f"{number!r}{space}{symbol}".replace("-", minus)
        assert to_si(text, "power") == pytest.approx(number * factor, rel=1e-14, abs=1e-300)


_PIECES = [*"0123456789.,e+-− /", "inf", "nan", "9" * 400, *(u for k in UNITS.values() for u in k)]


@given(
    st.lists(st.sampled_from(_PIECES), max_size=6).map("".join)
    | st.text()
    | st.integers()
    | st.floats(),
    st.sampled_from(list(UNITS)),
)
def test_anything_typed_ends_in_a_number_or_a_clear_error(value, kind):
    with contextlib.suppress(ValueError):  # which pydantic reports under the key
        assert not math.isnan(to_si(value, kind))

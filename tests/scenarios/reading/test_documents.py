"""Scenario and study files as editors save them, and quantities as people type them."""

import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scenarios import InputError, load
from tests.support import UNITS, plan_study, to_si

SCENARIO = '# Büro 3\n[backhaul]\n\xa0\xa0latency = "500 µs"\n[[cells]]\npower = "–10 dBm"\n'
STUDY = SCENARIO + '[axes.loss]\nkey = "backhaul.loss"\nvalues = [0, "5 %"]\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1250"]
)
def test_encodings_and_line_ends(encoding, line_end, tmp_path):
    for name, text in {"one.toml": SCENARIO, "study.toml": STUDY}.items():
        (tmp_path / name).write_bytes(text.replace("\n", line_end).encode(encoding))
    scenario = load(tmp_path / "one.toml")
    assert (scenario.backhaul.latency, scenario.cells[0].power) == (5e-4, 1e-4)
    assert plan_study(tmp_path / "study.toml", {})[0].axes["loss"].values == [0, 0.05]


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("s.toml", '[channel]\nfile = "büro.npz"'.encode("cp1252"), "channel.file.*UTF-8"),
        ("s.toml", 'title = "表"\n'.encode("cp932"), "UTF-8"),
        ("s.toml", "seed = 12".encode("utf-16")[:-1], "cut off"),
        ("s.toml", b"seed = " + b"9" * 5000, "too many digits"),
        ("s.toml", b"seed = 0x" + b"f" * 5000, "seed.*too many digits"),
        ("s.toml", b"seed = " + b"[" * 5000 + b"]" * 5000, "nested"),
        ("s.toml", b"a." * 2000 + b"a = 1", "nested"),
        ("s.json", b"[" * 100_000, "nested"),
        ("s.json", b'{"seed": 1, "seed": 2}', "seed stands twice"),
        ("s.json", b"[1]", "table of keys"),
        ("s.toml", b'[channel]\nfile = "a\\u0000b"', "no such file"),
        ("s.toml", b'[channel]\nfile = "C:\\data\\h.npz"\n', "single quotes"),
        ("s.toml", "[backhaul]\nlatency = “1 ms”\n".encode(), "straight quotes"),
        ("s.toml", b"[backhaul]\nloss = 0,1\n", "decimal point"),
        ("s.toml", b"seed = 1\nseed = 2\n", "only once"),
        ("s.toml", b"1 = 2", "unknown key"),
        ("s.toml", bytes(range(256)), "not text"),
        ("s.npz", b"PK", "channel.file="),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_ends_in_a_short_error(name, data, words, tmp_path):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=words) as caught:
        load(tmp_path / name)
    assert len(str(caught.value).replace(str(tmp_path), "")) < 250


@pytest.mark.parametrize(
    "source",
    [
        "a\0b.toml",
        "x" * 5000,
        "~no-such-user/s.toml",
        ".",
        {1: 2},
        {"radio": {1: 2}},
        {"seed": 9**99},
    ],
    ids=range(7),
)
def test_a_bad_source_ends_in_a_short_error(source):
    with pytest.raises(InputError) as caught:
        load(source)
    assert len(str(caught.value)) < 500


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

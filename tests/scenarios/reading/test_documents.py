"""Scenario and study files as editors save them, and quantities as people type them."""

import re

import pytest

from scenarios import InputError, load
from tests.support import cellcoop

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
    assert re.search(
        r"backhaul.loss = 0, 0\.05 *\n", cellcoop("check", tmp_path / "study.toml").stdout
    )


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

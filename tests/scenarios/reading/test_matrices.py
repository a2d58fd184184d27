"""CSV files that are just a matrix, and one [[cells]] table for a file's stations."""

import numpy as np
import pytest

from scenarios import InputError, load
from tests.scenarios.reading.samples import (
    AMPLITUDE,
    GAIN,
    assert_reads,
    assert_refused,
    csv_text,
    read,
    written,
)

AXES = ["user", "subcarrier"]
TEXT = "0.5,0.25,0.125\n1.5,2.5,0.75\n"
VALUES = np.array([[[0.5, 0.25, 0.125], [1.5, 2.5, 0.75]]])


def writematrix(path, matrix):
    def number(x):
        return f"{x.real:.15g}{x.imag:+.15g}i" if np.iscomplexobj(x) else f"{x:.15g}"

    path.write_text("".join(",".join(map(number, row)) + "\n" for row in matrix))


def with_comments(path, matrix):
    np.savetxt(path, matrix, delimiter=",", header="user by subcarrier", footer="the end")


@pytest.fixture
def saved(tmp_path):
    def save(text, name="h.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


@pytest.mark.parametrize("write", [writematrix, np.savetxt, with_comments])
@pytest.mark.parametrize("values", [GAIN, AMPLITUDE], ids=["real", "complex"])
@pytest.mark.parametrize("suffix", ["csv", "txt"])
def test_alone_and_one_a_station(tmp_path, write, values, suffix):
    for station, matrix in enumerate(values):
        write(tmp_path / f"bs{station + 1}.{suffix}", matrix)
    notes = assert_reads(tmp_path / f"bs*.{suffix}", axes=["station", *AXES])
    assert "Warning" not in notes
    assert "station (2) × user (5) × subcarrier (16)" in assert_reads(tmp_path / f"bs*.{suffix}")
    assert_reads(tmp_path / f"bs2.{suffix}", GAIN[1:], (5,), axes=AXES)
    assert_refused(tmp_path / f"bs2.{suffix}", "plain matrix", "channel.axes")


def test_other_axes_and_units(tmp_path):
    np.savetxt(path := tmp_path / "h.csv", -10 * np.log10(GAIN[..., 0].T))
    keys = {"axes": ["user", "station"], "serving": [1, 1, 2, 2, 2]}
    assert_reads(path, GAIN[..., :1], unit="dB loss", **keys)
    assert_refused(path, "5×2", "not the 3 named", axes=["station", *AXES])
    for station in range(2):
        np.savetxt(tmp_path / f"bs{station}.csv", GAIN[station, :, 0])
    assert_reads(tmp_path / "bs*.csv", GAIN[..., :1], **keys | {"axes": ["station", "user"]})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("text", "noted"),
    [
        *((TEXT.replace(",", sign).replace(".", ","), "") for sign in (";", "\t", " ", "|")),
        ('"0,5","0,25","0,125"\r\n"1,5","2,5","0,75"\r\n', ""),
        (TEXT.replace(",", ", "), ""),
        ("Room 2.14\n\nVar1,Var2,Var3\n" + TEXT, "Line 3 of the channel file was skipped"),
        (",,,\n,0.5,0.25,0.125,\n,1.5,2.5,0.75,\n", "Empty columns"),
        (TEXT.replace("\n", "\n# next station\n"), "line 2 of h.csv has no numbers"),
        (TEXT.rstrip(), "may be cut off"),
    ],
)
def test_as_people_save_it(saved, text, noted, encoding):
    assert noted in assert_reads(saved(text, encoding=encoding), VALUES, (2,), axes=AXES)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,2,3\n" + TEXT, ["first row runs from 1 to 3", "labels"]),
        ("2.40e9,2.41e9,2.42e9\n" + TEXT, ["first row", "labels"]),
        ("1,0.5\n2,0.25\n3,0.75\n", ["first column runs from 1 to 3", "labels"]),
        ("#N/A,#N/A,#N/A\n" + TEXT, ["line 1", "#N/A"]),
        ("n/a,0.5,0.5\n" + TEXT, ["line 1", "n/a"]),
        (TEXT + "0.5,0.5\n", ["line 3 has 2 fields", "line 1 has 3"]),
        (TEXT + "0.5,,0.5\n", ["line 3", "field 2 is empty"]),
        (TEXT + "0.5,NaN,0.5\n", ["user 2, subcarrier 1", "NaN"]),
        ("1.25e-10,2.25e-10\n3.25e-10,4.2", ["cut off"]),
        ("-80.5,-90.5\n", ["negative", '"dB"']),
        ("90,80,70\n", ["integers", "channel.unit"]),
        ("-80,5\n-90,25\n", ["channel.decimal"]),
        (csv_text(), ["columns name its axes"]),
        ("", ["cut off"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_refusals(saved, text, words):
    assert_refused(saved(text), *words, axes=AXES)


def test_the_decimal_mark_decides_what_a_comma_is(saved):
    path, keys = saved("80,5\n90,25\n"), {"axes": AXES, "unit": "dB loss"}
    for decimal, losses in {",": [[80.5], [90.25]], ".": [[80, 5], [90, 25]]}.items():
        assert_reads(path, 10 ** (-np.array([losses]) / 10), (2,), decimal=decimal, **keys)


def test_indices_over_whole_decibels_draw_a_warning(saved):
    notes = read(saved("0,1,2\n-80,-85,-90\n"), axes=AXES, unit="dB").notes
    assert any("first row" in note for note in notes)


def test_a_fault_names_its_file(saved, tmp_path):
    saved(TEXT, "bs1.csv")
    faults = {
        TEXT.replace("2.5", "x"): ["bs2.csv", "line 2"],
        "0.5,0.5,0.5\n": ["2×3", "bs2.csv", "1×3"],
        csv_text(): ["bs2.csv", "one CSV file"],
    }
    for text, words in faults.items():
        saved(text, "bs2.csv")
        assert_refused(tmp_path / "bs*.csv", *words)


@pytest.mark.parametrize("name", ["h.npz", "h.csv"])
def test_one_table_serves_all_stations(tmp_path, name):
    channel, cell = {"file": str(written(tmp_path, name))}, {"power": "3 W"}
    one, each = (load({"channel": channel, "cells": [cell] * count}) for count in (1, 2))
    assert one.to_dict() == each.to_dict()
    changed = load({"channel": channel, "cells": [cell]}, {"cells.1.power": "5 W"})
    assert [(cell.power, cell.users) for cell in changed.cells] == [(3, 2), (5, 3)]
    with pytest.raises(InputError, match="one for all"):
        load({"channel": channel, "cells": [cell] * 3})


@pytest.mark.parametrize("stations", [1, 2, 3])
def test_a_preset_whose_cells_are_alike_takes_any_number_of_stations(tmp_path, stations):
    np.savetxt(path := tmp_path / "h.csv", np.eye(stations) + 0.1)
    keys = {"channel.file": str(path), "channel.axes": ["station", "user"]}
    assert [cell.users for cell in load("two-macro", keys).cells] == [1] * stations

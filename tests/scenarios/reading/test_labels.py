"""CSV matrices with labelled rows and columns. No label may be read as a gain in silence."""

import csv
from itertools import product

import numpy as np
import pandas as pd
import pytest

from scenarios import InputError
from tests.scenarios.reading.samples import AMPLITUDE, GAIN, assert_reads, assert_refused, read

AXES = ["user", "subcarrier"]
VALUES = np.array([[0.5, 0.25, 0.125], [1.5, 2.5, 0.75], [0.375, 0.0625, 3.5]])
INDICES = {
    "default": lambda n: range(n),
    "from 1": lambda n: range(1, n + 1),
    "shuffled": lambda n: [2, 0, 1][-n:],
    "identifiers": lambda n: [117, 103, 108][:n],
    "hertz": lambda n: 2.4e9 + 15e3 * np.arange(n),
    "gigahertz": lambda n: [2.412, 2.437, 2.462][:n],
    "numbered": lambda n: [f"UE {k + 1}" for k in range(n)],
    "with units": lambda n: [f"{k + 1}.5 GHz" for k in range(n)],
    "words": lambda n: ["Büro", "hall, east", "lab"][:n],
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "h.csv"


def reads(path, values, **keys):
    return assert_reads(path, values[None], (len(values),), axes=AXES, **keys)


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"sep": ";", "decimal": ",", "encoding": "utf-8-sig", "lineterminator": "\r\n"},
        {"sep": "\t", "encoding": "utf-16"},
        {"quoting": csv.QUOTE_ALL},
        {"index_label": "User ID"},
        {"index_label": "user\\subcarrier", "sep": ";", "decimal": ","},
        {"index_label": "Unnamed: 0"},
    ],
    ids=str,
)
@pytest.mark.parametrize("labels", INDICES)
def test_as_pandas_saves_it(path, labels, how):
    for rows, columns in (labels, "default"), ("default", labels), (labels, "numbered"):
        frame = pd.DataFrame(VALUES, INDICES[rows](3), INDICES[columns](3))
        frame.to_csv(path, **how)
        notes = reads(path, VALUES)
        assert "rows labelled" in notes
        assert "Warning" not in notes


@pytest.mark.parametrize("shape", [(1, 1), (1, 3), (3, 1), (2, 2)])
def test_small_frames_and_whole_decibels(path, shape):
    loss = np.arange(80, 89).reshape(3, 3)[: shape[0], : shape[1]]
    for sign, unit in (1, "dB loss"), (-1, "dB"):
        pd.DataFrame(sign * loss).to_csv(path)
        reads(path, 10 ** (-loss / 10), unit=unit, decimal=".")


@pytest.mark.parametrize("values", [GAIN, AMPLITUDE], ids=["real", "complex"])
@pytest.mark.parametrize(
    "how", [{}, {"index": False}, {"header": False}, {"index_label": False}, {"sep": " "}], ids=str
)
@pytest.mark.parametrize("index", [None, [*"abcde"]])
def test_one_frame_a_station(tmp_path, values, how, index):
    for station, matrix in enumerate(values):
        pd.DataFrame(matrix, index).to_csv(tmp_path / f"bs{station}.csv", **how)
    assert "Warning" not in assert_reads(tmp_path / "bs*.csv", axes=["station", *AXES])


@pytest.mark.parametrize(
    "text",
    [
        '"","V1","V2"\n"1",0.5,0.25\n"2",1.5,2.5\n',
        '"V1" "V2"\n"1" 0.5 0.25\n"2" 1.5 2.5\n',
        "Row,Var1,Var2\nue1,0.5,0.25\nue2,1.5,2.5\n",
        "Room 2.14;;;;\n;;;;\n;;1;2;\n;UE 1;0,5;0,25;\n;UE 2;1,5;2,5;\n;;;;\n",
        "sep=;\nNutzer;1;2\n1;0,5;0,25\n2;1,5;2,5\n",
        "Frequency (GHz),BS1,BS2\n2.412,0.5,0.25\n2.437,1.5,2.5\n",
        ",BS1,BS2\n,linear,linear\n1,0.5,0.25\n2,1.5,2.5\n",
        "       0     1\nue1  0.5  0.25\nue2  1.5  2.50\n",
        "ue1 0,5 0,25\nue2 1,5 2,5\n",
        "UE 1, 0.5, 0.25\nUE 2, 1.5, 2.5\n",
    ],
)
def test_as_spreadsheets_and_other_programs_save_it(path, text):
    path.write_text(text, encoding="utf-8")
    assert "Warning" not in reads(path, np.array([[0.5, 0.25], [1.5, 2.5]]))


def test_labels_in_doubt_are_never_silently_gains(path):
    for labels, rows, columns, side in product(INDICES, (1, 2, 3), (1, 2, 3), ("index", "header")):
        if labels != "default" and side == "header":  # with neither, they are just numbers
            continue
        values = VALUES[:rows, :columns]
        for named in INDICES["default"], INDICES["numbered"]:
            frame = pd.DataFrame(values, INDICES[labels](rows), named(columns))
            for how in {}, {"index": False}, {"header": labels != "default"}:
                frame.to_csv(path, **how)
                try:
                    found = read(path, axes=AXES, unit="dB loss", decimal=".")
                except InputError:
                    continue
                is_right = np.array_equal(
                    found.gain[0, 0, 0].round(9), (10 ** (-values / 10)).round(9)
                )
                assert is_right or "label" in " ".join(
                    note for note in found.notes if note.startswith("Warning")
                ), path.read_text()


@pytest.mark.parametrize(
    ("text", "loss"),
    [
        ("80,85,90\n81,86,91\n82,87,92\n", [[80, 85, 90], [81, 86, 91], [82, 87, 92]]),
        ("direct,cross1,cross2\n80,90.5,95\n81,91,96\n", [[80, 90.5, 95], [81, 91, 96]]),
        (",Losses\n80,90.5\n81,91\n", [[80, 90.5], [81, 91]]),
        ("Run1,Run2\n80,85,90\n81,86,91\n", [[80, 85, 90], [81, 86, 91]]),
        ("80,85.5\n81,86\n\xa0\n", [[80, 85.5], [81, 86]]),
        ("Losses\n1,90.5\n2,91\n", [[1, 90.5], [2, 91]]),
        ("Seed,3\n80.5,90,\n81,91,\n", [[80.5, 90], [81, 91]]),
        (",a,b\n,80,90.5\n,81,91\n", [[80, 90.5], [81, 91]]),
        ("0,1\n1,0.5\n", [[0, 1], [1, 0.5]]),
        ("Infinity,80.5\n70.5,90\n", [[np.inf, 80.5], [70.5, 90]]),
    ],
)
def test_gains_that_resemble_labels_stay_gains(path, text, loss):
    path.write_text(text, encoding="utf-8")
    reads(path, 10 ** (-np.array(loss) / 10), unit="dB loss")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (",0.25,0.5\n0.5,0.25,0.75\n0.75,1.5,2.5\n", ["line 1", "field 1 is empty"]),
        (",80,85\n81,83,90\n82,84,91\n", ["line 1", "field 1 is empty", '"index"']),
        ("#N/A,0.5\n#N/A,0.25\n", ["neither"]),
        (",0,1\n0,0.5,0.25\n1,,2.5\n", ["line 3", "field 2 is empty"]),
        (",0,1\n0,0.5,0.25\n1,,\n", ["line 3 has 1 fields"]),
        ("ue1,0.5,0.25\nue2,0.5,0.25\nue3,0.5\n", ["line 3 has 2 fields"]),
        ("ue1,0.5\nue2,0.5,0.25\nue3,0.5,0.25\n", ["line 2 has 3 fields"]),
        ("ue1,n/a\nue2,0.5,0.25\nue3,0.5,0.25\n", ["line 1"]),
        ("ue1,n/a,n/a\nue2,0.5,0.25\nue3,0.5,0.25\n", ["line 1"]),
        ("ue1,,\nue2,0.5,0.25\nue3,0.5,0.25\n", ["line 1"]),
        (",0,1\n0,0.5,0.25\n1,1.5,2.5\n0,0.5,0.25\n", ["'0' is repeated", "bs*.csv"]),
        (",,0,1\n0,0,0.5,0.25\n0,1,1.5,2.5\n", ["line 1", "one column of labels"]),
        ("station,user,a,b\n0,0,0.5,0.25\n0,1,1.5,2.5\n", ["repeated"]),
        ("user,serving,a,b\nue1,2,0.5,0.25\nue2,1,1.5,2.5\n", ["'serving'", "one column"]),
        (",Unnamed: 0,0,1\n0,0,0.5,0.25\n1,1,1.5,2.5\n", ["line 1", "one column of labels"]),
        (",a,b\nue1,0.5,0.25\nue2,1.5,2.5\nTotal,2,2.75\n", ["'Total'", "remove it"]),
        (",0,1,mean\n0,0.5,0.25,0.375\n1,1.5,2.5,2\n", ["line 1"]),
        (",0,1,mean\nue1,0.5,0.25,0.375\nue2,1.5,2.5,2\n", ["line 1"]),
        ("Nutzer,2.5,1.5,mean\nue1,0.5,0.25,0.375\n", ["line 1", "'mean'"]),
    ],
)
def test_refusals(path, text, words):
    path.write_text(text, encoding="utf-8")
    assert_refused(path, *words, axes=AXES)


def test_a_label_unlike_the_others_is_warned_of(path):
    path.write_text(",f1,f2,Mittel\nue1,0.5,0.25,0.375\nue2,1.5,2.5,2\n")
    assert "Warning: the column labelled 'Mittel'" in " ".join(read(path, axes=AXES).notes)


def test_the_word_index_in_the_corner_settles_any_doubt(path):
    text = ",2.5,1.5\n0.7,0.5,0.25\n0.2,1.5,2.5\n"
    path.write_text(text)
    assert_refused(path, "line 1", '"index"', axes=AXES)
    path.write_text("Index" + text)
    reads(path, np.array([[0.5, 0.25], [1.5, 2.5]]))


def test_files_that_are_joined_must_agree_in_their_labels(tmp_path):
    keys = {"axes": ["station", *AXES]}
    first, second = (pd.DataFrame(matrix) for matrix in GAIN)
    first.to_csv(tmp_path / "bs1.csv")
    for reordered in second[::-1], second.iloc[:, ::-1]:
        reordered.to_csv(tmp_path / "bs2.csv")
        assert_refused(tmp_path / "bs*.csv", "bs1.csv and bs2.csv", "another order", **keys)
    second.set_axis(range(1, 6)).to_csv(tmp_path / "bs2.csv")
    assert "joined by position" in assert_reads(tmp_path / "bs*.csv", **keys)


@pytest.mark.parametrize(("offset_db", "scale"), [(18, "-18 dB"), (18 + 104, "-122 dB")])
def test_received_power_and_snr_as_the_guide_reads_them(path, offset_db, scale):
    pd.DataFrame(10 * np.log10(GAIN[0] * 1e-10) + offset_db).to_csv(path)
    assert "Warning" not in reads(path, GAIN[0] * 1e-10, unit="dB", scale=scale)


def test_only_unscaled_levels_above_0_db_are_suspected_of_being_losses(path):
    pd.DataFrame(np.full((2, 2), 30.5)).to_csv(path)
    for scale, is_suspected in (None, True), ("-122 dB", False):
        notes = " ".join(read(path, axes=AXES, unit="dB", scale=scale).notes)
        assert ("dB loss" in notes) == is_suspected

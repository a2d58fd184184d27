"""Octave's plain `save` is read, and its other formats are named."""

import gzip
import struct

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from scenarios import InputError, simulate
from tests.scenarios.reading.samples import (
    AMPLITUDE,
    GAIN,
    SERVING,
    assert_reads,
    assert_refused,
    csv_text,
    octave_entry,
    octave_text,
    read,
    scenario_of,
)
from tests.support import size_limits

CHANNEL = octave_text({"gain": AMPLITUDE, "serving": SERVING + 1.0})
ONE_CELL = {"axes": ["user", "subcarrier"], "unit": "linear"}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="h.mat"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def entry(name, kind, *lines):
    return "\n".join([f"# name: {name}", f"# type: {kind}", *lines, "\n\n"])


def test_octaves_own_text_gives_the_same_run_as_its_v7(reference):
    keys = {"variable": "H", "axes": ["user", "subcarrier", "station"], "serving": "bs"}
    text, v7 = (scenario_of(reference / f"octave_{kind}.mat", **keys) for kind in ("text", "v7"))
    np.testing.assert_array_equal(text.recording.gain, v7.recording.gain)
    assert simulate(text).cell_rates == simulate(v7).cell_rates


@pytest.mark.parametrize(
    ("kind", "lines", "expected"),
    [
        ("scalar", ["2.5"], [[2.5]]),
        ("global scalar", ["2.5"], [[2.5]]),
        ("uint8 scalar", ["3"], [[3]]),
        ("float scalar", ["0.1"], [[np.float32(0.1)]]),
        ("matrix", ["# rows: 2", "# columns: 3", " 1 2 3", " 4 5 6"], [[1, 2, 3], [4, 5, 6]]),
        ("int16 matrix", ["# ndims: 2", " 2 3", *"142536"], [[1, 2, 3], [4, 5, 6]]),
        ("diagonal matrix", ["# rows: 2", "# columns: 3", "7", "8"], [[7, 0, 0], [0, 8, 0]]),
        ("complex scalar", ["(3,-4)"], [[25]]),
        ("float complex matrix", ["# rows: 1", "# columns: 2", " (3,4) (0,2)"], [[25, 4]]),
        ("double_range", ["# base, limit, increment", "0 0.3 0.1"], [[0, 0.1, 0.2, 0.3]]),
        ("range", ["# base, limit, increment", "9 2 -2"], [[9, 7, 5, 3]]),
        ("range", ["# base, length, increment", "2 3 0"], [[2, 2, 2]]),
        ("lazy_index", [octave_entry("index_value", np.array([1.0, 3]))], [[1, 3]]),
    ],
)
def test_each_type_of_number(saved, kind, lines, expected):
    keys = ONE_CELL | {"unit": "amplitude"} if "complex" in kind else ONE_CELL
    gain = np.array([expected], float)
    assert_reads(saved(entry("H", kind, *lines)), gain, (len(expected),), **keys)


def test_windows_line_ends_encodings_and_any_name(saved):
    for name, encoding in {"h.mat": "utf-8-sig", "h.txt": "utf-16", "h": "ascii"}.items():
        assert_reads(saved(CHANNEL.replace("\n", "\r\n").encode(encoding), name))


def test_infinite_and_missing_values(saved):
    def row(text):
        return saved(entry("gain_db", "matrix", "# rows: 1", "# columns: 2", f" -10 {text}"))

    assert_reads(row("-Inf"), np.array([[[0.1, 0]]]), (1,), axes=["subcarrier"])
    for text, shown in {"Inf": "inf", "NaN": "NaN", "NA": "NaN"}.items():
        assert_refused(row(text), "subcarrier 1", shown, axes=["subcarrier"])


def test_struct_arrays(saved):
    links = [octave_entry("<cell-element>", AMPLITUDE[m, k]) for k in range(5) for m in range(2)]
    field = entry("h", "cell", "# rows: 2", "# columns: 5", *links)
    path = saved(entry("link", "struct", "# ndims: 2", " 2 5", "# length: 1", field))
    assert_reads(path, variable="link(*,*).h", axes=["station", "user", "subcarrier"])
    field = entry("h", "cell", "# rows: 1", "# columns: 1", octave_entry("<cell-element>", GAIN))
    path = saved(entry("one", "struct", "# ndims: 2", " 1 1", "# length: 1", field))
    assert_reads(path, variable="one.h")


def test_a_whole_workspace(saved):
    decoy = octave_entry("gain", 2 * GAIN)
    words = f"é\r\n{decoy}"
    others = [
        entry("note", "string", "# elements: 1", f"# length: {len(words.encode())}", words),
        entry("rows", "sq_string", "# elements: 2", "# length: 2", "ab", "# length: 2", "cd"),
        entry("block", "sq_string", "# ndims: 3", " 1 2 2", "aaaa"),
        entry("f", "function handle", "@<anonymous>", "@(x) x * gain", "# length: 1", decoy),
        entry("object", "class", "# classname: link", "# length: 1", decoy),
        entry("s", "sparse matrix", "# nnz: 1", "# rows: 2", "# columns: 2", "1 1 1"),
        entry("none", "null_matrix", "# rows: 0", "# columns: 0"),
        entry("endless", "double_range", "# base, limit, increment", "1 Inf 1"),
    ]
    assert_reads(saved(CHANNEL + "".join(others)))


def test_the_last_of_appended_variables_counts(saved):
    old, new = (np.fromiter(gains, object) for gains in ([*GAIN, GAIN[0]], GAIN))
    assert_reads(saved(octave_text({"H": old}) + octave_text({"H": new})), variable="H{*}")


def test_every_cut_within_a_variable_is_refused(saved):
    links = np.fromiter(AMPLITUDE[:, 1:3, :2], object)
    text = octave_text({"s": {"H": links, "cube": np.ones((1, 1, 2))}}).rstrip() + "\n"
    assert_reads(saved(text), GAIN[:, 1:3, :2], (1, 1), variable="s.H{*}")
    for length in range(len(text)):
        assert_refused(saved(text[:length]), "cut off", variable="s.H{*}")
    after = CHANNEL.index("# name: serving")
    for length in range(after + 1, len(CHANNEL.rstrip()) + 1):
        assert_refused(saved(CHANNEL[:length]), "cut off")


@pytest.mark.parametrize(
    "rows", [" 1 2\n 3", " 1 2 3\n 4", " 1 2\n 3 4\n 5 6", " 1 2\n 3 4x", " 1,5 2\n 3 4", ""]
)
def test_damaged_numbers_are_located(saved, rows):
    path = saved(entry("H", "matrix", "# rows: 2", "# columns: 2", rows))
    assert_refused(path, "line 5", "4 numbers", "damaged", **ONE_CELL)


def test_a_lost_heading_does_not_lose_a_variable(saved):
    for heading in ("# name: serving\n", "# type: matrix\n"):
        assert_refused(saved(CHANNEL.replace(heading, "")), "line 168", "damaged")
    assert_refused(saved(CHANNEL + "# name: c\n# type: object\n"), "cut off", "only arrays")


def test_limits(saved, monkeypatch):
    def refused(text, *words):
        assert_refused(saved(text), *words, "limit", **ONE_CELL)

    refused(entry("H", "range", "1 1e12 1"), "unpacks to")
    refused(entry("H", "range", "1 70000 1"), "subcarrier axis")
    refused(entry("H", "diagonal matrix", "# rows: 1", f"# columns: {10**12}", "1"), "unpacks to")
    refused(entry("H", "cell", "# rows: 100000", "# columns: 100000"), "arrays")
    refused(entry("H", "cell", "# rows: 1", "# columns: 1") * 2000, "arrays")
    monkeypatch.setattr(size_limits, "CSV_BYTES", 1000)
    refused(CHANNEL, "bytes")


def test_a_csv_file_with_a_title_like_octaves_stays_csv(saved):
    for title in ("# Created by Octave\n", "# name: room\n# type: matrix\n", "2.40000000e+09\n"):
        for encoding in ("utf-8", "utf-16"):
            assert_reads(saved((title + csv_text()).encode(encoding), "h.txt"))


@pytest.mark.parametrize("name", ["h.mat", "h.dat"])
def test_other_formats_are_named(saved, name):
    def assert_named(path, origin):
        with pytest.raises(InputError, match=f"{origin}.*use save -v7") as refusal:
            read(path)
        assert "cut off" not in str(refusal.value)

    assert_named(saved(b"Octave-1-L\0\1\0\0\0H", name), "-binary or -float-binary")
    assert_named(saved(gzip.compress(CHANNEL.encode()), name), "gzip.*-zip")
    assert_named(saved(" 6.37657065e-01 9.20227721e-03\n", name), "-ascii")
    assert_named(path := saved(struct.pack(">5i2sd", 1000, 1, 1, 0, 2, b"H", 1), name), "version 4")
    savemat(path, {"H": AMPLITUDE[0]}, format="4", appendmat=False)
    assert_named(path, "version 4")
    with h5py.File(path, "w") as file:
        file.create_group("H").attrs["OCTAVE_NEW_FORMAT"] = 1
    assert_named(path, "Octave's save -hdf5")

"""Every format gives the same channel, and a damaged or oversized file gives none."""

import hashlib
import io
import os
import pickle
import struct
import subprocess
import sys
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from scenarios import InputError, load, simulate
from tests.scenarios.reading.samples import (
    AMPLITUDE,
    GAIN,
    SERVING,
    WRITERS,
    assert_reads,
    assert_refused,
    read,
    save_hdf5,
    save_v5,
    save_v73,
    scenario_of,
    written,
)
from tests.support import Seam, size_limits


def assert_same_run(one, other):
    one, other = simulate(one), simulate(other)
    assert (one.status, one.rounds) == (other.status, other.rounds)
    assert one.allocation.user == other.allocation.user
    assert one.cell_rates == pytest.approx(other.cell_rates, rel=1e-9)


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_run(name, tmp_path):
    path = written(tmp_path, name)
    assert_reads(path)
    np.savez(tmp_path / "clean.npz", gain=GAIN, serving=SERVING)
    assert_same_run(scenario_of(path), scenario_of(tmp_path / "clean.npz"))
    recorded = simulate(scenario_of(path)).to_dict()["scenario"]["channel"]["sha256"]
    assert recorded == hashlib.sha256(path.read_bytes()).hexdigest()


def test_the_lecture_room_gives_the_same_run_from_numpy_and_matlab(reference):
    noise = {"radio.noise_density": "-167 dBm/Hz"}
    files = [str(reference / f"lecture_room.{suffix}") for suffix in ("npz", "mat")]
    assert_same_run(*(load({"channel": {"file": file}}, noise) for file in files))


def test_files_that_matlab_itself_wrote():
    folder = Path(scipy.io.matlab.__file__).parent / "tests/data"
    if not (folder / "testhdf5_7.4_GLNX86.mat").exists():
        pytest.skip("needs SciPy's test data")
    counting = np.arange(1.0, 25).reshape((2, 3, 4), order="F")
    for version in ("6.1_SOL2", "7.4_GLNX86"):  # big-endian; compressed and packed as bytes
        assert_reads(folder / f"test3dmatrix_{version}.mat", counting, (1, 2), serving=[1, 2, 2])
    angles = np.arange(9) * np.pi / 4
    row = folder / "testhdf5_7.4_GLNX86.mat"
    assert_reads(row, angles.reshape(1, 1, 9), (1,), axes=["user", "subcarrier"])
    field = {"variable": "teststruct.complexfield", "axes": ["subcarrier"]}
    power = 2 * np.array([[[2, np.e**2, np.pi**2]]])
    assert_reads(folder / "teststruct_7.4_GLNX86.mat", power, (1,), **field)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("shape", [(2, 5, 1), (1, 5, 16), (1, 1, 16), (1, 1, 1), (2, 2, 2)])
def test_axes_of_length_one_are_kept(name, shape, tmp_path):
    part = tuple(map(slice, shape))
    serving = np.minimum(np.arange(shape[1]), shape[0] - 1)
    path = written(tmp_path, name, AMPLITUDE[part], serving)
    assert_reads(path, GAIN[part], tuple(np.bincount(serving)), serving=serving.tolist())


@pytest.mark.parametrize("kind", [">c16", "<c8", ">f8", "<f4"])
@pytest.mark.parametrize("name", ["h.npy", "h.npz", "h.h5"])
def test_byte_order_precision_and_memory_order(name, kind, tmp_path):
    faint = 1e-25 * (AMPLITUDE if "c" in kind else GAIN)  # whose square is zero in float32
    path = written(tmp_path, name, np.asfortranarray(faint.astype(kind)))
    assert_reads(path, GAIN * (1e-50 if "c" in kind else 1e-25), rtol=1e-6)


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_off_file_is_refused(name, tmp_path):
    whole = (path := written(tmp_path, name)).read_bytes()
    for length in [*range(0, len(whole) - 9, len(whole) // 23), len(whole) - 9]:
        path.write_bytes(whole[:length])
        try:
            notes = read(path).notes
        except InputError:
            continue
        # A CSV file's first whole lines can be a valid channel of one station.
        assert (name, whole[length - 1 : length]) == ("h.csv", b"\n")
        assert "may be cut off" in notes[0]


@pytest.mark.parametrize("name", ["h.npz", "packed.npz", "v7.mat"])
def test_a_flipped_bit_is_caught_where_the_format_has_a_checksum(name, tmp_path):
    data = bytearray((path := written(tmp_path, name)).read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    assert_refused(path, "damaged")


def test_an_unknown_type_in_a_mat_file_does_not_crash_scipy(tmp_path):
    path, tag = written(tmp_path, "v6.mat"), struct.pack("2I", 9, GAIN.nbytes)
    path.write_bytes(path.read_bytes().replace(tag, struct.pack("2I", 200, GAIN.nbytes)))
    assert_refused(path, "damaged at byte")


def test_pickles_are_never_loaded(tmp_path):
    class Marker:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "unpickled"),)

    objects = np.array([Marker()])
    np.save(tmp_path / "h.npy", objects)
    np.savez(tmp_path / "h.npz", gain=GAIN, serving=objects)
    np.savez(tmp_path / "extra.npz", gain=GAIN, serving=SERVING, settings=objects)
    (tmp_path / "h.pkl").write_bytes(pickle.dumps(objects))
    assert_refused(tmp_path / "h.npy", "pickled")
    assert_refused(tmp_path / "h.npz", "pickled")
    assert_refused(tmp_path / "h.pkl", "not text")
    assert_reads(tmp_path / "extra.npz")
    assert not (tmp_path / "unpickled").exists()


def test_hdf5_never_leads_to_another_file(tmp_path):
    other = written(tmp_path, "h.h5", GAIN)
    GAIN.tofile(tmp_path / "raw")
    with h5py.File(path := tmp_path / "links.h5", "w") as file:
        file["linked"] = h5py.ExternalLink(other, "/gain")
        file["soft"] = h5py.SoftLink("/linked")
        file["loop"] = file
        raw = [(tmp_path / "raw", 0, GAIN.nbytes)]
        file.create_dataset("stored", GAIN.shape, "f8", external=raw)
        layout = h5py.VirtualLayout(GAIN.shape, "f8")
        layout[:] = h5py.VirtualSource(other, "gain", GAIN.shape)
        file.create_virtual_dataset("virtual", layout)
        file.create_dataset("unwritten", GAIN.shape, "f8")
    for name in ("linked", "soft"):
        assert_refused(path, "no array", variable=name)
    for name in ("stored", "virtual"):
        assert_refused(path, "other files", variable=name)
    assert_refused(path, "never written", variable="unwritten")


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        ((65, 70, 4), "station axis is 65 long"),
        ((2, 4, 70_000), "subcarrier axis"),
        ((10, 1000, 30_000), "300,000,000 gains"),
        ((64, 128_000, 65_536), "unpacks to"),
    ],
)
def test_declared_sizes_are_refused_before_allocating(shape, words, tmp_path):
    header = io.BytesIO()
    description = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(header, description)
    (tmp_path / "h.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(tmp_path / "h.npz", "w") as archive:
        archive.writestr("gain.npy", header.getvalue())
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("gain", shape, "f8", chunks=(1, 1, 4))[0, 0, 0] = 1
    scipy.io.savemat(tmp_path / "h.mat", {"gain": GAIN})
    small, large = struct.pack("3i", *GAIN.shape), struct.pack("3i", *shape)
    (tmp_path / "h.mat").write_bytes((tmp_path / "h.mat").read_bytes().replace(small, large))
    tracemalloc.start()
    try:
        for path in tmp_path.iterdir():
            assert_refused(path, words, "limit")
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_a_cell_array_is_held_to_the_limit_before_it_is_unpacked(tmp_path, monkeypatch):
    save_v5(tmp_path / "h.mat", {"data": {"gain": np.ones((2, 5, 1000))}})
    monkeypatch.setattr(size_limits, "UNPACKED_BYTES", 50_000)
    monkeypatch.setattr(scipy.io, "loadmat", None)
    assert_refused(tmp_path / "h.mat", "unpacks to", "limit")


def test_a_matlab_object_beside_the_gains_does_no_harm(tmp_path):
    flags = struct.pack("<4I", 6, 8, 17, 0) + struct.pack("<2H4s", 1, 1, b"c")
    packed = zlib.compress(struct.pack("<2I", 14, len(flags)) + flags)
    with (path := written(tmp_path, "v7.mat")).open("ab") as file:
        file.write(struct.pack("<2I", 15, len(packed)) + packed)
    assert_reads(path)


@pytest.mark.parametrize("save", [save_v5, save_v73, save_hdf5])
def test_a_wide_band_with_many_users(save, tmp_path):
    gain = np.random.default_rng(1).integers(1, 4, (2, 400, 3300)).astype("f4")
    save(tmp_path / "h.dat", {"gain": gain, "serving": np.arange(400) // 200})
    assert_reads(tmp_path / "h.dat", gain, (200, 200))


def test_what_is_no_channel_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "h.xlsx", "w") as archive:
        archive.writestr("[Content_Types].xml", "")
    (tmp_path / "words.mat").write_text("Room 2.14\n")
    assert_refused(tmp_path / "h.xlsx", "CSV")
    assert_refused(tmp_path / "words.mat", "-v7")
    for name in ("", "absent.npz", "a\0b.npz", "x" * 5000, "absent/*.npy", "a\0/*.npy", "*.npy"):
        assert_refused(tmp_path / name)


@pytest.mark.parametrize("settled", [0, Seam.FILE_SETTLED_NS.original])
def test_a_file_is_read_once_until_it_changes(settled, tmp_path, monkeypatch):
    monkeypatch.setattr(Seam.FILE_SETTLED_NS, settled)
    first = read(path := written(tmp_path, "h.npy"))
    assert read(path) is first
    assert not first.gain.flags.writeable
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(first)).gain, first.gain)
    assert_reads(path, 3 * GAIN, scale=3)
    written(tmp_path, "h.npy", 2 * AMPLITUDE)
    if not settled:
        os.utime(path, (1, 1))
    assert_reads(path, 4 * GAIN)
    assert_refused(path, "channel.sha256", sha256=first.sha256)


def test_only_the_formats_own_library_is_imported(tmp_path):
    script = (
        "import sys, scenarios; scenarios.load({'channel': {'file': sys.argv[1]}});"
        "print({'h5py', 'scipy.io', 'pyarrow', 'numba', 'matplotlib'} & sys.modules.keys())"
    )
    command = [sys.executable, "-c", script, written(tmp_path, "h.npz")]
    assert subprocess.check_output(command, text=True).strip() == "set()"

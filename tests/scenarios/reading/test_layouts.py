"""Other tools' layouts load through keys, and what is ambiguous asks for the key."""

import numpy as np
import pytest

from scenarios import InputError, load, simulate
from tests.scenarios.reading.samples import (
    AMPLITUDE,
    GAIN,
    SERVING,
    as_matlab,
    assert_reads,
    assert_refused,
    cell,
    read,
    save_hdf5,
    save_octave,
    save_v5,
    save_v73,
    scenario_of,
    written,
)
from tests.support import gains_by_cell, notes_on, plan_study

in_matlab = pytest.mark.parametrize("save", [save_v5, save_v73, save_octave])
ANTENNAS = ["rx_antenna", "tx_antenna"]


@pytest.fixture
def npz(tmp_path):
    def save(**arrays):
        np.savez(tmp_path / "h.npz", **arrays)
        return tmp_path / "h.npz"

    return save


def test_sionna(npz):
    batch, symbol, antenna = np.array([1, 2, 3]), np.array([1, 5]), np.array([7, 1, 9, 11])
    h = np.einsum("b,s,a,mkn->bkmasn", batch, symbol, antenna, AMPLITUDE)[:, :, None]
    axes = ["batch", "user", "rx_antenna", "station", "tx_antenna", "time", "subcarrier"]
    path, expected = npz(h_freq=h), np.einsum("b,s,mkn->bsmkn", batch**2, symbol**2, GAIN)
    assert_refused(path, "3×5×1×2×4×2×16", "channel.axes")
    assert_refused(path, "7 axes, not the 6 named", axes=axes[1:])
    assert_refused(path, "channel.tx_antenna, from 0 to 3", axes=axes)
    assert_refused(path, "channel.tx_antenna, from 0 to 3", axes=axes, tx_antenna=4)
    assert "2 time steps are replayed" in assert_reads(path, expected, axes=axes, tx_antenna=1)
    assert_reads(path, expected[:, 1:], axes=axes, tx_antenna=1, snapshot=1)

    document = {"channel": {"file": str(path), "axes": axes, "tx_antenna": 1, "snapshot": 0}}
    assert plan_study(document, {})[0].draws == 3
    np.testing.assert_allclose(gains_by_cell(load(document, {"draw": 2}))[0], 9 * GAIN[:, :2])
    result = simulate(scenario_of(path, axes=axes, tx_antenna=1, slot="50 ms"))
    assert (result.status, result.duration_s) == ("tracking", 0.1)


@in_matlab
@pytest.mark.parametrize("snapshots", [1, 3])
def test_quadriga_in_a_cell_array(save, snapshots, tmp_path):
    steps = np.arange(1, snapshots + 1)
    links = cell(5, 2, entry=lambda k, m: as_matlab(np.outer(AMPLITUDE[m, k], steps)[None, None]))
    save(path := tmp_path / "h.mat", {"H": links, "serving": SERVING[:, None] + 1.0})
    assert_refused(path, "H{*,*}", "channel.variable")
    axes = ["user", "station", *ANTENNAS, "subcarrier", "time"]
    assert_reads(path, np.multiply.outer(steps**2, GAIN), variable="H{*,*}", axes=axes)


@in_matlab
def test_deepmimo_as_matlab_saves_it(save, tmp_path):
    amplitude = AMPLITUDE.copy()
    amplitude[1, 0] = 0  # a blocked link, which MATLAB stores as real

    def link(m, k):
        channel = np.real_if_close(np.outer([5, 1], amplitude[m, k]) / 4)[None]
        return {"channel": channel, "loc": np.ones(3)}

    stations = cell(1, 2, entry=lambda _, m: {"user": cell(1, 5, entry=lambda _, k: link(m, k))})
    save(path := tmp_path / "h.mat", {"DeepMIMO_dataset": stations})
    name = "DeepMIMO_dataset{*}.user{*}.channel"
    keys = {"variable": name, "axes": ["station", "user", *ANTENNAS, "subcarrier"], "tx_antenna": 1}
    assert_refused(path, name)
    assert "channel.scale" in assert_reads(path, abs(amplitude) ** 2 / 16, **keys)
    assert "channel.scale" not in assert_reads(path, abs(amplitude) ** 2, scale=16, **keys)


def test_a_file_a_link_in_the_order_of_the_numbers(tmp_path):
    for m, k in np.ndindex(2, 5):
        np.save(tmp_path / f"ue{k + 8}_bs{m}.npy", AMPLITUDE[m, k])
    path, axes = tmp_path / "ue*_bs*.npy", "user, station, subcarrier"
    assert_refused(path, "channel.axes")
    assert "8, 9, 10, 11, 12" in assert_reads(path, axes=axes)
    recorded = read(path, axes=axes).sha256
    np.save(tmp_path / "ue12_bs1.npy", 2 * AMPLITUDE[1, 4])
    assert_refused(path, "channel.sha256", axes=axes, sha256=recorded)
    np.save(tmp_path / "ue12_bs1.npy", GAIN[1, 4])
    assert_refused(path, "only some", "channel.unit", axes=axes)
    np.save(tmp_path / "ue12_bs1.npy", AMPLITUDE[1, 4, :9])
    assert_refused(path, "16", "ue12_bs1.npy", "9", axes=axes)
    (tmp_path / "ue12_bs1.npy").write_bytes(b"\x93NUMPY")
    assert_refused(path, "ue12_bs1.npy", "cut off", axes=axes)
    (tmp_path / "ue12_bs1.npy").unlink()
    assert_refused(path, "ue12_bs1.npy is missing", axes=axes)


def test_files_must_agree_on_serving(tmp_path):
    for m in range(2):
        np.savez(tmp_path / f"bs{m}.npz", gain=GAIN[m], serving=np.roll(SERVING, m))
    assert_refused(tmp_path / "bs*.npz", "differ in serving")
    assert_reads(tmp_path / "bs*.npz", serving=SERVING.tolist())


def test_lists_groups_and_choosing_a_variable(npz, tmp_path):
    path = npz(south=AMPLITUDE[1], north=AMPLITUDE[0], frequency=np.arange(16.0))
    assert_refused(path, "south (5×16), north (5×16)", "channel.variable")
    assert_refused(path, "no array 'nort'", "north", variable="nort")
    assert_reads(path, variable=["north", "south"])
    assert_reads(npz(H=AMPLITUDE, frequency=np.arange(16.0)))
    assert_refused(npz(H=AMPLITUDE, gain=3.0), "gain", "H", "channel.variable")
    assert_refused(npz(gain=GAIN, gain_db=GAIN), "channel.variable")
    save_hdf5(path := tmp_path / "h.h5", {"a/gain": 2 * GAIN, "b/gain": GAIN})
    assert_refused(path, "a/gain", "b/gain")
    assert_reads(path, variable="/b/gain")


def test_axes_that_cannot_be_told_apart(npz, tmp_path):
    turned = GAIN.transpose(2, 0, 1)
    assert_refused(npz(gain=turned, serving=SERVING), "5 users", "user (2)", "channel.axes")
    assert not assert_reads(npz(gain=turned, serving=SERVING), axes="subcarrier station user")
    assert "channel.axes" in assert_reads(npz(gain=GAIN[..., :5], serving=SERVING), GAIN[..., :5])
    assert_refused(npz(gain=GAIN[0]), "5×16", "channel.axes")
    save_v5(tmp_path / "h.mat", {"gain": GAIN[..., 0]})
    assert_refused(tmp_path / "h.mat", "2×5", "channel.axes")


def test_units(npz):
    decibels = 10 * np.log10(GAIN)
    assert_reads(npz(Gain_dB=decibels))
    assert_refused(npz(gain=decibels), "negative", "dB?", "channel.unit")
    assert_reads(npz(gain=decibels), unit="db")
    assert_refused(npz(pathloss=-decibels), "channel.unit")
    assert_reads(npz(pathloss=-decibels), unit="dB loss")
    assert "0 dB" in " ".join(read(npz(gain_db=GAIN)).notes)
    assert "channel.unit" in assert_reads(npz(H=GAIN))
    assert_reads(npz(H=abs(AMPLITUDE)), 100 * GAIN, unit="amplitude", scale="20 dB")
    assert_refused(npz(gain=AMPLITUDE), "complex", unit="dB")
    whole = np.ceil(10 * GAIN).astype("i1", casting="unsafe")
    assert_refused(npz(gain=whole), "integers", "channel.unit")
    assert_reads(npz(gain=whole), whole.astype(float) ** 2, unit="amplitude")
    assert_refused(npz(gain=GAIN.astype(str)), "not numbers")
    assert_refused(npz(gain=0 * GAIN), "every gain is zero")
    assert_refused(npz(gain=GAIN[:, :0]), "empty")


@pytest.mark.parametrize("name", ["h.npz", "v7.mat", "v73.mat", "octave.mat", "h.h5"])
def test_true_and_false_are_no_gains(name, tmp_path):
    assert_refused(written(tmp_path, name, GAIN > 0.1), "true and false", unit="linear")


@pytest.mark.parametrize(("value", "shown"), [(np.nan, "NaN"), (np.inf, "inf"), (-1, "-1")])
def test_a_bad_gain_is_located(value, shown, npz):
    gain = GAIN.copy()
    gain[1, 3, 7] = value
    path, axes = npz(gain=gain.T), ["subcarrier", "user", "station"]
    assert_refused(path, "subcarrier 7, user 3, station 1", shown, axes=axes)


def test_serving(npz):
    mixed = [2, 0, 3, 1, 4]
    assert "strongest" in assert_reads(npz(gain=GAIN[:, mixed]))
    assert not assert_reads(npz(gain=GAIN[:, mixed], serving=SERVING[None, mixed] + 1.0))
    path = npz(gain=GAIN, serving_bs=[1, 2, 2, 2, 2])
    assert_refused(path, "serving_bs", "channel.serving")
    assert_reads(path, users=(1, 4), serving="serving_bs")
    assert_reads(path, users=(4, 1), serving=[0, 0, 0, 0, 1])
    assert_reads(path, serving="strongest")
    assert_refused(path, "cell has no users", serving=[1] * 5)
    for serving, silent in (([0] * 5, "BS2"), ([2] * 5, "BS1")):
        notes = simulate(load({"channel": {"file": str(path), "serving": serving}})).notes
        assert any(f"{silent} would serve nobody" in note for note in notes)
    assert_refused(path, "no station", serving=[0, 1, 2, 2, 2])
    assert_refused(npz(gain=GAIN, serving=SERVING + 0.5), "whole numbers")
    assert_refused(npz(gain=GAIN, serving=SERVING > 0), "whole numbers")
    assert_refused(npz(gain=GAIN, serving=np.ones((2, 5))), "not a list")
    assert "BS2 would serve nobody" in read(npz(gain=GAIN[:, :2])).notes[-1]
    assert_refused(npz(gain=np.ones((1, 2001, 1))), "2,001 users", "limit")
    batch = npz(gain=[GAIN, GAIN, GAIN[::-1]])
    assert "differs between" in read(batch, axes="batch station user subcarrier").notes[1]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"radio.subcarriers": 64}, "64.*16"),
        ({"cells.0.users": 4}, r"\[4, 3\].*\[2, 3\]"),
        ({"cells": [{}, {}, {}]}, "3 cells.*2 stations"),
        ({"channel.axes": "station,usr,subcarrier"}, "did you mean 'user'"),
        ({"channel.axes": "user,user"}, "twice"),
        ({"channel.variabel": "H"}, "did you mean 'variable'"),
        ({"channel.variable": []}, "list of names"),
        ({"channel.serving": [0, True]}, "station's number"),
        ({"channel.snapshot": 1}, "from 0 to 0"),
        ({"channel.decimal": ","}, "for CSV"),
        ({"channel.file": None, "channel.unit": "dB"}, "set file"),
    ],
)
def test_keys_that_disagree_with_the_file(overrides, words, tmp_path):
    with pytest.raises(InputError, match=words):
        load({"channel": {"file": str(written(tmp_path, "h.npz"))}}, overrides)


@pytest.mark.parametrize(("scale", "warns"), [(1, False), (1e-10, True), (1e8, True)])
def test_a_far_out_snr_is_warned_of(scale, warns, tmp_path):
    notes = notes_on(scenario_of(written(tmp_path, "h.npz"), scale=scale))
    assert any("unit is probably wrong" in note for note in notes) == warns

"""`cellcoop check`."""

import numpy as np
import pytest

from tests.scenarios.reading.samples import GAIN, written
from tests.support import cellcoop


def check(*arguments):
    done = cellcoop("check", *arguments)
    return " ".join((done.stdout + done.stderr).split())


@pytest.mark.parametrize("name", ["v73.mat", "h.csv", "h.npy"])
def test_a_bare_channel_file_shows_each_links_snr(name, tmp_path):
    shown = check(written(tmp_path, name), "--set", "cells.1.power=10W")
    for station, watts in enumerate([1, 10]):
        means = np.array([GAIN[station, :2].mean(), GAIN[station, 2:].mean()])
        own, other = 10 * np.log10(watts * means / (1e-13 * 100e6))
        assert f"BS{station + 1} {own:.1f} {other:.1f}" in shown
    assert "subcarrier (16" in shown
    assert ("strongest" in shown) == (name == "h.npy")


def test_presets_scenarios_and_studies(tmp_path):
    assert "BS1 50.0 43.0" in check("two-macro")
    written(tmp_path, "h.npz")
    (path := tmp_path / "s.toml").write_text('[channel]\nfile = "h.npz"\nscale = 1e-12\n')
    assert "unit is probably wrong" in check(path)
    path.write_text(path.read_text() + '[axes.l]\nkey = "backhaul.latency"\nvalues = ["1ms", 2]\n')
    shown = check(path, "--set", "draws=7")
    assert "2 points × 7 draws = 14 runs" in shown
    assert "backhaul.latency = 0.001, 2" in shown


def test_bad_input_exits_with_two(tmp_path):
    done = cellcoop("check", written(tmp_path, "h.npz", -GAIN))
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "channel.unit" in done.stderr

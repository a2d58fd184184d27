"""A file is hashed only once it is within the limits, and the hash is that of what was read."""

import hashlib
import os

import numpy as np
import pytest

from tests.scenarios.reading.samples import (
    AMPLITUDE,
    GAIN,
    WRITERS,
    assert_reads,
    assert_refused,
    read,
    written,
)
from tests.support import channel_files, size_limits


def forbid_hashing(monkeypatch):
    monkeypatch.setattr(hashlib, "file_digest", lambda *_: pytest.fail("it was hashed"))


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "h.csv"])
@pytest.mark.parametrize(("limit", "most"), [("GAINS", 159)])
def test_what_a_header_rules_out_is_not_hashed(name, limit, most, tmp_path, monkeypatch):
    path = written(tmp_path, name)
    monkeypatch.setattr(size_limits, limit, most)
    forbid_hashing(monkeypatch)
    assert_refused(path, "limit")


@pytest.mark.parametrize("name", ["packed.npz", "v7.mat"])
def test_what_would_unpack_too_far_is_not_hashed(name, tmp_path, monkeypatch):
    path = written(tmp_path, name, np.ones((2, 5, 1000)))
    monkeypatch.setattr(size_limits, "UNPACKED_BYTES", 50_000)
    forbid_hashing(monkeypatch)
    assert_refused(path, "unpacks to", "limit")


def test_a_csv_file_that_has_grown_too_large_is_not_hashed(tmp_path, monkeypatch):
    monkeypatch.setattr(size_limits, "CSV_BYTES", 10_000)
    assert_reads(path := written(tmp_path, "h.csv"))
    os.truncate(path, 10_001)
    forbid_hashing(monkeypatch)
    assert_refused(path, "10,001 bytes", "limit", ".npz")


def test_every_header_of_several_files_comes_first(tmp_path, monkeypatch):
    np.save(tmp_path / "bs1.npy", GAIN[0])
    np.save(tmp_path / "bs2.npy", np.ones((1, 70_000)))
    forbid_hashing(monkeypatch)
    assert_refused(tmp_path / "bs*.npy", "bs2.npy", "70000")


@pytest.mark.parametrize(("name", "reader"), [("h.npy", "read_arrays"), ("h.csv", "read_csv")])
def test_a_file_that_changes_while_it_is_read(name, reader, tmp_path, monkeypatch):
    unchanged = getattr(channel_files, reader)

    def read_and_change(*arguments):
        found = unchanged(*arguments)
        written(tmp_path, name, 2 * AMPLITUDE)
        return found

    monkeypatch.setattr(channel_files, reader, read_and_change)
    assert_refused(written(tmp_path, name), "changed while it was read")


def test_a_known_file_is_not_opened_as_arrays_again(tmp_path, monkeypatch):
    first = read(path := written(tmp_path, "v7.mat"))
    monkeypatch.setattr(channel_files, "check_headers", None)
    assert read(path) is first

"""A study names the true cause when it cannot write, and runs where there are no locks."""

import errno
import fcntl
import os
import shutil
import socket
import sqlite3
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

from scenarios import InputError, StudyStopped, report_study
from tests.support import ROOT, journal_of

TINY = {"draws": 2, "radio": {"subcarriers": 4}}


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(ROOT / "tests/released/v1/study", tmp_path / "a study?")


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def no_locks(request, monkeypatch):
    def connect(database, real=sqlite3.connect, **options):
        if not str(database).endswith("?nolock=1"):  # SQLite's own calls are out of reach
            raise sqlite3.OperationalError("disk I/O error")
        return real(database, **options)

    fault = OSError(request.param, os.strerror(request.param))
    for call in ("flock", "lockf"):
        monkeypatch.setattr(fcntl, call, mock.Mock(side_effect=fault))
    monkeypatch.setattr(sqlite3, "connect", connect)


def test_without_locks_a_study_opens_with_a_warning_and_for_one_process(folder, no_locks, capsys):
    with journal_of(folder) as journal:
        assert journal.count_finished() == 6
        with pytest.raises(InputError, match=r"another process.*no locks"):
            report_study(folder)
        assert len(list(folder.glob(".writer-*"))) == 1
    assert "without locks" in capsys.readouterr().err
    assert not list(folder.glob(".writer-*"))


def test_without_locks_only_a_writer_known_to_have_ended_is_passed_over(folder, no_locks):
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        pass
    here = socket.gethostname()
    for name in (f".writer-{os.getppid()}-on-{here}", f".writer-{ended.pid}-on-another-{here}"):
        (folder / name).touch()
        with pytest.raises(InputError, match=f"delete .*{name}"):
            report_study(folder)
        (folder / name).unlink()
    (folder / f".writer-{ended.pid}-on-{here}").touch()
    with journal_of(folder):
        pass
    assert not list(folder.glob(".writer-*"))


@pytest.mark.parametrize(
    ("code", "mend"),
    [(errno.EACCES, "close it"), (errno.EIO, "check the disk"), (errno.EDQUOT, "free some space")],
)
def test_a_file_that_cannot_be_replaced_is_named_with_its_cause(folder, code, mend):
    def replace(scratch, target, real=Path.replace):
        if target.name == "summary.csv":
            raise OSError(code, "any words", str(scratch), None, str(target))
        return real(scratch, target)

    before = (folder / "summary.csv").read_bytes()
    with mock.patch.object(Path, "replace", replace), pytest.raises(StudyStopped) as stop:
        report_study(folder)
    assert str(stop.value).startswith(f"{folder / 'summary.csv'}: {os.strerror(code)}; {mend}")
    assert (folder / "summary.csv").read_bytes() == before
    assert not list(folder.glob(".part-*"))


@pytest.mark.parametrize("name", ["summary.csv", "journal.sqlite"])
def test_a_folder_in_a_files_place_is_named(folder, name):
    (folder / name).unlink()
    (folder / name).mkdir()
    with pytest.raises(InputError, match=f"{name}: a folder"):
        report_study(folder)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("name", ["runs.parquet", "summary.csv", "study.mat", "figures/gain.pdf"])
def test_a_full_disk_is_called_full(folder, name):
    path = folder / name
    path.parent.mkdir(exist_ok=True)
    path.with_name(f".part-{path.name}").symlink_to("/dev/full")
    with pytest.raises(StudyStopped, match=f"{name}: No space.*free some space"):
        report_study(folder, mat=True)


def test_a_full_journal_is_called_full(tmp_path):
    with (
        pytest.raises(StudyStopped, match=r"journal\.sqlite: .*free some space"),
        journal_of(tmp_path, TINY) as journal,
    ):
        journal.database.execute("PRAGMA max_page_count = 1")
        journal.add([((0, 0), {"status": "x" * 100_000})])

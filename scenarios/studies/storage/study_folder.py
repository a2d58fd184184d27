"""A study's folder, held for one process at a time, even on a file system without locks."""

import errno
import json
import os
import re
import shlex
import socket
import sqlite3
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path
from typing import Literal

from filelock import FileLock, Timeout

from scenarios import writing
from scenarios.reading.documents import presets, read_document
from scenarios.schema.errors import InputError, StudyStopped, tell
from scenarios.schema.validation import validated
from scenarios.studies.planning.columns import Row
from scenarios.studies.planning.plan import Plan
from scenarios.studies.storage.journal import Journal, RunKey

PLAN_FILE, JOURNAL_FILE = "study.json", "journal.sqlite"

_NO_LOCKS = errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP
_RESUMES = "Finished runs are kept, and the same command then resumes"
_SQLITE_MENDS = {
    sqlite3.SQLITE_FULL: writing.FREE_SPACE,
    sqlite3.SQLITE_BUSY: writing.CLOSE_OR_ALLOW,
    sqlite3.SQLITE_READONLY: writing.CLOSE_OR_ALLOW,
    sqlite3.SQLITE_CANTOPEN: writing.CLOSE_OR_ALLOW,
}


def read_plan(folder: Path) -> Plan:
    path = folder / PLAN_FILE
    if not path.is_file():
        raise InputError(f"{folder}: no {PLAN_FILE} here; give the --out folder of a study")
    document = read_document(path)
    if document.get("format_version") != 1:
        raise InputError(f"{path}: not a study of format version 1; if it is newer, upgrade")
    return validated(Plan, document, under=str(path))


@contextmanager
def open_folder(folder: Path, plan: Plan | None = None, mat: bool = False) -> Iterator[Journal]:
    """Hold the folder for this process alone. With a plan, start or resume that study in it."""
    if plan is None:
        read_plan(folder)  # refuse a wrong folder before leaving a lock in it
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Asked first, since filelock's versions take a missing lock for a busy one, or crash on it.
        if _supports(folder, "flock"):
            lock: AbstractContextManager[object] = FileLock(folder / ".lock").acquire(timeout=0)
        else:
            lock = _held_by_marker(folder)
    except Timeout:
        mend = "wait, or use another folder"
        raise InputError(f"{folder}: another process is writing here; {mend}") from None
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; choose another folder") from None
    journal = folder / JOURNAL_FILE
    try:
        with lock:
            if plan is not None:
                _claim(folder, plan, mat)
            with closing(_connect(journal)) as database:
                yield Journal(database, plan or read_plan(folder))
    except OSError as error:
        failure = writing.failure_text(error, folder, "check the disk and the system's limits")
        raise StudyStopped(f"{failure}. {_RESUMES}") from None
    except sqlite3.OperationalError as error:
        # SQLite keeps the system's own error to itself, and has one text for all of these.
        unknown = "check the disk, your quota and any limit on a file's size"
        mend = _SQLITE_MENDS.get(getattr(error, "sqlite_errorcode", 0) & 0xFF, unknown)
        raise StudyStopped(f"{journal}: {error}; {mend}. {_RESUMES}") from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{journal}: {error}; move it away to run again") from None


def stored_row(folder: Path, run: RunKey) -> Row | None:
    """Without holding the folder, or writing to it."""
    address = f"{(folder / JOURNAL_FILE).absolute().as_uri()}?mode=ro&nolock=1"
    with suppress(sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as database:
        for (row,) in database.execute("SELECT row FROM runs WHERE draw = ? AND point = ?", run):
            return dict(json.loads(row))
    return None


def _connect(journal: Path) -> sqlite3.Connection:
    if journal.is_dir():
        raise writing.in_the_way(journal)
    if _supports(journal.parent, "lockf"):
        return sqlite3.connect(journal)
    # Safe, since this process holds the folder. A batch is still atomic.
    return sqlite3.connect(f"{journal.absolute().as_uri()}?nolock=1", uri=True)


def outputs_of(folder: Path, plan: Plan, mat: bool) -> dict[str, writing.Output]:
    """By file name."""
    is_asked = {writing.BUDGET_FILE: plan.budget is not None, writing.MAT_FILE: mat}
    outputs = writing.outputs_in(folder, "study", [name for name in is_asked if not is_asked[name]])
    return outputs | {one.path.name: one for one in writing.figure_outputs(folder, plan.figures)}


def _claim(folder: Path, plan: Plan, mat: bool) -> None:
    outputs = outputs_of(folder, plan, mat).values()
    if (folder / PLAN_FILE).exists():
        try:
            stored = read_plan(folder)
        except InputError:
            fault = f"{folder / PLAN_FILE}: this is not a study's plan, and would be overwritten"
            mend = "use another folder, or upgrade if a newer cellcoop wrote it"
            raise InputError(f"{fault}; {mend}") from None
        if plan.identity() != stored.identity():
            fault = f"holds another study ({stored.title!r}, with other points or settings)"
            mend = "use another folder, or change only draws, titles and figures"
            raise InputError(f"{folder}: {fault}; {mend}. To resume that study: {resuming(folder)}")
        writing.guard(outputs)
        dropped = stored.figures.keys() - plan.figures.keys()
        writing.remove_ours(writing.figure_outputs(folder, dropped))  # they show old draws
    elif (folder / JOURNAL_FILE).exists():
        raise writing.in_the_way(folder / JOURNAL_FILE)
    else:
        writing.guard(outputs, new_study=True)
    writing.write_whole(folder / PLAN_FILE, plan.model_dump_json(indent=1) + "\n")


def resuming(folder: Path) -> str:
    """The command. A preset's name would win over a folder's."""
    name = shlex.quote(f"./{folder}" if str(folder) in presets() else str(folder))
    return f"cellcoop study {name} --out {name}"


def _supports(folder: Path, call: Literal["flock", "lockf"]) -> bool:
    """Whether such locks work there. The folder's lock is a `flock`, and SQLite's a `lockf`."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            getattr(fcntl, call)(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in _NO_LOCKS  # the real write will report any other fault
    return True


@contextmanager
def _held_by_marker(folder: Path) -> Iterator[None]:
    """Each leaves its marker before it looks for others, so two never miss each other."""
    own = folder / f".writer-{os.getpid()}-on-{socket.gethostname()}"
    try:
        own.touch(exist_ok=False)
    except FileExistsError:
        raise _taken(own) from None
    try:
        for marker in folder.glob(".writer-*-on-*"):
            if _has_ended(marker):
                marker.unlink(missing_ok=True)
            elif marker != own:
                raise _taken(marker)
        cause = f"{folder} is on a file system without locks, so {own.name} stands in for one"
        tell(f"{cause}. If this process is killed, you may have to delete that file.")
        yield
    finally:
        with suppress(OSError):
            own.unlink()


def _has_ended(marker: Path) -> bool:
    """Nothing can be known of a process on another machine."""
    host = re.escape(socket.gethostname())
    if found := re.fullmatch(rf"\.writer-(\d{{1,9}})-on-{host}", marker.name):
        try:
            os.kill(int(found[1]), 0)  # signal 0 only asks whether it exists
        except OSError as error:
            return isinstance(error, ProcessLookupError)
    return False


def _taken(marker: Path) -> InputError:
    fault = "another process may be writing here, and the file system has no locks to tell"
    mend = f"wait, or delete {marker} if the process that it names has ended"
    return InputError(f"{marker.parent}: {fault}; {mend}")

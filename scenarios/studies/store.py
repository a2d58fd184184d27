"""A study's folder: its plan, and the journal of finished runs."""

import json
import shlex
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Protocol

from scenarios.reading.documents import read_document
from scenarios.reading.presets import presets
from scenarios.schema.errors import InputError, StudyStopped
from scenarios.schema.validation import validated
from scenarios.studies.changes import Doubt, doubt_about
from scenarios.studies.columns import FAILED, Row
from scenarios.studies.details import detail_columns, with_details
from scenarios.studies.locks import hold, supports
from scenarios.studies.outputs import guard, outputs_of, remove_figures
from scenarios.studies.plan import Plan
from scenarios.writing.ownership import in_the_way
from scenarios.writing.replacing import CLOSE_OR_ALLOW, FREE_SPACE, failure_text, replacing

PLAN_FILE, JOURNAL_FILE = "study.json", "journal.sqlite"

_RESUMES = "Finished runs are kept, and the same command then resumes"
_SQLITE_MENDS = {
    sqlite3.SQLITE_FULL: FREE_SPACE,
    sqlite3.SQLITE_BUSY: CLOSE_OR_ALLOW,
    sqlite3.SQLITE_READONLY: CLOSE_OR_ALLOW,
    sqlite3.SQLITE_CANTOPEN: CLOSE_OR_ALLOW,
}

Run = tuple[int, int]  # draw, point


def read_plan(folder: Path) -> Plan:
    path = folder / PLAN_FILE
    if not path.is_file():
        raise InputError(f"{folder}: no {PLAN_FILE} here; give the --out folder of a study")
    document = read_document(path)
    if document.get("format_version") != 1:
        raise InputError(f"{path}: not a study of format version 1; if it is newer, upgrade")
    return validated(Plan, document, under=str(path))


class RunStore(Protocol):
    """Where a runner puts its rows."""

    plan: Plan

    def add(self, rows: Iterable[tuple[Run, Row]]) -> None: ...
    def finished_points(self, draw: int) -> set[int]: ...


class Journal:
    """Finished runs. SQLite makes each batch atomic, whatever stops the process."""

    def __init__(self, database: sqlite3.Connection, plan: Plan) -> None:
        self.plan = plan
        self.database = database
        database.execute(
            "CREATE TABLE IF NOT EXISTS runs "
            "(draw INTEGER, point INTEGER, status TEXT, row TEXT, PRIMARY KEY (draw, point))"
        )
        database.execute("CREATE TABLE IF NOT EXISTS findings (note TEXT)")

    @property
    def findings(self) -> list[str]:
        """Warnings about the study that took runs to find."""
        return [note for (note,) in self.database.execute("SELECT note FROM findings")]

    @findings.setter
    def findings(self, notes: list[str]) -> None:
        with self.database:
            self.database.execute("DELETE FROM findings")
            self.database.executemany("INSERT INTO findings VALUES (?)", zip(notes))

    def add(self, rows: Iterable[tuple[Run, Row]]) -> None:
        records = [(*run, row["status"], json.dumps(row)) for run, row in rows]
        with self.database:
            self.database.executemany("INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?)", records)

    def finished_points(self, draw: int) -> set[int]:
        """Failed runs are left out, so that the next attempt tries them again."""
        query = "SELECT point FROM runs WHERE draw = ? AND status != ?"
        return {point for (point,) in self.database.execute(query, (draw, FAILED))}

    def count_finished(self) -> int:
        query = "SELECT count(*) FROM runs WHERE draw < ? AND status != ?"
        return int(self.database.execute(query, (self.plan.draws, FAILED)).fetchone()[0])

    def has_failures(self) -> bool:
        query = "SELECT 1 FROM runs WHERE draw < ? AND status = ?"
        return bool(self.database.execute(query, (self.plan.draws, FAILED)).fetchone())

    def remove(self, runs: Iterable[Run]) -> None:
        with self.database:
            self.database.executemany("DELETE FROM runs WHERE draw = ? AND point = ?", runs)

    def rows(self) -> Iterator[tuple[Run, Row]]:
        """In a fixed order, whatever the order in which they arrived."""
        details = self.details()
        query = "SELECT draw, point, row FROM runs WHERE draw < ? ORDER BY draw, point"
        for draw, point, row in self.database.execute(query, (self.plan.draws,)):
            yield (draw, point), with_details(json.loads(row), details)

    def details(self) -> dict[str, str]:
        """The keys of the schemes' `details()` that any run has given, by their columns."""
        query = "SELECT row FROM runs WHERE draw < ? AND instr(row, ?)"
        rows = self.database.execute(query, (self.plan.draws, '"details": {"'))
        keys = {key for (row,) in rows for key in json.loads(row)["details"]}
        return detail_columns(keys, self.plan.axes)

    def doubts(self) -> dict[Run, Doubt]:
        """The runs that the plan's schemes, as they are now, are not known to have made."""
        schemes, fingerprints = [point.scheme for point in self.plan.points], self.plan.fingerprints
        found = ((run, doubt_about(row, schemes[run[1]], fingerprints)) for run, row in self.rows())
        return {run: doubt for run, doubt in found if doubt}

    def lists(self, point: int, names: Iterable[str]) -> Iterator[tuple[int, list[list[float]]]]:
        """Of one point: each draw, and the row's lists of those names."""
        self.database.execute("CREATE INDEX IF NOT EXISTS by_point ON runs (point)")
        query = "SELECT draw, row FROM runs WHERE point = ? AND draw < ? ORDER BY draw"
        for draw, text in self.database.execute(query, (point, self.plan.draws)):
            row = json.loads(text)
            yield draw, [row.get(name) or [] for name in names]


@contextmanager
def open_folder(folder: Path, plan: Plan | None = None, mat: bool = False) -> Iterator[Journal]:
    """Hold the folder for this process alone. With a plan, start or resume that study in it."""
    if plan is None:
        read_plan(folder)  # refuse a wrong folder before leaving a lock in it
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = hold(folder)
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
        failure = failure_text(error, folder, "check the disk and the system's limits")
        raise StudyStopped(f"{failure}. {_RESUMES}") from None
    except sqlite3.OperationalError as error:
        # SQLite keeps the system's own error to itself, and has one text for all of these.
        unknown = "check the disk, your quota and any limit on a file's size"
        mend = _SQLITE_MENDS.get(getattr(error, "sqlite_errorcode", 0) & 0xFF, unknown)
        raise StudyStopped(f"{journal}: {error}; {mend}. {_RESUMES}") from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{journal}: {error}; move it away to run again") from None


def stored_row(folder: Path, run: Run) -> Row | None:
    """Without holding the folder, or writing to it."""
    address = f"{(folder / JOURNAL_FILE).absolute().as_uri()}?mode=ro&nolock=1"
    with suppress(sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as database:
        for (row,) in database.execute("SELECT row FROM runs WHERE draw = ? AND point = ?", run):
            return dict(json.loads(row))
    return None


def _connect(journal: Path) -> sqlite3.Connection:
    if journal.is_dir():
        raise in_the_way(journal)
    if supports(journal.parent, "lockf"):
        return sqlite3.connect(journal)
    # Safe, since this process holds the folder. A batch is still atomic.
    return sqlite3.connect(f"{journal.absolute().as_uri()}?nolock=1", uri=True)


def _claim(folder: Path, plan: Plan, mat: bool) -> None:
    outputs = outputs_of(folder, plan, mat)
    if (folder / PLAN_FILE).exists():
        if not plan.same_runs_as(stored := _stored_plan(folder)):
            raise InputError(
                f"{folder}: holds another study ({stored.title!r}, with other points or settings); "
                "use another folder, or change only draws, titles and figures. To resume the study "
                f"that it holds: {resuming(folder)}"
            )
        guard(outputs)
        remove_figures(folder, stored.figures.keys() - plan.figures.keys())  # they show old draws
    elif (folder / JOURNAL_FILE).exists():
        raise in_the_way(folder / JOURNAL_FILE)
    else:
        guard(outputs, new_study=True)
    with replacing(folder / PLAN_FILE) as scratch:
        scratch.write_text(plan.model_dump_json(indent=1) + "\n", encoding="utf-8")


def resuming(folder: Path) -> str:
    """The command. A preset's name would win over a folder's."""
    name = shlex.quote(f"./{folder}" if str(folder) in presets() else str(folder))
    return f"cellcoop study {name} --out {name}"


def _stored_plan(folder: Path) -> Plan:
    try:
        return read_plan(folder)
    except InputError:
        raise InputError(
            f"{folder / PLAN_FILE}: this is not a study's plan, and would be overwritten; "
            "use another folder, or upgrade if a newer cellcoop wrote it"
        ) from None

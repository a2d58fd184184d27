"""A study's folder: its plan, its lock, and the journal of finished runs."""

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from scenarios.errors import InputError, StudyStopped
from scenarios.inputs.documents import read_document
from scenarios.inputs.validation import validated
from scenarios.studies.columns import FAILED, Row
from scenarios.studies.plan import Plan

PLAN_FILE, JOURNAL_FILE = "study.json", "journal.sqlite"
OUTPUTS = JOURNAL_FILE, "runs.parquet", "summary.csv", "budget.csv", "report.html", "figures"

Run = tuple[int, int]  # draw, point


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `path` once it is whole, and never before."""
    scratch = path.with_name(f".part-{path.name}")
    try:
        yield scratch
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def read_plan(folder: Path) -> Plan:
    path = folder / PLAN_FILE
    if not path.is_file():
        raise InputError(f"{folder}: no {PLAN_FILE} here; give the --out folder of a study")
    document = read_document(path)
    if document.get("format_version") != 1:
        raise InputError(f"{path}: not a study of format version 1; if it is newer, upgrade")
    return validated(Plan, document, under=str(path))


class Journal:
    """Finished runs. SQLite makes each batch atomic, whatever stops the process."""

    def __init__(self, database: sqlite3.Connection, plan: Plan) -> None:
        self.plan = plan
        self._database = database
        database.execute(
            "CREATE TABLE IF NOT EXISTS runs "
            "(draw INTEGER, point INTEGER, status TEXT, row TEXT, PRIMARY KEY (draw, point))"
        )

    def add(self, rows: Iterable[tuple[Run, Row]]) -> None:
        records = [(*run, row["status"], json.dumps(row)) for run, row in rows]
        with self._database:
            self._database.executemany("INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?)", records)

    def finished_points(self, draw: int) -> set[int]:
        """Failed runs are left out, so that the next attempt tries them again."""
        query = "SELECT point FROM runs WHERE draw = ? AND status != ?"
        return {point for (point,) in self._database.execute(query, (draw, FAILED))}

    def count_finished(self) -> int:
        query = "SELECT count(*) FROM runs WHERE draw < ? AND status != ?"
        return int(self._database.execute(query, (self.plan.draws, FAILED)).fetchone()[0])

    def rows(self) -> Iterator[tuple[Run, Row]]:
        """In a fixed order, whatever the order in which they arrived."""
        query = "SELECT draw, point, row FROM runs WHERE draw < ? ORDER BY draw, point"
        for draw, point, row in self._database.execute(query, (self.plan.draws,)):
            yield (draw, point), json.loads(row)


@contextmanager
def open_folder(folder: Path, plan: Plan | None = None) -> Iterator[Journal]:
    """Hold the folder for this process alone. With a plan, start or resume that study in it."""
    if plan is None:
        read_plan(folder)  # refuse a wrong folder before leaving a lock in it
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"{folder}: another process is writing here; wait, or use another folder"
        ) from None
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; choose another folder") from None
    try:
        with lock:
            if plan is not None:
                _claim(folder, plan)
            with closing(sqlite3.connect(folder / JOURNAL_FILE)) as database:
                yield Journal(database, plan or read_plan(folder))
    except (OSError, sqlite3.OperationalError) as error:
        raise StudyStopped(
            f"could not write in {folder} ({error}). Finished runs are kept: "
            "free some space, and the same command resumes"
        ) from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{folder / JOURNAL_FILE}: {error}; delete it to run again") from None


def _claim(folder: Path, plan: Plan) -> None:
    if (folder / PLAN_FILE).exists():
        if not plan.same_runs_as(stored := read_plan(folder)):
            raise InputError(
                f"{folder}: holds another study ({stored.title!r}, with other points or settings); "
                "use another folder, or change only draws, titles and figures"
            )
        for dropped in stored.figures.keys() - plan.figures.keys():  # it would show old draws
            for suffix in ("png", "pdf"):
                (folder / "figures" / f"{Path(dropped).name}.{suffix}").unlink(missing_ok=True)
    elif foreign := [name for name in OUTPUTS if (folder / name).exists()]:
        raise InputError(f"{folder}: its {foreign[0]} would be overwritten; use another folder")
    with replacing(folder / PLAN_FILE) as scratch:
        scratch.write_text(plan.model_dump_json(indent=1) + "\n", encoding="utf-8")

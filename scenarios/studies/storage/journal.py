"""Finished runs. SQLite makes each batch atomic, whatever stops the process."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence

from scenarios.studies.planning.columns import FAILED, Row, detail_columns, with_details
from scenarios.studies.planning.plan import Plan

RunKey = tuple[int, int]  # draw, point


class Journal:
    """The runs of a plan's points or, given their `digests`, of scenarios beyond the plan.

    A point is then a place in that list. Such runs are kept under their digest, so that no edit of
    [stress] repeats or loses one.
    """

    def __init__(
        self, database: sqlite3.Connection, plan: Plan, digests: Sequence[str] | None = None
    ) -> None:
        self.plan, self.database = plan, database
        self.keys: Sequence[int | str] = range(len(plan.points))
        self._table, self._key, kind = "runs", "point", "INTEGER"
        if digests is not None:
            self.keys, self._table, self._key, kind = digests, "stress_runs", "digest", "TEXT"
        self._points = {key: point for point, key in enumerate(self.keys)}
        database.execute(
            f"CREATE TABLE IF NOT EXISTS {self._table} (draw INTEGER, {self._key} {kind}, "
            f"status TEXT, row TEXT, PRIMARY KEY (draw, {self._key}))"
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

    def add(self, rows: Iterable[tuple[RunKey, Row]]) -> None:
        columns = f"draw, {self._key}, status, row"
        query = f"INSERT OR REPLACE INTO {self._table} ({columns}) VALUES (?, ?, ?, ?)"
        with self.database as database:
            for (draw, point), row in rows:
                database.execute(query, (draw, self.keys[point], row["status"], json.dumps(row)))

    def remove(self, runs: Iterable[RunKey]) -> None:
        query = f"DELETE FROM {self._table} WHERE draw = ? AND {self._key} = ?"
        with self.database:
            self.database.executemany(query, [(draw, self.keys[point]) for draw, point in runs])

    def finished_points(self, draw: int) -> set[int]:
        """Failed runs are left out, so that the next attempt tries them again."""
        query = f"SELECT {self._key} FROM {self._table} WHERE draw = ? AND status != ?"
        keys = self.database.execute(query, (draw, FAILED))
        return {self._points[key] for (key,) in keys if key in self._points}

    def count_finished(self) -> int:
        return sum(len(self.finished_points(draw)) for draw in range(self.plan.draws))

    def has_failures(self) -> bool:
        query = f"SELECT 1 FROM {self._table} WHERE draw < ? AND status = ?"
        return bool(self.database.execute(query, (self.plan.draws, FAILED)).fetchone())

    def stored_rows(self) -> Iterator[tuple[RunKey, Row]]:
        """In a fixed order, whatever the order in which they arrived."""
        query = f"SELECT draw, {self._key}, row FROM {self._table} WHERE draw < ? ORDER BY 1, 2"
        for draw, key, row in self.database.execute(query, (self.plan.draws,)):
            if key in self._points:
                yield (draw, self._points[key]), json.loads(row)

    def rows(self) -> Iterator[tuple[RunKey, Row]]:
        """With a column for each of the `details`."""
        details = self.details()
        return ((run, with_details(row, details)) for run, row in self.stored_rows())

    def details(self) -> dict[str, str]:
        """The keys of the schemes' `details()` that any run has given, by their columns."""
        query = f"SELECT row FROM {self._table} WHERE draw < ? AND instr(row, ?)"
        rows = self.database.execute(query, (self.plan.draws, '"details": {"'))
        keys = {key for (row,) in rows for key in json.loads(row)["details"]}
        return detail_columns(keys, self.plan.axes)

    def rows_of(self, point: int) -> Iterator[tuple[int, Row]]:
        """Each draw, and its stored row."""
        table, key = self._table, self._key
        self.database.execute(f"CREATE INDEX IF NOT EXISTS by_{key} ON {table} ({key})")
        query = f"SELECT draw, row FROM {table} WHERE {key} = ? AND draw < ? ORDER BY draw"
        for draw, text in self.database.execute(query, (self.keys[point], self.plan.draws)):
            yield draw, json.loads(text)

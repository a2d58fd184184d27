"""The comparisons that a stress test repeats. It is stored in the study's journal."""

import hashlib
import json
import sqlite3
from typing import Any, Literal

from scenarios.schema.errors import InputError
from scenarios.schema.fields import Table
from scenarios.schema.validation import validated
from scenarios.studies.storage.journal import Journal
from scenarios.studies.storage.study_folder import JOURNAL_FILE


class StressTrial(Table):
    """One point's gain under one change."""

    change: str
    points: list[int]  # of the study: the variant's, and then each baseline's
    runs: list[str | None]  # for each, its changed scenario's digest; None if it stays as it is
    settings: dict[str, Any]  # what was set, for the reader
    is_paired: bool
    is_exact: bool  # nothing is random, so that one draw says all


class LeftOut(Table):
    change: str
    point: int
    reason: str


class StressPlan(Table):
    format_version: Literal[1] = 1
    baselines: list[str]
    measure: str
    margin: float
    changes: list[str]
    trials: list[StressTrial]
    left_out: list[LeftOut]


def digest_of(scenario: dict[str, Any]) -> str:
    """Of the keys that differ from their defaults. A channel file counts by its content."""
    channel = scenario.get("channel", {}) | {"file": None}
    text = json.dumps(scenario | {"channel": channel}, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def store_stress(journal: Journal, stress: StressPlan) -> None:
    with journal.database as database:
        database.execute("CREATE TABLE IF NOT EXISTS stress_plan (plan TEXT)")
        database.execute("DELETE FROM stress_plan")
        database.execute("INSERT INTO stress_plan VALUES (?)", [stress.model_dump_json()])


def stored_stress(journal: Journal) -> StressPlan | None:
    database = journal.database
    if database.execute("SELECT 1 FROM sqlite_master WHERE name = 'stress_plan'").fetchone():
        for (text,) in database.execute("SELECT plan FROM stress_plan"):
            try:
                document = json.loads(text)
            except ValueError as error:
                raise sqlite3.DatabaseError(f"its stress test is damaged ({error})") from None
            if document.get("format_version") != 1:
                raise InputError(f"{JOURNAL_FILE}: its stress test is of a newer format; upgrade")
            return validated(StressPlan, document, under=JOURNAL_FILE)
    return None

"""What a study's stored runs say beyond their measures: how they ended, and what is amiss."""

import math
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np

from scenarios.runs.measures import LISTS, METRICS
from scenarios.schema.backhaul import LINK_DEFAULTS
from scenarios.studies.changes import CHANGED, Doubt, doubt_about
from scenarios.studies.columns import FAILED, SHARES, Row
from scenarios.studies.plan import Plan

ERRORS_KEPT = 10
NOTES_KEPT = 3
_COOPERATING = {"average", "peak", "pricing", "auction", "optimal"}


class Census:
    def __init__(self, plan: Plan, details: Collection[str]) -> None:
        self._plan, points = plan, len(plan.points)
        self.runs = np.zeros(points, int)
        self.outcomes = {name: np.zeros(points, int) for name in SHARES.values()}
        #: For each column, the points that have runs from before it existed.
        self.lacks = {name: np.zeros(points, bool) for name in (*METRICS, *LISTS, *details)}
        #: For each column from the schemes' `details()`, how many of a point's runs give it.
        self.giving = {name: np.zeros(points, int) for name in details}
        self.doubts = Counter[Doubt]()
        self.changed = np.zeros(points, int)  # runs whose scheme surely was another
        self.errors: dict[int, str] = {}  # the first few that differ, by row
        self.noted = 0  # how many runs have notes of their own, beyond the plan's
        self.notes: dict[int, str] = {}  # the first few that differ, by row
        self.versions: set[str] = set()
        self.outdated = 0  # how many runs may hold results that have since been corrected
        self.users_with_traffic = self.users_with_files = 0

    def add(self, draw: int, point: int, row: Row) -> None:
        plan, number = self._plan, self._plan.row_number(draw, point)
        self.runs[point] += 1
        for name in filter(None, (row["status"], row.get("diagnosis"))):
            self.outcomes[name][point] += 1
        if row["status"] == FAILED:
            if len(self.errors) < ERRORS_KEPT and row["error"] not in self.errors.values():
                self.errors[number] = row["error"]
            return
        self.versions.add(row["version"])
        self.outdated += is_outdated(row["version"], plan.points[point].scenario)
        if doubt := doubt_about(row, plan.points[point].scheme, plan.fingerprints):
            self.doubts[doubt] += 1
            self.changed[point] += doubt[1] == CHANGED
        for name, runs in self.giving.items():
            runs[point] += row.get(name) is not None
        for name in self.lacks.keys() - row.keys():
            self.lacks[name][point] = True
        if row.get("files_per_user") is not None:
            self.users_with_traffic += len(row["user_rates"])
            self.users_with_files += len(row["perceived_throughputs_mbps"])
        if own := " ".join(note for note in row["notes"].splitlines() if note not in plan.notes):
            self.noted += 1
            if own not in self.notes.values() and len(self.notes) < NOTES_KEPT:
                self.notes[number] = own


def is_outdated(version: str, scenario: dict[str, Any]) -> bool:
    """Whether a later version corrected such a run. `scenario` leaves out the defaults."""
    protocol, channel = scenario.get("protocol", {}), scenario.get("channel", {})
    backhaul = scenario.get("backhaul", {})
    scheme, schedule = protocol.get("scheme", "average"), protocol.get("schedule", "turns")
    if version in ("0.2.0", "0.3.0"):
        changing = channel.keys() | scenario.keys()
        tracks = not changing.isdisjoint(["doppler", "speed", "scheduling", "traffic"])
        return bool(
            "max_efficiency" in scenario.get("link_adaptation", {})
            or (scheme == "optimal" and "announce" in protocol and "compute_time" in protocol)
            or (scheme == "gradient" and schedule == "periodic" and not tracks)
            or any(
                event["at"] >= protocol.get("horizon", 1 if tracks else math.inf)
                or (event["node"] == "controller" and scheme != "optimal")
                for event in scenario.get("events", [])
            )
        )
    if version != "0.1.0":
        return False
    # Only the file itself would tell whether it moves, and it may be gone.
    is_table = channel.get("file", "").endswith((".csv", ".tsv"))
    has_time = is_table or "time" in channel.get("axes", [])
    may_move = channel.get("doppler") or channel.get("speed") or has_time
    latencies = [link.get("latency") for link in backhaul.get("links", [])]
    latencies.append(backhaul.get("latency", LINK_DEFAULTS["latency"]))
    return bool(
        ("fallback_after" in protocol and schedule == "turns" and len(scenario["cells"]) > 2)
        or (scheme not in _COOPERATING and may_move and schedule != "periodic")
        or any(latency is not None and latency < 0.5e-9 for latency in latencies)
        or (scheme == "auction" and "order" in protocol and schedule != "turns")
    )

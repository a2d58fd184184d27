"""Which stored runs were made by other code: an earlier cellcoop, or a scheme since changed."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from scenarios.schema.backhaul import LINK_DEFAULTS
from scenarios.schema.errors import warning
from scenarios.studies.planning.columns import FAILED, Row

BUILT_IN = "built-in"  # for which the version of cellcoop stands

CHANGED = "its code or data has changed since"
INCOMPARABLE = (
    "it was recorded in another way (by another version of cellcoop or Python, or without its "
    "source file), so a change cannot be ruled out"
)
UNRECORDED = "an earlier cellcoop kept no record of it, so a change cannot be ruled out"

Doubt = tuple[str, str]  # a scheme's name, and one of the three reasons


def doubt_about(row: Row, scheme: str, fingerprints: Mapping[str, str]) -> Doubt | None:
    reason = difference(row.get("fingerprint"), fingerprints.get(scheme, BUILT_IN))
    return (scheme, reason) if reason and row["status"] != FAILED else None


def difference(then: str | None, now: str) -> str | None:
    """Why two fingerprints may be of different schemes. Before the dash is how each was made."""
    if now.partition("-")[2] == (then or BUILT_IN).partition("-")[2]:
        return None
    if then is None:
        return UNRECORDED
    is_comparable = BUILT_IN in (then, now) or then.partition("-")[0] == now.partition("-")[0]
    return CHANGED if is_comparable else INCOMPARABLE


def warnings_of(doubts: Counter[Doubt]) -> Iterator[str]:
    mend = "give the study again with --rerun-changed (in Python, rerun_changed=True)"
    for (scheme, reason), runs in sorted(doubts.items()):
        cause = f"the scheme {scheme!r} made {runs:,} of the stored runs, but {reason}"
        yield warning(f"{cause}. The results include those runs; to replace them, {mend}.")


_COOPERATING = {"average", "peak", "pricing", "auction", "optimal"}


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

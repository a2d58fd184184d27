"""Which stored runs were made by another state of a user's scheme than the present one."""

from collections import Counter
from collections.abc import Mapping

from basestations.protocol.schemes import SCHEMES, is_built_in
from scenarios.schema.errors import warning
from scenarios.studies.columns import FAILED, Row
from scenarios.studies.fingerprints import WEIGHT_FILES, Survey
from scenarios.studies.plan import Plan

BUILT_IN = "built-in"  # for which the version of cellcoop stands

CHANGED = "its code or data has changed since"
INCOMPARABLE = (
    "it was recorded in another way (by another version of cellcoop or Python, or without its "
    "source file), so a change cannot be ruled out"
)
UNRECORDED = "an earlier cellcoop kept no record of it, so a change cannot be ruled out"
MEND = "give the study again with --rerun-changed (in Python, rerun_changed=True)"

Doubt = tuple[str, str]  # a scheme's name, and one of the three reasons


def own_fingerprints(plan: Plan) -> dict[str, str]:
    """Of those of the plan's schemes that the user has registered in this process."""
    files: dict[str, set[str]] = {}
    for point in plan.points:
        if point.scheme in SCHEMES and not is_built_in(point.scheme):
            options = point.scenario.get("protocol", {}).get("options", {}).values()
            named = files.setdefault(point.scheme, set())
            named.update(one for one in options if str(one).endswith(WEIGHT_FILES))
    return {name: Survey(SCHEMES[name], sorted(named)).fingerprint for name, named in files.items()}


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


def warnings_of(doubts: Counter[Doubt]) -> list[str]:
    return [
        warning(
            f"the scheme {scheme!r} made {runs:,} of the stored runs, but {reason}. "
            f"The results include those runs; to replace them, {MEND}."
        )
        for (scheme, reason), runs in sorted(doubts.items())
    ]

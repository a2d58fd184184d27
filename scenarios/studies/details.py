"""The numbers in a scheme's `details()` as columns, and the check of names that may mean one."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from difflib import get_close_matches

from basestations.protocol.scheme import Scheme
from basestations.protocol.schemes import is_built_in
from scenarios.runs.build.parts import Parts
from scenarios.runs.measures import LISTS, METRICS
from scenarios.schema.errors import InputError, suggestion
from scenarios.schema.scenario import Scenario
from scenarios.studies.columns import ENDS, LABELS, RESERVED, Row, numbers_in
from scenarios.studies.plan import Plan

_LONGEST_NAME = 40  # with all that may be added to it, MATLAB still takes it
_OURS = {
    *(name + end for name in LABELS for end in ENDS),
    *(*RESERVED, *LISTS, "diagnosis", "fingerprint", "warning"),
}


def detail_columns(keys: Iterable[str], axes: Iterable[str]) -> dict[str, str]:
    """Each key of `details()` by its column. A name that is taken gets `details_` in front."""
    taken, columns = _OURS | {f"result_{axis}" for axis in axes}, {}
    words = {key: re.sub(r"\W", "_", key)[:_LONGEST_NAME] for key in keys}
    for key in sorted(words, key=lambda key: (words[key] != key, key)):
        name = words[key]
        while not name[:1].isalpha() or any(name + end in taken for end in ENDS):
            name = f"details_{name}"
        taken.update(name + end for end in ENDS)
        columns[name] = key
    return columns


def with_details(row: Row, columns: dict[str, str]) -> Row:
    """The row with those columns in place of its `details`, unless it is older than they are."""
    if "details" not in row:
        return row
    others = {name: value for name, value in row.items() if name != "details"}
    return others | {name: row["details"].get(key) for name, key in columns.items()}


def asked_for(plan: Plan) -> list[str]:
    """The measure and the figures' columns that are none of ours."""
    return [name for name in plan.shown if name not in LABELS and name not in LISTS]


def check_before_runs(plan: Plan, scenarios: Sequence[Scenario]) -> None:
    """Our schemes give the same keys from the start. A user's own may give any, as it runs."""
    if not asked_for(plan):
        return
    keys: set[str] = set()
    for scenario in {repr((one.protocol, one.tracks)): one for one in scenarios}.values():
        parts = Parts(scenario)
        if parts.scheme.details is Scheme.details:
            continue
        if not is_built_in(scenario.protocol.scheme):
            return
        site = parts.setup.sites[parts.members[0] if parts.members else 0]
        keys.update(numbers_in([parts.scheme(site).details()]))
    check_columns(plan, detail_columns(keys, plan.axes))


def check_columns(plan: Plan, details: Collection[str], is_final: bool = True) -> None:
    """While more runs may yet give a name, only one that looks misspelt is refused."""
    for key, kind, name, ours in _uses(plan):
        known = [*details, *ours]
        if name not in known and (is_final or get_close_matches(name, known, cutoff=0.8)):
            raise InputError(
                f"{key} = {name!r}: no such {kind}, nor such a number in a scheme's details(); "
                f"{suggestion(name, known)}"
            )


def _uses(plan: Plan) -> Iterator[tuple[str, str, str, Iterable[str]]]:
    yield "measure", "measure", plan.measure, METRICS
    for name, figure in plan.figures.items():
        for key, column in (("y", figure.y), ("versus", figure.versus)):
            if column is not None:
                yield f"figures.{name}.{key}", "column", column, LABELS | LISTS

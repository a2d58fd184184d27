"""A table of keys says which of them are refused or idle in a run. The walkers here ask each."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Protocol

from scenarios.schema.errors import InputError
from scenarios.schema.fields import Table

if TYPE_CHECKING:
    from backhaul.topology import Topology
    from basestations.air.slots import StageSettings
    from basestations.protocol.neighbourhood import Neighbourhood
    from basestations.protocol.scheme import Scheme
    from basestations.protocol.settings import Rules
    from scenarios.schema.scenario import Scenario

Findings = Iterable[tuple[str, str]]  # a key within the table, and what the user is told of it
WHOLE_TABLE = ""
Place = list[str]  # a dotted key's parts


class PlannedRun(Protocol):
    """What a table may ask of the run that it belongs to. `Parts` answers."""

    scenario: "Scenario"
    rules: "Rules"
    scheme: "type[Scheme]"
    pairs: set[tuple[int, ...]] | None
    members: tuple[int, ...]
    group_size: int

    @property
    def stage_settings(self) -> "StageSettings": ...
    @property
    def listed_topology(self) -> "Topology": ...

    # The rest need the channel, so they are for `idle` alone.
    @property
    def graph(self) -> "Neighbourhood": ...
    @property
    def talkers(self) -> list[tuple[int, int]]: ...
    @property
    def topology(self) -> "Topology": ...
    @property
    def limits_out_of_reach(self) -> dict[int, bool]: ...


class Keys(Table):
    """A table of a scenario. What it can judge alone, it judges in a pydantic validator."""

    def refusals(self, run: PlannedRun) -> Findings:
        """The keys that do not fit the rest, each with its mend. Asking ends at the first."""
        return ()

    def idle(self, run: PlannedRun) -> Findings:
        """The keys that cannot affect the run, set or not, each with its reason."""
        return ()


def check_keys(run: PlannedRun) -> None:
    for place, table in _tables(run.scenario, []):
        for key, mend in table.refusals(run):
            name = ".".join(_within(place, key))
            raise InputError(f"{name}: {mend}" if name else mend)


def idle_keys(run: PlannedRun) -> dict[str, str]:
    """Of the keys that the user has set, those with no effect, each with its first reason."""
    if not run.scenario.origin.keys:
        return {}
    tables = list(_tables(run.scenario, []))
    places = [place for place, _ in tables]
    findings = [(_within(at, key), why) for at, table in tables for key, why in table.idle(run)]
    idle = {}
    for key in run.scenario.origin.keys:
        reasons = [
            next((why for place, why in findings if meant[: len(place)] == place), "")
            for meant in _spelled_out(key.split("."), places)
        ]
        if all(reasons):
            idle[key] = reasons[0]
    return idle


def covers(pattern: Place, key: Place) -> bool:
    """Whether `pattern`, in which * stands for any part, names `key` or a table that holds it."""
    pairs = zip(pattern, key, strict=False)
    return len(pattern) <= len(key) and all(ours in (theirs, "*") for ours, theirs in pairs)


def _tables(table: Keys, place: Place) -> Iterator[tuple[Place, Keys]]:
    """The table, and then those in it, in the order of their declaration."""
    yield place, table
    for name, value in table:
        if isinstance(value, Keys):
            yield from _tables(value, [*place, name])
        elif value and isinstance(value, list) and isinstance(value[0], Keys):
            for index, entry in enumerate(value):
                yield from _tables(entry, [*place, name, str(index)])


def _within(place: Place, key: str) -> Place:
    return place if key == WHOLE_TABLE else place + key.split(".")


def _spelled_out(key: Place, tables: list[Place]) -> list[Place]:
    """A key such as `cells.*.limit`, once for each table that it stands for."""
    if "*" not in key:
        return [key]
    holders = [at for at in tables if len(at) <= len(key) and covers(key[: len(at)], at)]
    depth = max(map(len, holders))
    return [at + key[depth:] for at in holders if len(at) == depth]

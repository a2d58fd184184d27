"""Dotted keys, and the tables of a scenario that they lead to."""

from collections.abc import Iterable, Iterator

from scenarios.schema.fields import Table

Findings = Iterable[tuple[str, str]]  # a key within a table, and what the user is told of it
WHOLE_TABLE = ""
Place = list[str]  # a dotted key's parts


def covers(pattern: Place, key: Place) -> bool:
    """Whether `pattern`, in which * stands for any part, names `key` or a table that holds it."""
    pairs = zip(pattern, key, strict=False)
    return len(pattern) <= len(key) and all(ours in (theirs, "*") for ours, theirs in pairs)


def tables_of(table: Table, place: Place) -> Iterator[tuple[Place, Table]]:
    """The table, and then those in it, in the order of their declaration."""
    yield place, table
    for name, value in table:
        if isinstance(value, Table):
            yield from tables_of(value, [*place, name])
        elif value and isinstance(value, list) and isinstance(value[0], Table):
            for index, entry in enumerate(value):
                yield from tables_of(entry, [*place, name, str(index)])


def within(place: Place, key: str) -> Place:
    return place if key == WHOLE_TABLE else place + key.split(".")

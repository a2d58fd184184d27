"""A study with every point spelled out. It is stored as `study.json`."""

from collections.abc import Mapping
from functools import cached_property
from itertools import product
from typing import Any, Literal, NamedTuple

from pydantic import Field

from scenarios.runs.measures import LISTS
from scenarios.schema.fields import Table, strict_json
from scenarios.schema.protocol import ProtocolKeys
from scenarios.schema.scenario import Scenario
from scenarios.studies.planning.columns import LABELS
from scenarios.studies.planning.study_file import FigureKeys

Value = float | str
Place = Mapping[str, Value | None]  # a value for each axis; None where a variant ignores it


def stored_keys(scenario: Scenario) -> dict[str, Any]:
    return dict(strict_json(scenario.model_dump(by_alias=True, exclude_defaults=True)))


class Point(Table):
    variant: str
    place: dict[str, Value | None]
    # Only the keys that differ from their defaults, so that a later version's new keys do not
    # make this another study.
    scenario: dict[str, Any]

    @property
    def scheme(self) -> str:
        default = ProtocolKeys.model_fields["scheme"].default
        return str(self.scenario.get("protocol", {}).get("scheme", default))


class Probe(NamedTuple):
    point: int
    axis: str
    scenario: Scenario  # the point's, at one of the values that it ignores


class Sweep(Table):
    key: list[str]
    label: str
    values: list[Value]  # all SI numbers, or else all text
    in_p: bool  # the numbers are multiples of p instead
    tune: bool = False
    # If so, `values` are the ends of its range, and points stand at the upper one.
    drawn: Literal["evenly", "in dB", "whole"] | None = None
    unit: str | None = None  # of a drawn value, if a scenario keeps it as text

    @property
    def is_reported(self) -> bool:
        """Whether each of its values has its own results."""
        return not (self.tune or self.drawn)


class Plan(Table):
    format_version: Literal[1] = 1
    title: str
    draws: int
    axes: dict[str, Sweep]
    baselines: list[str]
    budget: str | None
    figures: dict[str, FigureKeys]
    notes: list[str]
    scenario: dict[str, Any]  # the first point's in full, for the reader
    points: list[Point]
    measure: str = "sum_rate"
    # Of the user's own schemes, as they were when the study was last given.
    fingerprints: dict[str, str] = Field(default_factory=dict)
    # For the reader too. They are kept, since a report may lack the scheme or the channel file.
    parameters: list[tuple[str, str]] = Field(default_factory=list)

    @property
    def runs(self) -> int:
        return self.draws * len(self.points)

    @cached_property
    def variants(self) -> list[str]:
        return list(dict.fromkeys(point.variant for point in self.points))

    @cached_property
    def shown(self) -> list[str]:
        """The measure, and the columns that figures draw."""
        figures = self.figures.values()
        drawn = [name for one in figures for column in one.y for name in (column.y, one.versus)]
        return list(dict.fromkeys(filter(None, (self.measure, *drawn))))

    @cached_property
    def shown_details(self) -> list[str]:
        """Those that are none of ours, and so must come from a scheme's `details()`."""
        return [name for name in self.shown if name not in LABELS and name not in LISTS]

    @cached_property
    def tuned(self) -> list[str]:
        return [name for name, sweep in self.axes.items() if sweep.tune]

    @cached_property
    def candidates(self) -> list[list[int]]:
        """For each reported point, the points that are run for it, of which tuning picks one."""
        alike: dict[tuple[Any, ...], list[int]] = {}
        for number, point in enumerate(self.points):
            place = (value for axis, value in point.place.items() if axis not in self.tuned)
            alike.setdefault((point.variant, *place), []).append(number)
        return list(alike.values())

    def reported(self) -> "Plan":
        """The plan that results are told by, which has no drawn or tuned axes."""
        axes = {name: sweep for name, sweep in self.axes.items() if sweep.is_reported}
        firsts = (self.points[points[0]] for points in self.candidates)
        points = [p.model_copy(update={"place": {a: p.place[a] for a in axes}}) for p in firsts]
        keys = {key: getattr(self, key) for key in Plan.model_fields}
        return Plan(**keys | {"axes": axes, "points": points})

    def drawn_at(self, point: int) -> dict[str, Sweep]:
        place = self.points[point].place
        return {a: sweep for a, sweep in self.axes.items() if sweep.drawn and place[a] is not None}

    @cached_property
    def _numbers(self) -> dict[tuple[Any, ...], int]:
        return {(p.variant, *p.place.values()): number for number, p in enumerate(self.points)}

    @cached_property
    def _swept(self) -> dict[str, set[str]]:
        return {p.variant: {a for a in p.place if p.place[a] is not None} for p in self.points}

    def sweeps(self, variant: str, axis: str | None) -> bool:
        return axis in self._swept[variant]

    def find(self, variant: str, place: Place) -> int | None:
        """The number of the variant's point at a place; None if the place leaves it open."""
        values = (place.get(axis) if self.sweeps(variant, axis) else None for axis in self.axes)
        return self._numbers.get((variant, *values))

    def baselines_of(self, point: Point) -> list[int]:
        """The baselines' points at the same place; none unless all have one."""
        found = [self.find(baseline, point.place) for baseline in self.baselines]
        return [] if None in found else [number for number in found if number is not None]

    def places(self, axes: list[str]) -> list[dict[str, Value]]:
        """Every combination of the values of some axes."""
        combinations = product(*(self.axes[axis].values for axis in axes))
        return [dict(zip(axes, values, strict=True)) for values in combinations]

    def row_number(self, draw: int, point: int) -> int:
        """Draw by draw, so that more draws leave the numbers as they were."""
        return draw * len(self.points) + point

    def identity(self) -> list[Any]:
        """What fixes its runs: not draws, titles or figures, nor where a channel file is."""
        ranges = {a: (s.key, s.values, s.drawn) for a, s in self.axes.items() if s.drawn}
        found: list[Any] = [ranges]
        for point in self.points:
            keys = {"channel": point.scenario.get("channel", {}) | {"file": None}}
            if "sha256" in keys["channel"]:  # which fixes the users, however they were counted
                keys["cells"] = [cell | {"users": None} for cell in point.scenario.get("cells", [])]
            found.append((point.variant, point.place, point.scenario | keys))
        return found

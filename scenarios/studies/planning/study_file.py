"""A study file's keys beyond a scenario's. Refuses those that would silently undo one another."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from scenarios.reading.completion import document_of
from scenarios.reading.overrides import flattened, key_parts, leaves, override
from scenarios.runs.measures import LISTS, METRICS
from scenarios.schema import size_limits
from scenarios.schema.errors import InputError, suggestion
from scenarios.schema.fields import Count, Number, Table
from scenarios.schema.scenario import Scenario
from scenarios.schema.validation import covers, validated
from scenarios.studies.planning.columns import LABELS, RESERVED

Names = Annotated[list[str], BeforeValidator(lambda one: [one] if isinstance(one, str) else one)]
Scale = Literal["linear", "log"]
Source = str | Path | Mapping[str, Any]


class AxisKeys(Table):
    key: Names = Field(min_length=1)
    """The scenario key to sweep, or a list of keys that all take the same value."""
    values: list[Any] | None = Field(None, min_length=1)
    """As you would write them in a scenario."""
    between: list[Any] | None = None
    """Instead of `values`, two ends between which each draw takes a new value: evenly, or if they
    are in dB or dBm, evenly in dB."""
    tune: bool = False
    """Each variant takes its own best of the `values`, at each point of the other axes."""
    label: str | None = None
    """For figures, where numbers are in SI units, but short times in ms, as the figure then adds.
    By default the axis's name."""

    @property
    def listed(self) -> list[Any]:
        return self.values or self.between or []

    @model_validator(mode="after")
    def _of_one_kind(self) -> Self:
        if (self.values is None) == (self.between is None):
            raise ValueError("give either values or between")
        if self.between is not None and len(self.between) != 2:
            raise ValueError('between takes two ends, as in ["1.5 ms", "3 ms"]')
        if self.between and "seed" in self.key:
            raise ValueError("each draw has its own luck already; remove the axis")
        if self.tune and len(self.values or []) < 2:
            raise ValueError("tune chooses among values; list two or more")
        return self


class PanelKeys(Table):
    at: dict[str, Any] = Field(default_factory=dict)
    """Holds axes at one of their values, as in `{ loss = 0 }`."""
    variants: Names | None = None
    """Which to draw. By default all."""
    scale: Scale | None = None
    """Of `y`: "linear" or "log". By default it follows from the values."""
    label: str | None = None
    """For `y`, instead of the column's own."""


class ColumnKeys(PanelKeys):
    y: str


class FigureKeys(PanelKeys):
    x: str | None = None
    """The axis along the bottom. Other axes become panels. By default the first."""
    y: list[ColumnKeys] = Field(default_factory=lambda: [ColumnKeys(y="sum_rate")], min_length=1)
    """A column of the summary, by default `sum_rate`; or `user_rates`, `throughputs_mbps` or
    `perceived_throughputs_mbps`, for their distribution. A list gives each its own panels, and an
    entry may be a table with its own `y`, `at`, `variants`, `scale` and `label`."""
    versus: str | None = None
    """Another column to put along the bottom; `x` then only joins the points."""
    map: str | None = None
    """A second axis to put up the side, with `y` as the shade."""
    x_scale: Scale | None = None
    """Likewise "linear" or "log", along the bottom."""
    width_inches: Number | None = Field(None, ge=2, le=20)
    """The width in print, as in 3.5 for a journal's column. The saved files are exactly so wide,
    with 8-point type. By default a figure is sized for the screen."""

    @property
    def columns(self) -> list[ColumnKeys]:
        """Each with what it takes from the figure."""
        common = self.model_dump(include=set(PanelKeys.model_fields))
        return [
            ColumnKeys(**common | one.model_dump(exclude_none=True) | {"at": self.at | one.at})
            for one in self.y
        ]

    @field_validator("y", mode="before")
    @classmethod
    def _as_tables(cls, y: Any) -> Any:
        entries = y if isinstance(y, list) else [y]
        return [{"y": one} if isinstance(one, str) else one for one in entries]


class StressKeys(Table):
    at: dict[str, Any] = Field(default_factory=dict)
    """Only these values of axes, as in `{ latency = ["2 ms", "10 ms"] }`. By default all."""
    variants: Names | None = Field(None, min_length=1)
    """Only these variants' gains. By default all."""
    margin: Number = Field(0.25, gt=0, lt=1)
    """The share of a gain by which it may shift and still hold."""
    changes: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Your own, each a name with the scenario keys that it sets for variants and baselines alike.
    One with the name of a standard change replaces it."""
    skip: Names = Field(default_factory=list)
    """Changes not to try, as in `["finer slot"]`."""


class Study(Table):
    title: str | None = None
    """For the report. By default the file's name."""
    draws: Count | None = Field(None, ge=1)
    """How many channel draws each point sees. By default 20, or as many as a channel file has."""
    axes: dict[str, AxisKeys] = Field(default_factory=dict)
    """One table an axis, under a name that becomes its column. All combinations are run."""
    variants: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """One table a curve, with the scenario keys that it changes. Its `ignores` lists axes that it
    is not swept over."""
    baselines: Names = Field(default_factory=list)
    """Variants to measure `gain` against. At each point the one that is best counts."""
    measure: str = "sum_rate"
    """What `gain`, the best baseline and the budget go by, as in `edge_rate`, or a number in a
    scheme's `details()`."""
    budget: str | None = None
    """The name of a latency axis, along which to find each variant's latency budget."""
    figures: dict[str, FigureKeys] = Field(default_factory=dict)
    """One table a figure, under its file name. By default the sum rate over the first axis."""
    stress: StressKeys = Field(default_factory=StressKeys)

    @field_validator("measure")
    @classmethod
    def _known_measure(cls, name: str) -> str:
        """Any other word may be a key of a scheme's `details()`, which the plan checks."""
        if name not in METRICS and (name in (*LABELS, *LISTS) or not name.isidentifier()):
            raise ValueError(f"no such measure; {suggestion(name, METRICS)}")
        return name


def read_study(
    source: Source, overrides: Mapping[str, Any]
) -> tuple[Study, dict[str, Any], dict[str, Any]]:
    """The study's own keys, its scenario's keys, and the overrides of the latter."""
    base = document_of(source, overrides)
    own = {key: base.pop(key) for key in Study.model_fields if key in base}
    _drop_overridden_axes(own, overrides)
    changes = dict(overrides)
    for key in overrides:
        if key_parts(key)[0] in Study.model_fields:
            override(own, key, changes.pop(key))
    for key in (*base, *(key_parts(key)[0] for key in changes)):
        if key not in (*Scenario.model_fields, "preset"):
            known = [*Scenario.model_fields, *Study.model_fields, "preset"]
            raise InputError(f"{key}: unknown key; {suggestion(key, known)}")
    if base.get("draw") or "draw" in changes:
        raise InputError("draw: a study sets this itself; did you mean 'draws'?")
    study = study_of(own)
    points = max(len(study.variants), 1) * math.prod(len(a.listed) for a in study.axes.values())
    if points > size_limits.STUDY_POINTS:
        raise InputError(f"axes: {points:,} points, over the limit of {size_limits.STUDY_POINTS:,}")
    return study, base, changes


def _drop_overridden_axes(own: dict[str, Any], overrides: Mapping[str, Any]) -> None:
    """A drawn or tuned axis gives way to an override that sets its key, or sweeps it anew."""
    if not isinstance(axes := own.get("axes"), dict):
        return
    mentioned = []
    for key, value in leaves(dict(overrides)):
        is_axis = key.startswith("axes.") and key.endswith(".key")
        mentioned += _listed(value) if is_axis else [key]
    for name, axis in list(axes.items()):
        gives_way = isinstance(axis, dict) and (axis.get("between") or axis.get("tune"))
        if gives_way and overlap(_listed(axis.get("key")), mentioned):
            del axes[name]


def _listed(value: Any) -> list[str]:
    return list(map(str, value if isinstance(value, list) else [value]))


def overlap(some: Iterable[str], others: Iterable[str]) -> bool:
    """Whether any two of the keys set the same. An older key may spell an option."""
    parts = ([key_parts(key.replace(".options.", ".")) for key in keys] for keys in (some, others))
    return any(covers(one, other) or covers(other, one) for one, other in product(*parts))


def study_of(keys: dict[str, Any]) -> Study:
    # First each table alone, since the user's name for it would be taken for a key.
    for key, model in (("axes", AxisKeys), ("figures", FigureKeys)):
        for name, table in keys[key].items() if isinstance(keys.get(key), dict) else ():
            validated(model, table, under=f"{key}.{name}")
    return validated(Study, keys)


def variant_of(study: Study, name: str) -> tuple[dict[str, Any], list[str], list[str]]:
    """The keys that it sets, the axes that sweep it, and those that it claims have no effect."""
    keys = dict(flattened(study.variants.get(name, {})))
    ignored = _listed(keys.pop("ignores", []))
    require(f"variants.{name}.ignores", "axis", ignored, study.axes)
    swept, idle = list[str](), list[str]()
    for axis, stated in study.axes.items():
        held = [key for key in keys if _overwrites(stated.key, key)]
        if not held:
            (idle if axis in ignored else swept).append(axis)
        elif not (axis in ignored or stated.between or stated.tune):  # those give way to it
            fault = f"variants.{name}: the axis {axis!r} would replace its {held[0]}"
            raise InputError(f'{fault}; remove the key, or add ignores = ["{axis}"]')
    return keys, swept, idle


def require(key: str, kind: str, names: Iterable[str | None], known: Collection[str]) -> None:
    for name in names:
        if name is not None and name not in known:
            mend = suggestion(name, known) if known else "the study has none, so remove it"
            raise InputError(f"{key}: no {kind} {name!r}; {mend}")


def check_axes(study: Study, variants: list[dict[str, Any]], changes: dict[str, Any]) -> None:
    for name, axis in study.axes.items():
        if name in RESERVED or not re.fullmatch(r"[A-Za-z]\w{0,30}", name, re.ASCII):
            mend = "use letters, digits and _, and no name of a result column"
            raise InputError(f"axes.{name}: the name becomes a column; {mend}")
        others = [key for other in study.axes.values() if other is not axis for key in other.key]
        for key in axis.key:
            if _overwrites([*others, "draw"], key):
                raise InputError(f"axes.{name}.key: {key} is swept already; remove it")
        for key in changes:
            if _overwrites(axis.key, key):
                mend = f"set axes.{name}.{'between' if axis.between else 'values'} instead"
                raise InputError(f"{key}: an axis sweeps this key; {mend}")
    for key in changes:
        if all(_overwrites(keys, key) for keys in variants):
            raise InputError(f"{key}: every variant sets this key; change the variants instead")


def _overwrites(later: Iterable[str], key: str) -> bool:
    """Whether setting the later keys leaves nothing of what `key` set."""
    return any(covers(other, key_parts(key)) for other in map(key_parts, later))

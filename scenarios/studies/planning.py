"""From a study file to its plan, with every point validated before any work."""

import json
import math
import re
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

from scenarios.errors import InputError, suggestion
from scenarios.inputs import largest
from scenarios.inputs.fields import strict_json
from scenarios.inputs.model import Scenario
from scenarios.inputs.overrides import flattened, key_parts, merged, override
from scenarios.inputs.validation import validated
from scenarios.loading import document_of, load
from scenarios.studies.columns import RESERVED
from scenarios.studies.figure_checks import check_names, figures_of
from scenarios.studies.model import Axis, Study
from scenarios.studies.plan import Plan, Point, Sweep, Value
from scenarios.wiring.channel import channel_notes

DEFAULT_DRAWS = 20

Source = str | Path | Mapping[str, Any]
Indices = dict[str, int]  # for each axis that a variant is swept over, which of its values


def plan_study(source: Source, overrides: Mapping[str, Any]) -> tuple[Plan, list[Scenario]]:
    """The plan, and the scenario of each of its points at draw 0."""
    study, base, changes = _read(source, overrides)
    variants = {name: _variant(study, name, keys) for name, keys in study.variants.items()}
    _check_axes(study, [keys for keys, _ in variants.values()], changes)
    grid: list[tuple[str, Indices]] = []
    scenarios = []
    for name, (keys, axes) in (variants or {"": ({}, list(study.axes))}).items():
        for combination in product(*(range(len(study.axes[axis].values)) for axis in axes)):
            indices = dict(zip(axes, combination, strict=True))
            scenario = _load_point(
                study, base, merged(changes.items(), keys.items()), name, indices
            )
            grid.append((name or "all", indices))
            scenarios.append(scenario)
    sweeps = {name: _sweep(name, axis, grid, scenarios) for name, axis in study.axes.items()}
    points = [
        Point(
            variant=name,
            place={a: sweeps[a].values[indices[a]] if a in indices else None for a in sweeps},
            scenario=strict_json(scenario.model_dump(by_alias=True, exclude_defaults=True)),
        )
        for (name, indices), scenario in zip(grid, scenarios, strict=True)
    ]
    draws, notes = _draws(study, scenarios)
    plan = Plan(
        title=study.title or ("Study" if isinstance(source, Mapping) else Path(source).stem),
        draws=draws,
        axes=sweeps,
        baselines=study.baselines,
        budget=study.budget,
        figures=figures_of(study, sweeps),
        notes=list(dict.fromkeys(notes + [n for one in scenarios for n in channel_notes(one)])),
        scenario=scenarios[0].to_dict(),
        points=points,
    )
    check_names(plan)
    return plan, scenarios


def _read(
    source: Source, overrides: Mapping[str, Any]
) -> tuple[Study, dict[str, Any], dict[str, Any]]:
    """The study's own keys, its scenario's keys, and the overrides of the latter."""
    base = document_of(source, overrides)
    own = {key: base.pop(key) for key in Study.model_fields if key in base}
    changes = {}
    for key, value in overrides.items():
        if key_parts(key)[0] in Study.model_fields:
            override(own, key, value)
        else:
            changes[key] = value
    for key in {*base, *(key_parts(key)[0] for key in changes)} - Scenario.model_fields.keys():
        known = [*Scenario.model_fields, *Study.model_fields]
        raise InputError(f"{key}: unknown key; {suggestion(key, known)}")
    if base.get("draw") or "draw" in changes:
        raise InputError("draw: a study sets this itself; did you mean 'draws'?")
    study = validated(Study, own)
    points = max(len(study.variants), 1) * math.prod(len(a.values) for a in study.axes.values())
    if points > largest.STUDY_POINTS:
        raise InputError(f"axes: {points:,} points, over the limit of {largest.STUDY_POINTS:,}")
    return study, base, changes


def _variant(study: Study, name: str, table: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The keys that a variant changes, and the axes that it is swept over."""
    keys = dict(flattened(table))
    ignored = keys.pop("ignores", [])
    ignored = ignored if isinstance(ignored, list) else [ignored]
    for axis in map(str, ignored):
        if axis not in study.axes:
            raise InputError(
                f"variants.{name}.ignores: no axis {axis!r}; {suggestion(axis, study.axes)}"
            )
    axes = [axis for axis in study.axes if axis not in ignored]
    for axis in axes:
        for key in keys.keys() & study.axes[axis].key:
            raise InputError(
                f"variants.{name}: the axis {axis!r} would replace its {key}; "
                f'remove the key, or add ignores = ["{axis}"]'
            )
    return keys, axes


def _check_axes(study: Study, variants: list[dict[str, Any]], changes: dict[str, Any]) -> None:
    swept = [key for axis in study.axes.values() for key in axis.key]
    for name, axis in study.axes.items():
        if name in RESERVED or not re.fullmatch(r"[A-Za-z]\w{0,30}", name, re.ASCII):
            raise InputError(
                f"axes.{name}: the name becomes a column; use letters, digits and _, "
                "and no name of a result column"
            )
        for key in axis.key:
            if key == "draw" or swept.count(key) > 1:
                raise InputError(f"axes.{name}.key: {key} is swept already; remove it")
            if key in changes:
                raise InputError(f"{key}: an axis sweeps this key; set axes.{name}.values instead")
    for key in changes:
        if variants and all(key in keys for keys in variants):
            raise InputError(f"{key}: every variant sets this key; change the variants instead")


def _load_point(
    study: Study, base: dict[str, Any], changes: dict[str, Any], variant: str, indices: Indices
) -> Scenario:
    chosen = {axis: study.axes[axis].values[index] for axis, index in indices.items()}
    swept = [(key, value) for axis, value in chosen.items() for key in study.axes[axis].key]
    try:
        return load(base, merged(changes.items(), swept))
    except InputError as error:
        where = [f"variant {variant!r}"] * bool(variant) + [
            f"{a} = {v!r}" for a, v in chosen.items()
        ]
        raise InputError(f"{error} (at {', '.join(where)})" if where else str(error)) from None


def _sweep(
    name: str, axis: Axis, grid: list[tuple[str, Indices]], scenarios: list[Scenario]
) -> Sweep:
    """The axis with its values as the scenario understood them."""
    examples = {at[name]: one for (_, at), one in zip(grid, scenarios, strict=True) if name in at}
    if not examples:
        raise InputError(f"axes.{name}: every variant ignores it; remove it")
    understood = [_look_up(examples[index], axis.key[0]) for index in range(len(axis.values))]
    values: list[Value]
    unit = ""
    if all(type(value) in (int, float) for value in understood):
        values = [float(value) for value in understood]
    elif all(isinstance(value, str) and re.fullmatch(r"\S+ p", value) for value in understood):
        values, unit = [float(value.split()[0]) for value in understood], " (in p)"
    else:
        values = [
            v if isinstance(v, str) else json.dumps(strict_json(v), default=str)
            for v in axis.values
        ]
    if len(set(values)) < len(values):
        raise InputError(f"axes.{name}.values: the same value stands twice; remove one")
    return Sweep(key=axis.key, label=axis.label or name + unit, values=values, in_p=bool(unit))


def _look_up(scenario: Scenario, key: str) -> Any:
    value: Any = scenario.to_dict()
    for part in key_parts(key):
        value = value[int(part.replace("*", "0"))] if isinstance(value, list) else value[part]
    return value


def _draws(study: Study, scenarios: list[Scenario]) -> tuple[int, list[str]]:
    batches = {len(one._recording.gain) for one in scenarios if one._recording}
    draws = study.draws or min(batches, default=DEFAULT_DRAWS)
    if (runs := draws * len(scenarios)) > largest.STUDY_RUNS:
        raise InputError(
            f"draws: {runs:,} runs, over the limit of {largest.STUDY_RUNS:,}; use fewer"
        )
    if short := [batch for batch in batches if 1 < batch < draws]:
        raise InputError(f"draws: channel.file holds only {min(short)} draws; ask for no more")
    if 1 in batches and draws > 1:
        return draws, ["The channel file has no batch axis, so only the faults differ by draw."]
    return draws, []

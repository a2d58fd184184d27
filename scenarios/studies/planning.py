"""From a study file to its plan, with every point validated before any work."""

from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.inputs import largest
from scenarios.inputs.fields import strict_json
from scenarios.inputs.model import Scenario
from scenarios.inputs.overrides import merged
from scenarios.loading import beside, load
from scenarios.studies.figure_checks import check_names, figures_of
from scenarios.studies.model import Study
from scenarios.studies.plan import Plan, Point
from scenarios.studies.study_file import Source, check_axes, read_study, variant_of
from scenarios.studies.sweeps import sweep_of
from scenarios.wiring.notes import notes_on

DEFAULT_DRAWS = 20

Indices = dict[str, int]  # for each axis that a variant is swept over, which of its values


def plan_study(source: Source, overrides: Mapping[str, Any]) -> tuple[Plan, list[Scenario]]:
    """The plan, and the scenario of each of its points at draw 0."""
    study, base, changes = read_study(source, overrides)
    variants = {name: variant_of(study, name, keys) for name, keys in study.variants.items()}
    check_axes(study, [keys for keys, _ in variants.values()], changes)
    grid: list[tuple[str, Indices]] = []
    scenarios = []
    for name, (keys, axes) in (variants or {"": ({}, list(study.axes))}).items():
        for combination in product(*(range(len(study.axes[axis].values)) for axis in axes)):
            indices = dict(zip(axes, combination, strict=True))
            chosen = {axis: study.axes[axis].values[index] for axis, index in indices.items()}
            swept = [(key, value) for axis, value in chosen.items() for key in study.axes[axis].key]
            own = merged(changes.items(), _anchored(source, [*keys.items(), *swept]))
            scenario = _load_point(base, own, {"variant": name, **chosen} if name else chosen)
            grid.append((name or "all", indices))
            scenarios.append(scenario)
    by_value: dict[str, list[list[Scenario]]] = {
        name: [[] for _ in axis.values] for name, axis in study.axes.items()
    }
    for (_, indices), scenario in zip(grid, scenarios, strict=True):
        for axis, index in indices.items():
            by_value[axis][index].append(scenario)
    sweeps = {name: sweep_of(name, axis, by_value[name]) for name, axis in study.axes.items()}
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
        notes=list(dict.fromkeys(notes + [n for one in scenarios for n in notes_on(one)])),
        scenario=scenarios[0].to_dict(),
        points=points,
    )
    check_names(plan)
    return plan, scenarios


def _anchored(source: Source, keys: list[tuple[str, Any]]) -> Iterator[tuple[str, Any]]:
    """A channel file in a variant or an axis is relative to the study file, as elsewhere in it."""
    for key, value in keys:
        if key == "channel" and isinstance(value, dict) and "file" in value:
            value = value | {"file": beside(source, value["file"])}
        yield key, beside(source, value) if key == "channel.file" else value


def _load_point(base: dict[str, Any], changes: dict[str, Any], place: dict[str, Any]) -> Scenario:
    try:
        return load(base, changes)
    except InputError as error:
        where = ", ".join(f"{name} = {value!r}" for name, value in place.items())
        raise InputError(f"{error} (at {where})" if where else str(error)) from None


def _draws(study: Study, scenarios: list[Scenario]) -> tuple[int, list[str]]:
    batches = {len(one.recording.gain) for one in scenarios if one.recording}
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

"""From a study file to its plan, with every point validated before any work."""

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from scenarios.reading.completion import beside, origin_of
from scenarios.reading.documents import presets
from scenarios.reading.overrides import key_parts, merged
from scenarios.reading.shared_options import SharedOptions, option_in
from scenarios.runs.build.links import controller_pairs, topology_of
from scenarios.runs.build.parts import Parts
from scenarios.runs.loading import scenario_of
from scenarios.runs.notes.before import notes_on_inputs, notes_on_settings
from scenarios.schema import size_limits
from scenarios.schema.errors import InputError
from scenarios.schema.fields import strict_json
from scenarios.schema.scenario import Origin, Scenario
from scenarios.studies.planning import study_file
from scenarios.studies.planning.drawn_axes import Case, check_reach, range_of
from scenarios.studies.planning.name_checks import check_names, figures_of
from scenarios.studies.planning.plan import Plan, Point, Probe, Sweep, Value, stored_keys
from scenarios.studies.planning.round_numbers import notes_on_round_numbers

DEFAULT_DRAWS = 20

Indices = dict[str, int]  # for each axis that a variant is swept over, which of its values


class GridPoint(NamedTuple):
    variant: str
    indices: Indices
    scenario: Scenario


class Planned(NamedTuple):
    plan: Plan
    scenarios: list[Scenario]  # of each point, at draw 0
    probes: list[Probe] | None  # None from a folder, which has what they found
    study: study_file.Study
    with_keys: Callable[[int, dict[str, Any]], Scenario]  # a point's, with more keys set last

    @property
    def cases(self) -> list[Case]:
        return [Case(one, self.plan.drawn_at(point)) for point, one in enumerate(self.scenarios)]


def plan_study(source: study_file.Source, overrides: Mapping[str, Any]) -> Planned:
    study, base, changes = study_file.read_study(source, overrides)
    variants = {
        name: study_file.variant_of(study, name, keys) for name, keys in study.variants.items()
    }
    study_file.check_axes(study, [keys for keys, _ in variants.values()], changes)
    is_preset = not isinstance(source, Mapping) and source in presets()

    options = SharedOptions(base)

    def swept_keys(chosen: dict[str, Any]) -> list[tuple[str, Any]]:
        return [(key, value) for axis, value in chosen.items() for key in study.axes[axis].key]

    def lacking_at(keys: dict[str, Any], swept: list[tuple[str, Any]]) -> set[str]:
        return options.lacking(merged(changes.items(), keys.items(), swept), keys)

    def out_of_reach(keys: dict[str, Any], axes: list[str]) -> set[str]:
        """Of the axes, those that sweep only options which the variant's schemes lack."""
        swept = {axis: set(map(option_in, study.axes[axis].key)) for axis in axes}
        found = {axis for axis in axes if None not in swept[axis]}
        for values in product(*(study.axes[axis].listed for axis in axes)) if found else ():
            lacking = lacking_at(keys, swept_keys(dict(zip(axes, values, strict=True))))
            found = {axis for axis in found if swept[axis] <= lacking}
        return found

    def scenario_with(keys: dict[str, Any], swept: list[tuple[str, Any]]) -> Scenario:
        own = merged(changes.items(), _anchored(source, [*keys.items(), *swept]))
        # A shipped study's variants are its own, but the user may have changed its axes.
        origin = origin_of(source, base, merged(changes.items(), swept) if is_preset else own)
        if study.model_fields_set:  # so its file is not empty, though its scenario may be
            origin = Origin(origin.keys)
        own, origin = options.without(lacking_at(keys, swept), own, origin)
        return scenario_of(base, own, origin)

    def scenario_at(name: str, keys: dict[str, Any], chosen: dict[str, Any]) -> Scenario:
        try:
            return scenario_with(keys, swept_keys(chosen))
        except InputError as error:
            place = {"variant": name, **chosen} if name else chosen
            where = ", ".join(f"{word} = {value!r}" for word, value in place.items())
            raise InputError(f"{error} (at {where})" if where else str(error)) from None

    def with_keys(point: int, more: dict[str, Any]) -> Scenario:
        name, indices, _ = grid[point]
        keys = variants[name][0] if variants else {}
        return scenario_with(keys, [*swept_keys(_chosen(study, indices)), *more.items()])

    grid: list[GridPoint] = []
    lower_ends: list[GridPoint] = []  # of drawn axes, which are validated but never run
    probes = []
    for name, (keys, stated) in (variants or {"": ({}, list(study.axes))}).items():
        unreached = out_of_reach(keys, stated)
        axes = [axis for axis in stated if axis not in unreached]
        for combination in product(*(range(len(study.axes[axis].listed)) for axis in axes)):
            indices = dict(zip(axes, combination, strict=True))
            chosen = _chosen(study, indices)
            point = GridPoint(name or "all", indices, scenario_at(name, keys, chosen))
            if any(study.axes[axis].between and not indices[axis] for axis in axes):
                lower_ends.append(point)
                continue
            for axis in study_file.claimed_idle(study, keys, stated):
                for value in study.axes[axis].listed:
                    with suppress(InputError):  # which may be why the variant ignores it
                        other = scenario_at(name, keys, chosen | {axis: value})
                        probes.append(Probe(len(grid), axis, other))
            grid.append(point)
    options.check_all_are_taken()
    sweeps = {name: _sweep_of(name, axis, grid + lower_ends) for name, axis in study.axes.items()}
    scenarios = [point.scenario for point in grid]
    points = [
        Point(variant=name, place=_place(sweeps, indices), scenario=stored_keys(scenario))
        for name, indices, scenario in grid
    ]
    draws, notes = draws_of(study, scenarios)

    def each_point() -> Iterator[Parts]:
        for point in grid + lower_ends:  # one at a time, since a channel may be large
            notes.extend(notes_on_inputs(parts := Parts(point.scenario)))
            yield parts

    notes.extend(notes_on_settings(each_point()))
    notes.extend(notes_on_round_numbers(sweeps, scenarios))
    plan = Plan(
        title=study.title or ("Study" if isinstance(source, Mapping) else Path(source).stem),
        draws=draws,
        axes=sweeps,
        baselines=study.baselines,
        budget=study.budget,
        measure=study.measure,
        figures=figures_of(study, sweeps, scenarios),
        notes=list(dict.fromkeys(notes)),
        scenario=scenarios[0].to_dict(),
        points=points,
    )
    check_names(plan, scenarios)
    planned = Planned(plan, scenarios, probes, study, with_keys)
    _check_lower_ends(planned, lower_ends)
    return planned


def _chosen(study: study_file.Study, indices: Indices) -> dict[str, Any]:
    return {axis: study.axes[axis].listed[index] for axis, index in indices.items()}


def _place(sweeps: dict[str, Sweep], indices: Indices) -> dict[str, Value | None]:
    return {a: sweep.values[indices[a]] if a in indices else None for a, sweep in sweeps.items()}


def _check_lower_ends(planned: Planned, lower_ends: list[GridPoint]) -> None:
    plan, cases = planned.plan, planned.cases
    tops = {axis: sweep.values[1] for axis, sweep in plan.axes.items() if sweep.drawn}
    for variant, indices, scenario in lower_ends:
        point = plan.find(variant, _place(plan.axes, indices) | tops)
        assert point is not None
        values = {axis: float(plan.axes[axis].values[indices[axis]]) for axis in cases[point].drawn}
        check_reach(cases[point], values, scenario)


def _anchored(source: study_file.Source, keys: list[tuple[str, Any]]) -> Iterator[tuple[str, Any]]:
    """A channel file in a variant or an axis is relative to the study file, as elsewhere in it."""
    for key, value in keys:
        if key == "channel" and isinstance(value, dict) and "file" in value:
            value = value | {"file": beside(source, value["file"])}
        yield key, beside(source, value) if key == "channel.file" else value


def draws_of(study: study_file.Study, scenarios: list[Scenario]) -> tuple[int, list[str]]:
    batches = {len(one.recording.gain) for one in scenarios if one.recording}
    if any(one.channel.users_per_cell for one in scenarios):
        batches.discard(1)  # its draws differ in their users
    draws = study.draws or min(batches, default=DEFAULT_DRAWS)
    if (runs := draws * len(scenarios)) > size_limits.STUDY_RUNS:
        raise InputError(
            f"draws: {runs:,} runs, over the limit of {size_limits.STUDY_RUNS:,}; use fewer"
        )
    if draws < 2 and (tuned := [name for name, axis in study.axes.items() if axis.tune]):
        raise InputError(f"axes.{tuned[0]}.tune: other draws choose each draw's value; raise draws")
    if short := [batch for batch in batches if 1 < batch < draws]:
        raise InputError(f"draws: channel.file holds only {min(short)} draws; ask for no more")
    if 1 in batches and draws > 1:
        return draws, ["The channel file has no batch axis, so only the faults differ by draw."]
    return draws, []


def _sweep_of(name: str, axis: study_file.AxisKeys, grid: list[GridPoint]) -> Sweep:
    by_value: list[list[Scenario]] = [[] for _ in axis.listed]
    for point in grid:
        if name in point.indices:
            by_value[point.indices[name]].append(point.scenario)
    if not by_value[0]:
        raise InputError(f"axes.{name}: every variant ignores it; remove it")
    understood = [_understood(axis, scenarios) for scenarios in by_value]
    sweep = (range_of if axis.between else _list_of)(name, axis, understood)
    _check_that_it_reaches_a_link(name, axis, by_value)
    return sweep


def _list_of(name: str, axis: study_file.AxisKeys, understood: list[Any]) -> Sweep:
    in_p = all(isinstance(value, str) and re.fullmatch(r"\S+ p", value) for value in understood)
    values: list[Value]
    if in_p:
        values = [float(value.removesuffix(" p")) for value in understood]
    elif all(type(value) in (int, float) for value in understood):
        values = [float(value) for value in understood]
    elif all(type(value) is float or value == "inf" for value in understood):
        # Infinity has no place on a scale.
        values = [f"{float(value):.12g}" for value in understood]
    else:
        values = [_text(strict_json(value)) for value in axis.listed]
    if len(set(values)) < len(values):
        raise InputError(f"axes.{name}.values: the same value stands twice; remove one")
    label = axis.label or (f"{name} (in p)" if in_p else name)
    return Sweep(key=axis.key, label=label, values=values, in_p=in_p, tune=axis.tune)


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str)


def _understood(axis: study_file.AxisKeys, scenarios: Sequence[Scenario]) -> Any:
    """The value that the scenarios share. Some may have a scheme without such an option."""
    for key, scenario in product(axis.key, scenarios):
        if (option := option_in(key)) is None or option in scenario.protocol.options:
            return _look_up(scenario, key)
    return None


def _look_up(scenario: Scenario, key: str) -> Any:
    value: Any = scenario.to_dict()
    for part in key_parts(key):
        value = value[int(part.replace("*", "0"))] if isinstance(value, list) else value[part]
    return value


def _check_that_it_reaches_a_link(
    name: str, axis: study_file.AxisKeys, by_value: Sequence[Sequence[Scenario]]
) -> None:
    def links(scenario: Scenario) -> object:
        pairs = (
            controller_pairs(scenario)
            if Parts(scenario).scheme.controlled
            else [(0, max(len(scenario.cells) - 1, 1))]
        )
        return topology_of(scenario, pairs).links

    sets_links = all(re.match(r"backhaul\.(?!report_bits|faults)", key) for key in axis.key)
    if sets_links and len(by_value) > 1:
        first, *others = ([links(scenario) for scenario in scenarios] for scenarios in by_value)
        if all(other == first for other in others):
            raise InputError(
                f"axes.{name}: it changes no link, since other keys or the links' own override "
                f"{axis.key[0]}; remove those, or sweep them"
            )

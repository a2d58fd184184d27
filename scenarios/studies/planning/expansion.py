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
    variant: str  # "" if the study has none
    indices: Indices
    scenario: Scenario

    def stored(self, sweeps: dict[str, Sweep]) -> Point:
        place = dict.fromkeys(sweeps) | {a: sweeps[a].values[at] for a, at in self.indices.items()}
        keys = stored_keys(self.scenario)
        return Point(variant=self.variant or "all", place=place, scenario=keys)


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
    variants = {name: study_file.variant_of(study, name) for name in study.variants or [""]}
    study_file.check_axes(study, [keys for keys, _, _ in variants.values()], changes)
    is_preset = not isinstance(source, Mapping) and source in presets()
    options = SharedOptions(base)

    def scenario_with(name: str, swept: list[tuple[str, Any]]) -> Scenario:
        keys = variants[name][0]
        own = merged(changes.items(), _anchored(source, [*keys.items(), *swept]))
        # A shipped study's variants are its own, but the user may have changed its axes.
        origin = origin_of(source, base, merged(changes.items(), swept) if is_preset else own)
        if study.model_fields_set:  # so its file is not empty, though its scenario may be
            origin = Origin(origin.keys)
        lacking = options.lacking(merged(changes.items(), keys.items(), swept), keys)
        return scenario_of(base, *options.without(lacking, own, origin))

    def with_keys(point: int, more: dict[str, Any]) -> Scenario:
        name, indices, _ = grid[point]
        return scenario_with(name, [*_swept(study, indices), *more.items()])

    grid: list[GridPoint] = []
    lower_ends: list[GridPoint] = []  # of drawn axes, which are validated but never run
    probes = []
    for name, (keys, axes, idle) in variants.items():
        # It is not swept over axes of options that its schemes all lack.
        sets = {axis: set(map(option_in, study.axes[axis].key)) for axis in axes}
        unreached = {axis for axis in axes if None not in sets[axis]}
        for indices in _combinations(study, axes) if unreached else ():
            at_point = merged(changes.items(), keys.items(), _swept(study, indices))
            lacking = options.lacking(at_point, keys)
            unreached = {axis for axis in unreached if sets[axis] <= lacking}
        for indices in _combinations(study, [axis for axis in axes if axis not in unreached]):
            try:
                point = GridPoint(name, indices, scenario_with(name, _swept(study, indices)))
            except InputError as error:
                place = [f"variant = {name!r}"] if name else []
                place += [f"{a} = {study.axes[a].listed[at]!r}" for a, at in indices.items()]
                where = f" (at {', '.join(place)})" if place else ""
                raise InputError(f"{error}{where}") from None
            if any(study.axes[axis].between and not at for axis, at in indices.items()):
                lower_ends.append(point)
                continue
            for axis in idle:
                for at in range(len(study.axes[axis].listed)):
                    with suppress(InputError):  # which may be why the variant ignores it
                        scenario = scenario_with(name, _swept(study, indices | {axis: at}))
                        probes.append(Probe(len(grid), axis, scenario))
            grid.append(point)
    options.check_all_are_taken()
    sweeps = {name: _sweep_of(name, axis, grid + lower_ends) for name, axis in study.axes.items()}
    scenarios = [point.scenario for point in grid]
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
        points=[point.stored(sweeps) for point in grid],
    )
    check_names(plan, scenarios)
    tops = {(name, *indices.values()): scenario for name, indices, scenario in grid}
    for name, indices, scenario in lower_ends:
        drawn = {axis: sweeps[axis] for axis in indices if sweeps[axis].drawn}
        top = indices | dict.fromkeys(drawn, 1)
        check_reach(Case(tops[name, *top.values()], drawn), indices, scenario)
    return Planned(plan, scenarios, probes, study, with_keys)


def _combinations(study: study_file.Study, axes: list[str]) -> Iterator[Indices]:
    for combination in product(*(range(len(study.axes[axis].listed)) for axis in axes)):
        yield dict(zip(axes, combination, strict=True))


def _swept(study: study_file.Study, indices: Indices) -> list[tuple[str, Any]]:
    axes = study.axes
    return [(key, axes[axis].listed[at]) for axis, at in indices.items() for key in axes[axis].key]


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
    if (runs := draws * len(scenarios)) > (limit := size_limits.STUDY_RUNS):
        raise InputError(f"draws: {runs:,} runs, over the limit of {limit:,}; use fewer")
    if draws < 2 and (tuned := [name for name, axis in study.axes.items() if axis.tune]):
        raise InputError(f"axes.{tuned[0]}.tune: tuning needs two draws or more; raise draws")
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
    if by_value[1:] and all(re.match(r"backhaul\.(?!report_bits|faults)", key) for key in axis.key):
        first, *others = (list(map(_links, scenarios)) for scenarios in by_value)
        if all(other == first for other in others):
            fault = f"it changes no link, since other keys or the links' own override {axis.key[0]}"
            raise InputError(f"axes.{name}: {fault}; remove those, or sweep them")
    return sweep


def _list_of(name: str, axis: study_file.AxisKeys, understood: list[Any]) -> Sweep:
    in_p = all(isinstance(value, str) and re.fullmatch(r"\S+ p", value) for value in understood)
    values: list[Value]
    if in_p or all(type(value) in (int, float) for value in understood):
        values = [float(value.removesuffix(" p") if in_p else value) for value in understood]
    elif all(type(value) is float or value == "inf" for value in understood):
        # Infinity has no place on a scale.
        values = [f"{float(value):.12g}" for value in understood]
    else:
        typed = map(strict_json, axis.listed)
        values = [one if isinstance(one, str) else json.dumps(one, default=str) for one in typed]
    if len(set(values)) < len(values):
        raise InputError(f"axes.{name}.values: the same value stands twice; remove one")
    label = axis.label or (f"{name} (in p)" if in_p else name)
    return Sweep(key=axis.key, label=label, values=values, in_p=in_p, tune=axis.tune)


def _understood(axis: study_file.AxisKeys, scenarios: Sequence[Scenario]) -> Any:
    """The value that the scenarios share. Some may have a scheme without such an option."""
    for key, scenario in product(axis.key, scenarios):
        if option_in(key) in (None, *scenario.protocol.options):
            value: Any = scenario.to_dict()
            for part in key_parts(key):
                value = value[int(part.replace("*", "0")) if isinstance(value, list) else part]
            return value
    return None


def _links(scenario: Scenario) -> object:
    if Parts(scenario).scheme.controlled:
        return topology_of(scenario, controller_pairs(scenario)).links
    return topology_of(scenario, [(0, max(len(scenario.cells) - 1, 1))]).links

"""A study planned again from its folder alone, whose file may be gone or have changed."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from scenarios.reading.documents import check_plain
from scenarios.reading.overrides import key_parts, leaves, override
from scenarios.runs.loading import scenario_of
from scenarios.schema.errors import InputError
from scenarios.schema.scenario import Origin, Scenario
from scenarios.studies.planning.expansion import Planned, draws_of
from scenarios.studies.planning.name_checks import check_names, figures_of
from scenarios.studies.planning.plan import Plan, Point
from scenarios.studies.planning.study_file import study_of
from scenarios.studies.storage.study_folder import open_folder, read_plan, resuming
from scenarios.studies.stress.changes import standard_changes
from scenarios.studies.stress.trials import StressPlan, stored_stress

_PLAN_KEYS = "draws", "title", "baselines", "measure", "budget", "figures"


def plan_again(folder: Path, out: Path, overrides: Mapping[str, Any]) -> Planned:
    plan = read_plan(folder)
    if folder.resolve() != out.resolve():
        raise InputError(f"--out {out}: a folder resumes only in place, as in {resuming(folder)}")
    check_plain(changes := dict(overrides), "overrides")
    if (file := changes.pop("channel.file", None)) is not None:
        plan = plan.model_copy(update={"points": [_moved(point, file) for point in plan.points]})

    def with_keys(point: int, more: dict[str, Any]) -> Scenario:
        return scenario_of(plan.points[point].scenario, more, Origin(dict(leaves(more))))

    scenarios = [with_keys(point, {}) for point in range(len(plan.points))]
    keys = plan.model_dump(include={*_PLAN_KEYS})
    stated = {"key", "values", "tune"}
    keys["axes"] = {axis: sweep.model_dump(include=stated) for axis, sweep in plan.axes.items()}
    with open_folder(folder) as journal:
        if stress := stored_stress(journal):
            keys["stress"] = _stress_keys(stress, plan, scenarios)
    mend = f"set only {', '.join(_PLAN_KEYS)} or stress, or give a study file and another folder"
    for key, value in changes.items():
        if key_parts(key)[0] not in (*_PLAN_KEYS, "stress"):
            raise InputError(f"{key}: a folder keeps its stored points; {mend}")
        override(keys, key, value)
    study = study_of(keys)
    draws, notes = draws_of(study, scenarios)
    update = {key: getattr(study, key) for key in _PLAN_KEYS} | {
        "title": study.title or plan.title,
        "draws": draws,
        "figures": figures_of(study, plan.axes, scenarios),
        "notes": list(dict.fromkeys([*notes, *plan.notes])),
    }
    check_names(plan := plan.model_copy(update=update), scenarios)
    return Planned(plan, scenarios, None, study, with_keys)


def _moved(point: Point, file: str | Path) -> Point:
    """Its stored hash then shows whether that is the same file."""
    if "file" not in (channel := point.scenario.get("channel", {})):
        raise InputError("channel.file: the stored study draws its channels; remove the key")
    channel = channel | {"file": str(Path(str(file)).expanduser().absolute())}
    return point.model_copy(update={"scenario": point.scenario | {"channel": channel}})


def _stress_keys(stress: StressPlan, plan: Plan, scenarios: list[Scenario]) -> dict[str, Any]:
    """The [stress] that gives the stored stress test."""
    standard, own = standard_changes(stress.measure), {}
    for trial in stress.trials:
        usual = standard.get(trial.change)
        if not usual or all(usual.edit(scenarios[one]) != trial.settings for one in trial.points):
            own[trial.change] = trial.settings
    points = [plan.points[trial.points[0]] for trial in stress.trials]
    points += [plan.points[one.point] for one in stress.left_out]
    variants = {point.variant for point in points}
    at = {axis: {point.place[axis] for point in points} - {None} for axis in plan.reported().axes}
    return {
        "at": {axis: list(values) for axis, values in at.items() if values},
        "variants": None if variants == {*plan.variants} - {*stress.baselines} else [*variants],
        "margin": stress.margin,
        "changes": own,
        "skip": [name for name in standard if name not in stress.changes],
    }

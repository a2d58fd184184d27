"""Checks that a study's measure, figures, baselines and budget name things that exist."""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches
from functools import partial
from typing import Any

from basestations.protocol.scheme import Scheme
from basestations.protocol.schemes import is_built_in
from scenarios.runs.build.parts import Parts
from scenarios.runs.measures import LISTS, METRICS, POOLED
from scenarios.schema.errors import InputError, suggestion
from scenarios.schema.scenario import Scenario
from scenarios.studies.planning.columns import LABELS, detail_columns, numbers_in
from scenarios.studies.planning.plan import Plan, Sweep, Value
from scenarios.studies.planning.round_numbers import index_of
from scenarios.studies.planning.study_file import AxisKeys, ColumnKeys, FigureKeys, Study

MOST_PANELS = 16


def figures_of(
    study: Study, sweeps: dict[str, Sweep], scenarios: list[Scenario]
) -> dict[str, FigureKeys]:
    """The figures, with `x` filled in and `at` in the values of the plan's axes."""
    figures = _stated_figures(study, sweeps)
    first = {axis: sweep.values[0] for axis, sweep in sweeps.items() if sweep.is_reported}
    if not figures:
        x, at = next(iter(first), None), dict(list(first.items())[1:])
        is_crowded = math.prod(len(sweeps[name].values) for name in at) > MOST_PANELS
        figures[study.measure] = FigureKeys(
            x=x, y=[ColumnKeys(y=study.measure)], at=at if is_crowded else {}
        )
    is_about_users = study.measure in POOLED or any(one.scheduling for one in scenarios)
    if is_about_users and not any(figure.y[0].y in LISTS for figure in figures.values()):
        users = ColumnKeys(y=POOLED.get(study.measure, "user_rates"))
        figures.setdefault("users", FigureKeys(y=[users], at=first))
    return figures


def _stated_figures(study: Study, sweeps: dict[str, Sweep]) -> dict[str, FigureKeys]:
    figures, first = {}, next((axis for axis in sweeps if sweeps[axis].is_reported), None)
    for name, figure in study.figures.items():
        if not re.fullmatch(r"[\w-]{1,60}", name):
            raise InputError(f"figures.{name}: this names a file; use letters, digits, _ and -")
        lists = [column.y in LISTS for column in figure.y]
        if figure.versus in LISTS or (
            any(lists) and (figure.x or figure.map or figure.versus or not all(lists))
        ):
            mend = "with no x, map, versus or other column"
            raise InputError(f"figures.{name}: a distribution goes in y, {mend}")
        x = None if any(lists) else figure.x or first
        require_axes(f"figures.{name}", [x, figure.map], sweeps)
        if figure.map is not None and (figure.map == x or figure.versus):
            raise InputError(f"figures.{name}.map: name an axis other than x, and drop versus")
        held = partial(_held, f"figures.{name}", (x, figure.map), study, sweeps)
        y = [column.model_copy(update={"at": held(column.at)}) for column in figure.y]
        figures[name] = figure.model_copy(update={"x": x, "y": y, "at": held(figure.at)})
    return figures


def _held(
    key: str, drawn: Collection[object], study: Study, sweeps: dict[str, Sweep], at: dict[str, Any]
) -> dict[str, Value | None]:
    require_axes(key, at, sweeps)
    held = {axis: value_on(study.axes[axis], sweeps[axis], value) for axis, value in at.items()}
    for axis in at:
        if held[axis] is None or axis in drawn:
            values = study.axes[axis].values
            raise InputError(
                f"{key}.at.{axis}: give one of {values}, for an axis that is not drawn"
            )
    return held


def value_on(axis: AxisKeys, sweep: Sweep, typed: object) -> Value | None:
    """The plan's value for one that is written as on the axis, but for spaces and rounding."""
    index = index_of(typed, axis.listed)
    return None if index is None else sweep.values[index]


def panel_axes(plan: Plan, figure: FigureKeys, column: ColumnKeys) -> list[str]:
    free = [axis for axis in plan.axes if axis not in (figure.x, figure.map, *column.at)]
    return [axis for axis in free if plan.axes[axis].is_reported]


def check_names(plan: Plan, scenarios: Sequence[Scenario]) -> None:
    require("baselines", "variant", plan.baselines, plan.variants)
    require_axes("budget", [plan.budget], plan.axes)
    if plan.budget is not None:
        sweep = plan.axes[plan.budget]
        if not (plan.baselines and all(key.endswith("latency") for key in sweep.key)):
            raise InputError("budget: name an axis that sweeps a latency, and give baselines too")
    for name, figure in plan.figures.items():
        panels = 0
        for column in figure.columns:
            require(f"figures.{name}.variants", "variant", column.variants or [], plan.variants)
            if column.y == "optimal_gain" and plan.measure != "sum_rate":
                raise InputError(
                    f"figures.{name}.y: the optimum is of the sum rate; remove measure"
                )
            if column.y in ("gain", "optimal_gain") and not plan.baselines:
                raise InputError(f"figures.{name}.y: a gain needs baselines; name some variants")
            panels += len(plan.places(panel_axes(plan, figure, column)))
        if panels > MOST_PANELS:
            raise InputError(
                f"figures.{name}: {panels} panels, and {MOST_PANELS} fit; hold an axis with `at`"
            )
    if plan.shown_details:
        _check_details(plan, scenarios)


def require(key: str, kind: str, names: Iterable[str | None], known: Collection[str]) -> None:
    for name in names:
        if name is not None and name not in known:
            mend = suggestion(name, known) if known else "the study has none, so remove it"
            raise InputError(f"{key}: no {kind} {name!r}; {mend}")


def require_axes(key: str, names: Collection[str | None], sweeps: dict[str, Sweep]) -> None:
    require(key, "axis", names, sweeps)
    for name in filter(None, names):
        if not sweeps[name].is_reported:
            kind = "tuned" if sweeps[name].tune else "drawn"
            raise InputError(f"{key}: {name!r} is {kind}, so no result is by it; name another axis")


def _check_details(plan: Plan, scenarios: Sequence[Scenario]) -> None:
    """Our schemes give the same keys from the start. A user's own may give any, as it runs."""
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
    uses = [("measure", "measure", plan.measure, [*METRICS])]
    for title, figure in plan.figures.items():
        for key, column in (*(("y", one.y) for one in figure.y), ("versus", figure.versus)):
            if column is not None:
                uses.append((f"figures.{title}.{key}", "column", column, [*LABELS, *LISTS]))
    for key, kind, name, ours in uses:
        known = [*details, *ours]
        if name not in known and (is_final or get_close_matches(name, known, cutoff=0.8)):
            raise InputError(
                f"{key} = {name!r}: no such {kind}, nor such a number in a scheme's details(); "
                f"{suggestion(name, known)}"
            )

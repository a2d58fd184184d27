"""Checks that a study's measure, figures, baselines and budget name things that exist."""

import math
import re
from collections.abc import Collection, Sequence
from difflib import get_close_matches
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
from scenarios.studies.planning.study_file import AxisKeys, ColumnKeys, FigureKeys, Study, require

MOST_PANELS = 16


def figures_of(
    study: Study, sweeps: dict[str, Sweep], scenarios: list[Scenario]
) -> dict[str, FigureKeys]:
    """The figures, with `x` filled in and `at` in the values of the plan's axes."""
    figures = {name: _stated(name, study, sweeps) for name in study.figures}
    first = {axis: sweep.values[0] for axis, sweep in sweeps.items() if sweep.is_reported}
    if not figures:
        x, at = next(iter(first), None), dict(list(first.items())[1:])
        is_crowded = math.prod(len(sweeps[name].values) for name in at) > MOST_PANELS
        y = [ColumnKeys(y=study.measure)]
        figures[study.measure] = FigureKeys(x=x, y=y, at=at if is_crowded else {})
    is_about_users = study.measure in POOLED or any(one.scheduling for one in scenarios)
    if is_about_users and not any(figure.y[0].y in LISTS for figure in figures.values()):
        users = ColumnKeys(y=POOLED.get(study.measure, "user_rates"))
        figures.setdefault("users", FigureKeys(y=[users], at=first))
    return figures


def _stated(name: str, study: Study, sweeps: dict[str, Sweep]) -> FigureKeys:
    figure, key = study.figures[name], f"figures.{name}"
    if not re.fullmatch(r"[\w-]{1,60}", name):
        raise InputError(f"{key}: this names a file; use letters, digits, _ and -")
    lists = [column.y in LISTS for column in figure.y]
    has_others = figure.x or figure.map or figure.versus or not all(lists)
    if figure.versus in LISTS or (any(lists) and has_others):
        raise InputError(f"{key}: a distribution goes in y, with no x, map, versus or other column")
    first = next((axis for axis in sweeps if sweeps[axis].is_reported), None)
    x = None if any(lists) else figure.x or first
    require_axes(key, [x, figure.map], sweeps)
    if figure.map is not None and (figure.map == x or figure.versus):
        raise InputError(f"{key}.map: name an axis other than x, and drop versus")

    def held(at: dict[str, Any]) -> dict[str, Value | None]:
        require_axes(key, at, sweeps)
        values = {axis: value_on(study.axes[axis], sweeps[axis], at[axis]) for axis in at}
        for axis in at:
            if values[axis] is None or axis in (x, figure.map):
                mend = f"give one of {study.axes[axis].values}, for an axis that is not drawn"
                raise InputError(f"{key}.at.{axis}: {mend}")
        return values

    y = [column.model_copy(update={"at": held(column.at)}) for column in figure.y]
    return figure.model_copy(update={"x": x, "y": y, "at": held(figure.at)})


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
    swept = plan.axes[plan.budget].key if plan.budget else []
    if swept and not (plan.baselines and all(key.endswith("latency") for key in swept)):
        raise InputError("budget: name an axis that sweeps a latency, and give baselines too")
    for name, figure in plan.figures.items():
        key, panels = f"figures.{name}", 0
        for column in figure.columns:
            require(f"{key}.variants", "variant", column.variants or [], plan.variants)
            if column.y == "optimal_gain" and plan.measure != "sum_rate":
                raise InputError(f"{key}.y: the optimum is of the sum rate; remove measure")
            if column.y in ("gain", "optimal_gain") and not plan.baselines:
                raise InputError(f"{key}.y: a gain needs baselines; name some variants")
            panels += len(plan.places(panel_axes(plan, figure, column)))
        if panels > MOST_PANELS:
            mend = "hold an axis with `at`"
            raise InputError(f"{key}: {panels} panels, and {MOST_PANELS} fit; {mend}")
    if not plan.shown_details:
        return
    # Our schemes give the same keys from the start. A user's own may give any, as it runs.
    keys: set[str] = set()
    for scenario in {repr((one.protocol, one.tracks)): one for one in scenarios}.values():
        parts = Parts(scenario)
        if parts.scheme.details is not Scheme.details:
            if not is_built_in(scenario.protocol.scheme):
                return
            site = parts.setup.sites[parts.members[0] if parts.members else 0]
            keys.update(numbers_in([parts.scheme(site).details()]))
    check_columns(plan, detail_columns(keys, plan.axes))


def require_axes(key: str, names: Collection[str | None], sweeps: dict[str, Sweep]) -> None:
    require(key, "axis", names, sweeps)
    for name in filter(None, names):
        if not sweeps[name].is_reported:
            kind = "tuned" if sweeps[name].tune else "drawn"
            raise InputError(f"{key}: {name!r} is {kind}, so no result is by it; name another axis")


def check_columns(plan: Plan, details: Collection[str], is_final: bool = True) -> None:
    """While more runs may yet give a name, only one that looks misspelt is refused."""
    uses = [("measure", "measure", plan.measure, [*METRICS])]
    for title, figure in plan.figures.items():
        uses += [(f"figures.{title}.y", "column", one.y, [*LABELS, *LISTS]) for one in figure.y]
        if figure.versus is not None:
            uses.append((f"figures.{title}.versus", "column", figure.versus, [*LABELS, *LISTS]))
    for key, kind, name, ours in uses:
        known = [*details, *ours]
        if name not in known and (is_final or get_close_matches(name, known, cutoff=0.8)):
            fault = f"no such {kind}, nor such a number in a scheme's details()"
            raise InputError(f"{key} = {name!r}: {fault}; {suggestion(name, known)}")

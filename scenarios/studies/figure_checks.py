"""Checks that a study's figures, baselines and budget name things that exist."""

import math
import re
from collections.abc import Collection, Iterable

from scenarios.runs.measures import LISTS, POOLED
from scenarios.schema.errors import InputError, suggestion
from scenarios.studies.plan import Plan, Sweep
from scenarios.studies.study_file import FigureKeys, Study

MOST_PANELS = 16


def figures_of(study: Study, sweeps: dict[str, Sweep], is_scheduled: bool) -> dict[str, FigureKeys]:
    """The figures, with `x` filled in and `at` in the values of the plan's axes."""
    figures, first = _stated_figures(study, sweeps), {a: s.values[0] for a, s in sweeps.items()}
    if not figures:
        x, at = next(iter(sweeps), None), dict(list(first.items())[1:])
        is_crowded = math.prod(len(sweeps[name].values) for name in at) > MOST_PANELS
        figures[study.measure] = FigureKeys(x=x, y=study.measure, at=at if is_crowded else {})
    if (is_scheduled or study.measure in POOLED) and not any(
        f.y in LISTS for f in figures.values()
    ):
        figures.setdefault("users", FigureKeys(y=POOLED.get(study.measure, "user_rates"), at=first))
    return figures


def _stated_figures(study: Study, sweeps: dict[str, Sweep]) -> dict[str, FigureKeys]:
    figures = {}
    for name, figure in study.figures.items():
        if not re.fullmatch(r"[\w-]{1,60}", name):
            raise InputError(f"figures.{name}: this names a file; use letters, digits, _ and -")
        if figure.versus in LISTS or (
            figure.y in LISTS and (figure.x or figure.map or figure.versus)
        ):
            raise InputError(f"figures.{name}: a distribution goes in y, with no x, map or versus")
        x = None if figure.y in LISTS else figure.x or next(iter(sweeps), None)
        require(f"figures.{name}", "axis", [x, figure.map, *figure.at], sweeps)
        if figure.map is not None and (figure.map == x or figure.versus):
            raise InputError(f"figures.{name}.map: name an axis other than x, and drop versus")
        at = {}
        for axis, value in figure.at.items():
            typed = study.axes[axis].values
            choices = [without_spaces(one) for one in typed]
            if (value := without_spaces(value)) not in choices or axis in (x, figure.map):
                raise InputError(
                    f"figures.{name}.at.{axis}: give one of {typed}, for an axis that is not drawn"
                )
            at[axis] = sweeps[axis].values[choices.index(value)]
        figures[name] = figure.model_copy(update={"x": x, "at": at})
    return figures


def without_spaces(value: object) -> object:
    return value.replace(" ", "") if isinstance(value, str) else value


def panel_axes(plan: Plan, figure: FigureKeys) -> list[str]:
    return [axis for axis in plan.axes if axis not in (figure.x, figure.map, *figure.at)]


def check_names(plan: Plan) -> None:
    require("baselines", "variant", plan.baselines, plan.variants)
    require("budget", "axis", [plan.budget], plan.axes)
    if plan.budget is not None:
        sweep = plan.axes[plan.budget]
        if not (plan.baselines and all(key.endswith("latency") for key in sweep.key)):
            raise InputError("budget: name an axis that sweeps a latency, and give baselines too")
    for name, figure in plan.figures.items():
        require(f"figures.{name}.variants", "variant", figure.variants or [], plan.variants)
        if figure.y == "optimal_gain" and plan.measure != "sum_rate":
            raise InputError(f"figures.{name}.y: the optimum is of the sum rate; remove measure")
        if figure.y in ("gain", "optimal_gain") and not plan.baselines:
            raise InputError(f"figures.{name}.y: a gain needs baselines; name some variants")
        panels = math.prod(len(plan.axes[axis].values) for axis in panel_axes(plan, figure))
        if panels > MOST_PANELS:
            raise InputError(
                f"figures.{name}: {panels} panels, and {MOST_PANELS} fit; hold an axis with `at`"
            )


def require(key: str, kind: str, names: Iterable[str | None], known: Collection[str]) -> None:
    for name in names:
        if name is not None and name not in known:
            mend = suggestion(name, known) if known else "the study has none, so remove it"
            raise InputError(f"{key}: no {kind} {name!r}; {mend}")

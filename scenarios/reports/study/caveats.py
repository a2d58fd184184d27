"""What a reader must know of a study's results before quoting them."""

from collections.abc import Iterator
from itertools import chain, compress

import numpy as np

from basestations.arrays import Flags
from scenarios.reports.study.scales import value_text
from scenarios.reports.wording import counted, listed
from scenarios.runs import objective
from scenarios.runs.measures import METRICS, POOLED
from scenarios.runs.notes.after import FEW_FILES
from scenarios.schema.errors import warning
from scenarios.studies.analysis.aggregation import Summary
from scenarios.studies.analysis.intervals import LEAST_DRAWS
from scenarios.studies.planning.columns import FAILED
from scenarios.studies.planning.plan import Value
from scenarios.studies.storage.provenance import warnings_of
from scenarios.studies.stress.findings import Stressed

_NO_YARDSTICK = {
    "fairness": "the bound is on the sum rate, which a fair scheduler does not pursue; "
    "use share_of_fair_bound",
    "files": objective.NO_BOUND_FOR_FILES,
}


def warnings(summary: Summary, stressed: Stressed | None = None) -> list[str]:
    checks = _on_percentiles, _on_agreement, _on_details, _on_files, _on_the_bound, _on_versions
    found = [line for check in (*checks, _on_tuning, _on_runs) for line in check(summary)]
    found += stressed.warnings if stressed else []
    return [*warnings_of(summary.run_counts.doubts), *summary.plan.notes, *summary.findings, *found]


def _points(chosen: Flags) -> str:
    """As in "3 of 8 points", and empty if none is chosen."""
    return f"{chosen.sum():,} of {counted(len(chosen), 'point')}" if chosen.any() else ""


def _on_percentiles(summary: Summary) -> Iterator[str]:
    plan, why = summary.plan, "too few users, of too few draws, lie that far out in the tail"
    if plan.draws < LEAST_DRAWS:
        why = f"a 5th percentile needs {LEAST_DRAWS} draws or more for one"
    for name in (name for name in plan.shown if name in POOLED):
        value, low, _ = summary.columns[name]
        has_gains = name == plan.measure and plan.baselines
        nor_gain = ", nor has a gain that rests on them" if has_gains else ""
        if bare := _points(~np.isnan(value) & np.isnan(low)):
            yield warning(f"{name} has no 95% interval at {bare}{nor_gain}: {why}. Raise draws.")


def _on_agreement(summary: Summary) -> Iterator[str]:
    """Counts such as rounds often agree in a few draws by luck, which Student's t cannot know."""
    means = METRICS.keys() | summary.run_counts.giving.keys()
    for name in (column for column in summary.plan.shown if column in means):
        _, low, high = summary.columns[name]
        if agreed := _points((summary.run_counts.runs < LEAST_DRAWS) & (low == high)):
            fault = f"at {agreed}, every draw gave the same {name}, so its interval has no width"
            why = f"With fewer than {LEAST_DRAWS} draws that may be luck"
            yield warning(f"{fault}. {why}; raise draws.")


def _on_details(summary: Summary) -> Iterator[str]:
    plan, run_counts = summary.plan, summary.run_counts
    runs = run_counts.runs - run_counts.outcomes[FAILED]
    for name in plan.shown_details:
        giving = run_counts.giving[name]
        if not giving.any():
            yield warning(f"no run's details() gave a finite {name}; check its spelling.")
        if patchy := _points((giving > 0) & (giving < runs)):
            some = f"at {patchy}, only some runs gave a finite {name}"
            yield warning(f"{some}, and its mean is over those alone.")
    if plan.measure in run_counts.giving and plan.baselines:
        gives = zip(plan.points, run_counts.giving[plan.measure], strict=True)
        givers = {point.variant for point, count in gives if count}
        if silent := ", ".join(name for name in plan.baselines if name not in givers):
            why = f"whose details() gave no {plan.measure}"
            yield warning(f"no gain is measured against {silent}, {why}.")
        if givers.intersection(plan.baselines):
            yield f"For {plan.measure}, as for any number from details(), a rise counts as a gain."


def _on_files(summary: Summary) -> Iterator[str]:
    if not any("throughput" in name for name in summary.plan.shown):
        return
    files = summary.columns["files_per_user"].mean
    if few := _points(files < FEW_FILES):
        yield warning(
            f"at {few}, users had fewer than {FEW_FILES} files each after the warm-up, and as few "
            f"as {np.nanmin(files):.2g}. Luck then spreads their throughputs and lowers the 5th "
            "percentile; lengthen protocol.horizon, since more draws do not help."
        )
    users = summary.run_counts.users_with_traffic
    if (without := users - summary.run_counts.users_with_files) or few:
        whom = f"Of the {counted(users, 'user')} in all runs with traffic, {without:,} had no file"
        rule = "The perceived throughput's mean and percentile leave out such users"
        yield f"{whom} after the warm-up. {rule}."


def _on_the_bound(summary: Summary) -> Iterator[str]:
    plan, scenarios = summary.plan, [point.scenario for point in summary.plan.points]
    shown = {METRICS[name].bound for name in plan.shown if name in METRICS}
    if is_shown := "sum rate" in shown or "optimal_gain" in plan.shown:
        objectives = np.array([objective.objective_of(one) for one in scenarios])
        for name, why in _NO_YARDSTICK.items():
            if points := _points(objectives == name):
                fault = "share_of_bound and the optimum do not say how good a scheme is"
                only = "They are computed there only with controller.enabled"
                yield warning(f"at {points}, {fault}: {why}. {only}.")
        if not all(map(objective.is_proven, scenarios)):
            loose = "beyond two cells the bound is loose, so shares of it are low"
            yield warning(f"{loose}; {objective.PROVE_IT}.")
    if (runs := summary.run_counts.cut_short) and (is_shown or "fair" in shown):
        yield warning(f"in {counted(runs, 'run')}, the bound is wider than controller.gap.")
    if "fair" in shown:
        bounds = summary.columns["geometric_mean_bound"].mean
        if blank := _points(np.isnan(bounds)):
            needs = "proportional fair, full buffers and controller.enabled"
            yield warning(f"{blank} lack the fair bound, which needs {needs}.")
        doubts = map(objective.fair_doubts, compress(scenarios, bounds > 0))
        for doubt in dict.fromkeys(chain(*doubts)):
            yield warning(f"share_of_fair_bound understates how good a scheme is. {doubt}")


def _on_versions(summary: Summary) -> Iterator[str]:
    run_counts = summary.run_counts
    if blank := [name for name in summary.plan.shown if np.any(run_counts.lacks.get(name))]:
        fault = f"runs stored by an earlier version lack {', '.join(blank)}"
        yield warning(f"{fault}, so their points are blank there; run the study in a new folder.")
    if run_counts.outdated:
        runs = f"{counted(run_counts.outdated, 'stored run')} of an earlier version"
        fault = "may hold results that have since been corrected, and the means include them"
        yield warning(f"{runs} {fault}; see docs/upgrading.md, and run the study in a new folder.")
    if len(run_counts.versions) > 1:
        yield f"The runs come from several versions: {', '.join(sorted(run_counts.versions))}."
        yield "Where a point has older runs, any columns that they lack are blank."


def _on_tuning(summary: Summary) -> Iterator[str]:
    plan = summary.as_run
    for axis in plan.tuned:
        sweep, variants = plan.axes[axis], dict[Value, list[str]]()
        numbers = sorted(value for value in sweep.values if isinstance(value, float))
        for points, tuning in zip(plan.candidates, summary.tunings, strict=True):
            # A tie with another value shows that the axis does not matter there.
            tied = np.compress(tuning.merits == tuning.merits.max(), points)
            value, *others = {plan.points[point].place[axis] for point in tied}
            if value is not None and value in numbers[:1] + numbers[-1:] and not others:
                variants.setdefault(value, []).append(plan.points[points[0]].variant)
        for value, names in variants.items():
            best = f"the best {axis} is {value_text(sweep, value)}, an end of its range"
            where = f"at {counted(len(names), 'point')} of {listed([*dict.fromkeys(names)])}"
            yield warning(f"{best}, {where}. A value beyond it may be better still.")


def _on_runs(summary: Summary) -> Iterator[str]:
    run_counts = summary.run_counts
    if run_counts.stored < (runs := summary.as_run.runs):
        yield f"Only {run_counts.stored:,} of {runs:,} runs are done; run the study again."
    if run_counts.failed:
        yield f"{counted(run_counts.failed, 'run')} failed, and the means leave them out."
        yield from (f"Row {row}: {error}" for row, error in run_counts.errors.items())
    if run_counts.noted:
        yield f"{counted(run_counts.noted, 'run')} left a note in runs.parquet, such as:"
        yield from (f"Row {row}: {note}" for row, note in run_counts.notes.items())

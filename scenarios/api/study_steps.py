"""A study from its file to its report."""

import sys
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from scenarios.reading.documents import locate
from scenarios.reports.study.figures import save_figures
from scenarios.reports.study.stress import save_stress_figure
from scenarios.reports.study.text import write_page
from scenarios.schema.errors import InputError
from scenarios.studies.budget import budgets
from scenarios.studies.changes import own_fingerprints, warnings_of
from scenarios.studies.crew import Crew, crew_for
from scenarios.studies.details import asked_for, check_columns
from scenarios.studies.expansion import Planned, plan_study
from scenarios.studies.outputs import (
    BUDGET_FILE,
    MAT_FILE,
    PAGE_FILE,
    RUNS_FILE,
    STRESS_FILE,
    STRESS_PDF,
    STRESS_PNG,
    SUMMARY_FILE,
    guard,
    outputs_of,
    stress_outputs,
)
from scenarios.studies.plan import Plan
from scenarios.studies.progress import show_progress
from scenarios.studies.resuming import plan_again
from scenarios.studies.runner import Runner, ignored_in_error
from scenarios.studies.store import Journal, open_folder
from scenarios.studies.stress.findings import Stressed
from scenarios.studies.stress.planning import plan_stress
from scenarios.studies.stress.running import StressRuns
from scenarios.studies.study_file import Source
from scenarios.studies.summary import Summary, summarise
from scenarios.studies.tables import (
    budget_rows,
    stress_rows,
    summary_rows,
    write_csv,
    write_mat,
    write_runs,
)
from scenarios.studies.workers import open_pool


def run_and_report(
    study: Source,
    out: Path,
    overrides: Mapping[str, Any],
    workers: int | None,
    scheduler: str | None,
    mat: bool,
    rerun_changed: bool,
    stress: bool,
) -> Summary:
    if workers is not None and scheduler is not None:
        raise InputError("--workers and --scheduler: the cluster has its own workers; give one")
    if workers is not None and workers < 1:
        raise InputError(f"--workers {workers}: give 1 or more")
    if not isinstance(study, Mapping) and (path := locate(study)).is_dir():
        planned = plan_again(path, out, overrides)
    else:
        planned = plan_study(study, overrides)
    stressing = plan_stress(planned) if stress else None
    plan = planned.plan.model_copy(update={"fingerprints": own_fingerprints(planned.plan)})
    with open_folder(out, plan, mat) as journal:
        doubts = journal.doubts() if plan.fingerprints or rerun_changed else {}
        to_replace = list(doubts) if rerun_changed else []
        finished = journal.count_finished() - len(to_replace)
        extra = stressing and StressRuns(out, journal, stressing, rerun_changed)
        if extra:
            print(extra.forecast(plan.runs - finished), file=sys.stderr)
        if finished < plan.runs or (extra and extra.missing):
            if not rerun_changed:  # now, while the user can still save the time
                for warning in warnings_of(Counter(doubts.values())):
                    print(warning, file=sys.stderr)
            with open_pool(workers, scheduler) as pool:
                everything = [*planned.scenarios, *(one.scenario for one in planned.probes or [])]
                everything += extra.scenarios if extra else []
                crew = crew_for((one.protocol.scheme for one in everything), pool, workers == 1)
                journal.remove(to_replace)
                if finished < plan.runs:
                    _run_missing(journal, planned, crew, finished)
                if extra and extra.missing:
                    _check_columns(journal, is_final=True)
                    extra.run(crew)

        return _write_outputs(out, journal, mat)


def _run_missing(journal: Journal, planned: Planned, crew: Crew, finished: int) -> None:
    plan, scenarios = journal.plan, planned.scenarios
    with show_progress(finished, plan.runs) as advance:
        if planned.probes is not None:
            journal.findings = ignored_in_error(plan, scenarios, planned.probes, crew)
        runner = Runner(journal, scenarios, crew, advance)
        if asked_for(plan) and not finished:  # a misspelling need not cost all draws
            runner.run(draws=1)
            _check_columns(journal, is_final=False)
        runner.run(plan.draws)


def redraw(folder: Path, mat: bool) -> Summary:
    with open_folder(folder) as journal:
        fingerprints = journal.plan.fingerprints | own_fingerprints(journal.plan)
        journal.plan = journal.plan.model_copy(update={"fingerprints": fingerprints})
        return _write_outputs(folder, journal, mat)


def _check_columns(journal: Journal, is_final: bool) -> None:
    """Where runs failed, their errors say more than that a number is missing."""
    if asked_for(journal.plan) and not journal.has_failures():
        check_columns(journal.plan, journal.details(), is_final)


def _write_outputs(folder: Path, journal: Journal, mat: bool) -> Summary:
    _check_columns(journal, is_final=journal.count_finished() == journal.plan.runs)
    summary = summarise(journal)
    outputs = outputs_of(folder, journal.plan, mat)
    guard(outputs)  # a file may have come while the study ran
    runs, budget, matlab = outputs[RUNS_FILE], outputs[BUDGET_FILE], outputs[MAT_FILE]
    write_runs(runs.path, journal)
    write_csv(outputs[SUMMARY_FILE].path, summary_rows(summary))
    if found := budgets(summary):
        write_csv(budget.path, budget_rows(summary.plan, found))
    elif budget.is_ours():
        budget.path.unlink()
    if matlab.asked_for or matlab.is_ours():  # never leave one that the rest has outgrown
        write_mat(matlab.path, runs.path, summary)
    if summary.stress:
        _write_stress(folder, summary.plan, summary.stress)
    write_page(outputs[PAGE_FILE].path, summary, save_figures(folder, summary))
    for output in (budget, matlab):
        if output.path.exists() and not output.is_ours():
            print(f"{output.path} is not this study's, and was left as it is.", file=sys.stderr)
    return summary


def _write_stress(folder: Path, plan: Plan, stressed: Stressed) -> None:
    outputs = stress_outputs(folder)
    if stressed.findings:
        guard(outputs)
        write_csv(outputs[STRESS_FILE].path, stress_rows(plan, stressed))
        save_stress_figure(outputs[STRESS_PNG].path, outputs[STRESS_PDF].path, plan, stressed)
    else:
        for output in [output for output in outputs.values() if output.is_ours()]:
            output.path.unlink()

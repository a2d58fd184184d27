"""A study from its file to its report."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.reports.study_figures import save_figures
from scenarios.reports.study_page import write_page
from scenarios.studies.budget import budgets
from scenarios.studies.planning import plan_study
from scenarios.studies.pools import open_pool
from scenarios.studies.progress import show_progress
from scenarios.studies.runner import Runner
from scenarios.studies.store import Journal, open_folder
from scenarios.studies.study_file import Source
from scenarios.studies.summary import Summary, summarise
from scenarios.studies.tables import budget_rows, summary_rows, write_csv, write_mat, write_runs


def conduct(
    study: Source,
    out: Path,
    overrides: Mapping[str, Any],
    workers: int | None,
    scheduler: str | None,
    mat: bool,
) -> Summary:

    if workers is not None and scheduler is not None:
        raise InputError("--workers and --scheduler: the cluster has its own workers; give one")
    if workers is not None and workers < 1:
        raise InputError(f"--workers {workers}: give 1 or more")
    plan, scenarios = plan_study(study, overrides)
    with open_folder(out, plan) as journal:
        if (finished := journal.count_finished()) < plan.runs:
            with (
                open_pool(workers, scheduler) as pool,
                show_progress(finished, plan.runs) as advance,
            ):
                Runner(journal, scenarios, pool, advance).run()

        return _write_outputs(out, journal, mat)


def redraw(folder: Path, mat: bool) -> Summary:

    with open_folder(folder) as journal:
        return _write_outputs(folder, journal, mat)


def _write_outputs(folder: Path, journal: Journal, mat: bool) -> Summary:
    summary = summarise(journal)
    write_runs(folder / "runs.parquet", journal)
    write_csv(folder / "summary.csv", summary_rows(summary))
    if found := budgets(summary):
        write_csv(folder / "budget.csv", budget_rows(summary.plan, found))
    else:
        (folder / "budget.csv").unlink(missing_ok=True)
    if mat or (folder / "study.mat").exists():  # never leave one that the rest has outgrown
        write_mat(folder / "study.mat", folder / "runs.parquet", summary)
    write_page(folder / "report.html", summary, save_figures(folder / "figures", summary))
    return summary

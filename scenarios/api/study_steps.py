"""A study from its file to its report."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scenarios import writing
from scenarios.reading.documents import locate
from scenarios.reports.parameters import study_parameters
from scenarios.reports.study.figures import save_figures
from scenarios.reports.study.report import write_page, write_tables
from scenarios.reports.study.stress import save_stress_figure
from scenarios.runs.optima import central_problem, cost_of_proofs
from scenarios.schema.errors import InputError, tell
from scenarios.studies.analysis import tables
from scenarios.studies.analysis.aggregation import Summary, summarise
from scenarios.studies.analysis.budget import budgets
from scenarios.studies.execution.fingerprints import own_fingerprints
from scenarios.studies.execution.runner import Runner, ignored_in_error, show_progress
from scenarios.studies.execution.workers import open_pool, parts_in_a_study, pool_for
from scenarios.studies.planning.expansion import Planned, plan_study
from scenarios.studies.planning.name_checks import check_columns
from scenarios.studies.planning.study_file import Source
from scenarios.studies.resuming import plan_again
from scenarios.studies.storage.journal import Journal
from scenarios.studies.storage.provenance import warnings_of
from scenarios.studies.storage.study_folder import open_folder, outputs_of
from scenarios.studies.stress.findings import Stressed, notes_on_draws, stress_findings, stress_rows
from scenarios.studies.stress.trials import PlannedStress, plan_stress, store_stress, stored_stress


@dataclass(frozen=True)
class StudyOptions:
    """The command's flags, which `run_study` explains."""

    workers: int | None
    scheduler: str | None
    mat: bool
    rerun_changed: bool
    stress: bool

    def __post_init__(self) -> None:
        if self.workers is not None and self.scheduler is not None:
            raise InputError("--workers and --scheduler: the cluster has its own workers; give one")
        if self.workers is not None and self.workers < 1:
            raise InputError(f"--workers {self.workers}: give 1 or more")


Reported = tuple[Summary, Stressed | None]  # the latter if the folder has a stress test


def run_and_report(
    study: Source, out: Path, overrides: Mapping[str, Any], options: StudyOptions
) -> Reported:
    if not isinstance(study, Mapping) and (path := locate(study)).is_dir():
        planned = plan_again(path, out, overrides)
    else:
        planned = plan_study(study, overrides)
    stress = plan_stress(planned) if options.stress else None
    plan = planned.plan.model_copy(update={"fingerprints": own_fingerprints(planned.plan)})
    plan = plan.model_copy(update={"parameters": study_parameters(plan)})
    with open_folder(out, plan, options.mat) as journal:
        own, extra = Runner(journal, planned.cases, options.rerun_changed), None
        if stress:
            extra = _begin_stress(out, own, stress, options.rerun_changed)
        if own.missing or (extra and extra.missing):
            _run(planned, own, extra, options)
        return _write_outputs(out, journal, options.mat)


def _begin_stress(out: Path, own: Runner, stress: PlannedStress, rerun_changed: bool) -> Runner:
    outputs = writing.outputs_in(out, "stress").values()
    writing.guard(outputs, new_study=stored_stress(own.journal) is None)
    journal = Journal(own.journal.database, own.journal.plan, list(stress.cases))
    store_stress(journal, stress.plan)
    extra = Runner(journal, list(stress.cases.values()), rerun_changed)
    parts = f"{own.missing:,} of the study, and {extra.missing:,} of its stress test"
    hint = "; stress.at picks fewer points" if extra.missing else ""
    tell(f"In all, {own.missing + extra.missing:,} runs are to do: {parts}{hint}")
    tell(*notes_on_draws(stress.plan, own.journal.plan.draws))
    return extra


def _run(planned: Planned, own: Runner, extra: Runner | None, options: StudyOptions) -> None:
    journal, plan, probes = own.journal, own.journal.plan, planned.probes
    if not options.rerun_changed:  # now, while the user can still save the time
        tell(*warnings_of(Counter(own.doubts.values())))
    proving = [one for one in planned.scenarios if parts_in_a_study(one).needs_optimum]
    for scenario in {central_problem(one): one for one in proving if one.controller.gap}.values():
        tell(*cost_of_proofs(scenario, plan.draws))
    scenarios = [*planned.scenarios, *(probe.scenario for probe in probes or [])]
    scenarios += [case.scenario for case in extra.cases] if extra else []
    schemes = [one.protocol.scheme for one in scenarios]
    with open_pool(options.workers, options.scheduler) as pool:
        workers = pool_for(schemes, pool, options.workers == 1)
        if own.missing:
            journal.remove(own.to_replace)
            with show_progress(own.finished, own.missing) as advance:
                if probes is not None:
                    journal.findings = ignored_in_error(planned, workers)
                if plan.shown_details and not own.finished:  # a misspelling need not cost all draws
                    own.run(1, workers, advance)
                    _check_columns(journal, is_final=False)
                own.run(plan.draws, workers, advance)
        if extra and extra.missing:
            _check_columns(journal, is_final=True)
            extra.journal.remove(extra.to_replace)
            with show_progress(extra.finished, extra.missing) as advance:
                extra.run(plan.draws, workers, advance)


def redraw(folder: Path, mat: bool) -> Reported:
    with open_folder(folder) as journal:
        plan = journal.plan
        plan = plan.model_copy(update={"fingerprints": plan.fingerprints | own_fingerprints(plan)})
        parameters = plan.parameters or study_parameters(plan)
        journal.plan = plan.model_copy(update={"parameters": parameters})
        return _write_outputs(folder, journal, mat)


def _check_columns(journal: Journal, is_final: bool) -> None:
    """Where runs failed, their errors say more than that a number is missing."""
    if journal.plan.shown_details and not journal.has_failures():
        check_columns(journal.plan, journal.details(), is_final)


def _write_outputs(folder: Path, journal: Journal, mat: bool) -> Reported:
    _check_columns(journal, is_final=journal.count_finished() == journal.plan.runs)
    summary, stressed = summarise(journal), stress_findings(journal)
    outputs = outputs_of(folder, journal.plan, mat)
    writing.guard(outputs.values())  # a file may have come while the study ran
    budget, matlab = outputs[writing.BUDGET_FILE], outputs[writing.MAT_FILE]
    tables.write_runs(folder / writing.RUNS_FILE, journal)
    tables.write_csv(folder / writing.SUMMARY_FILE, tables.summary_rows(summary))
    if found := budgets(summary):
        tables.write_csv(budget.path, tables.budget_rows(summary.plan, found))
    else:
        writing.remove_ours([budget])
    if matlab.asked_for or matlab.is_ours():  # never leave one that the rest has outgrown
        tables.write_mat(matlab.path, folder / writing.RUNS_FILE, summary)
    of_stress = writing.outputs_in(folder, "stress").values()
    if stressed and stressed.findings:
        writing.guard(of_stress)
        tables.write_csv(folder / writing.STRESS_FILE, stress_rows(summary.plan, stressed))
        save_stress_figure(folder, summary.plan, stressed)
    elif stressed:
        writing.remove_ours(of_stress)
    write_tables(folder, summary)
    write_page(folder, summary, stressed, save_figures(folder, summary))
    for output in (budget, matlab):
        if output.path.exists() and not output.is_ours():
            tell(f"{output.path} is not this study's, and was left as it is.")
    return summary, stressed

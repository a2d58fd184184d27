"""Running, reporting and reopening a study. The heavy libraries load only when one is."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scenarios.api.runs import axes_or_new
from scenarios.reports.wording import counted, html_table
from scenarios.schema.errors import InputError, tell, warning
from scenarios.schema.scenario import Origin, Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from scenarios.studies.analysis.aggregation import Summary
    from scenarios.studies.stress.findings import Stressed


class StudySummary(list[dict[str, Any]]):
    """What `run_study` and `report_study` return: a list of the rows of `summary.csv`."""

    _summary: "Summary"
    _warnings: list[str]
    stress: list[dict[str, Any]]  # the rows of `stress.csv`, if the folder has a stress test

    def __repr__(self) -> str:
        plan = self._summary.plan
        size = f"{counted(len(self), 'point')}, {counted(plan.draws, 'draw')}"
        return f"<Study {plan.title!r}: {size}>"

    def _repr_html_(self) -> str:
        from scenarios.reports.study.results import results_grid

        return html_table(self._summary.plan.title, results_grid(self._summary), self._warnings)

    def rows(self) -> list[dict[str, Any]]:
        """The rows with one type a column, for a data frame. What is missing is NaN, or ""."""
        texts = {"baseline", *(key for row in self for key in row if isinstance(row[key], str))}
        blank = {key: "" if key in texts else math.nan for row in self for key in row}
        return [{key: blank[key] if row[key] is None else row[key] for key in row} for row in self]

    def plot(self, ax: "Axes | None" = None, figure: str | None = None, **at: Any) -> "Axes":
        """Draw a panel of one of the study's figures, by default the first; return the axes.

        It draws on `ax`, or on a new figure. Name the panel by its axes' values in SI units, as in
        `doppler=10`; an axis that is left out takes its first value. Among several columns, `y`
        names one.
        """
        from scenarios.reports.study.figures import draw_one_panel

        draw_one_panel(ax := axes_or_new(ax), self._summary, figure, at)
        return ax


def run_study(
    study: str | Path | Mapping[str, Any],
    out: str | Path,
    overrides: Mapping[str, Any] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    mat: bool = False,
    rerun_changed: bool = False,
    stress: bool = False,
) -> StudySummary:
    """Do what `cellcoop study` does, and return the rows of `summary.csv`.

    `study` is a preset's name, a path or a dict; or `out` itself, to resume from its stored plan.
    Runs that `out` already holds are not repeated. The others go to `workers` local processes (by
    default one a core), or to the Dask `scheduler` at that address. `mat` also writes `study.mat`.
    With `rerun_changed`, the stored runs of a scheme of yours that has since changed are made
    again. With `stress`, each gain is measured again with one setting changed at a time, and the
    result's `stress` holds the rows of `stress.csv`.
    """
    from scenarios.api.study_steps import StudyOptions, run_and_report

    options = StudyOptions(workers, scheduler, mat, rerun_changed, stress)
    return _rows(*run_and_report(study, Path(out), overrides or {}, options))


def report_study(folder: str | Path, *, mat: bool = False) -> StudySummary:
    """Redraw a study's figures, tables and page without simulating; return the summary's rows."""
    from scenarios.api.study_steps import redraw

    return _rows(*redraw(Path(folder), mat))


def _rows(summary: "Summary", stressed: "Stressed | None") -> StudySummary:
    """A script's user may never open the report, so its warnings go to standard error too."""
    from scenarios.reports.study.caveats import warnings
    from scenarios.reports.study.stress import stress_headline
    from scenarios.studies.analysis.tables import summary_rows
    from scenarios.studies.stress.findings import stress_rows

    rows = StudySummary(summary_rows(summary))
    rows._summary, rows._warnings, rows.stress = summary, warnings(summary, stressed), []
    tell(*rows._warnings)
    if stressed and stressed.findings:
        tell(stress_headline(stressed))
        rows.stress = list(stress_rows(summary.plan, stressed))
    return rows


def load_row(folder: str | Path, row: int) -> Scenario:
    """The scenario of one `row` of a study's `runs.parquet`, to simulate alone.

    If your scheme has changed since it made that row, this says so, as do the result's `notes`.
    """
    scenario = scenario_of_row(Path(folder), row)
    tell(*scenario.origin.notes)
    return scenario


def scenario_of_row(folder: Path, row: int) -> Scenario:
    from scenarios.studies.execution.fingerprints import own_fingerprints
    from scenarios.studies.planning.drawn_axes import scenario_in
    from scenarios.studies.storage.provenance import doubt_about
    from scenarios.studies.storage.study_folder import read_plan, stored_row

    plan = read_plan(folder)
    if not 0 <= row < plan.runs:
        raise InputError(f"row {row}: the study has the rows 0 to {plan.runs - 1}; choose one")
    draw, point = divmod(row, len(plan.points))
    stored, notes = stored_row(folder, (draw, point)), []
    if stored and (doubt := doubt_about(stored, plan.points[point].scheme, own_fingerprints(plan))):
        scheme, reason = doubt
        cause = f"the scheme {scheme!r} made row {row}, but {reason}"
        notes.append(warning(f"{cause}; this run may differ from the stored one."))
    keys, origin = plan.points[point].scenario, Origin(notes=tuple(notes))
    return scenario_in(draw, keys, plan.drawn_at(point), origin)

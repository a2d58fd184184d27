"""`cellcoop study` and `report`."""

import sys
from pathlib import Path

import typer
from rich.console import Console

from scenarios.api.study_steps import redraw, run_and_report
from scenarios.reading.overrides import parse_settings
from scenarios.reports.study.text import study_summary


def study(
    source: str,
    out: Path,
    settings: list[str] | None,
    workers: int | None,
    scheduler: str | None,
    mat: bool,
    rerun_changed: bool,
    stress: bool,
) -> None:
    changes = parse_settings(settings)
    try:
        summary = run_and_report(
            source, out, changes, workers, scheduler, mat, rerun_changed, stress
        )
    except KeyboardInterrupt:
        print("Interrupted. Finished runs are kept, and the same command resumes.", file=sys.stderr)
        raise typer.Exit(130) from None
    Console().print(study_summary(summary, out))


def report(folder: Path, mat: bool) -> None:
    Console().print(study_summary(redraw(folder, mat), folder))

"""`cellcoop study` and `report`."""

import sys
from pathlib import Path

import typer
from rich.console import Console

from scenarios.api.study_steps import StudyOptions, redraw, run_and_report
from scenarios.reading.overrides import parse_settings
from scenarios.reports.study.report import study_summary


def study(source: str, out: Path, settings: list[str] | None, options: StudyOptions) -> None:
    try:
        reported = run_and_report(source, out, parse_settings(settings), options)
    except KeyboardInterrupt:
        print("Interrupted. Finished runs are kept, and the same command resumes.", file=sys.stderr)
        raise typer.Exit(130) from None
    Console().print(study_summary(*reported, out))


def report(folder: Path, mat: bool) -> None:
    Console().print(study_summary(*redraw(folder, mat), folder))

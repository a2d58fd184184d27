"""The subcommands and their arguments. Their work loads only when asked for, to keep help quick."""

from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

from scenarios.reading.documents import DEFAULT_PRESET, preset_kind, presets
from scenarios.reading.overrides import parse_settings
from scenarios.runs.version import VERSION
from scenarios.schema.errors import InputError, suggestion, tell

app = Typer(
    help="Simulate OFDMA base stations that cooperate by messages over a backhaul.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _scenarios() -> list[str]:
    """For the shell's completion, which turns to file names where no preset fits."""
    return [name for name, path in presets().items() if preset_kind(path) == "scenario"]


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"cellcoop {VERSION}")
        raise Exit


_SCENARIO_HELP = "A preset's name, a scenario file or a saved result.json."
_STUDY_HELP = "A preset's name, a study file, or the --out folder to resume its stored plan."
_SET_HELP = "Change a key, as in backhaul.latency=20ms. Repeatable."
_PLUGIN_HELP = "Run this Python file first, for the schemes that it registers. Repeatable."
_RUN_FOLDER_HELP = "Save the result, its trace, a figure and a replay."
_ALL_HELP = "Add the schemes for fair scheduling, where the aim is the sum rate."
_WORKERS_HELP = "Local processes. By default one a core."
_SCHEDULER_HELP = "Run on this Dask scheduler instead."
_RERUN_HELP = "Replace the stored runs of a scheme that has changed since."
_STRESS_HELP = "Test each gain with one setting changed at a time."
_VERSION_HELP = "Show the version and exit."

_preset_argument = partial(Argument, autocompletion=presets)
ScenarioArgument = Annotated[str, Argument(help=_SCENARIO_HELP, autocompletion=_scenarios)]
SetOption = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help=_SET_HELP)]
PluginOption = Annotated[list[Path] | None, Option("--plugin", metavar="FILE", help=_PLUGIN_HELP)]
VersionOption = Annotated[bool, Option("--version", callback=_print_version, help=_VERSION_HELP)]
JsonOption = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
RunFolderOption = Annotated[Path | None, Option(metavar="DIR", help=_RUN_FOLDER_HELP)]
Folder = Annotated[Path, Argument(help="The --out folder of a study.")]
MatOption = Annotated[bool, Option("--mat", help="Also write study.mat, for MATLAB.")]


def _plugged_in(files: list[Path] | None) -> AbstractContextManager[None]:
    if not files:
        return nullcontext()
    from scenarios.cli.plugins import plugged_in

    return plugged_in(files)


def _show(summary: object) -> None:
    from rich.console import Console

    Console().print(summary)


@app.callback()
def _options(version: VersionOption = False) -> None:
    pass


@app.command()
def run(
    scenario: ScenarioArgument = DEFAULT_PRESET,
    settings: SetOption = None,
    as_json: JsonOption = False,
    out: RunFolderOption = None,
    plugins: PluginOption = None,
) -> None:
    """Simulate one scenario and summarise it."""
    from scenarios.cli import runs
    from scenarios.runs.loading import load

    with _plugged_in(plugins):
        runs.run(load(scenario, parse_settings(settings)), as_json, out)


@app.command()
def compare(
    scenario: ScenarioArgument = DEFAULT_PRESET,
    settings: SetOption = None,
    as_json: JsonOption = False,
    every: Annotated[bool, Option("--all", help=_ALL_HELP)] = False,
    plugins: PluginOption = None,
) -> None:
    """Run the schemes on the same channel, and show them in one table."""
    from scenarios.cli import runs

    with _plugged_in(plugins):
        runs.compare(scenario, parse_settings(settings), as_json, every)


@app.command()
def study(
    study: Annotated[str, _preset_argument(help=_STUDY_HELP)],
    out: Annotated[Path, Option(metavar="DIR", help="Where to store it, or resume it.")],
    settings: SetOption = None,
    workers: Annotated[int | None, Option(metavar="N", help=_WORKERS_HELP)] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help=_SCHEDULER_HELP)] = None,
    mat: MatOption = False,
    plugins: PluginOption = None,
    rerun_changed: Annotated[bool, Option("--rerun-changed", help=_RERUN_HELP)] = False,
    stress: Annotated[bool, Option("--stress", help=_STRESS_HELP)] = False,
) -> None:
    """Run a study over many draws, and write its report."""
    from scenarios.api.study_steps import StudyOptions, run_and_report
    from scenarios.reports.study.report import study_summary

    options = StudyOptions(workers, scheduler, mat, rerun_changed, stress)
    with _plugged_in(plugins):
        try:
            reported = run_and_report(study, out, parse_settings(settings), options)
        except KeyboardInterrupt:
            tell("Interrupted. Finished runs are kept, and the same command resumes.")
            raise Exit(130) from None
        _show(study_summary(*reported, out))


@app.command()
def report(folder: Folder, mat: MatOption = False, plugins: PluginOption = None) -> None:
    """Redraw a study's tables, figures and report from its stored runs."""
    from scenarios.api.study_steps import redraw
    from scenarios.reports.study.report import study_summary

    with _plugged_in(plugins):
        _show(study_summary(*redraw(folder, mat), folder))


@app.command()
def rerun(
    folder: Folder,
    row: Annotated[int, Argument(help="A number from the row column of runs.parquet.")],
    as_json: JsonOption = False,
    out: RunFolderOption = None,
    plugins: PluginOption = None,
) -> None:
    """Repeat one run of a study alone; with --out, save its full trace."""
    from scenarios.api.studies import scenario_of_row
    from scenarios.cli import runs

    with _plugged_in(plugins):
        runs.run(scenario_of_row(folder, row), as_json, out)


@app.command()
def check(
    file: Annotated[str, _preset_argument(help="A scenario, study or channel file, or a preset.")],
    settings: SetOption = None,
    plugins: PluginOption = None,
) -> None:
    """Validate a file, and show how it was understood."""
    from scenarios.reports.checked_input import input_summary

    with _plugged_in(plugins):
        _show(input_summary(file, parse_settings(settings)))


@app.command("list")
def list_presets() -> None:
    """List the ready-made scenarios and studies."""
    from scenarios.reports.wording import table

    rows = [
        [name, preset_kind(path), path.read_text(encoding="utf-8").splitlines()[0].lstrip("# ")]
        for name, path in presets().items()
    ]
    _show(table(["preset", "kind", "what it is"], sorted(rows, key=lambda row: row[1]), left=3))


@app.command()
def show(
    preset: Annotated[str, _preset_argument(help="A name from `cellcoop list`.")],
    plugins: PluginOption = None,
) -> None:
    """Print a preset's file, as a start for your own."""
    with _plugged_in(plugins):
        if preset not in (known := presets()):
            raise InputError(f"{preset}: no such preset; {suggestion(preset, known)}")
        print(known[preset].read_text(encoding="utf-8"), end="")

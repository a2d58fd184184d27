"""`cellcoop check`, `list` and `show`."""

from pathlib import Path

from rich.console import Console

from scenarios.reading.completion import document_of, is_study
from scenarios.reading.documents import CHANNEL_SUFFIXES, preset_kind, presets
from scenarios.reading.overrides import parse_settings
from scenarios.reports.checked_input import plan_summary, scenario_summary
from scenarios.reports.wording import table
from scenarios.runs.loading import load
from scenarios.schema.errors import InputError, suggestion
from scenarios.studies.planning.expansion import plan_study
from scenarios.studies.stress.trials import stress_warnings


def check(file: str, settings: list[str] | None) -> None:
    changes = parse_settings(settings)
    if Path(file).suffix.lower() in CHANNEL_SUFFIXES | {".txt", ".dat"}:
        summary = scenario_summary(load({"channel": {"file": file}}, changes), "channel file")
    elif is_study([*document_of(file, changes), *changes]):
        planned = plan_study(file, changes)
        summary = plan_summary(planned.plan, planned.scenarios, stress_warnings(planned))
    else:
        summary = scenario_summary(load(file, changes), "scenario")
    Console().print(summary)


def list_presets() -> None:
    rows = [
        [name, preset_kind(path), path.read_text(encoding="utf-8").splitlines()[0].lstrip("# ")]
        for name, path in presets().items()
    ]
    rows.sort(key=lambda row: row[1])
    Console().print(table(["preset", "kind", "what it is"], rows, left=3))


def show(preset: str) -> None:
    if preset not in (known := presets()):
        raise InputError(f"{preset}: no such preset; {suggestion(preset, known)}")
    print(known[preset].read_text(encoding="utf-8"), end="")

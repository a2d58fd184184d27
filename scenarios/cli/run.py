"""`cellcoop run`."""

import json
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from scenarios.cli.common import (
    JsonOption,
    ScenarioArgument,
    SetOption,
    announcing_compilation,
    overrides,
    tell,
    writing_to,
)
from scenarios.loading import DEFAULT_PRESET, load
from scenarios.reports.account import account
from scenarios.simulation import simulate


def run(
    scenario: ScenarioArgument = DEFAULT_PRESET,
    settings: SetOption = None,
    as_json: JsonOption = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the result, the trace and a figure.")
    ] = None,
) -> None:
    """Simulate one scenario and give an account of it."""
    loaded = load(scenario, overrides(settings))
    if out is not None:
        with writing_to(out):  # fail before the work, not after it
            out.mkdir(parents=True, exist_ok=True)
    with announcing_compilation():
        result = simulate(loaded, trace=out is not None)
    for note in result.notes:
        tell(note)
    if as_json:
        print(json.dumps(result.to_dict(), allow_nan=False))
    else:
        Console().print(account(result))
    if out is not None:
        with writing_to(out):
            result.save(out)
        tell(f"Saved result.json, trace.jsonl, updates.jsonl and run.png in {out}")

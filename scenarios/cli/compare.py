"""`cellcoop compare`."""

import json

from rich.console import Console

from scenarios import comparison
from scenarios.cli.common import (
    JsonOption,
    ScenarioArgument,
    SetOption,
    announcing_compilation,
    overrides,
    tell,
)
from scenarios.loading import DEFAULT_PRESET, load
from scenarios.reports.account import comparison_account
from scenarios.wiring.channel import channel_notes


def compare(
    scenario: ScenarioArgument = DEFAULT_PRESET,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run every scheme on the same channel, and show them in one table."""
    loaded = load(scenario, overrides(settings))
    for note in channel_notes(loaded):
        tell(note)
    for name, reason in comparison.contenders(loaded)[1].items():
        tell(f"Left out {name}. {reason}")
    with announcing_compilation():
        results = comparison.compare(loaded)
    if as_json:
        print(json.dumps({name: result.to_dict() for name, result in results.items()}))
    else:
        Console().print(comparison_account(results))

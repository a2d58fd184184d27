"""How a scenario, a study or a channel file was understood, told in the terminal."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Group
from rich.table import Table
from rich.text import Text

from scenarios.reading.completion import document_of, is_study
from scenarios.reading.documents import CHANNEL_SUFFIXES
from scenarios.reports.parameters import parameters_of, range_text, study_parameters
from scenarios.reports.run.summary import facts_table
from scenarios.reports.wording import counted, duration, table
from scenarios.runs.build.parts import Parts
from scenarios.runs.loading import load
from scenarios.runs.notes.before import notes_on
from scenarios.schema.scenario import Scenario
from scenarios.studies.planning.expansion import Planned, plan_study
from scenarios.studies.stress.trials import stress_warnings

_CELLS_ACROSS = 7


def input_summary(file: str, overrides: dict[str, Any]) -> Group:
    if Path(file).suffix.lower() in CHANNEL_SUFFIXES | {".txt", ".dat"}:
        kind, parts = "channel file", Parts(load({"channel": {"file": file}}, overrides))
    elif is_study([*document_of(file, overrides), *overrides]):
        return _study(plan_study(file, overrides))
    else:
        kind, parts = "scenario", Parts(load(file, overrides))
    facts = parameters_of(parts.scenario, parts).items()
    return Group(Text(f"A valid {kind}", "bold"), *_scenario(parts, facts, notes_on(parts)))


def _study(planned: Planned) -> Group:
    plan = planned.plan
    size = f"{counted(len(plan.points), 'point')} × {counted(plan.draws, 'draw')}"
    facts = [("size", f"{size} = {counted(plan.runs, 'run')}")]
    facts += [("variants", ", ".join(plan.variants))]
    for name, sweep in plan.axes.items():
        values = [value if isinstance(value, str) else f"{value:g}" for value in sweep.values]
        swept = f"{', '.join(sweep.key)} = {range_text(sweep, values)}"
        facts.append((f"axis {name}", swept + (" (in p)" if sweep.in_p else "")))
    if details := plan.shown_details:
        facts += [("from details()", f"{', '.join(details)}; only a run shows if a scheme has it")]
    notes = [*plan.notes, *stress_warnings(planned)]
    told = _scenario(Parts(planned.scenarios[0]), study_parameters(plan), notes)
    return Group(Text(f"A valid study: {plan.title}", "bold"), facts_table(facts), Text(), *told)


def _scenario(
    parts: Parts, facts: Iterable[tuple[str, str | None]], notes: list[str]
) -> Iterator[Table | Text]:
    scenario, names = parts.scenario, parts.scenario.stations
    yield facts_table([*_file(scenario), *((topic, text) for topic, text in facts if text)])
    yield Text("\nSNR (to the own cell) and INR in dB at even power: linear means of one draw")
    snr = np.array([snr.mean(axis=1) for snr in parts.snr_by_cell]).T
    texts = [[f"{10 * math.log10(one):.1f}" if one > 0 else "none" for one in row] for row in snr]
    for start in range(0, len(snr), _CELLS_ACROSS):
        part = slice(start, start + _CELLS_ACROSS)
        rows = ([name, *row[part]] for name, row in zip(names, texts, strict=True))
        yield table(["from", *(f"to {name}" for name in names[part])], rows)
    if notes:
        yield Text("\n" + "\n".join(notes))


def _file(scenario: Scenario) -> Iterator[tuple[str, str]]:
    if (recording := scenario.recording) is not None:
        yield "file", str(scenario.channel.file)
        yield from recording.reading
        draws, steps = recording.gain.shape[:2]
        if draws > 1:
            yield "batch", f"{counted(draws, 'draw')}; below is draw {scenario.draw}"
        if steps > 1:
            yield "time", f"{counted(steps, 'slot')} of {duration(scenario.channel.slot)}"

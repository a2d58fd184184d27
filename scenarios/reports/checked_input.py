"""How a scenario, a study or a channel file was understood, told in the terminal."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Group
from rich.table import Table
from rich.text import Text

from scenarios.reading.completion import document_of, is_study
from scenarios.reading.documents import CHANNEL_SUFFIXES
from scenarios.reports.run.summary import event_text, facts_table
from scenarios.reports.study.scales import range_text
from scenarios.reports.wording import counted, dbm, duration, limit_text, table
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
    return Group(Text(f"A valid {kind}", "bold"), *_scenario(parts), *_notes(notes_on(parts)))


def _study(planned: Planned) -> Group:
    plan = planned.plan
    size = f"{counted(len(plan.points), 'point')} × {counted(plan.draws, 'draw')}"
    facts = [("size", f"{size} = {counted(plan.runs, 'run')}")]
    facts += [("variants", ", ".join(plan.variants))]
    facts += [
        (f"axis {name}", f"{', '.join(sweep.key)} = {range_text(sweep)}")
        for name, sweep in plan.axes.items()
    ]
    if details := plan.shown_details:
        facts += [("from details()", f"{', '.join(details)}; only a run shows if a scheme has it")]
    return Group(
        Text(f"A valid study: {plan.title}", "bold"),
        facts_table(facts),
        Text("\nIts first point", "bold"),
        *_scenario(Parts(planned.scenarios[0])),
        *_notes([*plan.notes, *stress_warnings(planned)]),
    )


def _scenario(parts: Parts) -> Iterator[Table | Text]:
    scenario, names = parts.scenario, parts.scenario.stations
    yield facts_table([*_channel(scenario), *_settings(scenario)])
    yield Text()
    counts = np.where(parts.users.are_served, parts.users.counts, 0)
    cells = [
        [name, f"{count:,}", dbm(cell.power), limit_text(cell.limit)]
        for name, count, cell in zip(names, counts, scenario.cells, strict=True)
    ]
    yield table(["cell", "users", "power", "limit"], cells)
    yield Text("\nMean SNR (a station to its own cell) and INR (to another) at even power, dB")
    snr = np.array([snr.mean(axis=1) for snr in parts.snr_by_cell]).T
    for start in range(0, len(snr), _CELLS_ACROSS):
        part = slice(start, start + _CELLS_ACROSS)
        rows = ([name, *map(_decibels, row[part])] for name, row in zip(names, snr, strict=True))
        yield table(["from", *(f"to {name}" for name in names[part])], rows)


def _channel(scenario: Scenario) -> Iterator[tuple[str, str]]:
    channel, recording = scenario.channel, scenario.recording
    if recording is None:
        motion = f"Doppler {channel.doppler_hz:.4g} Hz" if scenario.moving else "still"
        yield "channel", f"drawn from seed {scenario.seed}, profile {channel.profile}, {motion}"
        return
    yield "file", str(channel.file)
    yield "sha256", recording.sha256
    yield from recording.reading
    draws, steps = recording.gain.shape[:2]
    if draws > 1:
        yield "batch", f"{counted(draws, 'draw')}; below is draw {scenario.draw}"
    if steps > 1:
        yield "time", f"{counted(steps, 'slot')} of {duration(channel.slot)}"


def _settings(scenario: Scenario) -> Iterator[tuple[str, str]]:
    radio, protocol, backhaul = scenario.radio, scenario.protocol, scenario.backhaul
    yield "band", f"{counted(radio.subcarriers, 'subcarrier')} over {radio.bandwidth / 1e6:g} MHz"
    yield "noise", f"{dbm(radio.noise_density)}/Hz, {dbm(radio.noise)} a subcarrier"
    yield "scheme", f"{protocol.scheme}, schedule {protocol.schedule}, limits {protocol.limits}"
    if protocol.announce:
        yield "announce", f"new powers go on the air {duration(protocol.announce)} later"
    if protocol.listen:
        yield "listen", "a neighbour that is heard silent counts as idle"
    links = f"{counted(len(backhaul.links), 'link')}, by default " if backhaul.links else ""
    delay = f"latency {duration(backhaul.latency)}, jitter {duration(backhaul.jitter)}"
    yield "backhaul", f"{links}{delay}, loss {100 * (backhaul.loss or 0):g}%"
    if (scheduling := scenario.scheduling) is not None:
        yield "scheduling", f"{scheduling.rule}, window {duration(scheduling.window)}"
    if (traffic := scenario.file_traffic) is not None:
        size = f"{traffic.file_size / 8e6:g} MB"
        yield "traffic", f"files of {size}, {traffic.arrivals:g} a second a user"
    if (measurement := scenario.measurement).model_fields_set:
        error = f"error {_decibels(measurement.error)}" + (" dB" if measurement.error else "")
        predicted = ", predicted" if measurement.predict else ""
        yield "measurement", f"delay {duration(measurement.delay)}, {error}{predicted}"
    if (link := scenario.link_adaptation) is not None:
        most = f", at most {link.max_efficiency:g} bit/s/Hz" if link.max_efficiency else ""
        target = f"to lose {100 * link.block_error:g}% of the blocks"
        yield "link adaptation", f"steered {target}{most}, in steps of {link.step}"
    for number, event in enumerate(scenario.events or []):
        yield f"events.{number}", event_text(event)
    if scenario.horizon is not None:
        yield "horizon", duration(scenario.horizon)


def _decibels(ratio: float) -> str:
    return f"{10 * math.log10(ratio):.1f}" if ratio > 0 else "none"


def _notes(notes: list[str]) -> list[Text]:
    return [Text("\n" + "\n".join(notes))] if notes else []

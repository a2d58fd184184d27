"""What a scenario's or a study's results depend on, in the field's words and units."""

import dataclasses
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from basestations.protocol.schemes import is_built_in
from scenarios.reports.run.summary import event_text
from scenarios.reports.wording import duration, quantity_text, scheme_name
from scenarios.runs.build.parts import Parts
from scenarios.runs.loading import scenario_of
from scenarios.runs.notes.idle import idle_places
from scenarios.schema.errors import InputError
from scenarios.schema.fields import Table, kind_of
from scenarios.schema.protocol import SPELLINGS, declared_options
from scenarios.schema.scenario import Origin, Scenario
from scenarios.schema.validation import covers, tables_in, validated
from scenarios.studies.planning.drawn_axes import settings_for
from scenarios.studies.planning.plan import Plan, Sweep

#: By topic. None where it has no effect, and "" for a feature that is off.
Facts = dict[str, str | None]

SNR_DRAWS = 10
_VALUES_SHOWN = 12
_TOLD_OTHERWISE = "format_version", "draw", "cells", "mean_gain", "options", "scheme", "file"


def parameters_of(scenario: Scenario, parts: Parts | None, draws: int = 1) -> Facts:
    """Without `parts`, as when a channel file is gone, nothing is known to be idle."""
    idle = [place for place, _ in idle_places(parts)] if parts else []
    if scenario.geometry is None:
        idle.append(["cells", "*", "kind"])

    def facts_in(table: Table, place: list[str]) -> Iterator[tuple[str, str | None]]:
        for name, field in type(table).model_fields.items():
            key, value = [*place, field.alias or name], getattr(table, name)
            is_idle = any(covers(one, key) for one in idle)
            words = key if place[:1] in (["backhaul"], ["scheduling"], ["controller"]) else key[-1:]
            topic = field.title or " ".join(words).replace("_", " ").capitalize()
            if isinstance(value, Table) and not place:
                yield from facts_in(value, key)
            elif name in (*_TOLD_OTHERWISE, *SPELLINGS):
                continue
            elif place or not any(tables_in(field.annotation)):
                is_off = value is None or (value == field.default and not (value or field.title))
                yield topic, None if is_idle else "" if is_off else _text(value, kind_of(field))

    cells = [dict(facts_in(one, ["cells", str(at)])) for at, one in enumerate(scenario.cells)]
    facts: Facts = {"Scheme": scheme_name(scenario.protocol.scheme), "Cells": str(len(cells))}
    facts |= {topic: _by_cell([cell[topic] for cell in cells]) for topic in cells[0]}
    facts |= dict(_channel(scenario, parts, draws)) | dict(facts_in(scenario, []))
    if scenario.geometry and scenario.geometry.attaches_to_strongest:
        facts["Users per cell"] = f"{facts['Users per cell']}, before they attach to the strongest"
    facts.setdefault("Scheduling rule", "")  # so that a variant which lacks the table says so
    if scenario.protocol.neighbours == []:
        facts["Neighbours"] = "none"
    facts["Simulated time"] = duration(scenario.horizon) if scenario.horizon else ""
    facts["Link adaptation"] = "blocks can be lost" if scenario.link_adaptation else "ideal"
    facts["Traffic"] = "files" if scenario.file_traffic else "full buffers"
    facts["Events"] = "; ".join(map(event_text, scenario.events_to_come.values()))
    options = scenario.protocol.options
    if parts and declared_options(parts.scheme):
        defaults = {one.name: one.default for one in dataclasses.fields(parts.scheme.Options)}
        options = {name: one for name, one in defaults.items() if one is not dataclasses.MISSING}
        options |= scenario.protocol.scheme_options
    for name, value in options.items():
        is_idle = ["protocol", "options", name] in idle and is_built_in(scenario.protocol.scheme)
        facts[f"Option {name}"] = None if is_idle else _text(value, None)
    return facts


def _text(value: Any, kind: str | None) -> str:
    if isinstance(value, Table):
        fields, words = type(value).model_fields, []
        for name, one in value:
            if one is not None and one is not False:
                words.append(f"{fields[name].alias or name} {_text(one, kind_of(fields[name]))}")
        return ", ".join(words).replace("_", " ")
    if isinstance(value, list | tuple):
        is_nested = any(isinstance(one, list | tuple | Table) for one in value)
        return ("; " if is_nested else ", ").join(_text(one, kind) for one in value)
    return quantity_text(value, kind)


def _by_cell(texts: list[str | None]) -> str | None:
    """Alike cells stand once."""
    if len(set(texts)) == 1:
        return texts[0]
    groups = []
    for text, alike in groupby(enumerate(texts, 1), key=lambda cell: cell[1]):
        first, *others = (f"BS{number}" for number, _ in alike)
        if text:
            groups.append(f"{' to '.join([first, *others[-1:]])}: {text}")
    return "; ".join(groups)


def _channel(scenario: Scenario, parts: Parts | None, draws: int) -> Iterator[tuple[str, str]]:
    if not (gains := scenario.channel.mean_gain):
        yield "Channel file", Path(scenario.channel.file or "").name
    else:
        within = np.eye(len(gains), dtype=bool)
        for topic, chosen in (("Mean gain within a cell", within), ("Cross gain", ~within)):
            values = [f"{gain:.4g}" for gain in np.array(gains)[chosen]]
            yield topic, " / ".join(values[:1] if len(set(values)) == 1 else values)
    if parts is not None:
        count = 1 if gains else min(draws, SNR_DRAWS)
        others = [Parts(scenario.model_copy(update={"draw": draw})) for draw in range(1, count)]
        snr = [by[cell] for one in (parts, *others) for cell, by in enumerate(one.snr_by_cell)]
        if len(heard := np.compress(np.concatenate(snr) > 0, np.concatenate(snr))):
            over = "" if gains else f" (the mean in dB of {len(heard):,} users)"
            yield "Mean SNR at even power", f"{10 * np.log10(heard).mean():.1f} dB{over}"


def study_parameters(plan: Plan) -> list[tuple[str, str]]:
    """What most variants share, and then how each differs from that."""
    variants = {variant: _over_the_axes(plan, variant) for variant in plan.variants}
    rows, differences = [], dict[str, list[str]]({variant: [] for variant in variants})
    for topic in dict.fromkeys(topic for facts in variants.values() for topic in facts):
        texts = {variant: facts.get(topic, "") for variant, facts in variants.items()}
        votes = Counter(text for text in texts.values() if text is not None)
        usual = next((text for text in votes if votes[text] > votes.total() / 2), "")
        if usual:
            rows.append((topic, usual))
        for variant, text in texts.items():
            if text not in (None, usual) and (text or topic in variants[variant]):
                topic_text = re.sub("^[A-Z](?=[a-z])", lambda first: first[0].lower(), topic)
                differences[variant].append(f"{topic_text}: {text or 'none'}")
    rows.append(("Draws", f"{plan.draws:,}"))
    return rows + [(f"Variant {name}", "; ".join(own)) for name, own in differences.items() if own]


def _over_the_axes(plan: Plan, variant: str) -> Facts:
    """A topic that an axis changes has that axis's range, from a point where the topic counts."""
    starts = [next(number for number, one in enumerate(plan.points) if one.variant == variant)]
    first = _stored_facts(plan.points[starts[0]].scenario, {}, plan.draws)
    counting, ranges = set(filter(first.get, first)), dict[str, dict[str, str]]()
    for start in starts:  # it grows by each point at which a further topic counts
        point, drawn = plan.points[start], plan.drawn_at(start)
        for axis in (axis for axis in plan.axes if plan.sweeps(variant, axis)):
            sweep, along = plan.axes[axis], []
            for value in sweep.values:
                if sweep.drawn:
                    keys = settings_for({axis: float(value)}, point.scenario, {axis: drawn[axis]})
                    along.append(_stored_facts(point.scenario, keys, plan.draws))
                elif (other := plan.find(variant, point.place | {axis: value})) is not None:
                    there = _stored_facts(plan.points[other].scenario, {}, plan.draws)
                    along.append(there)
                    if further := set(filter(there.get, there)) - counting:
                        counting |= further
                        starts.append(other)
            for topic in dict.fromkeys(topic for facts in along for topic in facts):
                texts = [text for facts in along if (text := facts.get(topic, "")) is not None]
                if len(set(texts)) > 1:
                    told = range_text(sweep, [text or "none" for text in texts])
                    ranges.setdefault(topic, {}).setdefault(axis, f"{told} (axis {axis})")
                elif texts and not first.get(topic):
                    first[topic] = texts[0]
    return first | {topic: "; ".join(texts.values()) for topic, texts in ranges.items()}


def range_text(sweep: Sweep, texts: list[str]) -> str:
    """From the texts of an axis's values."""
    if sweep.drawn:
        how = {"whole": "as a whole number", "in dB": "evenly in dB"}.get(sweep.drawn, "evenly")
        return f"{texts[0]} to {texts[-1]}, drawn {how}"
    if len(texts) > _VALUES_SHOWN:
        texts = [*texts[: _VALUES_SHOWN - 2], "...", texts[-1]]
    return ("the best of " if sweep.tune else "") + ", ".join(texts)


def _stored_facts(keys: dict[str, Any], settings: dict[str, Any], draws: int) -> Facts:
    with suppress(InputError):
        scenario = scenario_of(keys, settings, Origin())
        return parameters_of(scenario, Parts(scenario), draws)
    # An old folder's scheme may not be loaded, or its channel file may be gone.
    protocol = keys.get("protocol", {})
    scenario = validated(Scenario, keys | {"protocol": protocol | {"scheme": "none"}})
    as_stored = scenario.protocol.model_copy(update={"scheme": protocol.get("scheme", "average")})
    return parameters_of(scenario.model_copy(update={"protocol": as_stored}), None)

"""A preset, file or dict, with overrides, becomes a scenario with nothing left implied."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import to_jsonable_python

from scenarios.reading import documents
from scenarios.reading.channel_files import read_channel
from scenarios.reading.documents import PRESETS
from scenarios.reading.overrides import key_parts, leaves, override, plain_copy
from scenarios.schema import size_limits
from scenarios.schema.cells import GeometryKeys
from scenarios.schema.channel import NOBODY, ChannelKeys, Recording
from scenarios.schema.errors import InputError, suggestion, warning
from scenarios.schema.scenario import Origin, Scenario
from scenarios.schema.validation import validated

DEFAULT_CROSS_GAIN = 0.2
DEFAULT_SITES = 19

# No run has a use for all of these, so only `Scenario.to_dict` gives them together.
_ALWAYS_SPELLED_OUT = {
    *("scheme", "schedule", "limits", "start", "order", "neighbour_threshold", "period"),
    *("fallback_after", "tolerance", "max_rounds", "horizon", "warmup"),
}


def origin_of(
    source: str | Path | Mapping[str, Any], document: dict[str, Any], overrides: Mapping[str, Any]
) -> Origin:
    """A preset's keys are not the user's, nor are those of a scenario that we spelled out."""
    keys = dict(leaves(dict(overrides)))
    protocol = document.get("protocol")
    is_spelled_out = isinstance(protocol, dict) and protocol.keys() >= _ALWAYS_SPELLED_OUT
    if not is_spelled_out and (isinstance(source, Mapping) or source not in documents.presets()):
        keys = dict(leaves(document)) | keys
    if document or isinstance(source, Mapping):
        return Origin(keys)
    mend = f"to start from a preset, use `cellcoop show {documents.DEFAULT_PRESET}`"
    note = f"{documents.printable(source)} is empty, so every key has its default; {mend}."
    return Origin(keys, (warning(note),))


def read_scenario(
    document: dict[str, Any], overrides: Mapping[str, Any], origin: Origin
) -> Scenario:
    document = with_preset(plain_copy(document), overrides)
    if is_study(document):
        mend = "run it with `cellcoop study`"
        raise InputError(f"axes, variants, draws and figures make a study; {mend}")
    # The channel decides how many cells there are, so keys that index cells must wait for it.
    indexing = {}
    for key, value in overrides.items():
        if ".".join(key_parts(key)).startswith(("cells.", "channel.mean_gain.")):
            indexing[key] = value
        else:
            override(document, key, value)
    table = document.get("channel", {})
    if isinstance(table, dict) and isinstance(table.get("file"), str | Path):
        table["file"] = str(_home_expanded(table["file"]).absolute())
    channel = validated(ChannelKeys, table, under="channel")
    recording = None if channel.file is None else read_channel(channel)
    document = _with_implied_lists(document, channel, recording)
    for key, value in indexing.items():
        override(document, key, value)
    scenario = validated(Scenario, document)
    if scenario.protocol.options:  # so that they are stored, and swept, as plain SI numbers
        options = scenario.protocol.scheme_options
        for key in scenario.protocol.options:
            scenario.protocol.options[key] = to_jsonable_python(options[key])
    recording = recording and _attached(recording, scenario)
    scenario = _completed(scenario, recording)
    scenario._recording, scenario._origin = recording, origin
    return scenario


def with_preset(document: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The scenario that `preset` names, changed by the other keys."""
    own = dict(document)
    if (name := own.pop("preset", None)) is None:
        return own
    known = {one: path for one, path in documents.presets().items() if path.parent == PRESETS}
    if not isinstance(name, str) or name not in known:
        raise InputError(f"preset = {name!r}: no such scenario; {suggestion(str(name), known)}")
    preset = with_preset(documents.read_document(known[name]), {})
    if overrides.get("channel.file") or "channel.file" in dict(leaves(own)):
        _drop_drawn_channel(preset)
    return dict(_laid_over(preset, own))


def _laid_over(below: Any, above: Any) -> Any:
    """Tables merge, and all else replaces."""
    if not (isinstance(below, dict) and isinstance(above, dict)):
        return above
    return below | {key: _laid_over(below.get(key), value) for key, value in above.items()}


def is_study(keys: Iterable[str]) -> bool:
    return any(key_parts(key)[0] in ("axes", "variants", "draws", "figures") for key in keys)


def document_of(
    source: str | Path | Mapping[str, Any], overrides: Mapping[str, Any]
) -> dict[str, Any]:
    """The source's own keys, ready for the overrides to be applied."""
    documents.check_plain(dict(overrides), "overrides")
    if isinstance(source, Mapping):
        documents.check_plain(dict(source), "source")
        return dict(plain_copy(dict(source)))
    path = documents.locate(source)
    document = documents.read_document(path)
    if "status" in document and isinstance(document.get("scenario"), dict):
        document = document["scenario"]
    channel = document.get("channel")
    if isinstance(channel, dict) and isinstance(channel.get("file"), str):
        channel["file"] = beside(source, channel["file"])
    if overrides.get("channel.file") is not None and path.is_relative_to(documents.PRESETS):
        _drop_drawn_channel(document := with_preset(document, {}))
    return document


def beside(source: str | Path | Mapping[str, Any], file: Any) -> Any:
    """A file that `source` names: relative to it, if it is a file of the user's."""
    if isinstance(source, Mapping) or source in documents.presets() or not isinstance(file, str):
        return file
    return documents.locate(source).parent / _home_expanded(file)


def _home_expanded(name: str | Path) -> Path:
    try:
        return Path(name).expanduser()
    except (RuntimeError, ValueError):  # no such user, so it is just an odd name
        return Path(name)


def _drop_drawn_channel(preset: dict[str, Any]) -> None:
    """A preset's sizes describe its own random channel, which the user's file replaces."""
    preset.pop("channel", None)
    preset.pop("geometry", None)
    preset.get("radio", {}).pop("subcarriers", None)
    for cell in (cells := preset.get("cells", [])):
        cell.pop("users", None)
        cell.pop("kind", None)
    if all(cell == cells[0] for cell in cells):
        del cells[1:]  # one table serves however many stations the file has


def _with_implied_lists(
    document: dict[str, Any], channel: ChannelKeys, recording: Recording | None
) -> dict[str, Any]:
    """With a table for each cell and a mean gain for each pair, which overrides can then index."""
    count = len(recording.users) if recording else len(channel.mean_gain or range(2))
    cells = document.get("cells", [{}] * count)
    if not (isinstance(cells, list) and all(isinstance(cell, dict) for cell in cells)):
        raise InputError("cells: expected one [[cells]] table a cell, with two brackets")
    if recording is not None and len(cells) == 1:
        cells = cells * count
    if (geometry := document.get("geometry")) is not None:
        keys = validated(GeometryKeys, geometry, under="geometry")
        repeats = keys.cells
        if keys.model == "uma":
            repeats = 3 * keys.sites if keys.sites else repeats or 3 * DEFAULT_SITES
        if repeats and (len(cells) == 1 or "cells" not in document):
            cells = cells[:1] * repeats
    if len(cells) > (most := size_limits.CELLS):
        raise InputError(f"cells: {len(cells)} are over the limit of {most}; use fewer")
    lists: dict[str, Any] = {"cells": plain_copy(cells)}
    if recording is None and channel.mean_gain is None and geometry is None:
        each = range(len(cells))
        gains = [[1.0 if a == b else DEFAULT_CROSS_GAIN for b in each] for a in each]
        lists["channel"] = document.get("channel", {}) | {"mean_gain": gains}
    return document | lists


def _attached(recording: Recording, scenario: Scenario) -> Recording:
    """With each user's station, and notes on it, now that the stations' powers are known."""
    channel, cells, notes = scenario.channel, scenario.cells, []
    if len(cells) != len(recording.mean):
        return recording  # which is refused later
    is_by_gain = recording.is_by_gain
    received = recording.strongest_received([cell.power for cell in cells])
    serving = received if channel.serving == "strongest-received" else recording.serving
    if is_by_gain and (others := np.count_nonzero(serving != received)):
        fault = f"{others:,} of the users receive another station better than their own"
        mend = 'set channel.serving = "strongest-received"'
        notes.append(warning(f"{fault}, since the powers differ; {mend}."))
    if left_out := np.count_nonzero(serving == NOBODY):
        first = cells[0]
        stated = first.users if "users" in first.model_fields_set else len(first.weights or ())
        if is_by_gain and stated == np.count_nonzero(serving <= 0):
            serving = np.maximum(serving, 0)  # as a scenario of version 0.1.0 counted them
            notes.append(warning(f"no station reaches {left_out:,} of the users; BS1 has them."))
        else:
            why = "no path to any station" if is_by_gain else "a station that is not picked"
            users = f"{left_out:,} of the file's {len(serving):,} users"
            notes.append(f"Left out: {users}, with {why}.")
    if silent := [f"BS{cell + 1}" for cell in range(len(cells)) if cell not in serving]:
        fault = f"{', '.join(silent)} would serve nobody, and so will stay silent"
        axes = dict(recording.reading)["axes"]
        notes.append(warning(f"{fault}; if that is a surprise, check the axes: {axes}."))
    if not notes and serving is recording.serving:
        return recording
    return replace(recording, serving=serving, notes=(*recording.notes, *notes))


def _completed(scenario: Scenario, recording: Recording | None) -> Scenario:
    """With the sizes that a channel file or a list of positions gives, unless they are stated."""
    channel = scenario.channel
    in_file = dict(enumerate(recording.users_taken(channel.users_per_cell) if recording else ()))
    cells = list(scenario.cells)
    for index, cell in enumerate(cells):
        users = in_file.get(index, len(cell.user_positions or ()) or None)
        if users is not None and "users" not in cell.model_fields_set:
            cells[index] = cell.model_copy(update={"users": users})
    changes: dict[str, Any] = {"cells": cells}
    if recording is not None:
        if channel.sha256 not in (None, recording.sha256):
            raise InputError(
                f"channel.sha256: {channel.file} is not the file that was recorded (its hash is "
                f"{recording.sha256}); restore it, or remove the key"
            )
        changes["channel"] = channel.model_copy(update={"sha256": recording.sha256})
        if "subcarriers" not in scenario.radio.model_fields_set:
            subcarriers = recording.gain.shape[-1]
            changes["radio"] = scenario.radio.model_copy(update={"subcarriers": subcarriers})
    return scenario.model_copy(update=changes)

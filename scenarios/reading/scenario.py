"""A preset, file or dict, with overrides, becomes a scenario with nothing left implied."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from scenarios.reading.channel_files import read_channel
from scenarios.reading.completion import attached, completed, with_implied_lists
from scenarios.reading.documents import check_plain, locate, printable, read_document
from scenarios.reading.overrides import key_parts, leaves, override, plain_copy
from scenarios.reading.presets import DEFAULT_PRESET, PRESETS, presets
from scenarios.schema.channel import ChannelKeys
from scenarios.schema.errors import InputError, warning
from scenarios.schema.scenario import Origin, Scenario
from scenarios.schema.validation import validated

# No run has a use for all of these, so only `Scenario.to_dict` gives them together.
_ALWAYS_SPELLED_OUT = {
    *("scheme", "schedule", "limits", "start", "order", "neighbour_threshold", "period"),
    *("fallback_after", "tolerance", "max_rounds", "horizon", "warmup"),
}


def origin_of(
    source: str | Path | Mapping[str, Any], document: dict[str, Any], overrides: Mapping[str, Any]
) -> Origin:
    """A preset's keys are not the user's, nor are those of a scenario that we spelled out."""
    keys, notes = dict(leaves(dict(overrides))), []
    protocol = document.get("protocol")
    is_spelled_out = isinstance(protocol, dict) and protocol.keys() >= _ALWAYS_SPELLED_OUT
    if not is_spelled_out and (isinstance(source, Mapping) or source not in presets()):
        keys = dict(leaves(document)) | keys
    if not (document or isinstance(source, Mapping)):
        notes.append(
            warning(
                f"{printable(source)} is empty, so every key has its default; "
                f"to start from a preset, use `cellcoop show {DEFAULT_PRESET}`."
            )
        )
    return Origin(keys, tuple(notes))


def read_scenario(
    document: dict[str, Any], overrides: Mapping[str, Any], origin: Origin
) -> Scenario:
    document = plain_copy(document)
    if is_study(document):
        raise InputError(
            "axes, variants, draws and figures make a study; run it with `cellcoop study`"
        )
    # The channel decides how many cells there are, so keys that index cells must wait for it.
    indexing = {key: value for key, value in overrides.items() if _indexes_cells(key)}
    for key, value in overrides.items():
        if key not in indexing:
            override(document, key, value)
    table = document.get("channel", {})
    if isinstance(table, dict) and isinstance(table.get("file"), str | Path):
        table["file"] = str(_home_expanded(table["file"]).absolute())
    channel = validated(ChannelKeys, table, under="channel")
    recording = None if channel.file is None else read_channel(channel)
    document = with_implied_lists(document, channel, recording)
    for key, value in indexing.items():
        override(document, key, value)
    scenario = validated(Scenario, document)
    if scenario.protocol.options:  # so that they are stored, and swept, as plain SI numbers
        options = scenario.protocol.scheme_options
        scenario.protocol.options.update(
            {key: to_jsonable_python(options[key]) for key in scenario.protocol.options}
        )
    recording = recording and attached(recording, scenario)
    scenario = completed(scenario, recording)
    scenario._recording, scenario._origin = recording, origin
    return scenario


def is_study(keys: Iterable[str]) -> bool:
    return any(key_parts(key)[0] in ("axes", "variants", "draws", "figures") for key in keys)


def _indexes_cells(key: str) -> bool:
    parts = key_parts(key)
    return (parts[0] == "cells" and len(parts) > 1) or (
        parts[:2] == ["channel", "mean_gain"] and len(parts) > 2
    )


def document_of(
    source: str | Path | Mapping[str, Any], overrides: Mapping[str, Any]
) -> dict[str, Any]:
    """The source's own keys, ready for the overrides to be applied."""
    check_plain(dict(overrides), "overrides")
    if isinstance(source, Mapping):
        check_plain(dict(source), "source")
        return dict(plain_copy(dict(source)))
    path = locate(source)
    document = read_document(path)
    if "status" in document and isinstance(document.get("scenario"), dict):
        document = document["scenario"]
    channel = document.get("channel")
    if isinstance(channel, dict) and isinstance(channel.get("file"), str):
        channel["file"] = beside(source, channel["file"])
    if overrides.get("channel.file") is not None and path.is_relative_to(PRESETS):
        _drop_drawn_channel(document)
    return document


def beside(source: str | Path | Mapping[str, Any], file: Any) -> Any:
    """A file that `source` names: relative to it, if it is a file of the user's."""
    if isinstance(source, Mapping) or source in presets() or not isinstance(file, str):
        return file
    return locate(source).parent / _home_expanded(file)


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

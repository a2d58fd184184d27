"""What a scenario leaves implied: how many cells it has, and what its channel says of them."""

from dataclasses import replace
from typing import Any

import numpy as np

from scenarios.reading.overrides import plain_copy
from scenarios.schema import size_limits
from scenarios.schema.cells import CellKeys, GeometryKeys
from scenarios.schema.channel import ChannelKeys
from scenarios.schema.errors import InputError, warning
from scenarios.schema.recording import NOBODY, Recording
from scenarios.schema.scenario import Scenario
from scenarios.schema.validation import validated

DEFAULT_CROSS_GAIN = 0.2
DEFAULT_SITES = 19


def with_implied_lists(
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
    if len(cells) > size_limits.CELLS:
        raise InputError(
            f"cells: {len(cells)} are over the limit of {size_limits.CELLS}; use fewer"
        )
    lists: dict[str, Any] = {"cells": plain_copy(cells)}
    if recording is None and channel.mean_gain is None and geometry is None:
        each = range(len(cells))
        gains = [[1.0 if a == b else DEFAULT_CROSS_GAIN for b in each] for a in each]
        lists["channel"] = document.get("channel", {}) | {"mean_gain": gains}
    return document | lists


def attached(recording: Recording, scenario: Scenario) -> Recording:
    """With each user's station, and notes on it, now that the stations' powers are known."""
    channel, cells, notes = scenario.channel, scenario.cells, []
    if len(cells) != len(recording.mean):
        return recording  # which is refused later
    received = recording.strongest_received([cell.power for cell in cells])
    serving = received if channel.serving == "strongest-received" else recording.serving
    if recording.is_by_gain and (others := np.count_nonzero(serving != received)):
        notes.append(
            warning(
                f"{others:,} of the users receive another station better than their own, "
                'since the powers differ; set channel.serving = "strongest-received".'
            )
        )
    if left_out := np.count_nonzero(serving == NOBODY):
        if recording.is_by_gain and _stated_users(cells[0]) == np.count_nonzero(serving <= 0):
            serving = np.maximum(serving, 0)  # as a scenario of version 0.1.0 counted them
            notes.append(warning(f"no station reaches {left_out:,} of the users; BS1 has them."))
        else:
            why = (
                "no path to any station" if recording.is_by_gain else "a station that is not picked"
            )
            notes.append(
                f"Left out: {left_out:,} of the file's {len(serving):,} users, with {why}."
            )
    if silent := [f"BS{cell + 1}" for cell in range(len(cells)) if cell not in serving]:
        notes.append(
            warning(
                f"{', '.join(silent)} would serve nobody, and so will stay silent; if that is "
                f"a surprise, check the axes: {dict(recording.reading)['axes']}."
            )
        )
    if not notes and serving is recording.serving:
        return recording
    return replace(recording, serving=serving, notes=(*recording.notes, *notes))


def _stated_users(cell: CellKeys) -> int | None:
    return (
        cell.users
        if "users" in cell.model_fields_set
        else (cell.weights and len(cell.weights)) or None
    )


def completed(scenario: Scenario, recording: Recording | None) -> Scenario:
    """With the sizes that a channel file or a list of positions gives, unless they are stated."""
    channel = scenario.channel
    in_file = dict(enumerate(recording.users_taken(channel.users_per_cell) if recording else ()))
    cells = [_with_users(cell, in_file.get(index)) for index, cell in enumerate(scenario.cells)]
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


def _with_users(cell: CellKeys, in_file: int | None) -> CellKeys:
    users = len(cell.user_positions or ()) or None if in_file is None else in_file
    if users is None or "users" in cell.model_fields_set:
        return cell
    return cell.model_copy(update={"users": users})

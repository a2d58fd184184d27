"""Axes with `between`, whose key takes a new value in each draw."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from backhaul.seeds import Seed
from basestations.processes.setup import AXIS_STREAM
from scenarios.reading.shared_options import option_in
from scenarios.runs.loading import scenario_of
from scenarios.schema.errors import InputError
from scenarios.schema.scenario import Origin, Scenario
from scenarios.studies.planning.plan import Sweep, stored_keys
from scenarios.studies.planning.study_file import AxisKeys

Drawn = Mapping[str, Sweep]  # by the axes' names
StoredKeys = dict[str, Any]  # a scenario, as a plan holds it


class Case(NamedTuple):
    """What is run once in each draw."""

    scenario: Scenario  # at draw 0, and at the upper end of each range
    drawn: Drawn

    def at(self, draw: int) -> Scenario:
        if not self.drawn:
            return self.scenario.model_copy(update={"draw": draw})
        return scenario_in(draw, stored_keys(self.scenario), self.drawn, Origin())


def range_of(name: str, axis: AxisKeys, ends: list[Any]) -> Sweep:
    """`ends` are as the scenarios have understood them."""
    key = f"axes.{name}.between"
    units = {one.partition(" ")[2] if isinstance(one, str) else None for one in ends}
    unit = units.pop() if units in ({"p"}, {"dB"}) else None  # such values are kept as text
    numbers = [float(one.split()[0]) for one in ends] if unit else ends
    if not all(type(one) in (int, float) for one in numbers):
        raise InputError(f"{key}: only finite numbers of one kind can be drawn; list values")
    if not numbers[0] < numbers[1]:
        raise InputError(f"{key}: give the lower end first, and then a higher one")
    in_db = {bool(re.search("dB", str(one), re.IGNORECASE)) for one in axis.listed}
    if len(in_db) > 1 or (True in in_db and not unit and numbers[0] <= 0):
        raise InputError(f"{key}: write both ends as finite decibels, or neither")
    drawn = "in dB" if True in in_db and not unit else "evenly"
    if all(type(one) is int for one in numbers):
        drawn = "whole"
    label, values = axis.label or name, list(map(float, numbers))
    return Sweep(key=axis.key, label=label, values=values, in_p=unit == "p", drawn=drawn, unit=unit)


def values_in(draw: int, keys: StoredKeys, drawn: Drawn) -> dict[str, float]:
    """Each axis has a stream of its own, named after it, so that no other key moves its values."""
    seed, values = keys.get("seed", Scenario.model_fields["seed"].default), {}
    for name, sweep in drawn.items():
        share = Seed(seed, (draw, AXIS_STREAM, *name.encode())).generator().random()
        low, high = map(float, sweep.values)
        if sweep.drawn == "whole":
            values[name] = low + math.floor(share * (high - low + 1))
        elif sweep.drawn == "in dB":
            values[name] = low * (high / low) ** share
        else:
            values[name] = low + share * (high - low)
    return values


def settings_for(values: Mapping[str, float], keys: StoredKeys, drawn: Drawn) -> dict[str, Any]:
    """As overrides. An option goes only to a scheme that has it."""
    options, settings = keys.get("protocol", {}).get("options", {}), {}
    for name, sweep in drawn.items():
        value = int(values[name]) if sweep.drawn == "whole" else values[name]
        for key in sweep.key:
            if option_in(key) in (None, *options):
                settings[key] = f"{value} {sweep.unit}" if sweep.unit else value
    return settings


def scenario_in(draw: int, keys: StoredKeys, drawn: Drawn, origin: Origin) -> Scenario:
    settings = settings_for(values_in(draw, keys, drawn), keys, drawn)
    try:
        return scenario_of(keys, settings | {"draw": draw}, origin)
    except InputError as error:
        if not drawn:
            raise
        ranges = " or ".join(f"axes.{name}.between" for name in drawn)
        raise InputError(f"{error} (in draw {draw}; narrow {ranges})") from None


def check_reach(case: Case, ends: Mapping[str, int], wanted: Scenario) -> None:
    """A stored scenario has its lists spelled out, which a key like geometry.cells would undo."""
    keys, drawn = stored_keys(case.scenario), case.drawn
    values = {name: float(sweep.values[ends[name]]) for name, sweep in drawn.items()}
    with suppress(InputError):
        reached = scenario_of(keys, settings_for(values, keys, drawn), Origin())
        if stored_keys(reached) == stored_keys(wanted):
            return
    name = next(name for name in drawn if ends[name] == 0)
    cause = f"other keys follow from {drawn[name].key[0]}, so it cannot be drawn"
    raise InputError(f"axes.{name}.between: {cause}; list values instead")

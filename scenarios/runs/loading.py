"""`load`: a scenario that has been read, and whose parts are known to fit together."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from scenarios.reading.completion import document_of, origin_of, read_scenario
from scenarios.reading.documents import DEFAULT_PRESET
from scenarios.runs.build.parts import Parts
from scenarios.runs.refusals import check_keys
from scenarios.schema.scenario import Origin, Scenario


def load(
    source: str | Path | Mapping[str, Any] = DEFAULT_PRESET,
    overrides: Mapping[str, Any] | None = None,
) -> Scenario:
    """Read and validate a scenario. Bad input raises `InputError`.

    `source` is a preset's name, the path of a scenario or of a saved `result.json`, or a dict of
    a scenario's keys. `overrides` maps dotted keys to values, as `--set` does.

    >>> load("two-macro", {"backhaul.latency": "20 ms"}).backhaul.latency
    0.02
    """
    overrides = overrides or {}
    document = document_of(source, overrides)
    return scenario_of(document, overrides, origin_of(source, document, overrides))


def scenario_of(document: dict[str, Any], overrides: Mapping[str, Any], origin: Origin) -> Scenario:
    scenario = read_scenario(document, overrides, origin)
    check_keys(Parts(scenario))
    return scenario

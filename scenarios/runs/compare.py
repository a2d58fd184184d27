"""Every scheme on the same channel."""

from collections.abc import Callable, Container, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from basestations.protocol.schemes import SCHEMES, has_limits, is_built_in
from scenarios.reading.completion import document_of, origin_of
from scenarios.reading.shared_options import SharedOptions
from scenarios.runs.build.parts import Parts
from scenarios.runs.loading import scenario_of
from scenarios.runs.notes.before import notes_on_inputs, notes_on_settings
from scenarios.runs.optima import OnProgress, SharedOptima
from scenarios.runs.record import Record
from scenarios.runs.simulate import record_of
from scenarios.schema.errors import InputError
from scenarios.schema.protocol import declared_options
from scenarios.schema.scenario import Scenario

FOR_FAIR_CELLS = "soft-reuse", "rntp", "gradient"


def run_together(
    runnable: dict[str, Parts],
    on_progress: OnProgress | None = None,
    around: Callable[[str], AbstractContextManager[object]] = nullcontext,
) -> dict[str, Record]:
    optima, notes, records = SharedOptima(), notes_on_all(runnable), {}
    for name, parts in runnable.items():
        with around(parts.scenario.protocol.scheme):
            records[name] = record_of(parts, optima, notes, on_progress=on_progress)
    return records


def notes_on_all(runnable: dict[str, Parts]) -> list[str]:
    notes = notes_on_inputs(runnable["none"]) + notes_on_settings(runnable.values())
    protocols = [parts.scenario.protocol for parts in runnable.values()]
    for option in dict.fromkeys(key for one in protocols for key in one.options):
        having = [one for one in protocols if option in declared_options(SCHEMES[one.scheme])]
        if unset := dict.fromkeys(one.scheme for one in having if option not in one.options):
            fact = f"protocol.options.{option} goes to the scenario's own scheme alone"
            mend = 'with protocol.scheme = "none", it goes to all that have it'
            notes.append(f"{fact}, and not to {', '.join(unset)}; {mend}.")
    return notes


def made_for_fair_cells(scenario: Scenario, options: Mapping[str, Any]) -> list[str]:
    """But for those that the user has chosen or set an option of, or whose name is now theirs."""
    ours = [name for name in FOR_FAIR_CELLS if is_built_in(name) and not _taken_by(name, options)]
    return [name for name in ours if name != scenario.protocol.scheme]


def _taken_by(scheme: str, options: Mapping[str, Any]) -> dict[str, Any]:
    return {key: options[key] for key in declared_options(SCHEMES[scheme]) if key in options}


def load_for_all(source: str, overrides: dict[str, Any]) -> tuple[Scenario, dict[str, Any]]:
    """The scenario, and the options that it sets for other schemes than its own."""
    document = document_of(source, overrides)
    options = SharedOptions(document)
    lacking, origin = options.lacking(overrides, ()), origin_of(source, document, overrides)
    for scheme in SCHEMES:
        options.lacking(overrides | {"protocol.scheme": scheme}, ())
    options.check_all_are_taken()
    own, _ = options.without(lacking, overrides, origin)
    given = options.chosen(overrides)[1]
    return scenario_of(document, own, origin), {option: given[option] for option in lacking}


def runnable_schemes(
    scenario: Scenario, set_aside: Container[str] = (), options: Mapping[str, Any] = {}
) -> tuple[dict[str, Parts], dict[str, str]]:
    """The scenario under each scheme that can run in it, and why the others cannot."""
    runnable, refused = {}, {}
    for scheme in (name for name in SCHEMES if name not in set_aside):
        common: dict[str, Any] = {"controller.enabled": True}
        if scheme != scenario.protocol.scheme:
            common["protocol.options"] = _taken_by(scheme, options)
        for limits in ("fixed", "negotiated") if has_limits(scheme) else ("fixed",):
            name = scheme if limits == "fixed" else f"{scheme}, {limits}"
            keys = {"protocol.scheme": scheme, "protocol.limits": limits, **common}
            try:
                runnable[name] = Parts(scenario_of(scenario.to_dict(), keys, scenario.origin))
            except InputError as error:
                refused[name] = str(error)
    return runnable, refused

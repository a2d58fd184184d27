"""The scenario as the environment runs it, and that of each episode."""

import math
from collections.abc import Iterator
from numbers import Integral

from backhaul.clock import nanoseconds
from basestations.protocol.scheme import Scheme
from basestations.protocol.schemes import SCHEMES
from scenarios.runs.build.parts import Parts
from scenarios.runs.loading import scenario_of
from scenarios.runs.lockstep import LockstepScheme, lockstep_overrides
from scenarios.runs.notes.before import notes_on
from scenarios.runs.refusals import check_keys
from scenarios.schema.errors import InputError, is_warning, warning
from scenarios.schema.scenario import Scenario

NO_SCHEME = {"protocol.scheme": "none", "protocol.options": {}, "protocol.limits": "fixed"}


def in_lockstep(given: Scenario, scheme: type[Scheme]) -> tuple[Scenario, list[str]]:
    """Under the scheme `none`, since the agents' has no name. And the warnings."""
    keys = NO_SCHEME | lockstep_overrides(Parts(given))
    scenario = scenario_of(given.to_dict(), keys, given.origin)
    check_keys(parts := parts_under(scheme, scenario))
    if parts.pairs is not None and not parts.members:
        raise InputError("protocol.neighbours: only the stations in it are agents; name a pair")
    if parts.setup.timers[0].next_tick(parts.rules.delay_ns) >= parts.setup.horizon_ns:
        raise InputError("protocol.horizon: it ends before the agents' first step; lengthen it")
    notes = [note.removeprefix(warning("")) for note in notes_on(parts) if is_warning(note)]
    return scenario, [*_overruled(given), *notes]


def parts_under(scheme: type[Scheme], scenario: Scenario) -> Parts:
    parts = Parts(scenario)
    parts.scheme = scheme
    return parts


def whole_periods_ns(scenario: Scenario) -> float:
    """Where the periods end, if as stated they fill the horizon. Else infinite.

    The clock rounds, so thirty periods of 1/30 s leave 10 ns of a second. That is no step.
    """
    horizon, period, slot = scenario.horizon or 0, scenario.protocol.period, scenario.channel.slot
    if horizon == scenario.recorded_time:  # which adds up rounded slots
        horizon *= slot / round(slot, 9)
    periods = round(horizon / period)
    is_whole = math.isclose(periods * period, horizon, rel_tol=1e-7)
    return periods * nanoseconds(period) if is_whole else math.inf


def seeded(scenario: Scenario, seed: object) -> Scenario:
    """A file's draws take no seed, so there it also says which comes first."""
    seed, draw = whole_number("seed", seed), scenario.draw
    if draws := _draws_in_file(scenario):
        draw = (draw + seed - scenario.seed) % draws
    return scenario.model_copy(update={"seed": seed, "draw": draw})


def whole_number(name: str, value: object) -> int:
    if not isinstance(value, Integral) or int(value) < 0:
        raise InputError(f"{name} = {value!r}: give a whole number, 0 or more")
    return int(value)


def following(scenario: Scenario) -> Scenario:
    """After a file's last draw comes its first, with new luck in all else."""
    if scenario.draw + 1 == _draws_in_file(scenario):
        return scenario.model_copy(update={"seed": scenario.seed + 1, "draw": 0})
    return scenario.model_copy(update={"draw": scenario.draw + 1})


def _draws_in_file(scenario: Scenario) -> int | None:
    """None if any draw will do."""
    recording = scenario.recording
    return len(recording.gain) if recording and len(recording.gain) > 1 else None


def _overruled(given: Scenario) -> Iterator[str]:
    """A preset's scheme and schedule are not its user's choice, and so draw no warning."""
    protocol, chosen = given.protocol, given.origin.keys
    chose_turns = protocol.schedule == "turns" and "protocol.schedule" in chosen
    if chose_turns or protocol.schedule == "simultaneous":
        yield 'protocol.schedule is overruled: agents act together, under "periodic".'
    if any(cell.offset for cell in given.cells):
        yield "cells.*.offset is overruled: agents act together, at an offset of 0."
    if not issubclass(SCHEMES[protocol.scheme], LockstepScheme):
        for key in chosen:
            if key.startswith(tuple(NO_SCHEME)):
                yield f"{key} has no effect: the agents take the scheme's place."
    if given.controller.enabled:
        yield "controller.enabled has no effect: for the optimum, use compare(env.scenario)."

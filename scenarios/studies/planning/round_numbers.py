"""Where the last digits of a setting mislead: values alike but for rounding, and exact ties."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from scenarios.runs.build.parts import Parts
from scenarios.runs.build.stations import timers_of
from scenarios.schema.errors import warning
from scenarios.schema.scenario import Scenario
from scenarios.studies.planning.plan import Sweep

_ROUNDING = 1e-12  # relative


def index_of(wanted: object, choices: Sequence[object]) -> int | None:
    """Of the choice that is written alike, but for spaces; or else, but for rounding."""
    wanted, *choices = (
        one.replace(" ", "") if isinstance(one, str) else one for one in (wanted, *choices)
    )
    if wanted in choices:
        return choices.index(wanted)
    return next((index for index, one in enumerate(choices) if _are_alike(wanted, one)), None)


def _are_alike(one: object, other: object) -> bool:
    pattern = r"(-?\d+\.?\d*(?:e[+-]?\d+)?)(\D*)"  # a number, and its unit
    first, second = (re.fullmatch(pattern, str(value)) for value in (one, other))
    if not (first and second and first[2] == second[2]):
        return False
    return math.isclose(float(first[1]), float(second[1]), rel_tol=_ROUNDING)


def notes_on_round_numbers(sweeps: dict[str, Sweep], scenarios: list[Scenario]) -> Iterator[str]:
    for name, sweep in sweeps.items():
        numbers = sorted(value for value in sweep.values if isinstance(value, float))
        for one, other in pairwise(numbers):
            if math.isclose(one, other, rel_tol=_ROUNDING):
                fault = f"{one!r} and {other!r}, which differ only by rounding"
                yield warning(f"axes.{name} lists {fault}; remove one.")
    drawn = [key for sweep in sweeps.values() if sweep.drawn for key in sweep.key]
    if any(key.endswith(("period", "latency")) for key in drawn):
        return
    # Only schemes that send messages count, and links that those may take.
    periods, links = set(), set()
    for parts in map(Parts, scenarios):
        if parts.rules.schedule == "periodic" and parts.scheme.cooperates:
            periods |= {timer.period_ns for timer in timers_of(parts.scenario)}
            links |= set(parts.topology.links.values())
    if len(periods) != 1 or not any(link.latency_ns for link in links):
        return
    period_ns = periods.pop()
    if not any(link.jitter_ns or link.latency_ns % period_ns for link in links):
        period = period_ns / 1e6
        yield warning(
            f"every latency is a whole multiple of the period of {period:g} ms, with no jitter. "
            "Results follow a sawtooth in latency over period, and messages can tie with timers. "
            'Draw the period instead, with an axis of key = "protocol.period" and '
            f'between = ["{0.75 * period:g} ms", "{1.5 * period:g} ms"].'
        )

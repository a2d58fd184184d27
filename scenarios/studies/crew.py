"""Who does a study's runs: a pool with copies of the schemes, or else this process."""

import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from basestations.protocol.schemes import SCHEMES, is_built_in
from scenarios.schema.errors import InputError, first_few, warning
from scenarios.studies.fingerprints import Survey
from scenarios.studies.parcels import Parcel, is_importable, pack
from scenarios.studies.workers import Pool, ThisProcess, trouble_opening


class Crew(NamedTuple):
    pool: Pool
    parcels: dict[str, Parcel]


def crew_for(schemes: Iterable[str], pool: Pool, is_alone: bool) -> Crew:
    """`is_alone` if one worker was asked for, whose place this process may then take."""
    parcels = {}
    for name in dict.fromkeys(schemes):
        survey, trouble = Survey(SCHEMES[name]), None
        try:
            parcels[name] = pack(name, survey)
        except Exception as error:  # the user's objects may refuse in any way
            held = f"; see its {first_few(sorted(set(survey.opaque)), 3)}" if survey.opaque else ""
            trouble = f"{error}{held}"
        if not (trouble or is_built_in(name)):
            with suppress(Exception):  # the runner tells of a pool that fails
                trouble = pool.submit(trouble_opening, parcels[name]).result()
        if trouble:
            if not is_alone:
                _object_to(name, trouble)
            return Crew(ThisProcess(), {})
    return Crew(pool, parcels)


def _object_to(name: str, trouble: str) -> None:
    cause = f"the scheme {name!r} cannot be sent to a worker ({trouble})"
    mend = "make files, locks and the like in its __init__"
    if not is_importable(SCHEMES[name]):
        raise InputError(f"{cause}; {mend}, or use --workers 1 (in Python, workers=1)")
    # Earlier releases ran such a scheme, though as its file has it, so it is not refused.
    print(
        warning(
            f"{cause}, so the study runs in this process alone, as with --workers 1 "
            f"(in Python, workers=1). To use more, {mend}."
        ),
        file=sys.stderr,
    )

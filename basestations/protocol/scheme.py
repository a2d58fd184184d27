"""What a scheme is: a station's rule, from a measurement to an allocation and to its reports."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from basestations.arrays import Floats, Ints
from basestations.compiled import kernel
from basestations.protocol.messages import Report, Reports, close
from basestations.protocol.settings import Limit, Rules, Site
from basestations.radio.rates import IDLE


class Measurement(NamedTuple):
    """What a station's users measure, each array ending in [user, subcarrier]."""

    gain: Floats  # from their own station
    gain_from: Floats  # [station, ...]: from every station, their own too
    interference: Floats  # from all other stations, plus noise


class Allocation(NamedTuple):
    """Who is served on each subcarrier (-1: nobody), and with how many watts."""

    user: Ints
    power: Floats


def silence(subcarriers: int) -> Allocation:
    return Allocation(np.full(subcarriers, IDLE), np.zeros(subcarriers))


def with_best_users(seen: Measurement, power: Floats, weights: Floats) -> Allocation:
    rate = weights[:, None] * np.log1p(power * seen.gain / seen.interference)
    return Allocation(np.where(power > 0, rate.argmax(axis=0), IDLE), power)


@kernel()
def prepare_for_air(user: Ints, power: Floats, users: int, budget: float) -> tuple[bool, bool]:
    """Round the powers and mark idle subcarriers, in place. Say if powers and users are valid.

    Powers keep 32 of a float's 52 fraction bits, rounded down. The states are then few enough for
    a cycle to repeat exactly, not just ever more nearly.
    """
    bits = power.view(np.int64)
    total, powers_valid, users_valid = 0.0, True, True
    for n in range(len(power)):
        powers_valid &= bool(power[n] >= 0)
        total += power[n]
        bits[n] &= -1 << 20
        if power[n] > 0:
            users_valid &= 0 <= user[n] < users
        else:
            user[n], power[n] = IDLE, 0.0
    return powers_valid and total <= budget * (1 + 1e-9), users_valid


class Scheme:
    """One station's part in a scheme. The schedule, delivery and termination are done for it.

    Each update calls `decide`, then `before_reports`, then `report` for each neighbour. Given the
    same arguments they must give the same answers, unless the scheme says that it is `busy`.
    """

    #: False if it needs nothing from its neighbours, and so never falls back.
    cooperates: ClassVar[bool] = True
    #: How the air holds leakage against `limit`: averaged over the band, or on each subcarrier.
    protects: ClassVar[Literal["average", "peak"] | None] = None
    #: True if the controller decides, and the stations only carry out its assignments.
    controlled: ClassVar[bool] = False
    #: True if it must be handed gains over the noise plus all that outsiders send, as if alone.
    takes_outsiders_for_noise: ClassVar[bool] = False
    #: True if its stations work out one agreement step by step, so that after any event each must
    #: be built anew, with no reports.
    starts_over: ClassVar[bool] = False

    @dataclass(frozen=True)
    class Options:
        """Declare your own, as a dataclass with defaults, and `protocol.options` can set them."""

    def __init__(self, site: Site) -> None:
        self.site = site
        #: The limit that the station announces at present.
        self.limit: Limit = site.limit
        #: Set by `decide` if the scheme's own memory moved on, so that it is not yet done even
        #: though its allocation and reports may stand still.
        self.busy = False

    @cached_property
    def options(self) -> Any:
        """The scheme's `Options`, as the scenario sets them."""
        return self.Options(**self.site.options)

    def decide(self, seen: Measurement, reports: Reports, current: Allocation) -> Allocation:
        """The next allocation, given the newest report of each neighbour heard from so far."""
        raise NotImplementedError

    def before_reports(self, seen: Measurement, allocation: Allocation) -> None:
        """Once an update: the place for work that the reports share, and for changes of state."""

    def report(self, seen: Measurement, allocation: Allocation, neighbour: int) -> Report | None:
        """What to tell a neighbour as `allocation` goes on the air. None: the last one stands."""
        return Report()

    def idle_report(self, last: Report) -> Report:
        """Under `protocol.listen`, what stands in for the report of a neighbour heard silent."""
        return Report({name: 0 * array for name, array in last.values.items()}, last.exact)

    def details(self) -> dict[str, Any]:
        """Anything else for the result's `details`, fit for JSON. Numbers join a study's table."""
        return {}

    @classmethod
    def refusal(cls, rules: Rules, cells: int) -> str | None:
        """Why the scheme cannot run under these settings and what to change, if so."""
        return None


def same_allocation(first: Allocation, second: Allocation, tolerance: float) -> bool:
    same_users = first.user.tobytes() == second.user.tobytes()
    return same_users and close(first.power, second.power, tolerance)

"""A station as an agent, which observes and acts alike in the environment and as a scheme."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from basestations.arrays import Floats
from basestations.protocol.messages import NO_REPORT, Report, Reports
from basestations.protocol.scheme import Allocation, Measurement, with_best_users
from basestations.protocol.settings import Site, node_name
from scenarios.runs.refusals import LockstepScheme
from scenarios.schema.errors import InputError

Observation = dict[str, NDArray[np.float32]]
Policy = Callable[[Any], ArrayLike]  # of an `Observation`, or of its flat form

MOST_DECADES = 12  # 120 dB
HALF_FULL_BITS = 1e6  # the backlog at which `queue` is one half


class Agent(LockstepScheme):
    _message = NO_REPORT

    def action(self, seen: Measurement, reports: Reports, current: Allocation) -> Floats:
        raise NotImplementedError

    def decide(self, seen: Measurement, reports: Reports, current: Allocation) -> Allocation:
        site, action = self.site, self.action(seen, reports, current)
        shares, message = action[: site.subcarriers], action[site.subcarriers :]
        self._message = _report_of(message, site.rules.report_bits)
        return with_best_users(seen, shares * (site.power / max(shares.sum(), 1)), site.weights)

    def report(self, seen: Measurement, allocation: Allocation, neighbour: int) -> Report:
        return self._message

    def idle_report(self, last: Report) -> Report:
        return Report(exact={name: 0 * array for name, array in last.exact.items()})


def scheme_of(name: str, policy: Policy, size: int) -> type[Agent]:
    class Trained(Agent):
        cooperates = size > 0

        def action(self, seen: Measurement, reports: Reports, current: Allocation) -> Floats:
            action = policy(observe(self.site, seen, reports, current, size))
            whose = f"{node_name(self.site.index)} under {name!r}"
            return checked_action(action, whose, self.site.subcarriers, size)

    return Trained


def on_flattened(policy: Policy, observation: Observation) -> ArrayLike:
    return policy(flattened(observation))


def checked_action(action: ArrayLike, whose: str, subcarriers: int, message_size: int) -> Floats:
    try:
        values = np.array(action, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"the action of {whose} is no array of numbers; give one") from None
    if values.shape != (size := subcarriers + message_size,):
        parts = f"{subcarriers} for the subcarriers, then message_size = {message_size}"
        raise InputError(f"the action of {whose} has shape {values.shape}; give {size}: {parts}")
    if not 0 <= values.min() <= values.max() <= 1:
        wrong = next(value for value in values if not 0 <= value <= 1)
        raise InputError(f"the action of {whose} holds {wrong}; keep every value from 0 to 1")
    return values


def layout(cells: int, subcarriers: int, size: int) -> dict[str, tuple[tuple[int, ...], int]]:
    """Each entry's shape and greatest value. The least is 0.

    Who is attached to whom, and who is a neighbour, can change with the draw. So that the shapes do
    not, each subcarrier shows only the user that would get it, and every other station has a row.
    """
    return {
        "snr": ((subcarriers,), MOST_DECADES),
        "inr": ((subcarriers,), MOST_DECADES),
        "cross_snr": ((cells - 1, subcarriers), MOST_DECADES),
        "weight": ((subcarriers,), MOST_DECADES),
        "power": ((subcarriers,), 1),
        "queue": ((1,), 1),
        "station": ((cells,), 1),
        "messages": ((cells - 1, size), 1),
        "ages": ((cells - 1,), MOST_DECADES),
    }


def observe(
    site: Site, seen: Measurement, reports: Reports, current: Allocation, size: int
) -> Observation:
    """From what a scheme is handed, and nothing else."""
    cells, even = len(seen.gain_from), site.power / site.subcarriers
    worth = site.weights[:, None] * np.log1p(even * seen.gain / seen.interference)
    user, each = worth.argmax(axis=0), np.arange(site.subcarriers)
    is_own = np.arange(cells) == site.index
    snr = _decades(seen.gain_from[:, user, each] * (even / site.noise))
    messages, ages_ms = np.zeros((cells, size), np.float32), np.zeros(cells)
    for sender, report in reports.items():
        messages[sender] = _message_in(report, size, site.rules.report_bits)
        ages_ms[sender] = site.now.ages_ns[sender] / 1e6
    return {
        "snr": snr[site.index],
        "inr": _decades(seen.interference[user, each] / site.noise - 1),
        "cross_snr": snr[~is_own],
        "weight": _decades(site.weights[user]),
        "power": (current.power / (site.power or 1)).astype(np.float32),
        "queue": np.array([1 - 1 / (1 + site.now.queued_bits.sum() / HALF_FULL_BITS)], np.float32),
        "station": is_own.astype(np.float32),
        "messages": messages[~is_own],
        "ages": _decades(ages_ms[~is_own]),
    }


def flattened(observation: Observation) -> NDArray[np.float32]:
    """By name, as `gymnasium.spaces.flatten` does. A policy must run without that package."""
    return np.concatenate([observation[key].ravel() for key in sorted(observation)])


def _decades(ratio: Floats) -> NDArray[np.float32]:
    decades: Floats = np.minimum(np.log10(1 + ratio), MOST_DECADES)
    return decades.astype(np.float32)


def _report_of(message: Floats, bits: int | None) -> Report:
    """With `bits`, each value is the nearest of 2^bits even levels from 0 to 1.

    `Report.values` is quantised between its least and greatest value, which are sent in full. An
    agent could learn to speak through those two, so its levels are fixed instead.
    """
    if bits is None:
        return Report(exact={"message": message})
    levels = np.rint(message * (2**bits - 1)).astype(np.int64)
    return Report(exact={"message": np.packbits((levels[:, None] >> np.arange(bits)) & 1)})


def _message_in(report: Report, size: int, bits: int | None) -> Floats:
    message: Floats = report.exact["message"]
    if bits is not None:
        digits = np.unpackbits(report.exact["message"], count=size * bits).reshape(size, bits)
        message = digits @ 2 ** np.arange(bits) / (2**bits - 1)
    return message


def whole_number(name: str, value: object) -> int:
    if not isinstance(value, Integral) or int(value) < 0:
        raise InputError(f"{name} = {value!r}: give a whole number, 0 or more")
    return int(value)

"""A station as an agent, which observes and acts alike in the environment and as a scheme."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from basestations.arrays import Floats
from basestations.protocol.messages import Report
from basestations.protocol.scheme import Allocation, Measurement, with_best_users
from basestations.protocol.settings import Site, node_name
from scenarios.learning.message import report_of
from scenarios.learning.observation import Observation, flattened, observe
from scenarios.schema.errors import InputError
from scenarios.schema.lockstep import LockstepScheme

Policy = Callable[[Any], ArrayLike]  # of an `Observation`, or of its flat form


class Agent(LockstepScheme):
    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._message = Report()

    def action(
        self, seen: Measurement, reports: Mapping[int, Report], current: Allocation
    ) -> Floats:
        raise NotImplementedError

    def decide(
        self, seen: Measurement, reports: Mapping[int, Report], current: Allocation
    ) -> Allocation:
        site, action = self.site, self.action(seen, reports, current)
        shares, message = action[: site.subcarriers], action[site.subcarriers :]
        self._message = report_of(message, site.rules.report_bits)
        return with_best_users(seen, shares * (site.power / max(shares.sum(), 1)), site.weights)

    def report(self, seen: Measurement, allocation: Allocation, neighbour: int) -> Report:
        return self._message

    def idle_report(self, last: Report) -> Report:
        return Report(exact={name: 0 * array for name, array in last.exact.items()})


def scheme_of(name: str, policy: Policy, size: int) -> type[Agent]:
    class Trained(Agent):
        cooperates = size > 0

        def action(
            self, seen: Measurement, reports: Mapping[int, Report], current: Allocation
        ) -> Floats:
            action = policy(observe(self.site, seen, reports, current, size))
            whose = f"{node_name(self.site.index)} under {name!r}"
            return checked_action(action, whose, self.site.subcarriers, size)

    return Trained


def on_flattened(policy: Policy, observation: Observation) -> ArrayLike:
    return policy(flattened(observation))


def steered_by(actions: Mapping[int, Floats], size: int) -> type[Agent]:
    """Each station does what stands under its index as it decides."""

    class Steered(Agent):
        cooperates = size > 0

        def action(
            self, seen: Measurement, reports: Mapping[int, Report], current: Allocation
        ) -> Floats:
            return actions[self.site.index]

    return Steered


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

"""Stations as learning agents: an environment to train in, and a trained policy as a scheme."""

from functools import partial
from typing import TYPE_CHECKING

from basestations import register_scheme
from scenarios.learning.agent import Policy, on_flattened, scheme_of, whole_number
from scenarios.schema.scenario import Scenario

if TYPE_CHECKING:
    from scenarios.learning.environment import StationsEnv

__all__ = ["parallel_env", "register_policy"]


def parallel_env(scenario: Scenario, message_size: int = 2, flat: bool = False) -> "StationsEnv":
    """A PettingZoo environment in which each station is an agent, and a step is one period.

    An action sets the powers, and `message_size` values that cross the backhaul to the neighbours.
    With `flat`, an observation is one `Box` instead of a `Dict`. It needs the extra `learning`.
    """
    if not isinstance(scenario, Scenario):
        raise TypeError("scenario: pass what load() returns, as in parallel_env(load('two-macro'))")
    try:
        from scenarios.learning.environment import StationsEnv
    except ModuleNotFoundError as error:
        needs = f"parallel_env needs {(error.name or 'pettingzoo').partition('.')[0]}"
        raise ModuleNotFoundError(f'{needs}; install it with pip install ".[learning]"') from None
    return StationsEnv(scenario, whole_number("message_size", message_size), flat)


def register_policy(name: str, policy: Policy, message_size: int = 2, flat: bool = False) -> None:
    """Make `protocol.scheme = name` run a function from one agent's observation to its action.

    It then has the rates that it had in `parallel_env` with the same `message_size` and `flat`.
    """
    if not callable(policy):
        raise TypeError("policy: give a function from one agent's observation to its action")
    policy = partial(on_flattened, policy) if flat else policy
    register_scheme(name, scheme_of(name, policy, whole_number("message_size", message_size)))

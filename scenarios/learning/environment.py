"""The PettingZoo environment: a run that pauses whenever its stations are about to decide."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike
from pettingzoo import ParallelEnv

from backhaul.clock import nanoseconds
from basestations.arrays import Floats
from basestations.processes.run import Run
from basestations.protocol.settings import node_name
from scenarios.learning.agent import (
    Vector,
    checked_action,
    flattened,
    layout,
    observe,
    steered_by,
    while_down,
)
from scenarios.learning.episodes import (
    following,
    in_lockstep,
    parts_under,
    seeded,
    whole_periods_ns,
)
from scenarios.runs.build.parts import Parts
from scenarios.schema.errors import InputError, first_few
from scenarios.schema.scenario import Scenario

Observations = dict[str, Any]  # each an `Observation`, or under `flat` a `Vector`
Infos = dict[str, dict[str, Any]]
Ends = dict[str, bool]


class StationsEnv(ParallelEnv):  # type: ignore[misc]  # PettingZoo ships no types
    metadata: ClassVar[dict[str, Any]] = {"name": "cellcoop_v0", "render_modes": []}
    render_mode = None

    def __init__(self, scenario: Scenario, message_size: int, flat: bool = False) -> None:
        self._message_size, self._flat = message_size, flat
        self._actions: dict[int, Floats] = {}
        self._scheme = steered_by(self._actions, message_size)
        self._first, notes = in_lockstep(scenario, self._scheme)
        for note in notes:
            warnings.warn(note, stacklevel=3)
        #: That of the present episode, for `simulate`, `compare` and studies.
        self.scenario = self._next = self._first
        #: For wrappers. The simulation draws nothing from it.
        self.np_random = np.random.default_rng(scenario.seed)
        self._run: Run | None = None

        cells, subcarriers = len(scenario.cells), scenario.radio.subcarriers
        members = Parts(self._first).members or range(cells)
        self._indices = {node_name(index): index for index in members}
        self.possible_agents = list(self._indices)
        self.agents: list[str] = []
        entries = layout(cells, subcarriers, message_size).items()
        dicts = {
            agent: spaces.Dict({key: spaces.Box(0, top, shape) for key, (shape, top) in entries})
            for agent in self.possible_agents
        }
        self.observation_spaces = {
            agent: spaces.flatten_space(space) if flat else space for agent, space in dicts.items()
        }
        self.state_space = spaces.flatten_space(spaces.Tuple(dicts.values()))
        self.action_spaces = {
            agent: spaces.Box(0, 1, (subcarriers + message_size,)) for agent in self.possible_agents
        }

    def __getstate__(self) -> dict[str, Any]:
        """All but the episode under way, whose processes cannot be copied."""
        return vars(self) | {"agents": [], "_run": None, "_parts": None, "_scheme": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = state | {"_actions": {}}
        self._scheme = steered_by(self._actions, self._message_size)

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Box:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        """A seed replaces the scenario's. Without one, each episode is the next draw."""
        self.scenario = self._next if seed is None else seeded(self._first, seed)
        self._next = following(self.scenario)
        if seed is not None:
            self.np_random = np.random.default_rng(seed)
        self.close()
        self._parts = parts = parts_under(self._scheme, self.scenario)
        self._run = run = Run(replace(parts.setup, warmup_ns=0))  # every step has its reward
        run.advance_to_decisions(parts.setup.timers[0].next_tick(parts.rules.delay_ns))
        self._observe(run)
        self.agents = list(self.possible_agents)
        return self._observations, {agent: {} for agent in self.agents}

    def step(
        self, actions: Mapping[str, ArrayLike]
    ) -> tuple[Observations, dict[str, float], Ends, Ends, Infos]:
        run, agents = self._run, self.agents
        if run is None or not agents:
            raise InputError("step: no episode is under way; call reset")
        self._actions.update(self._checked(actions))
        rates, cell_rates = self._rates_of_a_period(run)
        is_user = self._parts.channel.is_user > 0
        rewards, infos = {}, {}
        for agent, index in self._indices.items():
            users = run.air.cells[index]
            rewards[agent] = float(cell_rates[index])
            infos[agent] = {"user_rates": rates[users][is_user[users]]}
        if run.is_over:
            self.agents = []
        terminations, truncations = dict.fromkeys(agents, False), dict.fromkeys(agents, run.is_over)
        return self._observations, rewards, terminations, truncations, infos

    def state(self) -> Vector:
        """For a central critic: all agents' flat observations, one after another."""
        if self._run is None:
            raise InputError("state: no episode has begun; call reset")
        return np.concatenate(self._vectors)

    def close(self) -> None:
        if self._run is not None:
            self._run.air.close()
        self.agents, self._run = [], None

    def _checked(self, actions: Mapping[str, ArrayLike]) -> dict[int, Floats]:
        if not isinstance(actions, Mapping) or actions.keys() != self._indices.keys():
            wanted = f"give a dict with one for each of {first_few(self.agents)}"
            given = first_few(list(actions)) if isinstance(actions, Mapping) else None
            raise InputError(f"actions: {wanted}" + (f", not for {given}" if given else ""))
        sizes = self.scenario.radio.subcarriers, self._message_size
        return {
            index: checked_action(actions[agent], agent, *sizes)
            for agent, index in self._indices.items()
        }

    def _rates_of_a_period(self, run: Run) -> tuple[Floats, Floats]:
        """Run it, or what the horizon leaves of it, and observe its end. Of users, and of cells."""
        start_ns, tally = run.clock.now_ns, run.air.over_time
        users, cells = tally.rates.copy(), run.air.weighted(tally)
        end_ns = min(start_ns + run.setup.timers[0].period_ns, run.setup.horizon_ns)
        if end_ns >= whole_periods_ns(self.scenario):
            end_ns = run.setup.horizon_ns  # not short of it, or the last block would not be judged
        if end_ns == nanoseconds(self.scenario.recorded_time or 0):
            run.advance()  # the file holds nothing more to measure, so the observations stand
        else:
            run.advance_to_decisions(end_ns)
            self._observe(run)
        length = end_ns - start_ns
        return (tally.rates - users) / length, (run.air.weighted(tally) - cells) / length

    def _observe(self, run: Run) -> None:
        run.air.advance(run.clock.now_ns)
        self._observations: Observations = {}
        self._vectors: list[Vector] = []  # apart, since a caller may change what it is handed
        for agent, index in self._indices.items():
            station, size = run.stations[index], self._message_size
            if run.nodes.is_blind(index):
                observation = while_down(station.scheme.site, len(run.stations), size)
            else:
                seen, reports = run.inputs_of(index)
                observation = observe(station.scheme.site, seen, reports, station.allocation, size)
            self._vectors.append(vector := flattened(observation))
            self._observations[agent] = vector.copy() if self._flat else observation

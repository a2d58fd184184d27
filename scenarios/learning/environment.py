"""The PettingZoo environment: a run that pauses whenever its stations are about to decide."""

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray
from pettingzoo import ParallelEnv

from backhaul.clock import nanoseconds
from basestations.arrays import Floats
from basestations.processes.run import Run
from basestations.protocol.messages import Reports
from basestations.protocol.scheme import Allocation, Measurement
from basestations.protocol.schemes import SCHEMES
from basestations.protocol.settings import node_name
from scenarios.learning.agent import Agent, checked_action, flattened, layout, observe, whole_number
from scenarios.runs.build.parts import Parts
from scenarios.runs.loading import scenario_of
from scenarios.runs.notes.before import notes_on
from scenarios.runs.refusals import LockstepScheme, check_keys, lockstep_overrides
from scenarios.schema.errors import InputError, first_few, is_warning, warning
from scenarios.schema.scenario import Scenario

Observations = dict[str, Any]  # each an `Observation`, or under `flat` a vector
Infos = dict[str, dict[str, Any]]
Ends = dict[str, bool]
NO_SCHEME = {"protocol.scheme": "none", "protocol.options": {}, "protocol.limits": "fixed"}


class StationsEnv(ParallelEnv):  # type: ignore[misc]  # PettingZoo ships no types
    metadata: ClassVar[dict[str, Any]] = {"name": "cellcoop_v0", "render_modes": []}
    render_mode = None

    def __init__(self, scenario: Scenario, message_size: int, flat: bool = False) -> None:
        self._message_size, self._flat = message_size, flat
        self._actions: dict[int, Floats] = {}
        self._first, notes = in_lockstep(scenario, message_size)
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
        self.observation_spaces: dict[str, spaces.Space[Any]] = {}
        self.action_spaces: dict[str, spaces.Box] = {}
        for agent in self.possible_agents:
            space = spaces.Dict({key: spaces.Box(0, top, shape) for key, (shape, top) in entries})
            self.observation_spaces[agent] = spaces.flatten_space(space) if flat else space
            self.action_spaces[agent] = spaces.Box(0, 1, (subcarriers + message_size,))
        self.state_space = spaces.flatten_space(spaces.Tuple(self.observation_spaces.values()))

    def __getstate__(self) -> dict[str, Any]:
        """All but the episode under way, whose processes cannot be copied."""
        return vars(self) | {"agents": [], "_run": None, "_actions": {}}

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
        parts = steered(self.scenario, self._actions, self._message_size)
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
        is_user = run.setup.channel.is_user > 0
        rewards, infos = {}, {}
        for agent, index in self._indices.items():
            users = run.air.cells[index]
            rewards[agent] = float(cell_rates[index])
            infos[agent] = {"user_rates": rates[users][is_user[users]]}
        if run.is_over:
            self.agents = []
        terminations, truncations = dict.fromkeys(agents, False), dict.fromkeys(agents, run.is_over)
        return self._observations, rewards, terminations, truncations, infos

    def state(self) -> NDArray[np.float32]:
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
        agents = self._indices.items()
        return {index: checked_action(actions[agent], agent, *sizes) for agent, index in agents}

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
        self._vectors: list[NDArray[np.float32]] = []  # apart, as a caller may change its own
        for agent, index in self._indices.items():
            station, size = run.stations[index], self._message_size
            if run.nodes.is_blind(index):  # zeros, but for which station it is
                entries = layout(len(run.stations), self.scenario.radio.subcarriers, size).items()
                observation = {key: np.zeros(shape, np.float32) for key, (shape, _) in entries}
                observation["station"][index] = 1
            else:
                seen, reports = run.inputs_of(index)
                observation = observe(station.scheme.site, seen, reports, station.allocation, size)
            self._vectors.append(vector := flattened(observation))
            self._observations[agent] = vector.copy() if self._flat else observation


def in_lockstep(given: Scenario, message_size: int) -> tuple[Scenario, list[str]]:
    """Under the scheme `none`, since the agents' has no name. And the warnings."""
    keys = NO_SCHEME | lockstep_overrides(Parts(given))
    scenario = scenario_of(given.to_dict(), keys, given.origin)
    check_keys(parts := steered(scenario, {}, message_size))
    if parts.pairs is not None and not parts.members:
        raise InputError("protocol.neighbours: only the stations in it are agents; name a pair")
    if parts.setup.timers[0].next_tick(parts.rules.delay_ns) >= parts.setup.horizon_ns:
        raise InputError("protocol.horizon: it ends before the agents' first step; lengthen it")
    notes = [note.removeprefix(warning("")) for note in notes_on(parts) if is_warning(note)]
    return scenario, [*_overruled(given), *notes]


def steered(scenario: Scenario, actions: Mapping[int, Floats], message_size: int) -> Parts:
    """Each station does what stands under its index in `actions` as it decides."""

    class Steered(Agent):
        cooperates = message_size > 0

        def action(self, seen: Measurement, reports: Reports, current: Allocation) -> Floats:
            return actions[self.site.index]

    parts = Parts(scenario)
    parts.scheme = Steered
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

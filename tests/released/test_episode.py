"""The learning environment plays what release 0.3.0 played, and is called as it was.

That release wrote the record, with `python -m tests.released.test_episode`. Never write it again.
"""

import inspect
import json
from pathlib import Path

import numpy as np
import pytest

from scenarios import load
from scenarios.learning import parallel_env, register_policy

RECORD = Path(__file__).with_name("recorded_episode.json")
SHORT = {"radio.subcarriers": 3, "protocol.period": "2 ms", "protocol.horizon": "9 ms"}
CRASH = {
    "cells.*.users": 2,
    "channel.doppler": 30,
    "backhaul.latency": "1 ms",
    "events": [{"at": "3 ms", "node": "BS2", "down_for": "2 ms"}],
}
ROUGH = {
    "cells.*.users": 2,
    "protocol.warmup": 0,
    "traffic": {"arrivals": 500, "file_size": "2 kB"},
    "measurement": {"delay": "2 ms", "error": "-20 dB"},
    "backhaul": {"latency": "1 ms", "loss": 0.3, "report_bits": 3},
    "link_adaptation": {},
}
#: The preset, its changes, and the seed of each reset. The last episode is recorded.
CASES = {
    "a crash, from a seed": ("two-macro", CRASH, [7]),
    "files and losses, in the draw after a seed": ("two-fair", ROUGH, [3, None]),
}


def episode_of(name):
    preset, keys, seeds = CASES[name]
    env, rng = parallel_env(load(preset, SHORT | keys)), np.random.default_rng(0)
    steps = [env.reset(seed=seed) for seed in seeds][-1:]
    while env.agents:
        steps.append(env.step({agent: rng.random(5) for agent in env.agents}))
    return json.loads(json.dumps(steps, default=lambda array: array.tolist()))


def leaves(tree, path=()):
    if not isinstance(tree, dict | list):
        return {path: tree}
    branches = tree.items() if isinstance(tree, dict) else enumerate(tree)
    return {at: leaf for key, one in branches for at, leaf in leaves(one, (*path, key)).items()}


@pytest.mark.parametrize("name", CASES)
def test_a_seed_keeps_its_episode(name):
    old = json.loads(RECORD.read_text())[name]
    assert leaves(episode_of(name)) == pytest.approx(leaves(old), rel=1e-6)


@pytest.mark.parametrize(
    ("call", "released"),
    [
        (parallel_env, {"scenario": ..., "message_size": 2}),
        (register_policy, {"name": ..., "policy": ..., "message_size": 2}),
        ("reset", {"seed": None, "options": None}),
        ("step", {"actions": ...}),
        ("observation_space", {"agent": ...}),
        ("action_space", {"agent": ...}),
        ("close", {}),
    ],
)
def test_arguments_keep_their_names_and_defaults_and_new_ones_are_optional(call, released):
    if isinstance(call, str):
        call = getattr(parallel_env(load("two-macro", SHORT)), call)
    parameters = inspect.signature(call).parameters.values()
    present = [(one.name, ... if one.default is one.empty else one.default) for one in parameters]
    assert present[: len(released)] == list(released.items())
    assert all(default is not ... for _, default in present[len(released) :])


if __name__ == "__main__":
    RECORD.write_text(json.dumps({name: episode_of(name) for name in CASES}) + "\n")

"""The environment keeps its contract, and a policy has the same rates outside it."""

import copy
import pickle
import sys
import warnings
from functools import partial

import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.utils import seeding
from gymnasium.utils.env_checker import data_equivalence
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pettingzoo.test.state_test import state_test
from pettingzoo.utils import parallel_to_aec

from scenarios import InputError, compare, load, run_study, simulate
from scenarios.learning import parallel_env, register_policy
from tests.support import gains_by_cell, true_rates

SHORT = {"radio.subcarriers": 4, "protocol.period": "2 ms", "protocol.horizon": "40 ms"}
MACRO = SHORT | {"cells.0.users": 2, "cells.1.users": 3}
FAIR = SHORT | {"protocol.warmup": 0}
FILES = {"traffic": {"arrivals": 100, "file_size": "2 kB"}}
ROUGH = {"measurement": {"delay": "2 ms", "error": "-20 dB", "predict": True}}
LOSSY = {"backhaul": {"latency": "3 ms", "loss": 0.3, "report_bits": 3}}
EVENTS = [
    {"at": "5 ms", "node": "BS2", "down_for": "8 ms"},
    {"at": "16 ms", "node": "BS1", "weights": [3, 1], "power": 0.2},
    {"at": "21 ms", "node": "BS2", "weights": [1, 2, 3]},
    {"at": "24 ms", "node": "BS1", "down_for": 0},
    {"at": "30 ms", "node": "BS1", "down_for": "inf"},
]
CRASH = {"events": EVENTS[:1]}
ANNOUNCED = {"protocol.announce": "3 ms", "backhaul.latency": "1 ms", "link_adaptation": {}}
RUNS = {
    "events": ("two-macro", MACRO | {"events": EVENTS, "backhaul.latency": "1 ms"}),
    "given up": ("two-macro", MACRO | LOSSY | CRASH | {"protocol.give_up_after": "4 ms"}),
    "lost blocks": ("two-fair", FAIR | ROUGH | {"link_adaptation": {}}),
    "announced": ("two-fair", FAIR | ANNOUNCED),
    "listening": ("two-fair", FAIR | FILES | {"protocol.listen": True}),
    "all with a crash": ("two-fair", FAIR | FILES | ROUGH | ANNOUNCED | CRASH),
    "still": ("two-macro", MACRO | {"cells.0.weights": [1, 3], "backhaul.latency": 0}),
    "moving": ("two-macro", MACRO | LOSSY | {"channel.doppler": 30, "protocol.start": "full"}),
    "late": ("two-macro", MACRO | {"protocol.compute_time": "0.7 ms", "channel.slot": "1.6 ms"}),
    "unsure": ("two-macro", MACRO | {"protocol.update_probability": 0.5}),
    "warmed": ("two-fair", SHORT | {"protocol.warmup": "10 ms"}),
    "everything": ("two-fair", FAIR | FILES | ROUGH | LOSSY),
    "empty cells": ("two-fair", FAIR | {"geometry.cells": 7, "cells.*.users": 1}),
    "few neighbours": ("seven-macro", SHORT | {"protocol.neighbour_threshold": "20 dB"}),
    "one cell": ("two-fair", FAIR | {"geometry.cells": 1}),
    "urban": ("uma-calibration", FAIR | {"geometry.sites": 1}),
}


def make(keys=(), size=2, preset="two-macro", flat=False):
    return parallel_env(load(preset, SHORT | dict(keys)), size, flat)


def file_of(folder, draws, slots):
    gain = np.random.default_rng(1).exponential(size=(draws, slots, 2, 4, 4))
    np.savez(folder / "h.npz", gain=gain)
    axes = ["batch", "time", "station", "user", "subcarrier"]
    return {"channel": {"file": folder / "h.npz", "axes": axes, "serving": [0, 0, 0, 1]}}


def heeds_everything(observation, size=2, scale=1.0):
    mix = sum(float(part.sum()) for part in observation.values())
    return np.sin(scale * mix + np.arange(len(observation["snr"]) + size)) ** 2


def episode(env, policy=heeds_everything, seed=None):
    """For each step: the observations before it, the rewards and the infos."""
    steps, (seen, _) = [], env.reset(seed=seed)
    while env.agents:
        before = seen
        seen, rewards, ended, cut, infos = env.step({one: policy(seen[one]) for one in env.agents})
        assert all(env.observation_space(one).contains(seen[one]) for one in seen)
        assert {part.dtype for part in seen["BS1"].values()} == {np.dtype(np.float32)}
        assert not any(ended.values()) and set(cut.values()) == {not env.agents}
        steps.append((before, rewards, infos))
    return steps


def mean_rewards(steps):
    return np.mean([list(rewards.values()) for _, rewards, _ in steps], axis=0)


def as_scheme(env, size=2):
    register_policy("mine", partial(heeds_everything, size=size), size)
    return simulate(load(env.scenario.to_dict(), {"protocol.scheme": "mine"}))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("size", [0, 2])
def test_pettingzoos_own_tests(size, flat):
    parallel_api_test(env := make(size=size, flat=flat))
    parallel_seed_test(lambda: make(FAIR | FILES | ROUGH, size, "two-fair", flat))
    state_test(parallel_to_aec(env), env, num_cycles=30)


@pytest.mark.filterwarnings("error")
def test_a_still_preset_just_works():
    env = parallel_env(load("two-macro"))
    assert env.possible_agents == ["BS1", "BS2"] and env.action_space("BS1").shape == (66,)
    assert len(episode(env)) == 1000


@pytest.mark.parametrize("name", RUNS)
def test_a_policy_has_the_same_rates_as_a_scheme(name):
    env = parallel_env(load(*RUNS[name]))
    episode(env, seed=5)
    steps, result = episode(env), as_scheme(env)
    steps = steps[5:] if name == "warmed" else steps
    assert result.sum_rate > 0
    assert mean_rewards(steps) == pytest.approx(result.cell_rates, rel=1e-12)
    for cell, agent in enumerate(env.possible_agents):
        rates = np.mean([infos[agent]["user_rates"] for *_, infos in steps], axis=0)
        assert rates == pytest.approx([user.rate for user in result.users if user.cell == cell])


def test_a_station_that_is_down_sees_nothing_and_its_actions_have_no_effect():
    def otherwise_while_down(seen):
        return heeds_everything(seen) if seen["snr"].any() else np.ones(6)

    env = make(CRASH | {"backhaul.latency": "1 ms"})
    steps = episode(env, seed=1)
    for step, (seen, rewards, _) in enumerate(steps):
        is_down = 5 <= 2 * step < 13
        assert (sum(part.sum() for part in seen["BS2"].values()) == 1) == is_down
        assert (rewards["BS2"] == 0) == is_down
    other = episode(env, otherwise_while_down, seed=1)
    assert [rewards for _, rewards, _ in other] == [rewards for _, rewards, _ in steps]


def test_an_agent_that_listens_sees_zeros_for_the_message_of_a_silent_neighbour():
    for listens in (False, True):
        env = make({"protocol.listen": listens, "backhaul.latency": 0, "channel.doppler": 1})
        env.reset()
        for power, is_heard in ((1, True), (0, not listens), (1, True)):
            seen = env.step({"BS1": [power] * 4 + [1, 1], "BS2": [1] * 6})[0]
            assert seen["BS2"]["messages"].any() == is_heard


def test_with_no_message_nothing_is_sent():
    env = make(size=0)
    steps, result = episode(env, partial(heeds_everything, size=0)), as_scheme(env, 0)
    assert mean_rewards(steps) == pytest.approx(result.cell_rates) and result.bytes == 0


def test_stations_outside_the_named_pairs_are_no_agents():
    env = make({"protocol.neighbours": [["BS1", "BS3"]]}, preset="seven-macro")
    assert env.possible_agents == ["BS1", "BS3"]
    assert mean_rewards(episode(env)) == pytest.approx(as_scheme(env).cell_rates[0:3:2])


def test_a_file_is_played_to_its_end_and_its_draws_come_round(tmp_path):
    env, draws = parallel_env(load(file_of(tmp_path, draws=3, slots=6))), []
    for seed in (None, None, None, None, 2, 3):
        steps = episode(env, seed=seed)
        assert len(steps) == 6 and mean_rewards(steps) == pytest.approx(as_scheme(env).cell_rates)
        draws.append(env.scenario.draw)
    assert draws == [0, 1, 2, 0, 1, 2]


def test_rewards_and_observations_follow_from_the_gains():
    env = make({"cells.*.users": 1, "cells.1.power": 2, "protocol.horizon": "3 ms"})
    env.reset()
    actions = {"BS1": [0.1, 0.2, 0, 0.3, 1, 1], "BS2": [1, 0.5, 0.5, 0, 0, 0]}
    power = [[0.1, 0.2, 0, 0.3], [1, 0.5, 0.5, 0]]
    for _ in range(2):  # the horizon halves the second
        seen, rewards, *_ = env.step(actions)
        assert list(rewards.values()) == pytest.approx(
            true_rates(env.scenario, [[0] * 4] * 2, power)
        )
    assert not env.agents
    gain = gains_by_cell(env.scenario)[1][:, 0] / env.scenario.radio.noise
    linear = {"snr": gain[1] / 2, "inr": gain[0] * power[0], "cross_snr": gain[:1] / 2}
    for key, value in linear.items():
        np.testing.assert_allclose(seen["BS2"][key], np.log10(1 + value), rtol=1e-6)
    assert seen["BS2"]["power"] == pytest.approx([0.5, 0.25, 0.25, 0])


def heard_by_bs2(keys):
    """In each step BS1 says a hundredth of its number, counted from 1."""
    env = make(keys, size=1)
    heard = [env.reset()[0]["BS2"]]
    while env.agents:
        heard.append(env.step(dict.fromkeys(env.agents, [len(heard) / 100] * 5))[0]["BS2"])
    said = [round(100 * one["messages"].item()) for one in heard]
    return said, [round(10 ** one["ages"].item() - 1) for one in heard]


@pytest.mark.parametrize(("latency", "steps"), [(0, 1), ("2 ms", 1), ("5 ms", 3)])
def test_a_message_takes_the_latency(latency, steps):
    said, ages_ms = heard_by_bs2({"backhaul.latency": latency})
    assert said == [0] * steps + list(range(1, 22 - steps))
    assert ages_ms == [0] * steps + [2 * steps] * (21 - steps)


def test_after_a_loss_the_last_message_stands_and_ages():
    said, ages_ms = heard_by_bs2({"backhaul.latency": 0, "backhaul.loss": 0.5})
    assert 5 < len(set(said)) < 16
    assert ages_ms == [one and 2 * (step + 1 - one) for step, one in enumerate(said)]


def test_a_message_has_only_its_bits():
    said, _ = heard_by_bs2({"backhaul.latency": 0, "backhaul.report_bits": 3})
    assert said == [0] * 8 + [14] * 13  # a seventh
    sent = [as_scheme(make({"backhaul.report_bits": bits})) for bits in (4, 32)]
    assert sent[1].bytes - sent[0].bytes == 7 * sent[0].messages


def test_seeds_and_draws():
    env = make()
    rates = [mean_rewards(episode(env, seed=seed))[0] for seed in (None, None, 7, None, 7, None, 1)]
    assert len(set(rates)) == 4 and rates[2:4] == rates[4:6] and rates[0] == rates[6]


@pytest.mark.parametrize(
    "copied", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))], ids=["deep", "pickled"]
)
@pytest.mark.parametrize("seeds", [[], [None], [7], [7, None, None]], ids=str)
@pytest.mark.parametrize("has_file", [False, True])
def test_a_copy_plays_what_the_original_would(tmp_path, copied, seeds, has_file):
    keys = file_of(tmp_path, draws=3, slots=6) if has_file else MACRO | {"protocol.horizon": 0.01}
    env = parallel_env(load({}, keys | LOSSY))
    actions = dict.fromkeys(env.possible_agents, (1,) * 6)
    for seed in seeds:
        env.reset(seed=seed)
        env.step(actions)
        env.np_random.random()
    twin = copied(env)
    assert twin.scenario.to_dict() == env.scenario.to_dict() and twin.agents == []
    with pytest.raises(InputError, match="call reset"):
        twin.step(actions)
    if seeds:
        assert env.step(actions)[1]["BS1"] > 0
    for _ in range(2):
        assert data_equivalence(episode(twin), episode(env), exact=True)
        assert twin.np_random.random() == env.np_random.random()


def test_a_copy_keeps_its_form_and_does_not_warn_again():
    with pytest.warns(UserWarning, match="overruled"):
        env = make({"protocol.schedule": "turns"}, size=1, flat=True)
    with warnings.catch_warnings(action="error"):
        twin = copy.deepcopy(env)
    assert data_equivalence(twin.reset(), env.reset(), exact=True)


def test_np_random_is_seeded_as_in_gymnasium_and_changes_no_episode():
    env = make({"seed": 5})
    assert env.np_random.random() == seeding.np_random(5)[0].random()
    steps, expected = episode(env, seed=np.int64(7)), seeding.np_random(7)[0]
    assert env.np_random.random() == expected.random()
    env.reset()
    assert env.np_random.random() == expected.random()

    def drawing(seen):
        env.np_random.random()
        return heeds_everything(seen)

    assert data_equivalence(episode(env, drawing, seed=7), steps, exact=True)


@pytest.mark.parametrize(
    ("period", "horizon", "keys", "steps"),
    [
        (1 / 30, 1, {}, 30),
        (1 / 60, 1, {}, 60),  # which is rounded up
        (1 / 30, 2 / 3, {}, 20),
        (1 / 3000, 0.01, {}, 30),
        ("33.333333 ms", 1, {"link_adaptation": {}}, 30),
        (1 / 30, 1, {"measurement.delay": "1 ms"}, 29),
        (1 / 30, 1.000001, {}, 31),
    ],
)
def test_the_rounding_of_a_period_adds_no_step(period, horizon, keys, steps):
    env = make(keys | {"protocol.period": period, "protocol.horizon": horizon})
    played = episode(env)
    assert len(played) == steps
    if steps == 30:
        assert mean_rewards(played) == pytest.approx(as_scheme(env).cell_rates, rel=1e-5)


@pytest.mark.parametrize(("slot", "slots", "period"), [(1 / 60, 6, 1 / 30), (1 / 6e3, 6, 1 / 3e3)])
def test_nor_does_that_of_a_files_slots(tmp_path, slot, slots, period):
    keys = {"channel.slot": slot, "protocol.period": period}
    assert len(episode(parallel_env(load(file_of(tmp_path, 1, slots), keys)))) == 3


@pytest.mark.parametrize("name", ["events", "one cell", "few neighbours"])
def test_flat_observations_and_the_state_are_those_that_gymnasium_would_make(name):
    env, flat = (parallel_env(load(*RUNS[name]), flat=one) for one in (False, True))
    space, box = env.observation_space("BS1"), flat.observation_space("BS1")
    assert isinstance(box, spaces.Box) and box == spaces.flatten_space(space)
    with pytest.raises(InputError, match="call reset"):
        env.state()
    seen, vectors = env.reset()[0], flat.reset()[0]
    while True:
        expected = {agent: spaces.flatten(space, seen[agent]) for agent in env.possible_agents}
        assert data_equivalence(vectors, expected, exact=True)
        actions = {agent: heeds_everything(seen[agent]) for agent in env.agents}
        seen["BS1"]["snr"][:] = vectors["BS1"][:] = -1  # as a wrapper might
        for one in (env, flat):
            assert np.array_equal(one.state(), np.concatenate(list(expected.values())))
            assert one.state_space.contains(one.state())
        if not actions:
            break
        seen, vectors = env.step(actions)[0], flat.step(actions)[0]


def test_a_flat_policy_has_the_same_rates_as_a_scheme():
    def policy(vector):
        return np.sin(vector @ np.arange(len(vector)) + np.arange(6)) ** 2

    env, rates = make(flat=True), []
    seen, _ = env.reset()
    while env.agents:
        seen, rewards, *_ = env.step({agent: policy(seen[agent]) for agent in seen})
        rates.append(sum(rewards.values()))
    register_policy("mine", policy, flat=True)
    result = simulate(load(env.scenario.to_dict(), {"protocol.scheme": "mine"}))
    assert result.sum_rate == pytest.approx(np.mean(rates), rel=1e-12)


def test_a_policy_runs_in_a_comparison_and_on_a_studys_workers(tmp_path):
    env, policy = make(), partial(heeds_everything, scale=3.0)
    rates = [mean_rewards(episode(env, policy)).sum() for _ in range(2)]
    register_policy("mine", policy)
    assert compare(env.scenario)["mine"].sum_rate == pytest.approx(rates[1])
    study = make().scenario.to_dict() | {"draws": 2}
    (row,) = run_study(study, tmp_path, {"protocol.scheme": "mine"}, workers=2).rows()
    assert row["sum_rate"] == pytest.approx(np.mean(rates))


def test_a_policy_is_refused_other_timing_with_the_mend():
    register_policy("mine", heeds_everything)
    mend = 'protocol.schedule = "periodic", cells.*.offset = 0, scheduling.rule = "max-rate"'
    with pytest.raises(InputError) as refusal:
        load("two-macro", {"protocol.scheme": "mine"})
    assert str(refusal.value).endswith(mend)
    with pytest.raises(InputError, match=r"set cells\.\*\.offset = 0$"):
        load("two-fair", {"protocol.scheme": "mine"})


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"cells.1.period": "3 ms"}, "cells.*.period"),
        ({"protocol.compute_time": "2 ms"}, "protocol.compute_time"),
        ({"protocol.fallback_after": "5 ms"}, "protocol.fallback_after"),
        ({"protocol.neighbours": []}, "protocol.neighbours"),
        ({"protocol.period": 1, "measurement.delay": "1 ms"}, "protocol.horizon"),
    ],
)
def test_settings_that_cannot_hold_are_refused(keys, named):
    with pytest.raises(InputError) as refusal:
        make(keys)
    assert named in str(refusal.value)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("cells.*.offset", "1 ms"),
        ("protocol.schedule", "turns"),
        ("protocol.scheme", "pricing"),
        ("controller.enabled", True),
        ("cells.*.limit", "0.1 p"),
    ],
)
def test_settings_that_are_overruled_draw_one_warning(key, value):
    with warnings.catch_warnings(record=True, action="always") as caught:
        make({key: value})
    assert [(str(one.message).split()[0], one.filename) for one in caught] == [(key, __file__)]


@pytest.mark.parametrize(
    ("others", "told"),
    [
        ({}, "one for each of BS1, BS2, not for BS1"),
        ({"BS2": [0] * 6, "BS3": [0] * 6}, "not for BS1, BS2, BS3"),
        ({"BS2": [0] * 4}, r"BS2 has shape \(4,\); give 6"),
        ({"BS2": [0] * 5 + [np.nan]}, "BS2 holds nan"),
        ({"BS2": [1.5] * 6}, "BS2 holds 1.5"),
        ({"BS2": [-0.1] * 6}, "BS2 holds -0.1"),
        ({"BS2": "loud"}, "BS2 is no array"),
    ],
)
def test_a_bad_action_is_named_and_takes_no_step(others, told):
    env = make({"protocol.horizon": "2 ms"})
    env.reset()
    with pytest.raises(InputError, match=told):
        env.step({"BS1": [1] * 6} | others)
    actions = dict.fromkeys(env.agents, (1,) * 6)
    assert env.step(actions)[1]["BS1"] > 0
    with pytest.raises(InputError, match="call reset"):
        env.step(actions)


def test_bad_arguments():
    for size in (-1, 1.5):
        with pytest.raises(InputError, match="message_size"):
            make(size=size)
    with pytest.raises(InputError, match="seed"):
        make().reset(seed=-1)
    with pytest.raises(TypeError, match="load"):
        parallel_env("two-macro")


def test_without_the_extra_a_policy_runs_and_the_environment_names_the_mend(monkeypatch):
    env = make()
    monkeypatch.delitem(sys.modules, "scenarios.learning.environment")
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    assert as_scheme(env).sum_rate > 0
    with pytest.raises(ModuleNotFoundError, match=r'pettingzoo; .* pip install "\.\[learning\]"'):
        make()

"""Timers that share no clock."""

import numpy as np
import pytest
from scipy import stats

from scenarios import InputError, load, run_study
from tests.support import SMALL, notes_on, run, timers_of

RANDOM = {"protocol.schedule": "periodic", "protocol.period": "10 ms", "cells.*.offset": "random"}
MOVING = SMALL | RANDOM | {"channel.doppler": 10, "protocol.horizon": "50 ms"}


def test_phases_are_independent_and_uniform_over_each_stations_period():
    scenario = load("two-macro", RANDOM | {"cells.1.period": "30 ms"})
    draws = [timers_of(scenario.model_copy(update={"draw": draw})) for draw in range(500)]
    shares = np.array([[one.offset_ns / one.period_ns for one in timers] for timers in draws])
    for phases in (*shares.T, (shares[:, 0] - shares[:, 1]) % 1):
        assert stats.kstest(phases, "uniform").pvalue > 0.01


@pytest.mark.parametrize("scheme", ["none", "pricing", "optimal"])
def test_every_scheme_meets_the_same_phases_and_they_disturb_no_other_luck(scheme):
    timers = timers_of(load("two-macro", MOVING))
    written = {f"cells.{m}.offset": timer.offset_ns / 1e9 for m, timer in enumerate(timers)}
    keys = MOVING | {"protocol.scheme": scheme, "measurement.error": 0.1, "backhaul.loss": 0.2}
    drawn = run(keys)
    assert drawn.sum_rate == run(keys, written).sum_rate
    assert [cell["offset"] for cell in drawn.scenario["cells"]] == ["random", "random"]
    assert run(preset=drawn.scenario).sum_rate == drawn.sum_rate


def test_it_is_a_value_of_an_axis(tmp_path):
    axes = {"offset": {"key": "cells.*.offset", "values": [0, "2 ms", "random"]}}
    keys = MOVING | {"draws": 2, "axes": axes}
    del keys["cells.*.offset"]
    rows = run_study("two-macro", tmp_path, keys, workers=1)
    assert [row["offset"] for row in rows] == ["0", "2 ms", "random"]
    assert len({row["sum_rate"] for row in rows}) == 3


def test_the_seed_then_counts_even_on_a_recorded_channel(tmp_path):
    np.save(file := tmp_path / "gains.npy", np.random.default_rng(0).random((2, 6, 4)))
    keys = RANDOM | {"channel.file": str(file), "seed": 5}
    keys |= {"channel.axes": ["station", "user", "subcarrier"]}
    assert "seed has no effect" not in " ".join(notes_on(load({}, keys)))
    assert "seed has no effect" in " ".join(notes_on(load({}, keys | {"cells.*.offset": 0})))


@pytest.mark.parametrize("value", ["randon", -1, True])
def test_a_bad_offset_names_the_choice(value):
    with pytest.raises(InputError, match=r'^cells\.0\.offset = .*"random"$'):
        load("two-macro", RANDOM | {"cells.0.offset": value})

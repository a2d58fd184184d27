"""A run can be stepped and looked at, and a scheme can be asked in any order."""

import numpy as np
import pytest

from basestations import register_scheme
from scenarios import load, simulate
from tests.support import SCHEMES, SMALL, run, simulate_with_progress, started, true_rates

SHORT = {"protocol.warmup": 0.0105, "protocol.horizon": 0.15, "protocol.period": "4.5 ms"}
ROUGH = {"measurement": {"delay": "2 ms", "error": "-20 dB", "predict": True}}
RUNS = [
    ("two-macro", SMALL | {"backhaul.loss": 0.3}),
    ("two-macro", SMALL | SHORT | {"channel.doppler": 20, "backhaul.latency": 0}),
    ("two-fair", SHORT | ROUGH | {"traffic": {"arrivals": 30, "file_size": "20 kB"}}),
]


@pytest.mark.parametrize(("preset", "keys"), RUNS)
def test_steps_and_looks_change_no_number(preset, keys):
    scenario = load(preset, keys)
    whole, stepped = started(scenario).advance(), started(scenario)
    time_ns = 0
    while not stepped.is_over:
        stepped.advance(time_ns := time_ns + 777_777)
        assert stepped.end_ns <= time_ns
        stepped.air.user_rates(), stepped.air.leaks(), stepped.air.allocation()
    np.testing.assert_array_equal(stepped.user_rates, whole.user_rates)
    assert (stepped.end_ns, stepped.network.bytes) == (whole.end_ns, whole.network.bytes)
    shares = []
    shown = simulate_with_progress(scenario, lambda _, share: shares.append(share))
    assert shown.to_dict() == simulate(scenario).to_dict()
    assert shares == sorted(shares)
    assert not scenario.tracks or 0.9 < shares[-1] < 1


def test_a_look_midway_shows_the_rates_of_that_moment():
    scenario = load("two-macro", SMALL)
    one = started(scenario).advance(5_000_000)
    user, power = one.air.allocation()
    assert not one.is_over and power[0].any() and not power[1].any()
    rates = one.air.cell_rates(one.air.user_rates())
    assert rates == pytest.approx(true_rates(scenario, user, power))


@pytest.mark.parametrize("name", ["pricing", "gradient", "average", "peak", "rntp"])
def test_a_report_does_not_depend_on_what_was_asked_before(name):
    class Asked(SCHEMES[name]):
        def report(self, seen, allocation, neighbour):
            for other in 2 * self.site.neighbours[::-1]:
                super().report(seen, allocation, other)
            return super().report(seen, allocation, neighbour)

    register_scheme("asked", Asked)
    keys = SHORT | {"geometry.cells": 3, "protocol.horizon": 0.08}
    if SCHEMES[name].protects:
        keys |= {"protocol.options.margin": "steered"}
    ours, asked = (
        run(keys, {"protocol.scheme": one}, preset="two-fair") for one in (name, "asked")
    )
    assert asked.cell_rates == ours.cell_rates

"""One suite that every scheme passes."""

from dataclasses import replace

import numpy as np
import pytest

from scenarios import load, simulate
from tests.support import (
    SCHEMES,
    Air,
    Parts,
    assert_budgets_kept,
    cross_gain,
    simulation,
    true_rates,
)

EVERY_SCHEME = [{"protocol.scheme": name} for name in SCHEMES] + [
    {"protocol.scheme": name, "protocol.limits": "negotiated"} for name in ("average", "peak")
]
CASES = {
    "strong": {},
    "weak": cross_gain(1e-3),
    "noisy": cross_gain(0.05) | {"radio.noise_density": "-60 dBm/Hz"},
    "weighted": {
        "cells": [{"users": 2, "weights": [1, 3], "power": 2}, {"users": 3, "weights": [0, 1, 2]}]
    },
    "one subcarrier": {"radio.subcarriers": 1, "cells.*.users": 1},
    "a dead station": {"cells.0.power": 0},
    "no cross gain": cross_gain(0),
    "coarse reports": {"backhaul.report_bits": 3},
}

pytestmark = pytest.mark.parametrize(
    "scheme", EVERY_SCHEME, ids=lambda keys: " ".join(keys.values())
)


@pytest.mark.parametrize("case", CASES)
def test_keeps_the_budgets_and_stays_under_the_bound(scheme, case):
    scenario = load("two-macro", scheme | CASES[case] | {"controller.enabled": True})
    result = simulate(scenario)
    assert_budgets_kept(scenario, result)
    assert 0 < result.sum_rate <= result.optimal.upper_bound
    if result.status == "converged":
        rates = true_rates(scenario, result.allocation.user, result.allocation.power_w)
        assert result.cell_rates == pytest.approx(rates)


@pytest.mark.parametrize("schedule", ["turns", "simultaneous", "periodic"])
@pytest.mark.parametrize("lacks", ["users", "power"])
def test_a_first_station_with_nothing_to_send_stays_silent(scheme, schedule, lacks, tmp_path):
    gain = np.random.default_rng(1).exponential(size=(2, 4, 4))
    gain[[0, 0, 1, 1] if lacks == "power" else 1, range(4)] += 30
    np.savez(file := tmp_path / "h.npz", gain=gain)
    keys = {"channel": {"file": str(file), "serving": "strongest"}, "cells": [{}, {}]}
    keys |= {"cells.0.power": int(lacks != "power"), "cells.*.offset": 0, "protocol.horizon": 0.05}
    if "protocol.limits" not in scheme:  # which are negotiated only in turns
        keys |= {"protocol.schedule": schedule}
    result = simulate(load({}, scheme | keys))
    assert result.cell_rates[0] == 0 < result.cell_rates[1]


def test_the_same_seed_gives_the_same_result_and_faults_only_delay_it(scheme):
    if scheme["protocol.scheme"] == "gradient":  # whose powers creep for thousands of rounds
        scheme = scheme | {"protocol.tolerance": 0.02}
    faults = {"backhaul.loss": 0.3, "backhaul.jitter": "20 ms", "backhaul.duplication": 0.2}
    first, second = (simulate(load("two-macro", scheme | faults)) for _ in range(2))
    faultless = simulate(load("two-macro", scheme))
    assert first.to_dict() == second.to_dict()
    assert first.status == faultless.status == "converged"
    assert first.allocation == faultless.allocation
    assert first.detected_s > faultless.detected_s


def transmissions_of_first_station(monkeypatch, setup, gain):
    sent, transmit = [], Air.transmit

    def spy(air, station, allocation, limit):
        if station == 0:
            sent.append((air._clock.now_ns, allocation.user.tolist(), allocation.power.tolist()))
        transmit(air, station, allocation, limit)

    with monkeypatch.context() as patch:
        patch.setattr(Air, "transmit", spy)
        simulation.Run(
            replace(setup, channel=replace(setup.channel, blocks=lambda: iter([gain[None]])))
        ).advance()
    return sent


@pytest.mark.parametrize("delivers", [True, False])
def test_a_neighbours_gains_stay_private_until_they_are_carried_over(monkeypatch, scheme, delivers):
    links = [{"ends": ["BS1", "BS2"]}, {"ends": ["BS1", "controller"]}]
    links.append({"ends": ["BS2", "BS1"], "one_way": True, "loss": 0 if delivers else 1})
    # BS2 does not reach the first cell through the air, so only a message can carry the change.
    keys = {"backhaul.links": links, "channel.mean_gain": [[1, 0.2], [0, 1]]}
    setup = Parts(load("two-macro", scheme | keys | {"protocol.horizon": "0.2 s"})).setup
    gain = next(setup.channel.gains())
    other = gain.copy()
    other[:, 8:] = np.roll(other[:, 8:], 9, axis=-1)  # all that only the second cell can measure
    usual, changed = (transmissions_of_first_station(monkeypatch, setup, g) for g in (gain, other))
    first_delivery_ns = 20_000_000
    early = [[sent for sent in run if sent[0] < first_delivery_ns] for run in (usual, changed)]
    assert early[0] == early[1]
    reports_gains = setup.scheme.cooperates and scheme["protocol.scheme"] != "rntp"  # only flags
    assert (usual != changed) == (delivers and reports_gains)

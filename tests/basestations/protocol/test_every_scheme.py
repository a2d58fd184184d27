"""One suite that every scheme passes."""

import numpy as np
import pytest

from scenarios import load, simulate
from tests.support import SCHEMES, assert_budgets_kept, channel_of, cross_gain, run, true_rates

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


def transmissions_of_first_station(path, keys, gain):
    np.savez(path, gain=gain, serving=np.repeat([0, 1], 8))
    updates = run(keys, {"channel.file": path}, trace=True).trace.updates
    first = (update for update in updates if update.station == "BS1")
    return [
        (one.time_s, one.allocation.user.tolist(), one.allocation.power.tolist()) for one in first
    ]


@pytest.mark.parametrize("delivers", [True, False])
def test_a_neighbours_gains_stay_private_until_they_are_carried_over(tmp_path, scheme, delivers):
    links = [{"ends": ["BS1", "BS2"]}, {"ends": ["BS1", "controller"]}]
    links.append({"ends": ["BS2", "BS1"], "one_way": True, "loss": 0 if delivers else 1})
    # BS2 does not reach the first cell through the air, so only a message can carry the change.
    gain = next(channel_of(load("two-macro", {"channel.mean_gain": [[1, 0.2], [0, 1]]})).gains())
    keys = scheme | {"backhaul.links": links, "protocol.horizon": "0.2 s"}
    other = gain.copy()
    other[:, 8:] = np.roll(other[:, 8:], 9, axis=-1)  # all that only the second cell can measure
    usual = transmissions_of_first_station(tmp_path / "usual.npz", keys, gain)
    changed = transmissions_of_first_station(tmp_path / "changed.npz", keys, other)
    first_delivery_s = 0.02
    early = [[sent for sent in run if sent[0] < first_delivery_s] for run in (usual, changed)]
    assert early[0] == early[1]
    name = scheme["protocol.scheme"]
    reports_gains = SCHEMES[name].cooperates and name != "rntp"  # only flags
    assert (usual != changed) == (delivers and reports_gains)

"""`gradient` where its step is at an extreme: with old prices, no users or no power."""

import numpy as np
import pytest

from scenarios import compare, load
from tests.support import run, started

TIMED = {"radio.subcarriers": 4, "cells.*.users": 2, "seed": 5, "protocol.scheme": "gradient"}
TIMED |= {"protocol.schedule": "periodic", "protocol.tolerance": 0.01, "protocol.horizon": 30}


def test_under_jitter_nobody_moves_after_the_end_is_declared():
    keys = {"backhaul.jitter": "20 ms"}
    one = started(load("two-macro", TIMED | keys)).advance()
    assert one.status == "converged"
    assert one.monitor.changes_at_first_belief == one.monitor.progress.changes


def test_old_prices_do_not_pass_for_convergence():
    in_turns = run(TIMED, {"protocol.schedule": "turns"})
    late = run(TIMED, {"protocol.period": "2 ms", "backhaul.latency": "60 ms"})
    assert late.status == "converged"
    assert late.sum_rate == pytest.approx(in_turns.sum_rate, rel=1e-3)


@pytest.mark.parametrize("later", [0, 1])
def test_a_power_of_zero_that_nobody_charges_for_stays_a_number(later):
    keys = {"channel.mean_gain": [[1, 0], [0, 1]], "radio.noise_density": "-174 dBm/Hz"}
    keys |= {"cells.0.power": 0, "events": [{"at": 0.05, "node": "BS1", "power": later}]}
    result = run(TIMED, keys, {"protocol.horizon": 0.2})
    assert sum(result.allocation.power_w[0]) == pytest.approx(later)


def test_it_is_compared_with_the_rest_when_the_first_station_has_no_users(tmp_path):
    np.savez(file := tmp_path / "h.npz", gain=np.ones((2, 2, 4)) * [[[0.1]], [[1]]])
    keys = {"channel": {"file": str(file), "serving": "strongest"}, "protocol.horizon": 0.05}
    results = compare(load({}, keys | {"protocol.schedule": "periodic"}))
    assert results["gradient"].sum_rate == pytest.approx(results["none"].sum_rate, rel=0.01)

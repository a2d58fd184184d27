"""Gains and budgets in any measure, and percentiles over the users of all draws."""

import numpy as np
import pyarrow.parquet as pq
import pytest

from scenarios import run_study
from tests.support import measures_of, run

SHORT = {"protocol.horizon": 0.3, "protocol.warmup": 0.1}


def test_a_percentile_is_pooled_and_its_gain_is_a_difference_of_percentiles(tmp_path):
    study = {
        "draws": 5,
        "measure": "edge_rate",
        "baselines": ["none"],
        "variants": {"gradient": {}, "none": {"protocol.scheme": "none"}},
    }
    gradient, none = run_study("two-fair", tmp_path, SHORT | study, workers=1)
    edges = []
    for scheme in ("gradient", "none"):
        runs = [
            run(SHORT, {"draw": d, "protocol.scheme": scheme}, preset="two-fair") for d in range(5)
        ]
        edges.append(np.percentile([user.rate for one in runs for user in one.users], 5))
    assert [gradient["edge_rate"], none["edge_rate"]] == pytest.approx(edges)
    assert gradient["gain"] == pytest.approx(edges[0] - edges[1])
    assert (none["gain_low"], none["gain_high"]) == (0, 0)
    assert (tmp_path / "figures" / "users.png").exists()


def test_less_is_a_gain_in_bytes_and_an_axis_keeps_a_name_that_a_measure_has_since_taken(tmp_path):
    study = {
        "draws": 2,
        "measure": "bytes",
        "baselines": ["average", "peak"],
        "axes": {"load": {"key": "radio.subcarriers", "values": [8]}},
        "variants": {name: {"protocol.scheme": name} for name in ("half", "average", "peak")},
    }
    half, *others = run_study(study, tmp_path, workers=1)
    assert half["gain"] == min(row["bytes"] for row in others) - half["bytes"] > 0
    assert (half["load"], half["result_load"]) == (8, None)
    assert pq.read_table(tmp_path / "runs.parquet")["load"].to_pylist() == [8] * 6


def test_leakage_is_averaged_over_the_cells_that_are_protected():
    keys = {"cells": [{}] * 3, "channel": {"mean_gain": np.eye(3) * 0.8 + 0.2, "doppler": 5}}
    result = run(keys, SHORT, {"protocol.neighbours": [["BS1", "BS2"]]})
    row, pair = measures_of(result), result.leakage[:2]
    assert row["leakage_ratio"] == pytest.approx(np.mean([cell.mean_ratio for cell in pair]))
    assert row["broken_share"] == pytest.approx(np.mean([cell.broken_share for cell in pair]))
    assert row["same_users_ratio"] > 0

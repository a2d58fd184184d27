"""Tries to overturn the findings on recovery: `python docs/tables/recovery.py [DRAWS]`."""

import sys

import numpy as np

from scenarios import Comparison, load, simulate

DRAWS = int(sys.argv[1]) if sys.argv[1:] else 10
BASE = {
    "seed": 2,
    "channel": {"mean_gain": [[1, 0.02], [0.02, 1]]},
    "cells": [{"limit": "1e-3 p"}] * 2,
    "protocol": {"compute_time": "1 ms", "give_up_after": "200 ms", "horizon": 3},
    "events": [{"at": 1, "node": "BS1", "down_for": "100 ms"}],
}
CHANGES = {
    "none": {},
    "BS2 crashes": {"events.0.node": "BS2"},
    "BS1 is given up on": {"events.0.down_for": "300 ms"},
    "BS2 is given up on": {"events.0.down_for": "300 ms", "events.0.node": "BS2"},
    "simultaneous": {"protocol.schedule": "simultaneous"},
    "periodic, 25 ms": {"protocol.schedule": "periodic", "protocol.period": "25 ms"},
    "g = 0.001": {"channel.mean_gain": [[1, 0.001], [0.001, 1]]},
    "g = 0.2": {"channel.mean_gain": [[1, 0.2], [0.2, 1]]},
    "limit 0.01 p": {"cells.*.limit": "0.01 p"},
    "the controller is down 200 ms longer": {
        "events": [*BASE["events"], {"at": 1, "node": "controller", "down_for": "300 ms"}]
    },
}
MEASURES = "recovery_settled_s", "recovery_detected_s", "recovery_broken_s", "recovery_lost_bits"

print("change | scheme | converged | settled, detected and over a limit, ms | lost, millibit/Hz")
for name, keys in CHANGES.items():
    for scheme in ["optimal"] if "events" in keys else ["average", "peak", "auction", "optimal"]:
        runs = [
            simulate(load(BASE, keys | {"protocol.scheme": scheme, "draw": draw}))
            for draw in range(DRAWS)
        ]
        rows = [
            [row[measure] for measure in MEASURES]
            for row in Comparison(enumerate(runs)).rows()
            if row["status"] == "converged"
        ]
        means = 1e3 * np.array(rows, float).mean(axis=0) if rows else []
        print(name, scheme, len(rows), *(f"{mean:.0f}" for mean in means), sep=" | ")

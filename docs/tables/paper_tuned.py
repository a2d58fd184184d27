"""Do JSP and ISP ever beat the baselines on a moving channel? python paper_tuned.py [DRAWS]

Each takes its best limit and schedule at each point, and the period of the timers is drawn.
"""

import sys
import tempfile

from scenarios import run_study

DRAWS = int(sys.argv[1]) if sys.argv[1:] else 10
LIMITS = [f"1e-{exponent} p" for exponent in (9, 7, 6, 5, 4, 3, 1)]
STUDY = {
    "seed": 41,
    "draws": max(DRAWS, 2),
    "baselines": ["none", "half"],
    "radio": {"subcarriers": 32},
    "cells": [{"offset": "random"}] * 2,
    "channel": {"doppler": "10 Hz"},
    "protocol": {"warmup": 0.2, "horizon": 0.6} if DRAWS > 1 else {"horizon": 0.02},
    "axes": {
        "g": {
            "key": ["channel.mean_gain.0.1", "channel.mean_gain.1.0"],
            "values": [0.005, 0.02, 0.2],
        },
        "latency": {"key": "backhaul.latency", "values": ["1 ms", "10 ms"]},
        "period": {"key": "protocol.period", "between": ["1.5 ms", "3 ms"]},
        "limit": {"key": "cells.*.limit", "values": LIMITS, "tune": True},
        "schedule": {"key": "protocol.schedule", "values": ["turns", "periodic"], "tune": True},
    },
    "variants": {
        "average": {"protocol.scheme": "average"},
        "peak": {"protocol.scheme": "peak"},
        "none": {"protocol.scheme": "none", "ignores": ["latency", "limit"]},
        "half": {"protocol.scheme": "half", "ignores": ["latency", "limit"]},
    },
}

with tempfile.TemporaryDirectory() as folder:
    rows = run_study(STUDY, folder, workers=None if DRAWS > 1 else 1)
print("| Scheme | g | Latency, s | Best limit, p | Gain, bit/s/Hz |\n|---|---|---|---|---|")
for row in (row for row in rows if row["limit"] is not None):
    gain = f"{row['gain']:.2f} ({row['gain_low']:.2f} to {row['gain_high']:.2f})"
    print(f"| {row['variant']} | {row['g']} | {row['latency']} | {row['limit']:g} | {gain} |")

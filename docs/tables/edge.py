"""The tables of findings/cell-edge.md beyond its studies: python edge.py [DRAWS]"""

import subprocess
import sys
import tempfile
import tomllib

from scenarios import run_study

DRAWS = int(sys.argv[1]) if sys.argv[1:] else 20
SHOW = [sys.executable, "-m", "scenarios.cli", "show", "two-fair"]
STUDY = tomllib.loads(subprocess.check_output(SHOW, text=True)) | {
    "seed": 3,  # no constant was chosen on it
    "baselines": ["none"],
    "measure": "edge_perceived_throughput_mbps",
}
del STUDY["cells"][0]["limit"]
COMMON = {"draws": DRAWS, "cells.*.offset": "random", "backhaul.latency": "20 ms"}
FULL = {"protocol.warmup": 3, "protocol.horizon": 5}  # late gradients take seconds to settle
FILES = {"traffic.arrivals": 1.5, "protocol.horizon": 10}
LOST = {"link_adaptation": {}, "measurement.delay": "4 ms"}
SEVEN = {"geometry.cells": 7, "draws": min(DRAWS, 10)}
LIGHT = {"traffic.arrivals": 0.6, "protocol.horizon": 18}
SLOW = "pricing", "gradient", "soft-reuse"
RIVALS = "optimal", "average", "wmmse", "auction", "rntp", "gradient"
SETTINGS = {
    "full buffers": (FULL, SLOW),
    "1,000 m": (FULL | {"geometry.spacing": 1000}, SLOW),
    "1,732 m": (FULL | {"geometry.spacing": 1732}, SLOW),
    "100 ms": (FULL | {"backhaul.latency": "100 ms"}, SLOW),
    "lost blocks": (FULL | LOST, SLOW),
    "lost blocks, announced": (FULL | LOST | {"protocol.announce": "20 ms"}, SLOW[:2]),
    "seven cells": (FULL | SEVEN | {"protocol.power_ratio": "-10 dB"}, SLOW),
    "1.5 files/s": (FILES, ("pricing", *RIVALS)),
    "1 file/s, lost blocks": (LOST | {"traffic.arrivals": 1, "protocol.horizon": 13}, ("pricing",)),
    "0.6 files/s, seven cells": (LIGHT | SEVEN, ("pricing",)),
}


def summary(keys, schemes):
    variants = {
        name: {"protocol.scheme": name, "protocol.listen": name not in ("none", "soft-reuse")}
        for name in ("none", *schemes)
    }
    if "average" in variants:
        variants["average"]["cells.*.limit"] = "-95 dBm"
    keys = COMMON | keys
    if "protocol.announce" in keys:  # it would only delay the baseline
        variants["none"]["protocol.announce"] = 0
    if DRAWS == 1:  # only to try the script
        keys |= {"protocol.warmup": 0, "protocol.horizon": 0.5}
    with tempfile.TemporaryDirectory() as folder:
        workers = None if DRAWS > 1 else 1
        return run_study(STUDY | {"variants": variants}, folder, keys, workers=workers)


print("| Setting | Load | Scheme | 5th percentile | Mean |\n|---|---|---|---|---|")
for setting, (keys, schemes) in SETTINGS.items():
    none, *rows = summary(keys, schemes)
    for row in rows:
        edge = f"{row['gain'] / none[STUDY['measure']]:+.0%}"
        if row["gain_low"] is not None:
            low, high = (
                100 * row[f"gain_{end}"] / none[STUDY["measure"]] for end in ("low", "high")
            )
            edge += f" ({low:.0f} to {high:.0f})"
        mean = row["mean_perceived_throughput_mbps"] / none["mean_perceived_throughput_mbps"] - 1
        print(f"| {setting} | {none['load'] or 1:.0%} | {row['variant']} | {edge} | {mean:+.0%} |")

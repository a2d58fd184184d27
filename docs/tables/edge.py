"""The table of findings/cell-edge.md beyond its study: python edge.py [DRAWS]"""

import sys
import tempfile
from dataclasses import dataclass

import numpy as np

from basestations import Allocation, Scheme, register_scheme, solve_isp
from scenarios import run_study


class ListeningReuse(Scheme):
    """Soft reuse that takes the whole band while it hears no neighbour. It sends nothing."""

    cooperates = False

    @dataclass(frozen=True)
    class Options:
        power_ratio: float = 0.02

    def decide(self, seen, reports, current):
        site, is_weak = self.site, np.ones(self.site.subcarriers)
        is_weak[site.band] = 0
        cap = self.options.power_ratio * site.power / np.count_nonzero(is_weak == 0)
        is_weak *= len(site.now.idle) < len(site.neighbours)
        best = solve_isp(seen.gain, seen.interference, is_weak, site.power, cap, site.weights)
        return Allocation(best.user, best.power)


register_scheme("listening reuse", ListeningReuse)

DRAWS = int(sys.argv[1]) if sys.argv[1:] else 20
RATIOS = ["-23 dB", "-17 dB", "-10 dB", "-3 dB"]
STUDY = {
    "preset": "two-fair",
    "seed": 3,  # no constant was chosen on it
    "draws": max(DRAWS, 2),
    "baselines": ["none"],
    "measure": "edge_perceived_throughput_mbps",
    "cells": [{"power": "46 dBm", "offset": "random"}],
    "backhaul": {"latency": "20 ms"},
    "protocol": {"warmup": 3, "horizon": 5},  # late gradients take seconds to settle
    "axes": {
        "period": {"key": "protocol.period", "between": ["15 ms", "30 ms"]},
        "ratio": {"key": "protocol.options.power_ratio", "values": RATIOS, "tune": True},
    },
    "variants": {
        name: {"protocol.scheme": name} for name in ("none", "pricing", "gradient", "soft-reuse")
    },
}
TARGET = {"key": "link_adaptation.block_error", "values": [0.01, 0.03, 0.1, 0.3], "tune": True}
LOST = {"axes.target": TARGET, "measurement.delay": "4 ms"}
LIMITS = ["-115 dBm", "-105 dBm", "-95 dBm", "-85 dBm"]
PAPERS = {
    "axes.limit": {"key": "cells.*.limit", "values": LIMITS, "tune": True},
    "variants": {
        "none": {"protocol.scheme": "none", "ignores": "limit"},
        "average": {"protocol.scheme": "average"},
        "peak": {"protocol.scheme": "peak"},
        "soft-reuse": {"protocol.scheme": "soft-reuse", "ignores": "limit"},
    },
}
BURSTY = {
    "traffic.arrivals": 1.5,
    "protocol.warmup": 1,
    "protocol.horizon": 16,
    "protocol.listen": True,
    "variants": {
        name: {"protocol.scheme": name} for name in ("none", "pricing", "listening reuse")
    },
}
SETTINGS = {
    "no change": {},
    "JSP and ISP": PAPERS,
    "1,000 m": {"geometry.spacing": 1000},
    "1,732 m": {"geometry.spacing": 1732},
    "seven cells": {"geometry.cells": 7},
    "lost blocks": LOST,
    "lost blocks, at most 7.4 bit/s/Hz": LOST | {"link_adaptation.max_efficiency": 7.4},
    "56% load, listening": BURSTY,
}

print("| Setting | Scheme | 5th percentile | Mean |\n|---|---|---|---|")
for setting, keys in SETTINGS.items():
    if DRAWS == 1:  # only to try the script
        keys = keys | {"protocol.warmup": 0, "protocol.horizon": 0.2}
    with tempfile.TemporaryDirectory() as folder:
        none, *rows = run_study(STUDY, folder, keys, workers=None if DRAWS > 1 else 1)
    for row in rows:
        level = none[STUDY["measure"]] or 1
        edge = f"{row['gain'] / level:+.0%}"
        if row["gain_low"] is not None:
            edge += (
                f" ({100 * row['gain_low'] / level:.0f} to {100 * row['gain_high'] / level:.0f})"
            )
        mean = row["mean_perceived_throughput_mbps"] / none["mean_perceived_throughput_mbps"] - 1
        print(f"| {setting} | {row['variant']} | {edge} | {mean:+.0%} |")

"""Warm runs beside the last release's. Part of `make bench`, in a clone.

Each side is a process of its own. They take turns, and a ratio is the median over the turns.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

RELEASE, TURNS = "1c8e06c", 15
SLOWEST = 1.15  # times the release's time
ROOT = Path(__file__).parents[2]
MOVING = {"channel.doppler": 10, "protocol.schedule": "periodic", "protocol.horizon": 0.25}
BOUNDED = {"controller.enabled": True}
FAIR = {"scheduling": {}, "protocol.scheme": "gradient", "protocol.period": "20 ms"}
WORK = {  # the preset and its keys
    "a short still run": ("two-macro", {}),
    "moving, `average`": ("two-macro", MOVING),
    "moving, `auction`": ("two-macro", MOVING | {"protocol.scheme": "auction"}),
    "moving, with the benchmark": (
        "two-macro",
        MOVING | BOUNDED | {"channel.mean_gain": [[1, 0.02], [0.02, 1]]},
    ),
    "19 cells, `pricing`": (
        "seven-macro",
        MOVING | {"geometry.cells": 19, "protocol.scheme": "pricing", "protocol.horizon": 0.1},
    ),
    "seven fair cells": (
        "two-fair",
        {"geometry.cells": 7, "protocol.neighbour_threshold": "20 dB"},
    ),
    "two fair cells with traffic": ("two-fair", {"traffic.arrivals": 1.5}),
    "57 fair cells": ("uma-calibration", MOVING | FAIR),
    "the benchmark of `two-fair`": (
        "two-fair",
        BOUNDED | {"seed": 7, "draw": 3, "scheduling.rule": "max-rate", "protocol.horizon": 1.2},
    ),
}


def serve():
    """Do the work that each line names, with whichever cellcoop is on the path."""
    from scenarios import load, simulate

    for line in sys.stdin:
        scenario, runs, start = load(*WORK[line.strip()]), 0, time.process_time()
        while (elapsed := time.process_time() - start) < 0.1:
            result, runs = simulate(scenario), runs + 1
        rates = [result.sum_rate, result.optimal.sum_rate if result.optimal else 0]
        print(json.dumps([elapsed / runs, rates]), flush=True)


def race(sides, work):
    turns = []
    for _ in range(1 + TURNS):  # the first compiles
        answers = []
        for side in sides:
            print(work, file=side.stdin, flush=True)
            answers.append(json.loads(side.stdout.readline()))
        (ours, our_rates), (theirs, their_rates) = answers
        np.testing.assert_allclose(our_rates, their_rates, rtol=1e-4)
        turns.append((ours, theirs, ours / theirs))
    return np.median(turns[1:], axis=0)


def main(release):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-P", __file__, "--serve"]
    sides = [
        subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(root)}, **pipes)
        for root in (ROOT, release)
    ]
    print("| Work | Time | In the release | Ratio | At most |\n|---|---|---|---|---|")
    for work in WORK:
        ours, theirs, ratio = race(sides, work)
        verdict = f"{SLOWEST:.2f}" + (", missed" if ratio > SLOWEST else "")
        print(f"| {work} | {ours:.3g} s | {theirs:.3g} s | {ratio:.2f} | {verdict} |")
    for side in sides:
        side.communicate()


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        serve()
    else:
        with tempfile.TemporaryDirectory() as folder:
            archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
            main(folder)

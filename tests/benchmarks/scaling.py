"""Time and peak memory at ten times each size, and the command's start-up. Part of `make bench`."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc

from scenarios import load, simulate
from tests.benchmarks.speed import best_times

TRACKING = {"channel.doppler": 10, "protocol.schedule": "periodic", "protocol.horizon": 0.1}
CENTRAL = {"protocol.scheme": "optimal"}
SIZES = [  # on a moving channel, so that the number of updates stays the same
    ("subcarriers", "two-macro", TRACKING, "radio.subcarriers", 64),
    ("users", "two-macro", TRACKING, "cells.*.users", 8),
    ("cells", "seven-macro", TRACKING, "geometry.cells", 6),
    ("horizon", "two-macro", TRACKING, "protocol.horizon", 0.5),
    ("subcarriers, `optimal`", "two-macro", CENTRAL, "radio.subcarriers", 64),
    ("users, `optimal`", "two-macro", CENTRAL, "cells.*.users", 8),
]


def cost_of_run(preset, keys):
    """Seconds, and the most bytes that Python and NumPy held for it."""
    scenario = load(preset, keys)
    (seconds,) = best_times(lambda: simulate(scenario), repeats=3)
    tracemalloc.start()
    simulate(scenario)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def cost_of_command(*arguments, **environment):
    """Seconds, and the resident bytes of its largest process."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "scenarios.cli", *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | environment,
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def cost_of_study(draws):
    with tempfile.TemporaryDirectory() as out:
        return cost_of_command("study", "two-macro", "--set", f"draws={draws}", "--out", out)


def show(name, size, small, large):
    times = f"{small[0]:.3g} s | {large[0] / small[0]:.1f}×"
    memory = f"{small[1] / 1e6:.3g} MB | {large[1] / small[1]:.1f}×"
    print(f"| {name} | {size:g} | {times} | {memory} |", flush=True)


def main():
    print("| Ten times the | From | Time | grows | Memory | grows |\n|---|---|---|---|---|---|")
    for name, preset, keys, key, size in SIZES:
        show(name, size, *(cost_of_run(preset, keys | {key: n}) for n in (size, 10 * size)))
    show("draws", 3000, cost_of_study(3000), cost_of_study(30_000))

    print("\n| Start-up | Cold | Warm |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as cache:
        for command in ("--help", "run", "run --set controller.enabled=true"):
            cold, *warm = (
                cost_of_command(*command.split(), NUMBA_CACHE_DIR=cache)[0] for _ in range(4)
            )
            print(f"| `cellcoop {command}` | {cold:.2g} s | {min(warm):.2g} s |")


if __name__ == "__main__":
    main()

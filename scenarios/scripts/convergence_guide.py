"""Draws the figure of docs/findings/convergence.md into the current folder."""

import numpy as np
from matplotlib.figure import Figure

from scenarios import load, simulate

MARKERS = "os^D"
SEEDS = range(1, 21)
AT_ONCE: dict[str, object] = {"protocol.schedule": "simultaneous"}
SCHEDULES = {
    "turns": {},
    "simultaneous": AT_ONCE,
    "simultaneous, chance 0.5": AT_ONCE | {"protocol.update_probability": 0.5},
}

figure = Figure(figsize=(9, 3.4), layout="constrained")
by_round, by_loss = figure.subplots(1, 2)
for (name, keys), marker in zip(SCHEDULES.items(), MARKERS, strict=False):
    result = simulate(load("two-macro", keys))
    rates = [sum(one.cell_rates) for one in result.history]
    label = f"{name}: {result.status}"
    by_round.plot(range(1, len(rates) + 1), rates, marker=marker, mfc="none", label=label)
by_round.set(xlabel="Round", ylabel="Sum rate (bit/s/Hz)", xticks=range(2, 20, 2))
by_round.legend(loc="lower right")

losses = [0, 0.1, 0.3, 0.5, 0.7]
for latency, marker in zip(("50 ms", "10 ms", "2 ms"), MARKERS, strict=False):
    times = np.zeros((len(losses), len(SEEDS)))
    for row, column in np.ndindex(times.shape):
        keys = {"backhaul.latency": latency, "backhaul.loss": losses[row], "seed": SEEDS[column]}
        times[row, column] = simulate(load("two-macro", keys)).detected_s
    label = f"latency {latency}"
    by_loss.semilogy(losses, 1e3 * times.mean(axis=1), marker=marker, mfc="none", label=label)
by_loss.set(xlabel="Loss", ylabel="Mean time to converge in turns (ms)")
by_loss.legend()
figure.savefig("convergence.png", dpi=110)
print("Wrote convergence.png")

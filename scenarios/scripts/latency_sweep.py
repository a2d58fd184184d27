"""On a still channel, latency stretches the clock and leaves the rates alone."""

from scenarios import load, simulate

for latency in ("1 ms", "10 ms", "60 ms"):
    result = simulate(load("two-macro", {"backhaul.latency": latency}))
    outcome = f"{result.status} in {result.rounds} rounds and {result.detected_s:g} s"
    print(f"{latency:>6}: {outcome}, at {result.sum_rate:.3f} bit/s/Hz")

"""On a still channel, latency stretches the clock and leaves the rates alone."""

from scenarios import load, simulate

for latency in ("1 ms", "10 ms", "60 ms"):
    result = simulate(load("two-macro", {"backhaul.latency": latency}))
    print(
        f"{latency:>6}: {result.status} in {result.rounds} rounds and {result.detected_s:g} s, "
        f"at {result.sum_rate:.3f} bit/s/Hz"
    )

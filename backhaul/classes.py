"""Named kinds of backhaul, with the ranges commonly quoted from 3GPP TR 36.932."""

from typing import NamedTuple


class BackhaulClass(NamedTuple):
    least_latency_s: float
    most_latency_s: float
    bit_rate: float

    @property
    def latency_s(self) -> float:
        """The range spans deployments, not messages, so it sets no jitter: we take its middle."""
        return (self.least_latency_s + self.most_latency_s) / 2


CLASSES = {
    "ideal": BackhaulClass(0, 2.5e-6, 10e9),
    "fibre 3": BackhaulClass(2e-3, 5e-3, 50e6),
    "fibre 2": BackhaulClass(5e-3, 10e-3, 100e6),
    "fibre 1": BackhaulClass(10e-3, 30e-3, 10e6),
    "wireless": BackhaulClass(5e-3, 35e-3, 10e6),
    "cable": BackhaulClass(25e-3, 35e-3, 10e6),
    "dsl": BackhaulClass(15e-3, 60e-3, 10e6),
}

"""What an agent observes.

Who is attached to whom, and who is a neighbour, can change with the draw. So that the shapes do
not, each subcarrier shows only the user that would get it, and every other station has a row.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from basestations.arrays import Floats
from basestations.protocol.messages import Report
from basestations.protocol.scheme import Allocation, Measurement
from basestations.protocol.settings import Site
from scenarios.learning.message import message_in

Observation = dict[str, NDArray[np.float32]]
Vector = NDArray[np.float32]

MOST_DECADES = 12  # 120 dB
HALF_FULL_BITS = 1e6  # the backlog at which `queue` is one half


def layout(cells: int, subcarriers: int, size: int) -> dict[str, tuple[tuple[int, ...], int]]:
    """Each entry's shape and greatest value. The least is 0."""
    return {
        "snr": ((subcarriers,), MOST_DECADES),
        "inr": ((subcarriers,), MOST_DECADES),
        "cross_snr": ((cells - 1, subcarriers), MOST_DECADES),
        "weight": ((subcarriers,), MOST_DECADES),
        "power": ((subcarriers,), 1),
        "queue": ((1,), 1),
        "station": ((cells,), 1),
        "messages": ((cells - 1, size), 1),
        "ages": ((cells - 1,), MOST_DECADES),
    }


def observe(
    site: Site, seen: Measurement, reports: Mapping[int, Report], current: Allocation, size: int
) -> Observation:
    """From what a scheme is handed, and nothing else."""
    cells, even = len(seen.gain_from), site.power / site.subcarriers
    worth = site.weights[:, None] * np.log1p(even * seen.gain / seen.interference)
    user, each = worth.argmax(axis=0), np.arange(site.subcarriers)
    is_own = np.arange(cells) == site.index
    snr = _decades(seen.gain_from[:, user, each] * (even / site.noise))
    messages, ages_ms = np.zeros((cells, size), np.float32), np.zeros(cells)
    for sender, report in reports.items():
        messages[sender] = message_in(report, size, site.rules.report_bits)
        ages_ms[sender] = site.now.ages_ns[sender] / 1e6
    return {
        "snr": snr[site.index],
        "inr": _decades(seen.interference[user, each] / site.noise - 1),
        "cross_snr": snr[~is_own],
        "weight": _decades(site.weights[user]),
        "power": (current.power / (site.power or 1)).astype(np.float32),
        "queue": np.array([1 - 1 / (1 + site.now.queued_bits.sum() / HALF_FULL_BITS)], np.float32),
        "station": is_own.astype(np.float32),
        "messages": messages[~is_own],
        "ages": _decades(ages_ms[~is_own]),
    }


def while_down(site: Site, cells: int, size: int) -> Observation:
    """Zeros, but for which station it is."""
    entries = layout(cells, site.subcarriers, size).items()
    observation = {key: np.zeros(shape, np.float32) for key, (shape, _) in entries}
    observation["station"][site.index] = 1
    return observation


def flattened(observation: Observation) -> Vector:
    """By name, as `gymnasium.spaces.flatten` does. A policy must run without that package."""
    return np.concatenate([observation[key].ravel() for key in sorted(observation)])


def _decades(ratio: Floats) -> NDArray[np.float32]:
    decades: Floats = np.minimum(np.log10(1 + ratio), MOST_DECADES)
    return decades.astype(np.float32)

"""What a station's users measure, as its scheme is handed it."""

from collections.abc import Sequence

import numpy as np

from basestations.arrays import Floats
from basestations.compiled import kernel
from basestations.protocol.scheme import Measurement


def measure(gain: Floats, users: slice, power: Floats, station: int, noise: float) -> Measurement:
    """In copies that lead to nothing else."""
    seen = np.empty((len(gain) + 1, users.stop - users.start, gain.shape[2]))
    _fill(gain, users.start, power, station, noise, seen)
    return Measurement(seen[station], seen[:-1], seen[-1])


@kernel()
def _fill(
    gain: Floats, first: int, power: Floats, station: int, noise: float, seen: Floats
) -> None:
    """Copy a cell's gains from each station into `seen`, and after them the denominator of (1)."""
    stations, _, subcarriers = gain.shape
    for k in range(seen.shape[1]):
        for n in range(subcarriers):
            seen[stations, k, n] = noise
        for other in range(stations):
            for n in range(subcarriers):
                seen[other, k, n] = gain[other, first + k, n]
            if other != station:
                for n in range(subcarriers):
                    seen[stations, k, n] += power[other, n] * gain[other, first + k, n]


def outsiders_as_noise(
    seen: Measurement, group: Sequence[int], station: int, power: Floats, noise: float
) -> Measurement:
    """Rescaled, so that all from outside the group is part of an even noise.

    Every SINR stays as it was, and a scheme for stations on their own needs no change.
    """
    is_inside = np.isin(range(len(power)), group)
    outside = noise + np.einsum("jn,jkn->kn", power * ~is_inside[:, None], seen.gain_from)
    gain_from = seen.gain_from * (noise / outside)
    is_inside[station] = False
    inside = noise + np.einsum("jn,jkn->kn", power * is_inside[:, None], gain_from)
    return Measurement(gain_from[station], gain_from, inside)

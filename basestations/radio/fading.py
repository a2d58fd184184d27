"""Rayleigh fading over a tapped delay line, still or moving with the Jakes spectrum."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from basestations.arrays import Complexes, Floats, Ints
from basestations.compiled import kernel
from basestations.radio.channel import slots_a_block

SINUSOIDS = 32
SLOTS_A_PASS = 4
LANES = 8  # numbers in the processor's widest vector

# Delays in ns and powers in dB, from 3GPP TS 36.104.
STANDARD_PROFILES = {
    "epa": ([0, 30, 70, 90, 110, 190, 410], [0, -1, -2, -3, -8, -17.2, -20.8]),
    "eva": (
        [0, 30, 150, 310, 370, 710, 1090, 1730, 2510],
        [0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9],
    ),
    "etu": ([0, 50, 120, 200, 230, 500, 1600, 2300, 5000], [-1, -1, -1, 0, 0, 0, -3, -5, -7]),
}


@lru_cache(maxsize=8)
def tap_responses(profile: str, subcarriers: int, bandwidth: float) -> Complexes:
    """Each tap's share of the frequency response, [tap, subcarrier]; their powers sum to one.

    The profile "paper" has six sample-spaced taps of equal energy.
    """
    if profile == "paper":
        delay, power = np.arange(6) / bandwidth, np.ones(6)
    else:
        delay_ns, power_db = STANDARD_PROFILES[profile]
        delay, power = np.array(delay_ns) * 1e-9, 10 ** (np.array(power_db) / 10)
    frequency = np.arange(subcarriers) * bandwidth / subcarriers
    amplitude = np.sqrt(power / power.sum())
    responses: Complexes = amplitude[:, None] * np.exp(-2j * np.pi * np.outer(delay, frequency))
    return responses


@dataclass(frozen=True)
class Fading:
    mean_gain: Floats  # [station, user]
    users: Sequence[int]  # how many each cell has
    responses: Complexes
    stream: Callable[[int, int], np.random.Generator]  # for each station and cell
    cycles_per_slot: float = 0.0  # the Doppler frequency times the slot
    order: Ints | None = None  # which of the users so drawn each column of `mean_gain` is

    def blocks(self) -> Iterator[Floats]:
        """Power gains [slot, station, user, subcarrier]: one slot if still, else without end."""
        if not self.cycles_per_slot:
            yield self._still
            return
        count, subcarriers = self.responses.shape
        # Seen from the middle of the band, the upper half's responses mirror the lower half's.
        middle = np.angle(self.responses[:, -1:]) / 2
        half = (self.responses * np.exp(-1j * middle))[:, : (subcarriers + 1) // 2]
        half = np.pad(half, ((0, 0), (0, -half.shape[1] % LANES)))
        table = np.stack([half.real, half.imag], axis=1).reshape(2 * count, -1)
        slots = slots_a_block(self.mean_gain.size * subcarriers)
        gain = np.empty((slots * self.mean_gain.size, subcarriers))
        for taps in self.moving_taps(slots, middle / (2 * np.pi)):
            _power_response(taps.view(float).reshape(len(gain), -1), table, (0,) * count, gain)
            yield gain.reshape(slots, *self.mean_gain.shape, subcarriers)

    @cached_property
    def _still(self) -> Floats:
        uniform = np.array(list(self._uniforms(2)))
        taps = np.sqrt(-np.log1p(-uniform[..., 0])) * np.exp(2j * np.pi * uniform[..., 1])
        # A product for each station stays too small for BLAS to wake threads, which cost
        # a hundred times the work on a busy machine.
        response = (taps * np.sqrt(self.mean_gain)[..., None]) @ self.responses
        gain: Floats = np.square(abs(response), dtype=float)[None]
        return gain

    def complex_blocks(self) -> Iterator[Complexes]:
        """The amplitudes behind the `blocks` of a moving channel."""
        slots = slots_a_block(self.mean_gain.size * self.responses.shape[1])
        return (taps @ self.responses for taps in self.moving_taps(slots))

    def strongest(self) -> Floats:
        """Gains that no slot exceeds: if it moves, those with every wave in phase."""
        in_phase = self.mean_gain[..., None] * SINUSOIDS * abs(self.responses).sum(axis=0) ** 2
        gain: Floats = in_phase if self.cycles_per_slot else self._still[0]
        return gain

    def moving_taps(self, slots: int, phase: Floats | float = 0.0) -> Iterator[Complexes]:
        """Amplitudes [slot, station, user, tap], so many slots at a time, and soon overwritten.

        A tap is a sum of equal waves of random phase from evenly spaced angles (Clarke's model),
        so its autocorrelation is J0(2π f t) and its mean power over time is the same in every
        draw. Each tap's angles have their own random offset, which keeps taps uncorrelated.
        `phase` [tap, 1] turns each tap by so many cycles.
        """
        waves = np.empty((*self.mean_gain.shape, len(self.responses), 4, SINUSOIDS))
        for station, own in enumerate(self._uniforms(1 + SINUSOIDS)):
            angle = np.pi * (np.arange(SINUSOIDS) + own[..., :1]) / SINUSOIDS
            size = np.sqrt(self.mean_gain[station, :, None, None] / SINUSOIDS)
            _set_phasor(waves[station, ..., :2, :], size, own[..., 1:] + phase)
            _set_phasor(waves[station, ..., 2:, :], 1.0, self.cycles_per_slot * np.cos(angle))
        # Several blocks at once, so that many waves are not fetched from memory in every slot.
        blocks = SLOTS_A_PASS * math.ceil(4 / slots)
        taps = np.empty((blocks * slots, waves[..., 0, 0].size, 2))
        while True:
            _sum_waves(waves.reshape(-1, 4 * SINUSOIDS), taps)
            yield from taps.view(complex).reshape(blocks, slots, *waves.shape[:-2])

    def _uniforms(self, count: int) -> Iterator[Floats]:
        """Each station's [user, tap, count], so drawn that more users or cells change no other."""
        for station in range(len(self.users)):
            draws = [
                self.stream(station, cell).random((users, len(self.responses), count))
                for cell, users in enumerate(self.users)
            ]
            yield np.concatenate(draws)[slice(None) if self.order is None else self.order]


def _set_phasor(parts: Floats, size: Floats | float, cycles: Floats) -> None:
    """The cosine and the sine, by one tangent of the half angle, which costs a fraction."""
    tangent = np.tan(np.pi * cycles)
    scale = 2 * size / (1 + tangent**2)
    parts[..., 0, :], parts[..., 1, :] = scale - size, scale * tangent


@kernel(fastmath={"reassoc", "contract"})
def _sum_waves(waves: Floats, taps: Floats) -> None:
    """Fill `taps`[slot, tap, part], for a multiple of `SLOTS_A_PASS` slots.

    A row of `waves` holds a tap's waves and then their turns in a slot, real parts first.
    """
    for tap in range(len(waves)):
        for slot in range(0, len(taps), SLOTS_A_PASS):
            x0 = y0 = x1 = y1 = x2 = y2 = x3 = y3 = 0.0
            for w in range(SINUSOIDS):
                a0, b0 = waves[tap, w], waves[tap, SINUSOIDS + w]
                c, d = waves[tap, 2 * SINUSOIDS + w], waves[tap, 3 * SINUSOIDS + w]
                a1, b1 = a0 * c - b0 * d, a0 * d + b0 * c
                # A sinusoid's next value follows from its last two, at half the cost of a turn.
                a2, b2 = 2 * c * a1 - a0, 2 * c * b1 - b0
                a3, b3 = 2 * c * a2 - a1, 2 * c * b2 - b1
                waves[tap, w], waves[tap, SINUSOIDS + w] = a3 * c - b3 * d, a3 * d + b3 * c
                x0, y0, x1, y1 = x0 + a0, y0 + b0, x1 + a1, y1 + b1
                x2, y2, x3, y3 = x2 + a2, y2 + b2, x3 + a3, y3 + b3
            taps[slot, tap, 0], taps[slot, tap, 1] = x0, y0
            taps[slot + 1, tap, 0], taps[slot + 1, tap, 1] = x1, y1
            taps[slot + 2, tap, 0], taps[slot + 2, tap, 1] = x2, y2
            taps[slot + 3, tap, 0], taps[slot + 3, tap, 1] = x3, y3


@kernel(fastmath={"reassoc", "contract"})
def _power_response(taps: Floats, table: Floats, each_tap: tuple[int, ...], gain: Floats) -> None:
    """Fill `gain`[link, subcarrier] from `taps`[link, tap and part], from both edges inwards.

    `table` is [tap and part, subcarrier] for the lower half. The length of the tuple `each_tap`
    is known to the compiler, which can then unroll the taps and vectorise the subcarriers.
    """
    subcarriers, width = gain.shape[1], table.shape[1]
    lower, upper = np.empty(width), np.empty(width)
    for link in range(len(taps)):
        for n in range(width):
            ac = bd = ad = bc = 0.0
            for t in range(len(each_tap)):
                a, b = taps[link, 2 * t], taps[link, 2 * t + 1]
                c, d = table[2 * t, n], table[2 * t + 1, n]
                ac, bd, ad, bc = ac + a * c, bd + b * d, ad + a * d, bc + b * c
            lower[n] = (ac - bd) ** 2 + (bc + ad) ** 2
            upper[n] = (ac + bd) ** 2 + (bc - ad) ** 2
        for n in range((subcarriers + 1) // 2):
            gain[link, n] = lower[n]
        for n in range(subcarriers // 2):
            gain[link, np.uint64(subcarriers - 1 - n)] = upper[n]  # unsigned, so no test for < 0

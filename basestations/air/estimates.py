"""Channel estimates as stations have them: late, with an error, and perhaps predicted.

The predictor is a weighted sum of means over bins of age, which widen with age so that a dozen
reach far back at any slot length. The weights are the least-squares fit of each estimate on the
older ones, pooled over the station's links and subcarriers: a Wiener filter, with the correlation
measured and not assumed. The gain is then |mean|² plus the variance that the fit leaves.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from backhaul.seeds import Seed
from basestations.arrays import Complexes, Floats, Ints
from basestations.compiled import kernel
from basestations.radio.channel import Channel

REACH_NS, LESSON_NS = 128_000_000, 8_000_000  # how far the bins go back, and how often it learns
FORGETTING = 0.98  # the share of the moments that each step of learning keeps
LEAST_NUMBERS = 45  # samples before a fit is trusted
LONGEST_LEAD_NS = 256_000_000  # a report that must last longer is predicted only so far
# For link adaptation alone, lessons would cost more than all the rest of a run. By then a predictor
# has its weights, and one lesson in so many keeps them.
LEARNED_NS, THINNING = 256_000_000, 8


def bin_edges(slot_ns: int) -> Ints:
    """In slots of age."""
    edges = [0, 1]
    while edges[-1] * slot_ns < REACH_NS:
        edges.append(max(edges[-1] + 1, round(1.4 * edges[-1])))
    return np.array(edges)


class Predictor:
    """For one station and one lead. Until it has learned, it takes the newest estimate as it is.

    It reads `sums`[slot modulo its length, station, user, subcarrier]: all estimates before that
    slot, added up. They are amplitudes, or without `has_phase`, power gains.
    """

    def __init__(self, users: slice, slot_ns: int, error: float, has_phase: bool) -> None:
        self._users, self._has_phase = users, has_phase
        self._edges, self.spacing = bin_edges(slot_ns), max(LESSON_NS // slot_ns, 1)
        self._noise = error / (1 + error)  # as a share of an estimate's power
        self.lead, self._learned, self._lessons, self._numbers = 0, -1, 0, 0.0
        self._moments = np.zeros((0, 0))
        self._power: Floats | None = None  # the mean of each link's estimates, [station, user]
        self.weights: NDArray[Any] = np.ones(1)
        self._floor = 0.0
        self._steps = np.array([1.0, -1.0])  # the weights, as factors of `sums`

    def learn(self, sums: Complexes, newest: int, lead: int) -> None:
        """From the estimates up to the slot `newest`, how to look `lead` slots beyond it."""
        if abs(lead - self.lead) > 0.15 * self.lead:
            self.lead, self._moments = lead, np.zeros((0, 0))
        elif newest < self._learned + (self.spacing if self._is_trusted() else 1):
            return
        self._learned, edges = newest, self._edges[self._edges <= newest + 1 - self.lead]
        if len(edges) < 2 or not (self.lead or (self._noise and self._has_phase)):
            return
        slots = np.append([newest + 1, newest], newest + 1 - self.lead - edges)
        own = sums[slots % len(sums), :, self._users]
        rows = np.delete(own[:-1] - own[1:], 1, axis=0)  # the newest estimate, then each bin's sum
        power = (abs(rows[0]) ** 2 if self._has_phase else rows[0].real).mean(axis=-1)
        self._lessons = min(self._lessons + 1, 100)
        mean = self._power
        self._power = power if mean is None else mean + (power - mean) / self._lessons
        is_heard, widths = self._power > 0, np.diff(edges)
        unit = self._power[is_heard, None] ** (0.5 if self._has_phase else 1)
        rows = rows[:, is_heard] / (unit * np.append(1, widths)[:, None, None])
        flat = rows.reshape(len(rows), -1)
        flat = np.ascontiguousarray(flat).view(float) if self._has_phase else flat.real - 1
        if len(self._moments) != len(flat):
            self._moments, self._numbers = np.zeros((len(flat), len(flat))), 0.0
        self._moments = FORGETTING * self._moments + flat @ flat.T
        self._numbers = FORGETTING * self._numbers + rows[0].size
        if self._is_trusted():
            self._fit(widths)

    def predict(self, sums: Complexes, newest: int, gains: Floats) -> None:
        """Fill the station's part of `gains`[slot, ...], for `newest` and the slots after it."""
        power = np.zeros(sums[0, :, self._users, 0].shape) if self._power is None else self._power
        first, floor, has_phase = self._users.start, self._floor, self._has_phase
        _combine(sums, newest, self._edges, self._steps, first, power, floor, has_phase, gains)

    def _is_trusted(self) -> bool:
        return len(self._moments) > 0 and self._numbers >= LEAST_NUMBERS

    def _fit(self, widths: Ints) -> None:
        moments = self._moments / self._numbers
        among, towards = moments[1:, 1:], moments[1:, 0].copy()
        noise = self._noise * self._has_phase
        towards[0] -= noise * (self.lead == 0)  # the error of an estimate does not predict itself
        ridge = 1e-9 * np.eye(len(among))
        self.weights = np.linalg.solve(among + ridge, towards)
        self._steps = np.diff(self.weights / widths, prepend=0, append=0)
        left = max(moments[0, 0] - noise - self.weights @ towards, 0)
        self._floor = float(left if self._has_phase else 1 - self.weights.sum())


@kernel(fastmath={"contract"})
def _combine(
    sums: Complexes,
    newest: int,
    edges: Ints,
    steps: Floats,
    first: int,
    power: Floats,
    floor: float,
    has_phase: bool,
    gains: Floats,
) -> None:
    """`floor` is the share of a link's `power` that is added to what the estimates predict."""
    mean = np.empty(sums.shape[3], np.complex128)
    for slot in range(len(gains)):
        for station in range(len(power)):
            for k in range(power.shape[1]):
                for n in range(len(mean)):
                    mean[n] = 0
                for i in range(len(steps)):
                    at = max(max(newest + slot, 0) + 1 - edges[i], 0) % len(sums)
                    row, flat = sums[at, station, first + k].view(np.float64), mean.view(np.float64)
                    for n in range(len(flat)):
                        flat[n] += steps[i] * row[n]
                gain, rest = gains[slot, station, first + k], floor * power[station, k]
                for n in range(len(mean)):
                    if has_phase:
                        gain[n] = mean[n].real ** 2 + mean[n].imag ** 2 + rest
                    else:
                        gain[n] = max(mean[n].real + rest, 0.01 * power[station, k])


class Sensing(NamedTuple):
    delay: int  # in slots
    error: float  # the variance of an estimate's error, over its link's mean gain
    predicts: bool
    seed: Seed
    ahead_ns: int = 0  # from a decision until it goes on the air

    def slots_kept(self, slot_ns: int) -> int:
        reach = LONGEST_LEAD_NS // slot_ns + bin_edges(slot_ns)[-1] if self.predicts else 0
        return int(self.delay + reach) + 2


class Estimates:
    def __init__(self, channel: Channel, sensing: Sensing) -> None:
        self._sensing, self._rng = sensing, sensing.seed.generator()
        self._channel, self._amplitudes = channel, channel.amplitudes()
        self._slot_ns = channel.slot_ns or 1
        self._has_phase = channel.has_phase or not sensing.predicts
        self._predictors = [self._new_predictors(users) for users in channel.cells]
        self._start = self._end = 0  # the slots of the present block
        self._power_sum: Floats | float = 0.0

    def _new_predictors(self, users: slice) -> dict[str, Predictor]:
        facts = users, self._slot_ns, self._sensing.error, self._has_phase
        return {use: Predictor(*facts) for use in ("updates", "scheduler", "reports")}

    def forget(self, station: int) -> None:
        self._predictors[station] = self._new_predictors(self._channel.cells[station])

    def next_block(self) -> None:
        """Errors are drawn slot by slot, so that every scheme meets the same ones."""
        estimates = next(self._amplitudes)
        if not self._end:
            kept = self._sensing.slots_kept(self._slot_ns) + len(estimates)
            self._sums = np.zeros((kept, *estimates.shape[1:]), complex)
            self._gain = np.zeros(estimates.shape[1:])
        self._start, self._end = self._end, self._end + len(estimates)
        if self._sensing.error:
            size = np.sqrt(self._sensing.error / 2 * self._mean_gain(estimates))[..., None]
            errors = self._rng.standard_normal((*estimates.shape, 2), np.float32)
            estimates = estimates + size * errors.view(np.complex64)[..., 0]
        if not self._has_phase:
            estimates = estimates * estimates.conj()
        for slot, estimate in enumerate(estimates, self._start):
            before, after = (self._sums[at % len(self._sums)] for at in (slot, slot + 1))
            np.add(before, estimate, out=after)

    def for_slots(self, is_scheduled: bool) -> Floats:
        """The gains that all stations know in each slot of the block."""
        gains = np.empty((self._end - self._start, *self._gain.shape))
        for predictor in (own["scheduler"] for own in self._predictors):
            slot, spacing = 0, predictor.spacing
            while slot < len(gains):  # it learns at the same slots, however long the blocks
                lesson, since = divmod(self._start + slot, spacing)
                is_early = (self._start + slot - self._sensing.delay) * self._slot_ns < LEARNED_NS
                learns = not since and (is_scheduled or is_early or not lesson % THINNING)
                part = gains[slot : slot + spacing - since]
                self._know(predictor, slot, self._sensing.delay, part, learns)
                slot += len(part)
        return gains

    def known(self, station: int, slot: int, lead_ns: int | None = None) -> Floats:
        """In a slot of the block: for then, or for `lead_ns` after the newest estimate.

        Only the part for the station's own users is filled in.
        """
        delay_ns, ahead_ns = self._sensing.delay * self._slot_ns, self._sensing.ahead_ns
        lead = round(min(max(lead_ns or 0, delay_ns) + ahead_ns, LONGEST_LEAD_NS) / self._slot_ns)
        predictor = self._predictors[station]["updates" if lead_ns is None else "reports"]
        self._know(predictor, slot, max(lead, self._sensing.delay), self._gain[None])
        return self._gain

    def _know(
        self, predictor: Predictor, slot: int, lead: int, gains: Floats, learns: bool = True
    ) -> None:
        newest = self._start + slot - self._sensing.delay
        if self._sensing.predicts and learns:
            predictor.learn(self._sums, newest, lead)
        predictor.predict(self._sums, newest, gains)

    def _mean_gain(self, amplitudes: Complexes) -> Floats:
        """A replayed file has none but the mean so far, or its future would steer its past."""
        if self._channel.mean_gain is not None:
            return self._channel.mean_gain
        sums = self._power_sum + (abs(amplitudes) ** 2).mean(axis=-1).cumsum(axis=0)
        self._power_sum = sums[-1]
        mean: Floats = sums / np.arange(self._start + 1, self._end + 1)[:, None, None]
        return mean

"""File traffic: Poisson arrivals at the start of each slot, and a queue for each user.

A user's files share its rate equally, and so leave in their order of arrival. Sizes are in
bit/s/Hz times ns.
"""

from typing import NamedTuple

import numpy as np

from backhaul.seeds import Seed
from basestations.air.signals import Knowledge, Signals, Span, Totals
from basestations.air.stages import Stage
from basestations.arrays import Flags, Floats, Ints
from basestations.compiled import routine
from basestations.radio.channel import Channel

PAGE = 2**14  # numbers that are drawn together
AT_ONCE = 64  # of a user's files; more wait their turn as a mere count


class TrafficSettings(NamedTuple):
    size: float
    bits: float  # the same size
    files_a_slot: float  # for each user
    seed: Seed


class Queues(NamedTuple):
    size: float
    file_bits: float
    is_scheduled: bool
    first: Ints  # each cell's first user, and then the number of users
    wanted: Floats  # [cell, subcarrier]: the power that a station sends while it has data
    arrivals: Ints  # [slot, user]
    departures: Ints
    ends: Floats  # [user, file modulo AT_ONCE]: the `progress` at which it is delivered
    has_data: Flags  # [cell]
    busy: Floats  # [cell]: the scored time with data
    # [user]:
    arrived: Ints
    started: Ints
    finished: Ints
    progress: Floats  # what a file that was always under way would have had
    delivered: Floats
    bits: Floats  # yet to be delivered
    waiting: Floats  # its files, summed over the scored time


class Files(NamedTuple):
    """What became of them. All but `busy_ns` have one entry a user."""

    arrived: Ints
    finished: Ints
    delivered: Floats
    waiting_ns: Floats  # the scored time, once for each file that was waiting
    counted: Ints  # those that arrived after the warm-up
    mean_rate: Floats  # of those files' own rates, in bit/s/Hz
    at_the_cap: Ints  # those that left in a slot with as many as can
    busy_ns: Floats  # [cell]


class Traffic(Stage[Files]):
    """Draws the arrivals block by block, and keeps when files came and went."""

    def __init__(
        self, settings: TrafficSettings, channel: Channel, air: Signals, schedules: bool
    ) -> None:
        users, self._slot_ns = len(channel.is_user), channel.slot_ns or 1
        self._rng, self._means = settings.seed.generator(), settings.files_a_slot * channel.is_user
        # Arrivals and departures [slot, user], for many blocks at a time.
        self._arrivals = self._departures = np.zeros((0, users), np.int64)
        self._first_slot = self._used = 0
        self._came: list[Ints] = []
        self._went: list[Ints] = []
        self.state = Queues(
            settings.size,
            settings.bits,
            schedules,
            channel.first_users,
            wanted=np.zeros_like(air.power),
            arrivals=self._arrivals,
            departures=self._departures,
            ends=np.zeros((users, AT_ONCE)),
            has_data=np.zeros(len(air.power), bool),
            busy=np.zeros(len(air.power)),
            arrived=np.zeros(users, np.int64),
            started=np.zeros(users, np.int64),
            finished=np.zeros(users, np.int64),
            progress=np.zeros(users),
            delivered=np.zeros(users),
            bits=np.zeros(users),
            waiting=np.zeros(users),
        )

    def next_block(self, air: Signals, known: Knowledge) -> Knowledge:
        slots = len(air.gains)
        if self._used + slots > len(self._arrivals):
            self._came.append(self._entries(self._arrivals[: self._used]))
            self._went.append(self._entries(self._departures))
            shape = max(slots, PAGE // len(self._means)), len(self._means)
            fresh = self._rng.poisson(self._means, shape)
            self._arrivals = np.concatenate([self._arrivals[self._used :], fresh])
            self._departures = np.zeros_like(self._arrivals)
            self._first_slot, self._used = self._first_slot + self._used, 0
        block, self._used = slice(self._used, self._used + slots), self._used + slots
        arrivals, departures = self._arrivals[block], self._departures[block]
        self.state = self.state._replace(arrivals=arrivals, departures=departures)
        return known

    def result(self, air: Signals, totals: Totals) -> Files:
        queues, slot_ns, end_ns = self.state, self._slot_ns, totals.start_ns + totals.length
        came = np.hstack([*self._came, self._entries(self._arrivals)])
        came = came[:, came[1] * slot_ns < end_ns]  # the last block reaches past the end
        went = np.hstack([*self._went, self._entries(self._departures)])
        found = []
        for user, finished in enumerate(queues.finished):
            _, came_in, arrived = came[:, came[0] == user]
            _, went_in, left = went[:, went[0] == user]
            # All files between two cuts share their fate.
            started = queues.started[user]
            under_way = np.arange(finished, started + 1)
            cuts = np.unique(np.concatenate([[0], arrived.cumsum(), left.cumsum(), under_way]))
            first = cuts[:-1]
            start_ns = came_in[arrived.cumsum().searchsorted(first, "right")] * slot_ns
            stops_ns = np.append((went_in + 1) * slot_ns, end_ns).clip(max=end_ns)
            stop_ns = stops_ns[left.cumsum().searchsorted(first, "right")]
            so_far = queues.size - (queues.ends[user, first % AT_ONCE] - queues.progress[user])
            had = np.select([first < finished, first < started], [queues.size, so_far.clip(min=0)])
            counts = np.where(start_ns >= totals.start_ns, np.diff(cuts), 0)
            mean = np.average(had / (stop_ns - start_ns), weights=counts) if counts.any() else 0.0
            found.append((counts.sum(), mean, left[left == AT_ONCE].sum()))
        counted, mean_rate, at_the_cap = map(np.array, zip(*found, strict=True))
        sums = queues.arrived, queues.finished, queues.delivered, queues.waiting
        return Files(*sums, counted, mean_rate, at_the_cap, queues.busy)

    def _entries(self, files: Ints) -> Ints:
        """The user, the slot and the number of files, as rows, wherever there are any."""
        slot, user = files.nonzero()
        return np.array([user, self._first_slot + slot, files[slot, user]])


@routine
def choose(queues: Queues | None, air: Signals, known: Knowledge, span: Span) -> None:
    """Take in new files, and keep silent where there is nothing to send."""
    if queues is None:
        return
    files, started, finished, first = known.files, queues.started, queues.finished, queues.first
    if span.begins:
        for k in range(len(files)):
            queues.arrived[k] += queues.arrivals[span.slot, k]
            while started[k] < min(queues.arrived[k], finished[k] + AT_ONCE):
                queues.ends[k, started[k] % AT_ONCE] = queues.progress[k] + queues.size
                started[k] += 1
            files[k] = queues.arrived[k] - finished[k]
    for cell in range(len(air.power)):
        has_data = False
        for k in range(first[cell], first[cell + 1]):
            has_data |= files[k] > 0
        queues.has_data[cell] = has_data
        for n in range(air.power.shape[1]):
            sends = has_data if queues.is_scheduled else files[air.served[cell, n]] > 0
            air.power[cell, n] = queues.wanted[cell, n] if sends else 0.0


@routine
def learn(queues: Queues | None, air: Signals, known: Knowledge, span: Span) -> None:
    """Drain the queues, and lower each rate to what there was to send."""
    if queues is None:
        return
    rate, finished, progress = air.rates[span.slot], queues.finished, queues.progress
    for k in range(len(rate)):
        left = rate[k] * span.length
        while left > 0 and finished[k] < queues.started[k]:
            under_way = queues.started[k] - finished[k]
            needed = under_way * (queues.ends[k, finished[k] % AT_ONCE] - progress[k])
            if needed <= left:
                finished[k] += 1
                queues.departures[span.slot, k] += 1
            progress[k] += min(needed, left) / under_way
            left -= min(needed, left)
        rate[k] -= left / span.length
        queues.delivered[k] += rate[k] * span.length
        files_left = queues.arrived[k] - queues.delivered[k] / queues.size
        queues.bits[k] = files_left * queues.file_bits if finished[k] < queues.arrived[k] else 0.0
        queues.waiting[k] += known.files[k] * span.scored
    for cell in range(len(queues.busy)):
        if queues.has_data[cell]:
            queues.busy[cell] += span.scored

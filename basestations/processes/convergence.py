"""How far a run has come: when its rate levelled off, whether it cycles, and why it timed out."""

from array import array
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import zip_longest
from typing import Literal, NamedTuple

import numpy as np

from backhaul.network import Network
from basestations.air.air import Air
from basestations.arrays import Floats
from basestations.protocol.scheme import Allocation
from basestations.protocol.settings import node_name
from basestations.protocol.station import Station

Diagnosis = Literal["creeping", "cycling", "cut off", "stalled", "unsettled"]

NEAR = 0.01  # of the sum rate
RETURN = 1e-3  # powers are back where they were, as a share of how far they went in between
MOST_STATES, MOST_NUMBERS = 200, 4_000_000


class Progress:
    """The sum rate after each change on the air, and the powers after the latest rounds."""

    def __init__(self, air: Air) -> None:
        self.air = air
        #: How often the air has changed, how often in its users, and when last.
        self.changes = self.user_changes = self.changed_ns = 0
        self.user_rates = 0 * air.over_time.rates
        self._on_air = [_content(Allocation(*row)) for row in zip(*air.allocation(), strict=True)]
        self._times_ns, self._rates = array("d"), array("d")
        kept = min(max(MOST_NUMBERS // air.power.size, 8), MOST_STATES)
        self._states: deque[Floats] = deque(maxlen=kept)
        self._round_starts = array("q")  # places in `_rates`

    def after_step(self, now_ns: int, station: int, allocation: Allocation) -> None:
        before, after = self._on_air[station], _content(allocation)
        if after != before:
            self._on_air[station], self.changed_ns = after, now_ns
            self.changes += 1
            if after[0] != before[0]:
                self.user_changes += 1
        elif self._rates:
            return
        self.note_rates(now_ns)

    def note_rates(self, now_ns: int) -> None:
        if self._rates and self._times_ns[-1] == now_ns > 0:  # it never lasted
            del self._times_ns[-1], self._rates[-1]
        self.user_rates = self.air.running_rates()
        self._times_ns.append(now_ns)
        self._rates.append(self.air.sum_rate(self.user_rates))

    def after_round(self) -> None:
        self._round_starts.append(len(self._rates))
        if not self._states or self._states[-1].tobytes() != self.air.power.tobytes():
            self._states.append(self.air.power.copy())

    @property
    def reached_ns(self) -> int:
        """From when the sum rate stayed near its last value."""
        return int(self._times_ns[self._first_near()]) if self._rates else 0

    def diagnosis(self, network: Network, stations: Sequence[Station], end_ns: int) -> Diagnosis:
        if network.clock.peek() == np.inf and end_ns > network.clock.now_ns:
            return "stalled"  # a sender that is cut off would still be trying
        if any(_is_cut_off(station, network, end_ns) for station in stations):
            return "cut off"
        if self._has_returned():
            return "cycling"
        rounds = self._round_starts
        is_level = len(rounds) >= 8 and self._first_near() < rounds[len(rounds) // 2]
        return "creeping" if is_level else "unsettled"

    def _first_near(self) -> int:
        rates = np.array(self._rates)
        far = np.flatnonzero(abs(rates - rates[-1]) > NEAR * rates[-1])
        return int(far[-1]) + 1 if len(far) else 0

    def _has_returned(self) -> bool:
        """Whether the powers came back to where they now are, twice, as no damped swing would."""
        away = np.array([abs(state - self._states[-1]).sum() for state in reversed(self._states)])
        is_back = away[1:] < RETURN * np.maximum.accumulate(away)[1:]
        return len(away) >= 5 and bool(is_back.sum() >= 2)


def _content(allocation: Allocation) -> tuple[bytes, bytes]:
    """Bytes are quicker to compare than arrays this small."""
    return allocation.user.tobytes(), allocation.power.tobytes()


def _is_cut_off(station: Station, network: Network, end_ns: int) -> bool:
    """From a peer: by an outage at the end, or by losses all through the run's second half."""
    for peer, heard_ns in station.heard_ns.items():
        ends = node_name(peer), node_name(station.index)
        is_lost = heard_ns < end_ns / 2 and network.last_loss_ns.get(ends, -1) >= heard_ns
        if is_lost or not network.topology.route(*ends, end_ns - 1):
            return True
    return False


FIRST_MARK = 8  # most runs converge sooner, and then never pay for a look at the whole state


class Cycle(NamedTuple):
    rounds: int
    duration_ns: int
    user_rates: Floats  # the mean over one period
    users_change: bool


class _Mark(NamedTuple):
    state: list[Hashable]
    changes: int
    user_changes: int
    sums: list[tuple[int, Floats]]


class CycleFinder:
    """Brent's method: compare each round with one mark, which moves ever more seldom.

    Call it only while nothing random lies ahead, for then the same state has the same future.
    """

    def __init__(self, progress: Progress, state: Callable[[], Iterator[Hashable]]) -> None:
        self._progress, self._state = progress, state
        self._mark: _Mark | None = None
        self._next_mark = FIRST_MARK
        self._rounds = 0
        self._over_rounds = 0 * progress.user_rates

    def after_round(self) -> Cycle | None:
        mark, progress = self._mark, self._progress
        self._rounds += 1
        self._over_rounds += progress.user_rates
        if mark is not None and self._is_back_at(mark):
            pairs = zip(mark.sums, self._sums(), strict=True)
            spans = [(now[0] - then[0], now[1] - then[1]) for then, now in pairs]
            mean = next(rates / length for length, rates in spans if length)
            return Cycle(spans[-1][0], spans[0][0], mean, mark.user_changes < progress.user_changes)
        if self._rounds == self._next_mark:
            state = list(self._state())
            self._mark = _Mark(state, progress.changes, progress.user_changes, self._sums())
            self._next_mark *= 2
        return None

    def _is_back_at(self, mark: _Mark) -> bool:
        """Piece by piece, since nearly every round differs in the first."""
        pieces = zip_longest(mark.state, self._state())
        return mark.changes < self._progress.changes and all(then == now for then, now in pieces)

    def _sums(self) -> list[tuple[int, Floats]]:
        """Of rates: over time, else over hops, else over rounds, as a lone station has no hops."""
        tallies = self._progress.air.over_time, self._progress.air.over_hops
        over_rounds = self._rounds, self._over_rounds.copy()
        return [*((tally.length, tally.rates.copy()) for tally in tallies), over_rounds]

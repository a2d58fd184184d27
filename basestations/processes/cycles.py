"""Proves that a run will never settle, by finding the same whole state twice."""

from collections.abc import Callable, Hashable
from typing import NamedTuple

from basestations.processes.air import Air
from basestations.radio.arrays import Floats


class Cycle(NamedTuple):
    rounds: int
    duration_ns: int
    cell_rates: Floats  # the mean over one period


class _Mark(NamedTuple):
    powers: bytes
    state: Hashable
    changes: int
    time_ns: int
    rate_over_time: Floats


class CycleFinder:
    """Brent's method: compare each round with one mark, which moves ever more seldom.

    Call it only while nothing random lies ahead, for then the same state has the same future.
    """

    def __init__(self, air: Air, state: Callable[[], Hashable]) -> None:
        self._air = air
        self._state = state
        self._mark: _Mark | None = None
        self._patience = 1
        self._rounds = 0
        self._rate_over_rounds = 0 * air.tally.rate

    def after_round(self, now_ns: int) -> Cycle | None:
        air, mark = self._air, self._mark
        self._rounds += 1
        self._rate_over_rounds += air.score().rate
        powers = air.power.tobytes()
        has_returned = mark is not None and mark.powers == powers and mark.changes < air.changes
        if mark is not None and has_returned and mark.state == self._state():
            if duration := now_ns - mark.time_ns:
                rates = (air.tally.rate - mark.rate_over_time) / duration
            else:
                rates = self._rate_over_rounds / self._rounds
            return Cycle(self._rounds, duration, rates)
        if self._rounds == self._patience:
            self._mark = _Mark(powers, self._state(), air.changes, now_ns, air.tally.rate.copy())
            self._patience, self._rounds = 2 * self._patience, 0
            self._rate_over_rounds[:] = 0
        return None

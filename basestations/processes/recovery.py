"""What each event cost, from the event until the network had settled again."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from basestations.air.air import Air
from basestations.air.stages.leakage import LeakageMeter
from basestations.arrays import Floats
from basestations.processes.setup import Setup


class Reading(NamedTuple):
    """The air's running totals."""

    weighted_rate: float
    broken: Floats


@dataclass
class Aftermath:
    settled_ns: int | None = None
    detected_ns: int | None = None
    lost_rate: float | None = None
    broken_ns: float | None = None  # None until its time is over


class Recoveries:
    """An event's time ends when the stations agree, or else at the first event after its end."""

    def __init__(self, setup: Setup, air: Air) -> None:
        self._events, self._air = {event.number: event for event in setup.events}, air
        self._times_ns = setup.event_times_ns
        self.found: dict[int, Aftermath] = defaultdict(Aftermath)
        self._open: dict[int, Reading] = {}  # at the start of each event whose time is not over

    def before_events(self, now_ns: int) -> None:
        self._air.advance(now_ns)
        for number in [one for one in self._open if self._end_ns(one) < now_ns]:
            self._close(number)
        for number, event in self._events.items():
            if event.at_ns == now_ns:
                self._open[number] = self._reading()

    def on_agreement(self, now_ns: int, changed_ns: int) -> None:
        air = self._air
        for number in [one for one in self._open if self._end_ns(one) <= now_ns]:
            air.advance(now_ns)
            recovery, at_ns = self.found[number], self._events[number].at_ns
            recovery.settled_ns, recovery.detected_ns = (
                max(changed_ns, self._end_ns(number)),
                now_ns,
            )
            had = self._reading().weighted_rate - self._open[number].weighted_rate
            lost = air.sum_rate(air.user_rates()) * (now_ns - at_ns) - had
            took_ns = recovery.settled_ns - at_ns
            is_rounding = not took_ns or abs(lost) < 1e-9 * had
            recovery.lost_rate = 0.0 if is_rounding else lost / took_ns
            self._close(number)

    def at_the_end(self) -> dict[int, Aftermath]:
        for number in list(self._open):
            self._close(number)
        return self.found

    def _end_ns(self, number: int) -> int:
        """When its node is back, or if it never is, when it went."""
        event = self._events[number]
        return int(event.back_ns) if event.back_ns in self._times_ns else event.at_ns

    def _reading(self) -> Reading:
        air, excess = self._air, self._air.result(LeakageMeter)
        assert excess is not None
        broken = excess.broken if air.over_time.length else 0 * excess.broken  # not those of hops
        return Reading(float(air.weighted(air.over_time).sum()), broken)

    def _close(self, number: int) -> None:
        broken = self._reading().broken - self._open.pop(number).broken
        self.found[number].broken_ns = broken.max()

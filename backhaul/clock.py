"""Simulated time: whole nanoseconds, with a fixed order for events at the same instant."""

from typing import Any, cast

from simpy.core import Environment, SimTime
from simpy.events import NORMAL, Event, Process, ProcessGenerator

SECOND = 1_000_000_000


def nanoseconds(seconds: float) -> int:
    return round(seconds * SECOND)


class Phase:
    """What comes first at one instant. Nodes add their index, so BS1 goes before BS2."""

    EVENT = 5
    ARRIVE = 10
    TIMER = 20
    PAUSE = 30  # where someone outside may look at what the nodes will decide on
    DECIDE = 1_000
    ACT = 1_000_000


_PASS = 10**7  # of priority: room for every phase
_HOP = 10**18  # and for every pass


def _raise_if_failed(process: Event) -> None:
    if not process.ok:
        raise cast(BaseException, process.value)


class Clock(Environment):
    """A SimPy environment whose events name their place among ties.

    A link with no latency takes one *hop*, a time too short for the clock to show. So zero is the
    limit of a short latency: the time is `now_ns` plus `hops` times next to nothing. Within a hop,
    events go through the phases in passes, and what an act causes at once waits for the next pass.
    """

    now_ns = 0
    hops = 0
    _place = 0  # the pass and phase of the event being processed
    _firing: tuple[int, int] | None = None  # the priority and the delay of the event being fired

    def fire(self, event: Event, phase: int, delay_ns: int = 0, hops: int = 0) -> Event:
        """Schedule `event` after `delay_ns` and `hops`, on top of the hops made so far."""
        if delay_ns == hops == 0:
            passes, present = divmod(self._place, _PASS)
            phase += (passes + 1 if phase < Phase.ACT <= present else passes) * _PASS
        priority = phase + (self.hops + hops) * _HOP
        self._firing = priority, delay_ns
        event.callbacks.insert(0, self._enter)
        return event.succeed((self.now_ns + delay_ns, *divmod(priority, _HOP)))

    def schedule(self, event: Event, priority: Any = NORMAL, delay: SimTime = 0) -> None:
        """`Event.succeed` takes no priority and no delay, so those of `fire` are put in here."""
        firing, self._firing = self._firing or (priority, delay), None
        super().schedule(event, *firing)

    def _enter(self, event: Event) -> None:
        self.now_ns, self.hops, self._place = cast(tuple[int, int, int], event.value)

    def launch(self, steps: ProcessGenerator) -> Process:
        """A process whose error is raised as it is. SimPy's copy fails for some kinds of error."""
        process = self.process(steps)
        process.callbacks.append(_raise_if_failed)
        return process

    def alarm(self, time_ns: int, phase: int) -> Event:
        """An event at the absolute time `time_ns`, before any hop of that instant."""
        hops = 0 if time_ns == self.now_ns else -self.hops
        return self.fire(Event(self), phase, time_ns - self.now_ns, hops)

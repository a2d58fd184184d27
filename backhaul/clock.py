"""Simulated time: whole nanoseconds, with a fixed order for events at the same instant."""

from collections.abc import Callable

import simpy
from simpy.events import EventPriority

SECOND = 1_000_000_000


def nanoseconds(seconds: float) -> int:
    return round(seconds * SECOND)


class Phase:
    """What comes first at one instant. Nodes add their index, so BS1 goes before BS2."""

    ARRIVE = 10
    TIMER = 20
    DECIDE = 1_000
    ACT = 1_000_000


_PASS = 10_000_000  # of priority: room for every phase


class Clock(simpy.Environment):
    """A SimPy environment whose events name their place among ties.

    An instant goes through the phases in passes. What an act causes with no delay waits for the
    next pass, so that no latency gives the same run as a very short one.
    """

    now_ns = 0
    _priority = 0  # of the event being processed

    def step(self) -> None:
        if self._queue:
            now, self._priority, _, _ = self._queue[0]
            self.now_ns = int(now)
        simpy.Environment.step(self)

    def fire(self, event: simpy.Event, phase: int, delay_ns: int = 0) -> simpy.Event:
        # Event.succeed and Timeout do just this, but allow no priority.
        event._ok, event._value = True, None
        if delay_ns == 0:
            passes, present = divmod(self._priority, _PASS)
            phase += (passes + (phase < Phase.ACT <= present)) * _PASS
        self.schedule(event, EventPriority(phase), delay_ns)
        return event

    def call(
        self, delay_ns: int, phase: int, action: Callable[..., None], *arguments: object
    ) -> None:
        event = self.fire(simpy.Event(self), phase, delay_ns)
        event.callbacks.append(lambda _: action(*arguments))

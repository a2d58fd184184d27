"""The SimPy process round a protocol core: it waits, measures, computes, and then acts."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from backhaul.clock import Phase
from backhaul.network import Network
from backhaul.ports import NewestPort, ReliablePort
from basestations.air.air import Air
from basestations.arrays import Floats
from basestations.protocol.membership import Epoch
from basestations.protocol.messages import ANNOUNCEMENT, Announcement, Message
from basestations.protocol.scheme import Measurement
from basestations.protocol.settings import node_name
from basestations.protocol.station import Core, Station, Step

#: Called with each step that a node takes, and with None when only news came in.
Notify = Callable[["Node", Step | None], None]


class Node:
    """A node with no radio, as the controller is."""

    def __init__(self, core: Core, network: Network, notify: Notify, epoch: Epoch) -> None:
        self.core = core
        self._clock = network.clock
        self._notify = notify
        port = NewestPort if core.rules.schedule == "periodic" else ReliablePort
        self.port = port(network, node_name(core.index), self._deliver, epoch)
        self._inbox: list[Message] = []
        self._bell: simpy.Event | None = None
        self._alarm_ns: int | None = None
        self._computing: tuple[int, Step] | None = None
        self._process = self._clock.launch(self._run())

    def stop(self, successor: "Node | None" = None) -> None:
        """Without a successor, it has crashed."""
        self.port.close()
        self._process.interrupt()

    def fingerprint(self) -> Hashable:
        now = self._clock.now_ns
        computing = None
        if self._computing is not None:
            since, step = self._computing
            computing = now - since, tuple(m.fingerprint(now) for m in step.messages.values())
        inbox = tuple(message.fingerprint(now) for message in self._inbox)
        port = self.port.epoch, self.port.fingerprint()
        return self.core.fingerprint(now), port, inbox, computing

    def _run(self) -> ProcessGenerator:
        clock, core, busy_ns = self._clock, self.core, self.core.busy_ns
        due = core.due_ns(clock.now_ns)
        with suppress(simpy.Interrupt):  # from `stop`
            while True:
                yield self._sleep(due)
                now = clock.now_ns
                for message in self._inbox:
                    core.receive(now, message)
                self._inbox.clear()
                due = core.due_ns(now)
                if due != now:
                    self._notify(self, None)
                    continue
                if core.lag_hops:
                    yield clock.fire(clock.event(), Phase.DECIDE + core.index, 0, core.lag_hops)
                step = core.act(now, self.measure())
                step.knew = dict(core.newest)
                if busy_ns or clock.peek() == now:  # others of this instant measure first
                    self._computing = now, step
                    yield clock.fire(clock.event(), Phase.ACT + core.index, busy_ns)
                    self._computing = None
                self._carry_out(step)
                due = core.due_ns(clock.now_ns)

    def measure(self) -> Measurement | None:
        return None

    def _carry_out(self, step: Step) -> None:
        self._transmit(step)
        self._send(step)
        self._notify(self, step)

    def _transmit(self, step: Step) -> None:
        pass

    def _send(self, step: Step) -> None:
        for target, message in step.messages.items():
            self.port.send(node_name(target), message)

    # Messages go to a plain list and only ring a bell, so one that ties with a timer is kept.

    def _sleep(self, until_ns: int | None) -> simpy.Event:
        now = self._clock.now_ns
        if not self.core.heeds_messages and until_ns is not None:
            return self._clock.alarm(until_ns, Phase.DECIDE + self.core.index)
        bell = self._bell = simpy.Event(self._clock)
        if self._inbox or until_ns == now:
            self._ring()
        elif until_ns is not None and until_ns != self._alarm_ns:
            self._alarm_ns = until_ns
            self._clock.alarm(until_ns, Phase.TIMER).callbacks.append(self._ring)
        return bell

    def _deliver(self, message: Message) -> None:
        if self.core.heeds_messages:
            self._inbox.append(message)
            self._ring()
        elif self._computing is None:
            self.core.receive(self._clock.now_ns, message)
        else:  # as if from the inbox, once it is free
            self.core.receive(self._computing[0] + self.core.busy_ns, message)

    def _ring(self, _: object = None) -> None:
        if self._bell is not None:
            self._clock.fire(self._bell, Phase.DECIDE + self.core.index)
            self._bell = None


class StationNode(Node):
    core: Station

    def __init__(
        self, core: Station, network: Network, notify: Notify, epoch: Epoch, air: Air
    ) -> None:
        super().__init__(core, network, notify, epoch)
        self._air = air
        self._neighbours = np.array(core.scheme.site.neighbours, np.int64)
        self._told: dict[int, tuple[int, Floats]] = {}  # see `AnnouncingNode`

    def measure(self) -> Measurement:
        air, core, site = self._air, self.core, self.core.scheme.site
        seen = air.measure(core.index, None, self._told)
        site.now.renew(air.now_ns, air.heard_power(), seen.gain_from, self._neighbours)
        air.tell_demand(site)
        if core.lead_ns is not None:
            core.foreseen = air.measure(core.index, core.lead_ns, self._told)
        return seen

    def _transmit(self, step: Step) -> None:
        if step.allocation is not None:
            step.allocation = self.core.within_budget(step.allocation)
            self._air.transmit(self.core.index, step.allocation, self.core.scheme.limit)


@dataclass
class Lateness:
    """Of the announcements that have reached a station."""

    arrived: int = 0
    late: int = 0
    most_ns: int = 0


class AnnouncingNode(StationNode):
    """Under `protocol.announce`: powers are told first, and sent later."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._waiting: list[Step] = []  # by their starts
        self.lateness = Lateness()

    def stop(self, successor: Node | None = None) -> None:
        super().stop()
        if isinstance(successor, AnnouncingNode):  # what it has announced still holds
            successor._waiting, successor._told = self._waiting, self._told
            successor.lateness, self.core = self.lateness, successor.core
        else:
            self._waiting.clear()
            self._told.clear()

    def _deliver(self, message: Message) -> None:
        if (news := message.announcement) is not None:
            self._told.update({one: (news.start_ns, power) for one, power in news.powers.items()})
            lateness, late_ns = self.lateness, self._clock.now_ns - news.start_ns
            lateness.arrived, lateness.late = lateness.arrived + 1, lateness.late + (late_ns > 0)
            lateness.most_ns = max(lateness.most_ns, late_ns)
            self._at(max(news.start_ns, self._clock.now_ns), lambda: self._expect(news))
        if message.kind != ANNOUNCEMENT:
            super()._deliver(message)

    def _carry_out(self, step: Step) -> None:
        """A later decision replaces those that would start no sooner."""
        now_ns, waiting = self._clock.now_ns, self._waiting
        if step.send_ns > now_ns:
            self._at(step.send_ns, lambda: self._send(step) if self._process.is_alive else None)
        else:
            self._send(step)
        if step.allocation is not None:
            step.start_ns = max(step.start_ns, now_ns)
            while waiting and waiting[-1].start_ns >= step.start_ns:
                replaced = waiting.pop()
                # Orders that overtake an update which is being computed count in its place.
                step.is_update |= replaced.is_update and replaced.send_ns > now_ns
            waiting.append(step)
            self._at(step.start_ns, self._start)

    def _expect(self, news: Announcement) -> None:
        if self._told:  # or it has crashed since
            self._air.expect(self.core.index, news)

    def _start(self) -> None:
        while self._waiting and self._waiting[0].start_ns <= self._clock.now_ns:
            step = self._waiting.pop(0)
            self._transmit(step)
            self._notify(self, step)

    def _at(self, time_ns: int, action: Callable[[], None]) -> None:
        self._clock.alarm(time_ns, Phase.ACT + self.core.index).callbacks.append(lambda _: action())

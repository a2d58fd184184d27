"""In a run with events: keeps a node's roster, and starts its protocol over as that changes."""

import math
from collections.abc import Callable, Hashable

import simpy

from backhaul.clock import Phase
from backhaul.network import Network, Packet
from basestations.processes.node import Node
from basestations.processes.setup import Heartbeat
from basestations.protocol.membership import Membership
from basestations.protocol.messages import NO_REPORT, Message
from basestations.protocol.settings import CONTROLLER, node_index, node_name

ALIVE = "alive"  # a packet with nothing but its sender's roster


class FailureDetector:
    """It lasts for one life of its node. `start_over` makes the node's next process."""

    def __init__(
        self,
        node: Node,
        roster: Membership,
        network: Network,
        heartbeat: Heartbeat,
        start_over: Callable[[Node, Membership], Node],
    ) -> None:
        self.roster, self._network, self._heartbeat = roster, network, heartbeat
        #: Each peer that it has given up on, and when.
        self.given_up: list[tuple[int, int]] = []
        self._clock, self._start_over = network.clock, start_over
        network.notes_times = True
        self._name = node_name(node.core.index)
        self._contacts: set[int] = set()  # all that it has ever had to do with
        self._alarm: simpy.Event | None = None
        self._adopt(node)

    def renew(self) -> None:
        self.roster.renew(self._clock.now_ns)
        self._follow_roster()

    def crash(self) -> None:
        self._alarm = None

    def fingerprint(self) -> Hashable:
        now, sent_ns = self._clock.now_ns, self._network.last_sent_ns
        quiet = [now - sent_ns.get((self._name, node_name(one)), 0) for one in self._contacts]
        silences = [now - heard_ns for heard_ns in self._heard_ns.values()]
        return self.roster.epoch, tuple(self._contacts), tuple(quiet), tuple(silences)

    def _adopt(self, node: Node) -> None:
        self.node = node
        self._network.receivers[self._name] = self._receive
        self._contacts.update(node.core.contacts)
        # A station without its controller has nobody else to turn to.
        watches = self._heartbeat.give_up_ns < math.inf
        watched = [peer for peer in node.core.peers if watches and peer != CONTROLLER]
        self._heard_ns = dict.fromkeys(watched, self._clock.now_ns)
        if node.port.epoch:
            for contact in sorted(self._contacts):
                self._beat(contact)
        self._sleep()

    def _follow_roster(self) -> None:
        if self.roster.epoch != self.node.port.epoch:
            self._adopt(self._start_over(self.node, self.roster))

    def _receive(self, packet: Packet) -> None:
        sender, now = node_index(packet.source), self._clock.now_ns
        self._contacts.add(sender)
        if sender in self._heard_ns:
            self._heard_ns[sender] = now
        if packet.epoch != self.node.port.epoch:
            self.roster.merge(packet.epoch, now)
            self._follow_roster()
        if packet.epoch == self.node.port.epoch and packet.kind != ALIVE:
            self.node.port.receive(packet)

    def _beat(self, contact: int) -> None:
        now, epoch = self._clock.now_ns, self.node.port.epoch
        message = Message(ALIVE, self.node.core.index, NO_REPORT, 0, now)
        self._network.send(Packet(self._name, node_name(contact), 0, message, now, epoch))

    def _beat_due_ns(self, contact: int) -> int:
        sent_ns = self._network.last_sent_ns.get((self._name, node_name(contact)), 0)
        return sent_ns + self._heartbeat.beat_ns

    def _sleep(self) -> None:
        deadlines = [heard_ns + self._heartbeat.give_up_ns for heard_ns in self._heard_ns.values()]
        if times := [*deadlines, *map(self._beat_due_ns, self._contacts)]:
            self._alarm = self._clock.alarm(max(int(min(times)), self._clock.now_ns), Phase.TIMER)
            self._alarm.callbacks.append(self._wake)

    def _wake(self, alarm: simpy.Event) -> None:
        if alarm is not self._alarm:
            return
        now = self._clock.now_ns
        for peer, heard_ns in self._heard_ns.items():
            if now >= heard_ns + self._heartbeat.give_up_ns:
                self.roster.give_up_on(peer)
                self.given_up.append((peer, now))
        self._follow_roster()
        for contact in sorted(self._contacts):
            if now >= self._beat_due_ns(contact):
                self._beat(contact)
        self._sleep()

"""In a run with events: a node sends signs of life, and starts over as the membership changes."""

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

ALIVE = "alive"  # a packet with nothing but its sender's membership


class FailureDetector:
    """It lasts for one life of its node. `start_over` makes the node's next process."""

    def __init__(
        self,
        node: Node,
        membership: Membership,
        network: Network,
        heartbeat: Heartbeat,
        start_over: Callable[[Node, Membership], Node],
        given_up: list[tuple[int, int]],
    ) -> None:
        self.membership, self._network, self._heartbeat = membership, network, heartbeat
        self._given_up = given_up  # the whole run's record
        self._clock, self._start_over = network.clock, start_over
        network.notes_times = True
        self._name = node_name(node.core.index)
        self._contacts: set[int] = set()  # all that it has ever had to do with
        self._alarm: simpy.Event | None = None
        self._adopt(node)

    def renew(self) -> None:
        self.membership.renew(self._clock.now_ns)
        self._follow_membership()

    def crash(self) -> None:
        self._alarm = None

    def fingerprint(self) -> Hashable:
        now, sent_ns = self._clock.now_ns, self._network.last_sent_ns
        quiet = [now - sent_ns.get((self._name, node_name(one)), 0) for one in self._contacts]
        silences = [now - heard_ns for heard_ns in self._heard_ns.values()]
        return self.membership.epoch, tuple(self._contacts), tuple(quiet), tuple(silences)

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

    def _follow_membership(self) -> None:
        if self.membership.epoch != self.node.port.epoch:
            self._adopt(self._start_over(self.node, self.membership))

    def _receive(self, packet: Packet) -> None:
        sender, now = node_index(packet.source), self._clock.now_ns
        self._contacts.add(sender)
        if sender in self._heard_ns:
            self._heard_ns[sender] = now
        if packet.epoch != self.node.port.epoch:
            self.membership.merge(packet.epoch, now)
            self._follow_membership()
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
                self.membership.give_up_on(peer)
                self._given_up.append((now, peer))
        self._follow_membership()
        for contact in sorted(self._contacts):
            if now >= self._beat_due_ns(contact):
                self._beat(contact)
        self._sleep()

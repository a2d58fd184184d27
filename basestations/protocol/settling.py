"""A peer in a run that has an end: it stays put when it can, and detects convergence."""

import pickle
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from basestations.protocol.core import Step
from basestations.protocol.messages import Message, Report, close
from basestations.protocol.peer import Peer
from basestations.protocol.scheme import Allocation, Measurement
from basestations.radio.rates import IDLE, cell_rate

WAKE_UP = "wake-up"  # passed on by each station that learns of a change from it
WAKE_AFTER = 4  # times `fallback_after`, by when a peer that is only slow has mostly answered


class SettlingPeer(Peer):
    _seemed_done = False  # whether its last messages could end a peer's run
    _wake_ns: int | None = None  # when to wake the peers

    @property
    def converged(self) -> bool:
        return self._termination.converged

    def receive(self, now_ns: int, message: Message) -> None:
        if message.kind != WAKE_UP:
            super().receive(now_ns, message)
        elif message.last_change > self._termination.last_change:
            self._wake_ns = now_ns
            # Those that believed the run over were silent for good reason.
            self.heard_ns = dict.fromkeys(self.heard_ns, now_ns)
            self._termination.hear(message)

    def due_ns(self, now_ns: int) -> int | None:
        due = super().due_ns(now_ns)
        if self._wake_ns is None or (due is not None and due < self._wake_ns):
            return due
        return max(now_ns, self._wake_ns)

    def act(self, now_ns: int, seen: Measurement | None) -> Step:
        wake_ns, self._wake_ns = self._wake_ns, None
        if wake_ns is not None and wake_ns <= now_ns:
            call = self._header(WAKE_UP, now_ns - self.rules.delay_ns)
            return Step(messages=dict.fromkeys(self._goes_first, call), is_update=False)
        step = super().act(now_ns, seen)
        self._seemed_done = step.is_update and self._termination.is_quiet
        return step

    def fingerprint(self, now_ns: int) -> Hashable:
        termination = self._termination
        leads = tuple(wave - termination.wave for wave in termination.heard.values())
        try:
            memory: Hashable = pickle.dumps(object.__getstate__(self.scheme))
        except (pickle.PicklingError, TypeError, AttributeError):
            memory = object()  # equal to nothing: a memory that we cannot read proves no cycle
        return (
            super().fingerprint(now_ns),
            () if self.rules.schedule == "periodic" else leads,
            tuple(report.fingerprint() for report in self._reports.values()),
            tuple(now_ns - sent_ns for sent_ns in self._sent_ns.values()),
            tuple(frozenset(peers) for peers in (self._unchanged, self._lacking, self._missed)),
            memory,
            self._seemed_done,
            self._wake_ns and self._wake_ns - now_ns,
        )

    def _fall_back(self, now_ns: int, seen: Measurement) -> Step:
        """A peer that goes first may have stopped on our last word, and then must be woken."""
        self._termination.note_change()
        if self._seemed_done and any(self._goes_first[peer] for peer in self._missing()):
            self._wake_ns = now_ns + WAKE_AFTER * (self.rules.fallback_after_ns or 0)
        return super()._fall_back(now_ns, seen)

    def _respond(self, now_ns: int, seen: Measurement) -> int | None:
        wish, age_ns = self._decide(now_ns, seen, self.scheme.site.neighbours)
        # A wish that is held back still counts as a change: slow progress is not convergence.
        changes = not same_allocation(wish, self.allocation, self.rules.tolerance)
        if changes and self._is_let_move():
            self._move_to(wish)
        for neighbour, report in self._fresh_reports(seen).items():
            last = self._reports.get(neighbour)
            if last is None or not report.close_to(last, self.rules.tolerance):
                self._reports[neighbour], changes = report, True
        if changes or self.scheme.busy or self._fallen_back:
            self._termination.note_change()
        return age_ns

    def _move_to(self, allocation: Allocation) -> None:
        self.allocation = allocation


class HoldingPeer(SettlingPeer):
    """`protocol.max_switches`: a subcarrier whose user has changed so often keeps the one it has.

    Falling silent and coming back counts as a change too, since that is a jump in what the
    neighbours must protect. For that reason a held user is reported even while it has no power.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        subcarriers = self.scheme.site.subcarriers
        self._switches = np.zeros(subcarriers, int)
        self._user = np.full(subcarriers, IDLE)  # the last that each subcarrier had
        self._was_on = np.zeros(subcarriers, bool)
        self.held = np.zeros(subcarriers, bool)

    def best_response(self, seen: Measurement, reports: Mapping[int, Report]) -> Allocation:
        """To a measurement with no gain to the other users of a held subcarrier."""
        gain_from = seen.gain_from.copy()
        gain_from[self.index] *= ~self.held | (np.arange(len(seen.gain))[:, None] == self._user)
        narrowed = Measurement(gain_from[self.index], gain_from, seen.interference)
        return self._transmittable(self._enforced(super().best_response(narrowed, reports)), seen)

    def reported(self) -> Allocation:
        return self.allocation if self._fallen_back else self._enforced(self.allocation)

    def forgone_rate(self, seen: Measurement, reports: Mapping[int, Report]) -> float:
        """What its own rate would gain by one free best response. Ask only after the run."""
        free, held = (
            cell_rate(seen.gain, seen.interference, *allocation, self.scheme.site.weights)
            for allocation in (super().best_response(seen, reports), self.allocation)
        )
        return max(free - held, 0.0)

    def fingerprint(self, now_ns: int) -> Hashable:
        arrays = self._switches, self._user, self._was_on, self.held
        return super().fingerprint(now_ns), tuple(array.tobytes() for array in arrays)

    def _enforced(self, allocation: Allocation) -> Allocation:
        """With each held subcarrier's own user, also for a scheme that does not go by gains."""
        return Allocation(np.where(self.held, self._user, allocation.user), allocation.power)

    def _move_to(self, allocation: Allocation) -> None:
        self.allocation, most = allocation, self.rules.max_switches or 0
        user, is_on = allocation.user, allocation.user != IDLE
        switches = is_on & (self._user != IDLE) & ((user != self._user) | ~self._was_on)
        self._switches = np.minimum(self._switches + switches, most)
        self._user, self._was_on = np.where(is_on, user, self._user), is_on
        self.held = (self._switches == most) & (self._user != IDLE)


def same_allocation(first: Allocation, second: Allocation, tolerance: float) -> bool:
    same_users = first.user.tobytes() == second.user.tobytes()
    return same_users and close(first.power, second.power, tolerance)

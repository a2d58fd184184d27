"""A station among equals: it updates on its schedule, and reports to its neighbours."""

import pickle
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from basestations.protocol import messages
from basestations.protocol.messages import NEVER, NO_REPORT, UNCHANGED, Message, Report, Reports
from basestations.protocol.scheme import Allocation, Measurement, Scheme, same_allocation
from basestations.protocol.schemes import NEVER_ALTER_REPORTS
from basestations.protocol.station import Station, Step, Timer
from basestations.protocol.termination import Termination
from basestations.radio.rates import IDLE, cell_rate

WAKE_UP = "wake-up"  # passed on by each station that learns of a change from it
WAKE_AFTER = 4  # times `fallback_after`, by when a peer that is only slow has mostly answered


class Peer(Station):
    """For a run that tracks: every update goes on the air and is reported."""

    def __init__(
        self,
        scheme: Scheme,
        timer: Timer,
        turns: Mapping[int, int],
        diameter: int,
        rng: Callable[[], np.random.Generator],
    ) -> None:
        """`turns` gives each peer's place in a round, which counts under `turns` alone."""
        super().__init__(scheme, timer, turns)
        self._turn = scheme.site.turn if self.rules.schedule == "turns" else 0
        self._goes_first = {peer: turn < self._turn for peer, turn in turns.items()}
        self._termination = Termination(turns, diameter)
        self._rng = rng() if self.rules.update_probability < 1 else None
        self._copies = self.rules.report_bits is not None or type(scheme) not in NEVER_ALTER_REPORTS
        self._reports: dict[int, Report] = {}  # the latest for each neighbour
        self._sent_ns: dict[int, int] = {}  # when each was measured, as it was last sent
        self._unchanged: set[int] = set()  # neighbours for whom the scheme has nothing new
        self._lacking: set[int] = set()  # neighbours that have missed our latest report
        self._missed: set[int] = set()  # and those whose latest we have missed

    def take_over(self, old: Station, now_ns: int) -> None:
        """It sends each standing report again, since the last copy may have been under way."""
        super().take_over(old, now_ns)
        assert isinstance(old, Peer)
        self._termination.note_change()
        neighbours = self.scheme.site.neighbours
        if not self.scheme.starts_over:
            self.newest = {one: old.newest[one] for one in neighbours if one in old.newest}
        if self.scheme is old.scheme:
            self._reports, self._sent_ns, self._lacking = old._reports, old._sent_ns, {*neighbours}

    def receive(self, now_ns: int, message: Message) -> None:
        """Word that an unknown report stands counts as lost, so waves prove what they always do."""
        sender = message.sender
        if message.asks_again:
            self._lacking.add(sender)
        if message.kind == UNCHANGED:
            held, self.heard_ns[sender] = self.newest.get(sender), now_ns
            if message.measured_ns == NEVER:  # what we hold is from before its restart
                self.newest.pop(sender, None)
            elif held is None or held.measured_ns != message.measured_ns:
                self._missed.add(sender)
                return
        else:
            Station.receive(self, now_ns, message)
        self._missed.discard(sender)
        self._termination.hear(message)

    def act(self, now_ns: int, seen: Measurement | None) -> Step:
        before, step, rules = self.allocation.power, super().act(now_ns, seen), self.rules
        if not rules.announce_ns:
            return step
        step.start_ns = start_ns = now_ns + rules.compute_ns + rules.announce_ns
        if not np.array_equal(before, self.allocation.power):
            for neighbour in self.scheme.site.neighbours:
                header = self._header(messages.ANNOUNCEMENT, now_ns)
                message = step.messages.setdefault(neighbour, header)
                message.announce(start_ns, {self.index: self.allocation.power}, rules.report_bits)
        return step

    def _missing(self) -> list[int]:
        """Peers yet to be heard: in this round if they go first, else in the last one."""
        wave, heard = self._termination.wave, self._termination.heard
        return [peer for peer, first in self._goes_first.items() if heard[peer] < wave + first]

    def _has_turn(self) -> bool:
        return not self._missing() and not self.converged

    def _awaited(self) -> Iterable[int]:
        return self.scheme.site.neighbours if self.rules.schedule == "periodic" else self._missing()

    def _update(self, now_ns: int, seen: Measurement) -> Step:
        self._rest(now_ns)
        wish, age_ns = self._decide(now_ns, seen, self.scheme.site.neighbours)
        self._respond(wish, seen)
        self._termination.note_update()
        return Step(self.allocation, self._messages(now_ns), age_ns)

    def _respond(self, wish: Allocation, seen: Measurement) -> None:
        """Renew the allocation and the reports."""
        if self._is_let_move():
            self.allocation = wish
        self._reports.update(self._fresh_reports(seen))

    def _is_let_move(self) -> bool:
        return self._rng is None or self._rng.random() < self.rules.update_probability

    def _fresh_reports(self, seen: Measurement) -> dict[int, Report]:
        scheme, seen, allocation, reports = self.scheme, self.foreseen or seen, self.reported(), {}
        scheme.before_reports(seen, allocation)
        self._unchanged.clear()
        for neighbour in scheme.site.neighbours:
            report = scheme.report(seen, allocation, neighbour)
            if report is None:
                self._unchanged.add(neighbour)
            else:
                reports[neighbour] = self._as_sent(report) if self._copies else report
        return reports

    def _messages(self, now_ns: int) -> dict[int, Message]:
        """One for each peer, unless there is no news for it and it awaits none."""
        waves = self._termination.wave, self._termination.last_change
        measured_ns, users = now_ns - self.rules.delay_ns, self.reported().user
        outbox, bits = {}, self.rules.report_bits
        for peer in self._goes_first:
            if peer not in self._unchanged:
                self._sent_ns[peer] = measured_ns
            elif peer not in self._lacking or peer not in self._reports:
                if self.heeds_messages:
                    outbox[peer] = self._header(UNCHANGED, self._sent_ns.get(peer, NEVER))
                continue
            report = self._reports.get(peer, NO_REPORT)
            kind = "report" if report.values or report.exact else "token"
            size, sent_ns = messages.HEADER_BYTES + report.size(bits), self._sent_ns[peer]
            outbox[peer] = Message(kind, self.index, report, size, sent_ns, *waves, users)
        self._lacking.clear()
        for peer in self._missed:
            outbox[peer].asks_again = True
        return outbox

    def _header(self, kind: str, measured_ns: int) -> Message:
        waves = self._termination.wave, self._termination.last_change
        return Message(kind, self.index, NO_REPORT, messages.HEADER_BYTES, measured_ns, *waves)


class Loner(Peer):
    """With nothing to say and no end to detect, it has no peers, and goes by the clock."""

    @property
    def contacts(self) -> tuple[int, ...]:
        return self.scheme.site.neighbours if self.rules.announce_ns else ()

    @property
    def lag_hops(self) -> int:
        return self._turn


class SettlingPeer(Peer):
    """For a run that has an end: it stays put when it can, and detects convergence."""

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

    def _respond(self, wish: Allocation, seen: Measurement) -> None:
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

    def best_response(self, seen: Measurement, reports: Reports) -> Allocation:
        """To a measurement with no gain to the other users of a held subcarrier."""
        gain_from = seen.gain_from.copy()
        gain_from[self.index] *= ~self.held | (np.arange(len(seen.gain))[:, None] == self._user)
        narrowed = Measurement(gain_from[self.index], gain_from, seen.interference)
        return self._transmittable(self._enforced(super().best_response(narrowed, reports)), seen)

    def reported(self) -> Allocation:
        return self.allocation if self._fallen_back else self._enforced(self.allocation)

    def forgone_rate(self, seen: Measurement, reports: Reports) -> float:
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

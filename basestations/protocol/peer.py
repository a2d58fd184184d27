"""A station among equals: it updates on its schedule, and reports to its neighbours."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from basestations.protocol.core import Step, Timer
from basestations.protocol.messages import (
    ANNOUNCEMENT,
    MESSAGE_HEADER_BYTES,
    NEVER,
    NO_REPORT,
    UNCHANGED,
    Message,
    Report,
)
from basestations.protocol.scheme import Measurement, Scheme
from basestations.protocol.station import Station
from basestations.protocol.termination import Termination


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
        # Our own schemes never change what they have reported, so only quantising needs a copy.
        is_ours = type(scheme).__module__.startswith(f"{__package__}.")
        self._copies = self.rules.report_bits is not None or not is_ours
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
        if self._missed:
            self._missed.discard(sender)
        self._termination.hear(message)

    def act(self, now_ns: int, seen: Measurement | None) -> Step:
        before, step, rules = self.allocation.power, super().act(now_ns, seen), self.rules
        if not rules.announce_ns:
            return step
        step.start_ns = start_ns = now_ns + rules.compute_ns + rules.announce_ns
        if not np.array_equal(before, self.allocation.power):
            for neighbour in self.scheme.site.neighbours:
                message = step.messages.setdefault(neighbour, self._header(ANNOUNCEMENT, now_ns))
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
        age_ns = self._respond(now_ns, seen)
        self._termination.note_update()
        return Step(self.allocation, self._messages(now_ns), age_ns)

    def _respond(self, now_ns: int, seen: Measurement) -> int | None:
        """Renew the allocation and the reports, and return the age of those that were used."""
        wish, age_ns = self._decide(now_ns, seen, self.scheme.site.neighbours)
        if self._is_let_move():
            self.allocation = wish
        self._reports.update(self._fresh_reports(seen))
        return age_ns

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
        messages, bits = {}, self.rules.report_bits
        for peer in self._goes_first:
            if peer not in self._unchanged:
                self._sent_ns[peer] = measured_ns
            elif peer not in self._lacking or peer not in self._reports:
                if self.heeds_messages:
                    messages[peer] = self._header(UNCHANGED, self._sent_ns.get(peer, NEVER))
                continue
            report = self._reports.get(peer, NO_REPORT)
            kind = "report" if report.values or report.exact else "token"
            size, sent_ns = MESSAGE_HEADER_BYTES + report.size(bits), self._sent_ns[peer]
            messages[peer] = Message(kind, self.index, report, size, sent_ns, *waves, users)
        self._lacking.clear()
        for peer in self._missed:
            messages[peer].asks_again = True
        return messages

    def _header(self, kind: str, measured_ns: int) -> Message:
        waves = self._termination.wave, self._termination.last_change
        return Message(kind, self.index, NO_REPORT, MESSAGE_HEADER_BYTES, measured_ns, *waves)


class Loner(Peer):
    """With nothing to say and no end to detect, it has no peers, and goes by the clock."""

    @property
    def contacts(self) -> tuple[int, ...]:
        return self.scheme.site.neighbours if self.rules.announce_ns else ()

    @property
    def lag_hops(self) -> int:
        return self._turn

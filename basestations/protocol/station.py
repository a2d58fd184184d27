"""A node's state machine, which takes messages and times and returns steps; and a station's."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from basestations.protocol.messages import Message, Report, Reports, can_quantise
from basestations.protocol.scheme import Allocation, Measurement, Scheme, prepare_for_air, silence
from basestations.protocol.schemes.water_filling import fill_own_band, fill_whole_band
from basestations.protocol.settings import Rules, Site


class Timer(NamedTuple):
    """When a node updates under `periodic`."""

    period_ns: int
    offset_ns: int = 0

    def next_tick(self, earliest_ns: int) -> int:
        return max(self.offset_ns, earliest_ns + (self.offset_ns - earliest_ns) % self.period_ns)


@dataclass(slots=True)
class Step:
    """What a node does once its compute time is over."""

    allocation: Allocation | None = None  # None: the air stays as it is
    messages: dict[int, Message] = field(default_factory=dict)
    age_ns: int | None = None  # of the oldest report that the decision used
    is_update: bool = True  # whether it counts towards a round
    start_ns: int = 0  # under `protocol.announce`, when the allocation goes on the air
    send_ns: int = 0  # and when the messages leave, if not at once
    knew: dict[int, Message] = field(default_factory=dict)  # for the record: each peer's newest


class Core:
    """Holds each peer's newest message, and says when the node wants to act."""

    #: False if only its timer ever makes it act or changes its belief, and never a message.
    heeds_messages = True

    def __init__(self, index: int, rules: Rules, peers: Iterable[int]) -> None:
        self.index = index
        self.rules = rules
        self.peers = tuple(peers)  # those that it waits for
        self.newest: dict[int, Message] = {}

    @property
    def contacts(self) -> tuple[int, ...]:
        """Those that it sends to."""
        return self.peers

    @property
    def lag_hops(self) -> int:
        """By how many hops it lets others that are due at the same instant go first."""
        return 0

    @property
    def busy_ns(self) -> int:
        """For how long it heeds nothing after each `act`, before the step is carried out."""
        return self.rules.compute_ns

    def receive(self, now_ns: int, message: Message) -> None:
        self.newest[message.sender] = message

    def due_ns(self, now_ns: int) -> int | None:
        """When to call `act`, unless a message comes first; None to wait for one."""
        raise NotImplementedError

    def act(self, now_ns: int, seen: Measurement | None) -> Step:
        """Decide, given a station's measurement; the controller has none."""
        raise NotImplementedError

    def fingerprint(self, now_ns: int) -> Hashable:
        """All that steers the node's future allocations, with times counted from now."""
        due = self.due_ns(now_ns)
        held = tuple(self.newest[sender].fingerprint(now_ns) for sender in sorted(self.newest))
        return held, None if due is None else due - now_ns


class RefusedAllocation(ValueError):
    """A scheme asked for what no transmitter could send."""


class Station(Core):
    def __init__(self, scheme: Scheme, timer: Timer, peers: Iterable[int]) -> None:
        super().__init__(scheme.site.index, scheme.site.rules, peers)
        self.scheme = scheme
        self.allocation = silence(scheme.site.subcarriers)
        self._fallen_back = False
        self._timer = timer
        self.boot(0)
        #: How old reports have been when it used them, which it expects of its own too.
        self.lead_ns: int | None = None
        #: What it predicts for then, if it does.
        self.foreseen: Measurement | None = None
        #: The names of reported values that `backhaul.report_bits` would refuse.
        self.unfit_values: set[str] = set()
        #: The greatest budget that it has had, and whether its scheme still goes by an old one.
        self.most_power, self.overspends = scheme.site.power, False
        self._now = scheme.site.now
        self.heeds_messages = not (self.rules.tracks and self.rules.schedule == "periodic")

    @property
    def converged(self) -> bool:
        """Whether the station knows that it will not have to change again."""
        return False

    def start(self, seen: Measurement) -> Allocation:
        """The allocation to begin with, if not silence, given a measurement of the silent air."""
        fill = fill_whole_band if self.rules.start == "full" else fill_own_band
        self.allocation = self._transmittable(fill(self.scheme.site, seen), seen)
        return self.allocation

    def boot(self, now_ns: int) -> None:
        """Begin at this time. Nothing is measured before the delay has passed."""
        self.heard_ns = dict.fromkeys(self.peers, now_ns)
        self._not_before_ns = self._decided_ns = now_ns + self.rules.delay_ns

    def take_over(self, old: "Station", now_ns: int) -> None:
        """Keep all that the station knew, but for the protocol's counters."""
        self.boot(now_ns)
        self._not_before_ns, self._decided_ns = old._not_before_ns, old._decided_ns
        self.allocation, self.lead_ns, self.most_power = old.allocation, old.lead_ns, old.most_power
        self.unfit_values = old.unfit_values

    def change(self, settings: Site) -> None:
        """Its scheme keeps its memory, and finds the new settings in its `site`."""
        scheme = self.scheme
        scheme.site = replace(scheme.site, power=settings.power, limit=settings.limit)
        scheme.site.weights[:], scheme.limit = settings.weights, settings.limit
        self.most_power = max(self.most_power, settings.power)
        self.allocation = self.within_budget(self.allocation)

    def within_budget(self, allocation: Allocation) -> Allocation:
        """What was decided for a greater budget is turned down, as an amplifier would."""
        budget = self.scheme.site.power
        if budget == self.most_power or (total := allocation.power.sum()) <= budget * (1 + 1e-9):
            return allocation
        user, power = allocation.user.copy(), allocation.power * (budget / total)
        prepare_for_air(user, power, len(self.scheme.site.weights), budget)
        return Allocation(user, power)

    def receive(self, now_ns: int, message: Message) -> None:
        self.newest[message.sender], self.heard_ns[message.sender] = message, now_ns

    def due_ns(self, now_ns: int) -> int | None:
        earliest = max(now_ns, self._not_before_ns)
        if self.rules.schedule == "periodic":
            return self._timer.next_tick(earliest)
        if self._has_turn():
            return earliest
        deadline = None if self._fallen_back else self._patience_ns()
        return None if deadline is None else max(now_ns, deadline)

    def act(self, now_ns: int, seen: Measurement | None) -> Step:
        assert seen is not None
        if self.rules.schedule == "periodic":
            deadline = self._patience_ns()
            self._fallen_back = deadline is not None and now_ns >= deadline
            return self._update(now_ns, seen)
        self._fallen_back = not self._has_turn()
        return self._fall_back(now_ns, seen) if self._fallen_back else self._update(now_ns, seen)

    def fingerprint(self, now_ns: int) -> Hashable:
        silences = tuple(now_ns - heard for heard in self.heard_ns.values())
        allocation = tuple(array.tobytes() for array in self.allocation)
        waits = now_ns - self._decided_ns, max(self._not_before_ns - now_ns, 0)
        return super().fingerprint(now_ns), silences, allocation, waits, self._fallen_back

    def held_reports(self, now_ns: int, senders: Iterable[int]) -> dict[int, Report]:
        """The newest of each sender. Their ages go into `site.now`."""
        reports, ages_ns = {}, {}
        for sender in senders:
            if (message := self.newest.get(sender)) is not None:
                reports[sender] = message.report
                if message.kind != "token":
                    ages_ns[sender] = now_ns - message.measured_ns
        self._now.ages_ns = ages_ns
        if self.rules.listens:
            self._now.listen(self.scheme.site.noise)
            for idle in self._now.idle:
                if reports.get(idle):
                    reports[idle] = self.scheme.idle_report(reports[idle])
        return reports

    def best_response(self, seen: Measurement, reports: Reports) -> Allocation:
        return self._transmittable(self.scheme.decide(seen, reports, self.allocation), seen)

    def reported(self) -> Allocation:
        """The allocation that reports are about. With nothing to send, a station is silent."""
        return self.allocation if self._now.has_data else silence(len(self.allocation.user))

    def _as_sent(self, report: Report) -> Report:
        if not (isinstance(report, Report) and isinstance(report.values, Mapping)):
            mend = 'return Report({"name": array}), or None'
            raise TypeError(f"{type(self.scheme).__name__}.report: {mend}")
        sent = report.as_sent(self.rules.report_bits)
        self.unfit_values.update(name for name, one in sent.values.items() if not can_quantise(one))
        return sent

    def _update(self, now_ns: int, seen: Measurement) -> Step:
        raise NotImplementedError

    def _has_turn(self) -> bool:
        """Whether, off `periodic`, all messages that the next update waits for have come."""
        raise NotImplementedError

    def _rest(self, now_ns: int) -> None:
        """Bar a second update at this tick or slot, so that time passes even with no latency."""
        if self.rules.schedule == "periodic":
            self._not_before_ns = now_ns + 1
        elif self.rules.slot_ns is not None:
            self._not_before_ns = Timer(self.rules.slot_ns).next_tick(now_ns + 1)

    def _awaited(self) -> Iterable[int]:
        """The peers whose silence holds the station up."""
        return self.heard_ns

    def _patience_ns(self) -> int | None:
        """When the station gives up on a silent peer, if it ever does."""
        wait = self.rules.fallback_after_ns
        if wait is None or not self.scheme.cooperates or self.converged:
            return None
        return min((self.heard_ns[peer] + wait for peer in self._awaited()), default=None)

    def _fall_back(self, now_ns: int, seen: Measurement) -> Step:
        self.allocation = self._own_band(seen)
        return Step(self.allocation, is_update=False)

    def _own_band(self, seen: Measurement) -> Allocation:
        return self._transmittable(fill_own_band(self.scheme.site, seen), seen)

    def _decide(
        self, now_ns: int, seen: Measurement, senders: Iterable[int]
    ) -> tuple[Allocation, int | None]:
        """What the scheme would put on the air, and the age of the oldest report that it used."""
        if self._fallen_back:
            self._now.ages_ns = {}
            return self._own_band(seen), None
        reports = self.held_reports(now_ns, senders)
        age_ns = max(self._now.ages_ns.values(), default=None)
        if self.rules.predicts and age_ns is not None:
            self.lead_ns = (7 * (age_ns if self.lead_ns is None else self.lead_ns) + age_ns) // 8
        self._now.interval_ns, self._now.age_ns = now_ns - self._decided_ns, age_ns or 0
        self._decided_ns = now_ns
        return self.best_response(seen, reports), age_ns

    def _transmittable(self, allocation: Allocation, seen: Measurement) -> Allocation:
        """Refuse what no transmitter could send, so that no scheme scores by a slip."""
        site, users, name = self.scheme.site, len(seen.gain), type(self.scheme).__name__
        if not (hasattr(allocation, "user") and hasattr(allocation, "power")):
            mend = "return Allocation(user, power), with one entry a subcarrier in each"
            raise RefusedAllocation(f"{name}.decide gave {type(allocation).__name__}; {mend}")
        user, power = np.asarray(allocation.user), np.array(allocation.power, dtype=float)
        if user.shape == power.shape == (site.subcarriers,) and user.dtype.kind in "iu":
            user = user.astype(np.int64)
            powers_valid, users_valid = prepare_for_air(user, power, users, self.most_power)
            if not powers_valid:
                fault = f"powers of 0 or more that sum to at most {site.power:g} W"
            elif not users_valid:
                fault = f"a user from 0 to {users - 1} wherever there is power"
            else:
                sendable = self.within_budget(Allocation(user, power))
                self.overspends = sendable.power is not power
                return sendable
        else:
            fault = f"{site.subcarriers} whole user numbers and as many powers"
        raise RefusedAllocation(f"{name}.decide: the allocation needs {fault}")

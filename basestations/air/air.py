"""The air keeps the score, from the true channel and the powers that are really sent."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from backhaul.clock import Clock
from basestations.air import slots
from basestations.air.signals import HOPS, NS, Totals, no_knowledge, silent_air
from basestations.air.stages import Result, Stage
from basestations.air.stages.announcements import Told, with_announced
from basestations.air.stages.csi import measure, outsiders_as_noise
from basestations.air.stages.leakage import Leak, LeakageMeter
from basestations.arrays import Floats, Ints, read_only
from basestations.protocol.messages import Announcement, Message
from basestations.protocol.scheme import Allocation, Measurement, silence
from basestations.protocol.settings import Limit, Site
from basestations.radio.channel import Channel
from basestations.radio.rates import IDLE, rates_of

_FOR_EVER = 2**100  # ns: the one slot of a still channel


class Air:
    """Time moves only when someone measures or transmits, so the air needs no process."""

    def __init__(
        self,
        clock: Clock,
        channel: Channel,
        sites: Sequence[Site],
        protects: str | None,
        settings: slots.StageSettings,
        warmup_ns: int = 0,
        trace: bool = False,
    ) -> None:
        self._clock, self._warmup_ns, self._groups = clock, warmup_ns, settings.groups or {}
        self._weights = np.concatenate([site.weights for site in sites])
        self.cells, self._first = channel.cells, channel.first_users
        users = np.arange(len(self._weights))
        # Each station's users as the kernels number them, and last, the place of IDLE.
        self._numbers = [np.append(users[cell], IDLE) for cell in self.cells]
        #: With a trace: the starts of spans of time, and each cell's rate in each.
        self.timeline: list[tuple[Floats, Floats]] | None = [] if trace else None
        self.over_time = Totals(NS, np.zeros(len(users)), warmup_ns)
        #: Which decides the means if no nanosecond passes.
        self.over_hops = Totals(HOPS, np.zeros(len(users)), warmup_ns)

        most_sinr = np.inf if settings.adaptation is None else settings.adaptation.most_sinr
        subcarriers = sites[0].subcarriers
        self._signals = air = silent_air(len(sites), subcarriers, sites[0].noise, most_sinr)
        self._meter = LeakageMeter(sites, protects)
        self._stages = stages = slots.stages_of(settings, channel, air, self._weights, self._meter)
        self._known = no_knowledge(air, len(users), len(sites) if stages.announcements else 1)
        self._present: list[Stage[Any]] = [stage for stage in stages if stage is not None]
        self._allows_hops = all(stage.allows_hops for stage in self._present)
        self._settles_by_slot = any(stage.settles_by_slot for stage in self._present)
        #: [cell, subcarrier]: what is on the air. It changes in place.
        self.power = read_only(air.power)
        self.latest = [silence(subcarriers)] * len(sites)  # what each last transmitted
        self._delivered = np.zeros(len(users))  # the rates of the last slot that was judged

        self._slot_ns, self._blocks = channel.slot_ns or _FOR_EVER, channel.blocks()
        self.now_ns = self._hops = self._block_ns = self._block_end_ns = 0
        self._next_block()

    # What a station does

    def measure(
        self, station: int, lead_ns: int | None = None, told: Told | None = None
    ) -> Measurement:
        """With `lead_ns`, what it predicts for so long after its newest estimates.

        The interference counts on powers that it was `told` of, and which it cannot have heard yet.
        """
        self.advance(self._clock.now_ns)
        csi, heard = self._stages.csi, self.heard_power()
        if told:
            taken_ns = (self.now_ns // self._slot_ns - csi.delay) * self._slot_ns
            heard_ns = taken_ns if csi.delay else self.now_ns - 1
            heard = with_announced(heard, heard_ns, told, self._stages.traffic is not None)
        slot = self._slot()
        gain, noise = csi.gain(self._signals, slot, station, lead_ns), self._signals.noise
        seen = measure(gain, self.cells[station], heard, station, noise)
        if station in self._groups:
            return outsiders_as_noise(seen, self._groups[station], station, heard, noise)
        return seen

    def heard_power(self) -> Floats:
        """Of all stations, as it was when users took their newest measurements."""
        return self._stages.csi.heard_power(self._signals)

    def expect(self, station: int, news: Announcement) -> None:
        """From now on, it picks users and rates for powers that were announced to it."""
        if (announcements := self._stages.announcements) is not None:
            self.advance(self._clock.now_ns)
            heard_in = -(-news.start_ns // self._slot_ns) + max(self._stages.csi.delay, 1)
            announcements.trust(station, news.powers, heard_in - self.now_ns // self._slot_ns)
            self._signals.stale[station] = True

    def tell_demand(self, site: Site) -> None:
        """Renew a station's weights and queues, if those change as the slots go by.

        If no user has data, all count, so that powers are ready for the next file.
        """
        cell = self.cells[site.index]
        traffic, scheduler = self._stages.traffic, self._stages.scheduler
        if traffic or scheduler:  # in place, since a scheme may keep the array
            site.weights[:] = (scheduler.state.weight if scheduler else self._weights)[cell]
        if traffic:
            site.now.has_data = bool(traffic.state.has_data[site.index])
            site.now.queued_bits = traffic.state.bits[cell].copy()
            if site.now.has_data:
                site.weights[:] *= self._known.files[cell] > 0

    def transmit(self, station: int, allocation: Allocation, limit: Limit) -> None:
        self.advance(self._clock.now_ns)
        air, traffic, limits = self._signals, self._stages.traffic, self._meter.state
        self.latest[station] = allocation
        air.served[station] = self._numbers[station][allocation.user]
        air.power[station], air.stale[station] = allocation.power, True
        if traffic is not None:
            traffic.state.wanted[station] = allocation.power
            if not traffic.state.has_data[station]:
                air.power[station] = 0
        if limits is not None:
            limits.limit[station] = limit

    def note_update(self, station: int, knew: Mapping[int, Message]) -> None:
        """It has just transmitted, in answer to those messages."""
        if (meter := self._meter).wants_sample(station, self._clock.now_ns):
            gain, power = self._gain()[station], self._signals.power[station]
            for cell, message in knew.items():
                if message.kind == "report" and message.users is not None:
                    meter.sample(cell, station, gain, self._numbers[cell][message.users], power)

    # What befalls a station

    def set_weights(self, station: int, weights: Floats) -> None:
        self.advance(self._clock.now_ns)
        before = self._weights.copy()
        self._weights[self.cells[station]] = weights
        self.over_time.reweighed += (before - self._weights) * self.over_time.rates
        self._signals.stale[station] = True

    def forget(self, station: int) -> None:
        """All that it has learned. Its users' files stay queued."""
        for stage in self._present:
            stage.forget(self._known, station, self.cells[station])

    # Time

    def advance(self, end_ns: int) -> None:
        """Score the time up to `end_ns`, a block of slots at a time, and then its hops."""
        hops = self._clock.hops if end_ns == self._clock.now_ns else 0
        while self.now_ns < end_ns:
            slot, is_scored = self._slot(), self.now_ns >= self._warmup_ns
            stop_ns = min(end_ns, self._block_end_ns, end_ns if is_scored else self._warmup_ns)
            self._run(self.over_time, stop_ns, 0, is_scored)
            if self.timeline is not None or self._settles_by_slot:
                self._note_rates(slot, stop_ns)
            self.now_ns = stop_ns
            # A new slot begins before the hops of its first instant.
            self._hops = hops if stop_ns % self._slot_ns else 0
        if hops > self._hops and self._allows_hops and self._warmup_ns <= end_ns == self.now_ns:
            self._run(self.over_hops, end_ns, hops - self._hops, is_scored=True)
        self._hops = hops

    def _note_rates(self, slot: int, stop_ns: int) -> None:
        """Of the time just scored. A slot that has yet to settle has none."""
        end, rest_ns = divmod(stop_ns - self._block_ns, self._slot_ns)
        rates = self._signals.rates
        if rest_ns and self._signals.settled[0]:
            end += 1
        if end > slot:
            self._delivered = rates[end - 1].copy()
        if self.timeline is not None:
            starts = self._block_ns + np.arange(slot, end) * float(self._slot_ns)
            starts = starts if self._settles_by_slot else np.maximum(starts, self.now_ns)
            self.timeline.append((starts, self.cell_rates(rates[slot:end])))

    def _run(self, totals: Totals, end_ns: int, hops: int, is_scored: bool) -> None:
        self._slot()
        if is_scored:
            totals.length += end_ns - self.now_ns + hops
        state = self._signals, self._known, self._states, totals.rates
        times = float(self._slot_ns), self.now_ns - self._block_ns, end_ns - self._block_ns
        slots.run_slots(*state, *times, hops, is_scored)

    def _slot(self) -> int:
        """The present slot's place in its block."""
        if self.now_ns == self._block_end_ns:
            self._next_block()
        return (self.now_ns - self._block_ns) // self._slot_ns

    def _next_block(self) -> None:
        gains = read_only(next(self._blocks))
        rates = np.empty((len(gains), len(self._weights)))
        self._signals = self._signals._replace(gains=gains, rates=rates)
        for stage in self._present:
            self._known = stage.next_block(self._signals, self._known)
        self._states = slots.States(*(stage and stage.state for stage in self._stages))
        self._block_ns = self._block_end_ns
        self._block_end_ns += len(gains) * self._slot_ns

    def close(self) -> None:
        """Free the large arrays now: the processes form cycles, which are collected only late."""
        del self._blocks, self._signals, self._known, self._stages, self._present, self._states

    # Looks at the present moment, which change nothing

    def result(self, kind: type[Stage[Result]]) -> Result | None:
        """Of that stage, if the run has it."""
        stage = next((stage for stage in self._present if isinstance(stage, kind)), None)
        return None if stage is None else stage.result(self._signals, self.totals)

    @property
    def totals(self) -> Totals:
        """Over time, or if none has passed, over hops."""
        return self.over_time if self.over_time.length else self.over_hops

    def fingerprint(self) -> Hashable:
        return self._signals.power.tobytes(), self._signals.served.tobytes()

    def allocation(self) -> Allocation:
        """Of all cells, as it really is on the air."""
        served = self._served()
        user = np.where(served == IDLE, IDLE, served - self._first[:-1, None])
        return Allocation(user, self._signals.power)

    def user_rates(self) -> Floats:
        """Unweighted. With link adaptation, what was delivered in the last whole slot."""
        if self._settles_by_slot:
            return self._delivered
        air, rates = self._signals, np.zeros(len(self._weights))
        rates_of(self._gain(), air.served, air.power, air.noise, rates)
        return rates

    def running_rates(self) -> Floats:
        """Quicker, since it carries on from the last span, with its rounding. Only if still."""
        self._run(self.over_time, self.now_ns, 0, is_scored=False)
        return np.array(self._signals.rates[0])

    def cell_rates(self, user_rates: Floats) -> Floats:
        return np.add.reduceat(self._weights * user_rates, self._first[:-1], axis=-1)

    def weighted(self, totals: Totals) -> Floats:
        """Each cell's sum."""
        return np.add.reduceat(self._weights * totals.rates + totals.reweighed, self._first[:-1])

    def sum_rate(self, user_rates: Floats) -> float:
        return float(self._weights @ user_rates)

    def leaks(self) -> list[Leak]:
        """Of each cell's worst neighbour."""
        return self._meter.leaks(self._gain(), self._served(), self._signals.power)

    def _served(self) -> Ints:
        return np.where(self._signals.power > 0, self._signals.served, IDLE)

    def _gain(self) -> Floats:
        """Between events, that of the last moment scored, since the next may have no slot."""
        is_ahead = self.now_ns > self._clock.now_ns
        slot = (self.now_ns - 1 - self._block_ns) // self._slot_ns if is_ahead else self._slot()
        gain: Floats = self._signals.gains[slot]
        return gain

"""Which stages a run has, and the loop that takes each slot through them."""

from collections import namedtuple
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from basestations.air.estimates import Sensing
from basestations.air.signals import HOPS, NS, Knowledge, Signals, Span, score
from basestations.air.stages import announcements, csi, leakage, link_adaptation, scheduler, traffic
from basestations.air.stages.announcements import Announcements
from basestations.air.stages.csi import Csi
from basestations.air.stages.leakage import LeakageMeter
from basestations.air.stages.link_adaptation import AdaptationSettings, LinkAdaptation
from basestations.air.stages.scheduler import Scheduler
from basestations.air.stages.traffic import Traffic, TrafficSettings
from basestations.arrays import Floats
from basestations.compiled import kernel
from basestations.radio.channel import Channel


class StageSettings(NamedTuple):
    """Each is None where a run has no such stage."""

    window_ns: int | None = None  # of the scheduler: 0 for the greatest rate, else for fairness
    traffic: TrafficSettings | None = None
    sensing: Sensing | None = None
    adaptation: AdaptationSettings | None = None
    announces: bool = False
    groups: Mapping[int, Sequence[int]] | None = None  # whom each does not take for noise


class Stages(NamedTuple):
    traffic: Traffic | None
    csi: Csi
    announcements: Announcements | None
    scheduler: Scheduler | None
    link_adaptation: LinkAdaptation | None
    leakage: LeakageMeter


#: The `state` of each.
States = namedtuple("States", Stages._fields)  # type: ignore[misc]


def stages_of(
    settings: StageSettings, channel: Channel, air: Signals, weights: Floats, meter: LeakageMeter
) -> Stages:
    window_ns, files, adaptation = settings.window_ns, settings.traffic, settings.adaptation
    schedules, adapts = window_ns is not None, adaptation is not None
    measured = Csi(settings.sensing, channel, air, schedules, adapts)
    trusts = settings.announces and (measured.delay or adapts)  # else nobody is ever surprised
    return Stages(
        files and Traffic(files, channel, air, schedules),
        measured,
        Announcements(air, may_be_idle=files is not None) if trusts else None,
        None if window_ns is None else Scheduler(window_ns, channel.first_users, weights),
        adaptation and LinkAdaptation(adaptation, measured.delay, len(weights), air),
        meter,
    )


@kernel()
def run_slots(
    air: Signals,
    known: Knowledge,
    states: Any,
    rate_sums: Floats,
    slot_ns: float,
    start_ns: float,
    end_ns: float,
    hops: float,
    is_scored: bool,
) -> None:
    """Take the network through some time, counted from the start of the block, or some hops."""
    slot, unit = int(start_ns // slot_ns), HOPS if hops else NS
    while True:
        stop_ns = min(end_ns, (slot + 1) * slot_ns)
        length = stop_ns - start_ns + hops
        begins, ends = start_ns == slot * slot_ns, stop_ns == (slot + 1) * slot_ns
        span = Span(slot, begins, ends, length, length if is_scored else 0.0, unit)

        traffic.choose(states.traffic, air, known, span)
        csi.choose(states.csi, air, known, span)
        announcements.choose(states.announcements, air, known, span)
        scheduler.choose(states.scheduler, air, known, span)
        link_adaptation.choose(states.link_adaptation, air, known, span)

        score(air, span)
        csi.observe(states.csi, air, known, span)
        announcements.observe(states.announcements, air, known, span)
        leakage.observe(states.leakage, air, known, span)
        link_adaptation.observe(states.link_adaptation, air, known, span)

        if air.settled[0]:
            span = Span(slot, begins, ends, air.settled[0], air.settled[1], unit)
            traffic.learn(states.traffic, air, known, span)
            csi.learn(states.csi, air, known, span)
            link_adaptation.learn(states.link_adaptation, air, known, span)
            scheduler.learn(states.scheduler, air, known, span)
            for k in range(len(rate_sums)):
                rate_sums[k] += air.rates[slot, k] * span.scored

        for cell in range(len(air.stale)):
            air.stale[cell] = ends
        start_ns, slot = stop_ns, slot + 1
        if start_ns >= end_ns:
            return

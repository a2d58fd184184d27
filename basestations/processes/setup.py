"""Everything that one run needs, in SI units and nanoseconds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from backhaul.link import Fault, Topology
from backhaul.seeds import Seed
from basestations.air.slots import StageSettings
from basestations.protocol.neighbourhood import Neighbourhood
from basestations.protocol.scheme import Scheme
from basestations.protocol.settings import Rules, Site
from basestations.protocol.station import Timer
from basestations.radio.channel import Channel

CHANNEL_STREAM, BACKHAUL_STREAM, STATION_STREAM, GEOMETRY_STREAM = range(4)
TRAFFIC_STREAM, ERROR_STREAM, SAMPLE_STREAM, SCHEME_STREAM, OFFSET_STREAM = range(4, 9)
AXIS_STREAM = 9  # of a study


class Event(NamedTuple):
    number: int  # in the scenario
    at_ns: int
    node: int
    down_ns: float | None = None  # for how long it goes down, if it does; perhaps for ever
    sites: Sequence[Site] | None = None  # everyone's settings from then on, if any change

    @property
    def back_ns(self) -> float:
        return self.at_ns + (self.down_ns or 0)


class Heartbeat(NamedTuple):
    """How nodes keep track of each other in a run with events."""

    beat_ns: int  # the longest that a node leaves a peer without a word
    give_up_ns: float  # the silence after which it takes a peer for down


@dataclass(frozen=True)
class Setup:
    channel: Channel
    sites: Sequence[Site]
    scheme: type[Scheme]
    graph: Neighbourhood
    timers: Sequence[Timer]
    topology: Topology
    seed: Seed
    horizon_ns: int
    warmup_ns: int
    max_rounds: int
    faults: Sequence[Fault] = ()
    members: tuple[int, ...] | None = None  # the stations that cooperate, if not all
    stage_settings: StageSettings = field(default_factory=StageSettings)
    events: Sequence[Event] = ()
    heartbeat: Heartbeat | None = None
    gap: float | None = None  # to which the benchmark is proven

    @property
    def rules(self) -> Rules:
        return self.sites[0].rules

    @cached_property
    def event_times_ns(self) -> list[int]:
        """When anything goes down, comes back or changes, before the horizon."""
        times = {time for event in self.events for time in (event.at_ns, event.back_ns)}
        return sorted(int(time) for time in times if time < self.horizon_ns)

    def sites_at(self, time_ns: float = math.inf) -> list[Site]:
        """Each station's settings once that time's events are over."""
        sites = self.sites
        for event in sorted(self.events, key=lambda event: event.at_ns):
            if event.at_ns <= min(time_ns, self.horizon_ns - 1):
                sites = event.sites or sites
        return sorted(sites, key=lambda site: site.index)

    def down_at(self, time_ns: float = math.inf) -> set[int]:
        time_ns = min(time_ns, self.horizon_ns - 1)
        return {event.node for event in self.events if event.at_ns <= time_ns < event.back_ns}

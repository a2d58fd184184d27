"""The scenario: its tables, and what follows from them together."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import Field, PrivateAttr, field_validator

from backhaul.clock import nanoseconds
from backhaul.seeds import Seed
from basestations.protocol.schemes import SCHEMES
from basestations.protocol.settings import node_name
from scenarios.schema import size_limits
from scenarios.schema.backhaul import LINK_DEFAULTS, BackhaulKeys
from scenarios.schema.cells import CellKeys, GeometryKeys, RadioKeys
from scenarios.schema.channel import ChannelKeys, Recording
from scenarios.schema.events import CONTROLLER, EventKeys
from scenarios.schema.fields import Count, Table, strict_json
from scenarios.schema.protocol import ControllerKeys, ProtocolKeys
from scenarios.schema.stages import LinkAdaptationKeys, MeasurementKeys, SchedulingKeys, TrafficKeys

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Origin:
    """How a scenario was given. That steers only its notes, so it never tells two apart."""

    #: Those that the user has set, dotted, with their values as typed.
    keys: Mapping[str, Any] = field(default_factory=dict, compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)


class Scenario(Table):
    """A validated scenario in SI units. `load` makes one."""

    format_version: Count = FORMAT_VERSION
    """The version of this file format."""
    seed: Count = Field(1, ge=0, title="Seed")
    """Fixes all that is random: positions, fading, traffic, errors, faults and choices."""
    draw: Count = Field(0, ge=0)
    """Which of the seed's independent draws to use, as in a study's row."""
    radio: RadioKeys = Field(default_factory=RadioKeys)
    cells: list[CellKeys] = Field(min_length=1, max_length=size_limits.CELLS)
    """One table a cell, or one for all cells of a geometry or a channel file. By default as many
    as the channel has, or two."""
    channel: ChannelKeys = Field(default_factory=ChannelKeys)
    geometry: GeometryKeys | None = None
    """If this table is there, the mean gains follow from positions."""
    protocol: ProtocolKeys = Field(default_factory=ProtocolKeys)
    scheduling: SchedulingKeys | None = None
    """If this table is there, each station picks its users in every slot."""
    traffic: TrafficKeys | None = None
    """If this table is there, users receive files. By default their buffers are always full."""
    measurement: MeasurementKeys = Field(default_factory=MeasurementKeys)
    link_adaptation: LinkAdaptationKeys | None = None
    """If this table is there, stations choose rates from old CSI, and blocks can be lost. By
    default each rate is Shannon's for the true SINR."""
    backhaul: BackhaulKeys = Field(default_factory=BackhaulKeys)
    controller: ControllerKeys = Field(default_factory=ControllerKeys)
    events: list[EventKeys] | None = Field(None, max_length=size_limits.EVENTS)
    """Crashes and changes of settings, in any order."""

    _recording: Recording | None = PrivateAttr(None)
    _origin: Origin = PrivateAttr(Origin())

    @property
    def origin(self) -> Origin:
        return self._origin

    @property
    def recording(self) -> Recording | None:
        """The channel file's content. It is no key, so only the file's name and hash are stored."""
        return self._recording

    @property
    def streams(self) -> Seed:
        return Seed(self.seed, (self.draw,))

    @property
    def stations(self) -> list[str]:
        return [node_name(index) for index in range(len(self.cells))]

    @property
    def gains(self) -> int:
        """How many the channel has in a slot."""
        return len(self.cells) * sum(cell.users for cell in self.cells) * self.radio.subcarriers

    @property
    def is_urban_macro(self) -> bool:
        return self.geometry is not None and self.geometry.model == "uma"

    @property
    def recorded_time(self) -> float | None:
        """How long the channel file lasts, if it has a time axis."""
        slots = 1 if self.recording is None else self.recording.gain.shape[1]
        return slots * round(self.channel.slot, 9) if slots > 1 else None

    @property
    def moving(self) -> bool:
        return self.channel.doppler_hz > 0 or self.recorded_time is not None

    @property
    def delay_slots(self) -> int:
        return -(-nanoseconds(self.measurement.delay) // nanoseconds(self.channel.slot))

    @property
    def file_traffic(self) -> TrafficKeys | None:
        """The traffic, unless buffers are always full."""
        return self.traffic if self.traffic and self.traffic.arrivals < math.inf else None

    @property
    def events_to_come(self) -> dict[int, EventKeys]:
        """By their numbers. The run is as if the others were not there."""
        events = enumerate(self.events or [])
        return {number: event for number, event in events if not self.why_void(event)}

    @property
    def has_crashes(self) -> bool:
        return any(event.down_for is not None for event in self.events_to_come.values())

    @property
    def tracks(self) -> bool:
        """Whether something changes from slot to slot, so that the run cannot converge."""
        is_rough = self.measurement.delay or self.measurement.error
        has_stages = self.scheduling or self.file_traffic or self.link_adaptation
        return bool(self.moving or is_rough or has_stages)

    @property
    def horizon(self) -> float | None:
        """None if it follows from the backhaul, as by default on a still channel."""
        return self.protocol.horizon or self.recorded_time or (1.0 if self.tracks else None)

    def why_void(self, event: EventKeys) -> str | None:
        horizon, scheme = self.horizon, self.protocol.scheme
        if horizon is not None and nanoseconds(event.at) >= nanoseconds(horizon):
            return "it comes after protocol.horizon"
        if event.node == CONTROLLER and not SCHEMES[scheme].controlled:
            return f"no controller takes part under {scheme}"
        return None

    def to_dict(self) -> dict[str, Any]:
        """Plain data fit for JSON, from which `load` makes the same scenario."""
        data: dict[str, Any] = strict_json(self.model_dump(by_alias=True))
        return data

    @field_validator("backhaul")
    @classmethod
    def _spell_out_defaults(cls, backhaul: BackhaulKeys) -> BackhaulKeys:
        return backhaul.model_copy(update=LINK_DEFAULTS | backhaul.stated())

    @field_validator("format_version")
    @classmethod
    def _known_version(cls, version: int) -> int:
        if version != FORMAT_VERSION:
            raise ValueError(f"this cellcoop reads version {FORMAT_VERSION}; upgrade it")
        return version

"""The scenario's true channel."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np

from basestations.arrays import Complexes, Floats
from basestations.processes.setup import CHANNEL_STREAM
from basestations.radio.channel import Channel, slots_a_block
from basestations.radio.fading import Fading, tap_responses
from scenarios.runs.build.layout import Layout
from scenarios.runs.build.users import Users
from scenarios.schema.recording import NOBODY
from scenarios.schema.scenario import Scenario


def channel_of(scenario: Scenario, users: Users, mean_gain: Floats, slot_ns: int | None) -> Channel:
    step = slots_a_block(mean_gain.size * scenario.radio.subcarriers)
    is_user, moves = (users.source != NOBODY).astype(float), scenario.moving
    if (recording := scenario.recording) is not None:
        gain, phase = recording.gain_in(scenario.draw), recording.phase_in(scenario.draw)

        def replay(recorded: Any) -> Iterator[Any]:
            return (users.of(recorded[at : at + step], 2) for at in range(0, len(gain), step))

        def amplitudes() -> Iterator[Complexes]:
            pairs = zip(replay(gain), replay(phase), strict=True)
            return (np.sqrt(power) * np.exp(1j * angle) for power, angle in pairs)

        channel = Channel(
            users.counts,
            blocks=partial(replay, gain),
            strongest=lambda: users.of(gain, 2).max(axis=0),
            is_user=is_user,
            slot_ns=slot_ns,
            moves=moves,
            mean_gain=None if moves else mean_gain,
            complex_blocks=None if phase is None else amplitudes,
        )
    else:
        fading = fading_of(scenario, users, mean_gain)
        channel = Channel(
            users.counts,
            blocks=fading.blocks,
            strongest=fading.strongest,
            is_user=is_user,
            slot_ns=slot_ns,
            moves=moves,
            mean_gain=mean_gain,
            complex_blocks=fading.complex_blocks if moves else None,
        )
    if slot_ns is None or moves:
        return channel
    return replace(channel, blocks=lambda: repeat(next(channel.blocks()).repeat(step, axis=0)))


def fading_of(scenario: Scenario, users: Users, mean_gain: Floats) -> Fading:
    radio, settings = scenario.radio, scenario.channel
    return Fading(
        mean_gain,
        [cell.users for cell in scenario.cells],
        tap_responses(settings.profile, radio.subcarriers, radio.bandwidth),
        lambda station, cell: scenario.streams.child(CHANNEL_STREAM, station, cell).generator(),
        settings.doppler_hz * settings.slot,
        users.source,
    )


def mean_gain_of(scenario: Scenario, users: Users, layout: Layout | None) -> Floats:
    """[station, user], with the fading averaged out."""
    if scenario.recording is not None:
        mean: Floats = users.of(scenario.recording.gain_in(scenario.draw), 2).mean(axis=(0, -1))
    elif layout is not None:
        mean = users.of(layout.path_gain, 1)
    else:
        mean = np.array(scenario.channel.mean_gain, dtype=float).repeat(users.counts, axis=1)
    return mean

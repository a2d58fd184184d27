"""The scenario's users, which station serves each, and the true channel to them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from basestations.arrays import Complexes, Floats, Ints
from basestations.processes.setup import CHANNEL_STREAM, SAMPLE_STREAM
from basestations.radio.channel import Channel, slots_a_block
from basestations.radio.fading import Fading, tap_responses
from scenarios.runs.build.layout import Layout
from scenarios.schema.channel import NOBODY, Recording
from scenarios.schema.scenario import Scenario


class Users(NamedTuple):
    """They are numbered cell after cell. A cell with none holds NOBODY, whom nothing reaches."""

    counts: list[int]
    source: Ints  # each one's place in the gains as they were drawn or read
    place: Ints  # and in the input
    weights: Floats
    are_served: list[bool]  # for each cell, whether it has any

    def of(self, by_source: Any, axis: int) -> Any:
        """An array over the source's users, as one over the run's."""
        if np.array_equal(self.source, np.arange(by_source.shape[axis])):
            return by_source
        taken = by_source.take(self.source, axis)
        taken.swapaxes(0, axis)[self.source == NOBODY] = 0
        return taken


def users_of(scenario: Scenario, layout: Layout | None) -> Users:
    cells, geometry, recording = scenario.cells, scenario.geometry, scenario.recording
    own_weights = [cell.weights or [1.0] * cell.users for cell in cells]
    if recording is not None:
        members, place = members_in(recording, scenario), recording.places
        weights = np.ones(len(place))
        for own, given in zip(members, own_weights, strict=True):
            weights[own] = given[: len(own)]
    else:
        weights = np.concatenate(own_weights)
        place = np.arange(len(weights))
        serving = np.repeat(range(len(cells)), [cell.users for cell in cells])
        if geometry is not None and geometry.attaches_to_strongest and layout is not None:
            serving = (layout.path_gain * [[cell.power] for cell in cells]).argmax(axis=0)
        members = [np.flatnonzero(serving == cell) for cell in range(len(cells))]
    source = np.concatenate([own if len(own) else [NOBODY] for own in members])
    counts, are_served = [max(len(own), 1) for own in members], [len(own) > 0 for own in members]
    place, weights = np.append(place, NOBODY)[source], np.append(weights, 1.0)[source]
    return Users(counts, source, place, weights, are_served)


def members_in(recording: Recording, scenario: Scenario) -> list[Ints]:
    """Each cell's users in this draw, in the file's order."""
    members, most = [], scenario.channel.users_per_cell
    in_order = recording.places.argsort()
    for cell in range(len(scenario.cells)):
        own = in_order[recording.serving[in_order] == cell]
        if most is not None and len(own) > most:
            rng = scenario.streams.child(SAMPLE_STREAM, cell).generator()
            own = own[np.sort(rng.permutation(len(own))[:most])]
        members.append(own)
    return members


def channel_of(scenario: Scenario, users: Users, mean_gain: Floats, slot_ns: int | None) -> Channel:
    step = slots_a_block(mean_gain.size * scenario.radio.subcarriers)
    is_user, moves = (users.source != NOBODY).astype(float), scenario.moving
    make = partial(Channel, users.counts, is_user=is_user, slot_ns=slot_ns, moves=moves)
    if (recording := scenario.recording) is not None:
        gain, phase = recording.gain_in(scenario.draw), recording.phase_in(scenario.draw)

        def replay(recorded: Any) -> Iterator[Any]:
            return (users.of(recorded[at : at + step], 2) for at in range(0, len(gain), step))

        def amplitudes() -> Iterator[Complexes]:
            pairs = zip(replay(gain), replay(phase), strict=True)
            return (np.sqrt(power) * np.exp(1j * angle) for power, angle in pairs)

        channel = make(
            blocks=partial(replay, gain),
            strongest=lambda: users.of(gain, 2).max(axis=0),
            mean_gain=None if moves else mean_gain,
            complex_blocks=None if phase is None else amplitudes,
        )
    else:
        fading = fading_of(scenario, users, mean_gain)
        channel = make(
            blocks=fading.blocks,
            strongest=fading.strongest,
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

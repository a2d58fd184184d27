"""Which station serves which user, and how the run's numbering relates to the input's."""

from typing import Any, NamedTuple

import numpy as np

from basestations.arrays import Floats, Ints
from basestations.processes.setup import SAMPLE_STREAM
from scenarios.schema.recording import NOBODY, Recording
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


def users_of(scenario: Scenario, path_gain: Floats | None) -> Users:
    """`path_gain`[station, user] is that of a geometry."""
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
        if geometry is not None and geometry.attaches_to_strongest and path_gain is not None:
            serving = (path_gain * [[cell.power] for cell in cells]).argmax(axis=0)
        members = [np.flatnonzero(serving == cell) for cell in range(len(cells))]
    source = np.concatenate([own if len(own) else [NOBODY] for own in members])
    counts, are_served = [max(len(own), 1) for own in members], [len(own) > 0 for own in members]
    return Users(
        counts,
        source,
        np.append(place, NOBODY)[source],
        np.append(weights, 1.0)[source],
        are_served,
    )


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

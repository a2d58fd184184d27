"""Two cores against each other in memory, with no clock, backhaul or air."""

import numpy as np
import pytest

from basestations import Measurement, Report
from basestations.protocol.peer import SettlingPeer
from basestations.protocol.schemes.protection import Average
from basestations.protocol.settings import Site
from basestations.protocol.station import Timer

GAIN = np.array([[[1.0, 1.0]], [[2.0, 0.5]]])  # [own or other station, user, subcarrier]


def peer(index):
    site = Site(index, 2.0, 0.25, np.ones(1), 1.0, 2, slice(None), (1 - index,), turn=index)
    return SettlingPeer(Average(site), Timer(1), {1 - index: 1 - index}, 1, np.random.default_rng)


def update(station, other):
    gain_from = GAIN if station.index == 0 else GAIN[::-1]
    seen = Measurement(GAIN[0], gain_from, 1 + GAIN[1] * other.allocation.power)
    return station.act(0, seen).messages[other.index]


def test_a_station_waits_for_its_turn_and_reports_its_active_users_cross_gains():
    first, second = peer(0), peer(1)
    assert (first.due_ns(0), second.due_ns(0)) == (0, None)
    message = update(first, second)
    assert (first.due_ns(0), second.due_ns(0)) == (None, None)
    assert first.allocation.power == pytest.approx([1, 1])
    assert (message.report.values["cross_gain"].tolist(), message.report.exact) == (
        [2, 0.5],
        {"limit": 0.25},
    )
    second.receive(0, message)
    reply = update(second, first)
    # The limit allows 0.5 W of leakage in all, best spent on the second subcarrier.
    assert second.allocation.power == pytest.approx([0, 1])
    assert reply.report.values["cross_gain"].tolist() == [0, 0.5]


def test_the_last_to_speak_knows_first_and_the_other_only_on_hearing_it():
    speaker, listener = peer(0), peer(1)
    for _ in range(100):
        message = update(speaker, listener)
        if speaker.converged:
            break
        listener.receive(0, message)
        speaker, listener = listener, speaker
    assert (speaker.index, speaker.converged, listener.converged) == (1, True, False)
    listener.receive(0, message)
    assert listener.converged
    assert speaker.due_ns(0) is listener.due_ns(0) is None


def test_values_that_cannot_be_quantised_are_refused():
    with pytest.raises(ValueError, match="exact"):
        Report({"change": np.array([1.0, -1.0])}).as_sent(8)

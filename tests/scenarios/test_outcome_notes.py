"""Warnings that only the finished run can give. Each names a mend, which is tried too."""

import numpy as np
import pytest

from basestations import Report, register_scheme
from tests.support import SCHEMES, SMALL, run

CROWD = {"protocol.scheme": "none", "radio.subcarriers": 1, "channel.doppler": 0}
CROWD |= {"cells.0.users": 100, "scheduling.window": "10 ms"}
MOVING = {"channel.doppler": 10, "protocol.schedule": "periodic", "protocol.horizon": 0.05}


def notes(*keys, preset="two-macro"):
    return " ".join(run(*keys, preset=preset).notes)


def test_an_outage_after_convergence_is_reported():
    late, early = ({"backhaul.outages": [{"start": at, "end": 0.6}]} for at in (0.5, 0.05))
    assert "outages.0 never happened: it starts at 0.5 s, and the run ended at 0.12" in notes(late)
    assert not notes(early)
    link = {"backhaul.links": [{"ends": ["BS1", "BS2"], "outages": [{"start": 0.5}]}]}
    assert "backhaul.links.0.outages.0 never happened" in notes(link)


@pytest.mark.parametrize(
    ("key", "late", "words"),
    [
        ("protocol.fallback_after", 1, "fallback_after had no effect"),
        ("backhaul.latency", 1, "before any message arrived"),
        ("cells.0.period", 1, "BS1 updated only once"),
        ("cells.1.offset", 1, "never had its turn"),
        ("protocol.compute_time", 1, "never had its turn"),
    ],
)
def test_a_time_that_the_run_does_not_reach_is_reported(key, late, words):
    assert words in notes(SMALL, MOVING, {key: late})
    assert not notes(SMALL, MOVING, {key: 0.02})


def test_starved_users_are_counted_and_the_mend_serves_them():
    result = run(CROWD, preset="two-fair")
    starved = sum(user.rate < 1e-4 for user in result.users)
    assert starved >= 10
    assert f"starved {starved} of 108 users" in result.notes[0]
    window = result.notes[0].split("scheduling.window to ")[1].split(" or")[0]
    mended = run(CROWD, {"scheduling.window": window}, preset="two-fair")
    assert min(user.rate for user in mended.users) > 1e-4
    assert not mended.notes


def test_a_short_window_is_reported_before_it_starves_anyone():
    keys = {"cells.0.users": 30, "scheduling.window": "20 ms"}
    assert "favours the strong" in notes(CROWD, keys, preset="two-fair")


def test_a_user_too_weak_for_the_schedulers_floor_is_reported():
    keys = {"cells.0.users": 2, "cells.0.user_positions": [[50, 0], [-9e4, 0]]}
    assert "starved 1 of 10 users" in notes(keys, {"protocol.scheme": "none"}, preset="two-fair")


def test_tiny_files_at_the_cap_are_not_called_an_overload():
    keys = {"traffic": {"file_size": "40 B", "arrivals": 1e5}, "cells.*.users": 1}
    keys |= {"radio.bandwidth": "100 MHz", "protocol.warmup": 0, "protocol.horizon": 0.1}
    keys |= {"geometry.attach": "own", "geometry.spacing": 5000, "geometry.shadowing": False}
    keys |= {"cells.0.user_positions": [[100, 0]], "cells.1.user_positions": [[4900, 0]]}
    capped = notes(keys, preset="two-fair")
    assert "at most 64 of a user's files" in capped
    assert "overloaded" not in capped
    mended = run(keys, {"channel.slot": "0.1 ms", "cells.*.offset": 0}, preset="two-fair")
    assert "at most 64" not in " ".join(mended.notes)
    assert max(cell.unfinished for cell in mended.traffic) < 64


def test_few_files_a_user_are_reported_however_many_the_network_has():
    keys = {"protocol.scheme": "none", "traffic.arrivals": 0.75, "radio.subcarriers": 2}
    keys |= {"traffic.file_size": "0.2 MB"}
    short = run(keys, preset="two-fair")
    assert sum(cell.files for cell in short.traffic) > 30
    none = sum(user.perceived_rate is None for user in short.users)
    assert none and f"{none} of 16 had none" in " ".join(short.notes)
    assert "files each" not in notes(keys, {"protocol.horizon": 21}, preset="two-fair")


@pytest.mark.parametrize("schedule", ["turns", "periodic"])
def test_lost_messages_are_those_that_the_trace_shows_as_lost(schedule):
    hub = [{"ends": [node, "hub"]} for node in ("BS1", "BS2")]
    faults = {"links": hub, "loss": 0.3, "duplication": 0.5, "jitter": "3 ms"}
    faults |= {"faults": [{"action": "drop"}, {"action": "duplicate", "nth": 2}]}
    keys = {"backhaul": faults, "protocol.schedule": schedule, "protocol.horizon": 0.3}
    result = run(SMALL, MOVING, keys, trace=True)
    fates = [message.fate for message in result.trace.messages]
    assert result.lost_messages == fates.count("lost") > 3


def test_the_controller_with_traffic_finds_the_full_buffer_bound_only_on_request():
    keys = {"protocol.scheme": "optimal", "protocol.warmup": 0, "protocol.horizon": 0.03}
    keys |= {"traffic.arrivals": 20}
    plain, asked = (
        run(keys, {"controller.enabled": on}, preset="two-fair") for on in (False, True)
    )
    assert plain.optimal is None
    assert asked.optimal.upper_bound > asked.sum_rate == plain.sum_rate


@pytest.mark.parametrize("value", [-1.0, np.nan, np.inf, 0.0])
def test_values_that_could_not_be_quantised_are_reported_without_report_bits(value):
    class Mine(SCHEMES["none"]):
        def report(self, seen, allocation, neighbour):
            return Report({"slope": np.array([1, value])})

    register_scheme("mine", Mine)
    said = notes(SMALL, {"protocol.scheme": "mine", "protocol.max_rounds": 5})
    assert ("in slope of Report.values" in said) == (value != 0)

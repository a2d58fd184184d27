"""Events that the run's end cuts off, and what the benchmark and the diagnosis make of them."""

import re

import numpy as np
import pytest

from basestations import Allocation, Scheme, register_scheme
from scenarios import load, run_study, simulate
from tests.support import Seam, cellcoop, notes_on, run

TINY = {"radio.subcarriers": 4, "cells.*.users": 2}
OUTAGE = {"backhaul.outages": [{"start": 0.05, "end": 0.45}], "protocol.horizon": 0.5}
MOVING = {"channel.doppler": 10, "protocol.schedule": "periodic"}


def restart(at, node="BS2", down_for=0):
    return {"at": at, "node": node, "down_for": down_for}


def numbers(result):
    return result.model_dump(exclude={"scenario", "notes", "recoveries"})


@pytest.mark.parametrize("keys", [MOVING, {}], ids=["moving", "still"])
@pytest.mark.parametrize(
    "void", [restart(9), restart(0.2, "controller"), {"at": 0.5, "node": "BS1", "power": 0.1}]
)
@pytest.mark.parametrize("others", [[], [{"at": 0.3, "node": "BS2", "power": 0.5}]])
def test_an_event_that_is_said_to_have_no_effect_has_none(keys, void, others):
    plain = run(TINY, OUTAGE, keys, {"events": others})
    result = run(TINY, OUTAGE, keys, {"events": [void, *others]})
    assert numbers(result) == numbers(plain)
    assert result.recoveries[0].broken_s is None
    assert result.recoveries[1:] == (plain.recoveries or [])
    assert any("events.0.at" in note and "no effect" in note for note in result.notes)
    if keys and not others:
        assert result.sum_rate == pytest.approx(10.883, abs=5e-4)


def test_an_outage_after_the_horizon_has_no_effect_on_a_cycle():
    keys = {"protocol.schedule": "simultaneous", "protocol.horizon": 2}
    plain = run(keys)
    assert plain.status == "oscillating"
    assert numbers(run(keys, {"backhaul.outages": [{"start": 9}]})) == numbers(plain)


def test_a_run_that_ends_before_time_passes_has_the_bound_of_its_own_settings():
    keys = {"protocol.scheme": "gradient", "controller.enabled": True, "backhaul.latency": 0}
    keys |= {"protocol.max_rounds": 20}
    lowered = [{"at": 0.1, "node": node, "power": "1 mW"} for node in ("BS1", "BS2")]
    result = run(TINY, keys, {"events": lowered})
    assert (result.status, result.duration_s) == ("timeout", 0)
    assert result.sum_rate <= result.optimal.upper_bound == run(TINY, keys).optimal.upper_bound


def test_a_rows_bound_does_not_depend_on_the_other_variants(tmp_path):
    keys = TINY | MOVING | {"controller.enabled": True, "channel.slot": "5 ms"}
    keys |= {"protocol.warmup": "12.5 ms", "protocol.horizon": "20 ms"}
    keys |= {"events": [{"at": "12 ms", "node": "BS1", "power": "1 mW"}]}
    variants = {
        "ideal": {"protocol.scheme": "average"},
        "lossy": {"link_adaptation.block_error": 0.1},
    }
    study = load("two-macro", keys).to_dict() | {"draws": 1, "variants": variants}
    del study["draw"]
    bounds = [row["upper_bound"] for row in run_study(study, tmp_path, workers=1)]
    alone = [run(keys, own).optimal.upper_bound for own in variants.values()]
    assert bounds == pytest.approx(alone, rel=1e-12) and alone[0] != pytest.approx(alone[1])


@pytest.mark.parametrize(
    "fault",
    [
        {"backhaul.outages": [{"start": 0.05}]},
        {"backhaul.loss": 1},
        {
            "backhaul.links": [
                {"ends": ["BS1", "BS2"], "one_way": True},
                {"ends": ["BS2", "BS1"], "one_way": True, "outages": [{"start": 0.05}]},
            ]
        },
    ],
)
@pytest.mark.parametrize("scheme", ["average", "pricing"])
def test_stations_that_have_given_up_on_each_other_are_cut_off(fault, scheme):
    keys = {"protocol.scheme": scheme, "protocol.horizon": 2, "events": [restart(0.02)]}
    assert run(TINY, fault, keys).diagnosis == "cut off"


def test_a_station_that_has_only_just_returned_is_not_cut_off():
    keys = {"protocol.horizon": 0.505, "events": [restart(0.1, down_for=0.4)]}
    assert run(TINY, keys).diagnosis == "unsettled"


@pytest.mark.parametrize("keys", [MOVING, {}], ids=["moving", "still"])
def test_a_return_that_the_horizon_cuts_off_is_mentioned(keys):
    def warnings(down_for):
        result = run(
            TINY, keys, {"protocol.horizon": 0.5, "events": [restart(0.1, "BS2", down_for)]}
        )
        return [note for note in result.notes if "BS2 returns at" in note]

    assert "at 0.7 s" in warnings(0.6)[0]
    assert warnings(0.1) == warnings("inf") == []


def test_many_signs_of_life_are_foretold(monkeypatch):
    def foretold(keys):
        found = re.search(r"about ([\d,]+) signs", "".join(notes_on(load("two-macro", keys))))
        return found and int(found[1].replace(",", ""))

    assert foretold({"events": [restart(3600)]}) == 300_000
    assert foretold({"events": [restart(1)], "protocol.give_up_after": 1e-5}) == 2_000_000
    assert foretold({"events": [restart(1)]}) is None
    assert foretold(MOVING | {"events": [restart(3600)], "protocol.horizon": 4000}) is None
    monkeypatch.setattr(Seam.MANY_HEARTBEATS, 100)
    for keys in (
        {"events": [restart(10)]},
        MOVING
        | {"events": [restart(0.05)], "protocol.give_up_after": "1 ms", "protocol.horizon": 0.1},
    ):
        trace = simulate(load("two-macro", TINY | keys), trace=True).trace
        sent = sum(message.kind == "alive" for message in trace.messages)
        assert 0.5 < foretold(keys) / sent < 2


def test_a_scheme_that_is_built_after_an_event_knows_the_time():
    built = []

    class Noting(Scheme):
        starts_over = True

        def __init__(self, site):
            super().__init__(site)
            built.append((site.index, site.now.time_s))

        def decide(self, seen, reports, current):
            return Allocation(np.zeros(4, int), np.full(4, 0.25))

    register_scheme("noting", Noting)
    run(TINY, {"protocol.scheme": "noting", "events": [restart(0.5, down_for=0.1)]})
    assert built == [(0, 0), (1, 0), (1, 0.6), (0, 0.61)]


def test_the_whole_runs_broken_limits_are_told_from_an_events():
    event = 'events=[{at=1, node="BS1", limit="0.01 p"}]'
    shown = " ".join(cellcoop("run", "--set", event).stdout.split())
    assert "% of the run, by" in shown
    assert "after this event, no limit was broken" in shown

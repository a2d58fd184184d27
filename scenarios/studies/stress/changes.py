"""The changes that every study is tried with. Each gives the keys to set in one scenario."""

from collections.abc import Callable
from typing import Any, NamedTuple

from backhaul.clock import SECOND, nanoseconds
from scenarios.runs.measures import METRICS
from scenarios.schema.scenario import Scenario
from scenarios.schema.stages import LinkAdaptationKeys

_SETTLES = "the run settles, on a still channel"


class Needless(NamedTuple):
    """This run stays as it is, though the other side of its comparison may change."""

    reason: str


class Unfit(NamedTuple):
    """The change cannot be made alone, so every comparison with this run is left out."""

    reason: str


Edit = dict[str, Any] | Needless | Unfit


class Change(NamedTuple):
    subjects: list[str]  # the keys that it is about, which no axis may sweep
    edit: Callable[[Scenario], Edit]


def standard_changes(measure: str) -> dict[str, Change]:
    return {
        "another seed": Change(["seed"], lambda scenario: {"seed": scenario.seed + 1}),
        "random timers": Change(["cells.*.offset"], _random_timers),
        "finer slot": Change(["channel.slot"], _finer_slot),
        "longer run": Change(["protocol.horizon"], lambda scenario: _longer_run(scenario, measure)),
        "jitter": Change(["backhaul.jitter"], _jitter),
        "lost blocks": Change(["link_adaptation"], _lost_blocks),
    }


def _random_timers(scenario: Scenario) -> Edit:
    if scenario.protocol.schedule != "periodic":
        return Needless("there are no periodic timers")
    if all(cell.offset == "random" for cell in scenario.cells):
        return Needless("the timers are random already")
    for cell in scenario.cells:
        period = cell.period or scenario.protocol.period
        if isinstance(cell.offset, float) and cell.offset > period:
            return Unfit("an offset of more than a period is a late start, which would be lost")
    return {"cells.*.offset": "random"}


def _finer_slot(scenario: Scenario) -> Edit:
    if not scenario.tracks:
        return Unfit(_SETTLES)
    if scenario.recorded_time is not None:
        return Unfit("the channel file fixes the slot")
    if scenario.protocol.schedule != "periodic":
        return Unfit("without periodic timers, stations would also update more often")
    if scenario.link_adaptation and not scenario.delay_slots:
        return Unfit("rates are chosen from the last slot, so their CSI would also be fresher")
    if scenario.measurement.predict:
        return Unfit("the predictor would also get twice as many estimates")
    half_ns = nanoseconds(scenario.channel.slot) // 2
    keys = {"channel.slot": half_ns / SECOND}
    if scenario.delay_slots:  # it was rounded up to whole slots, and must stay as long
        keys["measurement.delay"] = 2 * scenario.delay_slots * half_ns / SECOND
    return keys


def _longer_run(scenario: Scenario, measure: str) -> Edit:
    if measure in METRICS and METRICS[measure].is_total:
        return Unfit(f"{measure} grows with the length of a run")
    if not scenario.tracks or scenario.horizon is None:
        return Unfit(_SETTLES)
    backhaul = scenario.backhaul
    has_outages = any(link.outages for link in (backhaul, *(backhaul.links or [])))
    if scenario.events or backhaul.faults or has_outages:
        return Unfit("its events, outages or scripted faults would also weigh less")
    horizon = round(2 * scenario.horizon - scenario.protocol.warmup, 9)
    if scenario.recorded_time is not None and horizon > round(scenario.recorded_time, 9):
        return Unfit("the channel file is too short")
    return {"protocol.horizon": horizon}


def _jitter(scenario: Scenario) -> Edit:
    common = scenario.backhaul.stated()
    links = [common | link.stated() for link in scenario.backhaul.links or []] or [common]
    if any(link["jitter"] for link in links):
        return Needless("the backhaul has jitter already")
    if not (latencies := [link["latency"] for link in links if link["latency"]]):
        return Needless("the backhaul has no latency")
    return {"backhaul.jitter": round(min(latencies) / 10, 9)}


def _lost_blocks(scenario: Scenario) -> Edit:
    if not scenario.tracks:
        return Unfit(_SETTLES)
    if scenario.link_adaptation:
        return Needless("blocks are lost already")
    return {"link_adaptation.block_error": LinkAdaptationKeys().block_error}

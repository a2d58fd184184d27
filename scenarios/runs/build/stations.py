"""The scenario's stations: their settings, timers and events."""

import math
from collections.abc import Callable

import numpy as np

from backhaul.clock import SECOND, nanoseconds
from basestations.air.estimates import Sensing
from basestations.air.slots import StageSettings
from basestations.air.stages.link_adaptation import AdaptationSettings
from basestations.air.stages.traffic import TrafficSettings
from basestations.processes import setup
from basestations.protocol.neighbourhood import Neighbourhood
from basestations.protocol.settings import Limit, Rules, Site, node_index
from basestations.protocol.station import Timer
from scenarios.runs.build.channel import Users
from scenarios.schema.cells import CellKeys
from scenarios.schema.fields import limit_watts
from scenarios.schema.scenario import Scenario

BEATS = 10  # that must go missing in a row, before a peer is given up on


def rules_of(scenario: Scenario) -> Rules:
    protocol, measurement = scenario.protocol, scenario.measurement
    fallback = protocol.fallback_after
    return Rules(
        schedule=protocol.schedule,
        start=protocol.start,
        compute_ns=nanoseconds(protocol.compute_time),
        tolerance=protocol.tolerance,
        update_probability=protocol.update_probability,
        fallback_after_ns=None if fallback is None else nanoseconds(fallback),
        max_switches=protocol.max_switches,
        power_ratio=protocol.power_ratio,
        delay_ns=scenario.delay_slots * nanoseconds(scenario.channel.slot),
        # Exact estimates of a still channel leave nothing to predict.
        predicts=measurement.predict and bool(scenario.moving or measurement.error),
        announce_ns=nanoseconds(protocol.announce),
        listens=protocol.listen and scenario.tracks,
        report_bits=scenario.backhaul.report_bits,
        slot_ns=nanoseconds(scenario.channel.slot) if scenario.tracks else None,
    )


def sites_of(scenario: Scenario, graph: Neighbourhood, rules: Rules, users: Users) -> list[Site]:
    radio, weights = scenario.radio, np.split(users.weights, np.cumsum(users.counts))
    options = scenario.protocol.scheme_options
    return [
        Site(
            index=index,
            power=cell.power if users.are_served[index] else 0.0,
            limit=_limit(cell, radio.subcarriers),
            weights=weights[index],
            noise=radio.noise,
            subcarriers=radio.subcarriers,
            band=graph.band[index],
            neighbours=graph.neighbours[index],
            rules=rules,
            turn=graph.turn[index],
            options=options,
        )
        for index, cell in enumerate(scenario.cells)
    ]


def timers_of(scenario: Scenario) -> list[Timer]:
    timers = []
    for index, cell in enumerate(scenario.cells):
        period = nanoseconds(cell.period or scenario.protocol.period)
        if cell.offset is None:
            offset = index * period // len(scenario.cells)
        elif cell.offset == "random":  # as a share, so that every period meets the same luck
            share = scenario.streams.child(setup.OFFSET_STREAM, index).generator().random()
            offset = int(share * period)
        else:
            offset = nanoseconds(cell.offset)
        timers.append(Timer(period, offset))
    return timers


def _limit(cell: CellKeys, subcarriers: int) -> Limit:
    mean_power = cell.power / subcarriers
    if isinstance(cell.limit, list):
        return np.array([limit_watts(entry, mean_power) for entry in cell.limit])
    return limit_watts(cell.limit, mean_power)


def stage_settings_of(scenario: Scenario, rules: Rules) -> StageSettings:
    scheduling, traffic = scenario.scheduling, scenario.file_traffic
    window_ns = files = sensing = adaptation = None
    if scheduling is not None:
        window_ns = nanoseconds(scheduling.window) if scheduling.rule == "proportional-fair" else 0
    if traffic is not None:
        size = traffic.file_size / scenario.radio.bandwidth * SECOND
        seed = scenario.streams.child(setup.TRAFFIC_STREAM)
        files_a_slot = traffic.arrivals * scenario.channel.slot
        files = TrafficSettings(size, traffic.file_size, files_a_slot, seed)
    delay, error = scenario.delay_slots, scenario.measurement.error
    if delay or error or rules.predicts:
        seed = scenario.streams.child(setup.ERROR_STREAM)
        sensing = Sensing(delay, error, rules.predicts, seed, rules.announce_ns)
    if (link := scenario.link_adaptation) is not None:
        most_sinr = np.inf if link.max_efficiency is None else 2**link.max_efficiency - 1
        horizon_ns = nanoseconds(scenario.horizon or 0)
        adaptation = AdaptationSettings(link.block_error, link.step_db, most_sinr, horizon_ns)
    return StageSettings(window_ns, files, sensing, adaptation, scenario.protocol.announce > 0)


def events_of(
    scenario: Scenario, sites_with: Callable[[list[CellKeys]], list[Site]]
) -> list[setup.Event]:
    """In the scenario's order."""
    listed, cells, events = scenario.events_to_come.items(), list(scenario.cells), {}
    for number, one in sorted(listed, key=lambda pair: nanoseconds(pair[1].at)):
        node, sites = node_index(one.node), None
        if one.changes:
            cells[node] = cells[node].model_copy(update=one.changes)
            sites = sites_with(cells)
        events[number] = setup.Event(number, nanoseconds(one.at), node, one.down_ns, sites)
    return [events[number] for number, _ in listed]


def heartbeat_of(scenario: Scenario, pace_ns: int, cooperates: bool) -> setup.Heartbeat | None:
    if not scenario.has_crashes:
        return None if scenario.tracks else setup.Heartbeat(pace_ns, math.inf)
    stated = scenario.protocol.give_up_after
    falls_back = scenario.protocol.fallback_after and cooperates  # its own answer to silence
    if stated == math.inf or (stated is None and falls_back):
        return setup.Heartbeat(pace_ns, math.inf)
    give_up_ns = BEATS * pace_ns if stated is None else nanoseconds(stated)
    return setup.Heartbeat(min(pace_ns, give_up_ns // BEATS), give_up_ns)

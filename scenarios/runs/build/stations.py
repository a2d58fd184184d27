"""The scenario's stations: their settings, neighbours, timers and events."""

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np

from backhaul.clock import SECOND, nanoseconds
from basestations.air.estimates import Sensing
from basestations.air.slots import StageSettings
from basestations.air.stages.link_adaptation import AdaptationSettings
from basestations.air.stages.traffic import TrafficSettings
from basestations.arrays import Floats
from basestations.processes import setup
from basestations.protocol.neighbourhood import Neighbourhood, neighbourhood
from basestations.protocol.settings import Limit, Rules, Site, node_index
from basestations.protocol.station import Timer
from scenarios.runs.build.channel import Users
from scenarios.schema.cells import CellKeys
from scenarios.schema.fields import limit_watts
from scenarios.schema.scenario import Scenario

BEATS = 10  # that must go missing in a row, before a peer is given up on


def rules_of(scenario: Scenario) -> Rules:
    protocol = scenario.protocol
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
        predicts=_predicts(scenario),
        announce_ns=nanoseconds(protocol.announce),
        listens=protocol.listen and scenario.tracks,
        report_bits=scenario.backhaul.report_bits,
        slot_ns=nanoseconds(scenario.channel.slot) if scenario.tracks else None,
    )


def named_pairs(scenario: Scenario) -> set[tuple[int, ...]] | None:
    """Without any that names no station, which is refused later."""
    if (named := scenario.protocol.neighbours) is None:
        return None
    index = {name: index for index, name in enumerate(scenario.stations)}
    return {tuple(sorted((index[a], index[b]))) for a, b in named if a in index and b in index}


def neighbourhood_of(scenario: Scenario, snr_by_cell: list[Floats], users: Users) -> Neighbourhood:
    """Who cooperates with whom."""
    protocol, stations = scenario.protocol, scenario.stations
    # A station with no user is silent, and needs no share of the band.
    pairs = tuple(combinations(np.flatnonzero(users.are_served).tolist(), 2))
    if (named := named_pairs(scenario)) is not None:
        pairs = tuple(pair for pair in pairs if pair in named)
    elif (threshold := protocol.neighbour_threshold) is not None:
        # The median, so that one user at the edge or out of shadow does not decide it.
        inr = np.array([np.median(snr, axis=1) for snr in snr_by_cell])
        pairs = tuple((a, b) for a, b in pairs if max(inr[a, b], inr[b, a]) > threshold)
    order = tuple(map(stations.index, protocol.order)) if protocol.order else None
    joins_parts = named is None or not scenario.tracks  # an outsider need only help to find an end
    return neighbourhood(len(stations), pairs, scenario.radio.subcarriers, order, joins_parts)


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


def stage_settings_of(scenario: Scenario) -> StageSettings:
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
    if delay or error or _predicts(scenario):
        seed = scenario.streams.child(setup.ERROR_STREAM)
        ahead_ns = nanoseconds(scenario.protocol.announce)
        sensing = Sensing(delay, error, _predicts(scenario), seed, ahead_ns)
    if (link := scenario.link_adaptation) is not None:
        most_sinr = np.inf if link.max_efficiency is None else 2**link.max_efficiency - 1
        horizon_ns = nanoseconds(scenario.horizon or 0)
        adaptation = AdaptationSettings(link.block_error, link.step_db, most_sinr, horizon_ns)
    return StageSettings(window_ns, files, sensing, adaptation, scenario.protocol.announce > 0)


def _predicts(scenario: Scenario) -> bool:
    """Exact estimates of a still channel leave nothing to predict."""
    return scenario.measurement.predict and bool(scenario.moving or scenario.measurement.error)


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

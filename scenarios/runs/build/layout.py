"""The scenario's geometry: positions, and the mean gains that follow from them."""

from typing import NamedTuple

import numpy as np

from basestations.arrays import Complexes, Floats
from basestations.processes.setup import GEOMETRY_STREAM
from basestations.radio import geometry as plane
from basestations.radio import urban_macro as uma
from scenarios.schema.cells import GeometryKeys
from scenarios.schema.scenario import Scenario

STATION, USERS, SHADOWING, TERMINALS, SIGHT, FIELD, DEPTH = range(7)


class Layout(NamedTuple):
    stations: Complexes
    users: list[Complexes]  # one array a cell, as they were placed
    path_gain: Floats  # [station, user], with the antennas' gains


def layout_of(scenario: Scenario, geometry: GeometryKeys) -> Layout:
    return (_urban_macro if geometry.model == "uma" else _by_kind)(scenario, geometry)


def site_distances(layout: Layout, geometry: GeometryKeys) -> Floats:
    """[site, user] of the urban macro, along the ground."""
    sites, everyone = layout.stations[::3], np.concatenate(layout.users)
    return np.array([abs(_seen_from(site, everyone, geometry, len(sites))) for site in sites])


def _by_kind(scenario: Scenario, geometry: GeometryKeys) -> Layout:
    cells = scenario.cells
    sites = iter(plane.hexagonal_sites(len(cells), geometry.spacing))
    placed = {
        index: next(sites) if cell.position is None else complex(*cell.position)
        for index, cell in enumerate(cells)
        if cell.kind == "macro" or cell.position is not None
    }
    host = next((placed[index] for index, cell in enumerate(cells) if cell.kind == "macro"), 0)
    stations, users = [], []
    for index, cell in enumerate(cells):
        from_host = plane.in_hexagon(_rng(scenario, STATION, index), 1, geometry.spacing)[0]
        stations.append(placed.get(index, host + from_host))
        rng = _rng(scenario, USERS, index)
        if cell.user_positions is not None:
            users.append(np.array([complex(*position) for position in cell.user_positions]))
        elif cell.kind == "macro":
            users.append(stations[-1] + plane.in_hexagon(rng, cell.users, geometry.spacing))
        else:
            users.append(stations[-1] + plane.in_disc(rng, cell.users, geometry.femto_radius))
    everyone, gains = np.concatenate(users), []
    for index, (cell, station) in enumerate(zip(cells, stations, strict=True)):
        if geometry.shadowing_distance is None:
            rngs = [_rng(scenario, SHADOWING, index, other) for other in range(len(cells))]
            pairs = zip(rngs, users, strict=True)
            shadow = np.concatenate([rng.standard_normal(len(own)) for rng, own in pairs])
        else:
            rng = _rng(scenario, FIELD, index)
            shadow = plane.normal_field(rng, everyone, geometry.shadowing_distance)
        distance = abs(_seen_from(station, everyone, geometry, len(cells))).astype(float)
        gains.append(plane.PROPAGATION[cell.kind].gain(distance, shadow * geometry.shadowing))
    return Layout(np.array(stations), users, np.array(gains))


def _urban_macro(scenario: Scenario, geometry: GeometryKeys) -> Layout:
    """A site's three sectors share its line of sight, its building loss and its shadowing."""
    cells, carrier = scenario.cells, (scenario.channel.carrier or 0) / 1e9
    sites, users, terminals = plane.hexagonal_sites(len(cells) // 3, geometry.spacing), [], []
    for index, cell in enumerate(cells):
        if cell.user_positions is None:
            sector = geometry.spacing, uma.SECTORS[index % 3], uma.LEAST_DISTANCE
            offsets = plane.in_sector(_rng(scenario, USERS, index), cell.users, *sector)
            users.append(sites[index // 3] + offsets)
        else:
            users.append(np.array([complex(*position) for position in cell.user_positions]))
        rng = _rng(scenario, TERMINALS, index)
        terminals.append(uma.terminals(rng, cell.users, carrier, geometry.indoor_share))
    sight = {"drawn": None, "always": True, "never": False}[geometry.line_of_sight]
    everyone, losses = np.concatenate(users), []
    all_terminals = uma.Terminals._make(map(np.concatenate, zip(*terminals, strict=True)))
    for index, site in enumerate(sites):
        offset = _seen_from(site, everyone, geometry, len(sites))
        distance = abs(offset).astype(float)
        uniform = _rng(scenario, SIGHT, index).random((len(everyone), 3))
        seen = all_terminals
        if geometry.building_loss == "legacy":
            seen = uma.in_legacy_buildings(_rng(scenario, DEPTH, index), all_terminals)
        within_range = np.maximum(distance, uma.NEAREST)
        loss, in_sight = uma.path_loss(within_range, seen, carrier, uniform, sight)
        state = np.where(all_terminals.is_indoors, 2, ~in_sight)
        for kind, usual in enumerate(uma.SHADOWING_DISTANCES if geometry.shadowing else ()):
            # With one distance for all, one field serves all, so that a spot has one value.
            rng = _rng(scenario, FIELD, index, 0 if geometry.shadowing_distance else kind)
            chosen = state == kind
            field = plane.normal_field(rng, everyone[chosen], geometry.shadowing_distance or usual)
            loss[chosen] += uma.SHADOWING[kind] * field
        azimuths = np.angle(offset, deg=True) - np.array(uma.SECTORS)[:, None]
        losses.append(loss - uma.antenna_gain(azimuths, distance, all_terminals.height))
    return Layout(sites.repeat(3), users, 10 ** (-np.concatenate(losses) / 10))


def _seen_from(site: complex, users: Complexes, geometry: GeometryKeys, sites: int) -> Complexes:
    offsets = users - site
    return plane.nearest_image(offsets, sites, geometry.spacing) if geometry.wrap else offsets


def _rng(scenario: Scenario, *key: int) -> np.random.Generator:
    return scenario.streams.child(GEOMETRY_STREAM, *key).generator()

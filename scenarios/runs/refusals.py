"""The keys that do not fit the rest of a run. What a table can judge alone is in `schema`."""

import json
import re
from functools import singledispatch
from itertools import permutations
from typing import Any

from backhaul.clock import SECOND, nanoseconds
from basestations.protocol.scheme import Scheme
from basestations.protocol.schemes import has_limits
from basestations.radio.geometry import CLUSTERS
from scenarios.runs.build.links import topology_of
from scenarios.runs.build.parts import Parts
from scenarios.runs.build.stations import stage_settings_of
from scenarios.schema import size_limits
from scenarios.schema.backhaul import BackhaulKeys, FaultKeys
from scenarios.schema.cells import CellKeys, GeometryKeys
from scenarios.schema.channel import ChannelKeys
from scenarios.schema.errors import InputError, suggestion
from scenarios.schema.events import CONTROLLER, EventKeys
from scenarios.schema.fields import Table
from scenarios.schema.protocol import ProtocolKeys
from scenarios.schema.scenario import Scenario
from scenarios.schema.stages import MeasurementKeys
from scenarios.schema.validation import WHOLE_TABLE, Findings, tables_of, within

_CHANGES = "a moving channel, [scheduling], [traffic], [measurement] or [link_adaptation]"


def check_keys(parts: Parts) -> None:
    for place, table in tables_of(parts.scenario, []):
        for key, mend in refusals(table, parts):
            name = ".".join(within(place, key))
            raise InputError(f"{name}: {mend}" if name else mend)


@singledispatch
def refusals(table: Table, parts: Parts) -> Findings:
    """Each with its mend. Asking ends at the first, and no rule may need the channel."""
    return ()


@refusals.register
def _scenario(scenario: Scenario, parts: Parts) -> Findings:
    channel, cells = scenario.channel, len(scenario.cells)
    if scenario.gains > size_limits.GAINS:
        made = f"cells, users and radio.subcarriers make {scenario.gains:,} gains"
        yield WHOLE_TABLE, f"{made}, over the limit of {size_limits.GAINS:,}; use fewer"
    if scenario.geometry and (channel.file is not None or channel.mean_gain is not None):
        other = "file" if channel.file else "mean_gain"
        yield "geometry", f"channel.{other} gives the gains too; remove one of the two"
    if scenario.geometry and scenario.is_urban_macro:
        if cells % 3 or scenario.geometry.sites not in (None, cells // 3):
            mend = "give one [[cells]] table for all, and geometry.sites"
            yield "cells", f"the urban macro has three a site, and these are {cells}; {mend}"
        if not all(cell.is_on_grid for cell in scenario.cells):
            yield "cells", "the urban macro places its own macrocells; remove kind and position"
    if (recording := scenario.recording) is None:
        return
    file, draws = channel.file, len(recording.gain)
    users = [cell.users for cell in scenario.cells]
    in_file = recording.users_taken(channel.users_per_cell)
    if len(users) != len(in_file):
        both = f"the scenario has {len(users)} cells but {file} has {len(in_file)} stations"
        yield "cells", f"{both}; give one [[cells]] table a station, one for all, or none"
    if users != in_file:
        both = f"the scenario has {users} users but {file} has {in_file}"
        yield "cells.*.users", f"{both}; remove users to take the file's"
    if 1 < draws <= scenario.draw:
        yield "draw", f"{file} holds {draws} draws; choose one from 0 to {draws - 1}"
    if (subcarriers := scenario.radio.subcarriers) != recording.gain.shape[-1]:
        both = f"the scenario has {subcarriers} but {file} has {recording.gain.shape[-1]}"
        yield "radio.subcarriers", f"{both}; remove the key to take the file's"


@refusals.register
def _cell(cell: CellKeys, parts: Parts) -> Findings:
    scenario, users, most = parts.scenario, cell.users, size_limits.USERS_PER_CELL
    if users > most:
        mend = "set channel.users_per_cell" if scenario.recording else "use fewer"
        yield WHOLE_TABLE, f"{users:,} users, over the limit of {most:,}; {mend}"
    if not (users or scenario.recording):
        yield "users", "give 1 or more"
    if cell.weights is not None and len(cell.weights) != users:
        yield "weights", f"{len(cell.weights)} weights for {users} users; give one a user"
    if isinstance(cell.limit, list):
        if len(cell.limit) != scenario.radio.subcarriers:
            counts = f"{len(cell.limit)} limits for {scenario.radio.subcarriers} subcarriers"
            yield "limit", f"{counts}; give one a subcarrier, or a single limit"
        if parts.scheme.protects == "average":
            mend = 'give a single limit, or set protocol.scheme = "peak"'
            yield "limit", f"this scheme limits the mean over the band; {mend}"
    if scenario.geometry is None and (cell.user_positions or not cell.is_on_grid):
        yield WHOLE_TABLE, "kind and positions count only with a [geometry] table; add one"
    if cell.user_positions is not None and (placed := len(cell.user_positions)) != users:
        yield "user_positions", f"{placed} positions for {users} users; remove users"


@refusals.register
def _channel(channel: ChannelKeys, parts: Parts) -> Findings:
    if parts.scenario.is_urban_macro and not 0.5e9 <= (channel.carrier or 0) <= 100e9:
        yield "carrier", 'the urban macro needs one from 0.5 to 100 GHz, as in "6 GHz"'
    cells, rows = len(parts.scenario.cells), [len(row) for row in channel.mean_gain or []]
    if channel.mean_gain is not None and rows != [cells] * cells:
        mend = f"give {cells} rows of {cells}"
        yield "mean_gain", f"rows of {rows} gains, but there are {cells} cells; {mend}"


@refusals.register
def _geometry(geometry: GeometryKeys, parts: Parts) -> Findings:
    cells = parts.scenario.cells
    sites = len(cells) // 3 if geometry.model == "uma" else len(cells)
    if geometry.wrap and not (sites in CLUSTERS and all(cell.is_on_grid for cell in cells)):
        yield "wrap", "it needs 1, 3, 7, 19, 37 or 61 sites, and only macrocells on the grid"
    if geometry.model == "uma" and geometry.spacing < 100:
        yield "spacing", "no user is within 35 m of a site; give 100 m or more"
    if geometry.model != "uma" and geometry.sites is not None:
        yield "sites", 'only model = "uma" has sectors; set that, or use cells'
    if geometry.cells not in (None, len(cells)):
        counts = f"{geometry.cells} cells but {len(cells)} [[cells]] tables"
        yield "cells", f"{counts}; give one table for all, or remove the key"


@refusals.register
def _protocol(protocol: ProtocolKeys, parts: Parts) -> Findings:
    scenario, stations = parts.scenario, parts.scenario.stations
    if protocol.order is not None and sorted(protocol.order) != sorted(stations):
        yield "order", f"name each of {', '.join(stations)} once"
    for number, pair in enumerate(protocol.neighbours or []):
        if pair[0] == pair[1] or not set(pair) <= set(stations):
            yield f"neighbours.{number}", f"name two of BS1 to BS{len(stations)}"
    if scenario.horizon is not None:
        yield from _times(protocol, parts, scenario.horizon)
    if protocol.limits == "negotiated" and not has_limits(protocol.scheme):
        mend = 'set it to "fixed", or use the scheme average or peak'
        yield "limits", f"{protocol.scheme!r} has no limits to negotiate; {mend}"
    if refusal := parts.scheme.refusal(parts.rules, parts.group_size):
        yield "scheme", f"{protocol.scheme!r} {refusal}"
    if issubclass(parts.scheme, LockstepScheme):
        yield from lockstep_refusals(parts)
    has_outsiders = parts.pairs is not None and len(parts.members) < len(stations)
    if parts.scheme.controlled and has_outsiders and not (scenario.tracks and parts.members):
        why = "in a run with an end the controller answers once, before the other stations have"
        yield "neighbours", f"{why}; name some pairs in a run that tracks, or remove the key"
    if protocol.max_switches is not None and scenario.tracks:
        yield "max_switches", f"with {_CHANGES}, users must go on changing; remove it"
    if protocol.announce and not scenario.tracks:
        why = "stations that settle must see each other's moves before they answer"
        yield "announce", f"{why}; use it with {_CHANGES}, or remove it"


def _times(protocol: ProtocolKeys, parts: Parts, horizon: float) -> Findings:
    scenario = parts.scenario
    steps = {"channel.slot": scenario.channel.slot} if scenario.tracks else {}
    if protocol.schedule == "periodic":
        steps["protocol.period"] = min(cell.period or protocol.period for cell in scenario.cells)
    for key, step in steps.items():
        if horizon / step > size_limits.SLOTS:
            length = f"{horizon:g} s is {horizon / step:,.0f} times {key}"
            mend = f"shorten it, or lengthen {key}"
            yield "horizon", f"{length}, over the limit of {size_limits.SLOTS:,}; {mend}"
    if scenario.tracks and protocol.warmup >= horizon:
        yield "warmup", f"nothing is left to score; keep it under {horizon:g} s"
    if (recorded := scenario.recorded_time) is not None and round(horizon - recorded, 9) > 0:
        length = f"{scenario.channel.file} lasts {recorded:g} s at this channel.slot"
        yield "horizon", f"{length}; shorten the horizon, or remove it"


@refusals.register
def _measurement(measurement: MeasurementKeys, parts: Parts) -> Findings:
    horizon, most = parts.scenario.horizon, size_limits.ESTIMATES
    if horizon is not None and parts.rules.delay_ns >= horizon * SECOND - 0.5:
        mend = f"rounded up to whole slots, keep it under {horizon:g} s"
        yield "delay", f"nothing is ever measured; {mend}"
    if (sensing := stage_settings_of(parts.scenario, parts.rules).sensing) is not None:
        slots = sensing.slots_kept(parts.rules.slot_ns or 1)
        if (kept := slots * parts.scenario.gains) > most:
            size = f"{slots:,} slots of estimates are {kept:,} numbers"
            mend = "lengthen channel.slot, or use fewer users"
            yield WHOLE_TABLE, f"{size}, over the limit of {most:,}; {mend}"


@refusals.register
def _backhaul(backhaul: BackhaulKeys, parts: Parts) -> Findings:
    if not backhaul.links:
        return
    nodes = parts.scenario.stations
    known = f"{', '.join(nodes)} and controller"
    for number, link in enumerate(backhaul.links):
        key = f"links.{number}.ends"
        if link.ends[0] == link.ends[1]:
            yield key, "name two different nodes"
        for end in sorted(set(link.ends) - {*nodes, "controller"}):
            if re.fullmatch(r"bs\W?\d+|controller", end.strip(), re.IGNORECASE):
                yield key, f"{end!r} would be a router; the nodes are {known}"
    if any("controller" in link.ends for link in backhaul.links):
        nodes.append("controller")
    listed = topology_of(parts.scenario, [])  # without the direct links that a run adds
    for source, target in permutations(nodes, 2):
        if not listed.route(source, target):
            yield "links", f"no route from {source} to {target}; add a link"


@refusals.register
def _fault(fault: FaultKeys, parts: Parts) -> Findings:
    nodes = [*parts.scenario.stations, "controller"]
    for key, name in (("source", fault.source), ("target", fault.target)):
        if name is not None and name not in nodes:
            yield key, f"no node {name!r}; {suggestion(name, nodes)}"


@refusals.register
def _event(event: EventKeys, parts: Parts) -> Findings:
    scenario, at_ns = parts.scenario, nanoseconds(event.at)
    if event.node not in (*scenario.stations, CONTROLLER):
        yield "node", f"name one of BS1 to BS{len(scenario.cells)}, or controller"
    if event.node != CONTROLLER:
        cell = scenario.cells[scenario.stations.index(event.node)]
        yield from refusals(cell.model_copy(update=event.changes), parts)
    for number, other in enumerate(scenario.events or []):
        if other is event or other.node != event.node:
            continue
        since_ns = at_ns - nanoseconds(other.at)
        are_outages = other.down_ns is not None and event.down_ns is not None
        if are_outages and (since_ns == 0 or 0 < since_ns < (other.down_ns or 0)):
            clash = f"{event.node} is down at {event.at:g} s, by events.{number}"
            yield "at", f"{clash}; join the two, or part them"
        if since_ns == 0 and (both := other.changes.keys() & event.changes.keys()):
            yield min(both), f"events.{number} sets it at the same time; remove one"


class LockstepScheme(Scheme):
    """It runs only so, since that is how it was trained."""


def lockstep_overrides(parts: Parts) -> dict[str, Any]:
    """Those that the scenario lacks."""
    scenario = parts.scenario
    keys: dict[str, Any] = {}
    if scenario.protocol.schedule != "periodic":
        keys["protocol.schedule"] = "periodic"
    if any(cell.offset != 0 for cell in scenario.cells):
        keys["cells.*.offset"] = 0
    if not scenario.tracks:  # the least that keeps a run from ending once it has settled
        keys["scheduling.rule"] = "max-rate"
    return keys


def lockstep_refusals(parts: Parts) -> Findings:
    """Of keys in [protocol]."""
    scenario, protocol = parts.scenario, parts.scenario.protocol
    period_ns = nanoseconds(protocol.period)
    if lacking := lockstep_overrides(parts):
        keys = ", ".join(f"{key} = {json.dumps(value)}" for key, value in lacking.items())
        yield "scheme", f"a policy runs only as in its environment; set {keys}"
    if any(nanoseconds(cell.period or protocol.period) != period_ns for cell in scenario.cells):
        yield "period", "agents act together, so it must serve for all; remove cells.*.period"
    if parts.rules.compute_ns >= period_ns:
        mend = f"keep it under protocol.period, {protocol.period:g} s"
        yield "compute_time", f"agents act in every period; {mend}"
    if protocol.fallback_after is not None:
        yield "fallback_after", "an agent sees its messages' ages, and decides itself; remove it"

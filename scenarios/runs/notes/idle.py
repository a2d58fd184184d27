"""The keys that have no effect on a run, and why."""

import math
from functools import singledispatch
from itertools import pairwise

from basestations.protocol.schemes import is_built_in
from basestations.protocol.schemes.soft_reuse import Rntp
from basestations.protocol.settings import node_name
from scenarios.runs.build.parts import Parts
from scenarios.runs.objective import objective_of
from scenarios.schema.backhaul import LINK_DEFAULTS, BackhaulKeys, LinkSettings, OutageKeys
from scenarios.schema.cells import CellKeys, GeometryKeys
from scenarios.schema.channel import PICKED_BY, ChannelKeys
from scenarios.schema.events import EventKeys
from scenarios.schema.fields import Table
from scenarios.schema.protocol import SPELLINGS, ProtocolKeys, declared_options
from scenarios.schema.scenario import Scenario
from scenarios.schema.validation import WHOLE_TABLE, Findings, Place, covers, tables_of, within

_CONTROLLED = "the controller decides, and its benchmark is always computed"
_STILL = "the channel is still; set channel.doppler to make it move"
_NEGOTIATED = 'the limits are negotiated; set protocol.limits = "fixed"'


def idle_keys(parts: Parts) -> dict[str, str]:
    """Of the keys that the user has set, those with no effect, each with its first reason."""
    if not parts.scenario.origin.keys:
        return {}
    places, findings = [place for place, _ in tables_of(parts.scenario, [])], idle_places(parts)
    found = {}
    for key in parts.scenario.origin.keys:
        reasons = [
            next((why for place, why in findings if meant[: len(place)] == place), "")
            for meant in _spelled_out(key.split("."), places)
        ]
        if all(reasons):
            found[key] = reasons[0]
    return found


def idle_places(parts: Parts) -> list[tuple[Place, str]]:
    tables = tables_of(parts.scenario, [])
    return [(within(at, key), why) for at, one in tables for key, why in idle_in(one, parts)]


def _spelled_out(key: Place, tables: list[Place]) -> list[Place]:
    """A key such as `cells.*.limit`, once for each table that it stands for."""
    if "*" not in key:
        return [key]
    holders = [at for at in tables if len(at) <= len(key) and covers(key[: len(at)], at)]
    depth = max(map(len, holders))
    return [at + key[depth:] for at in holders if len(at) == depth]


@singledispatch
def idle_in(table: Table, parts: Parts) -> Findings:
    """Set or not, each with its reason."""
    return ()


@idle_in.register
def _scenario(scenario: Scenario, parts: Parts) -> Findings:
    if scenario.traffic is None:  # an override has removed it
        yield "traffic", "the buffers are always full"
    elif scenario.traffic.arrivals == math.inf:
        yield "traffic.file_size", "the buffers are always full"
    if scenario.scheduling is not None and scenario.scheduling.rule == "max-rate":
        yield "scheduling.window", "max-rate keeps no average"
    if not (scenario.moving or scenario.measurement.error):
        yield "measurement.predict", "exact estimates of a still channel leave nothing to predict"
    is_off = parts.scheme.controlled and not scenario.controller.enabled
    if is_off and objective_of(scenario.to_dict()) != "fairness":
        yield "controller.enabled", _CONTROLLED
    if not parts.needs_optimum:
        yield "controller.gap", "no optimum is computed; set controller.enabled = true"
    if not scenario.events:
        yield "events", "there are none"
    if scenario.link_adaptation is None:
        yield "link_adaptation", "every block arrives"
    if scenario.recording is not None and not (
        parts.topology.random
        or scenario.file_traffic
        or max(scenario.recording.users) > (scenario.channel.users_per_cell or math.inf)
        or scenario.measurement.error
        or scenario.protocol.update_probability < 1
        or (parts.rules.schedule == "periodic" and "random" in (c.offset for c in scenario.cells))
        or not is_built_in(scenario.protocol.scheme)  # it may draw from `site.rng`
    ):
        for key in ("seed", "draw") if len(scenario.recording.gain) == 1 else ("seed",):
            yield key, "the gains come from channel.file, and nothing else is random"


@idle_in.register
def _cell(cell: CellKeys, parts: Parts) -> Findings:
    protocol = parts.scenario.protocol
    if protocol.schedule != "periodic":
        for key in ("period", "offset"):
            yield key, f'timers count only under "periodic", not under "{protocol.schedule}"'
    if not is_built_in(protocol.scheme):  # one's own may do with its limit as it likes
        return
    index = next(index for index, one in enumerate(parts.scenario.cells) if one is cell)
    out_of_reach = parts.limits_out_of_reach
    if parts.scheme.protects is None:
        yield "limit", f"{protocol.scheme} has no limits; average and peak have"
    elif protocol.limits == "negotiated" and protocol.start == "silent":
        yield "limit", _NEGOTIATED
    elif not any(parts.graph.neighbours):
        yield "limit", "no station has a neighbour"
    elif not parts.graph.neighbours[index]:
        yield "limit", "its station has no neighbour"
    elif out_of_reach.get(index) and not all(out_of_reach.values()):  # else every run says so
        yield "limit", "no allocation can leak that much; give a lower limit"


@idle_in.register
def _channel(channel: ChannelKeys, parts: Parts) -> Findings:
    scenario, recording = parts.scenario, parts.scenario.recording
    if not (channel.speed or scenario.is_urban_macro):
        fixed = ', and only geometry.model = "uma" leaves 2 GHz' if scenario.geometry else ""
        yield "carrier", f"it only turns channel.speed into a Doppler shift{fixed}"
    if not scenario.tracks:
        yield "slot", _STILL
    if recording is None:
        yield "sha256", "there is no channel.file"
        return
    yield "profile", "the gains come from channel.file"
    if max(recording.users) <= (channel.users_per_cell or 0):
        yield "users_per_cell", "no cell of the file has more"
    for axis, key in PICKED_BY.items():
        if axis not in dict(recording.reading)["axes"]:
            yield key, "the file has no such axis; see channel.axes"


@idle_in.register
def _geometry(geometry: GeometryKeys, parts: Parts) -> Findings:
    cells = parts.scenario.cells
    if len(cells) == 1:
        yield "attach", "there is only one cell"
    dropped = [cell.kind for cell in cells if cell.user_positions is None]
    if all(cell.position for cell in cells) and "macro" not in dropped:
        yield "spacing", "the stations, and every macrocell's users, have positions"
    if "femto" not in dropped:
        yield "femto_radius", "no femtocell's users are placed at random"
    if all(cell.kind != "macro" for cell in cells):
        for key in ("shadowing", "shadowing_distance"):
            yield key, "only macrocells have shadowing"
    if not geometry.shadowing:
        yield "shadowing_distance", "geometry.shadowing is off"
    if geometry.model != "uma":
        for key in ("building_loss", "indoor_share", "line_of_sight"):
            yield key, 'only geometry.model = "uma" has buildings'
    if not geometry.indoor_share:
        yield "building_loss", "nobody is indoors"


@idle_in.register
def _protocol(protocol: ProtocolKeys, parts: Parts) -> Findings:
    scenario, is_ours = parts.scenario, is_built_in(protocol.scheme)
    if protocol.schedule != "periodic":
        yield "period", f'timers count only under "periodic", not under "{protocol.schedule}"'
    elif all(cell.period for cell in scenario.cells):
        yield "period", "every cell has its own period"
    if scenario.tracks or protocol.schedule == "periodic":
        yield "max_rounds", "protocol.horizon alone ends this run"
    if parts.scheme.controlled:
        for key in ("order", "tolerance", "max_rounds", "max_switches"):
            yield key, _CONTROLLED
    if parts.pairs is not None:
        yield "neighbour_threshold", "protocol.neighbours names who cooperates"
        is_everyone = len(parts.pairs) == math.comb(len(scenario.cells), 2)
        if is_everyone and protocol.neighbour_threshold is None:
            yield "neighbours", "every pair cooperates anyway"
    if not any(parts.graph.neighbours):
        for key in ("order", "listen"):
            yield key, "no station has a neighbour"
    if protocol.schedule != "turns" and is_ours and protocol.scheme != "auction":
        yield "order", f'nobody goes first under "{protocol.schedule}"'
    if scenario.tracks and is_ours and parts.scheme.protects is None:
        yield "tolerance", "nothing converges in a run that tracks"
    if not scenario.has_crashes:
        yield "give_up_after", "no event takes a node down"
    if not parts.scheme.cooperates:
        if scenario.tracks:
            yield "give_up_after", f"{protocol.scheme} needs no reports"
        for key in ("fallback_after", "listen"):
            yield key, f"{protocol.scheme} needs no reports"
    if not scenario.tracks:
        yield "warmup", _STILL
        yield "listen", "no station falls idle in a run that settles; add [traffic]"
    if len(scenario.cells) == 1:
        yield "neighbour_threshold", "there is only one cell"
        if not parts.scheme.controlled:
            yield "fallback_after", "there is only one cell"
    options = declared_options(parts.scheme) if is_ours else []
    if not (scenario.tracks and "margin" in options):
        why = "only average and peak steer one, and only in a run that tracks"
        yield "margin", why
        if "margin" in options:
            yield "options.margin", why
    if "power_ratio" not in options:
        yield "power_ratio", "only soft-reuse and rntp have strong and weak subcarriers"
    for key in SPELLINGS:
        if key in protocol.options:  # so the key is at its default, or it would be refused
            yield key, f"protocol.options.{key} overrules it"


@idle_in.register
def _outage(outage: OutageKeys, parts: Parts) -> Findings:
    if outage.start >= (parts.scenario.horizon or math.inf):
        yield WHOLE_TABLE, "it starts after protocol.horizon"


@idle_in.register
def _link(settings: LinkSettings, parts: Parts) -> Findings:
    links = parts.topology.links.values()
    if settings.queue is not None and all(link.bit_rate == math.inf for link in links):
        yield "queue", "nothing waits on a link with no rate; set backhaul.rate"


@idle_in.register
def _backhaul(backhaul: BackhaulKeys, parts: Parts) -> Findings:
    scenario, scheme = parts.scenario, parts.scheme
    only_reports = not scenario.protocol.announce
    if issubclass(scheme, Rntp) and only_reports:
        yield "report_bits", "rntp sends one bit a subcarrier anyway"
    if not scheme.cooperates and only_reports:
        yield "report_bits", f"{scenario.protocol.scheme} needs no reports"
    if not parts.talkers or (scenario.tracks and not scheme.cooperates and only_reports):
        yield WHOLE_TABLE, "this run sends no messages"
    if not (scheme.controlled or any(parts.graph.neighbours)):
        yield "report_bits", "no station has a neighbour"
    yield from _link(backhaul, parts)
    if backhaul.links:
        yield from _listed_links(backhaul, parts)
    elif scenario.is_urban_macro and all(a // 3 == b // 3 for a, b in parts.talkers):
        for key in (*LINK_DEFAULTS, "class"):
            yield key, "sectors of one site need no backhaul between them"


def _listed_links(backhaul: BackhaulKeys, parts: Parts) -> Findings:
    """The links that carry nothing, and the common keys that no link takes."""
    topology, ends = parts.topology, [tuple(map(node_name, pair)) for pair in parts.talkers]
    used = {
        hop
        for time in (-1, *topology.changes_ns)
        for a, b in ends
        for route in (topology.route(a, b, time), topology.route(b, a, time))
        for hop in pairwise(route)
    }
    stated: dict[tuple[str, str], set[str]] = {hop: set() for hop in topology.links}
    for number, link in enumerate(backhaul.links or []):
        for hop in link.directions:
            stated[hop] |= link.stated().keys()
        may_serve_benchmark = parts.scenario.controller.enabled and "controller" in link.ends
        if used.isdisjoint(link.directions) and not may_serve_benchmark:
            yield f"links.{number}", "no message is routed over it"
    for key in set(LINK_DEFAULTS).intersection(*stated.values()):
        yield key, "every link sets its own"
    if all({"latency", "rate"} <= keys for keys in stated.values()):
        yield "class", "every link sets its own"


@idle_in.register
def _event(event: EventKeys, parts: Parts) -> Findings:
    protocol = parts.scenario.protocol
    if why := parts.scenario.why_void(event):
        yield WHOLE_TABLE, why
    if is_built_in(protocol.scheme) and parts.scheme.protects is None:
        yield "limit", f"{protocol.scheme} has no limits; average and peak have"
    if protocol.limits == "negotiated":
        yield "limit", _NEGOTIATED

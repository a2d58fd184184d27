"""What is legal in a scenario, but which its user should know of."""

import math
import re
from collections.abc import Iterable, Iterator

import numpy as np

from backhaul.clock import SECOND, nanoseconds
from backhaul.link import CLASSES
from basestations.protocol.schemes.soft_reuse import SoftReuse
from basestations.protocol.schemes.water_filling import Half
from basestations.protocol.settings import node_name
from basestations.radio import urban_macro as uma
from scenarios.runs.build.layout import site_distances
from scenarios.runs.build.parts import Parts
from scenarios.runs.notes.idle import idle_keys
from scenarios.runs.optima import cost_of_proofs
from scenarios.schema.cells import GeometryKeys, RadioKeys
from scenarios.schema.errors import first_few, warning
from scenarios.schema.protocol import unit_fault
from scenarios.schema.quantities import is_bare, to_si

USUAL_SNR_DB = -20, 100
LEAST_SNR_DB_IN_PAPERS_NOISE = 20  # gains with no path loss give about 50
MOST_SHARES = 7  # the largest reuse factor in common use
MANY_HEARTBEATS = 100_000
#: The keys that are seldom as long as a second.
SHORT_TIMES = re.compile(
    r"(?!protocol\.options).*\.(latency|jitter|by|delay|slot|window|period|compute_time|announce)"
)


def notes_on(parts: Parts) -> list[str]:
    """All that a single run has to say before it starts."""
    return notes_on_inputs(parts) + notes_on_settings([parts])


def notes_on_settings(runs: Iterable[Parts]) -> list[str]:
    """Of runs that belong together, a setting is idle only if it is so wherever it is set."""
    idle, at_work, out_of_reach, notes = dict[str, str](), set[str](), list[bool](), []
    on_bands: list[str] = []
    on_heartbeats: list[str] = []
    on_proofs: list[str] = []
    on_units: dict[str, str] = {}
    for parts in runs:
        origin = parts.scenario.origin
        here, notes = idle_keys(parts), list(origin.notes)
        idle = here | idle
        at_work.update(key for key in origin.keys if key not in here)
        out_of_reach += parts.limits_out_of_reach.values()
        on_bands += _on_bands(parts)
        on_heartbeats += _on_heartbeats(parts)
        on_proofs += cost_of_proofs(parts.scenario) if parts.needs_optimum else ()
        on_units = dict(_on_units(parts)) | on_units
    idle = {key: why for key, why in idle.items() if key not in at_work}
    for reason in dict.fromkeys(idle.values()):  # one note a reason
        keys = [key for key in idle if idle[key] == reason]
        subject = f"{first_few(keys, 8)} {'have' if keys[1:] else 'has'}"
        notes.append(warning(f"{subject} no effect: {reason}."))
    notes += [*on_units.values(), *on_bands[:1], *on_heartbeats[:1], *on_proofs[:1]]
    if out_of_reach and all(out_of_reach):
        why = "no allocation can leak that much, so the scheme does as none does"
        mend = 'give a lower limit, which with path loss must be a power, as in "-95 dBm"'
        notes.append(warning(f"cells.*.limit is out of reach: {why}; {mend}."))
    return notes


def notes_on_inputs(parts: Parts) -> list[str]:
    scenario = parts.scenario
    notes = [
        *(scenario.recording.notes if scenario.recording else ()),
        *_on_urban_macro(parts),
        *_on_levels(parts),
        *_on_estimates(parts),
    ]
    if scenario.channel.doppler_hz * scenario.channel.slot > 0.25:
        notes.append(warning("the channel changes much within one slot; shorten channel.slot."))
    kind, latency = scenario.backhaul.kind, scenario.backhaul.latency
    if kind is not None and latency != CLASSES[kind].latency_s:
        own = f"the {CLASSES[kind].latency_s:g} s of the class {kind}"
        notes.append(f"backhaul.latency is given too, so links take {latency:g} s, and not {own}.")
    return notes


def _on_units(parts: Parts) -> Iterator[tuple[str, str]]:
    """By key."""
    for key, typed in parts.scenario.origin.keys.items():
        if SHORT_TIMES.fullmatch(key) and is_bare(typed) and (time := to_si(typed, "time")) >= 1:
            yield key, warning(f'{key} = {typed} is {time:g} s; did you mean "{time:g} ms"?')
        if fault := unit_fault(parts.scheme, key, typed):
            yield key, warning(f"{fault}.")


def _on_heartbeats(parts: Parts) -> Iterator[str]:
    if not parts.scenario.events or (heartbeat := parts.setup.heartbeat) is None:
        return
    setup, beats_fast = parts.setup, heartbeat.beat_ns < parts.pace_ns
    if not beats_fast and (parts.rules.tracks or parts.rules.schedule == "periodic"):
        return  # the reports are signs enough
    end_ns = setup.horizon_ns if parts.rules.tracks else setup.event_times_ns[-1] + parts.pace_ns
    if (count := 2 * len(parts.talkers) * end_ns / heartbeat.beat_ns) > MANY_HEARTBEATS:
        mend = "lengthen protocol.give_up_after" if beats_fast else "let the events come sooner"
        many = f"nodes will send about {float(f'{count:.1g}'):,.0f} signs of life"
        yield warning(f"{many}, which take long to simulate and count among the messages; {mend}.")


def _on_bands(parts: Parts) -> Iterator[str]:
    if not issubclass(parts.scheme, Half | SoftReuse):
        return
    subcarriers, name = range(parts.scenario.radio.subcarriers), parts.scenario.protocol.scheme
    widths = [len(subcarriers[band]) for band in parts.graph.band]
    shares = len(subcarriers) / np.mean(widths)
    fewer = "make fewer stations neighbours with protocol.neighbour_threshold"
    if empty := widths.count(0):
        mend = f"raise radio.subcarriers, or {fewer}"
        yield warning(f"under {name}, {empty} of the cells get no share of the band; {mend}.")
    elif shares > MOST_SHARES + 0.5:
        split = f"{name} splits the band about {shares:.0f} ways"
        yield warning(f"{split}, which makes it a weak baseline; {fewer}.")


def _on_estimates(parts: Parts) -> Iterator[str]:
    measurement, used_ns = parts.scenario.measurement, parts.rules.delay_ns
    if used_ns != nanoseconds(measurement.delay):
        yield f"measurement.delay is rounded up to whole slots, {used_ns / SECOND:g} s."
    # A controller gains all the same, since its stations then change over together.
    can_gain = used_ns or parts.scenario.link_adaptation or parts.scheme.controlled
    if parts.rules.announce_ns and not can_gain:
        fault = "protocol.announce delays new powers here, though nobody is surprised by them"
        yield warning(f"{fault}; add [link_adaptation] or measurement.delay.")
    if parts.rules.predicts and not measurement.error:
        fault = "prediction from error-free estimates sees further than any receiver could"
        yield warning(f'{fault}; set measurement.error, as in "-20 dB".')
    if parts.rules.predicts and not parts.channel.has_phase:
        fault = "The channel file has no phase, so stations predict its power gains"
        yield f"{fault}, which does not reach as far; save complex amplitudes to keep it."


def _on_levels(parts: Parts) -> Iterator[str]:
    scenario, with_power = parts.scenario, np.flatnonzero(parts.powers).tolist()
    own = {node_name(cell): parts.snr_by_cell[cell][cell] for cell in with_power}
    if unreached := [name for name, snr in own.items() if not snr.any()]:
        fault = f"every gain from {', '.join(unreached)} to its own users is zero"
        mend = "check the gains, and which station serves which user"
        yield warning(f"{fault}, so it serves nobody; {mend}.")
    heard = {name: snr[snr > 0] for name, snr in own.items() if snr.any()}
    may_have_path_loss = scenario.recording or scenario.geometry
    if heard and may_have_path_loss and scenario.radio.noise_density == RadioKeys().noise_density:
        level = 10 * math.log10(np.median(np.concatenate(list(heard.values()))))
        if level < LEAST_SNR_DB_IN_PAPERS_NOISE:
            yield warning(
                f"the median user's SNR is only {level:.0f} dB under the paper's noise of "
                "-100 dBm/Hz, which is 74 dB above thermal. If the gains include path loss, set "
                'radio.noise_density = "-165 dBm/Hz", and the power and limit to match; '
                "if not, a unit is probably wrong."
            )
            return
    for name in heard:
        if not USUAL_SNR_DB[0] <= (level := 10 * math.log10(own[name].mean())) <= USUAL_SNR_DB[1]:
            fault = f"the mean SNR of {name} is {level:.0f} dB, so a unit is probably wrong"
            yield warning(f"{fault}; check the gains, the power and radio.noise_density.")


def _on_urban_macro(parts: Parts) -> Iterator[str]:
    """Where it departs from TR 38.901, or draws what its user may take to be fixed."""
    scenario, geometry = parts.scenario, parts.scenario.geometry
    if geometry is None or geometry.model != "uma" or parts.layout is None:
        return
    unchosen = {  # the keys at their defaults, unless the user said so
        key
        for key, field in GeometryKeys.model_fields.items()
        if getattr(geometry, key) == field.default and f"geometry.{key}" not in scenario.origin.keys
    }
    carrier = (scenario.channel.carrier or 0) / 1e9
    if geometry.indoor_share and carrier < uma.LEGACY_BELOW and "building_loss" in unchosen:
        mixed, legacy = uma.mean_building_losses(carrier)
        asks = f'Below {uma.LEGACY_BELOW} GHz, TR 38.901 asks for geometry.building_loss = "legacy"'
        has = f'This run has "mixed", with {mixed:.1f} dB at {carrier:g} GHz and a wider spread'
        yield f"{asks}, with a mean of {legacy:.1f} dB indoors. {has}; set the key to choose."
    if geometry.indoor_share and carrier >= uma.LEGACY_BELOW and geometry.building_loss == "legacy":
        fault = f'TR 38.901 has geometry.building_loss = "legacy" only below {uma.LEGACY_BELOW} GHz'
        yield warning(f'{fault}; at {carrier:g} GHz, set it to "mixed".')
    distances = site_distances(parts.layout, geometry)
    defined = f"TR 38.901's path loss holds from {uma.NEAREST} m to {uma.FARTHEST / 1e3:g} km"
    if (least := distances.min()) < uma.NEAREST:
        fault = f"a user is {least:.3g} m from a site, and gets the loss of {uma.NEAREST} m"
        yield warning(f"{defined}, but {fault}; move it in cells.*.user_positions.")
    if (most := distances.max()) > uma.FARTHEST:
        fault = f"{defined}, and is extrapolated for links of up to {most / 1e3:.3g} km"
        yield warning(f"{fault}; check geometry.spacing and any cells.*.user_positions.")
    is_placed = any(cell.user_positions for cell in scenario.cells)
    if is_placed and "indoor_share" in unchosen:
        drawn = "Users with positions are still drawn indoors or out"
        mend = "geometry.indoor_share = 0 puts all outdoors, at a height of 1.5 m"
        yield f"{drawn}, so those at one spot can differ by tens of dB; {mend}."
    if is_placed and "line_of_sight" in unchosen:
        mend = 'geometry.line_of_sight = "always" or "never" fixes that'
        yield f"Users with positions are still drawn in or out of sight of each site; {mend}."

"""What is legal in a scenario, but which its user should know of."""

import math

from backhaul.classes import CLASSES
from scenarios.inputs.model import Scenario
from scenarios.wiring.channel import mean_snr

USUAL_SNR_DB = -20, 100


def notes_on(scenario: Scenario) -> list[str]:
    notes = list(scenario.recording.notes) if scenario.recording else []
    for cell, snr in enumerate(mean_snr(scenario).diagonal().tolist()):
        if snr and not USUAL_SNR_DB[0] <= (level := 10 * math.log10(snr)) <= USUAL_SNR_DB[1]:
            notes.append(
                f"Warning: the mean SNR of BS{cell + 1} is {level:.0f} dB, so a unit is probably "
                "wrong; check the gains, the power and radio.noise_density."
            )
    if scenario.channel.doppler_hz * scenario.channel.slot > 0.25:
        notes.append("Warning: the channel changes much within one slot; shorten channel.slot.")
    kind, latency = scenario.backhaul.kind, scenario.backhaul.latency
    if kind is not None and latency != CLASSES[kind].latency_s:
        notes.append(
            f"backhaul.latency is given too, so links take {latency:g} s, and not the "
            f"{CLASSES[kind].latency_s:g} s of the class {kind}."
        )
    return notes

"""From a file's numbers to a recording's linear power gains: their unit, and their axes."""

import re
from collections.abc import Callable

import numpy as np

from basestations.arrays import Floats
from scenarios.reading.channel_files.stored import Array, Job, Refusal
from scenarios.schema.channel import AXES, PICKED_BY, Unit

Index = tuple[int | slice, ...]

_LARGEST_GAIN = 1e50  # as for a gain in a scenario
_MEANING = {
    "linear": "linear power gains",
    "amplitude": "amplitudes, squared to give power gains",
    "dB": "power gains in dB",
    "dB loss": "path losses in dB",
}
_CHOICES = 'set channel.unit to "linear", "amplitude", "dB" or "dB loss"'
_AMPLITUDE = 'channel.unit = "amplitude"'


def unit_of(name: str, kinds: set[str], job: Job) -> Unit:
    """`kinds` are NumPy's letters for the types of the numbers under `name`."""
    unit = job.settings.unit or _evident_unit(name, kinds, job)
    if "c" in kinds and unit != "amplitude":
        raise Refusal(f'{name} is complex, so it is not {unit}; set channel.unit = "amplitude"')
    if name.lower() == "gain_db" and not unit.startswith("dB"):
        raise Refusal(f"{name} says dB but channel.unit says {unit}; remove the key, or rename it")
    scaled = f", times {job.settings.scale:g}" if job.settings.scale else ""
    job.reading["unit"] = _MEANING[unit] + scaled
    return unit


def _evident_unit(name: str, kinds: set[str], job: Job) -> Unit:
    last = re.split(r"[./]", name)[-1]
    words = re.findall(r"[a-z]+", last.replace("dB", "_db").lower())
    if kinds == {"c"}:
        return "amplitude"
    if "c" in kinds:
        raise Refusal(f"only some values are complex; if all are amplitudes, set {_AMPLITUDE}")
    if "loss" in last.lower() or {"pl", "dbm", "amplitude", "magnitude"} & set(words):
        raise Refusal(f"by its name, {name} may not hold power gains; {_CHOICES}")
    if "db" in words:
        return "dB"
    if "f" not in kinds:
        raise Refusal(f"{name} holds integers, which linear gains seldom are; {_CHOICES}")
    if "gain" not in words:
        job.notes.append(f"{name} is real, so it was read as power gains; if not, {_CHOICES}.")
    return "linear"


def power_gains(values: Array, unit: Unit, where: Callable[[int], str], job: Job) -> Floats:
    """In float64 whatever the file's type. `where` names the entry at a flat index."""
    with np.errstate(all="ignore"):
        gain: Floats = np.array(values.real, dtype=float, order="C")
        if unit == "amplitude":
            gain *= gain
            if np.iscomplexobj(values):
                gain += np.square(values.imag, dtype=float)
        elif unit != "linear":
            np.power(10.0, gain / (10 if unit == "dB" else -10), out=gain)
        gain *= job.settings.scale or 1
    faults = (
        (np.isnan(gain), "give every link a number, with a gain of 0 for no signal"),
        (gain > _LARGEST_GAIN, "no gain is that large; check it, and channel.unit"),
        (gain < 0, f'are these dB? Then set channel.unit = "dB"; for amplitudes, {_AMPLITUDE}'),
    )
    for is_faulty, mend in faults:
        if is_faulty.any():
            first = int(is_faulty.argmax())
            value = f"{values.flat[first]:g}".replace("nan", "NaN")
            sign = ", which is negative" if gain.flat[first] < 0 else ""
            raise Refusal(f"{where(first)} is {value}{sign}; {mend}")
    if unit == "dB" and gain.min() >= 1:  # once scaled, as an SNR is
        job.warn('no gain is below 0 dB; for path losses, set channel.unit = "dB loss".')
    return gain


def picks(lengths: dict[str, int], job: Job) -> tuple[Index, list[str]]:
    """What is used of an array with these axes, and the axes that are then left."""
    picked = {}
    for axis, key in PICKED_BY.items():
        index, length = getattr(job.settings, key), lengths.get(axis, 1)
        if index is None and axis == "time":
            continue
        if (index is None and length > 1) or (index or 0) >= length:
            mend = f"choose with channel.{key}, from 0 to {length - 1}"
            raise Refusal(f"the {axis} axis has length {length}; {mend}")
        picked[axis] = index or 0
        if length > 1:
            job.reading[key] = f"number {index} of {length}, counted from 0"
    kept = [axis for axis in lengths if axis not in picked]
    return tuple(picked.get(axis, slice(None)) for axis in lengths), kept


def in_order(gain: Array, axes: list[str]) -> Array:
    """A view as [batch, time, station, user, subcarrier]."""
    every = axes + [axis for axis in AXES if axis not in axes]
    padded = gain.reshape(gain.shape + (1,) * (len(every) - len(axes)))
    return padded.transpose([every.index(axis) for axis in AXES])

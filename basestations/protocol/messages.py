"""What goes over the backhaul, and how many bytes it takes."""

import math
from collections.abc import Hashable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from basestations.arrays import Floats, Ints
from basestations.compiled import kernel

HEADER_BYTES = 16  # wave 4, last change 4, time of measurement 8
UNCHANGED = "unchanged"  # a bare header, whose time of measurement names the report that stands
NEVER = -1  # that time, if no report has been sent
ANNOUNCEMENT = "announcement"  # a header with nothing but that
RANGE_BYTES = 16  # a quantised array's least and greatest value


@dataclass(frozen=True)
class Report:
    """What a scheme tells one neighbour.

    `values` holds arrays of finite numbers, none negative, which `backhaul.report_bits`
    quantises. `exact` holds numbers or arrays that are sent as they are.
    """

    values: Mapping[str, Floats] = field(default_factory=dict)
    exact: Mapping[str, Any] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.values or self.exact)

    def size(self, bits: int | None) -> int:
        size = 0
        for value in self.exact.values():
            size += 8 if type(value) is float else np.asarray(value).nbytes
        for array in self.values.values():
            size += array_bytes(array.size, bits)
        return size

    def as_sent(self, bits: int | None) -> "Report":
        """A quantised copy, which the sender cannot change while it is under way."""
        values = {name: quantise(array, bits) for name, array in self.values.items()}
        exact = {
            name: value if isinstance(value, float | int) else deepcopy(value)
            for name, value in self.exact.items()
        }
        return Report(values, exact)

    def fingerprint(self) -> Hashable:
        entries = *self.values.items(), *self.exact.items()
        return tuple((name, np.asarray(value).tobytes()) for name, value in entries)

    def close_to(self, other: "Report", tolerance: float) -> bool:
        for ours, theirs in ((self.values, other.values), (self.exact, other.exact)):
            if ours.keys() != theirs.keys():
                return False
            for name, value in ours.items():
                if value is not theirs[name] and not close(value, theirs[name], tolerance):
                    return False
        return True


NO_REPORT = Report()
Reports = Mapping[int, Report]  # by their senders


class Announcement(NamedTuple):
    """Stations' new powers, and when they go on the air."""

    start_ns: int
    powers: Mapping[int, Floats]


@dataclass(slots=True)
class Message:
    kind: str
    sender: int
    report: Report
    size: int
    measured_ns: int  # when the oldest measurement behind the report was taken
    wave: int = 0  # see `termination`
    last_change: int = 0
    users: Ints | None = None  # that the report is about; not sent, but kept for the monitor
    asks_again: bool = False  # the sender has missed the receiver's last report
    announcement: Announcement | None = None  # only in runs that track, so no cycle holds one

    def announce(self, start_ns: int, powers: Mapping[int, Floats], bits: int | None) -> None:
        sent = {station: quantise(power, bits) for station, power in powers.items()}
        self.announcement = Announcement(start_ns, sent)
        self.size += 8 + sum(array_bytes(power.size, bits) for power in sent.values())

    def fingerprint(self, now_ns: int) -> Hashable:
        age_ns = None if self.measured_ns == NEVER else now_ns - self.measured_ns
        return self.kind, self.sender, age_ns, self.asks_again, self.report.fingerprint()


def array_bytes(numbers: int, bits: int | None) -> int:
    return 8 * numbers if bits is None else RANGE_BYTES + math.ceil(numbers * bits / 8)


def message_size(report: Report, bits: int | None) -> int:
    return HEADER_BYTES + report.size(bits)


def can_quantise(values: Floats) -> bool:
    return bool(0 <= values.min(initial=0) <= values.max(initial=0) < math.inf)


def quantise(values: Floats, bits: int | None) -> Floats:
    """Round to the nearest of 2^bits − 1 levels, evenly spaced in dB; one code is kept for zero.

    The levels are the middles of equal steps from the least to the greatest positive value, so
    the error is at most half a step.
    """
    result = np.array(values, dtype=float)
    if bits is None:
        return result
    if not can_quantise(result):
        raise ValueError("Report.values must be finite and not negative; send others in exact")
    if not (positive := result > 0).any():
        return result
    level, steps = np.log(result[positive]), 2**bits - 1
    step = np.ptp(level) / steps
    if step > 0:
        code = np.minimum(np.floor((level - level.min()) / step), steps - 1)
        result[positive] = np.exp(level.min() + (code + 0.5) * step)
    return result


def close(first: Any, second: Any, tolerance: float) -> bool:
    """Whether every entry agrees to the relative tolerance. Only zero is close to zero."""
    first, second = np.array(first, dtype=float), np.array(second, dtype=float)
    return first.shape == second.shape and _all_close(first.ravel(), second.ravel(), tolerance)


@kernel()
def _all_close(first: Floats, second: Floats, tolerance: float) -> bool:
    for n in range(len(first)):
        a, b = first[n], second[n]
        if a != b and not abs(a - b) <= tolerance * min(abs(a), abs(b)):
            return False
    return True

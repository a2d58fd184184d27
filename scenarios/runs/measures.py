"""The numbers by which a run can be judged, each read from its record."""

from collections.abc import Callable
from statistics import fmean
from typing import Literal, NamedTuple

import numpy as np

from scenarios.runs.record import Record, Recovery
from scenarios.schema.events import EventKeys

MORE, LESS = 1, -1
EDGE_PERCENTILE = 5
Bound = Literal["sum rate", "fair"]
Read = Callable[[Record], float | None]
ReadList = Callable[[Record], list[float]]


class EventOutcome(NamedTuple):
    """An event of a result, beside what it cost."""

    event: EventKeys
    came: bool
    back_s: float | None  # when its node returned, if it went down and did
    end_s: float  # from when the network can recover; the next two count from it
    to_settle_s: float | None
    to_detect_s: float | None
    lost_rate: float | None
    lost_bits: float | None  # in bit/Hz; unlike the rate, it does not shrink as a recovery drags on
    broken_s: float | None  # None where there is no limit to break


def event_outcomes(result: Record) -> list[EventOutcome]:
    """In the scenario's order."""
    pairs = zip(result.scenario.get("events") or [], result.recoveries or [], strict=True)
    return [_outcome(result, EventKeys.model_validate(keys), cost) for keys, cost in pairs]


def _outcome(result: Record, event: EventKeys, recovery: Recovery) -> EventOutcome:
    back_s = lost_bits = None
    if event.down_for is not None and round(event.at + event.down_for, 9) <= result.duration_s:
        back_s = round(event.at + event.down_for, 9)
    if recovery.lost_rate is not None and recovery.settled_s is not None:
        lost_bits = recovery.lost_rate * (recovery.settled_s - event.at)
    end_s = event.at if back_s is None else back_s
    has_limits = any(cell.limit_w is not None for cell in result.leakage)
    return EventOutcome(
        event=event,
        came=recovery.broken_s is not None,
        back_s=back_s,
        end_s=end_s,
        to_settle_s=_since(end_s, recovery.settled_s),
        to_detect_s=_since(end_s, recovery.detected_s),
        lost_rate=recovery.lost_rate,
        lost_bits=lost_bits,
        broken_s=recovery.broken_s if has_limits or recovery.broken_s else None,
    )


def _since(start_s: float, time_s: float | None) -> float | None:
    return None if time_s is None else max(round(time_s - start_s, 9), 0.0)


class Metric(NamedTuple):
    label: str
    better: int  # the sign of a change that counts as a gain
    read: Read
    is_whole: bool = False  # stored as an integer
    is_total: bool = False  # it grows with the length of a run
    pooled: str | None = None  # for a percentile, its list: a summary pools the users of all draws
    bound: Bound | None = None  # the benchmark that it rests on


class Distribution(NamedTuple):
    label: str
    read: ReadList  # a value for each user


def _of_optimum(label: str, key: str, bound: Bound) -> Metric:
    return Metric(label, MORE, lambda r: getattr(r.optimal, key, None), bound=bound)


def _share_of_bound(result: Record) -> float | None:
    bound = result.optimal.upper_bound if result.optimal else None
    return result.sum_rate / bound if bound else None


def _share_of_fair_bound(result: Record) -> float | None:
    bound = result.optimal.geometric_mean_bound if result.optimal else None
    return (result.geometric_mean_rate or 0) / bound if bound else None


def _of_limits(label: str, key: str) -> Metric:
    return Metric(label, LESS, lambda r: _mean_over_limits(r, key))


def _mean_over_limits(result: Record, key: str) -> float | None:
    """The mean over the cells that have a limit, and a neighbour to keep it."""
    cells = zip(result.leakage, result.neighbours, strict=True)
    values = [getattr(cell, key) for cell, others in cells if others and cell.limit_w is not None]
    return fmean(values) if values and None not in values else None


def _limit_in_p(result: Record, cell: int) -> float | None:
    if cell >= len(result.leakage) or (limit := result.leakage[cell].limit_w) is None:
        return None
    budget = result.scenario["cells"][cell]["power"]
    for one in sorted(event_outcomes(result), key=lambda one: one.event.at):
        if one.came and one.event.node == f"BS{cell + 1}" and one.event.power is not None:
            budget = one.event.power
    power = budget / result.scenario["radio"]["subcarriers"]
    return limit / power if power else None


def _of_last_event(label: str, key: str) -> Metric:
    return Metric(label, LESS, lambda r: getattr(_last_event(r), key, None))


def _last_event(result: Record) -> EventOutcome | None:
    """The one that ended last. Of several, the one that began first, whose costs hold theirs."""
    came = [one for one in event_outcomes(result) if one.came]
    return max(came, key=lambda one: (one.end_s, -one.event.at), default=None)


def _each(part: str, key: str) -> ReadList:
    """Reads a number of each of a record's users or cells that has it."""

    def read(result: Record) -> list[float]:
        values = (getattr(one, key) for one in getattr(result, part) or [])
        return [value for value in values if value is not None]

    return read


user_rates_of, block_errors_of = _each("users", "rate"), _each("users", "block_error")
_files = _each("users", "files")


def throughputs_of(result: Record) -> list[float]:
    """As users see them: their file rates, or with full buffers, their rates."""
    if result.traffic is None:
        bandwidth = result.scenario["radio"]["bandwidth"]
        return [rate * bandwidth / 1e6 for rate in user_rates_of(result)]
    return [user.file_rate / 1e6 for user in result.users or [] if user.file_rate is not None]


def perceived_throughputs_of(result: Record) -> list[float]:
    """As 3GPP takes them: the mean of a user's files' own rates; with full buffers, its rate."""
    if result.traffic is None:
        return throughputs_of(result)
    rates = [user.perceived_rate for user in result.users or []]
    return [rate / 1e6 for rate in rates if rate is not None]


def pair_throughputs_of(result: Record) -> list[float]:
    """Of the users of the stations that `protocol.neighbours` names."""
    named = {name for pair in result.scenario["protocol"]["neighbours"] or [] for name in pair}
    users = [user for user in result.users or [] if f"BS{user.cell + 1}" in named]
    return throughputs_of(result.model_copy(update={"users": users}))


def _over(statistic: Callable[[list[float]], float], values_of: ReadList) -> Read:
    return lambda result: statistic(values) if (values := values_of(result)) else None


def edge_rate(rates: list[float]) -> float:
    """As `np.percentile` gives it, which takes ten times as long for a few users."""
    place = EDGE_PERCENTILE / 100 * (len(rates) - 1)
    return float(np.interp(place, np.arange(len(rates)), sorted(rates)))


def _edge_of(label: str, name: str) -> Metric:
    return Metric(label, MORE, _over(edge_rate, LISTS[name].read), pooled=name)


#: A row's lists over users, whose distributions a figure can draw.
LISTS = {
    "user_rates": Distribution("User rate (bit/s/Hz)", user_rates_of),
    "throughputs_mbps": Distribution("Throughput (Mbit/s)", throughputs_of),
    "pair_throughputs_mbps": Distribution("Throughput in the pair (Mbit/s)", pair_throughputs_of),
    "perceived_throughputs_mbps": Distribution(
        "Perceived throughput (Mbit/s)", perceived_throughputs_of
    ),
}

#: An entry here is a column of a study's runs and summary, and may be its `measure`.
METRICS = {
    "sum_rate": Metric("Sum rate (bit/s/Hz)", MORE, lambda r: r.sum_rate),
    "bs1_rate": Metric("Rate of BS1 (bit/s/Hz)", MORE, lambda r: r.cell_rates[0]),
    "bs2_rate": Metric("Rate of BS2 (bit/s/Hz)", MORE, lambda r: [*r.cell_rates, None][1]),
    "mean_cell_rate": Metric(
        "Rate per cell (bit/s/Hz)", MORE, lambda r: r.sum_rate / len(r.cell_rates)
    ),
    "worst_cell_rate": Metric("Worst cell's rate (bit/s/Hz)", MORE, lambda r: min(r.cell_rates)),
    "optimal_rate": _of_optimum("Optimum (bit/s/Hz)", "sum_rate", bound="sum rate"),
    "upper_bound": _of_optimum("Upper bound (bit/s/Hz)", "upper_bound", bound="sum rate"),
    "share_of_bound": Metric("Share of the upper bound", MORE, _share_of_bound, bound="sum rate"),
    "rounds": Metric(
        "Rounds, whatever the outcome", LESS, lambda r: r.rounds, is_whole=True, is_total=True
    ),
    "rounds_to_converge": Metric(
        "Rounds, if converged", LESS, lambda r: r.rounds if r.status == "converged" else None
    ),
    "settled_s": Metric("Time to settle, if converged (s)", LESS, lambda r: r.settled_s),
    "detected_s": Metric("Time to converge, if converged (s)", LESS, lambda r: r.detected_s),
    "messages": Metric("Messages", LESS, lambda r: r.messages, is_whole=True, is_total=True),
    "bytes": Metric("Bytes", LESS, lambda r: r.bytes, is_whole=True, is_total=True),
    "bytes_per_station": Metric(
        "Bytes per station", LESS, lambda r: r.bytes / len(r.cell_rates), is_total=True
    ),
    "age_s": Metric("Mean age of reports (s)", LESS, lambda r: getattr(r.age, "mean_s", None)),
    "broken_share": _of_limits("Share of time over the limit", "broken_share"),
    "bs1_limit_p": Metric("Final limit of BS1 (in p)", LESS, lambda r: _limit_in_p(r, 0)),
    "bs2_limit_p": Metric("Final limit of BS2 (in p)", LESS, lambda r: _limit_in_p(r, 1)),
    "mean_user_rate": Metric("Mean user rate (bit/s/Hz)", MORE, lambda r: fmean(user_rates_of(r))),
    "edge_rate": Metric(
        "5th-percentile user rate (bit/s/Hz)", MORE, lambda r: r.edge_rate, pooled="user_rates"
    ),
    "geometric_mean_rate": Metric(
        "Geometric mean user rate (bit/s/Hz)", MORE, lambda r: r.geometric_mean_rate
    ),
    "unserved_share": Metric(
        "Share of users with nothing", LESS, lambda r: fmean(not rate for rate in user_rates_of(r))
    ),
    "mean_throughput_mbps": Metric("Mean throughput (Mbit/s)", MORE, _over(fmean, throughputs_of)),
    "edge_throughput_mbps": _edge_of("5th-percentile throughput (Mbit/s)", "throughputs_mbps"),
    "pair_edge_throughput_mbps": _edge_of(
        "5th-percentile throughput of the pair (Mbit/s)", "pair_throughputs_mbps"
    ),
    "leakage_ratio": _of_limits("Mean leakage over limit", "mean_ratio"),
    "same_users_ratio": _of_limits(
        "Leakage into the reported users, over limit", "same_users_ratio"
    ),
    "load": Metric("Load", LESS, _over(fmean, _each("traffic", "load"))),
    "reached_s": Metric("Time to come within 1% of the last rate (s)", LESS, lambda r: r.reached_s),
    "held_subcarriers": Metric("Subcarriers held", LESS, _over(sum, _each("held", "subcarriers"))),
    "forgone_rate": Metric(
        "Most that a station forgoes (bit/s/Hz)", LESS, _over(max, _each("held", "forgone_rate"))
    ),
    "mean_perceived_throughput_mbps": Metric(
        "Mean perceived throughput (Mbit/s)", MORE, _over(fmean, perceived_throughputs_of)
    ),
    "edge_perceived_throughput_mbps": _edge_of(
        "5th-percentile perceived throughput (Mbit/s)", "perceived_throughputs_mbps"
    ),
    "files_per_user": Metric(
        "Files per user, after the warm-up", LESS, _over(fmean, _files), is_total=True
    ),
    "block_error": Metric("Share of blocks lost", LESS, _over(fmean, block_errors_of)),
    "recovery_settled_s": _of_last_event("Time to settle again, if converged (s)", "to_settle_s"),
    "recovery_detected_s": _of_last_event(
        "Time to converge again, if converged (s)", "to_detect_s"
    ),
    "recovery_lost_rate": _of_last_event(
        "Mean rate lost to the last event (bit/s/Hz)", "lost_rate"
    ),
    "recovery_lost_bits": _of_last_event("Data lost to the last event (bit/Hz)", "lost_bits"),
    "recovery_broken_s": _of_last_event("Time over a limit, from the last event (s)", "broken_s"),
    "geometric_mean_bound": _of_optimum(
        "Bound on the geometric mean (bit/s/Hz)", "geometric_mean_bound", bound="fair"
    ),
    "share_of_fair_bound": Metric(
        "Share of the bound on the geometric mean", MORE, _share_of_fair_bound, bound="fair"
    ),
}

POOLED = {name: metric.pooled for name, metric in METRICS.items() if metric.pooled}


def better_of(measure: str) -> int:
    """In a number from a scheme's `details()`, a rise counts as a gain."""
    return METRICS[measure].better if measure in METRICS else MORE

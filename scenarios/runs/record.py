"""The result of one run, as it is stored and printed."""

from typing import Any, Literal

from pydantic import PrivateAttr

from basestations.processes.convergence import Diagnosis
from basestations.processes.monitor import Status
from scenarios.runs.trace import Trace
from scenarios.schema.fields import Table, strict_json


class FinalAllocation(Table):
    user: list[list[int]]
    """[cell][subcarrier], at the end: the user, counted from 0 inside its cell, or −1 if idle."""
    power_w: list[list[float]]
    """[cell][subcarrier], at the end."""


class Optimum(Table):
    sum_rate: float
    """The best rate found for the true channel; in a run that tracks, the mean over slots.
    Beyond two cells it is a proven optimum only with `controller.gap`."""
    upper_bound: float
    """A rate that no allocation can beat."""
    messages: int
    """What the benchmark sent on its own copy of the backhaul; none in a run that tracks."""
    bytes: int
    """The size of those messages."""
    geometric_mean_bound: float | None = None
    """A `geometric_mean_rate` that no policy can beat; beyond two cells, loose without
    `controller.gap`. Null unless under proportional fair, with full buffers and `enabled`."""
    cut_short: str | None = None
    """If the bound is not within `controller.gap`: how near it is, and why."""


class Leakage(Table):
    leakage_w: float
    """What the worst neighbour leaks into the cell's active users at the end: the mean over the
    band, or under `peak` on the subcarrier that is nearest to its limit."""
    limit_w: float | None
    """The limit that applies to it, if any."""
    broken_share: float
    """The share of the time in which the true leakage was over the limit."""
    broken_ratio: float | None
    """Mean ratio of leakage to limit in that time ("inf" for a limit of zero)."""
    worst_ratio: float
    """The largest ratio of leakage to limit that lasted any time."""
    mean_ratio: float | None = None
    """That ratio's mean over time."""
    same_users_ratio: float | None = None
    """Its mean if the cell still served the users that it had reported, so that only the gains have
    moved; sampled as the neighbour updates. Null unless the run tracks."""


class Age(Table):
    mean_s: float
    """Mean, over decisions, of the age of the oldest neighbour's measurement that each used."""
    max_s: float
    """The largest such age."""


class CycleLength(Table):
    period_rounds: int
    """The length of the proven cycle."""
    period_s: float
    """The same in time."""
    users_change: bool | None = None
    """Whether any subcarrier changes user in it, or only powers do."""


class Held(Table):
    subcarriers: int
    """How many keep their user by `protocol.max_switches`."""
    forgone_rate: float
    """What the station's own rate would gain by one free best response to the final air."""


class Positions(Table):
    stations_m: list[tuple[float, float]]
    """Each station's [x, y]."""
    users_m: list[list[tuple[float, float]]]
    """[cell][user]: each user's [x, y]."""


class RoundRates(Table):
    time_s: float
    """When the round's last update went on the air."""
    cell_rates: list[float]
    """Each cell's rate at that moment."""


class User(Table):
    index: int
    """Its place in the input, counted from 0."""
    cell: int
    """The station that serves it, counted from 0."""
    rate: float
    """Unweighted, in bit/s/Hz of the whole band, and final or a mean as `cell_rates` are."""
    coupling_loss_db: float
    """From its own station, with the fading averaged out."""
    wideband_sinr_db: float
    """The same, with every station that has a user at full and even power."""
    file_rate: float | None
    """In bit/s: the bits delivered to it, over the time that its files spent from arrival to
    delivery or to the end of the run. Null without traffic, or if it had no file."""
    perceived_rate: float | None = None
    """In bit/s: 3GPP's user-perceived throughput, the mean of its `files`' own rates. Unfinished
    ones count with what they have had. Null without traffic, or if it had no such file."""
    files: int | None = None
    """How many of its files arrived after the warm-up. Null without traffic."""
    block_error: float | None = None
    """The share of its blocks that were lost. Null without link adaptation, or if it had none."""


class CellLoad(Table):
    load: float
    """The share of the time after the warm-up in which the station had something to send."""
    files: int
    """How many arrived in the whole run."""
    unfinished: int
    """How many of them were not delivered by its end."""
    offered_bits: float
    """The size of all that arrived."""
    delivered_bits: float
    """How much of that was delivered."""


class Recovery(Table):
    settled_s: float | None
    """When the allocations had stopped changing again, and no sooner than the node's return. Null
    if the run tracks, or if its end or another event came before the stations knew it."""
    detected_s: float | None
    """When the last station knew it."""
    lost_rate: float | None
    """By how much the sum rate, from the event until `settled_s`, fell short on average of the one
    at which it settled. It is negative if a station's silence helped the others by more."""
    broken_s: float | None
    """The longest that any cell's limit was broken, in all, from the event until `detected_s`, or
    else until the next event or the end. The warm-up does not count. Null if the event never
    came."""


class Record(Table):
    """The data of a `Result`."""

    format_version: Literal[1] = 1
    """The version of this format."""
    version: str
    """The version of cellcoop that made the result."""
    scenario: dict[str, Any]
    """The resolved scenario, enough to repeat the run."""
    status: Status
    """How the run ended."""
    rounds: int
    """A round is one update by every station. The rounds that confirm convergence count too."""
    sum_rate: float
    """The sum of `cell_rates`."""
    cell_rates: list[float]
    """The final rates if converged; else the mean over one cycle, or over the run."""
    settled_s: float | None
    """When the allocations stopped changing; null unless converged."""
    detected_s: float | None
    """When the last station knew it; null unless converged."""
    duration_s: float
    """Simulated time at the end."""
    messages: int
    """All that nodes put on the backhaul, acknowledgements and retransmissions included."""
    bytes: int
    """The size of those messages, headers included."""
    allocation: FinalAllocation
    optimal: Optimum | None
    """The benchmark; null without a controller, and with traffic unless `controller.enabled`."""
    leakage: list[Leakage]
    """One entry a cell."""
    age: Age | None
    """Null if no decision used a report."""
    cycle: CycleLength | None
    """Null unless oscillating."""
    history: list[RoundRates]
    """The first 100 rounds."""
    neighbours: list[list[int]]
    """For each station, those that it cooperates with, counted from 0."""
    positions: Positions | None
    """Null without a geometry."""
    details: list[dict[str, Any]]
    """One entry a station: what its scheme has to add."""
    notes: list[str]
    """Warnings, and how the input was understood."""

    # Results of version 0.1.0 lack the rest.
    diagnosis: Diagnosis | None = None
    """Null, or why it timed out: `creeping`, `cycling`, `cut off`, `stalled` or `unsettled`."""
    reached_s: float | None = None
    """From when the sum rate stayed within 1% of its last value. Null in a run that tracks."""
    held: list[Held] | None = None
    """One entry a station. Null without `protocol.max_switches`."""
    users: list[User] | None = None
    """One entry a user, in the input's order."""
    edge_rate: float | None = None
    """The 5th percentile of the users' rates."""
    geometric_mean_rate: float | None = None
    """Of the users' rates; zero if any is."""
    traffic: list[CellLoad] | None = None
    """One entry a cell. Null without traffic."""

    # And those of 0.2.0 lack these. A new key goes last, and has a default too.
    lost_messages: int | None = None
    """How many of the `messages` were lost on the way, to faults, full queues or outages."""
    recoveries: list[Recovery] | None = None
    """One entry an event, in the scenario's order. Null without events."""

    _trace: Trace | None = PrivateAttr(None)

    @property
    def trace(self) -> Trace | None:
        """The `messages`, `updates` and `events` of a run that was simulated with `trace=True`."""
        return self._trace

    def to_dict(self) -> dict[str, Any]:
        """The object that `cellcoop run --json` prints."""
        data: dict[str, Any] = strict_json(self.model_dump())
        return data

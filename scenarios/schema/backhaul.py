"""The [backhaul] table."""

import math
import re
from itertools import pairwise, permutations
from typing import Annotated, Any, Literal, Self

import networkx as nx
from pydantic import Field, field_validator, model_validator

from backhaul.link import CLASSES, Action
from basestations.protocol.schemes.soft_reuse import Rntp
from basestations.protocol.settings import node_name
from scenarios.schema import size_limits
from scenarios.schema.errors import suggestion
from scenarios.schema.fields import (
    BitRate,
    Count,
    Interval,
    Probability,
    Time,
    TimeOrNever,
    any_case,
    as_spelled,
)
from scenarios.schema.keys import WHOLE_TABLE, Findings, Keys, PlannedRun

MessageKind = Literal[
    "report", "token", "unchanged", "wake-up", "announcement", "alive", "gains", "assignment", "ack"
]


class BurstKeys(Keys):
    enter: Probability
    """Chance, per message, that a good link turns bad."""
    leave: Probability = Field(gt=0)
    """Chance, per message, that a bad link turns good: one over the mean length of a burst."""
    loss: Probability = 1.0
    """Chance that a message is lost while the link is bad."""


class OutageKeys(Keys):
    start: Time = 0.0
    """When the link goes down. Messages then on it are lost."""
    end: TimeOrNever = math.inf
    """When it comes up again."""

    def idle(self, run: PlannedRun) -> Findings:
        if self.start >= (run.scenario.horizon or math.inf):
            yield WHOLE_TABLE, "it starts after protocol.horizon"

    @model_validator(mode="after")
    def _ends_after_start(self) -> Self:
        if self.end <= self.start or size_limits.SECONDS < self.end < math.inf:
            raise ValueError(
                f'end must lie between start and {size_limits.SECONDS:g} s, or be "inf"'
            )
        return self


class LinkSettings(Keys):
    """Keys that [backhaul] sets for all links, and that each link may set for itself."""

    kind: str | None = Field(None, alias="class")
    """A named kind of backhaul, which sets `latency` and `rate` unless they are given too."""
    latency: Time | None = None
    """One-way delay of each link. Without a class, 10 ms."""
    jitter: Time | None = None
    """Each message takes up to this much longer, uniformly at random. By default none."""
    rate: BitRate | None = None
    """Bit rate of each link and direction. Without a class, unlimited."""
    queue: Count | None = Field(None, ge=0)
    """How many messages may wait behind the one being sent; more are dropped. By default 1000."""
    loss: Probability | None = None
    """Chance that a message is lost on each link (with `burst`, while good). By default 0."""
    burst: BurstKeys | None = None
    """Bursty (Gilbert–Elliott) loss."""
    duplication: Probability | None = None
    """Chance that a link delivers a message twice. By default 0."""
    outages: list[OutageKeys] | None = None
    """Times at which links are down."""

    def idle(self, run: PlannedRun) -> Findings:
        links = run.topology.links.values()
        if self.queue is not None and all(link.bit_rate == math.inf for link in links):
            yield "queue", "nothing waits on a link with no rate; set backhaul.rate"

    @field_validator("kind")
    @classmethod
    def _known_class(cls, name: str | None) -> str | None:
        if name is None:
            return None
        typed = "".join(filter(str.isalnum, name.lower())).replace("fiber", "fibre")
        for known in CLASSES:
            if typed == known.replace(" ", ""):
                return known
        raise ValueError(f"no such class; {suggestion(name, CLASSES)}")

    def stated(self) -> dict[str, Any]:
        """The settings that this table gives, by itself or through its class."""
        given = {key: getattr(self, key) for key in LinkSettings.model_fields if key != "kind"}
        implied = {}
        if self.kind is not None:
            implied = {"latency": CLASSES[self.kind].latency_s, "rate": CLASSES[self.kind].bit_rate}
        return implied | {key: value for key, value in given.items() if value is not None}


LINK_DEFAULTS: dict[str, Any] = {
    "latency": 10e-3,
    "jitter": 0.0,
    "rate": math.inf,
    "queue": 1000,
    "loss": 0.0,
    "burst": None,
    "duplication": 0.0,
    "outages": [],
}


class LinkKeys(LinkSettings):
    ends: tuple[str, str]
    """Two nodes: "BS1", "BS2", ..., "controller", or any other name, which makes a router."""
    one_way: bool = False
    """True for the direction from the first end to the second alone."""

    @property
    def directions(self) -> list[tuple[str, str]]:
        return [self.ends] if self.one_way else [self.ends, self.ends[::-1]]


class FaultKeys(Keys):
    source: str | None = None
    """Who sends the message: "BS1", "BS2", ... or "controller". By default anyone."""
    target: str | None = None
    """Who it is for. By default anyone."""
    kind: Annotated[MessageKind | None, any_case(MessageKind)] = None
    """As in the trace: `report`, `token`, `unchanged`, `wake-up`, `announcement`, `alive`,
    `gains`,    `assignment` or `ack`. By default any."""
    nth: Count = Field(1, ge=1)
    """Which of the matching messages is struck, counted from 1, retransmissions too."""
    action: Annotated[Action, any_case(Action)]
    """What happens to it."""
    by: Interval | None = None
    """How much later a delayed message goes out."""

    def refusals(self, run: PlannedRun) -> Findings:
        nodes = [*run.scenario.stations, "controller"]
        for key, name in (("source", self.source), ("target", self.target)):
            if name is not None and name not in nodes:
                yield key, f"no node {name!r}; {suggestion(name, nodes)}"

    @field_validator("source", "target")
    @classmethod
    def _node_in_any_case(cls, name: str | None) -> str | None:
        return name and as_spelled(name.upper(), ["controller"])

    @model_validator(mode="after")
    def _by_goes_with_delay(self) -> Self:
        if (self.by is None) == (self.action == "delay"):
            raise ValueError('give by, as in by = "25 ms", if and only if the action is "delay"')
        return self


class BackhaulKeys(LinkSettings):
    report_bits: Count | None = Field(None, ge=1, le=32)
    """Quantise each reported gain, price or bid to this many bits. By default exact, in 64."""
    links: list[LinkKeys] | None = None
    """The topology; from Python, also a networkx graph. By default peers are linked directly."""
    faults: list[FaultKeys] | None = None
    """Scripted faults, each of which strikes one message."""

    def refusals(self, run: PlannedRun) -> Findings:
        if not self.links:
            return
        nodes = run.scenario.stations
        known = f"{', '.join(nodes)} and controller"
        for number, link in enumerate(self.links):
            key = f"links.{number}.ends"
            if link.ends[0] == link.ends[1]:
                yield key, "name two different nodes"
            for end in sorted(set(link.ends) - {*nodes, "controller"}):
                if re.fullmatch(r"bs\W?\d+|controller", end.strip(), re.IGNORECASE):
                    yield key, f"{end!r} would be a router; the nodes are {known}"
        if any("controller" in link.ends for link in self.links):
            nodes.append("controller")
        for source, target in permutations(nodes, 2):
            if not run.listed_topology.route(source, target):
                yield "links", f"no route from {source} to {target}; add a link"

    def idle(self, run: PlannedRun) -> Findings:
        scenario, scheme = run.scenario, run.scheme
        only_reports = not scenario.protocol.announce
        if issubclass(scheme, Rntp) and only_reports:
            yield "report_bits", "rntp sends one bit a subcarrier anyway"
        if not scheme.cooperates and only_reports:
            yield "report_bits", f"{scenario.protocol.scheme} needs no reports"
        if not run.talkers or (scenario.tracks and not scheme.cooperates and only_reports):
            yield WHOLE_TABLE, "this run sends no messages"
        if not (scheme.controlled or any(run.graph.neighbours)):
            yield "report_bits", "no station has a neighbour"
        yield from super().idle(run)
        if self.links:
            yield from _idle_beside(self.links, run)
        elif scenario.is_urban_macro and all(a // 3 == b // 3 for a, b in run.talkers):
            for key in (*LINK_DEFAULTS, "class"):
                yield key, "sectors of one site need no backhaul between them"

    @field_validator("links", mode="before")
    @classmethod
    def _from_graph(cls, links: Any) -> Any:
        if not isinstance(links, nx.Graph):
            return links
        return [
            {"ends": (str(source), str(target)), "one_way": links.is_directed(), **settings}
            for source, target, settings in links.edges(data=True)
        ]


def _idle_beside(links: list[LinkKeys], run: PlannedRun) -> Findings:
    """The links that carry nothing, and the common keys that no link takes."""
    topology, ends = run.topology, [tuple(map(node_name, pair)) for pair in run.talkers]
    used = {
        hop
        for time in (-1, *topology.changes_ns)
        for a, b in ends
        for route in (topology.route(a, b, time), topology.route(b, a, time))
        for hop in pairwise(route)
    }
    stated: dict[tuple[str, str], set[str]] = {hop: set() for hop in topology.links}
    for number, link in enumerate(links):
        for hop in link.directions:
            stated[hop] |= link.stated().keys()
        may_serve_benchmark = run.scenario.controller.enabled and "controller" in link.ends
        if used.isdisjoint(link.directions) and not may_serve_benchmark:
            yield f"links.{number}", "no message is routed over it"
    for key in set(LINK_DEFAULTS).intersection(*stated.values()):
        yield key, "every link sets its own"
    if all({"latency", "rate"} <= keys for keys in stated.values()):
        yield "class", "every link sets its own"

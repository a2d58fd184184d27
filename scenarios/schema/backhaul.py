"""The [backhaul] table."""

import math
from typing import Annotated, Any, Literal, Self

import networkx as nx
from pydantic import Field, field_validator, model_validator

from backhaul.link import CLASSES, Action
from scenarios.schema import fields, size_limits
from scenarios.schema.errors import suggestion
from scenarios.schema.fields import Table, any_case

MessageKind = Literal[
    "report", "token", "unchanged", "wake-up", "announcement", "alive", "gains", "assignment", "ack"
]


class BurstKeys(Table):
    enter: fields.Probability
    """Chance, per message, that a good link turns bad."""
    leave: fields.Probability = Field(gt=0)
    """Chance, per message, that a bad link turns good: one over the mean length of a burst."""
    loss: fields.Probability = 1.0
    """Chance that a message is lost while the link is bad."""


class OutageKeys(Table):
    start: fields.Time = 0.0
    """When the link goes down. Messages then on it are lost."""
    end: fields.TimeOrNever = math.inf
    """When it comes up again."""

    @model_validator(mode="after")
    def _ends_after_start(self) -> Self:
        if self.end <= self.start or size_limits.SECONDS < self.end < math.inf:
            raise ValueError(f'give an end between start and {size_limits.SECONDS:g} s, or "inf"')
        return self


class LinkSettings(Table):
    """Keys that [backhaul] sets for all links, and that each link may set for itself."""

    kind: str | None = Field(None, alias="class")
    """A named kind of backhaul, which sets `latency` and `rate` unless they are given too."""
    latency: fields.Time | None = None
    """One-way delay of each link. Without a class, 10 ms."""
    jitter: fields.Time | None = Field(None, title="Backhaul jitter")
    """Each message takes up to this much longer, uniformly at random. By default none."""
    rate: fields.BitRate | None = None
    """Bit rate of each link and direction. Without a class, unlimited."""
    queue: fields.Count | None = Field(None, ge=0)
    """How many messages may wait behind the one being sent; more are dropped. By default 1000."""
    loss: fields.Probability | None = Field(None, title="Backhaul loss")
    """Chance that a message is lost on each link (with `burst`, while good). By default 0."""
    burst: BurstKeys | None = None
    """Bursty (Gilbert–Elliott) loss."""
    duplication: fields.Probability | None = None
    """Chance that a link delivers a message twice. By default 0."""
    outages: list[OutageKeys] | None = None
    """Times at which links are down."""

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


class FaultKeys(Table):
    source: fields.Node | None = None
    """Who sends the message: "BS1", "BS2", ... or "controller". By default anyone."""
    target: fields.Node | None = None
    """Who it is for. By default anyone."""
    kind: Annotated[MessageKind | None, any_case(MessageKind)] = None
    """As in the trace: `report`, `token`, `unchanged`, `wake-up`, `announcement`, `alive`,
    `gains`, `assignment` or `ack`. By default any."""
    nth: fields.Count = Field(1, ge=1)
    """Which of the matching messages is struck, counted from 1, retransmissions too."""
    action: Annotated[Action, any_case(Action)]
    """What happens to it."""
    by: fields.Interval | None = None
    """How much later a delayed message goes out."""

    @model_validator(mode="after")
    def _by_goes_with_delay(self) -> Self:
        if (self.by is None) == (self.action == "delay"):
            raise ValueError('give by, as in by = "25 ms", if and only if the action is "delay"')
        return self


class BackhaulKeys(LinkSettings):
    report_bits: fields.Count | None = Field(None, ge=1, le=32)
    """Quantise each reported gain, price or bid to this many bits. By default exact, in 64."""
    links: list[LinkKeys] | None = None
    """The topology; from Python, also a networkx graph. By default peers are linked directly."""
    faults: list[FaultKeys] | None = None
    """Scripted faults, each of which strikes one message."""

    @field_validator("links", mode="before")
    @classmethod
    def _from_graph(cls, links: Any) -> Any:
        if not isinstance(links, nx.Graph):
            return links
        return [
            {"ends": (str(source), str(target)), "one_way": links.is_directed(), **settings}
            for source, target, settings in links.edges(data=True)
        ]

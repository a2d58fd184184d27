"""The tables [protocol] and [controller], and the options that a scheme declares."""

import dataclasses
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, create_model, field_validator

from basestations.protocol.scheme import Scheme
from basestations.protocol.schemes import ALIASES, SCHEMES, is_built_in
from basestations.protocol.settings import Schedule, Start
from scenarios.schema import fields, size_limits
from scenarios.schema.errors import InputError, suggestion
from scenarios.schema.fields import Table, any_case, as_spelled
from scenarios.schema.quantities import fits_unit, in_any_unit
from scenarios.schema.validation import validated

Margin = Literal["none", "steered"]
Limits = Literal["fixed", "negotiated"]
SPELLINGS = "power_ratio", "margin"  # keys that stand for the option of the same name
KEY = "protocol.options"


class ProtocolKeys(Table):
    scheme: str = "average"
    """`average` (or `jsp`), `peak` (or `isp`), `none`, `half`, `optimal`, `auction`, `pricing`,
    `wmmse`, `soft-reuse`, `rntp`, `gradient`, or one that you registered."""
    options: dict[str, Any] = Field(default_factory=dict)
    """The scheme's own settings, as in `{ power_ratio = "-10 dB" }`."""
    schedule: Annotated[Schedule, any_case(Schedule)] = "turns"
    """When stations update."""
    limits: Annotated[Limits, any_case(Limits)] = "fixed"
    """Whether `average` and `peak` keep the cells' limits, or search for the best by messages."""
    margin: Annotated[Margin, any_case(Margin)] = "none"
    """Whether a cell under `average` or `peak` adds a margin to the cross gains that it reports,
    steered so that the leakage that its users measure meets the limit on average. For runs that
    track."""
    start: Annotated[Start, any_case(Start)] = "silent"
    """What is on the air before the first update: nothing, or water-filling over the whole band
    or over the station's own share."""
    order: list[str] | None = None
    """Who goes first under `turns`, and leads the auction on any schedule, as in ["BS2", "BS1"].
    By default BS1."""
    neighbours: list[tuple[str, str]] | None = None
    """Exactly which pairs cooperate, as in [["BS1", "BS5"]]; other stations only interfere. It
    overrules `neighbour_threshold`, and "all" is the same as leaving it out."""
    neighbour_threshold: fields.Gain | None = None
    """Two stations cooperate if either's INR at the other's median user is above this, at even
    power. By default all do."""
    period: fields.Interval = Field(1e-3, title="Update period")
    """Time between updates under `periodic`."""
    compute_time: fields.Time = 0.0
    """How long a station or the controller takes from measuring to acting."""
    announce: fields.Time = 0.0
    """New powers are sent to the neighbours at once, and go on the air so much later."""
    listen: bool = False
    """Treat a neighbour as idle while the station's users hear it silent, whatever it reported."""
    update_probability: fields.Probability = Field(1.0, gt=0)
    """Chance that a station carries out a change that it wants. Below 1 it breaks cycles."""
    fallback_after: fields.Interval | None = None
    """After so long without a neighbour's message, use only the station's own share of the band.
    By default a station holds on."""
    give_up_after: fields.TimeOrNever | None = Field(None, ge=1e-5)
    """If [[events]] take a node down: after so long without a word from a station, go on without
    it. By default ten round trips or periods, but with `fallback_after`, "inf"."""
    max_switches: fields.Count | None = Field(None, ge=0)
    """A subcarrier whose user has changed so often keeps the one it has, which ends cycles of
    users. By default there is no such limit."""
    power_ratio: fields.Gain = Field(0.02, le=1)
    """Under `soft-reuse` and `rntp`, a weak subcarrier's power over a strong one's."""
    tolerance: fields.Number = Field(1e-6, ge=1e-9, le=0.1)
    """A station stays put if no user would change, and no power by more than this share."""
    max_rounds: fields.Count = Field(1000, ge=1, le=size_limits.SLOTS)
    """A still run that needs more rounds ends as `timeout`. Not used under `periodic`."""
    horizon: fields.Interval | None = Field(None, title="Simulated time")
    """When the run ends at the latest. By default 1 s if it tracks, a file's whole length,
    and else 10,000 round trips; under `periodic`, 10,000 to 50,000 periods."""
    warmup: fields.Time = Field(0.0, title="Warm-up")
    """In a run that tracks, time at the start that is not scored."""

    @property
    def scheme_options(self) -> dict[str, Any]:
        """`options`, with the older keys that are spellings of one of our schemes' options."""
        scheme, given = SCHEMES[self.scheme], dict(self.options)
        for key in SPELLINGS:
            value = getattr(self, key)
            is_set = value != ProtocolKeys.model_fields[key].default
            if is_set and is_built_in(self.scheme) and key in declared_options(scheme):
                if key in given:
                    raise InputError(f"protocol.{key} and its option say the same; remove one")
                given[key] = value
        return checked_options(self.scheme, scheme, given)

    @field_validator("scheme")
    @classmethod
    def _known_scheme(cls, name: str) -> str:
        known = [*SCHEMES, *ALIASES]
        if (name := as_spelled(name, known)) not in known:
            own = "load your own with --plugin FILE, or in Python with register_scheme"
            raise ValueError(f"no such scheme ({own}); {suggestion(name, known)}")
        return ALIASES.get(name, name)

    @field_validator("neighbours", mode="before")
    @classmethod
    def _pairs_in_any_case(cls, pairs: Any) -> Any:
        if pairs is None or pairs == "all":
            return None
        if isinstance(pairs, list) and all(isinstance(p, list) and len(p) == 2 for p in pairs):
            return [[str(name).upper() for name in pair] for pair in pairs]
        raise ValueError('expected a list of pairs, as in [["BS1", "BS2"]]')

    @field_validator("order")
    @classmethod
    def _stations_in_any_case(cls, order: list[str] | None) -> list[str] | None:
        return order and [name.upper() for name in order]


class ControllerKeys(Table):
    enabled: bool = False
    """Compute the optimum beside the run, without disturbing it."""
    gap: fields.Probability | None = Field(None, ge=1e-6, lt=1)
    """Prove that nothing beats that optimum by more than this, as in "0.2 %", beyond two cells too.
    Seven cells take some ten seconds a slot."""


def declared_options(scheme: type[Scheme]) -> list[str]:
    """A scheme written before there were options may have other uses for the name."""
    if not dataclasses.is_dataclass(scheme.Options):
        return []
    return [field.name for field in dataclasses.fields(scheme.Options) if field.init]


def checked_options(name: str, scheme: type[Scheme], given: Mapping[str, Any]) -> dict[str, Any]:
    """The given options, as the types that the scheme declares."""
    if not given:
        return {}
    foreign = given.keys() - (declared := declared_options(scheme))
    for option in sorted(foreign):
        if not option.startswith("_") and hasattr(scheme.Options, option):
            raise InputError(
                f"{KEY}.{option}: {name} does not declare it as a field; put @dataclass above its "
                f"class Options, and give the option a type, as in {option}: float = 1.0"
            )
    if not declared:
        raise InputError(f"{KEY}.{next(iter(given))}: {name} has no options; remove it")
    try:
        table = validated(_model(scheme.Options, tuple(declared)), given, under=KEY)
    except InputError as error:
        for other, kind in SCHEMES.items():
            if foreign.intersection(declared_options(kind)):
                raise InputError(f'{error}, or set protocol.scheme = "{other}"') from None
        raise
    values = {option: getattr(table, f"option_{option}") for option in given}
    try:
        scheme.Options(**values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{KEY} of {name}: {error}") from None
    return values


def unit_fault(scheme: type[Scheme], key: str, typed: object) -> str | None:
    """An option takes any unit. One that has `metadata={"unit": ...}` tells a wrong kind."""
    for field in dataclasses.fields(scheme.Options) if declared_options(scheme) else ():
        unit = field.metadata.get("unit") if key == f"{KEY}.{field.name}" else None
        if unit is not None and isinstance(typed, str) and not fits_unit(typed, unit):
            wanted = f"is in {unit}" if unit else "is a ratio, as a plain number or in dB or %"
            return f'{key} = "{typed}" is taken as {in_any_unit(typed):g}, but the option {wanted}'
    return None


@lru_cache(maxsize=64)
def _model(options: type, names: tuple[str, ...]) -> type[BaseModel]:
    """Fields go by aliases, since an option may be called `copy` or `json`."""
    try:
        hints = get_type_hints(options, include_extras=True)
    except NameError as error:
        mend = "import it at the top of the scheme's file, and load that with --plugin or import"
        raise InputError(f"{KEY}: in the types of Options, {error}; {mend}") from None
    declared: dict[str, Any] = {f"option_{name}": (_as_typed(hints[name]), None) for name in names}
    config = ConfigDict(
        extra="forbid",
        arbitrary_types_allowed=True,
        alias_generator=lambda place: place.removeprefix("option_"),
    )
    return create_model("Options", __config__=config, **declared)


def _as_typed(kind: Any) -> Any:
    """Numbers may have units, and words any case, as in all other keys."""
    if kind is int:
        return fields.Count
    if get_origin(kind) is Literal and all(isinstance(word, str) for word in get_args(kind)):
        return Annotated[kind, any_case(kind)]
    if kind in (float, float | None):
        return Annotated[kind, BeforeValidator(in_any_unit)]
    return kind

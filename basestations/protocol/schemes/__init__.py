"""The schemes, and the table that finds them by name."""

from basestations.protocol.scheme import Scheme
from basestations.protocol.schemes.auction import Auction, PairwiseAuction, TrackingAuction
from basestations.protocol.schemes.gradient import Gradient
from basestations.protocol.schemes.negotiated import NegotiatedAverage, NegotiatedPeak
from basestations.protocol.schemes.optimal import Optimal
from basestations.protocol.schemes.pricing import Pricing
from basestations.protocol.schemes.protection import Average, Peak
from basestations.protocol.schemes.soft_reuse import Rntp, SoftReuse
from basestations.protocol.schemes.water_filling import Half, NoProtection
from basestations.protocol.schemes.wmmse import Wmmse
from basestations.protocol.settings import Rules

SCHEMES: dict[str, type[Scheme]] = {
    "none": NoProtection,
    "half": Half,
    "average": Average,
    "peak": Peak,
    "pricing": Pricing,
    "wmmse": Wmmse,
    "auction": Auction,
    "optimal": Optimal,
    "soft-reuse": SoftReuse,
    "rntp": Rntp,
    "gradient": Gradient,
}
ALIASES = {"jsp": "average", "isp": "peak"}
_BUILT_IN = dict(SCHEMES)
# Users' programs may have taken a later name before we did, and then it stays theirs.
_RESERVED = {"none", "half", "average", "peak", "pricing", "auction", "optimal", *ALIASES}
_NEGOTIATED: dict[type[Scheme], type[Scheme]] = {Average: NegotiatedAverage, Peak: NegotiatedPeak}
#: These very classes never change what they have reported. A subclass of one might.
NEVER_ALTER_REPORTS = {*SCHEMES.values(), *_NEGOTIATED.values(), PairwiseAuction, TrackingAuction}


def scheme_for(name: str, rules: Rules, cells: int, negotiates: bool) -> type[Scheme]:
    """The form that a scheme takes in this kind of run."""
    scheme = SCHEMES[name]
    if scheme is Auction and rules.tracks:
        return TrackingAuction
    if scheme is Auction and cells > 2:
        return PairwiseAuction
    return _NEGOTIATED.get(scheme, scheme) if negotiates else scheme


def is_built_in(name: str) -> bool:
    return SCHEMES[name] is _BUILT_IN.get(name)


def has_limits(name: str) -> bool:
    """Whether the scheme works by limits, which the stations can then negotiate."""
    return SCHEMES[name] in _NEGOTIATED


def register_scheme(name: str, scheme: type[Scheme]) -> None:
    """Make `protocol.scheme = name` run your own subclass of `Scheme`."""
    if name in _RESERVED:
        raise ValueError(f"name: {name!r} is a built-in scheme; choose another name")
    if not (isinstance(scheme, type) and issubclass(scheme, Scheme)):
        raise TypeError("scheme: give a subclass of Scheme, not an instance or a function")
    SCHEMES[name] = scheme

"""The tables [radio], [[cells]] and [geometry]: the band, the stations, and where they stand."""

from typing import Annotated, Literal

from pydantic import Field

from scenarios.schema import fields, size_limits
from scenarios.schema.fields import Table, any_case

Attach = Literal["own", "strongest"]
BuildingLoss = Literal["mixed", "legacy"]
LineOfSight = Literal["drawn", "always", "never"]
Model = Literal["simple", "uma"]
Kind = Literal["macro", "femto"]


class RadioKeys(Table):
    subcarriers: fields.Count = Field(64, ge=1, le=size_limits.SUBCARRIERS, title="Subcarriers")
    """The number of subcarriers, N. With a channel file, the file's."""
    bandwidth: fields.Frequency = Field(100e6, ge=1, title="Bandwidth")
    """The whole bandwidth, B."""
    noise_density: fields.PowerDensity = Field(1e-13, title="Noise density")
    """z₀, so that the noise on a subcarrier is z₀B/N. The default is −100 dBm/Hz."""

    @property
    def noise(self) -> float:
        return self.noise_density * self.bandwidth / self.subcarriers


class CellKeys(Table):
    users: fields.Count = Field(8, ge=0, le=size_limits.USERS_PER_CELL, title="Users per cell")
    """The number of users, K. With a channel file, the file's."""
    power: fields.Power = Field(1.0, title="Transmit power")
    """The station's power budget P."""
    limit: fields.Limit = Field("0.01 p", title="Leakage limit")
    """T, what each neighbour may leak into this cell: a multiple of p = P/N, a power, "inf", or
    for `peak` a list of N of these."""
    weights: list[fields.Number] | None = Field(None, title="User weights")
    """One weight a user. By default all are 1."""
    period: fields.Interval | None = Field(None, title="Station's period")
    """This station's own period under `periodic`. By default `protocol.period`."""
    offset: fields.TimeOrRandom | None = Field(None, title="Timer offset")
    """Its first update under `periodic`, or "random": anywhere in its period, anew in each draw.
    By default stations spread evenly over a period."""
    kind: Annotated[Kind, any_case(Kind)] = Field("macro", title="Cell type")
    """With [geometry]: the station's path loss, and where it and its users stand by default."""
    position: tuple[fields.Length, fields.Length] | None = None
    """With [geometry]: the station's [x, y]. By default a macrocell takes the grid's next site, and
    a femtocell a random place in the first macrocell."""
    user_positions: list[tuple[fields.Length, fields.Length]] | None = Field(None, min_length=1)
    """With [geometry]: an [x, y] for each user. By default at random in the cell."""

    @property
    def is_on_grid(self) -> bool:
        return self.position is None and self.kind == "macro"


class GeometryKeys(Table):
    model: Annotated[Model, any_case(Model)] = Field("simple", title="Path loss model")
    """A law for each `kind` of cell at 2 GHz, or the urban macro of TR 38.901 V16.1 at
    `channel.carrier`."""
    sites: fields.Count | None = Field(None, ge=1, le=size_limits.CELLS // 3)
    """Under `uma`, how many sites of three sectors a single [[cells]] table makes.
    By default 19."""
    wrap: bool = False
    """Wrap the grid round, so that no cell is at its edge. It needs 1, 3, 7, 19, 37 or 61 sites."""
    cells: fields.Count | None = Field(None, ge=1, le=size_limits.CELLS)
    """Repeats a single [[cells]] table so many times; 3, 7 and 19 fill the grid evenly."""
    spacing: fields.Length = Field(500.0, gt=0, title="Inter-site distance")
    """Distance between neighbouring sites of the hexagonal grid."""
    femto_radius: fields.Length = Field(20.0, gt=0)
    """How far a femtocell's users may be from it."""
    shadowing: bool = True
    """Whether signals from macrocells have log-normal shadowing."""
    attach: Annotated[Attach | None, any_case(Attach)] = None
    """Which station serves a user: `own`, that of the cell it was placed in, or the `strongest`
    that it receives, without fading. By default `own`, but under `uma` the strongest."""
    shadowing_distance: fields.Length | None = Field(None, gt=0)
    """Correlates a station's shadowing between users, by exp(−d / this). By default it is
    independent, but under `uma` correlated as the standard says."""
    building_loss: Annotated[BuildingLoss, any_case(BuildingLoss)] = "mixed"
    """Under `uma`: equal shares of the low-loss and high-loss walls of Table 7.4.3-2, or the
    `legacy` wall of Table 7.4.3-3, which the standard asks for below 6 GHz."""
    indoor_share: fields.Probability = 0.8
    """Under `uma`, the chance that a user is indoors, on some floor, even if it has a position.
    The others are outdoors, at a height of 1.5 m."""
    line_of_sight: Annotated[LineOfSight, any_case(LineOfSight)] = "drawn"
    """Under `uma`, whether a user is in sight of a site: drawn for each link, or alike for all."""

    @property
    def attaches_to_strongest(self) -> bool:
        return self.attach == "strongest" or (self.attach is None and self.model == "uma")

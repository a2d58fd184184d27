"""Where stations and users stand, and what the distance costs. A position is x + iy, in metres."""

from itertools import product
from typing import NamedTuple

import numpy as np

from basestations.arrays import Complexes, Floats

SIXTH = np.exp(1j * np.pi / 3)
FIELD_WAVES = 256
# For each number of sites that tiles the plane, the steps along two axes to its next copy.
CLUSTERS = {1: (1, 0), 3: (1, 1), 7: (2, 1), 19: (3, 2), 37: (4, 3), 61: (5, 4)}


class Propagation(NamedTuple):
    """Loss in dB of `at_1_km + slope · log10(R in km)`, plus shadowing, and at least `least`."""

    at_1_km: float
    slope: float
    shadowing: float  # the standard deviation
    least: float

    def gain(self, distance: Floats, standard_normal: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            loss = self.at_1_km + self.slope * np.log10(distance / 1000)
        return 10 ** (-np.maximum(loss + self.shadowing * standard_normal, self.least) / 10)


PROPAGATION = {"macro": Propagation(128.1, 37.6, 8, 70), "femto": Propagation(127, 30, 0, 45)}


def hexagonal_sites(count: int, spacing: float) -> Complexes:
    """The centre and then ring after ring, so that 3, 7 and 19 give the usual layouts.

    >>> abs(hexagonal_sites(7, 500)).round().tolist()
    [0.0, 500.0, 500.0, 500.0, 500.0, 500.0, 500.0]
    """
    sites, ring = [0j], 1
    while len(sites) < count:
        sites += [
            ring * SIXTH**side + step * SIXTH ** (side + 2)
            for side, step in product(range(6), range(ring))
        ]
        ring += 1
    return np.array([site * spacing for site in sites[:count]])


def in_hexagon(rng: np.random.Generator, count: int, spacing: float) -> Complexes:
    """Uniform over the cell round the origin: a hexagon is three rhombi."""
    third, first, second = rng.random((count, 3)).T
    corner = spacing / np.sqrt(3) * 1j * SIXTH ** (2 * np.floor(3 * third))
    points: Complexes = corner * (first + second * SIXTH**2)
    return points


def in_disc(rng: np.random.Generator, count: int, radius: float) -> Complexes:
    area, turn = rng.random((count, 2)).T
    points: Complexes = radius * np.sqrt(area) * np.exp(2j * np.pi * turn)
    return points


def in_sector(
    rng: np.random.Generator, count: int, spacing: float, boresight: float, least: float
) -> Complexes:
    """Uniform over the third of a hexagon round a boresight in degrees, but for its very tip."""
    corner = spacing / np.sqrt(3) * np.exp(1j * np.radians(boresight - 60))
    points = np.zeros(0, complex)
    while len(points) < count:
        drawn = corner * (rng.random((count, 2)) @ [1, SIXTH**2])
        points = np.append(points, drawn[abs(drawn) >= least])
    return points[:count]


def nearest_image(offsets: Complexes, sites: int, spacing: float) -> Complexes:
    """Offsets from a site, as from its nearest copy when a cluster of sites tiles the plane."""
    along, across = CLUSTERS[sites]
    shifts = np.append(0, spacing * (along + across * SIXTH) * SIXTH ** np.arange(6))
    images = offsets[..., None] - shifts
    return np.take_along_axis(images, abs(images).argmin(axis=-1)[..., None], axis=-1)[..., 0]


def normal_field(rng: np.random.Generator, points: Complexes, distance: float) -> Floats:
    """Standard normal values whose correlation is exp(−d / distance), as Gudmundson found.

    They are a sum of plane waves with that spectrum, so a place's value depends on no other.
    """
    x, y, radial, cosines, sines = rng.standard_normal((5, FIELD_WAVES))
    angle = (np.outer(points.real, x) + np.outer(points.imag, y)) / (distance * abs(radial))
    values: Floats = np.cos(angle - np.arctan2(sines, cosines)) @ np.hypot(cosines, sines)
    return values / np.sqrt(FIELD_WAVES)  # type: ignore[no-any-return]

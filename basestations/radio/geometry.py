"""Where stations and users stand, and what the distance costs. A position is x + iy, in metres."""

from itertools import product
from typing import NamedTuple

import numpy as np

from basestations.arrays import Complexes, Floats

SIXTH = np.exp(1j * np.pi / 3)


class Propagation(NamedTuple):
    """Loss in dB of `at_1_km + slope · log10(R in km)`, plus shadowing, and at least `least`."""

    at_1_km: float
    slope: float
    shadowing: float  # the standard deviation
    least: float

    def gain(self, distance: Floats, standard_normal: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            loss = self.at_1_km + self.slope * np.log10(distance / 1000)
        gain: Floats = 10 ** (-np.maximum(loss + self.shadowing * standard_normal, self.least) / 10)
        return gain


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

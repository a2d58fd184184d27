"""The urban macro (UMa) of 3GPP TR 38.901 V16.1, without its fast fading. Metres, GHz and dB."""

from typing import NamedTuple

import numpy as np

from basestations.arrays import Flags, Floats

SECTORS = 30, 150, 270  # boresights, in degrees from the x axis
MAST, LEAST_DISTANCE, TILT, ELEMENTS = 25, 35, 12, 10
SHADOWING = np.array([4, 6, 7])  # in sight, out of sight, and indoors
SHADOWING_DISTANCES = 37, 50, 7
NEAREST, FARTHEST = 10, 5000  # along the ground, between which the path loss is defined
DEEPEST = 25  # how far a user may be inside a building
LEGACY_WALL, LEGACY_BELOW = 20, 6  # the wall of Table 7.4.3-3, and the carriers that it is for


class Terminals(NamedTuple):
    """One entry a user."""

    height: Floats
    is_indoors: Flags
    depth: Floats
    building_loss: Floats


def terminals(
    rng: np.random.Generator, count: int, carrier: float, indoor_share: float = 0.8
) -> Terminals:
    """Of those indoors, half are behind each of the two walls of Table 7.4.3-2."""
    where, floors, floor, first, second, wall, size, phase = rng.random((count, 8)).T
    is_indoors = where < indoor_share
    height = 1.5 + 3 * np.floor(floor * np.floor(4 + 5 * floors)) * is_indoors
    depth = DEEPEST * np.minimum(first, second) * is_indoors
    normal = np.sqrt(-2 * np.log1p(-size)) * np.cos(2 * np.pi * phase)
    through = np.where(wall < 0.5, *_wall_losses(carrier))
    loss = through + depth / 2 + np.where(wall < 0.5, 4.4, 6.5) * normal
    return Terminals(height, is_indoors, depth, loss * is_indoors)


def in_legacy_buildings(rng: np.random.Generator, users: Terminals) -> Terminals:
    """As one site sees them by Table 7.4.3-3: one wall for all, and a depth for each link."""
    depth = np.where(users.is_indoors, rng.uniform(0, DEEPEST, len(users.depth)), 0)
    loss = np.where(users.is_indoors, LEGACY_WALL + depth / 2, 0)
    return users._replace(depth=depth, building_loss=loss)


def mean_building_losses(carrier: float) -> tuple[float, float]:
    """Of a user indoors: behind the mixed walls, and behind the legacy one."""
    # The lesser of two uniform depths has a mean of a third, and a metre costs 0.5 dB.
    return float(_wall_losses(carrier).mean()) + DEEPEST / 6, LEGACY_WALL + DEEPEST / 4


def path_loss(
    distance: Floats, users: Terminals, carrier: float, uniform: Floats, sight: bool | None = None
) -> tuple[Floats, Flags]:
    """From one site, buildings included, and who is in sight of it.

    `uniform` is [user, 3]. `sight` puts everyone in or out of sight, instead of drawing who is.
    """
    height, outdoors = users.height, np.maximum(distance - users.depth, 18)
    near = np.exp(-outdoors / 63)
    chance = (18 / outdoors * (1 - near) + near) * (1 + _height_term(outdoors, height))
    in_sight = uniform[:, 0] < chance if sight is None else np.full(len(distance), sight)
    # The height of the surroundings, which a high user may see over.
    raised = 12 + 3 * np.floor(uniform[:, 2] * np.maximum((height - 10.5) // 3, 1))
    is_low = (uniform[:, 1] < 1 / (1 + _height_term(distance, height))) | (height < 13.5)
    around = np.where(is_low, 1, raised)
    breakpoint_ = 4 * (MAST - around) * (height - around) * carrier / 0.3
    decades, frequency = np.log10(np.hypot(distance, MAST - height)), 20 * np.log10(carrier)
    beyond = 40 * decades - 9 * np.log10(breakpoint_**2 + (MAST - height) ** 2)
    seen = 28 + frequency + np.where(distance <= breakpoint_, 22 * decades, beyond)
    hidden = np.maximum(seen, 13.54 + 39.08 * decades + frequency - 0.6 * (height - 1.5))
    return np.where(in_sight, seen, hidden) + users.building_loss, in_sight


def antenna_gain(azimuth: Floats, distance: Floats, height: Floats) -> Floats:
    """Of a sector's column of elements, in dBi, at so many degrees from its boresight."""
    below = np.degrees(np.arctan2(MAST - height, distance))
    aside = (azimuth + 180) % 360 - 180
    element = 8 - np.minimum(12 * (below / 65) ** 2 + 12 * (aside / 65) ** 2, 30)
    step = np.pi * (np.sin(np.radians(below)) - np.sin(np.radians(TILT)))
    column = abs(np.exp(1j * np.multiply.outer(step, np.arange(ELEMENTS))).sum(axis=-1)) ** 2
    gain: Floats = element + 10 * np.log10(np.maximum(column / ELEMENTS, 1e-30))
    return gain


def _wall_losses(carrier: float) -> Floats:
    """Of the low-loss and the high-loss wall."""
    bels = np.array([2, 23, 5]) / 10 + np.array([0.02, 0.03, 0.4]) * carrier
    glass, coated, concrete = 10**-bels
    through = np.array([0.3 * glass + 0.7 * concrete, 0.7 * coated + 0.3 * concrete])
    losses: Floats = 5 - 10 * np.log10(through)
    return losses


def _height_term(distance: Floats, height: Floats) -> Floats:
    """The standard's C."""
    rise = (np.maximum(height - 13, 0) / 10) ** 1.5
    return 1.25e-6 * distance**3 * np.exp(-distance / 150) * rise * (distance > 18)

"""The arguments of the joint problem: checked, and put in a form free of units."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from basestations.arrays import Floats, Ints

# Between these signal-to-noise ratios no product in the kernels overflows or underflows.
FAINTEST = 1e-50
STRONGEST = 1e50


class ScaledCells(NamedTuple):
    """A problem whose noise, power budgets and largest weight are all 1."""

    gain: Floats  # [subcarrier, user, station], with the users sorted by cell
    weight: Floats  # [user]
    first: Ints  # cell m has the users first[m] to first[m + 1] - 1

    @property
    def cells(self) -> int:
        return len(self.first) - 1

    @property
    def serving(self) -> Ints:
        return np.repeat(np.arange(self.cells), np.diff(self.first))

    def pair(self, cells: list[int]) -> "ScaledCells":
        """One or two of the cells with all others switched off. A lone cell gets an empty mate."""
        users = [np.arange(self.first[cell], self.first[cell + 1]) for cell in cells]
        kept = np.concatenate(users)
        gain = np.zeros((len(self.gain), len(kept), 2))
        gain[:, :, : len(cells)] = self.gain[:, kept][:, :, cells]
        first = np.array([0, len(users[0]), len(kept)], dtype=np.int64)
        return ScaledCells(gain, self.weight[kept], first)


class Problem:
    """The checked arguments of `solve_central` other than the gains, which may change."""

    def __init__(
        self, shape: tuple[int, ...], serving: ArrayLike, noise: float, power: ArrayLike
    ) -> None:
        self.shape = cells, users, _ = shape
        cell = _read_serving(serving, cells, users)
        meaning = f"one number for each of the {cells} stations"
        self.budget = _read("power", power, (cells,), meaning)
        self.noise = float(_read("noise", noise, (), "one number"))
        if self.noise == 0:
            raise ValueError("noise must be above 0")
        self.order = np.argsort(cell, kind="stable")
        self.first = np.searchsorted(cell[self.order], np.arange(cells + 1)).astype(np.int64)

    def weigh(self, weights: ArrayLike | None) -> None:
        _, users, subcarriers = self.shape
        weights = np.ones(users) if weights is None else weights
        weight = _read("weights", weights, (users,), f"one number for each of the {users} users")
        heaviest = float(weight.max()) or 1.0
        self.weight = weight[self.order] / heaviest
        self.rate_unit = heaviest / (subcarriers * float(np.log(2)))  # bit/s/Hz for a scaled nat

    def scale(self, gain: Floats) -> tuple[ScaledCells, float]:
        """The problem at these gains, and the most nats that links below FAINTEST could add."""
        if gain.shape != self.shape:
            raise ValueError(f"gain must keep its shape {self.shape}, but has shape {gain.shape}")
        with np.errstate(over="ignore", invalid="ignore"):
            snr = gain.take(self.order, axis=1) / self.noise * self.budget[:, None, None]
        if not snr.max() <= STRONGEST:
            mend = "check their units"
            raise ValueError(f"gain * power / noise must be at most {STRONGEST:g}: {mend}")
        scaled = ScaledCells(np.ascontiguousarray(snr.T), self.weight, self.first)
        faint = snr.min() * self.weight.min() < FAINTEST
        return scaled, _drop_faint_links(scaled) if faint else 0.0


def _drop_faint_links(scaled: ScaledCells) -> float:
    """Zero the gains too small to compute with, and bound the rate that is lost with them."""
    own = np.s_[:, np.arange(len(scaled.weight)), scaled.serving]
    worth = scaled.gain[own] * scaled.weight  # w log(1 + snr) <= w snr
    faint = worth < FAINTEST
    scaled.gain[scaled.gain < FAINTEST] = 0
    scaled.gain[own] *= ~faint
    return 2 * float(worth[faint].sum())


def _numbers(name: str, value: ArrayLike, kinds: str = "iuf") -> NDArray[Any]:
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be an array whose rows are of equal length") from None
    if array.dtype.kind not in kinds:
        raise ValueError(f"{name} must hold real numbers, not {array.dtype.name}")
    return array


def _read(name: str, value: ArrayLike, shape: tuple[int, ...], meaning: str) -> Floats:
    array = _numbers(name, value).astype(np.float64, copy=False)
    if array.shape != shape:
        raise ValueError(f"{name} must be {meaning}, but has shape {array.shape}")
    if not (array.min() >= 0 and array.max() < np.inf):
        raise ValueError(f"{name} must be finite and not negative")
    return array


def read_gain(gain: ArrayLike) -> Floats:
    array = _numbers("gain", gain, "iufc")
    meaning = "[station, user, subcarrier] and not empty"
    if array.ndim != 3 or array.size == 0:
        raise ValueError(f"gain must be {meaning}, but has shape {array.shape}")
    if array.dtype.kind == "c":
        array = np.abs(array.astype(np.complex128)) ** 2
    return _read("gain", array, array.shape, meaning)


def _read_serving(serving: ArrayLike, cells: int, users: int) -> Ints:
    """Each user's cell, from 0. Every cell must have a user, or the two counts look alike."""
    cell = _read("serving", serving, (users,), f"one cell for each of the {users} users")
    named = sorted(set(cell.tolist()))
    if named not in (list(range(cells)), list(range(1, cells + 1))):
        raise ValueError(
            f"serving must give each of the {cells} stations a user, counting them from 0 or "
            f"from 1, but names {', '.join(f'{number:g}' for number in named)}"
        )
    return np.asarray(cell - named[0], dtype=np.int64)

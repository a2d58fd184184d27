"""The search for a good feasible allocation. All is in the units of `ScaledCells`."""

from functools import cached_property

import numpy as np

from basestations.allocation.central.ascent import MOST, polish, settle
from basestations.allocation.central.problem import ScaledCells
from basestations.arrays import Flags, Floats, Ints


class Search:
    """The best allocation so far, and the moves that may better it. Arrays are [subcarrier, cell].

    It starts from the best plain scheme, so that it never ends below one, or else from the powers
    and prices that the `last` search found for other gains.
    """

    lone_price: Floats

    def __init__(self, scaled: ScaledCells, last: "Search | None" = None) -> None:
        self.scaled = scaled
        self.shape = subcarriers, cells = len(scaled.gain), scaled.cells
        self.whole_span = np.zeros((*self.shape, 2))
        self.whole_span[..., MOST] = 1
        self.rate = 0.0
        self.power: Floats = np.zeros(self.shape)
        self.user: Ints = np.zeros(self.shape, dtype=np.int64)
        self.price: Floats = np.zeros(cells)
        self.warm = last is not None
        if last is not None:
            self.price, self.lone_price = last.price, last.lone_price
            self.polish(last.power)
            return

        cell = np.arange(cells)
        # No cell values power more than when it has the band to itself.
        self.lone_price = np.array([self._water_fill(cell == m)[m] for m in cell])
        edges = np.arange(cells + 1) * subcarriers // cells
        subcarrier = np.arange(subcarriers)[:, None]
        self._water_fill((edges[:-1] <= subcarrier) & (subcarrier < edges[1:]))
        self._water_fill(np.full(cells, True))

    @cached_property
    def random(self) -> np.random.Generator:
        """Seeded, so that the answer is repeatable. Seeding is slow, and most solves never draw."""
        return np.random.default_rng(0)

    def _water_fill(self, allowed: Flags) -> Floats:
        span = np.zeros_like(self.whole_span)
        span[..., MOST] = allowed
        power, price = span[..., MOST] / self.shape[0], np.zeros(self.shape[1])
        return self.climb(power, price, span, 10, 1e-7, selfish=True)[1]

    def climb(
        self,
        power: Floats,
        price: Floats,
        span: Floats,
        sweeps: int = 30,
        tolerance: float = 1e-6,
        selfish: bool = False,
    ) -> tuple[Floats, Floats]:
        """Climb from some powers, feasible or not, to new powers and prices. Keep the best."""
        power, price, user = power.copy(), price.copy(), np.empty_like(self.user)
        rate = polish(*self.scaled, power, user, price, span, selfish, sweeps, tolerance)
        if rate > self.rate * (1 + 1e-11):  # rounding must not choose between equals
            self.rate, self.power, self.user, self.price = rate, power, user, price
        elif not selfish and rate >= self.rate * (1 - 1e-11):
            self.price = price  # unlike those of plain water-filling, these prices count the harm
        return power, price

    def polish(self, power: Floats, sweeps: int = 30, tolerance: float = 1e-6) -> None:
        self.climb(power, self.price, self.whole_span, sweeps, tolerance)

    def settle(self, candidates: Floats, price: Floats, steps: int) -> None:
        """Run the dual method from `price` over candidates [candidate, subcarrier, cell]."""
        pool = np.concatenate([self.power[None], candidates])
        price = np.maximum(price, self.lone_price / (16 * self.shape[0]))  # 0 could never grow
        choice = settle(*self.scaled, pool, price, steps)
        self.polish(pool[choice, np.arange(self.shape[0])])

    def plain_candidates(self) -> Floats:
        """Each cell alone, and all together."""
        subcarriers, cells = self.shape
        patterns = np.eye(cells + 1, cells)
        patterns[-1] = 1
        return np.repeat(patterns[:, None] / subcarriers, subcarriers, axis=1)

    def flipped_candidates(self) -> Floats:
        """The best allocation with one cell switched off where it is on, and on where it is off."""
        subcarriers, cells = self.shape
        flipped = np.where(self.power > 0, 0.0, 1 / subcarriers)
        return np.where(np.eye(cells, dtype=np.bool_)[:, None], flipped, self.power)

    def random_candidates(self, count: int) -> Floats:
        """Random sets of cells at random powers."""
        return self._draw((count, *self.shape))

    def _draw(self, size: tuple[int, ...]) -> Floats:
        active = self.random.random(size) < 0.6
        return active * 10 ** (-3 * self.random.random(size) ** 3) * min(1, 2 / self.shape[0])

    def shake(self, trials: int, enough: float) -> None:
        """Redraw a few subcarriers at a time and climb again, until the rate is `enough`.

        With few subcarriers the optimum need not maximise the Lagrangian at any prices.
        """
        subcarriers, cells = self.shape
        for trial in range(trials):
            if self.rate >= enough:
                return
            places = self.random.integers(subcarriers, size=1 + trial % 3)
            power = self.power.copy()
            power[places] = self._draw((len(places), cells))
            self.polish(power, 15, 1e-5)

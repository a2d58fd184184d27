"""Independent streams of random numbers, each fixed by the seed and its own key alone."""

from typing import NamedTuple

import numpy as np


class Seed(NamedTuple):
    """A `SeedSequence` that costs nothing until numbers are drawn, as many streams never are."""

    entropy: int
    key: tuple[int, ...] = ()

    def child(self, *key: int) -> "Seed":
        return Seed(self.entropy, self.key + key)

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.entropy, spawn_key=self.key))

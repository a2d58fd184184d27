"""A Rayleigh channel with Jakes' spectrum, apart from the product's."""

import numpy as np
from scipy import linalg, special


def gaussian_fading(rng, slots, cycles, shape):
    """A Gaussian process with the Jakes correlation, which is no finite sum of waves."""
    power, modes = np.linalg.eigh(
        linalg.toeplitz(special.j0(2 * np.pi * cycles * np.arange(slots)))
    )
    white = rng.normal(size=(slots, np.prod(shape), 2)) @ [1, 1j] / np.sqrt(2)
    return ((modes * np.sqrt(power.clip(0))) @ white).reshape(slots, *shape)

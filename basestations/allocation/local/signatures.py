"""The argument types of the local kernels, and the layout of the table that they share."""

from typing import Any

import numba

# Writeable arrays convert to these read-only types, so one signature serves both.
_types: Any = numba.types
NUMBER = _types.float64
FLAG = _types.boolean
VECTOR = _types.Array(NUMBER, 1, "C", readonly=True)
MATRIX = _types.Array(NUMBER, 2, "C", readonly=True)
USERS = _types.Array(_types.int64, 1, "C")

# The rows of a table [row, subcarrier], in which power p earns
# weight · log2(1 + quality · p) / N − price · p for 0 ≤ p ≤ cap.
WEIGHT, QUALITY, CAP, PRICE = range(4)

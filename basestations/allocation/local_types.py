"""How the local kernels are compiled, and the layout of the table that they share.

Numba's cache notices a change only in a kernel's own file. So no kernel calls one in another
file or reads a constant from one: a table's rows are unpacked by position.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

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


def kernel(*arguments: object) -> Callable[[Function], Function]:
    """Compile an entry point for these argument types alone, or load it from the disk cache."""
    options: Any = {"cache": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    return cast(Callable[[Function], Function], numba.njit([arguments], **options))


def routine(function: Function) -> Function:
    """Compile a function that only kernels call; it is cached as a part of them."""
    options: Any = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(forceinline=True, **options)(function))

"""How Numba kernels are compiled and loaded. Help and validation never wait for Numba.

Its cache notices a change only in a kernel's own file, so no kernel calls one in another file or
reads a constant from one.
"""

import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def kernels(module: str) -> ModuleType:
    """Import a module of kernels, named from the package down, as in "radio.scoring"."""
    return import_module(f"basestations.{module}")


def kernel(*arguments: Any, **options: Any) -> Callable[[Function], Function]:
    """Compile, for these argument types alone if any are given, and keep the result on disk."""
    from numba import njit

    def compile_(function: Function) -> Function:
        settings = {"cache": _can_cache(function), "error_model": "numpy", **options}
        return cast(Function, njit([arguments] if arguments else None, **settings)(function))

    return compile_


def routine(function: Function) -> Function:
    """Compile a function that only kernels call; it is cached as a part of them."""
    from numba import njit

    options: Any = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, njit(forceinline=True, **options)(function))


def _can_cache(function: Callable[..., Any]) -> bool:
    from numba import njit

    try:
        njit(cache=True)(function)  # compiles nothing yet, but looks for a folder
    except RuntimeError:
        _say_once("No folder is writable, so every run compiles anew; set NUMBA_CACHE_DIR to one.")
        return False
    return True


@cache
def _say_once(message: str) -> None:
    print(message, file=sys.stderr)

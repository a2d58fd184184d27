"""Loads a module of Numba kernels on first use, so that help and validation never wait for it."""

from functools import cache
from importlib import import_module
from types import ModuleType


@cache
def kernels(module: str) -> ModuleType:
    """`module` is counted from the package, as in "radio.scoring"."""
    return import_module(f"basestations.{module}")

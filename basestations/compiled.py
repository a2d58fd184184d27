"""Numba kernels that load on first use, so that help and validation never wait for Numba.

Numba keeps all of a function's machine code under one index, which it saves without a lock: two
processes that save different code at once can leave one's entry pointing at the other's code. So
each piece of code here gets an index of its own, named after all that the code depends on. Whoever
writes under that name writes the same thing.
"""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from functools import cache, wraps
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy"}  # dividing by zero gives inf, as in NumPy
_routines: list[Callable[..., Any]] = []


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile a function that Python calls, for each set of argument types, and keep it on disk."""

    def lazily(function: Function) -> Function:
        latest: Callable[..., Any] = _no_code_yet
        code_for = cache(lambda types: _compile(function, types, options))

        @wraps(function)
        def call(*arguments: Any) -> Any:
            nonlocal latest
            try:
                return latest(*arguments)
            except TypeError:  # it was compiled for other types, and has done nothing
                types = _types_of(function, arguments)
            latest = code = code_for(types)  # another thread may change `latest`
            return code(*arguments)

        return cast(Function, call)

    return lazily


def routine(function: Function) -> Function:
    """Let kernels call a function, which is then compiled and cached as a part of them."""
    _routines.append(function)
    return function


def _no_code_yet(*_: Any) -> None:
    raise TypeError


def _types_of(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """Numbers go by their annotations, or a first call with 1 would make a later 1.5 into 1."""
    from numba import typeof

    kinds = [parameter.annotation for parameter in inspect.signature(function).parameters.values()]
    return tuple(
        typeof(kind(value) if kind in (float, int, bool) else value)  # type: ignore[no-untyped-call]
        for kind, value in zip(kinds, arguments, strict=True)
    )


def _compile(function: Any, types: tuple[Any, ...], options: dict[str, Any]) -> Any:
    import numba

    njit: Any = numba.njit
    for one in _routines:
        _register(one)
    sources = _sources(sys.modules[function.__module__], set())
    facts = repr([*sources, _OPTIONS, inspect.getsource(_register), types, _machine()])
    own = FunctionType(function.__code__, function.__globals__)
    own.__qualname__ = f"{function.__name__}_{hashlib.sha256(facts.encode()).hexdigest()[:16]}"
    try:
        njit(cache=True)(own)  # compiles nothing yet, but looks for a folder
        can_cache = True
    except RuntimeError:
        _say_once("No folder is writable, so every run compiles anew; set NUMBA_CACHE_DIR to one.")
        can_cache = False
    return njit(types, cache=can_cache, **_OPTIONS, **options)(own)


@cache
def _register(function: Callable[..., Any]) -> None:
    from numba.extending import register_jitable

    register_jitable(forceinline=True, **_OPTIONS)(function)


def _sources(module: ModuleType, seen: set[ModuleType]) -> Iterator[object]:
    """A module's text and constants, and those of the modules of its routines and named tuples."""
    seen.add(module)
    yield inspect.getsource(module)
    for name, value in vars(module).items():
        if name.isupper() and isinstance(value, int | float | tuple):
            yield name, value
        if (home := _home(value)) is not None and home not in seen:
            yield from _sources(home, seen)


def _home(value: object) -> ModuleType | None:
    """The module of a routine or a named tuple. One that holds routines is its own."""
    if inspect.ismodule(value):
        return value if any(one.__module__ == value.__name__ for one in _routines) else None
    is_tuple = inspect.isclass(value) and issubclass(value, tuple)
    is_routine = inspect.isfunction(value) and value in _routines
    return sys.modules[value.__module__] if is_tuple or is_routine else None


@cache
def _machine() -> tuple[object, ...]:
    """The nodes of a cluster may share a folder, and differ in their processors."""
    import numba
    from llvmlite import binding

    settings = [getattr(numba.config, key) for key in ("CPU_NAME", "CPU_FEATURES", "BOUNDSCHECK")]
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    return numba.__version__, settings, processor


@cache
def _say_once(message: str) -> None:
    print(message, file=sys.stderr)

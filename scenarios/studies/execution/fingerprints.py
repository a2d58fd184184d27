"""A digest of a scheme's code and data, which changes with them and with nothing else.

A pickle would not do: it holds paths, line numbers, and sets in the order of one process. Nor
would bytecode, which follows the layout of its source.
"""

import copyreg
import hashlib
import inspect
import logging
import os
import random
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from importlib.util import find_spec, resolve_name
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

import basestations
from basestations.protocol.scheme import Scheme
from basestations.protocol.schemes import SCHEMES, is_built_in
from scenarios.runs.own_code import OUR_PACKAGES, is_own_file
from scenarios.studies.execution import function_code
from scenarios.studies.planning.plan import Plan

#: Code is sent as this version compiled it, and the standard library's objects differ by version.
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
#: A file that the scheme names counts by its content, if it is of a kind that holds weights.
WEIGHT_FILES = (
    *(".npy", ".npz", ".mat", ".h5", ".pkl", ".joblib"),
    *(".pt", ".pth", ".onnx", ".safetensors", ".keras", ".zip"),
)
_ANNOTATIONS = "__annotate__", "__annotate_func__"  # functions, from Python 3.14 on
_BY_ANY_NAME = {"getattr", "vars", "__dict__"}


class SchemeDigest:
    """A walk through all that a scheme can reach. Libraries count by name alone."""

    def __init__(self, scheme: type[Scheme], named_in_options: Iterable[str] = ()) -> None:
        #: The modules of the user's that its functions import only as they run.
        self.late_imports: dict[str, ModuleType] = {}
        #: The names under which it holds things that have no content to copy, such as locks.
        self.opaque: list[str] = []
        homes = [base.__module__ for base in scheme.__mro__ if issubclass(base, Scheme)]
        self._packages = set(map(_package, homes)) - set(OUR_PACKAGES)  # even if installed
        self._names: set[str] = set()
        self._modules: list[ModuleType] = []
        self._known: dict[int, tuple[object, bytes]] = {}
        self._folder: Path | None = None  # that of the code last met
        self._name = ""
        self._method = "source"
        digests = [self._digest(scheme), *self._module_attributes()]
        digests += map(self._digest, named_in_options)
        #: Two that differ show a change only if they agree before the dash.
        self.fingerprint = f"{self._method}{PYTHON}-{_joined(digests).hex()[:16]}"

    def is_own(self, module: object) -> bool:
        if not isinstance(module, ModuleType):
            return False
        known = vars(module)
        file, package = known.get("__file__"), _package(known.get("__name__"))
        if package in self._packages or package == "__main__":
            return not str(file).endswith((".so", ".pyd"))
        if package in OUR_PACKAGES or package in sys.stdlib_module_names:
            return False
        return any(map(is_own_file, [file] if file else known.get("__path__", [])))

    def used_in(self, module: ModuleType) -> dict[str, Any]:
        """The attributes that the scheme's code may read."""
        takes_any = not self._names.isdisjoint(_BY_ANY_NAME)
        return {
            name: value
            for name, value in sorted(vars(module).items())
            if not _is_special(name) and (takes_any or name in self._names)
        }

    def _module_attributes(self) -> Iterator[bytes]:
        """Last, and until none is left, since each may bring code that names more of them."""
        done: set[tuple[int, str]] = set()
        while fresh := {
            (number, name): value
            for number, module in enumerate(self._modules)
            for name, value in self.used_in(module).items()
            if (number, name) not in done
        }:
            done |= fresh.keys()
            yield _joined(self._named((name, value) for (_, name), value in fresh.items()))

    def _named(self, entries: Iterable[tuple[str, object]]) -> Iterator[bytes]:
        for name, value in entries:
            self._name = name
            yield name.encode() + self._digest(value)

    def _digest(self, value: Any) -> bytes:
        if value is None or type(value) in (bool, int, float, complex):
            return (hex(value) if type(value) is int else repr(value)).encode()
        if type(value) is str or isinstance(value, PurePath):
            return self._text(str(value))
        if id(value) not in self._known:
            self._known[id(value)] = value, b"itself"
            try:
                digest = _joined(self._parts(value))
            except Exception:  # a library's object may refuse in any way
                self.opaque.append(self._name)
                digest = b"opaque"
            self._known[id(value)] = value, digest
        return self._known[id(value)][1]

    def _text(self, text: str) -> bytes:
        folder = self._folder
        if text.endswith(WEIGHT_FILES):
            for path in (Path(text), *([folder / text] if folder else [])):
                with suppress(OSError, ValueError), path.open("rb") as file:
                    return hashlib.file_digest(file, "sha256").digest()
        if folder and folder != folder.parent:  # a path made from __file__ moves with the file
            text = text.removeprefix(str(folder))
        return ascii(text).encode()

    def _parts(self, value: Any) -> Iterable[bytes]:
        if isinstance(value, ModuleType):
            if self.is_own(value):
                self._modules.append(value)
            elif _package(value.__name__) not in OUR_PACKAGES:
                return [value.__name__.encode()]
            return [b"module"]
        if isinstance(value, type | FunctionType) and _is_ours(value):
            return self._ours(value)
        if callable(value) and (name := self._library_name(value)):
            return self._ours(value) if _package(name) in OUR_PACKAGES else [name.encode()]
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, CodeType):  # for want of its source
            names = value.co_names, value.co_varnames
            return [value.co_code, self._digest((names, value.co_consts))]
        if type(value) is bytes:
            return [value]
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return [f"{value.dtype}{value.shape}".encode(), value.tobytes()]
        if type(value) in (list, tuple):
            return [type(value).__name__.encode(), *map(self._digest, value)]
        if type(value) in (set, frozenset):
            return sorted(map(self._digest, value))
        return self._instance(value)

    def _ours(self, value: Any) -> list[bytes]:
        """By its public name, or by what the user gave it, since all else may be renamed."""
        public = {name: getattr(basestations, name) for name in basestations.__all__}
        public |= {name: SCHEMES[name] for name in SCHEMES if is_built_in(name)}
        if names := [name.encode() for name in public if public[name] is value]:
            return names[:1]
        if "<locals>" not in value.__qualname__:
            return []
        members = vars(value).items() if isinstance(value, type) else [("", value)]
        functions = [f for name, f in members if inspect.isfunction(f) and name not in _ANNOTATIONS]
        given = [one for f in functions for _, one in _closure(f) if one is not value]
        return sorted(set(map(self._digest, given)))

    def _library_name(self, value: Any) -> str | None:
        home, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
        if not isinstance(name, str):
            return None
        for module in (random, np.random):  # whose functions are methods of an unseeded generator
            if getattr(module, name.rpartition(".")[2], None) is value:
                return name
        found: object = sys.modules.get(home or "")
        if found is None or self.is_own(found):
            return None
        for part in name.split("."):
            found = getattr(found, part, None)
        is_built_into_python = home == "builtins" and isinstance(value, type)
        return f"{_package(home)}.{name}" if found is value or is_built_into_python else None

    def _class(self, kind: type) -> Iterator[bytes]:
        entries = [
            (name, value)
            for name, value in sorted(vars(kind).items())
            if not _is_special(name) or isinstance(value, FunctionType | staticmethod | classmethod)
        ]
        # Methods first, since they tell the folder that the data's paths may start with.
        entries.sort(key=lambda entry: not isinstance(entry[1], FunctionType))
        yield from map(self._digest, kind.__bases__)
        yield from self._named(one for one in entries if one[0] not in ("_abc_impl", *_ANNOTATIONS))

    def _function(self, function: FunctionType) -> Iterator[bytes]:
        code, scope = function.__code__, function.__globals__
        module = sys.modules.get(scope.get("__name__", ""))
        if (module is None or self.is_own(module)) and not _is_generated(function):
            if isinstance(file := scope.get("__file__"), str):
                self._folder = Path(file).parent
            if (source := function_code.source_of(code)) is None:
                self._method = "compiled"
            yield source.encode() if source else self._digest(code)
            for inner in function_code.nested_code(code):
                self._names.update(inner.co_names)
            names = sorted(function_code.globals_read(code) & scope.keys())
            yield from self._named((name, scope[name]) for name in names if not _is_special(name))
            yield from map(self._digest, self._imported_by(function))
        else:  # made by a library, around what the user gave it
            yield code.co_name.encode()
        yield from self._named(_closure(function))
        yield self._digest((function.__defaults__, function.__kwdefaults__, vars(function)))

    def _imported_by(self, function: FunctionType) -> Iterator[ModuleType]:
        for relative, members in function_code.imports_in(function.__code__):
            with suppress(Exception):  # the run will tell of it, if it gets that far
                name = resolve_name(relative, function.__globals__.get("__package__"))
                if self._would_be_own(_package(name)):
                    __import__(name, fromlist=members)
                    while name:
                        yield self.late_imports.setdefault(name, sys.modules[name])
                        name = name.rpartition(".")[0]

    def _would_be_own(self, package: str) -> bool:
        if package in sys.modules:
            return self.is_own(sys.modules[package])
        spec = find_spec(package)
        if spec is None or package in sys.stdlib_module_names:
            return False
        return any(map(is_own_file, spec.submodule_search_locations or [spec.origin or ""]))

    def _instance(self, value: Any) -> Iterable[bytes]:
        if isinstance(value, logging.Logger) or value is os.environ:
            return []
        if isinstance(value, property):
            return [self._digest((value.fget, value.fset))]
        if isinstance(value, cached_property):
            return [self._digest(value.func)]
        if (network := _trained_network(value)) is not None:
            return [self._digest(network)]
        if not self.is_own(sys.modules.get(type(value).__module__)):
            if isinstance(value, Mapping):  # in its order, which a loop over it follows
                return map(self._digest, list(value.items()))
            if hasattr(value, "__wrapped__"):  # a static, cached or compiled function
                return [self._digest(value.__wrapped__)]
            if hasattr(value, "tolist"):  # a tensor, whose pickle holds its address
                return [self._digest(value.tolist())]
        reduce = copyreg.dispatch_table.get(type(value))
        recipe = reduce(value) if reduce else value.__reduce_ex__(4)
        if isinstance(recipe, str):
            return [recipe.encode()]
        parts = [list(one) if isinstance(one, Iterator) else one for one in recipe]
        if parts[2:] and type(state := parts[2]) is dict:  # attributes have no order
            parts[2] = {name: state[name] for name in sorted(state, key=str)}
        return map(self._digest, parts)


def _is_ours(value: type | FunctionType) -> bool:
    """A wrapper takes the `__module__` of what it wraps, but keeps its own globals."""
    home = value.__module__ if isinstance(value, type) else value.__globals__.get("__name__")
    return _package(home) in OUR_PACKAGES


def _is_generated(function: FunctionType) -> bool:
    """As a dataclass's `__init__` is: a special method with no source, from no class's body."""
    home = function.__code__.co_qualname.rpartition(".")[0]
    is_stray = _is_special(function.__name__) and (not home or home.endswith("<locals>"))
    return is_stray and function_code.source_of(function.__code__) is None


def _trained_network(value: Any) -> list[Any] | None:
    """A Stable-Baselines3 model also keeps its mode, its last prediction and its logs."""
    if all(_package(base.__module__) != "stable_baselines3" for base in type(value).__mro__):
        return None
    if not hasattr(policy := getattr(value, "policy", value), "state_dict"):
        return None
    layers, actions = list(map(type, policy.modules())), getattr(policy, "action_space", None)
    bounds = [getattr(actions, end, None) for end in ("low", "high")]
    return [layers, policy.state_dict(), bounds, getattr(value, "exploration_rate", None)]


def _closure(function: FunctionType) -> Iterator[tuple[str, Any]]:
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # the variable has no value yet
            yield name, cell.cell_contents


def _joined(parts: Iterable[bytes]) -> bytes:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(len(part).to_bytes(8) + part)
    return digest.digest()


def _package(module: object) -> str:
    return str(module).partition(".")[0]


def _is_special(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")


def own_fingerprints(plan: Plan) -> dict[str, str]:
    """Of those of the plan's schemes that the user has registered in this process."""
    files: dict[str, set[str]] = {}
    for point in plan.points:
        if point.scheme in SCHEMES and not is_built_in(point.scheme):
            options = point.scenario.get("protocol", {}).get("options", {}).values()
            named = files.setdefault(point.scheme, set())
            named.update(one for one in options if str(one).endswith(WEIGHT_FILES))
    return {name: SchemeDigest(SCHEMES[name], sorted(files[name])).fingerprint for name in files}

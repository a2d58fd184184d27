"""A scheme as it is at this moment, pickled for a worker. The pickle is never stored.

A worker that imported the scheme would miss all that was set since the import, so the user's own
code and data go by value. Libraries go by name.
"""

import inspect
import io
import marshal
import os
import pickle
import sys
import uuid
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from types import CodeType, FunctionType
from typing import Any, get_type_hints

import cloudpickle

from basestations.protocol.scheme import Scheme
from basestations.protocol.schemes import SCHEMES
from scenarios.studies.execution.fingerprints import PYTHON, SchemeDigest

_THIS_IMPORT = uuid.uuid4()
_CACHED_FUNCTION = type(lru_cache(print))


@dataclass(frozen=True)
class PickledScheme:
    name: str
    content: bytes
    sender: tuple[uuid.UUID, int]
    python: str  # the version that compiled its code

    def register(self) -> None:
        """Called before each run, so that none sees what an earlier one left in the scheme."""
        if self.sender == _this_process():  # a Dask worker in a thread, which has the original
            return
        unpickler = pickle.Unpickler(io.BytesIO(self.content))
        scheme, late_imports, option_types = unpickler.load()
        # cloudpickle writes over a class that it has rebuilt before, and removes nothing.
        for kind, names in unpickler.load():
            for name in vars(kind).keys() - names:
                if not name.startswith(("__", "_abc_")):
                    delattr(kind, name)
        for kind, types in option_types:
            kind.__annotations__ = types
        sys.modules.update(late_imports)
        SCHEMES[self.name] = scheme


def pickle_scheme(name: str, digest: SchemeDigest) -> PickledScheme:
    scheme, file = SCHEMES[name], io.BytesIO()
    already = cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as afterwards:
        for key, module in list(sys.modules.items()):
            if digest.is_own(module) and key == module.__name__ and key not in already:
                cloudpickle.register_pickle_by_value(module)
                afterwards.callback(cloudpickle.unregister_pickle_by_value, module)
        pickler = _Pickler(file, digest)
        pickler.dump((scheme, digest.late_imports, _option_types(scheme)))
        pickler.dump([(kind, set(vars(kind))) for kind in pickler.classes])
    return PickledScheme(name, file.getvalue(), _this_process(), PYTHON)


def _this_process() -> tuple[uuid.UUID, int]:
    return _THIS_IMPORT, os.getpid()


def _option_types(scheme: type[Scheme]) -> list[tuple[type, dict[str, Any]]]:
    """Annotations that are text can be read only here, where their module is."""
    with suppress(Exception):  # then no option can be set either
        hints = get_type_hints(scheme.Options, include_extras=True)
        written = ((kind, inspect.get_annotations(kind)) for kind in scheme.Options.__mro__)
        return [(kind, {name: hints[name] for name in names}) for kind, names in written if names]
    return []


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]  # it ships no types
    def __init__(self, file: io.BytesIO, digest: SchemeDigest) -> None:
        super().__init__(file)
        self._digest = digest
        self.classes: list[type] = []

    def reducer_override(self, value: Any) -> Any:
        is_own = self._digest.is_own
        if is_own(value):
            blank = FunctionType((lambda: None).__code__, vars(value))
            return _ModuleCopy, (blank,), self._digest.used_in(value)
        if type(value) is CodeType:  # cloudpickle would drop its file's name, which errors need
            return marshal.loads, (marshal.dumps(value),)
        if type(value) is cached_property:  # which holds a lock before Python 3.12
            return cached_property, (value.func,), {"attrname": value.attrname}
        if isinstance(value, _CACHED_FUNCTION) and is_own(sys.modules.get(value.__module__)):
            return _cached, (value.__wrapped__, value.cache_parameters())
        recipe = super().reducer_override(value)
        if isinstance(value, type) and recipe is not NotImplemented:
            self.classes.append(value)
        return recipe


class _ModuleCopy:
    """Its attributes are the globals of its functions' copies, as a module's are."""

    def __init__(self, any_of_its_functions: FunctionType) -> None:
        self.__dict__ = any_of_its_functions.__globals__


def _cached(function: FunctionType, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)

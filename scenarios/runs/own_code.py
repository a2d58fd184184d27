"""Tells the user's own code from ours and the libraries', and finds where in it an error arose."""

import inspect
import site
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from basestations.protocol.schemes import SCHEMES, is_built_in
from scenarios.schema.errors import InputError

OUR_PACKAGES = "backhaul", "basestations", "scenarios"


@cache
def _installed() -> list[Path]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    ours = [Path(__file__).parents[2] / package for package in OUR_PACKAGES]
    return [folder.resolve() for folder in (*map(Path, folders), *ours)]


@cache
def is_own_file(file: str) -> bool:
    """A notebook's cell counts as one; what Python or a library generated does not."""
    path = Path(file).resolve()
    if file.startswith(("<frozen", "<string")) or path.suffix in (".so", ".pyd", ".pyx"):
        return False
    return not ("site-packages" in path.parts or any(map(path.is_relative_to, _installed())))


def fault_text(error: BaseException) -> str:
    """One line: the error, and the innermost place in the user's files that led to it."""
    text = f"{type(error).__name__}: {error}"
    return f"{text.removesuffix(': ')} ({place})" if (place := place_of(error)) else text


def place_of(error: BaseException) -> str | None:
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if is_own_file(frame.filename):
            within = "" if frame.name == "<module>" else f", in {frame.name}"
            return f"{frame.filename}, line {frame.lineno}{within}"
    return None


def scheme_fault_text(name: str, error: BaseException) -> str:
    """If the scheme did not raise the error itself, it may have returned something wrong."""
    text = fault_text(error)
    if not (is_built_in(name) or place_of(error)):
        scheme = SCHEMES[name]
        with suppress(AttributeError):
            code = inspect.unwrap(scheme.decide).__code__
            if is_own_file(code.co_filename):
                place = f"{code.co_filename}, line {code.co_firstlineno}"
                return f"{text} (check what {scheme.__name__}'s methods return: {place})"
        return f"{text.removesuffix(': ')} (check that {scheme.__name__} has a sound decide)"
    return text


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """For the command, where a traceback through the simulator would hide the user's mistake."""
    try:
        yield
    except (Exception, SystemExit) as error:
        is_explained = isinstance(error, InputError | MemoryError | OSError) and not place_of(error)
        if is_built_in(name) or is_explained:
            raise
        raise InputError(f"the scheme {name!r} failed: {scheme_fault_text(name, error)}") from None

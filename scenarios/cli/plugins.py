"""`--plugin`: the only way in which the command comes to run a user's code."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from basestations.protocol.schemes import SCHEMES
from scenarios.runs.own_code import fault_text, place_of
from scenarios.schema.errors import InputError


@contextmanager
def plugged_in(files: list[Path]) -> Iterator[None]:
    """Load the files, and tell in one line of any error that their code raises later."""
    owners: dict[str, Path] = {}
    place = len(sys.path)  # after the libraries, which a file beside a plugin must not replace
    for file in files:
        sys.path.insert(place, str(file.resolve().parent))
        _forget_namesakes(file.resolve().parent, sys.path[place + 1 :])
        for name in _registered_by(file):
            if (other := owners.setdefault(name, file)) != file:
                raise InputError(f"--plugin {file}: {other} registers {name!r} too; rename one")
    try:
        yield
    except Exception as error:
        if place_of(error) and not isinstance(error, InputError):
            raise InputError(fault_text(error)) from None
        raise


def _registered_by(file: Path) -> list[str]:
    path, before = file.resolve(), dict(SCHEMES)
    if _file_of(sys.modules.get(path.stem)) == path:  # an earlier plugin has imported it
        return []
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"--plugin {file}: {error.strerror}; give a Python file's path") from None
    # The name by which the files beside it would import it, unless a library has that.
    name = path.stem.replace(".", "_")
    while name in sys.modules or ((spec := find_spec(name)) and Path(spec.origin or "") != path):
        name += "_"
    module = ModuleType(name)
    module.__file__ = str(path)
    sys.modules[name] = module  # where dataclasses look up their annotations
    try:
        with redirect_stdout(sys.stderr):  # which --json keeps for the result
            exec(compile(source, path, "exec"), vars(module))
    except SyntaxError as error:
        where = f" ({error.filename}, line {error.lineno})" if error.lineno else ""
        raise InputError(f"--plugin {file}: {type(error).__name__}: {error.msg}{where}") from None
    except SystemExit as error:
        mend = 'put a script\'s own work under if __name__ == "__main__"'
        raise InputError(f"--plugin {file}: {fault_text(error)}; {mend}") from None
    except Exception as error:
        raise InputError(f"--plugin {file}: {fault_text(error)}") from None
    if names := [name for name, scheme in SCHEMES.items() if scheme is not before.get(name)]:
        return names
    mend = 'call register_scheme("mine", Mine) in it, outside any if __name__ == "__main__"'
    raise InputError(f"--plugin {file}: it registers no scheme; {mend}")


def _forget_namesakes(folder: Path, earlier: list[str]) -> None:
    """So that plugins in two folders each get their own `helpers.py`."""
    others = [Path(other) for other in earlier if Path(other) != folder]
    for name, module in list(sys.modules.items()) if others else []:
        top, file = name.partition(".")[0], _file_of(module)
        is_theirs = file and any(
            file == other / f"{top}.py" or file.is_relative_to(other / top) for other in others
        )
        if is_theirs and ((folder / f"{top}.py").exists() or (folder / top).is_dir()):
            del sys.modules[name]


def _file_of(module: ModuleType | None) -> Path | None:
    file = getattr(module, "__file__", None)
    return Path(file).resolve() if isinstance(file, str) else None

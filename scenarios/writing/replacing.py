"""Writes a file whole or not at all, and says why when it cannot."""

import errno
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

FREE_SPACE = "free some space"
CLOSE_OR_ALLOW = "close it if another program has it open, or get permission to write there"
_MENDS = {
    errno.ENOSPC: FREE_SPACE,
    errno.EDQUOT: FREE_SPACE,
    errno.EACCES: CLOSE_OR_ALLOW,  # Windows says this of a file that is open, too
    errno.EPERM: CLOSE_OR_ALLOW,
    errno.EBUSY: CLOSE_OR_ALLOW,
    errno.EROFS: "use a folder that can be written",
    errno.EFBIG: "raise the limit on a file's size",
}


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `path` once it is whole, and never before."""
    scratch = path.with_name(f".part-{path.name}")
    try:
        yield scratch
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    except OSError as error:
        if error.filename in (None, scratch, str(scratch)):  # the user knows only `path`
            error.filename = str(path)
        raise
    finally:
        with suppress(OSError):  # it would hide the error that matters
            scratch.unlink()


def write_whole(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def check_writable(path: Path) -> None:
    """Only trying tells: permission bits know nothing of mounts or open files."""
    try:
        if path.exists():
            path.open("r+b").close()
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        error.filename = str(path)
        raise


def failure_text(error: OSError, folder: Path, otherwise: str) -> str:
    """The file, the cause and the mend, which is `otherwise` for an unusual cause."""
    cause = os.strerror(error.errno) if error.errno else " ".join(map(str, error.args))
    mend = _MENDS.get(error.errno or 0, otherwise)
    return f"{error.filename or folder}: {cause}; {mend}"

"""The files of a run or a study: written whole or not at all, and never over a user's own."""

import base64
import errno
import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Container, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from scenarios.schema.errors import InputError

RESULT_FILE, FIGURE_FILE, REPLAY_FILE = "result.json", "run.png", "run.html"
MESSAGES_FILE, UPDATES_FILE, EVENTS_FILE = "trace.jsonl", "updates.jsonl", "events.jsonl"
RUNS_FILE, SUMMARY_FILE, BUDGET_FILE = "runs.parquet", "summary.csv", "budget.csv"
MAT_FILE, PAGE_FILE, FIGURES_FOLDER = "study.mat", "report.html", "figures"
TABLES_FOLDER = "tables"
# The picture is not among the figures, where a user's own may have its name.
STRESS_FILE, STRESS_PNG, STRESS_PDF = "stress.csv", "stress.png", "stress.pdf"

_MARK = "Drawn by cellcoop"
#: For `savefig`, as PNG or PDF.
FIGURE_METADATA = {"Creator": _MARK}

_START_BYTES = 2**16
# In a PNG's header: 1350 or 2100 by 1275 pixels, as version 0.1.0 drew a run.
_SIZES_OF_UNMARKED_FIGURES = rb".{16}\0\0(\x05\x46|\x08\x34)\0\0\x04\xfb"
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


def _starts_like(pattern: bytes, path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return re.match(pattern, file.read(_START_BYTES), re.DOTALL) is not None


def _is_marked_figure(path: Path) -> bool:
    return path.is_file() and _MARK.encode() in path.read_bytes()


def _is_unmarked_figure(path: Path) -> bool:
    """Version 0.1.0 drew such figures. So do users' scripts, so ask for more evidence."""
    return path.is_file() and b"Matplotlib" in path.read_bytes() and not _is_marked_figure(path)


def _opens_with(entry: bytes, path: Path) -> bool:
    """Whether it is JSON whose first entry after the format's version matches."""
    return _starts_like(rb'\{\s*"format_version": \d+,\s*' + entry, path)


def _is_our_run_figure(path: Path) -> bool:
    return _is_marked_figure(path) or (
        _is_unmarked_figure(path)
        and _opens_with(rb'"version": "0\.1\.0"', path.with_name(RESULT_FILE))
        and path.with_name(UPDATES_FILE).exists()  # only a run with a trace has a figure
    )


_is_our_csv = partial(_starts_like, rb"variant,[^\n]*,format_version\r?\n")
_is_our_page = partial(_starts_like, rb"<!doctype html>.*, simulated by cellcoop ")


def _is_our_parquet(path: Path) -> bool:
    import pyarrow.parquet as pq

    if not _starts_like(b"PAR1", path):
        return False
    try:
        schema = pq.read_schema(path)
    except (ValueError, OSError):  # damaged, and so anyone's
        return False
    versioned = b"format_version" in (schema.metadata or {})
    return versioned and schema.names[:3] == ["row", "draw", "variant"]


def _is_our_mat(path: Path) -> bool:
    from scipy.io import whosmat

    # SciPy's header. One that was saved again from MATLAB or Octave holds the user's work.
    if not _starts_like(rb"MATLAB 5\.0 MAT-file Platform", path):
        return False
    try:
        return [name for name, _, _ in whosmat(path)] == ["runs", "summary", "format_version"]
    except Exception:  # SciPy raises almost anything on a damaged file
        return False


def _is_our_study_figure(path: Path) -> bool:
    # Version 0.1.0 left no mark, but its page holds each PNG, and the PDF was written with it.
    png, page = path.with_suffix(".png"), path.parents[1] / PAGE_FILE
    return _is_marked_figure(path) or (
        _is_unmarked_figure(path)
        and _is_unmarked_figure(png)
        and _is_our_page(page)
        and base64.b64encode(png.read_bytes()) in page.read_bytes()
    )


#: For each kind of folder, its files, and how to know one that cellcoop wrote.
_OUTPUTS: dict[str, dict[str, Callable[[Path], bool]]] = {
    "run": {
        RESULT_FILE: partial(_opens_with, rb'"version": "[^"]*",\s*"scenario":'),
        MESSAGES_FILE: partial(_opens_with, rb'"sent_s":'),
        UPDATES_FILE: partial(_opens_with, rb'"time_s":'),
        EVENTS_FILE: partial(_opens_with, rb'"time_s": [^,]+, "node": "\w+", "kind":'),
        FIGURE_FILE: _is_our_run_figure,
        REPLAY_FILE: partial(_starts_like, rb'<!doctype html>.{0,99}content="cellcoop replay"'),
    },
    "study": {
        RUNS_FILE: _is_our_parquet,
        SUMMARY_FILE: _is_our_csv,
        BUDGET_FILE: _is_our_csv,
        MAT_FILE: _is_our_mat,
        PAGE_FILE: _is_our_page,
    },
    "stress": {
        STRESS_FILE: _is_our_csv,
        STRESS_PNG: _is_marked_figure,
        STRESS_PDF: _is_marked_figure,
    },
}


class Output(NamedTuple):
    path: Path
    recognise: Callable[[Path], bool]
    asked_for: bool = True  # if not, it is only touched where cellcoop wrote it before

    def is_ours(self) -> bool:
        try:
            return self.recognise(self.path)
        except OSError:
            if self.asked_for:
                raise
            return False


def outputs_in(folder: Path, kind: str, unasked: Container[str] = ()) -> dict[str, Output]:
    """By file name."""
    files = _OUTPUTS[kind].items()
    return {name: Output(folder / name, check, name not in unasked) for name, check in files}


def figure_outputs(folder: Path, names: Iterable[str]) -> list[Output]:
    """The PNG and the PDF of each of a study's figures."""
    stems = [Path(name).name for name in names]  # a stored plan may have been edited
    paths = [folder / FIGURES_FOLDER / f"{stem}.{end}" for stem in stems for end in ("png", "pdf")]
    return [Output(path, _is_our_study_figure) for path in paths]


def in_the_way(path: Path) -> InputError:
    fault = "this file may be your own, and would be overwritten"
    if path.is_dir():
        fault = "a folder stands where a file must be written"
    return InputError(f"{path}: {fault}; move it, or use another folder")


def guard(outputs: Iterable[Output], new_study: bool = False) -> None:
    """Refuse to go on if that would cost a user's file, or the results of another study."""
    for output in outputs:
        if output.path.exists():
            if new_study if output.is_ours() else output.asked_for:
                raise in_the_way(output.path)
        elif output.path.parent.is_file():
            raise in_the_way(output.path.parent)


def remove_ours(outputs: Iterable[Output]) -> None:
    # All are judged first, since an unmarked figure is known by the files beside it.
    for output in [output for output in outputs if output.is_ours()]:
        output.path.unlink()


def files_of_a_traced_run(has_events: bool) -> list[str]:
    return [name for name in _OUTPUTS["run"] if has_events or name != EVENTS_FILE]


def prepare_folder(folder: Path, names: Iterable[str]) -> None:
    """Make a run's folder, and fail now if writing these files would fail or lose something."""
    folder.mkdir(parents=True, exist_ok=True)
    outputs = outputs_in(folder, "run")
    for output in (outputs[name] for name in names):
        if not _is_empty(output.path):
            guard([output])
        try:  # only trying tells: permission bits know nothing of mounts or open files
            if output.path.exists():
                output.path.open("r+b").close()
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            error.filename = str(output.path)
            raise


def remove_traced_files(folder: Path) -> None:
    """All that an earlier run left beside its result."""
    outputs = outputs_in(folder, "run")
    has_result = outputs.pop(RESULT_FILE).is_ours()

    def is_left_over(path: Path) -> bool:
        if _is_empty(path):
            return has_result
        if path.name == FIGURE_FILE and not _is_marked_figure(path):
            return _is_our_run_figure(path) and _starts_like(_SIZES_OF_UNMARKED_FIGURES, path)
        return outputs[path.name].is_ours()

    remove_ours(Output(folder / name, is_left_over) for name in outputs)


def _is_empty(path: Path) -> bool:
    """Such a file has nothing to lose, and is the trace of a run without messages."""
    return path.is_file() and not path.stat().st_size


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


def write_table(path: Path, text: str) -> bool:
    """False if the file there is a user's, as one of ours is once it has been edited."""

    def signed(body: bytes) -> bytes:
        digest = hashlib.sha256(body).hexdigest()[:12]
        return f"% Written by cellcoop ({digest}). It needs booktabs.\n".encode() + body

    if path.parent.is_file() or path.is_dir():
        return False
    if path.exists() and (old := path.read_bytes()) != signed(old.partition(b"\n")[2]):
        return False
    path.parent.mkdir(exist_ok=True)
    with replacing(path) as scratch:
        scratch.write_bytes(signed(text.encode()))
    return True


def failure_text(error: OSError, folder: Path, otherwise: str) -> str:
    """The file, the cause and the mend, which is `otherwise` for an unusual cause."""
    cause = os.strerror(error.errno) if error.errno else " ".join(map(str, error.args))
    mend = _MENDS.get(error.errno or 0, otherwise)
    return f"{error.filename or folder}: {cause}; {mend}"

"""The files that a run saves. They replace those of an earlier run, and no others."""

import tempfile
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from scenarios.writing.ownership import (
    in_the_way,
    is_marked_figure,
    is_unmarked_figure,
    starts_like,
)

RESULT_FILE, FIGURE_FILE, REPLAY_FILE = "result.json", "run.png", "run.html"
MESSAGES_FILE, UPDATES_FILE, EVENTS_FILE = "trace.jsonl", "updates.jsonl", "events.jsonl"
# In a PNG's header: 1350 or 2100 by 1275 pixels, as version 0.1.0 drew a run.
_SIZES_OF_UNMARKED_FIGURES = rb".{16}\0\0(\x05\x46|\x08\x34)\0\0\x04\xfb"


def _opens_with(entry: bytes, path: Path) -> bool:
    """Whether it is JSON whose first entry after the format's version matches."""
    return starts_like(path, rb'\{\s*"format_version": \d+,\s*' + entry)


def _is_our_figure(path: Path) -> bool:
    return is_marked_figure(path) or (
        is_unmarked_figure(path)
        and _opens_with(rb'"version": "0\.1\.0"', path.with_name(RESULT_FILE))
        and path.with_name(UPDATES_FILE).exists()  # only a run with a trace has a figure
    )


#: Each file, and how to know one that cellcoop wrote.
RUN_FILES: dict[str, Callable[[Path], bool]] = {
    RESULT_FILE: partial(_opens_with, rb'"version": "[^"]*",\s*"scenario":'),
    MESSAGES_FILE: partial(_opens_with, rb'"sent_s":'),
    UPDATES_FILE: partial(_opens_with, rb'"time_s":'),
    EVENTS_FILE: partial(_opens_with, rb'"time_s": [^,]+, "node": "\w+", "kind":'),
    FIGURE_FILE: _is_our_figure,
    REPLAY_FILE: partial(starts_like, pattern=rb'<!doctype html>.{0,99}content="cellcoop replay"'),
}


def files_of_a_traced_run(has_events: bool) -> list[str]:
    return [name for name in RUN_FILES if has_events or name != EVENTS_FILE]


def remove_traced_files(folder: Path) -> None:
    """All that an earlier run left beside its result."""
    has_result = RUN_FILES[RESULT_FILE](folder / RESULT_FILE)
    paths = [folder / name for name in RUN_FILES if name != RESULT_FILE]
    # All are judged first, since an unmarked figure is known by the files beside it.
    for path in [path for path in paths if _is_left_over(path, has_result)]:
        path.unlink()


def _is_left_over(path: Path, has_result: bool) -> bool:
    if path.is_file() and not path.stat().st_size:  # the trace of a run without messages
        return has_result
    if path.name == FIGURE_FILE and not is_marked_figure(path):
        return _is_our_figure(path) and starts_like(path, _SIZES_OF_UNMARKED_FIGURES)
    return RUN_FILES[path.name](path)


def prepare_folder(folder: Path, names: Iterable[str]) -> None:
    """Make the folder, and fail now if writing these files would fail or lose something."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        path = folder / name
        # An empty file has nothing to lose, and is the trace of a run without messages.
        if path.is_dir() or (path.exists() and path.stat().st_size and not RUN_FILES[name](path)):
            raise in_the_way(path)
        try:
            # Only trying tells: permission bits know nothing of mounts or open files.
            with path.open("r+b") if path.exists() else tempfile.TemporaryFile(dir=folder):
                pass
        except OSError as error:
            error.filename = str(path)
            raise

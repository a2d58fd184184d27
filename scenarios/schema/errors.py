"""The errors and notes that users meet."""

import sys
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

LESS_MEMORY = (
    "use fewer cells, cells.*.users or radio.subcarriers, a shorter protocol.horizon "
    "or a smaller channel file, and in a study fewer --workers"
)


class InputError(ValueError):
    """Names the key, file or line at fault, and how to fix it. The command exits with 2 on it."""


class StudyStopped(RuntimeError):
    """The disk or the cluster failed. Finished runs are kept, and the same call resumes."""


def first_few(items: Sequence[object], most: int = 12) -> str:
    return ", ".join(map(str, items[:most])) + (", ..." if len(items) > most else "")


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """The nearest right word, or else all of them."""
    known = list(known)
    nearest = get_close_matches(wrong.lower(), known, n=1) or get_close_matches(wrong, known, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"use one of {', '.join(known)}"


def warning(text: str) -> str:
    """A note is text, as it is stored. One that calls for a change begins with its level."""
    return f"Warning: {text}"


def is_warning(note: str) -> bool:
    return note.startswith(warning(""))


def tell(*notes: str) -> None:
    """Say what is not the result, and so stays out of standard output."""
    for note in notes:
        print(note, file=sys.stderr, flush=True)

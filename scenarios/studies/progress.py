"""Shows how far a study has come, and the time left."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console


@contextmanager
def show_progress(finished: int, total: int) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and else a line now and then, as a batch job's log needs."""
    console = Console(stderr=True)
    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    bar = progress.Progress(
        *columns,
        "left",
        console=console,
        disable=not console.is_terminal,
        speed_estimate_period=600,
    )
    job = bar.add_task("", total=total, completed=finished)
    last_line = time.monotonic()

    def advance(runs: int) -> None:
        nonlocal last_line
        bar.advance(job, runs)
        done, left = bar.tasks[job].completed, bar.tasks[job].time_remaining
        if bar.disable and left and time.monotonic() - last_line > 10:
            last_line = time.monotonic()
            print(f"{done:,.0f} of {total:,} runs, about {left:,.0f} s left", file=sys.stderr)

    print(f"{total - finished:,} runs to do, {finished:,} already stored", file=sys.stderr)
    with bar:
        yield advance

"""Shows how far a study has come, and the time left."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial

from rich import progress
from rich.console import Console


@contextmanager
def show_progress(finished: int, total: int) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, a line that changes in a notebook, and else a line now and then."""
    console = Console(stderr=True)
    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    bar = progress.Progress(
        *columns,
        "left",
        console=console,
        disable=not console.is_terminal or console.is_jupyter,
        speed_estimate_period=600,
    )
    job = bar.add_task("", total=total, completed=finished)
    last_line, interval, say = time.monotonic(), 10.0, partial(print, file=sys.stderr)
    if console.is_jupyter:  # whose bar would need widgets
        from IPython.display import Pretty, display

        handle = display(Pretty(""), display_id=True)
        interval, say = 0.5, partial(lambda text: handle.update(Pretty(text)))

    def advance(runs: int) -> None:
        nonlocal last_line
        bar.advance(job, runs)
        done, left = bar.tasks[job].completed, bar.tasks[job].time_remaining
        if bar.disable and left and time.monotonic() - last_line > interval:
            last_line = time.monotonic()
            say(f"{done:,.0f} of {total:,} runs, about {left:,.0f} s left")

    print(f"{total - finished:,} runs to do, {finished:,} already stored", file=sys.stderr)
    with nullcontext() if bar.disable else bar:  # older Rich ends even a disabled bar with a line
        yield advance
    if console.is_jupyter:
        say(f"All {total:,} runs are done.")

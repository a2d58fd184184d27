"""`cellcoop run`, `rerun` and `compare`."""

import json
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from numba.core import event
from rich.console import Console
from rich.text import Text

from scenarios.api.runs import result_of
from scenarios.reports.run.comparison import comparison_summary
from scenarios.reports.run.summary import run_summary
from scenarios.reports.wording import listed
from scenarios.runs import compare as comparing
from scenarios.runs.build.parts import Parts
from scenarios.runs.notes.before import notes_on
from scenarios.runs.objective import is_proven, objective_of
from scenarios.runs.optima import OnProgress
from scenarios.runs.own_code import blaming
from scenarios.schema.errors import InputError, is_warning, tell
from scenarios.schema.fields import strict_json
from scenarios.schema.scenario import Scenario
from scenarios.writing import failure_text, files_of_a_traced_run, prepare_folder

LINE_EVERY_S = 5  # where there is no terminal to redraw


def compare(source: str, overrides: dict[str, Any], as_json: bool, every: bool) -> None:
    scenario, options = comparing.load_for_all(source, overrides)
    objective = objective_of(scenario.to_dict())
    is_short = objective == "sum rate" and not (every or as_json)
    set_aside = comparing.made_for_fair_cells(scenario, options) if is_short else []
    runnable, refused = comparing.runnable_schemes(scenario, set_aside, options)
    # The benchmark is slow beyond two cells, and with traffic the table has no use for it.
    is_worth_it = is_proven(scenario.to_dict()) or scenario.controller.enabled
    if not (objective == "sum rate" or as_json or (objective == "fairness" and is_worth_it)):
        for parts in runnable.values():
            parts.needs_optimum = False
    shared = comparing.notes_on_all(runnable)
    tell(*shared, *(f"Left out {name}. {reason}" for name, reason in refused.items()))
    with waiting() as on_progress:
        results = comparing.run_together(runnable, on_progress, blaming)
    owners = defaultdict(list)
    for name, result in results.items():
        for note in result.notes:
            if is_warning(note) and note not in shared:
                owners[note].append(name)
    for note, names in owners.items():
        tell(note if len(names) == len(results) else f"{note} (Under {'; '.join(names)}.)")
    if as_json:
        print(json.dumps({name: result.to_dict() for name, result in results.items()}))
    else:
        Console().print(comparison_summary(results, set_aside))


def run(scenario: Scenario, as_json: bool, out: Path | None) -> None:
    files = files_of_a_traced_run(bool(scenario.events))
    if out is not None:
        with _writing_to(out):  # fail before the work, not after it
            prepare_folder(out, files)
    with blaming(scenario.protocol.scheme), waiting() as on_progress:
        parts = Parts(scenario)
        before = notes_on(parts)
        tell(*before)  # one may say that the run will take long
        result = result_of(parts, before, out is not None, on_progress)
        json.dumps(strict_json(result.details))  # which a user's scheme may fill with anything
    tell(*result.notes[len(before) :])
    if as_json:
        print(json.dumps(result.to_dict(), allow_nan=False))
    else:
        Console().print(run_summary(result))
    if out is not None:
        with _writing_to(out):
            result.save(out)
        tell(f"Saved {listed(files)} in {out}")


@contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"--out: {failure_text(error, folder, 'choose another folder')}") from None


class _Compiling(event.Listener):
    """Numba raises its event only when its cache on disk has no answer."""

    def __init__(self, console: Console) -> None:
        self._console, self._has_said = console, False

    def on_start(self, _: Any) -> None:
        if not self._has_said:
            self._console.print("Compiling the kernels that this run needs; later runs reuse them.")
            self._has_said = True

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def waiting() -> Iterator[OnProgress]:
    """Shows what a long run is doing: compiling its kernels, or how far it has come."""
    console = Console(stderr=True, highlight=False)
    last_line = time.monotonic()

    def show(work: str, share: float) -> None:
        nonlocal last_line
        text = Text(f"{work}: {share:.0%}")
        if console.is_terminal:
            status.update(text)
        elif share and time.monotonic() - last_line > LINE_EVERY_S:
            last_line = time.monotonic()
            console.print(text)

    with console.status("") as status, event.install_listener("numba:compile", _Compiling(console)):
        yield show

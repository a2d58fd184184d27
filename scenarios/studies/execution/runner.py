"""Keeps the workers busy with the missing runs, stores each result, and shows the progress."""

import math
import sqlite3
import sys
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import closing, contextmanager, nullcontext
from functools import partial

from rich import progress
from rich.console import Console

from scenarios.runs.measures import METRICS
from scenarios.runs.optima import central_problem
from scenarios.schema.errors import LESS_MEMORY, StudyStopped, warning
from scenarios.schema.scenario import Scenario
from scenarios.studies.execution.workers import (
    Pending,
    WorkerPool,
    parts_in_a_study,
    perform,
    task_of,
)
from scenarios.studies.planning.columns import FAILED, Row, failed_row
from scenarios.studies.planning.drawn_axes import Case
from scenarios.studies.planning.plan import Plan, Probe
from scenarios.studies.storage.journal import Journal, RunKey
from scenarios.studies.storage.provenance import BUILT_IN, Doubt, doubt_about

TASK_SECONDS = 0.3  # long enough to hide the cost of sending and storing a task
MOST_RUNS_IN_A_TASK = 200


class Backlog:
    """The runs that a journal lacks, and with `rerun_changed`, those that are to be replaced."""

    def __init__(self, journal: Journal, cases: list[Case], rerun_changed: bool) -> None:
        self.journal, self.cases, known = journal, cases, journal.plan.fingerprints
        #: The runs that the schemes, as they are now, are not known to have made.
        self.doubts: dict[RunKey, Doubt] = {}
        for (draw, point), row in journal.stored_rows() if known or rerun_changed else ():
            if doubt := doubt_about(row, cases[point].scenario.protocol.scheme, known):
                self.doubts[draw, point] = doubt
        self.to_replace = list(self.doubts) if rerun_changed else []
        self.total = journal.plan.draws * len(cases)
        self.finished = journal.count_finished() - len(self.to_replace)
        self.missing = self.total - self.finished


class Runner:
    def __init__(
        self,
        journal: Journal,
        cases: Sequence[Case],
        workers: WorkerPool,
        advance: Callable[[int], None],
    ) -> None:
        self._journal = journal
        self._cases = cases
        self._pool, self._pickled = workers
        self._advance = advance
        self._pending: dict[Pending, list[RunKey]] = {}
        self._suspects: deque[list[RunKey]] = deque()
        self._started = time.monotonic()
        self._stored = 0

    def run(self, draws: int) -> None:
        groups = missing_runs(self._journal, self._cases, draws)
        while True:
            if not self._suspects:
                self._top_up(groups)
            if self._pending:
                for future in wait(self._pending, return_when=FIRST_COMPLETED).done:
                    runs = self._pending.pop(future)
                    if not self._collect(future):
                        self._suspects.append(runs)
            elif self._suspects:
                self._run_alone(self._suspects.popleft())
            else:
                return

    def _top_up(self, groups: Iterator[list[RunKey]]) -> None:
        """Only a few tasks are out at a time, so that memory does not grow with the study."""
        workers = self._pool.workers
        pace = self._stored / workers / max(time.monotonic() - self._started, 1e-3)
        while len(self._pending) < 2 * workers and (runs := next(groups, [])):
            while len(runs) < min(pace * TASK_SECONDS, MOST_RUNS_IN_A_TASK) and (
                more := next(groups, [])
            ):
                runs += more
            self._pending[self._submit(runs)] = runs

    def _run_alone(self, runs: list[RunKey]) -> None:
        """A dying worker takes other tasks with it. Alone, a run that kills it shows itself."""
        if self._collect(self._submit(runs)):
            return
        if len(runs) > 1:
            self._suspects.extend([run] for run in runs)
        else:
            error = f"its worker died, perhaps for lack of memory; if so, {LESS_MEMORY}"
            self._store([(runs[0], failed_row(error))])

    def _submit(self, runs: list[RunKey]) -> Pending:
        return self._pool.submit(perform, task_of(runs, self._cases, self._pickled))

    def _collect(self, future: Pending) -> bool:
        """Store a task's rows. False if its worker died."""
        try:
            rows = future.result()
        except self._pool.death:
            return False
        except MemoryError:  # no fault of the cluster's
            raise
        except Exception as error:
            raise StudyStopped(
                f"a task was lost ({error!r}). Check that the scheduler, if any, is up, and that "
                "its workers have this version of cellcoop; the same command then resumes"
            ) from None
        self._store(rows)
        return True

    def _store(self, rows: list[tuple[RunKey, Row]]) -> None:
        for (_, point), row in rows:
            scheme = self._cases[point].scenario.protocol.scheme
            row["fingerprint"] = self._journal.plan.fingerprints.get(scheme, BUILT_IN)
        self._journal.add(rows)
        self._stored += len(rows)
        self._advance(len(rows))


def ignored_in_error(
    plan: Plan, scenarios: Sequence[Scenario], probes: Sequence[Probe], workers: WorkerPool
) -> list[str]:
    """A warning for each ignored axis that, on one draw, moves a rate or a shown measure."""
    points = list(dict.fromkeys(probe.point for probe in probes))
    tried = [probe.scenario for probe in probes] + [scenarios[point] for point in points]
    with closing(sqlite3.connect(":memory:")) as database:
        names = [str(number) for number in range(len(tried))]
        journal = Journal(database, plan.model_copy(update={"draws": 1}), names)
        Runner(journal, [Case(one, {}) for one in tried], workers, lambda _: None).run(draws=1)
        rows = [row for _, row in sorted(journal.rows())]
    as_planned = dict(zip(points, rows[len(probes) :], strict=True))
    columns = [column for column in ("sum_rate", *plan.shown) if column in METRICS]
    columns += plan.shown_details
    warnings: dict[tuple[str, str], str] = {}
    for (point, axis, _), row in zip(probes, rows, strict=False):
        variant, usual = plan.points[point].variant, as_planned[point]
        if FAILED in (row["status"], usual["status"]):
            continue
        for column in columns:
            ours, theirs = usual.get(column) or 0, row.get(column) or 0
            if not math.isclose(ours, theirs, rel_tol=1e-6):
                warnings.setdefault(
                    (variant, axis),
                    warning(
                        f"the variant {variant!r} ignores the axis {axis!r}, which moves its "
                        f"{column} from {ours:.6g} to {theirs:.6g} on the first draw. Its curve "
                        "and any gain over it may mislead; take the axis out of its ignores."
                    ),
                )
    return list(warnings.values())


def missing_runs(journal: Journal, cases: Sequence[Case], draws: int) -> Iterator[list[RunKey]]:
    """Draw by draw, with the runs that need the same optimum kept together."""
    groups: dict[str | int, list[int]] = defaultdict(list)
    for point, (scenario, _) in enumerate(cases):
        is_shared = parts_in_a_study(scenario).needs_optimum
        groups[central_problem(scenario) if is_shared else point].append(point)
    for draw in range(draws):
        finished = journal.finished_points(draw)
        for group in groups.values():
            if runs := [(draw, point) for point in group if point not in finished]:
                yield runs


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

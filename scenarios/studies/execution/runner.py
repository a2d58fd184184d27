"""Keeps the workers busy with the missing runs, stores each result, and shows the progress."""

import math
import sqlite3
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, contextmanager, nullcontext

from rich import progress
from rich.console import Console

from scenarios.runs.measures import METRICS
from scenarios.runs.optima import central_problem
from scenarios.schema.errors import LESS_MEMORY, StudyStopped, tell, warning
from scenarios.studies.execution.workers import Rows, WorkerPool, parts_in_a_study
from scenarios.studies.planning.columns import FAILED, failed_row
from scenarios.studies.planning.drawn_axes import Case
from scenarios.studies.planning.expansion import Planned
from scenarios.studies.storage.journal import Journal, RunKey
from scenarios.studies.storage.provenance import BUILT_IN, Doubt, doubt_about

TASK_SECONDS = 0.3  # long enough to hide the cost of sending and storing a task
MOST_RUNS_IN_A_TASK = 200

Batch = list[RunKey]


class Runner:
    """Makes the runs that a journal lacks, and with `rerun_changed`, those of changed schemes."""

    def __init__(self, journal: Journal, cases: list[Case], rerun_changed: bool = False) -> None:
        self.journal, self.cases, known = journal, cases, journal.plan.fingerprints
        #: The runs that the schemes, as they are now, are not known to have made.
        self.doubts: dict[RunKey, Doubt] = {}
        for (draw, point), row in journal.stored_rows() if known or rerun_changed else ():
            if doubt := doubt_about(row, cases[point].scenario.protocol.scheme, known):
                self.doubts[draw, point] = doubt
        self.to_replace = list(self.doubts) if rerun_changed else []
        self.finished = journal.count_finished() - len(self.to_replace)
        self.missing = journal.plan.draws * len(cases) - self.finished

    def run(self, draws: int, workers: WorkerPool, advance: Callable[[int], None]) -> None:
        for rows in _performed(self._missing_runs(draws), self.cases, workers):
            for (_, point), row in rows:
                scheme = self.cases[point].scenario.protocol.scheme
                row["fingerprint"] = self.journal.plan.fingerprints.get(scheme, BUILT_IN)
            self.journal.add(rows)
            advance(len(rows))

    def _missing_runs(self, draws: int) -> Iterator[Batch]:
        """Draw by draw, with the runs that need the same optimum kept together."""
        groups: dict[str | int, list[int]] = defaultdict(list)
        for point, (scenario, _) in enumerate(self.cases):
            is_shared = parts_in_a_study(scenario).needs_optimum
            groups[central_problem(scenario) if is_shared else point].append(point)
        for draw in range(draws):
            finished = self.journal.finished_points(draw)
            for group in groups.values():
                if runs := [(draw, point) for point in group if point not in finished]:
                    yield runs


def _performed(groups: Iterator[Batch], cases: list[Case], workers: WorkerPool) -> Iterator[Rows]:
    """Each task's rows. Few tasks are out at a time, so memory does not grow with the study."""
    pool, started, done = workers.pool, time.monotonic(), 0
    pending: dict[Future[Rows], Batch] = {}
    suspects: deque[Batch] = deque()  # the runs of tasks whose worker died
    while True:
        count = pool.workers
        pace = done / count / max(time.monotonic() - started, 1e-3)
        size = min(pace * TASK_SECONDS, MOST_RUNS_IN_A_TASK)
        while not suspects and len(pending) < 2 * count and (runs := next(groups, [])):
            while len(runs) < size and (more := next(groups, [])):
                runs += more
            pending[workers.submit(runs, cases)] = runs
        if not (pending or suspects):
            return
        # A dying worker takes other tasks with it. Alone, a run that kills it shows itself.
        if is_alone := not pending:
            runs = suspects.popleft()
            pending[workers.submit(runs, cases)] = runs
        for future in wait(pending, return_when=FIRST_COMPLETED).done:
            runs = pending.pop(future)
            try:
                rows = future.result()
            except pool.death:
                if not is_alone or len(runs) > 1:
                    suspects.extend([[run] for run in runs] if is_alone else [runs])
                    continue
                died = f"its worker died, perhaps for lack of memory; if so, {LESS_MEMORY}"
                rows = [(runs[0], failed_row(died))]
            except MemoryError:  # no fault of the cluster's
                raise
            except Exception as error:
                mend = "the scheduler, if any, is up, and its workers have this version of cellcoop"
                lost = f"a task was lost ({error!r}). Check that {mend}"
                raise StudyStopped(f"{lost}; the same command then resumes") from None
            done += len(rows)
            yield rows


def ignored_in_error(planned: Planned, workers: WorkerPool) -> list[str]:
    """A warning for each ignored axis that, on one draw, moves a rate or a shown measure."""
    plan, probes = planned.plan, planned.probes or []
    points = list(dict.fromkeys(probe.point for probe in probes))
    tried = [probe.scenario for probe in probes] + [planned.scenarios[point] for point in points]
    with closing(sqlite3.connect(":memory:")) as database:
        names = [str(number) for number in range(len(tried))]
        journal = Journal(database, plan.model_copy(update={"draws": 1}), names)
        Runner(journal, [Case(one, {}) for one in tried]).run(1, workers, lambda _: None)
        rows = [row for _, row in sorted(journal.rows())]
    as_planned = dict(zip(points, rows[len(probes) :], strict=True))
    columns = [one for one in ("sum_rate", *plan.shown) if one in METRICS] + plan.shown_details
    warnings: dict[tuple[str, str], str] = {}
    for (point, axis, _), row in zip(probes, rows, strict=False):
        variant, usual = plan.points[point].variant, as_planned[point]
        if FAILED in (row["status"], usual["status"]):
            continue
        for column in columns:
            ours, theirs = usual.get(column) or 0, row.get(column) or 0
            if (variant, axis) not in warnings and not math.isclose(ours, theirs, rel_tol=1e-6):
                warnings[variant, axis] = warning(
                    f"the variant {variant!r} ignores the axis {axis!r}, which moves its "
                    f"{column} from {ours:.6g} to {theirs:.6g} on the first draw. Its curve "
                    "and any gain over it may mislead; take the axis out of its ignores."
                )
    return list(warnings.values())


@contextmanager
def show_progress(finished: int, missing: int) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, a line that changes in a notebook, and else a line now and then."""
    console, total = Console(stderr=True), finished + missing
    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    no_bar = not console.is_terminal or console.is_jupyter
    bar = progress.Progress(
        *columns, "left", console=console, disable=no_bar, speed_estimate_period=600
    )
    job = bar.add_task("", total=total, completed=finished)
    last_line, interval = time.monotonic(), 10.0
    say: Callable[[str], None] = tell
    if console.is_jupyter:  # whose bar would need widgets
        from IPython.display import Pretty, display

        handle = display(Pretty(""), display_id=True)
        interval, say = 0.5, lambda text: handle.update(Pretty(text))

    def advance(runs: int) -> None:
        nonlocal last_line
        bar.advance(job, runs)
        done, left = bar.tasks[job].completed, bar.tasks[job].time_remaining
        if bar.disable and left and time.monotonic() - last_line > interval:
            last_line = time.monotonic()
            say(f"{done:,.0f} of {total:,} runs, about {left:,.0f} s left")

    tell(f"{missing:,} runs to do, {finished:,} already stored")
    with nullcontext() if bar.disable else bar:  # older Rich ends even a disabled bar with a line
        yield advance
    if console.is_jupyter:
        say(f"All {total:,} runs are done.")

"""Keeps the workers busy with the missing runs, and stores each result as it arrives."""

import math
import sqlite3
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import closing

from scenarios.runs.measures import METRICS
from scenarios.schema.errors import LESS_MEMORY, StudyStopped, warning
from scenarios.schema.scenario import Scenario
from scenarios.studies.changes import BUILT_IN
from scenarios.studies.columns import FAILED, Row, failed_row
from scenarios.studies.crew import Crew
from scenarios.studies.details import asked_for
from scenarios.studies.plan import Plan, Probe
from scenarios.studies.store import Journal, Run, RunStore
from scenarios.studies.workers import Pending, missing_runs, perform, task_of

TASK_SECONDS = 0.3  # long enough to hide the cost of sending and storing a task
MOST_RUNS_IN_A_TASK = 200


class Runner:
    def __init__(
        self,
        journal: RunStore,
        scenarios: Sequence[Scenario],
        crew: Crew,
        advance: Callable[[int], None],
    ) -> None:
        self._journal = journal
        self._scenarios = scenarios
        self._pool, self._parcels = crew
        self._advance = advance
        self._pending: dict[Pending, list[Run]] = {}
        self._suspects: deque[list[Run]] = deque()
        self._started = time.monotonic()
        self._stored = 0

    def run(self, draws: int) -> None:
        groups = missing_runs(self._journal, self._scenarios, draws)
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

    def _top_up(self, groups: Iterator[list[Run]]) -> None:
        """Only a few tasks are out at a time, so that memory does not grow with the study."""
        workers = self._pool.workers
        pace = self._stored / workers / max(time.monotonic() - self._started, 1e-3)
        while len(self._pending) < 2 * workers and (runs := next(groups, [])):
            while len(runs) < min(pace * TASK_SECONDS, MOST_RUNS_IN_A_TASK) and (
                more := next(groups, [])
            ):
                runs += more
            self._pending[self._submit(runs)] = runs

    def _run_alone(self, runs: list[Run]) -> None:
        """A dying worker takes other tasks with it. Alone, a run that kills it shows itself."""
        if self._collect(self._submit(runs)):
            return
        if len(runs) > 1:
            self._suspects.extend([run] for run in runs)
        else:
            error = f"its worker died, perhaps for lack of memory; if so, {LESS_MEMORY}"
            self._store([(runs[0], failed_row(error))])

    def _submit(self, runs: list[Run]) -> Pending:
        return self._pool.submit(perform, task_of(runs, self._scenarios, self._parcels))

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

    def _store(self, rows: list[tuple[Run, Row]]) -> None:
        for (_, point), row in rows:
            scheme = self._scenarios[point].protocol.scheme
            row["fingerprint"] = self._journal.plan.fingerprints.get(scheme, BUILT_IN)
        self._journal.add(rows)
        self._stored += len(rows)
        self._advance(len(rows))


def ignored_in_error(
    plan: Plan, scenarios: Sequence[Scenario], probes: Sequence[Probe], crew: Crew
) -> list[str]:
    """A warning for each ignored axis that, on one draw, moves a rate or a shown measure."""
    points = list(dict.fromkeys(probe.point for probe in probes))
    tried = [probe.scenario for probe in probes] + [scenarios[point] for point in points]
    with closing(sqlite3.connect(":memory:")) as database:
        journal = Journal(database, plan.model_copy(update={"draws": 1}))
        Runner(journal, tried, crew, lambda _: None).run(draws=1)
        rows = [row for _, row in journal.rows()]
    as_planned = dict(zip(points, rows[len(probes) :], strict=True))
    columns = [column for column in ("sum_rate", *plan.shown) if column in METRICS]
    columns += asked_for(plan)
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

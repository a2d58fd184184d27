"""Tasks, each of which carries all that it needs, and the processes or cluster that do them."""

import logging
import os
import signal
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import closing
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np

from scenarios.runs.build.parts import Parts
from scenarios.runs.build.users import members_in
from scenarios.runs.notes.before import notes_on_inputs
from scenarios.runs.optima import SharedOptima, central_problem
from scenarios.runs.own_code import fault_text, scheme_fault_text
from scenarios.runs.simulate import record_of
from scenarios.schema.errors import InputError
from scenarios.schema.scenario import Scenario
from scenarios.studies.columns import Row, failed_row, row_of
from scenarios.studies.fingerprints import PYTHON
from scenarios.studies.parcels import Parcel
from scenarios.studies.store import Run, RunStore

Pending = Future[list[tuple[Run, Row]]]
Given = TypeVar("Given")
Made = TypeVar("Made")

# A worker is one core's worth; threads inside NumPy would only fight the other workers.
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


@dataclass(frozen=True)
class Task:
    runs: Sequence[tuple[Run, Scenario]]
    parcels: Mapping[str, Parcel]  # of the runs' schemes, unless they stay in this process


def task_of(
    runs: Sequence[Run], scenarios: Sequence[Scenario], parcels: Mapping[str, Parcel]
) -> Task:
    names = {scenarios[point].protocol.scheme for _, point in runs}
    return Task(
        [((draw, point), _at_draw(scenarios[point], draw)) for draw, point in runs],
        {name: parcels[name] for name in names & parcels.keys()},
    )


def perform(task: Task) -> list[tuple[Run, Row]]:
    optima, rows = SharedOptima(), []
    for run, scenario in task.runs:
        if (name := scenario.protocol.scheme) in task.parcels:
            task.parcels[name].register()
        try:
            parts = _parts_of(scenario)
            rows.append((run, row_of(record_of(parts, optima, notes_on_inputs(parts)))))
        except (Exception, SystemExit) as error:  # whatever it is, the other runs go on
            rows.append((run, failed_row(scheme_fault_text(name, error))))
    return rows


def trouble_opening(parcel: Parcel) -> str | None:
    if parcel.python != PYTHON:
        return f"it has Python {PYTHON}, and you have {parcel.python}"
    try:
        parcel.register()
    except Exception as error:
        return fault_text(error)
    return None


def missing_runs(
    journal: RunStore, scenarios: Sequence[Scenario], draws: int
) -> Iterator[list[Run]]:
    """Draw by draw, with the runs that need the same optimum kept together."""
    groups: dict[str | int, list[int]] = defaultdict(list)
    for point, scenario in enumerate(scenarios):
        is_shared = _parts_of(scenario).needs_optimum
        groups[central_problem(scenario) if is_shared else point].append(point)
    for draw in range(draws):
        finished = journal.finished_points(draw)
        for group in groups.values():
            if runs := [(draw, point) for point in group if point not in finished]:
                yield runs


def _parts_of(scenario: Scenario) -> Parts:
    parts = Parts(scenario)
    # Under a fair scheduler the bound ranks nothing, and takes far longer than the run.
    if scenario.scheduling is not None and scenario.scheduling.rule != "max-rate":
        parts.needs_optimum = scenario.controller.enabled
    return parts


def _at_draw(scenario: Scenario, draw: int) -> Scenario:
    drawn = scenario.model_copy(update={"draw": draw})
    if (recording := scenario.recording) is not None:
        users = np.concatenate(members_in(recording, drawn))
        if len(recording.gain) > 1 or len(users) < len(recording.places):
            drawn._recording = recording.part(draw, users)
    return drawn


class LocalPool:
    """Built on loky, which needs no `__main__` guard."""

    death: type[BaseException] = BrokenExecutor  # what a future raises when its worker died

    def __init__(self, workers: int | None) -> None:
        import loky

        self.workers: int = workers or loky.cpu_count()
        self._start: Callable[[], Any] = lambda: loky.ProcessPoolExecutor(
            self.workers, initializer=_follow_parent, initargs=(os.getpid(),), env=ONE_THREAD
        )
        self._executor = self._start()

    def submit(self, work: Callable[[Given], Made], given: Given) -> Future[Made]:
        try:
            return cast(Future[Made], self._executor.submit(work, given))
        except BrokenExecutor:
            self.close()
            self._executor = self._start()
            return self.submit(work, given)

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # on Windows a launcher may stand between the two
        threading.Thread(target=watch, daemon=True).start()


class ClusterPool:
    """Dask moves a dead worker's tasks to another, and gives up on one that kills several."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                '--scheduler needs Dask; install it with pip install ".[cluster]"'
            ) from None
        # Its client logs tracebacks for a lost scheduler, which the runner reports in a line.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        try:
            self._client = distributed.Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler {address}: {error}; check the address") from None
        self.death: type[BaseException] = distributed.KilledWorker
        self._executor = self._client.get_executor(pure=False)

    @property
    def workers(self) -> int:
        """Asked anew each time, since workers come and go."""
        threads = self._client.nthreads() if self._client.status == "running" else {}
        return max(sum(threads.values()), 1)

    def submit(self, work: Callable[[Given], Made], given: Given) -> Future[Made]:
        return cast(Future[Made], self._executor.submit(work, given))

    def close(self) -> None:
        self._client.close()


class ThisProcess:
    """For a scheme that cannot be sent anywhere."""

    workers = 1
    death: type[BaseException] = BrokenExecutor

    def submit(self, work: Callable[[Given], Made], given: Given) -> Future[Made]:
        done = Future[Made]()
        done.set_result(work(given))
        return done

    def close(self) -> None:
        pass


Pool = LocalPool | ClusterPool | ThisProcess


def open_pool(workers: int | None, scheduler: str | None) -> closing[Pool]:
    return closing(LocalPool(workers) if scheduler is None else ClusterPool(scheduler))

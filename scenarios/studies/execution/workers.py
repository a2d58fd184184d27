"""Tasks, each of which carries all that it needs, and the processes or cluster that do them."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor, Future
from contextlib import closing, suppress
from typing import Any, NamedTuple, TypeVar, cast

import cloudpickle
import numpy as np

from basestations.protocol.schemes import SCHEMES, is_built_in
from scenarios.runs.build.channel import members_in
from scenarios.runs.build.parts import Parts
from scenarios.runs.notes.before import notes_on_inputs
from scenarios.runs.optima import SharedOptima
from scenarios.runs.own_code import fault_text, scheme_fault_text
from scenarios.runs.simulate import record_of
from scenarios.schema.errors import InputError, first_few, tell, warning
from scenarios.schema.scenario import Scenario
from scenarios.studies.execution.fingerprints import PYTHON, SchemeDigest
from scenarios.studies.execution.pickling import PickledScheme, pickle_scheme
from scenarios.studies.planning.columns import Row, failed_row, row_of
from scenarios.studies.planning.drawn_axes import Case
from scenarios.studies.storage.journal import RunKey

Rows = list[tuple[RunKey, Row]]
Made = TypeVar("Made")

# A worker is one core's worth; threads inside NumPy would only fight the other workers.
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def _perform(runs: list[tuple[RunKey, Scenario]], pickled: dict[str, PickledScheme]) -> Rows:
    """One task. `pickled` has the runs' schemes, unless they stay in this process."""
    optima, rows = SharedOptima(), []
    for run, scenario in runs:
        if (name := scenario.protocol.scheme) in pickled:
            pickled[name].register()
        try:
            parts = parts_in_a_study(scenario)
            rows.append((run, row_of(record_of(parts, optima, notes_on_inputs(parts)))))
        except (Exception, SystemExit) as error:  # whatever it is, the other runs go on
            rows.append((run, failed_row(scheme_fault_text(name, error))))
    return rows


def _trouble_opening(scheme: PickledScheme) -> str | None:
    if scheme.python != PYTHON:
        return f"it has Python {PYTHON}, and you have {scheme.python}"
    try:
        scheme.register()
    except Exception as error:
        return fault_text(error)
    return None


def parts_in_a_study(scenario: Scenario) -> Parts:
    parts = Parts(scenario)
    # Under a fair scheduler the bound ranks nothing, and takes far longer than the run.
    if scenario.scheduling is not None and scenario.scheduling.rule != "max-rate":
        parts.needs_optimum = scenario.controller.enabled
    return parts


def _with_its_gains(scenario: Scenario) -> Scenario:
    """Of a channel file, a task carries only what the draw needs."""
    if (recording := scenario.recording) is not None:
        users = np.concatenate(members_in(recording, scenario))
        if len(recording.gain) > 1 or len(users) < len(recording.places):
            scenario._recording = recording.part(scenario.draw, users)
    return scenario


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

    def submit(self, work: Callable[..., Made], *given: object) -> Future[Made]:
        try:
            return cast(Future[Made], self._executor.submit(work, *given))
        except BrokenExecutor:
            self.close()
            self._executor = self._start()
            return self.submit(work, *given)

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
            mend = 'install it with pip install ".[cluster]"'
            raise InputError(f"--scheduler needs Dask; {mend}") from None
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

    def submit(self, work: Callable[..., Made], *given: object) -> Future[Made]:
        return cast(Future[Made], self._executor.submit(work, *given))

    def close(self) -> None:
        self._client.close()


class ThisProcess:
    """For a scheme that cannot be sent anywhere."""

    workers = 1
    death: type[BaseException] = BrokenExecutor

    def submit(self, work: Callable[..., Made], *given: object) -> Future[Made]:
        done = Future[Made]()
        done.set_result(work(*given))
        return done

    def close(self) -> None:
        pass


Pool = LocalPool | ClusterPool | ThisProcess


def open_pool(workers: int | None, scheduler: str | None) -> closing[Pool]:
    return closing(LocalPool(workers) if scheduler is None else ClusterPool(scheduler))


class WorkerPool(NamedTuple):
    """A pool, and the copies of the schemes that go with its tasks."""

    pool: Pool
    pickled: dict[str, PickledScheme]

    def submit(self, runs: list[RunKey], cases: list[Case]) -> Future[Rows]:
        task = [((draw, point), _with_its_gains(cases[point].at(draw))) for draw, point in runs]
        names = {scenario.protocol.scheme for _, scenario in task} & self.pickled.keys()
        return self.pool.submit(_perform, task, {name: self.pickled[name] for name in names})


def pool_for(schemes: Iterable[str], pool: Pool, is_alone: bool) -> WorkerPool:
    """`is_alone` if one worker was asked for, whose place this process may then take."""
    pickled = {}
    for name in dict.fromkeys(schemes):
        digest, trouble = SchemeDigest(SCHEMES[name]), None
        try:
            pickled[name] = pickle_scheme(name, digest)
        except Exception as error:  # the user's objects may refuse in any way
            held = f"; see its {first_few(sorted(set(digest.opaque)), 3)}" if digest.opaque else ""
            trouble = f"{error}{held}"
        if not (trouble or is_built_in(name)):
            with suppress(Exception):  # the runner tells of a pool that fails
                trouble = pool.submit(_trouble_opening, pickled[name]).result()
        if trouble:
            if not is_alone:
                _object_to(name, trouble)
            return WorkerPool(ThisProcess(), {})
    return WorkerPool(pool, pickled)


def _object_to(name: str, trouble: str) -> None:
    cause = f"the scheme {name!r} cannot be sent to a worker ({trouble})"
    mend = "make files, locks and the like in its __init__"
    alone = "--workers 1 (in Python, workers=1)"
    try:
        cloudpickle.dumps(SCHEMES[name])  # with its modules left for a worker to import
    except Exception:
        raise InputError(f"{cause}; {mend}, or use {alone}") from None
    # Earlier releases ran such a scheme, though as its file has it, so it is not refused.
    effect = f"the study runs in this process alone, as with {alone}"
    tell(warning(f"{cause}, so {effect}. To use more, {mend}."))

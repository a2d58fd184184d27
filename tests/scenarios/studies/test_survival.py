"""Whatever stops a study, the same command finishes it with the same table."""

import json
import os
import resource
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress

import numpy as np
import psutil
import pyarrow.parquet as pq
import pytest

from basestations import register_scheme
from scenarios import InputError, run_study
from tests.support import SCHEMES, Seam, cellcoop, without_figures

STUDY = """
draws = 150
[backhaul]
loss = 0.2
[axes.scheme]
key = "protocol.scheme"
values = ["average", "peak", "none", "optimal"]
"""
RUNS = 600
TINY = {"draws": 3, "radio": {"subcarriers": 4}}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The study's file, and its table from one undisturbed worker."""
    folder = tmp_path_factory.mktemp("undisturbed")
    (folder / "s.toml").write_text(STUDY)
    run_study(folder / "s.toml", folder / "out", workers=1)
    return folder / "s.toml", (folder / "out/summary.csv").read_bytes()


@contextmanager
def running(*arguments, **options):
    command = [sys.executable, "-m", *map(str, arguments)]
    with subprocess.Popen(
        command,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        **options,
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def stored(folder):
    if not (folder / "journal.sqlite").exists():
        return 0
    with (
        suppress(sqlite3.OperationalError),
        closing(sqlite3.connect(folder / "journal.sqlite")) as db,
    ):
        return db.execute("SELECT count(*) FROM runs").fetchone()[0]
    return 0


def workers_of(process):
    children = psutil.Process(process.pid).children()
    return [child for child in children if "LokyProcess" in " ".join(child.cmdline())]


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def assert_resumes(study, folder):
    file, table = study
    kept = stored(folder)
    assert 0 < kept < RUNS
    with without_figures():
        assert f"{RUNS - kept} runs to do" in cellcoop("study", file, "--out", folder).stderr
    assert (folder / "summary.csv").read_bytes() == table


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_study_resumes(study, tmp_path, stop):
    def default_interrupt():  # a background job inherits an ignored one
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    command = "scenarios.cli", "study", study[0], "--out", tmp_path
    with running(*command, preexec_fn=default_interrupt) as process:
        wait_until(lambda: stored(tmp_path))
        with pytest.raises(InputError, match="another process"):
            run_study(study[0], tmp_path)
        workers = workers_of(process)
        (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
        wait_until(lambda: workers and all(map(is_gone, workers)))
        if stop == signal.SIGINT:
            said = process.communicate()[1]
            assert (process.returncode, "resumes" in said, "Traceback" in said) == (
                130,
                True,
                False,
            )
    assert_resumes(study, tmp_path)


def test_a_study_that_cannot_write_stops_and_resumes(study, tmp_path):
    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    command = "scenarios.cli", "study", study[0], "--out", tmp_path
    with running(*command, preexec_fn=small_files) as process:
        said = process.communicate()[1]
    assert (process.returncode, "file's size" in said, "Traceback" in said) == (1, True, False)
    assert "free some space" not in said
    assert_resumes(study, tmp_path)


def test_a_dead_worker_is_replaced(study, tmp_path):
    with running("scenarios.cli", "study", study[0], "--out", tmp_path, "--workers", 2) as process:
        wait_until(lambda: stored(tmp_path))
        workers_of(process)[0].kill()
        process.communicate()
    assert process.returncode == 0
    assert (tmp_path / "summary.csv").read_bytes() == study[1]


@pytest.mark.usefixtures("no_figures")
def test_more_draws_add_only_the_new_ones(study, tmp_path):
    run_study(study[0], tmp_path, {"draws": 40}, workers=2)
    assert_resumes(study, tmp_path)


@pytest.mark.usefixtures("no_figures")
def test_another_study_or_other_files_are_left_alone(tmp_path):
    run_study(TINY, tmp_path / "a", workers=1)
    before = (tmp_path / "a/study.json").read_bytes()
    with pytest.raises(InputError, match="another study"):
        run_study(TINY, tmp_path / "a", {"seed": 2})
    assert (tmp_path / "a/study.json").read_bytes() == before
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(InputError, match="overwritten"):
        run_study(TINY, tmp_path)


def test_runs_that_fail_or_kill_their_worker_are_recorded_and_the_rest_go_on(tmp_path):
    class Fragile(SCHEMES["none"]):
        def decide(self, *arguments):
            if self.site.power == 2:
                raise ZeroDivisionError("my mistake")
            if self.site.power == 3:
                os._exit(1)
            if self.site.power == 5:
                np.empty(2**58)
            return super().decide(*arguments)

    register_scheme("fragile", Fragile)
    powers = {"key": "cells.0.power", "values": [1, 2, 3, 4, 5]}
    study = TINY | {"draws": 1, "axes": {"power": powers}}
    rows = run_study(study, tmp_path, {"protocol.scheme": "fragile"}, workers=1)
    errors = pq.read_table(tmp_path / "runs.parquet")["error"].to_pylist()
    assert [row["share_failed"] for row in rows] == [0, 1, 1, 0, 1]
    assert errors[1].startswith(f"ZeroDivisionError: my mistake ({__file__}, line ")
    assert "worker died" in errors[2]
    assert "radio.subcarriers" in errors[4]
    assert "3 runs failed" in (tmp_path / "report.html").read_text("utf-8")

    register_scheme("fragile", SCHEMES["none"])
    rows = run_study(study, tmp_path, {"protocol.scheme": "fragile"}, workers=1)
    assert [row["share_converged"] for row in rows] == [1] * 5


def test_a_cluster_gives_the_same_table_though_a_worker_dies(study, tmp_path):
    distributed = pytest.importorskip("distributed")
    contact, out = tmp_path / "scheduler.json", tmp_path / "out"
    loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    scheduler = "distributed.cli.dask_scheduler", *loopback, "--port", 0
    worker = "distributed.cli.dask_worker", *loopback, "--no-nanny", "--nthreads", 1
    with (
        running(*scheduler, "--scheduler-file", contact),
        running(*worker, "--scheduler-file", contact, cwd=tmp_path) as doomed,
        running(*worker, "--scheduler-file", contact, cwd=tmp_path),
        distributed.Client(scheduler_file=str(contact), set_as_default=False) as client,
    ):
        client.wait_for_workers(2, timeout=120)
        address = json.loads(contact.read_text())["address"]
        with running(
            "scenarios.cli", "study", study[0], "--out", out, "--scheduler", address
        ) as process:
            wait_until(lambda: stored(out))
            doomed.kill()
            process.communicate()
        assert process.returncode == 0
        assert (out / "summary.csv").read_bytes() == study[1]

        # No shared file system: the workers get the gains, though the file is gone.
        file = tmp_path / "h.npz"
        np.savez(file, gain=np.full((2, 2, 1), 1e-5) * np.eye(2)[..., None], serving=[0, 1])

        def lose_file(submit):
            return lambda pool, *task: (file.unlink(missing_ok=True), submit(pool, *task))[1]

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Seam.CLUSTER, lose_file(Seam.CLUSTER.original))
            (row,) = run_study({"channel": {"file": file}}, tmp_path / "own", scheduler=address)
        assert row["sum_rate"] == pytest.approx(2 * np.log2(1 + 1e-5 / 1e-5))

        # The worker is reused, and must keep nothing of a scheme's earlier states.
        class Marked(SCHEMES["none"]):
            def details(self):
                return {"mark": getattr(self, "mark", 0)}

        register_scheme("marked", Marked)
        for mark in (1, 2, 0):
            Marked.mark = mark
            if not mark:
                del Marked.mark
            keys = {"protocol.scheme": "marked"}
            (row,) = run_study(TINY, tmp_path / str(mark), keys, scheduler=address)
            assert row["mark"] == mark

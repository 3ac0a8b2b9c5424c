"""Simulated runs on other cores or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from labsuite.campaign.parcel import Parcel, restore_names
from labsuite.errors import BenchError, ChipError, InputError, describe
from labsuite.running.request import Request
from labsuite.running.runner import Runner
from labsuite.running.user_code import search_too


class Outcome(NamedTuple):
    #: The result file.
    data: bytes
    error: str | None
    is_chip_s_fault: bool


Submit = Callable[[Request], Future[Outcome]]


def run_elsewhere(request: Request, parcel: Parcel | None = None) -> Outcome:
    with (
        tempfile.TemporaryDirectory(prefix="labsuite-run-") as folder,
        parcel.opened() if parcel else nullcontext() as copies,
    ):
        local = parcel.relocated(request, copies) if parcel and copies else request
        runner = Runner(replace(local, out=(path := Path(folder, "run.h5"))))
        runner.run()
        if copies:
            restore_names(path, request, copies)
        error = describe(runner.error) if runner.error else None
        return Outcome(path.read_bytes(), error, isinstance(runner.error, ChipError))


@contextmanager
def local_cores(jobs: int, plan_folder: Path) -> Iterator[Submit]:
    # Spawned, since forking a process that has threads can deadlock it.
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker, (plan_folder,))
    try:
        yield lambda request: pool.submit(run_elsewhere, request)
    finally:
        for pid in list(pool._processes or ()):
            _end_with_its_children(pid)
        pool.shutdown(cancel_futures=True)


def _start_worker(plan_folder: Path) -> None:
    search_too(plan_folder)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.root.addHandler(logging.NullHandler())  # warnings come back in the result file
    os.dup2(2, 1)  # what a procedure prints must not spoil --json

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            _end_with_its_children(os.getpid())

    threading.Thread(target=follow_parent, daemon=True).start()


def _end_with_its_children(pid: int) -> None:
    with suppress(psutil.Error):
        worker = psutil.Process(pid)
        for process in (*worker.children(recursive=True), worker):
            with suppress(psutil.Error):
                process.kill()


@contextmanager
def cluster(address: str, parcel: Parcel) -> Iterator[Submit]:
    """Dask itself repeats a run whose worker has died."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask; in labsuite\'s folder: pip install ".[cluster]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BenchError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        # A task, and not scattered data, so that it can be made again for a worker that joins later.
        held: Any = client.submit(_held, parcel, pure=False)
        executor: Executor = client.get_executor(pure=False)
        try:
            yield lambda request: executor.submit(run_elsewhere, request, held)
        finally:
            executor.shutdown(wait=False)


def _held(parcel: Parcel) -> Parcel:
    return parcel

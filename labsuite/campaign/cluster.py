"""Simulated runs on a Dask cluster, whose workers do not share the user's disk."""

import os
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from labsuite.campaign.backlog import Backlog, Outcome, Task, run_in_worker
from labsuite.campaign.job_inputs import JobInputs, restore_names
from labsuite.errors import BenchError, InputError, describe
from labsuite.running.request import Request
from labsuite.running.runner import Runner

#: The most runs that the scheduler is given at a time.
_MOST_SUBMITTED = 2000


def run_elsewhere(request: Request, inputs: JobInputs) -> tuple[bytes, Outcome]:
    """Returns the content of the result file, and how the run ended."""
    with tempfile.TemporaryDirectory(prefix="labsuite-run-") as folder, inputs.opened() as copies:
        runner = Runner(replace(inputs.relocated(request, copies), out=(path := Path(folder, "run.h5"))))
        outcome = run_in_worker(runner)
        restore_names(path, request, copies)
        return path.read_bytes(), outcome._replace(run=None)  # it was read with the copies' names


@contextmanager
def cluster_workers(address: str, backlog: Backlog, inputs: JobInputs) -> Iterator[None]:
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
        held: Any = client.submit(_held, inputs, pure=False)
        executor: Executor = client.get_executor(pure=False)
        closed = threading.Event()
        thread = threading.Thread(target=_pass_runs, args=(backlog, executor, held, closed), daemon=True)
        thread.start()
        try:
            yield
        finally:
            closed.set()
            thread.join()
            executor.shutdown(wait=False)


def _held(inputs: JobInputs) -> JobInputs:
    return inputs


def _pass_runs(backlog: Backlog, executor: Executor, inputs: JobInputs, closed: threading.Event) -> None:
    submitted: dict[Future[tuple[bytes, Outcome]], Task] = {}
    task = None
    while not closed.is_set():
        if len(submitted) < _MOST_SUBMITTED and (task := backlog.take(task)):
            try:
                submitted[executor.submit(run_elsewhere, task.request, inputs)] = task
            except Exception as error:
                backlog.finish(task, Outcome.of_failed_worker(describe(error)))
        elif not submitted:
            closed.wait(0.1)
        else:
            for future in wait(submitted, 0.1, FIRST_COMPLETED).done:
                done = submitted.pop(future)
                backlog.finish(done, _collect(future, done.draft))


def _collect(future: Future[tuple[bytes, Outcome]], draft: Path) -> Outcome:
    try:
        data, outcome = future.result()
    except Exception as error:
        return Outcome.of_failed_worker(describe(error))
    try:
        draft.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        return Outcome(f"cannot write {draft}: {error.strerror}", has_file=False)
    return outcome

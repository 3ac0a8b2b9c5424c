"""Worker processes on this computer, which share a simulated campaign's runs with its own process.

Each is a new Python process, as Windows requires. It does not import the script that started the campaign.
It reads pickled requests from its standard input, and it ends when that is closed.
"""

import gc
import logging
import math
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any, cast

import psutil

from labsuite.campaign.backlog import Backlog, Outcome, run_in_worker
from labsuite.errors import describe
from labsuite.running.request import Request
from labsuite.running.runner import Runner

log = logging.getLogger(__name__)
#: A worker needs about 250 MB for the built-in chips. The rest is a margin for long records.
_BYTES_PER_PROCESS = 500e6
_CONTAINER_LIMITS = Path("/sys/fs/cgroup")
_BROKEN_PIPE = (OSError, EOFError, pickle.UnpicklingError)


def usable_cores() -> int:
    """The number of cores that this process may use, or fewer if the memory does not allow so many."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    memory = psutil.virtual_memory().available
    with suppress(OSError, ValueError):  # a container sees all of its host, but may use only a part
        quota, period = map(int, (_CONTAINER_LIMITS / "cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    with suppress(OSError, ValueError):
        memory = min(memory, int((_CONTAINER_LIMITS / "memory.max").read_text()))
    return max(1, min(cores, int(memory / _BYTES_PER_PROCESS)))


@contextmanager
def local_workers(count: int, backlog: Backlog, example: Request) -> Iterator[None]:
    """A worker takes no run before it has imported what `example` needs, so its start delays nothing."""
    with ExitStack() as workers:
        for _ in range(count):
            try:
                workers.callback(_Worker(backlog, example).close)
            except OSError as error:
                log.warning("the campaign goes on with fewer workers, since one cannot start: %s", error)
                break
        yield


class _Worker:
    """One process, and a thread that passes runs to it."""

    def __init__(self, backlog: Backlog, example: Request) -> None:
        program = f"import gc; gc.set_threshold{gc.get_threshold()}; from {__name__} import serve; serve()"
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", program],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            # Ctrl-C goes only to the campaign's own process, which then ends the workers.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._pass_runs, args=(backlog, example), daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        if self._process.poll() is None:
            _end_with_its_children(self._process.pid)
        self._thread.join()
        with suppress(OSError), self._process:
            pass  # leaving this block closes the pipes, and waits for the process

    def _pass_runs(self, backlog: Backlog, example: Request) -> None:
        if (outcome := self._ask(example)).error:
            if not self._closed.is_set():
                log.warning("the campaign goes on with fewer workers, since %s", outcome.error)
            return
        task = None
        while outcome.has_file and not self._closed.is_set():
            if task := backlog.take(task):
                backlog.finish(task, outcome := self._ask(replace(task.request, out=task.draft)))
            else:
                self._closed.wait(0.1)

    def _ask(self, request: Request) -> Outcome:
        try:
            _send(request, cast(IO[bytes], self._process.stdin))
            return cast(Outcome, pickle.load(cast(IO[bytes], self._process.stdout)))
        except _BROKEN_PIPE:
            return Outcome.of_failed_worker("its process has ended")
        except Exception as error:
            return Outcome.of_failed_worker(describe(error))


def _send(message: object, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _end_with_its_children(pid: int) -> None:
    with suppress(psutil.Error):
        worker = psutil.Process(pid)
        for process in (*worker.children(recursive=True), worker):
            with suppress(psutil.Error):
                process.kill()


def serve() -> None:
    """The worker's side. A request without a result file is only prepared."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a procedure prints must not spoil the replies, or --json
    logging.root.addHandler(logging.NullHandler())  # warnings go back with the outcome
    requests: SimpleQueue[Any] = SimpleQueue()

    def receive() -> None:
        try:
            with suppress(*_BROKEN_PIPE):
                while True:
                    requests.put(pickle.load(incoming))
        finally:  # the campaign has been killed
            _end_with_its_children(os.getpid())

    threading.Thread(target=receive, daemon=True).start()
    while request := requests.get():
        try:
            runner = Runner(request)
            outcome = run_in_worker(runner) if request.out else Outcome()
        except Exception as error:
            outcome = Outcome.of_failed_worker(describe(error))
        with suppress(OSError):
            _send(outcome, outgoing)

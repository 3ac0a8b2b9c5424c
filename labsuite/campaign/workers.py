"""Worker processes on this computer, which share a simulated campaign's runs with its own process.

Each is a new Python process, as Windows requires. It does not import the script that started the campaign.
It reads pickled requests from its standard input, and it ends when that is closed.
"""

import logging
import os
import pickle
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any, cast

from labsuite.campaign.backlog import Backlog, Outcome, run_in_worker
from labsuite.campaign.processes import end_with_its_children, worker_process
from labsuite.errors import describe
from labsuite.running.request import Request
from labsuite.running.runner import Runner
from labsuite.running.user_code import search_too

log = logging.getLogger(__name__)
_BROKEN_PIPE = (OSError, EOFError, pickle.UnpicklingError)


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
        self._process = worker_process()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._pass_runs, args=(backlog, example), daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        if self._process.poll() is None:
            end_with_its_children(self._process.pid)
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
            _send((sys.path, request), cast(IO[bytes], self._process.stdin))
            return cast(Outcome, pickle.load(cast(IO[bytes], self._process.stdout)))
        except _BROKEN_PIPE:
            return Outcome.of_failed_worker("its process has ended")
        except Exception as error:
            return Outcome.of_failed_worker(describe(error))


def _send(message: object, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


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
            end_with_its_children(os.getpid())

    threading.Thread(target=receive, daemon=True).start()
    while True:
        folders, request = requests.get()
        for folder in folders:  # this process may be older than the campaign's reading of its plan
            search_too(Path(folder))
        try:
            runner = Runner(request)
            outcome = run_in_worker(runner) if request.out else Outcome()
        except Exception as error:
            outcome = Outcome.of_failed_worker(describe(error))
        with suppress(OSError):
            _send(outcome, outgoing)

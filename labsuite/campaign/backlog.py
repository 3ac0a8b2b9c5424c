"""The runs that a parallel campaign has still to do, from which each process takes its next one."""

import logging
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import NamedTuple

from labsuite.errors import ChipError, describe
from labsuite.running.request import Request
from labsuite.running.runner import Runner
from labsuite.store.reader import Run


class Outcome(NamedTuple):
    """How a run ended, in a form that can be sent between processes."""

    error: str | None = None
    is_chip_fault: bool = False
    #: False if the worker failed, and so left no result file.
    has_file: bool = True
    #: The warnings that are still to be shown, each with whether it is the same for every chip.
    warnings: tuple[tuple[str, bool], ...] = ()
    #: The result as the runner has read it, so that the file need not be read again.
    run: Run | None = None

    @classmethod
    def of(cls, runner: Runner, run: Run) -> "Outcome":
        error = describe(runner.error) if runner.error else None
        return cls(error, isinstance(runner.error, ChipError), run=run if run._is_portable else None)

    @classmethod
    def of_failed_worker(cls, reason: str) -> "Outcome":
        return cls(f"a worker failed: {reason}", has_file=False)


@dataclass(eq=False)
class Task:
    """One run of one chip. `chip` and `job` are its places in the schedule."""

    chip: int
    job: int
    request: Request
    path: Path
    outcome: Outcome | None = None

    def __post_init__(self) -> None:
        #: Where the result waits until the chip's earlier runs are stored.
        self.draft = self.path.absolute().with_name(f".{self.path.name}.draft")


def run_in_worker(runner: Runner) -> Outcome:
    """Run it, and keep its warnings for the campaign's own process to show."""
    thread, records = threading.get_ident(), BufferingHandler(sys.maxsize)
    records.setLevel(logging.WARNING)
    records.addFilter(lambda record: record.thread == thread and not getattr(record, "file_only", False))
    logging.root.addHandler(records)
    try:
        run = runner.run()
    finally:
        logging.root.removeHandler(records)
    warnings = tuple((record.getMessage(), getattr(record, "once", False)) for record in records.buffer)
    return Outcome.of(runner, run)._replace(warnings=warnings)


class Backlog:
    """Any thread may take and finish runs. One thread stores them.

    A chip's runs are stored in order, and none after one that fails, so the folder is what one process would
    leave. A process stays with its chip, since a simulator can use its solutions again. When every chip has
    been started, the processes share the runs that are left.
    """

    def __init__(self, tasks: Iterable[Task], is_paused: Callable[[], bool]) -> None:
        self._is_paused = is_paused
        self._lock = threading.RLock()
        self._finished = threading.Event()
        self._waiting: dict[int, deque[Task]] = {}
        self._started: dict[int, deque[Task]] = {}
        for task in tasks:
            self._waiting.setdefault(task.chip, deque()).append(task)

    def __len__(self) -> int:
        """The number of runs that are not stored yet."""
        with self._lock:
            return sum(map(len, (*self._waiting.values(), *self._started.values())))

    def take(self, after: Task | None) -> Task | None:
        """The next run for a process whose last one was `after`, or None if there is none now."""
        with self._lock:
            if self._is_paused() or not self._waiting:
                return None
            if after and after.chip in self._waiting:
                chip = after.chip
            else:
                free = (chip for chip in self._waiting if chip not in self._started)
                chip = next(free, next(iter(self._waiting)))
            task = self._waiting[chip].popleft()
            if not self._waiting[chip]:
                del self._waiting[chip]
            self._started.setdefault(chip, deque()).append(task)
            return task

    def is_next(self, task: Task) -> bool:
        """Whether all earlier runs of its chip are stored."""
        with self._lock:
            return self._started[task.chip][0] is task

    def finish(self, task: Task, outcome: Outcome) -> None:
        with self._lock:
            task.outcome = outcome
            if outcome.error:
                self._waiting.pop(task.chip, None)
        self._finished.set()

    def wait(self, seconds: float) -> None:
        """Wait until another run is finished, but no longer than this."""
        self._finished.wait(seconds)
        self._finished.clear()

    def next_to_store(self) -> tuple[Task, Outcome] | None:
        with self._lock:
            for chip, tasks in self._started.items():
                if outcome := tasks[0].outcome:
                    task = tasks.popleft()
                    if outcome.error or not tasks:
                        del self._started[chip]
                    return task, outcome
        return None

"""The queue, and the one thread that talks to instruments."""

import logging
import math
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qtpy.QtCore import QObject, Qt, Signal

from labsuite.frontend import (
    CampaignRequest,
    CampaignRunner,
    Request,
    Runner,
    select_bench,
    write_campaign_report,
)
from labsuite.toolkit import describe
from labsuite_gui.follower import Follower, News

_REMEMBERED_JOBS = 100


@dataclass(eq=False)
class Job:
    title: str
    request: Request | CampaignRequest
    #: For a campaign, its folder, and whether to resume what that holds.
    folder: Path | None = None
    resume: bool = False
    status: str = "queued"
    #: What it left, once it has ended.
    path: Path | None = None


class JobQueue(News):
    """Its methods and signals belong to the window's thread."""

    changed = Signal()
    #: The job; its run or campaign, if it got that far; and its error, if any.
    job_ended = Signal(object, object, object)
    #: The bench, and its error or None.
    bench_inspected = Signal(object, object)
    _call = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.jobs: list[Job] = []
        self.current: Job | None = None
        #: Whether the queue waits for Resume: after a pause, an abort or a failure.
        self.held = False
        self.speed = math.inf
        self.follower = Follower(self)
        self._thread: threading.Thread | None = None
        self._control: Runner | CampaignRunner | None = None
        self.aborting = False
        self._inspections: deque[str] = deque()
        self._call.connect(self._invoke, Qt.ConnectionType.QueuedConnection)

    def _invoke(self, call: Callable[[], None]) -> None:
        call()

    @property
    def busy(self) -> bool:
        return self._thread is not None

    @property
    def waiting(self) -> list[Job]:
        return [job for job in self.jobs if job.status == "queued"]

    def add(self, job: Job) -> None:
        if not self.current and not self.waiting:
            self.held = False
        ended = [each for each in self.jobs if each is not self.current and each.status != "queued"]
        self.jobs = [each for each in self.jobs if each not in ended[:-_REMEMBERED_JOBS]] + [job]
        self._advance()

    def move(self, job: Job, places: int) -> None:
        waiting = self.waiting
        if job in waiting and 0 <= (target := waiting.index(job) + places) < len(waiting):
            here, there = self.jobs.index(job), self.jobs.index(waiting[target])
            self.jobs[here], self.jobs[there] = waiting[target], job
            self.changed.emit()

    def remove(self, job: Job) -> None:
        if job is not self.current:
            self.jobs.remove(job)
            self.changed.emit()

    def pause(self) -> None:
        self.held = True
        self._steer()

    def resume(self) -> None:
        self.held = False
        self._steer()
        self._advance()

    def abort(self) -> None:
        """End the current job, and hold the rest."""
        self.held, self.aborting = True, self.current is not None
        self._steer()

    def set_speed(self, speed: float) -> None:
        self.speed = speed
        self._steer()

    def inspect(self, bench: str) -> None:
        """Connect to a bench, which turns its outputs off, before any further job."""
        if bench not in self._inspections:
            self._inspections.append(bench)
        self._advance()

    def shut_down(self) -> None:
        """Block until the bench is safe."""
        self.abort()
        if self._thread:
            self._thread.join()

    def _steer(self) -> None:
        """Bring the running job in line with what the user wants. Either thread calls it."""
        if control := self._control:
            control.set_speed(self.speed)
            (control.abort if self.aborting else control.pause if self.held else control.resume)()
        if self.aborting:
            self.follower.answer(False)
        self.changed.emit()

    def _advance(self) -> None:
        if not self.busy and self._inspections:
            self._start(self._inspect, self._inspections.popleft())
        elif not self.busy and not self.held and self.waiting:
            self.current, self.aborting = self.waiting[0], False
            self.current.status = "running"
            self.follower.reset()
            self._start(self._work, self.current)
        self.changed.emit()

    def _start(self, work: Callable[[Any], None], argument: object) -> None:
        self._thread = threading.Thread(target=work, args=(argument,), name="labsuite bench")
        self._thread.start()

    def _finish(self, announce: Callable[[], None]) -> None:
        if self._thread:
            self._thread.join()
        self._thread = None
        announce()
        self._advance()

    def _inspect(self, name: str) -> None:
        error: BaseException | None
        try:
            bench = select_bench(name)
            bench.on_output = self.output_changed.emit
            error = bench.inspect()
        except Exception as failure:
            bench, error = None, failure
        self._call.emit(lambda: self._finish(lambda: self.bench_inspected.emit(bench, error)))

    def _work(self, job: Job) -> None:
        result: Any = None
        error: BaseException | None
        try:
            if isinstance(job.request, Request):
                self._control = runner = Runner(replace(job.request, speed=self.speed), self.follower)
                self._steer()
                self.follower.run_starting(runner, "", 0, 1)
                result = runner.run()
                self.follower.run_ended(result)
            else:
                self._control = CampaignRunner(
                    job.request, job.folder or Path(), self.follower, resume=job.resume
                )
                self._steer()
                result = self._control.run()
                write_campaign_report(result)
            error = self._control.error
        except BaseException as failure:  # whatever it is, the queue must go on working
            error = (self._control and self._control.error) or failure
        self._control = None
        self._call.emit(lambda: self._finish(lambda: self._ended(job, result, error)))

    def _ended(self, job: Job, result: Any, error: BaseException | None) -> None:
        job.status = (
            "failed" if error else "aborted" if result.status != "finished" else result.verdict or "finished"
        )
        job.path = result and result.path
        self.held = self.held or bool(error)
        self.current = None
        if error:
            self.follower.message(logging.ERROR, describe(error))
        self.job_ended.emit(job, result, error)

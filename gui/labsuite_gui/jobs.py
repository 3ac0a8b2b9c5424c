"""The queue, and the one thread that talks to instruments."""

import logging
import math
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from qtpy.QtCore import QObject, Qt, Signal

from labsuite import Campaign, Run
from labsuite.frontend import (
    Bench,
    CampaignRequest,
    CampaignRunner,
    LiveReport,
    Request,
    Runner,
    write_report_beside,
)
from labsuite.toolkit import describe
from labsuite_gui.bench_choice import BenchChoice
from labsuite_gui.follower import Follower, News

T = TypeVar("T")
_REMEMBERED_JOBS = 100
_FIRST_REPORT_AFTER = 5.0


@dataclass(eq=False)
class Job:
    title: str
    request: Request | CampaignRequest
    #: For a campaign, its folder, and whether to resume what that holds.
    folder: Path | None = None
    resume: bool = False
    #: Bring-up, which runs in real time and is never paused.
    by_hand: bool = False
    #: `queued`, `refused`, or the status of its run or campaign.
    status: str = "queued"
    verdict: str | None = None
    doubts: int = 0
    #: What it left, once it has ended.
    path: Path | None = None


class JobQueue(News):
    """Its methods and signals belong to the window's thread."""

    changed = Signal()
    job_started = Signal()
    #: The job; its run or campaign, if it got that far; and its error, if any.
    job_ended = Signal(object, object, object)
    _call = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.jobs: list[Job] = []
        self.current: Job | None = None
        #: Whether the queue waits for Resume: after a pause, an abort or a failure.
        self.held = False
        self.speed = math.inf
        #: Whether the last run was told that another follows, and so may have left its outputs on.
        self.promised_another = False
        self.follower = Follower(self)
        self._thread: threading.Thread | None = None
        self._control: Runner | CampaignRunner | None = None
        self.aborting = False
        self._errands: deque[tuple[object, Callable[[], None]]] = deque()
        self._call.connect(self._invoke, Qt.ConnectionType.QueuedConnection)

    def _invoke(self, call: Callable[[], None]) -> None:
        call()

    @property
    def busy(self) -> bool:
        return self._thread is not None

    @property
    def waiting(self) -> list[Job]:
        return [job for job in self.jobs if job.status == "queued"]

    @property
    def activity(self) -> str:
        """What the current job is doing."""
        if self.aborting:
            return "stopping"
        return ("paused" if self.held else "waiting for you") if self.follower.resting else "running"

    def add(self, job: Job) -> None:
        if not self.current and not self.waiting:
            self.held = False
        ended = [each for each in self.jobs if each is not self.current and each.status != "queued"]
        self.jobs = [each for each in self.jobs if each not in ended[:-_REMEMBERED_JOBS]] + [job]
        self._advance()

    @property
    def by_hand(self) -> bool:
        return bool(self.current and self.current.by_hand)

    def start_now(self, job: Job) -> None:
        """On an idle bench, ahead of any jobs that are held."""
        self.jobs.append(job)
        self._begin(job)
        self.changed.emit()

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

    def errand(
        self,
        work: Callable[[], T],
        then: Callable[[T | None, BaseException | None], object],
        *,
        key: object = None,
        urgent: bool = False,
    ) -> None:
        """Talk to instruments before any further job. It is not queued twice under one `key`."""

        def run() -> None:
            result, error = None, None
            try:
                result = work()
            except Exception as failure:
                error = failure
            self._call.emit(lambda: self._finish(lambda: then(result, error)))

        if key is None or key not in (each for each, _ in self._errands):
            (self._errands.appendleft if urgent else self._errands.append)((key, run))
        self._advance()

    def inspect(
        self,
        choice: BenchChoice,
        then: Callable[[Bench | None, BaseException | None], object],
        *,
        urgent: bool = False,
    ) -> None:
        """Connect to a bench, which turns its outputs off."""

        def work() -> tuple[Bench, BaseException | None]:
            bench = choice.select()
            bench.on_output = self.output_changed.emit
            return bench, bench.inspect()

        self.errand(
            work, lambda found, error: then(*found or (None, error)), key=(choice, urgent), urgent=urgent
        )

    def shut_down(self) -> None:
        """Block until the bench is safe."""
        self.abort()
        if self._thread:
            self._thread.join()

    def _steer(self) -> None:
        """Bring the running job in line with what the user wants. Either thread calls it."""
        if control := self._control:
            control.set_speed(1.0 if self.by_hand else self.speed)
            paused = self.held and not self.by_hand
            (control.abort if self.aborting else control.pause if paused else control.resume)()
        if self.aborting:
            self.follower.answer(False)
        self.changed.emit()

    def _advance(self) -> None:
        if not self.busy and self._errands:
            self._start(self._errands.popleft()[1])
        elif not self.busy and not self.held and self.waiting:
            self._begin(self.waiting[0])
        self.changed.emit()

    def _begin(self, job: Job) -> None:
        self.current, job.status, self.aborting = job, "running", False
        self.follower.reset()
        self.job_started.emit()
        self._start(lambda: self._work(job))

    def _start(self, work: Callable[[], None]) -> None:
        self._thread = threading.Thread(target=work, name="labsuite bench")
        self._thread.start()

    def _finish(self, announce: Callable[[], object]) -> None:
        if self._thread:
            self._thread.join()
        self._thread = None
        announce()
        self._advance()

    def _work(self, job: Job) -> None:
        result: Any = None
        error: BaseException | None
        try:
            if isinstance(job.request, Request):
                self._control = runner = Runner(replace(job.request, speed=self.speed), self.follower)
                runner.followed = partial(self._is_followed, job.request)
                self._steer()
                self.follower.run_starting(runner, "", 0, 1)
                self.promised_another = False
                result = runner.run()
                self.follower.run_ended(result)
            else:
                folder = job.folder or Path()
                self._control = campaign = CampaignRunner(
                    job.request, folder, self.follower, resume=job.resume
                )
                self._steer()
                with LiveReport(folder, _FIRST_REPORT_AFTER) as report:
                    self.follower.reset([each.is_contact for each in campaign.schedule.jobs], report.refresh)
                    result = campaign.run()
                write_report_beside(result)
            error = self._control.error
        except BaseException as failure:  # whatever it is, the queue must go on working
            error = (self._control and self._control.error) or failure
        started, self._control = self._control is not None, None
        job_status = result.status if result else "failed" if started else "refused"
        self._call.emit(lambda: self._finish(lambda: self._ended(job, job_status, result, error)))

    def _is_followed(self, request: Request) -> bool:
        """A PyMeasure procedure may then leave its outputs on for the next run."""
        following = [job.request for job in self.waiting[:1] if not self.held]
        same = (isinstance(each, Request) and each.procedure == request.procedure for each in following)
        self.promised_another = any(same)
        return self.promised_another

    def _ended(
        self, job: Job, status: str, result: Run | Campaign | None, error: BaseException | None
    ) -> None:
        # A campaign that is stopped between two runs cannot tell why from its files.
        job.status = ("failed" if error else "aborted") if status == "interrupted" else status
        if result:
            runs = result.runs if isinstance(result, Campaign) else [result]
            job.path, job.verdict, job.doubts = (
                result.path,
                result.verdict,
                sum(len(run.doubts) for run in runs),
            )
        self.held = self.held or bool(error)
        self.current = None
        if error:
            self.follower.message(logging.ERROR, describe(error))
        self.job_ended.emit(job, result, error)

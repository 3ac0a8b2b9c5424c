"""Runs a campaign, chip by chip, and resumes one."""

import logging
from contextlib import closing, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

from labsuite.bench.selection import select_bench
from labsuite.campaign import manifest
from labsuite.campaign.backlog import Backlog, Outcome, Task
from labsuite.campaign.cluster import cluster_workers
from labsuite.campaign.job_inputs import JobInputs
from labsuite.campaign.manifest import Manifest, PlannedChip, PlannedRun
from labsuite.campaign.processes import usable_cores
from labsuite.campaign.results import Campaign, is_complete
from labsuite.campaign.schedule import CampaignRequest, Job, Schedule
from labsuite.campaign.workers import local_workers
from labsuite.errors import Aborted, ChipError, InputError, LabsuiteError, StoreError, describe
from labsuite.running.listener import Listener
from labsuite.running.runner import Runner
from labsuite.running.stop_signals import on_stop_signals
from labsuite.store.notes import notes_file
from labsuite.store.reader import Run, load_run
from labsuite.store.recovery import is_stillborn

log = logging.getLogger(__name__)
_SHOWN_DIFFERENCES = 6
_LEFT_OUT = "chip %s fails and is left out from here on: %s"


class CampaignListener(Listener):
    def run_starting(self, runner: Runner, label: str, done: int, total: int) -> None:
        """`done` counts the planned runs that lie before this one."""

    def run_ended(self, run: Run) -> None: ...

    def runs_done(self, done: int, total: int) -> None:
        """A parallel campaign calls this, since the runs of other processes have no `run_starting`."""


class CampaignRunner:
    """Making one checks the whole plan and touches nothing. `pause`, `resume` and `abort` suit any thread."""

    def __init__(
        self,
        request: CampaignRequest,
        out: Path,
        listener: CampaignListener | None = None,
        *,
        resume: bool = False,
    ) -> None:
        self.schedule = schedule = Schedule(request)
        self.out = out
        #: Why the campaign stopped early, unless it was aborted.
        self.error: BaseException | None = None
        self.aborted = False
        self._listener = listener or CampaignListener()
        self._speed = request.speed
        self._paused = False
        self._asking = False
        self._runner: Runner | None = None
        #: The runs that have been read already, by their files.
        self._runs: dict[Path, Run] = {}
        #: What the operator last did to the bench; None where it must be said again.
        self._condition_prompt: str | None = ""
        self._manifest = Manifest(
            title=schedule.title,
            plan=schedule.text,
            chips=[
                PlannedChip(id=chip.id, folder=schedule.chip_folder(n))
                for n, chip in enumerate(schedule.chips)
            ],
            runs=[
                PlannedRun(
                    step=j.step,
                    condition=j.condition,
                    point=j.point,
                    is_contact=j.is_contact,
                    file=schedule.file_name(n),
                )
                for n, j in enumerate(schedule.jobs)
            ],
            skipped_conditions=schedule.skipped,
            settings=schedule.check(),
        )
        #: How many processes of this computer share the work.
        self.processes = request.jobs or (usable_cores() if schedule.suits_all_cores else 1)
        self._resumed = (out / manifest.NAME).exists()
        if self._resumed:
            self._check_resumable(resume)
            if any(job.prompt for job in schedule.jobs):
                self._condition_prompt = None

    def _check_resumable(self, resume: bool) -> None:
        if not resume:
            raise InputError(
                f"{self.out} holds a campaign already; continue it with --resume, or choose another folder"
            )
        stored = manifest.read_manifest(self.out)
        if lines := stored.differences(self._manifest, self.schedule.defaults):
            more = [f"and {len(lines) - _SHOWN_DIFFERENCES} more"] * (len(lines) > _SHOWN_DIFFERENCES)
            raise InputError(
                "\n  ".join(
                    ["cannot resume, since the plan has changed:", *lines[:_SHOWN_DIFFERENCES], *more]
                )
            )
        self._manifest = stored

    def pause(self) -> None:
        self._paused = True
        if runner := self._runner:
            runner.pause()

    def resume(self) -> None:
        self._paused = False
        if runner := self._runner:
            runner.resume()

    def abort(self) -> None:
        self.aborted = True
        if runner := self._runner:
            runner.abort()

    def set_speed(self, speed: float) -> None:
        self._speed = speed
        if runner := self._runner:
            runner.set_speed(speed)

    def run(self) -> Campaign:
        """Block until the last chip is done, a broken bench stops it, or it is aborted."""
        if not self._resumed:
            self._manifest.write(self.out)
        if skipped := self.schedule.skipped:
            log.warning("skipping conditions that only a simulated bench has: %s", ", ".join(skipped))
        try:
            with on_stop_signals(self._on_signal):
                if self.processes > 1 or self.schedule.request.scheduler:
                    self._measure_in_parallel(self.processes)
                else:
                    for number in range(len(self.schedule.chips)):
                        self._measure_chip(number)
        except (Aborted, KeyboardInterrupt):
            self.aborted = True
        except LabsuiteError as error:
            self.error = error
        return Campaign(self.out, self._runs)

    def _on_signal(self) -> None:
        self.aborted = True
        if self._asking:
            raise Aborted

    def _measure_in_parallel(self, processes: int) -> None:
        """This process is one of the `processes`. With a cluster, it only stores the results."""
        schedule, scheduler = self.schedule, self.schedule.request.scheduler
        if not (tasks := self._missing_runs()):
            return
        backlog = Backlog(tasks, lambda: self._paused)
        if scheduler:
            runners = (schedule.runner(schedule.chips[0], job) for job in schedule.jobs)
            workers = cluster_workers(scheduler, backlog, JobInputs.pack(runners, schedule.folder))
        else:
            workers = local_workers(min(processes, len(tasks)) - 1, backlog, tasks[-1].request)
        total, task = len(schedule.chips) * len(schedule.jobs), None
        self._remove_drafts()
        try:
            with workers:
                while left := len(backlog):
                    self._listener.runs_done(total - left, total)
                    if finished := backlog.next_to_store():
                        self._store(*finished)
                    elif self.aborted:
                        raise Aborted
                    elif not scheduler and (task := backlog.take(task)):
                        path = task.path if backlog.is_next(task) else task.draft
                        runner = self._prepare(task.chip, task.job, path)
                        self._listener.run_starting(
                            runner, schedule.jobs[task.job].label, total - left, total
                        )
                        self._runs[path] = runner.run()
                        self.aborted |= runner.signalled
                        backlog.finish(task, Outcome.of(runner, self._runs[path]))
                    else:
                        backlog.wait(0.1)
            self._listener.runs_done(total, total)
        finally:
            self._remove_drafts()

    def _remove_drafts(self) -> None:
        """A campaign that stops early leaves drafts, and so does a run whose chip has failed meanwhile."""
        for draft in self.out.glob("runs/*/.*.h5.draft*"):
            with suppress(OSError):
                draft.unlink()

    def _missing_runs(self) -> list[Task]:
        schedule, tasks = self.schedule, []
        for number, chip in enumerate(schedule.chips):
            for index, (path, earlier) in enumerate(zip(*self._files_of(number), strict=True)):
                if not earlier:
                    if path.exists():
                        self._set_aside(path)
                    tasks.append(Task(number, index, schedule.request_for(chip, schedule.jobs[index]), path))
        return tasks

    def _store(self, task: Task, outcome: Outcome) -> None:
        chip = self.schedule.chips[task.chip].id
        place = f"chip {chip}, {self.schedule.jobs[task.job].label}"
        if not outcome.has_file:
            raise LabsuiteError(f"{place}: {outcome.error}")
        if task.path not in self._runs:
            self._runs.pop(task.draft, None)
            try:
                task.draft.replace(task.path)
            except OSError as error:
                raise StoreError(f"cannot write {task.path}: {error.strerror}") from error
            self._runs[task.path] = outcome.run._moved_to(task.path) if outcome.run else load_run(task.path)
        self._listener.run_ended(run := self._runs[task.path])
        for text, once in outcome.warnings:
            log.warning("%s", text if once else f"{place}: {text}", extra={"once": once})
        if outcome.is_chip_fault:
            log.warning(_LEFT_OUT, chip, outcome.error)
        elif outcome.error:
            raise LabsuiteError(f"{place}: {outcome.error}")
        elif run.status == "aborted":
            raise Aborted

    def _files_of(self, number: int) -> tuple[list[Path], list[Run | None]]:
        """A chip's files and those of its runs that are complete; none of either if nothing is left to do."""
        paths = [self.out / self._manifest.chips[number].folder / run.file for run in self._manifest.runs]
        earlier = [self._complete_run(path) for path in paths]
        over = all(earlier) or any(run and run.status == "failed" for run in earlier)
        return ([], []) if over else (paths, earlier)

    def _measure_chip(self, number: int) -> None:
        chip, jobs = self.schedule.chips[number], self.schedule.jobs
        paths, earlier = self._files_of(number)
        if not paths:
            return
        operated = not self.schedule.simulated
        if operated:
            if self._condition_prompt:  # the new chip is not at the last one's temperature
                self._condition_prompt = None
            self._ask(
                f"The bench is safe. Insert chip {chip.id} ({number + 1} of {len(self.schedule.chips)})."
            )
        for index, (job, path) in enumerate(zip(jobs, paths, strict=True)):
            if earlier[index] and not (operated and job.is_contact):  # a chip put back is checked again
                continue
            if operated and not job.is_contact:
                self._enter_condition(job)
            fault = self._run(number, index, path)
            if fault and operated and job.is_contact and self._reseats(f"Chip {chip.id}: {fault}", path):
                fault = self._run(number, index, path)
            if fault:
                log.warning(_LEFT_OUT, chip.id, fault)
                return

    def _complete_run(self, path: Path) -> Run | None:
        if not path.exists() or is_stillborn(path):
            return None
        run = self._runs[path] = load_run(path)
        if run.status == "running":
            del self._runs[path]
            raise InputError(f"another process is still running the campaign in {self.out}")
        return run if is_complete(run) else None

    def _set_aside(self, path: Path) -> None:
        """What a repeated run measured the first time is kept too."""
        self._runs.pop(path, None)
        folder = self.out / "repeated"
        names = (folder / f"{path.parent.name}_{path.stem}_{attempt}.h5" for attempt in count(1))
        try:
            folder.mkdir(exist_ok=True)
            path.rename(moved := next(name for name in names if not name.exists()))
            if notes_file(path).exists():
                notes_file(path).rename(notes_file(moved))
        except OSError as error:
            raise StoreError(f"cannot move {path} to {folder}: {error.strerror}") from error

    def _reseats(self, problem: str, contact_file: Path) -> bool:
        try:
            return self._confirms(f"{problem}. Reseat it and try again?")
        except BaseException:  # only the operator's "no" fails the chip for good
            self._set_aside(contact_file)
            raise

    def _enter_condition(self, job: Job) -> None:
        if job.prompt != self._condition_prompt:
            self._ask(job.prompt or "Return the bench to its normal conditions.")
            self._condition_prompt = job.prompt

    def _confirms(self, message: str) -> bool:
        """Connecting makes the bench safe, and keeps other runs off it while hands are at the socket."""
        with closing(select_bench(self.schedule.request.bench or "")) as bench:
            bench.connect()
            try:
                self._asking = True
                confirmed = not self.aborted and self._listener.ask(message)
            finally:
                self._asking = False
        if self.aborted:
            raise Aborted
        return confirmed

    def _ask(self, message: str) -> None:
        if not self._confirms(message):
            raise Aborted

    def _prepare(self, number: int, index: int, path: Path) -> Runner:
        request = self.schedule.request_for(self.schedule.chips[number], self.schedule.jobs[index])
        self._runner = runner = Runner(replace(request, out=path, speed=self._speed), self._listener)
        if self._paused:
            runner.pause()
        if self.aborted:
            raise Aborted
        return runner

    def _run(self, number: int, index: int, path: Path) -> ChipError | None:
        """Returns the chip's fault, if it has one; any other error is the bench's, and raises."""
        schedule = self.schedule
        chip, job = schedule.chips[number], schedule.jobs[index]
        runner = self._prepare(number, index, path)
        runner.followed = lambda: schedule.is_followed(number, index)
        if path.exists():
            self._set_aside(path)
        jobs = len(schedule.jobs)
        self._listener.run_starting(runner, job.label, number * jobs + index, len(schedule.chips) * jobs)
        run = self._runs[path] = runner.run()
        self._listener.run_ended(run)
        if runner.error and not isinstance(runner.error, ChipError):
            raise LabsuiteError(f"chip {chip.id}, {job.label}: {describe(runner.error)}") from runner.error
        if run.status == "aborted" or runner.signalled:
            raise Aborted
        return runner.error if isinstance(runner.error, ChipError) else None

"""Runs a campaign, chip by chip, and resumes one."""

import logging
from contextlib import closing
from dataclasses import replace
from itertools import count
from pathlib import Path

from labsuite.bench.selection import select_bench
from labsuite.campaign import farm, manifest
from labsuite.campaign.manifest import Manifest, PlannedChip, PlannedRun
from labsuite.campaign.parcel import Parcel
from labsuite.campaign.results import Campaign, is_complete
from labsuite.campaign.schedule import CampaignRequest, Job, Schedule
from labsuite.campaign.spread import spread
from labsuite.errors import Aborted, ChipError, InputError, LabsuiteError, StoreError, describe
from labsuite.running.listener import Listener
from labsuite.running.runner import Runner
from labsuite.running.stop_signals import on_stop_signals
from labsuite.store.notes import notes_file
from labsuite.store.reader import Run, load_run
from labsuite.store.recovery import is_stillborn

log = logging.getLogger(__name__)
_SHOWN_DIFFERENCES = 6
_CLUSTER_WIDTH = 2000


class CampaignListener(Listener):
    def run_starting(self, runner: Runner, label: str, done: int, total: int) -> None:
        """`done` counts the planned runs that lie before this one."""

    def run_ended(self, run: Run) -> None: ...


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
                if self.schedule.request.jobs > 1 or self.schedule.request.scheduler:
                    self._spread()
                else:
                    for number in range(len(self.schedule.chips)):
                        self._measure_chip(number)
        except (Aborted, KeyboardInterrupt):
            self.aborted = True
        except LabsuiteError as error:
            self.error = error
        return Campaign(self.out)

    def _on_signal(self) -> None:
        self.aborted = True
        if self._asking:
            raise Aborted

    def _spread(self) -> None:
        schedule, request = self.schedule, self.schedule.request
        missing: dict[int, list[tuple[int, Path]]] = {}
        for number in range(len(schedule.chips)):
            paths, earlier = self._files_of(number)
            missing[number] = [(job, path) for job, path in enumerate(paths) if not earlier[job]]
            for _, path in missing[number]:
                if path.exists():
                    self._set_aside(path)
        total, done = sum(map(len, missing.values())), count(1)

        def stored(run: Run) -> None:
            self._listener.run_ended(run)
            self._listener.progress(100 * next(done) / total)

        def waiting() -> bool:
            if self.aborted:
                raise Aborted
            return self._paused

        if request.scheduler:
            runners = (schedule.runner(schedule.chips[0], job) for job in schedule.jobs)
            workers = farm.cluster(request.scheduler, Parcel.pack(runners, schedule.folder))
        else:
            workers = farm.local_cores(request.jobs, schedule.folder)
        with workers as submit:
            spread(
                schedule,
                missing,
                submit,
                _CLUSTER_WIDTH if request.scheduler else 2 * request.jobs,
                stored,
                waiting,
            )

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
                log.warning("chip %s fails and is left out from here on: %s", chip.id, fault)
                return

    def _complete_run(self, path: Path) -> Run | None:
        if not path.exists() or is_stillborn(path):
            return None
        run = load_run(path)
        if run.status == "running":
            raise InputError(f"another process is still running the campaign in {self.out}")
        return run if is_complete(run) else None

    def _set_aside(self, path: Path) -> None:
        """What a repeated run measured the first time is kept too."""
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

    def _run(self, number: int, index: int, path: Path) -> ChipError | None:
        """Returns the chip's fault, if it has one; any other error is the bench's, and raises."""
        schedule = self.schedule
        chip, job = schedule.chips[number], schedule.jobs[index]
        request = replace(schedule.request_for(chip, job), out=path, speed=self._speed)
        self._runner = runner = Runner(request, self._listener)
        runner.followed = lambda: schedule.is_followed(number, index)
        if self._paused:
            runner.pause()
        if self.aborted:
            raise Aborted
        if path.exists():
            self._set_aside(path)
        jobs = len(schedule.jobs)
        self._listener.run_starting(runner, job.label, number * jobs + index, len(schedule.chips) * jobs)
        run = runner.run()
        self._listener.run_ended(run)
        if runner.error and not isinstance(runner.error, ChipError):
            raise LabsuiteError(f"chip {chip.id}, {job.label}: {describe(runner.error)}") from runner.error
        if run.status == "aborted" or runner.signalled:
            raise Aborted
        return runner.error if isinstance(runner.error, ChipError) else None

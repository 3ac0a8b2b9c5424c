"""Hands a simulated campaign's runs out, and stores them in the order of the plan."""

import logging
import os
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path

from labsuite.campaign.farm import Outcome, Submit
from labsuite.campaign.schedule import Schedule
from labsuite.errors import Aborted, LabsuiteError, StoreError, describe
from labsuite.store.reader import Run, load_run

log = logging.getLogger(__name__)


def spread(
    schedule: Schedule,
    missing: Mapping[int, Sequence[tuple[int, Path]]],
    submit: Submit,
    width: int,
    stored: Callable[[Run], None],
    waiting: Callable[[], bool],
) -> None:
    """`missing` has each chip's runs, as the job's number and the file. At most `width` are under way.

    A chip's runs are stored in order, and none after one that fails it, so that the folder is what one
    process would leave. `waiting` says whether to hold new runs back, and raises `Aborted` to stop.
    """
    queue = deque((chip, job, path) for chip, runs in missing.items() for job, path in runs)
    started: dict[int, deque[tuple[int, Path, Future[Outcome]]]] = {}
    failed: set[int] = set()
    while queue or any(started.values()):
        busy = [future for runs in started.values() for *_, future in runs if not future.done()]
        paused = waiting()
        while queue and len(busy) < width and not paused:
            chip, job, path = queue.popleft()
            if chip not in failed:
                busy.append(submit(schedule.request_for(schedule.chips[chip], schedule.jobs[job])))
                started.setdefault(chip, deque()).append((job, path, busy[-1]))
        wait(busy or [Future()] * paused, timeout=0.1, return_when=FIRST_COMPLETED)
        for chip, runs in started.items():
            while runs and runs[0][2].done():
                job, path, future = runs.popleft()
                waiting()  # Ctrl-C reaches local workers too, whose runs then end early
                if not _store(schedule, chip, job, path, future, stored):
                    failed.add(chip)
                    while runs:
                        runs.pop()[2].cancel()
        started = {chip: runs for chip, runs in started.items() if runs}


def _store(
    schedule: Schedule,
    chip: int,
    job: int,
    path: Path,
    future: Future[Outcome],
    stored: Callable[[Run], None],
) -> bool:
    """Whether the chip goes on."""
    place = f"chip {schedule.chips[chip].id}, {schedule.jobs[job].label}"
    try:
        outcome = future.result()
    except Exception as error:
        raise LabsuiteError(f"{place}: a worker failed: {describe(error)}") from error
    draft = path.with_name(f".{path.name}.draft")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.write(outcome.data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise StoreError(f"cannot write {path}: {error.strerror}") from error
    stored(run := load_run(path))
    for message in run.warnings:
        log.warning("%s: %s", place, message.text)
    if outcome.is_chip_s_fault:
        log.warning("chip %s fails and is left out from here on: %s", schedule.chips[chip].id, outcome.error)
    elif outcome.error:
        raise LabsuiteError(f"{place}: {outcome.error}")
    elif run.status == "aborted":
        raise Aborted
    return not outcome.error

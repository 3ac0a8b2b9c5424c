"""Carries a run's news from its thread to the window's."""

import logging
import threading
from collections import deque
from pathlib import Path
from typing import TYPE_CHECKING

from labsuite.campaign.runner import CampaignListener
from labsuite.data import Events, Fit, Points, Waveform
from labsuite.runner import Runner
from labsuite.store.reader import Run
from labsuite_gui.live import LiveRun

if TYPE_CHECKING:
    from labsuite_gui.jobs import JobQueue


class Follower(CampaignListener):
    """Listens on the run's thread. What comes often is left for the window to collect at its own pace."""

    attended = True

    def __init__(self, queue: "JobQueue") -> None:
        self._queue = queue
        self._answered = threading.Event()
        self._answer = False
        self.messages: deque[tuple[int, str]] = deque(maxlen=1000)
        self.reset()

    def reset(self) -> None:
        self.percent = 0.0
        self.resting = False
        self._done, self._total = 0, 1

    def run_starting(self, runner: Runner, label: str, done: int, total: int) -> None:
        self._live = live = LiveRun(runner)
        self._done, self._total = done, total
        # Bound directly, to save a call for each row.
        self.row = live.add_row  # type: ignore[method-assign]
        self.progress(0)
        self._queue.run_started.emit(live, label)

    def run_ended(self, run: Run) -> None:
        self._queue.run_ended.emit(run)

    def started(self, path: Path) -> None:
        self.message(logging.INFO, f"Writing {path}")

    def rows(self, columns: Points) -> None:
        self._live.add(columns)

    def waveform(self, row: int, waveform: Waveform) -> None:
        self._live.add((row, waveform))

    def events(self, row: int, events: Events) -> None:
        self._live.add(events)

    def fit(self, fit: Fit) -> None:
        self._live.add(fit)

    def progress(self, percent: float) -> None:
        self.percent = (100 * self._done + percent) / self._total

    def message(self, level: int, text: str) -> None:
        self.messages.append((level, text))

    def output(self, name: str, state: str) -> None:
        self._queue.output_changed.emit(name, state)

    def paused(self, paused: bool) -> None:
        self.resting = paused

    def ask(self, message: str) -> bool:
        self._answered.clear()
        if self._queue.aborting:
            return False
        self._queue.asked.emit(message)
        self.resting = True
        self._answered.wait()
        self.resting = False
        return self._answer

    def answer(self, confirmed: bool) -> None:
        self._answer = confirmed
        self._answered.set()

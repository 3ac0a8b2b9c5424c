"""Carries a run's news from its thread to the window's."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from qtpy.QtCore import QObject, Signal

from labsuite import Events, Fit, Points, Run, Waveform
from labsuite.frontend import CampaignListener, Doubt, Runner
from labsuite.toolkit import View
from labsuite_gui.live import LiveRun, Swept


class News(QObject):
    """The signals that a follower sends across threads."""

    #: The live run, and the label of its step if it is part of a campaign.
    run_started = Signal(object, str)
    run_ended = Signal(object)
    output_changed = Signal(str, str)
    asked = Signal(str)
    aborting = False


class Follower(CampaignListener):
    """Listens on the run's thread. What comes often is left for the window to collect at its own pace."""

    attended = True

    def __init__(self, news: News) -> None:
        self._news = news
        self._answered = threading.Event()
        self._answer = False
        self.messages: deque[tuple[int, str]] = deque(maxlen=1000)
        self.reset()

    def reset(
        self, contact_checks: Sequence[bool] = (False,), on_run: Callable[[], None] = lambda: None
    ) -> None:
        """For a campaign: which of a chip's runs are contact checks, and what to call after each run."""
        self._contact_checks, self._on_run = contact_checks, on_run
        self.percent = 0.0
        self.resting = False
        self._done, self._total = 0, 1

    def run_starting(self, runner: Runner, label: str, done: int, total: int) -> None:
        self._live = live = LiveRun(runner, self._contact_checks[done % len(self._contact_checks)])
        self._done, self._total = done, total
        # Bound directly, to save a call for each row.
        self.row = live.add_row  # type: ignore[method-assign]
        self.progress(0)
        self._news.run_started.emit(live, label)

    def run_ended(self, run: Run) -> None:
        self._news.run_ended.emit(run)
        self._on_run()

    def started(self, path: Path) -> None:
        self._live.path = path
        self.message(logging.INFO, f"Writing {path}")

    def rows(self, columns: Points) -> None:
        self._live.add(columns)

    def waveform(self, row: int, waveform: Waveform) -> None:
        self._live.add((row, waveform))

    def events(self, row: int, events: Events) -> None:
        self._live.add(events)

    def fit(self, fit: Fit) -> None:
        self._live.add(fit)

    def doubt(self, doubt: Doubt) -> None:
        self._live.add(doubt)

    def swept(self, cells: Mapping[str, Any]) -> None:
        self._live.add(Swept(cells))

    def views(self, views: Sequence[View]) -> None:
        self._live.add(list(views))

    def progress(self, percent: float) -> None:
        self.percent = (100 * self._done + percent) / self._total

    def message(self, level: int, text: str) -> None:
        self.messages.append((level, text))

    def output(self, name: str, state: str) -> None:
        self._news.output_changed.emit(name, state)

    def paused(self, paused: bool) -> None:
        self.resting = paused

    def ask(self, message: str) -> bool:
        self._answered.clear()
        if self._news.aborting:
            return False
        self._news.asked.emit(message)
        self.resting = True
        self._answered.wait()
        self.resting = False
        return self._answer

    def answer(self, confirmed: bool) -> None:
        self._answer = confirmed
        self._answered.set()

"""A progress bar that follows a run."""

import logging
from collections.abc import Callable
from types import TracebackType
from typing import Self

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from labsuite.campaign.runner import CampaignListener
from labsuite.cli.console import WarningHandler, console, say, show_message
from labsuite.running.listener import Listener
from labsuite.running.runner import Runner
from labsuite.store.reader import Run


class ProgressBar(Listener):
    def __init__(self, title: str) -> None:
        columns = (BarColumn(), TaskProgressColumn(), TimeRemainingColumn(elapsed_when_finished=True))
        self._bar = Progress(
            TextColumn("{task.description}", markup=False), *columns, console=console(stderr=True)
        )
        self._task = self._bar.add_task(title, total=100)

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self._bar.update(self._task, visible=error is None)  # a run that never began leaves no empty bar
        self._bar.stop()

    def progress(self, percent: float) -> None:
        self._bar.update(self._task, completed=percent)

    def message(self, level: int, text: str) -> None:
        if level < logging.WARNING:  # warnings have their own handler
            show_message(level, text)

    def ask(self, message: str) -> bool:
        self._bar.stop()
        try:
            return super().ask(message)
        finally:
            self._bar.start()


class CampaignBar(ProgressBar, CampaignListener):
    def __init__(self, title: str, on_run: Callable[[], None]) -> None:
        super().__init__(title)
        self._on_run = on_run
        self._done, self._total, self._announced = 0, 1, False

    def run_starting(self, runner: Runner, label: str, done: int, total: int) -> None:
        if runner.bench and runner.bench.simulated and not self._announced:
            announce_simulation(runner.bench.name)
            self._announced = True
        WarningHandler.place = f"chip {runner.request.chip}, {label}"
        self._bar.update(self._task, description=WarningHandler.place)
        self.runs_done(done, total)

    def runs_done(self, done: int, total: int) -> None:
        self._done, self._total = done, total
        self.progress(0)

    def run_ended(self, run: Run) -> None:
        WarningHandler.place = ""
        self._on_run()
        if not self._announced and run.simulated and "name" in run.bench:
            announce_simulation(run.bench["name"])
            self._announced = True
        if run.status == "finished":
            self.progress(100)

    def progress(self, percent: float) -> None:
        super().progress((100 * self._done + percent) / self._total)

    def message(self, level: int, text: str) -> None:
        """The runs' notes stay in their files; warnings have their own handler."""


def announce_simulation(bench: str) -> None:
    say(f"Bench {bench} is SIMULATED: no real instrument is in use.", "bold magenta", stderr=True)

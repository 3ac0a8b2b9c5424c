"""A progress bar that follows a run."""

import logging
from types import TracebackType
from typing import Self

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from labsuite.cli.console import console, show_message
from labsuite.listener import Listener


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

"""The expected bench time, from a dry run on the simulated twin."""

from qtpy.QtCore import Qt, QTimer
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QLabel

from labsuite import LabsuiteError
from labsuite.frontend import Request, Runner, Schedule, format_duration, rehearse
from labsuite.toolkit import describe
from labsuite_gui.background import Background
from labsuite_gui.jobs import Job
from labsuite_gui.theme import set_tone

_TYPING_PAUSE_MS = 400


class Estimate(QLabel):
    """It also shows whatever would stop the run, such as a value beyond the bench's limits."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self._background = Background(self)
        self._job: Job | None = None
        self._runner: Runner | None = None
        self._timer = QTimer(self, singleShot=True, interval=_TYPING_PAUSE_MS)
        self._timer.timeout.connect(self._start)

    def ask(self, job: Job | None, *, at_once: bool = True) -> None:
        """Unless `at_once`, it waits for a click: opening a user's file must not run their procedure."""
        self._job = job
        self._background.cancel("estimate")
        if runner := self._runner:
            runner.abort()
        if job and not at_once:
            self._timer.stop()
            self._show("Click here for a dry run, and the expected bench time", "dim")
        else:
            self._show("Expected bench time: …" if job else "", "dim")
            self._timer.start()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.ask(self._job)

    def stop(self) -> None:
        self.ask(None)
        self._background.close()

    def _start(self) -> None:
        if job := self._job:
            self._background.run(
                lambda: self._seconds(job),
                lambda seconds: self._show(f"Expected bench time: {format_duration(seconds)}", ""),
                otherwise=lambda error: self._show(f"This would stop the run: {describe(error)}", "bad"),
                replaces="estimate",
            )

    def _seconds(self, job: Job) -> float:
        def started(runner: Runner) -> None:
            self._runner = runner
            if job is not self._job:
                runner.abort()

        # What the chosen bench lacks is said of that bench, and not of the one that stands in for it.
        if isinstance(job.request, Request):
            Runner(job.request)
            return rehearse(job.request, started)
        schedule, total = Schedule(job.request), 0.0
        schedule.check()
        for _, outcome in schedule.rehearse(started):
            if isinstance(outcome, LabsuiteError):
                raise outcome
            total += outcome
        return total * len(schedule.chips)

    def _show(self, text: str, tone: str) -> None:
        self.setText(text)
        set_tone(self, tone)

"""The main window: it connects the panels to the queue."""

import gc
import logging
from pathlib import Path
from typing import Any

from pyqtgraph.util.garbage_collector import GarbageCollector
from qtpy.QtCore import QByteArray
from qtpy.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent

from labsuite import Campaign, InputError, Run, UnsafeError
from labsuite.frontend import Bench, load_run, plugins
from labsuite.toolkit import describe
from labsuite_gui.jobs import Job
from labsuite_gui.live import LiveRun
from labsuite_gui.menus import Menus
from labsuite_gui.opener import Opener
from labsuite_gui.pacer import Pacer
from labsuite_gui.panels.bench import SPEEDS
from labsuite_gui.settings import Settings
from labsuite_gui.workspace import Workspace


class Window(Workspace):
    def __init__(self, settings_file: Path) -> None:
        super().__init__(settings := Settings.read(settings_file))
        self._settings_file = settings_file
        # Python may collect garbage on any thread, and Qt objects must die on this one.
        self._collector: Any = GarbageCollector()
        self.opener = Opener(self)
        self.live: LiveRun | None = None
        #: The earlier chips' runs of each step of the campaign in progress.
        self._overlays: dict[str, list[Run]] = {}
        self._step = ""
        self._watching = True
        self._last_bench: str | None = None
        self._closing = False
        self.menus = Menus(self, self.opener, self.all_off, self.show_live)
        self._connect()
        self._timer = Pacer(self, self._tick)
        self.set_dark(settings.dark)
        self.restoreGeometry(QByteArray.fromHex(settings.geometry.encode()))
        self.restoreState(QByteArray.fromHex(settings.layout.encode()))
        self.jobs.set_speed(SPEEDS[self.bench.speed.currentText()])
        known = settings.procedure in (*plugins.names("procedures"), *plugins.names("plans"))
        self.setup.choose(settings.procedure if known else Settings().procedure)
        self.browser.set_folder(Path(settings.folder))

    def _connect(self) -> None:
        jobs = self.jobs
        self.background.failed.connect(self.alarm.alarm)
        self.setup.submitted.connect(self._submit)
        self.setup.twin_changed.connect(self.bench.set_twin)
        self.bench.chosen.connect(self.setup.set_bench_file)
        self.bench.speed_changed.connect(jobs.set_speed)
        self.bench.test_button.clicked.connect(lambda: jobs.inspect(self.bench.name or ""))
        self.queue.picked.connect(lambda path: self.opener.open([path]))
        self.browser.picked.connect(self.opener.open)
        self.browser.reload_asked.connect(
            lambda path: self.background.run(lambda: load_run(path), self._reload)
        )
        jobs.run_started.connect(self._run_started)
        jobs.run_ended.connect(self._run_ended)
        jobs.job_ended.connect(self._job_ended)
        jobs.bench_inspected.connect(self._inspected)
        jobs.output_changed.connect(self.bench.set_output)
        jobs.asked.connect(self._ask)

    def all_off(self) -> None:
        """An aborted run makes its own bench safe; connecting afterwards finds whatever else is on."""
        self.jobs.abort()
        if self.settings.bench_files and not (self._last_bench or self.bench.picker.currentData()):
            self.alarm.alarm("No real bench is chosen, so none was turned off. Choose it, and press again.")
        for bench in filter(None, (self._last_bench, self.bench.name)):
            self.jobs.inspect(bench)

    def show_live(self) -> None:
        if self.live:
            self.plots.show_runs(
                [*self._overlays.get(self._step, ()), self.live], same_view=self._step in self._overlays
            )
            title = Path(self.live.procedure).name + (f", chip {self.live.chip}" if self.live.chip else "")
            self.summary.show_state(title, "running", simulated=self.live.simulated)

    @property
    def _shows_live(self) -> bool:
        return self.live is not None and self.live in self.plots.runs

    def _submit(self, job: Job) -> None:
        self._watching = self._watching or not self.jobs.current
        self.jobs.add(job)
        self._remember()

    def _ask(self, message: str) -> None:
        if not self.jobs.aborting:
            self.question.ask(message, "Continue", "No", self.jobs.follower.answer)

    def _reload(self, run: Run) -> None:
        try:
            self.setup.reload(run)
        except InputError as error:
            self.alarm.alarm(str(error))

    def _run_started(self, live: LiveRun, step: str) -> None:
        self.live, self._step = live, step
        self.bench.follow(live.bench)
        self._last_bench = live.bench.name if live.bench and live.bench.shared else self._last_bench
        if self._watching and (live.plots or not step):
            self.show_live()

    def _run_ended(self, run: Run) -> None:
        if self._shows_live:
            self.plots.show_runs([*self.plots.runs[:-1], run], same_view=True)
            self.summary.show_run(run)
        elif self.live and (self.live.plots or not self._step):
            self._watching = False  # the user is looking at something else
        if self._step:
            self._overlays.setdefault(self._step, []).append(run)
        self.live = None
        self.browser.add_run(run)

    def _job_ended(self, job: Job, result: Run | Campaign | None, error: BaseException | None) -> None:
        self.live, self._overlays, self._watching = None, {}, True
        self.question.hide()
        self.bench.follow(None)
        if isinstance(result, Campaign):
            self.summary.show_campaign(result, describe(error) if error else "")
        elif result is None:
            self.summary.show_state(job.title, "failed", describe(error) if error else "")
        self._report(error)

    def _inspected(self, bench: Bench | None, error: BaseException | None) -> None:
        if error or (bench and bench.name == self.bench.name):
            self.bench.show_bench(bench, error)
        if error:
            self.log(describe(error), logging.ERROR)
        elif bench:
            kind = "Simulated bench" if bench.simulated else "Bench"
            self.log(f"{kind} {bench.name}: {bench.inspection_result()}")
        self._report(error)

    def _report(self, error: BaseException | None) -> None:
        if error:
            (self.danger if isinstance(error, UnsafeError) else self.alarm).alarm(describe(error))
            self._closing = False  # it may say that an output is still on

    def _tick(self) -> None:
        messages = self.jobs.follower.messages
        while messages:
            level, text = messages.popleft()
            self.log(text, level)
        if self.tabs.currentWidget() is self.messages:
            self.tabs.setTabText(self.tabs.currentIndex(), "Log")
        if self.live and (changed := self.live.catch_up()) and self._shows_live:
            self.plots.catch_up(changed)
            for canvas in self.plots.canvases:
                canvas.widget.viewport().repaint()  # now, so that its cost is counted
        self.bench.catch_up()
        self.progress.catch_up()
        self.menus.live.setVisible(self.live is not None and bool(self.live.plots) and not self._shows_live)
        if self._closing and not self.jobs.busy:
            self.close()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        self.opener.open([Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()])

    def stop_and_close(self) -> None:
        """Close once the bench is safe and the file is written."""
        self._closing = True
        self.jobs.abort()

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.jobs.busy:
            event.ignore()
            if not self._closing:
                question = "A run is in progress. Stop it, make the bench safe and close? Its data is kept."
                self.closing_question.ask(question, "Stop and close", "Keep running", self._close_if)
            return
        self._timer.stop()
        self._remember()
        self.setup.estimate.stop()
        self.browser.stop()
        self.background.close()
        self._collector.timer.stop()
        gc.enable()

    def _close_if(self, confirmed: bool) -> None:
        if confirmed:
            self.stop_and_close()

    def _remember(self) -> None:
        self.settings.geometry = bytes(self.saveGeometry().toHex().data()).decode()
        self.settings.layout = bytes(self.saveState().toHex().data()).decode()
        settings, path = self.settings.model_copy(deep=True), self._settings_file
        self.background.run(lambda: settings.write(path))

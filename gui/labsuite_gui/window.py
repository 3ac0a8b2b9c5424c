"""The main window: it connects the panels to the queue."""

import gc
from pathlib import Path
from typing import Any

from pyqtgraph.util.garbage_collector import GarbageCollector
from qtpy.QtCore import QByteArray
from qtpy.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent

from labsuite import Campaign, InputError, Run
from labsuite.frontend import load_run, plugins
from labsuite_gui.bench_editor.draft import Draft
from labsuite_gui.bench_editor.editor import BenchEditor
from labsuite_gui.bring_up.mode import BringUp
from labsuite_gui.jobs import Job
from labsuite_gui.live import LiveRun
from labsuite_gui.menus import Menus
from labsuite_gui.opener import Opener
from labsuite_gui.pacer import Pacer
from labsuite_gui.panels.bench import SPEEDS
from labsuite_gui.safeguard import Safeguard
from labsuite_gui.saver import Saver
from labsuite_gui.settings import Settings
from labsuite_gui.viewer import Viewer
from labsuite_gui.workspace import Workspace


class Window(Workspace):
    def __init__(self, settings_file: Path) -> None:
        super().__init__(settings := Settings.read(settings_file))
        self._settings_file = settings_file
        # Python may collect garbage on any thread, and Qt objects must die on this one.
        self._collector: Any = GarbageCollector()
        self.viewer, self.safeguard = Viewer(self), Safeguard(self, self._remember)
        self.opener, self.saver = Opener(self, self.viewer), Saver(self, self.viewer)
        self._closing = self._hazards_accepted = False
        self.bring_up = BringUp(self, self.viewer)
        self.editor: BenchEditor | None = None
        self.menus = Menus(
            self,
            self.opener,
            self.saver,
            self.bring_up,
            self._edit_bench,
            self.safeguard.all_off,
            self.viewer.show_live,
        )
        self._connect()
        self._timer = Pacer(self, self._tick)
        self.set_dark(settings.dark)
        self.restoreGeometry(QByteArray.fromHex(settings.geometry.encode()))
        self.restoreState(QByteArray.fromHex(settings.layout.encode()))
        self.jobs.set_speed(SPEEDS[self.bench.speed.currentText()])
        known = settings.procedure in (*plugins.names("procedures"), *plugins.names("plans"))
        self.setup.choose(settings.procedure if known else Settings().procedure)
        self.browser.set_folder(Path(settings.folder))

    @property
    def live(self) -> LiveRun | None:
        return self.viewer.live

    def _connect(self) -> None:
        jobs = self.jobs
        self.background.failed.connect(self.alarm.alarm)
        self.setup.submitted.connect(self._submit)
        self.setup.simulation_changed.connect(self.bench.set_simulation)
        self.bench.chosen.connect(self.setup.set_bench)
        self.bench.loaded.connect(self.setup.set_loaded)
        self.bench.speed_changed.connect(jobs.set_speed)
        self.bench.test_button.clicked.connect(self.safeguard.test)
        self.queue.picked.connect(lambda path: self.opener.open([path]))
        self.browser.picked.connect(self.opener.open)
        self.browser.reload_asked.connect(
            lambda path: self.background.run(lambda: load_run(path), self._reload)
        )
        self.notes.saved.connect(self.browser.set_notes)
        jobs.job_started.connect(self.alarm.hide)
        jobs.run_started.connect(self._run_started)
        jobs.run_ended.connect(self._run_ended)
        jobs.job_ended.connect(self._job_ended)
        jobs.output_changed.connect(self.bench.set_output)
        jobs.asked.connect(self._ask)

    def _submit(self, job: Job) -> None:
        self.jobs.add(job)
        self._remember()

    def _edit_bench(self, new: bool) -> None:
        def show(draft: Draft) -> None:
            self.editor = BenchEditor(self, self.safeguard, draft)
            self.editor.show()

        if self.editor and not self.editor.close():
            self.editor.raise_()
        elif (file := self.bench.choice.file) and not new:
            self.background.run(lambda: Draft.read(Path(file)), show)
        else:
            show(Draft())

    def _ask(self, message: str) -> None:
        if not self.jobs.aborting:
            self.question.ask(message, "Continue", "No", self.jobs.follower.answer)

    def _reload(self, run: Run) -> None:
        try:
            self.setup.reload(run)
        except InputError as error:
            self.alarm.alarm(str(error))

    def _run_started(self, live: LiveRun, step: str) -> None:
        self.safeguard.run_started(live.bench)
        self.bench.follow(live.bench)
        self.viewer.run_started(live, step)

    def _run_ended(self, run: Run) -> None:
        self.viewer.run_ended(run)
        self.browser.add_run(run)

    def _job_ended(self, job: Job, result: Run | Campaign | None, error: BaseException | None) -> None:
        self.safeguard.job_ended(job, error)  # first, whatever may go wrong in drawing
        self.question.hide()
        self.closing_question.hide()
        self.bench.follow(None, error)
        self._closing = self._closing and not error  # so that it can be read
        self.viewer.job_ended(job, result, error)

    def _tick(self) -> None:
        messages = self.jobs.follower.messages
        while messages:
            level, text = messages.popleft()
            self.log(text, level)
        if self.tabs.currentWidget() is self.messages:
            self.tabs.setTabText(self.tabs.currentIndex(), "Log")
        self.viewer.catch_up()
        self.bring_up.catch_up()
        self.bench.catch_up()
        self.progress.catch_up()
        self.menus.live.setVisible(
            bool(self.live and self.live.is_worth_watching) and not self.viewer.shows_live
        )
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
                question = "The bench is in use. Stop, make it safe and close? The data is kept."
                self.closing_question.ask(question, "Stop and close", "Keep running", self._close_if)
            return
        if self.safeguard.hazards and not self._hazards_accepted:
            event.ignore()
            self._closing = False
            question = f"Close, although {self.safeguard.named} may still be on?"
            self.closing_question.ask(question, "Close anyway", "Stay", self._close_despite_hazards)
            return
        if self.editor and not self._closing and not self.editor.close():
            event.ignore()
            self.editor.raise_()
            return
        self._timer.stop()
        self._remember()
        self.notes.save()
        self.setup.estimate.stop()
        self.browser.stop()
        self.background.close()
        self._collector.timer.stop()
        gc.enable()

    def _close_if(self, confirmed: bool) -> None:
        if confirmed:
            self.stop_and_close()

    def _close_despite_hazards(self, confirmed: bool) -> None:
        self._hazards_accepted = confirmed
        self._close_if(confirmed)

    def _remember(self) -> None:
        self.settings.geometry = bytes(self.saveGeometry().toHex().data()).decode()
        self.settings.layout = bytes(self.saveState().toHex().data()).decode()
        settings, path = self.settings.model_copy(deep=True), self._settings_file
        self.background.run(lambda: settings.write(path))

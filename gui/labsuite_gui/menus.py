"""The window's menus, tool bar and shortcuts, and the file dialogs behind them."""

from collections.abc import Callable
from pathlib import Path

from qtpy.QtGui import QAction
from qtpy.QtWidgets import QDockWidget, QFileDialog, QMenu, QPushButton, QToolBar

from labsuite.frontend import replacing
from labsuite_gui.opener import Opener
from labsuite_gui.plots.canvas import Canvas
from labsuite_gui.theme import set_tone
from labsuite_gui.workspace import Workspace


class Menus:
    def __init__(
        self, window: Workspace, opener: Opener, all_off: Callable[[], None], show_live: Callable[[], None]
    ) -> None:
        self._opener = opener
        self._window = window
        jobs = window.jobs
        file, run, view = (window.menuBar().addMenu(title) for title in ("&File", "&Run", "&View"))
        self.open = self._add(file, "&Open…", "Ctrl+O", self._open)
        self.save = self._add(file, "&Save plot…", "Ctrl+S", self._save)
        self._add(file, "Data &folder…", "", self._choose_folder)
        self._add(file, "&Quit", "Ctrl+Q", window.close)
        self._add(run, "&Run", "Ctrl+R", window.setup.submit)
        self.pause = self._add(run, "Pause", "Ctrl+P", lambda: jobs.resume() if jobs.held else jobs.pause())
        self.abort = self._add(run, "&Abort", "Ctrl+.", jobs.abort)
        self._add(run, "All outputs &off", "F12", all_off)
        self._add(view, "Show &all data", "Ctrl+0", window.plots.show_all)
        self.live = self._add(view, "Back to the live run", "Ctrl+L", show_live)
        self._add(view, "&Find a past run", "Ctrl+F", self._find)
        self.dark = self._add(view, "&Dark theme", "Ctrl+D", lambda: window.set_dark(self.dark.isChecked()))
        self.dark.setCheckable(True)
        self.dark.setChecked(window.settings.dark)
        view.addSeparator()
        view.addActions([dock.toggleViewAction() for dock in window.findChildren(QDockWidget)])
        window.bench.open_button.clicked.connect(self._open_bench)
        window.browser.folder_button.clicked.connect(self._choose_folder)
        self.off_button = QPushButton("All outputs off")
        self.off_button.setToolTip("Abort the run, hold the queue, and ramp every output down (F12)")
        self.off_button.clicked.connect(all_off)
        set_tone(self.off_button, "danger")
        bar = QToolBar("Tools", movable=False)
        bar.setObjectName("tools")
        bar.toggleViewAction().setVisible(False)  # the off button cannot be hidden
        bar.addWidget(self.off_button)
        bar.addWidget(window.bench.badge)
        bar.addSeparator()
        bar.addActions([self.pause, self.abort])
        bar.addSeparator()
        bar.addActions([self.open, self.save, self.live])
        bar.addWidget(window.progress)
        window.addToolBar(bar)
        jobs.changed.connect(self.refresh)
        self.refresh()

    def _add(self, menu: QMenu, title: str, shortcut: str, call: Callable[[], object]) -> QAction:
        action = menu.addAction(title)
        action.setShortcut(shortcut)
        action.setToolTip(shortcut)
        action.triggered.connect(lambda: call())
        return action

    def refresh(self) -> None:
        jobs = self._window.jobs
        active = bool(jobs.current or jobs.waiting)
        self.pause.setText("Resume" if jobs.held and active else "Pause")
        self.pause.setEnabled(active and not (jobs.current and jobs.aborting))
        self.abort.setEnabled(jobs.current is not None)
        self._window.setup.run_button.setText("Add to queue" if active else "Run")

    def _dialog(
        self, title: str, filters: str, mode: QFileDialog.FileMode, then: Callable[[list[Path]], object]
    ) -> QFileDialog:
        dialog = QFileDialog(self._window, title, self._window.settings.folder, filters)
        dialog.setFileMode(mode)
        dialog.setModal(False)  # "All outputs off" must stay within reach
        dialog.accepted.connect(lambda: then([Path(name) for name in dialog.selectedFiles()]))
        dialog.finished.connect(dialog.deleteLater)
        return dialog

    def _open(self) -> None:
        filters = (
            "Runs, captures, plans and procedures (*.h5 *.csv *.bin *.txt *.vcsv *.toml *.py);;All files (*)"
        )
        self._dialog("Open", filters, QFileDialog.FileMode.ExistingFiles, self._opener.open).show()

    def _open_bench(self) -> None:
        bench, mode = self._window.bench, QFileDialog.FileMode.ExistingFile
        dialog = self._dialog(
            "Open a bench file", "Bench files (*.toml)", mode, lambda paths: bench.open_file(paths[0])
        )
        dialog.setDirectory(str(Path.cwd()))
        dialog.show()

    def _choose_folder(self) -> None:
        def use(paths: list[Path]) -> None:
            self._window.settings.folder = str(paths[0])
            self._window.browser.set_folder(paths[0])

        self._dialog("Where runs are saved", "", QFileDialog.FileMode.Directory, use).show()

    def _find(self) -> None:
        self._window.tabs.setCurrentWidget(self._window.browser)
        self._window.browser.search.setFocus()

    def _save(self) -> None:
        """Saves the plot that was clicked last, or else the top one."""
        shown = [canvas for canvas in self._window.plots.canvases if canvas.isVisible()]
        if not shown:
            self._window.alarm.alarm("There is no plot to save yet.")
            return
        canvas = next((each for each in shown if each.widget.hasFocus()), shown[0])
        filters = "PNG picture (*.png);;SVG drawing (*.svg)"
        dialog = self._dialog(
            "Save plot", filters, QFileDialog.FileMode.AnyFile, lambda paths: self.save_plot(canvas, paths[0])
        )
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix("png")
        dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(chosen[:3].lower()))
        dialog.show()

    def save_plot(self, canvas: Canvas, path: Path) -> None:
        picture = canvas.picture(path.suffix.lower())

        def write() -> None:
            with replacing(path) as draft:
                draft.write_bytes(picture)

        self._window.background.run(write, lambda _: self._window.log(f"Saved {path}"))

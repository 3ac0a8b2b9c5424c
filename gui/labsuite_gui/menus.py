"""The window's menus, tool bar and shortcuts."""

from collections.abc import Callable
from pathlib import Path

from qtpy.QtGui import QAction
from qtpy.QtWidgets import QDockWidget, QMenu, QPushButton, QToolBar

from labsuite_gui.bring_up.mode import BringUp
from labsuite_gui.dialogs import Mode, choose_paths
from labsuite_gui.opener import Opener
from labsuite_gui.saver import Saver
from labsuite_gui.theme import set_tone
from labsuite_gui.workspace import Workspace

#: Captures come under too many suffixes to list, so all files come first.
_OPENABLE = (
    "All files (*);;Runs and campaigns (*.h5 *.csv campaign.json);;"
    "Benches and plans (*.toml);;Procedures (*.py)"
)


class Menus:
    def __init__(
        self,
        window: Workspace,
        opener: Opener,
        saver: Saver,
        bring_up: BringUp,
        edit_bench: Callable[[bool], None],
        all_off: Callable[[], None],
        show_live: Callable[[], None],
    ) -> None:
        self._opener = opener
        self._window = window
        jobs, plots = window.jobs, window.plots
        file, run, view = (window.menuBar().addMenu(title) for title in ("&File", "&Run", "&View"))
        self.open = self._add(file, "&Open…", "Ctrl+O", self._open)
        self.open_campaign = self._add(
            file, "Open a &campaign's folder…", "Ctrl+Shift+O", self._open_campaign
        )
        file.addSeparator()
        self.new_bench = self._add(file, "&New bench…", "", lambda: edit_bench(True))
        self._add(file, "Edit the &bench…", "", lambda: edit_bench(False))
        file.addSeparator()
        self.save = self._add(file, "&Save plots…", "Ctrl+S", saver.ask_to_save_plots)
        self._add(file, "&Export the data…", "Ctrl+E", saver.ask_to_export)
        self._add(file, "&Report", "", saver.report)
        file.addSeparator()
        self._add(file, "Data &folder…", "", self._choose_folder)
        self._add(file, "&Quit", "Ctrl+Q", window.close)
        self.run = self._add(run, "&Run", "Ctrl+R", window.setup.submit)
        self.bring_up = self._add_switch(
            run, "&Bring-up", "Ctrl+B", lambda on: bring_up.enter() if on else bring_up.leave()
        )
        self.bring_up.triggered.connect(self.refresh)  # it shows the mode, not the wish
        self.bring_up.setToolTip("Work the bench by hand, with a live scope (Ctrl+B)")
        self.pause = self._add(run, "Pause", "Ctrl+P", lambda: jobs.resume() if jobs.held else jobs.pause())
        self.abort = self._add(run, "&Abort", "Ctrl+.", jobs.abort)
        self._add(run, "All outputs &off", "F12", all_off)
        self._add(view, "Show &all data", "Ctrl+0", plots.show_all)
        self.two_plots = self._add_switch(view, "&Two plots", "Ctrl+2", plots.set_side_by_side)
        self.cursors = self._add_switch(view, "&Cursors", "Ctrl+K", plots.set_cursors)
        self.live = self._add(view, "Back to the live run", "Ctrl+L", show_live)
        self._add(view, "&Find a past run", "Ctrl+F", self._find)
        self.dark = self._add_switch(view, "&Dark theme", "Ctrl+D", window.set_dark)
        self.dark.setChecked(window.settings.dark)
        view.addSeparator()
        view.addActions([dock.toggleViewAction() for dock in window.findChildren(QDockWidget)])
        window.bench.open_button.clicked.connect(self._open_bench)
        window.bench.edit_button.clicked.connect(lambda: edit_bench(False))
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
        for group in (
            [self.bring_up, self.pause, self.abort],
            [self.open, self.save],
            [self.two_plots, self.cursors, self.live],
        ):
            bar.addSeparator()
            bar.addActions(group)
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

    def _add_switch(self, menu: QMenu, title: str, shortcut: str, call: Callable[[bool], object]) -> QAction:
        action = self._add(menu, title, shortcut, lambda: call(action.isChecked()))
        action.setCheckable(True)
        return action

    def refresh(self) -> None:
        jobs = self._window.jobs
        active = bool(jobs.current or jobs.waiting)
        self.pause.setText("Resume" if jobs.held and active else "Pause")
        self.run.setEnabled(not jobs.by_hand)
        self.bring_up.setChecked(jobs.by_hand)
        self.bring_up.setEnabled(jobs.by_hand or not jobs.current)
        self.pause.setEnabled(active and not jobs.by_hand and not (jobs.current and jobs.aborting))
        self.abort.setEnabled(jobs.current is not None)
        self._window.setup.run_button.setText("Add to queue" if active else "Run")

    def _open(self) -> None:
        window = self._window
        choose_paths(window, "Open", window.settings.folder, _OPENABLE, Mode.ExistingFiles, self._opener.open)

    def _open_campaign(self) -> None:
        window = self._window
        choose_paths(window, "Open a campaign", window.settings.folder, "", Mode.Directory, self._opener.open)

    def _open_bench(self) -> None:
        def use(paths: list[Path]) -> None:
            self._window.bench.open_file(paths[0])

        choose_paths(
            self._window, "Open a bench file", Path.cwd(), "Bench files (*.toml)", Mode.ExistingFile, use
        )

    def _choose_folder(self) -> None:
        def use(paths: list[Path]) -> None:
            self._window.settings.folder = str(paths[0])
            self._window.browser.set_folder(paths[0])

        choose_paths(
            self._window, "Where runs are saved", self._window.settings.folder, "", Mode.Directory, use
        )

    def _find(self) -> None:
        self._window.tabs.setCurrentWidget(self._window.browser)
        self._window.browser.search.setFocus()

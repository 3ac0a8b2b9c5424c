"""The main window's panels and their layout."""

import logging
import time

from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QDockWidget,
    QMainWindow,
    QPlainTextEdit,
    QStackedWidget,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from labsuite import Campaign
from labsuite_gui.background import Background
from labsuite_gui.bring_up.panel import BringUpPanel
from labsuite_gui.jobs import JobQueue
from labsuite_gui.panels.bench import BenchPanel
from labsuite_gui.panels.browser import Browser
from labsuite_gui.panels.chips import ChipsPanel
from labsuite_gui.panels.data_table import DataTable
from labsuite_gui.panels.notes import Notes
from labsuite_gui.panels.notice import Notice
from labsuite_gui.panels.queue import Progress, QueuePanel
from labsuite_gui.panels.setup import SetupPanel
from labsuite_gui.panels.summary import SummaryPanel
from labsuite_gui.plots.area import PlotArea
from labsuite_gui.settings import Settings
from labsuite_gui.theme import DARK, LIGHT, apply_theme

#: Heights of the lower panel: a table needs more room than the queue or the log.
_LOW, _TALL = 120, 250


class Workspace(QMainWindow):
    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.settings = settings
        self.background, self.jobs = Background(self), JobQueue(self)
        self.setup, self.bench = SetupPanel(settings), BenchPanel(settings, self.background)
        self.by_hand, self._left = BringUpPanel(), QStackedWidget()
        self._left.addWidget(self.setup)
        self._left.addWidget(self.by_hand)
        self.notes, self.table, self.chips = Notes(self.background), DataTable(), ChipsPanel()
        self.plots, self.summary = PlotArea(self.background), SummaryPanel(self.notes)
        self.queue, self.progress, self.browser = QueuePanel(self.jobs), Progress(self.jobs), Browser(self)
        self.messages, self.tabs = QPlainTextEdit(readOnly=True, maximumBlockCount=2000), QTabWidget()
        self.question, self.alarm, self.closing_question = Notice(), Notice(), Notice()
        #: For an output that may still be on. No other message replaces it.
        self.danger = Notice()
        self._lay_out()

    def _lay_out(self) -> None:
        self.setWindowTitle("labsuite")
        self.setAcceptDrops(True)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        self.resize(1366, 700)
        middle = QWidget()
        layout = QVBoxLayout(middle)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(1)
        for widget in (self.danger, self.closing_question, self.alarm, self.question, self.plots):
            layout.addWidget(widget, int(widget is self.plots))
        self.setCentralWidget(middle)
        pages = (self.queue, self.table, self.chips, self.browser, self.messages)
        for title, page in zip(("Queue", "Data", "Chips", "Past runs", "Log"), pages, strict=True):
            self.tabs.addTab(page, title)
        self.show_chips(None)
        area = Qt.DockWidgetArea
        self.setCorner(Qt.Corner.BottomLeftCorner, area.LeftDockWidgetArea)
        self.setCorner(Qt.Corner.BottomRightCorner, area.RightDockWidgetArea)
        docks = []
        for title, panel, place in (
            ("Procedure", self._left, area.LeftDockWidgetArea),
            ("Summary", self.summary, area.RightDockWidgetArea),
            ("Bench", self.bench, area.RightDockWidgetArea),
            ("Runs", self.tabs, area.BottomDockWidgetArea),
        ):
            docks.append(QDockWidget(title, self))
            docks[-1].setObjectName(title)
            docks[-1].setWidget(panel)
            self.addDockWidget(place, docks[-1])
        docks[-1].setTitleBarWidget(QWidget())  # its tabs are its title
        self.resizeDocks(docks[:2], [300, 400], Qt.Orientation.Horizontal)
        self.resizeDocks(docks[1:], [410, 230, _LOW], Qt.Orientation.Vertical)
        self._left_dock, self._lower_dock, self._tall = docks[0], docks[-1], False
        self.tabs.currentChanged.connect(self._make_room)

    def _make_room(self) -> None:
        tall = self.tabs.currentWidget() not in (self.queue, self.messages)
        if tall != self._tall:
            self._tall = tall
            self.resizeDocks([self._lower_dock], [_TALL if tall else _LOW], Qt.Orientation.Vertical)

    def show_by_hand(self, by_hand: bool) -> None:
        self._left.setCurrentWidget(self.by_hand if by_hand else self.setup)
        self._left_dock.setWindowTitle("Bring-up" if by_hand else "Procedure")
        self._left_dock.show()
        self.bench.set_by_hand(by_hand)

    def show_chips(self, campaign: Campaign | None) -> None:
        self.chips.show_campaign(campaign)
        self.tabs.setTabVisible(self.tabs.indexOf(self.chips), campaign is not None)

    def set_dark(self, dark: bool) -> None:
        self.settings.dark = dark
        apply_theme(self, theme := DARK if dark else LIGHT)
        for panel in (self.bench, self.summary, self.table, self.chips):
            panel.set_theme(theme)
        for canvas in self.plots.canvases:
            canvas.set_theme(theme)

    def log(self, text: str, level: int = logging.INFO) -> None:
        kind = f"{logging.getLevelName(level).lower()}: " * (level >= logging.WARNING)
        self.messages.appendPlainText(f"{time.strftime('%H:%M:%S')}  {kind}{text}")
        if kind:
            self.tabs.setTabText(self.tabs.indexOf(self.messages), "Log ⚠")

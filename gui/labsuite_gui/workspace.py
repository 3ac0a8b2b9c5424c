"""The main window's panels and their layout."""

import logging
import time

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDockWidget, QMainWindow, QPlainTextEdit, QTabWidget, QVBoxLayout, QWidget

from labsuite_gui.background import Background
from labsuite_gui.jobs import JobQueue
from labsuite_gui.panels.bench import BenchPanel
from labsuite_gui.panels.browser import Browser
from labsuite_gui.panels.notice import Notice
from labsuite_gui.panels.queue import Progress, QueuePanel
from labsuite_gui.panels.setup import SetupPanel
from labsuite_gui.panels.summary import SummaryPanel
from labsuite_gui.plots.area import PlotArea
from labsuite_gui.settings import Settings
from labsuite_gui.theme import DARK, LIGHT, apply_theme


class Workspace(QMainWindow):
    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.settings = settings
        self.background, self.jobs = Background(self), JobQueue(self)
        self.setup, self.bench = SetupPanel(settings), BenchPanel(settings, self.background)
        self.plots, self.summary = PlotArea(self.background), SummaryPanel()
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
        for title, page in (("Queue", self.queue), ("Past runs", self.browser), ("Log", self.messages)):
            self.tabs.addTab(page, title)
        area = Qt.DockWidgetArea
        self.setCorner(Qt.Corner.BottomLeftCorner, area.LeftDockWidgetArea)
        self.setCorner(Qt.Corner.BottomRightCorner, area.RightDockWidgetArea)
        docks = []
        for title, panel, place in (
            ("Procedure", self.setup, area.LeftDockWidgetArea),
            ("Summary", self.summary, area.RightDockWidgetArea),
            ("Bench", self.bench, area.RightDockWidgetArea),
            ("Runs", self.tabs, area.BottomDockWidgetArea),
        ):
            docks.append(QDockWidget(title, self))
            docks[-1].setObjectName(title)
            docks[-1].setWidget(panel)
            self.addDockWidget(place, docks[-1])
        docks[-1].setTitleBarWidget(QWidget())  # its tabs are its title
        self.resizeDocks(docks[:2], [300, 370], Qt.Orientation.Horizontal)
        self.resizeDocks(docks[1:], [320, 320, 140], Qt.Orientation.Vertical)

    def set_dark(self, dark: bool) -> None:
        self.settings.dark = dark
        apply_theme(self, theme := DARK if dark else LIGHT)
        self.bench.set_theme(theme)
        for canvas in self.plots.canvases:
            canvas.set_theme(theme)

    def log(self, text: str, level: int = logging.INFO) -> None:
        kind = f"{logging.getLevelName(level).lower()}: " * (level >= logging.WARNING)
        self.messages.appendPlainText(f"{time.strftime('%H:%M:%S')}  {kind}{text}")
        if kind:
            self.tabs.setTabText(self.tabs.indexOf(self.messages), "Log ⚠")

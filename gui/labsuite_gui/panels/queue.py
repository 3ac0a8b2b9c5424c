"""The list of queued and ended jobs, and the progress of the current one."""

import time

from qtpy.QtCore import Signal
from qtpy.QtWidgets import (
    QHBoxLayout,
    QHeaderView,
    QProgressBar,
    QPushButton,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from labsuite.frontend import format_duration
from labsuite_gui.jobs import Job, JobQueue
from labsuite_gui.outcome import outcome_text
from labsuite_gui.theme import label


class QueuePanel(QWidget):
    #: The file or folder of an ended job that the user picked.
    picked = Signal(object)

    def __init__(self, jobs: JobQueue) -> None:
        super().__init__()
        self._jobs = jobs
        self._listed: list[Job] = []
        self.list = QTreeWidget()
        self.list.setHeaderLabels(["Status", "Job"])
        self.list.setRootIsDecorated(False)
        self.list.header().setSectionResizeMode(0, QHeaderView.ResizeMode.ResizeToContents)
        self.list.itemClicked.connect(self._clicked)
        self.list.itemSelectionChanged.connect(self._enable)
        self.up, self.down, self.remove = QPushButton("Earlier"), QPushButton("Later"), QPushButton("Remove")
        self.up.clicked.connect(lambda: jobs.move(self.selected, -1) if self.selected else None)
        self.down.clicked.connect(lambda: jobs.move(self.selected, 1) if self.selected else None)
        self.remove.clicked.connect(lambda: jobs.remove(self.selected) if self.selected else None)
        buttons = QVBoxLayout()
        buttons.setSpacing(3)
        for button in (self.up, self.down, self.remove):
            buttons.addWidget(button)
        buttons.addStretch()
        layout = QHBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 2)
        layout.addWidget(self.list)
        layout.addLayout(buttons)
        jobs.changed.connect(self._refresh)
        self._enable()

    @property
    def selected(self) -> Job | None:
        items = self.list.selectedItems()
        return self._listed[self.list.indexOfTopLevelItem(items[0])] if items else None

    def _refresh(self) -> None:
        selected, jobs = self.selected, self._jobs
        self.list.clear()
        self._listed = list(jobs.jobs)
        for job in self._listed:
            held = (
                {"queued": "held", "running": "stopping" if jobs.aborting else "paused"} if jobs.held else {}
            )
            status = (not job.by_hand and held.get(job.status)) or outcome_text(
                job.status, job.verdict, job.doubts
            )
            item = QTreeWidgetItem([status + "   ", job.title])
            self.list.addTopLevelItem(item)
            item.setSelected(job is selected)
            if job is (selected or jobs.current):
                self.list.scrollToItem(item)
        self._enable()

    def _enable(self) -> None:
        job, waiting = self.selected, self._jobs.waiting
        self.up.setEnabled(job in waiting[1:])
        self.down.setEnabled(job in waiting[:-1])
        self.remove.setEnabled(job is not None and job is not self._jobs.current)

    def _clicked(self) -> None:
        if self.selected and self.selected.path:
            self.picked.emit(self.selected.path)


class Progress(QWidget):
    """Time left follows from the pace so far, leaving out pauses and questions."""

    def __init__(self, jobs: JobQueue) -> None:
        super().__init__()
        self._jobs = jobs
        self._pace: tuple[object, ...] = ()
        self._since = (0.0, 0.0)
        self.bar, self.text = QProgressBar(), label(wrap=False)
        self.bar.setFixedSize(120, 16)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(8, 0, 8, 0)
        layout.addWidget(self.bar)
        layout.addWidget(self.text, 1)
        jobs.changed.connect(self.catch_up)

    def catch_up(self) -> None:
        jobs, now = self._jobs, time.monotonic()
        percent, waits = jobs.follower.percent, jobs.follower.resting
        if (pace := (jobs.current, jobs.speed, waits)) != self._pace or not percent:
            self._pace, self._since = pace, (now, percent)
        gained = percent - self._since[1]
        self.bar.setVisible(jobs.current is not None and not jobs.by_hand)
        self.bar.setValue(round(min(percent, 100)) if percent > 0 else 0)
        if not jobs.current:
            text = "Connecting…" if jobs.busy else "The queue is held" if jobs.held and jobs.waiting else ""
        elif jobs.aborting:
            text = "Making the bench safe…"
        elif jobs.by_hand:
            text = ""
        elif jobs.held:
            text = "Paused, with the outputs held" if waits else "Pausing…"
        elif waits:
            text = "Waiting for you"
        else:
            text = (
                f"{format_duration(max(100 - percent, 0) * (now - self._since[0]) / gained)} left"
                if gained > 0
                else ""
            )
        self.text.setText(text)

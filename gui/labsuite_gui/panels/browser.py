"""Past runs: search them, overlay them, and reload their parameters."""

from contextlib import suppress
from pathlib import Path

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import (
    QAbstractItemView,
    QGridLayout,
    QLineEdit,
    QPushButton,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from labsuite import LabsuiteError, Run
from labsuite.frontend import Heading, read_heading
from labsuite_gui.background import Background

_PATH = Qt.ItemDataRole.UserRole


class Browser(QWidget):
    #: The paths of the selected runs.
    picked = Signal(object)
    reload_asked = Signal(object)

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self._folder = Path()
        self._listed: set[str] = set()
        # A thread of its own, so that a folder of thousands of runs holds up nothing else.
        self.scanner = Background(self)
        self._scan = object()
        self.search, self.list = QLineEdit(), QTreeWidget()
        self.search.setPlaceholderText("Search by chip or procedure. Select several to overlay them.")
        self.search.setClearButtonEnabled(True)
        self.search.textChanged.connect(self._filter)
        self.list.setHeaderLabels(["Started", "Procedure", "Chip", "Outcome", "File"])
        self.list.setRootIsDecorated(False)
        self.list.setUniformRowHeights(True)
        self.list.setSortingEnabled(True)
        self.list.sortByColumn(0, Qt.SortOrder.DescendingOrder)
        self.list.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.list.itemSelectionChanged.connect(self._selected)
        for column, width in enumerate((145, 125, 70, 145)):
            self.list.setColumnWidth(column, width)
        self.reload_button, self.folder_button = QPushButton("Reload parameters"), QPushButton("Folder…")
        self.reload_button.setEnabled(False)
        self.reload_button.clicked.connect(lambda: self.reload_asked.emit(self._paths()[0]))
        layout = QGridLayout(self)
        layout.setContentsMargins(4, 4, 4, 2)
        layout.setSpacing(4)
        for column, widget in enumerate((self.search, self.reload_button, self.folder_button)):
            layout.addWidget(widget, 0, column)
        layout.addWidget(self.list, 1, 0, 1, 3)

    def set_folder(self, folder: Path) -> None:
        self._folder, self._listed = folder, set()
        self.list.clear()
        self.folder_button.setToolTip(f"Runs are saved in, and listed from, {folder.absolute()}")
        self._scan = scan = object()

        def headings() -> list[tuple[Path, Heading]]:
            found = []
            for path in folder.rglob("*.h5"):
                if scan is not self._scan:
                    break
                with suppress(LabsuiteError):  # other people's HDF5 files
                    found.append((path, read_heading(path)))
            return found

        self.scanner.run(headings, self._add, replaces="scan")

    def stop(self) -> None:
        self._scan = None
        self.scanner.close()

    def add_run(self, run: Run) -> None:
        self._add([(run.path, Heading(*(getattr(run, name) for name in Heading._fields)))])

    def _add(self, found: list[tuple[Path, Heading]]) -> None:
        items = []
        for path, run in found:
            if (key := str(path.absolute())) not in self._listed:
                self._listed.add(key)
                outcome = (run.verdict or run.status) + ", simulated" * run.simulated
                started = run.start_time[:19].replace("T", " ")
                items.append(
                    QTreeWidgetItem([started, Path(run.procedure).name, run.chip or "", outcome, path.name])
                )
                items[-1].setData(0, _PATH, key)
        self.list.addTopLevelItems(items)
        for item in items:
            item.setHidden(not self._matches(item))

    def _matches(self, item: QTreeWidgetItem) -> bool:
        text = " ".join(item.text(column) for column in (1, 2, 3)).lower()
        return all(word in text for word in self.search.text().lower().split())

    def _filter(self) -> None:
        for index in range(self.list.topLevelItemCount()):
            if item := self.list.topLevelItem(index):
                item.setHidden(not self._matches(item))

    def _paths(self) -> list[Path]:
        return [Path(item.data(0, _PATH)) for item in self.list.selectedItems() if not item.isHidden()]

    def _selected(self) -> None:
        self.reload_button.setEnabled(len(paths := self._paths()) == 1)
        if paths:
            self.picked.emit(paths)

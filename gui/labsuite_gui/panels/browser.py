"""Past runs: search them and their notes, overlay them, and reload their parameters."""

from contextlib import suppress
from html import escape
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
from labsuite.frontend import Heading, is_run_file, read_heading, read_notes
from labsuite_gui.background import Background
from labsuite_gui.outcome import outcome_text

_PATH = Qt.ItemDataRole.UserRole
_NOTES = 4


class Browser(QWidget):
    #: The paths of the selected runs.
    picked = Signal(object)
    reload_asked = Signal(object)

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self._folder = Path()
        self._listed: dict[str, QTreeWidgetItem] = {}
        # A thread of its own, so that a folder of thousands of runs holds up nothing else.
        self.scanner = Background(self)
        self._scan = object()
        self.search, self.list = QLineEdit(), QTreeWidget()
        self.search.setPlaceholderText("Search chips, procedures, notes and files")
        self.search.setClearButtonEnabled(True)
        self.search.textChanged.connect(self._filter)
        self.list.setHeaderLabels(["Started", "Procedure", "Chip", "Outcome", "Notes", "File"])
        self.list.setToolTip("Select several to overlay them")
        self.list.setRootIsDecorated(False)
        self.list.setUniformRowHeights(True)
        self.list.setSortingEnabled(True)
        self.list.sortByColumn(0, Qt.SortOrder.DescendingOrder)
        self.list.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.list.itemSelectionChanged.connect(self._selected)
        for column, width in enumerate((120, 115, 60, 170, 150)):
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
        self._folder, self._listed = folder, {}
        self.list.clear()
        self.folder_button.setToolTip(f"Runs are saved in, and listed from, {folder.absolute()}")
        self._scan = scan = object()

        def headings() -> list[tuple[Path, Heading, str]]:
            found = []
            for path in folder.rglob("*"):
                if scan is not self._scan:
                    break
                if (
                    path.suffix.lower() in (".h5", ".csv", ".txt", ".dat")
                    and path.is_file()
                    and is_run_file(path)
                ):
                    with suppress(LabsuiteError):  # other people's HDF5 files
                        found.append((path, read_heading(path), read_notes(path)))
            return found

        self.scanner.run(headings, self._add, replaces="scan")

    def stop(self) -> None:
        self._scan = None
        self.scanner.close()

    def add_run(self, run: Run) -> None:
        heading = Heading(*(getattr(run, name) for name in Heading._fields))
        self.scanner.run(lambda: [(run.path, heading, read_notes(run.path))], self._add)

    def set_notes(self, run: Path, notes: str) -> None:
        if item := self._listed.get(str(run.absolute())):
            item.setText(_NOTES, " ".join(notes.split()))
            item.setToolTip(_NOTES, notes and f"<p>{escape(notes[:2000])}</p>")

    def _add(self, found: list[tuple[Path, Heading, str]]) -> None:
        items = []
        for path, run, notes in found:
            if (key := str(path.absolute())) not in self._listed:
                outcome = (
                    outcome_text(run.status, run.verdict, run.doubt_count) + ", simulated" * run.simulated
                )
                started = run.start_time[:19].replace("T", " ")
                item = QTreeWidgetItem(
                    [started, Path(run.procedure).name, run.chip or "", outcome, "", path.name]
                )
                item.setData(0, _PATH, key)
                items.append(self._listed.setdefault(key, item))
                self.set_notes(path, notes)
        self.list.addTopLevelItems(items)
        for item in items:
            item.setHidden(not self._matches(item))
        for column in (0, 3):
            self.list.resizeColumnToContents(column)

    def _matches(self, item: QTreeWidgetItem) -> bool:
        words = self.search.text().casefold().split()
        text = " ".join(item.text(column) for column in range(1, _NOTES + 1)).casefold()
        # A chip's number would be found in the time within every file's name.
        return all(word in text or (len(word) > 3 and word in item.text(5).casefold()) for word in words)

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

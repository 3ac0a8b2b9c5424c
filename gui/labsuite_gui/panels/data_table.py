"""A run's rows as a table, with the doubts on each."""

import math
from html import escape
from typing import Any

from qtpy.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from qtpy.QtGui import QColor, QGuiApplication, QKeyEvent, QKeySequence, QShowEvent
from qtpy.QtWidgets import QTableView

from labsuite.frontend import Doubt, format_brief, is_companion, is_numeric, title_of
from labsuite_gui.doubts import causes, doubts_on, falls_on
from labsuite_gui.live import Shown
from labsuite_gui.theme import LIGHT, Theme

Index = QModelIndex | QPersistentModelIndex
_ROLE, _ROOT = Qt.ItemDataRole, QModelIndex()
#: The column of doubts, which no run's column can be mistaken for.
_DOUBTS = ""
_MOST_COPIED = 1_000_000


class Rows(QAbstractTableModel):
    """Cells are formatted when they come into view, so a million rows cost nothing."""

    def __init__(self) -> None:
        super().__init__()
        self.theme = LIGHT
        self.run: Shown | None = None
        self.names: list[str] = []
        self._count = 0

    def show_run(self, run: Shown | None) -> bool:
        """Returns whether the columns were laid out afresh."""
        names = [name for name in run.units if not is_companion(name, run.units)] if run else []
        names = [_DOUBTS] * bool(run and doubts_on(run, names)) + names
        count = run.row_count if run else 0
        if afresh := run is not self.run or names != self.names or not self._count:
            self.beginResetModel()
            self.run, self.names, self._count = run, names, count
            self.endResetModel()
        elif count > self._count:
            self.beginInsertRows(_ROOT, self._count, count - 1)
            self._count = count
            self.endInsertRows()
        return afresh

    def rowCount(self, parent: Index = _ROOT) -> int:
        return self._count

    def columnCount(self, parent: Index = _ROOT) -> int:
        return len(self.names)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _ROLE.DisplayRole) -> Any:
        if role == _ROLE.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        if role != _ROLE.DisplayRole:
            return None
        return (
            section + 1
            if orientation == Qt.Orientation.Vertical
            else title_of(self.names[section]) or "Doubts"
        )

    def data(self, index: Index, role: int = _ROLE.DisplayRole) -> Any:
        row, name = index.row(), self.names[index.column()]
        if role == _ROLE.DisplayRole:
            return self._text(row, name)
        if role == _ROLE.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        if role == _ROLE.ForegroundRole and self._doubts(row, name):
            return QColor(self.theme.warn)
        if role == _ROLE.ToolTipRole:
            lines = [self.exact(row, name), *(doubt.message for doubt in self._doubts(row, name))]
            return f"<p>{'<br>'.join(map(escape, lines))}</p>"
        return None

    def exact(self, row: int, name: str) -> str:
        """With every digit, in the column's unit."""
        if not self.run or name == _DOUBTS or not is_numeric(self.run.points, name):
            return self._text(row, name)
        value = self.run.points[name][row]
        return "" if value.ndim or math.isnan(value) else repr(value.item())

    def _doubts(self, row: int, name: str) -> list[Doubt]:
        found = doubts_on(self.run, [name] if name else self.names) if self.run else []
        return [doubt for doubt in found if falls_on(doubt, row)]

    def _text(self, row: int, name: str) -> str:
        if not self.run or name == _DOUBTS:
            return f"⚠ {found}" if (found := causes(self._doubts(row, name))) else ""
        points = self.run.points
        if shape := getattr(value := points[name][row], "shape", ()):
            return f"{' × '.join(map(str, shape))} values"
        if not is_numeric(points, name):
            return str(value)
        error = points[key][row] if is_numeric(points, key := f"{name}_uncertainty") else None
        return format_brief(float(value), self.run.units[name], None if error is None else float(error))


class DataTable(QTableView):
    row_chosen = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.rows = Rows()
        self._run: Shown | None = None
        self.setModel(self.rows)
        self.setShowGrid(False)
        self.setAlternatingRowColors(True)
        self.setWordWrap(False)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.verticalHeader().setMinimumSectionSize(height := self.fontMetrics().lineSpacing() + 5)
        self.verticalHeader().setDefaultSectionSize(height)
        self.horizontalHeader().setResizeContentsPrecision(30)
        self.horizontalHeader().setMaximumSectionSize(300)
        self.clicked.connect(lambda index: self.row_chosen.emit(index.row()))

    def show_run(self, run: Shown | None) -> None:
        self._run = run
        if self.isVisible():
            self.catch_up()
        else:
            self.rows.show_run(None)

    def catch_up(self) -> None:
        if self.isVisible():
            bar = self.verticalScrollBar()
            at_end, before = bar.value() == bar.maximum(), self.rows.rowCount()
            if self.rows.show_run(self._run) or before < min(self.rows.rowCount(), 30):
                self.resizeColumnsToContents()
            elif at_end:
                self.scrollToBottom()

    def set_theme(self, theme: Theme) -> None:
        self.rows.theme = theme

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.catch_up()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            QGuiApplication.clipboard().setText(self.selection_as_text())
        else:
            super().keyPressEvent(event)

    def selection_as_text(self) -> str:
        """The block around the selection, for a spreadsheet."""
        selection, run = self.selectionModel().selection(), self.rows.run
        blocks = [selection.at(index) for index in range(selection.count())]
        if not (blocks and run):
            return ""
        names = self.rows.names[min(b.left() for b in blocks) : max(b.right() for b in blocks) + 1]
        rows = range(min(b.top() for b in blocks), max(b.bottom() for b in blocks) + 1)
        if len(rows) * len(names) > _MOST_COPIED:
            return "Too many cells to copy: use File > Export."
        lines = [
            [f"{name} ({run.units[name]})" if run.units.get(name) else name or "doubts" for name in names]
        ]
        lines += [[self.rows.exact(row, name) for name in names] for row in rows]
        lines = [["SIMULATED"]] * run.simulated + lines
        return "\n".join("\t".join(map(_as_cell, line)) for line in lines)


def _as_cell(text: str) -> str:
    """Users' text must not become a formula, or two cells."""
    try:
        float(text)
    except ValueError:
        text = " ".join(text.split())
        return "'" * text.startswith(("=", "+", "-", "@")) + text
    return text

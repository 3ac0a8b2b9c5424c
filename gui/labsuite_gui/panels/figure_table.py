"""A table of figures, each with its mark for passing, failing or being doubted."""

from html import escape

from qtpy.QtCore import Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QTableWidget, QTableWidgetItem

from labsuite.frontend import Result, format_brief
from labsuite.toolkit import format_quantity
from labsuite_gui.theme import LIGHT, Theme

RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_TONE = Qt.ItemDataRole.UserRole


class FigureTable(QTableWidget):
    def __init__(self, columns: int) -> None:
        super().__init__(0, columns)
        self._theme = LIGHT
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)  # names differ at their ends
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.setHorizontalScrollMode(QTableWidget.ScrollMode.ScrollPerPixel)
        self.verticalHeader().setMinimumSectionSize(height := self.fontMetrics().lineSpacing() + 6)
        self.verticalHeader().setDefaultSectionSize(height)
        self.horizontalHeader().setDefaultAlignment(RIGHT)
        self.horizontalHeader().setHighlightSections(False)

    def put(
        self, row: int, column: int, text: str, tone: str = "", tip: str = "", *, right: bool = True
    ) -> None:
        """`tone` names a colour of the theme, or is `strong`."""
        item = QTableWidgetItem(text)
        item.setToolTip(f"<p>{escape(tip or text).replace(chr(10), '<br>')}</p>" * bool(tip or text))
        if right:
            item.setTextAlignment(RIGHT)
        if tone == "strong":
            font = item.font()
            font.setBold(True)
            item.setFont(font)
        elif tone:
            item.setData(_TONE, tone)
            item.setForeground(QColor(getattr(self._theme, tone)))
        self.setItem(row, column, item)

    def put_figure(self, row: int, column: int, name: str, result: Result) -> None:
        marks = {None: ("", ""), True: ("✓ ", "good"), False: ("✗ ", "bad")}
        mark, tone = ("⚠ ", "warn") if result.doubts else marks[result.passed]
        text = mark + format_brief(result.value, result.unit, result.uncertainty)
        self.put(row, column, text, tone, about_figure(name, result))

    def set_theme(self, theme: Theme) -> None:
        self._theme = theme
        for row in range(self.rowCount()):
            for column in range(self.columnCount()):
                if (item := self.item(row, column)) and (tone := item.data(_TONE)):
                    item.setForeground(QColor(getattr(theme, tone)))


def about_figure(name: str, result: Result) -> str:
    scatter = result.statistical not in (None, result.uncertainty)
    lines = (
        f"{name} = {format_quantity(result.value, result.unit, result.uncertainty)}",
        result.description,
        scatter and f"Scatter alone: ± {format_quantity(result.statistical, result.unit, digits=2)}",
        result.limit and f"Limits: {result.limit}",
        result.source and f"Published value: {result.source}",
        result.basis and f"The simulated chip's value is {result.basis}.",
        *dict.fromkeys(f"Doubt: {doubt.message}" for doubt in result.doubts),
    )
    return "\n".join(line for line in lines if line)

"""A text field that grows downwards, so that a long list is never cut off."""

from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QKeyEvent, QResizeEvent, QTextOption
from qtpy.QtWidgets import QPlainTextEdit, QSizePolicy


class Entry(QPlainTextEdit):
    def __init__(self, *, most_lines: int = 8, paragraphs: bool = False) -> None:
        super().__init__()
        self._most_lines, self._paragraphs = most_lines, paragraphs
        self.setTabChangesFocus(True)
        self.setAcceptDrops(False)
        self.setWordWrapMode(QTextOption.WrapMode.WrapAtWordBoundaryOrAnywhere)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.document().setDocumentMargin(3)
        self.document().documentLayout().documentSizeChanged.connect(self._fit)
        self.textChanged.connect(self._fit)
        self._fit()

    def text(self) -> str:
        return self.toPlainText()

    def setText(self, text: str) -> None:
        self.setPlainText(text)
        self._fit()

    def sizeHint(self) -> QSize:
        return QSize(70, self.minimumHeight())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if self._paragraphs or event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit()

    def _fit(self) -> None:
        lines = max(round(self.document().size().height()), 1)  # a plain document's height is in lines
        policy = Qt.ScrollBarPolicy
        self.setVerticalScrollBarPolicy(
            policy.ScrollBarAlwaysOn if lines > self._most_lines else policy.ScrollBarAlwaysOff
        )
        self.setFixedHeight(min(lines, self._most_lines) * (self.fontMetrics().lineSpacing() + 1) + 9)

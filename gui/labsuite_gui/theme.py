"""The light and the dark theme."""

from dataclasses import dataclass

from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QPalette
from qtpy.QtWidgets import QApplication, QLabel, QWidget

from labsuite.frontend import COLOURS


@dataclass(frozen=True)
class Theme:
    window: str
    base: str
    text: str
    dim: str
    line: str
    accent: str
    good: str
    warn: str
    bad: str
    simulated: str
    curves: tuple[str, ...]


LIGHT = Theme(
    *(
        "#f2f4f6",
        "#ffffff",
        "#1d2329",
        "#5b6670",
        "#cfd6dc",
        "#0b66b0",
        "#0b6b3a",
        "#8a5a00",
        "#b3261e",
        "#8a2d86",
    ),
    COLOURS,
)
DARK = Theme(
    *(
        "#23282e",
        "#171b1f",
        "#e4e8ec",
        "#9aa5af",
        "#3d454e",
        "#2f7fd0",
        "#5fd08f",
        "#f0b84a",
        "#ff8a80",
        "#e59be0",
    ),
    ("#56B4E9", "#FF8A3D", "#2FCB9A", "#E594C2", "#F0C93F", "#9C9CFF", "#B8B8B8", "#C99A7E"),
)

_SHEET = """
QDockWidget {{ font-weight: bold; }}
QDockWidget::title {{ padding: 5px 4px 3px; background: {window}; }}
QSplitter::handle, QMainWindow::separator {{ background: {window}; image: none; }}
QToolBar {{ border: 0; border-bottom: 1px solid {line}; padding: 3px; spacing: 4px; }}
QHeaderView::section {{
    border: 0; border-bottom: 1px solid {line}; padding: 3px 4px; background: {base}; color: {dim};
}}
QTreeView, QTableView, QPlainTextEdit {{ border: 1px solid {line}; }}
QLabel[tone="dim"] {{ color: {dim}; }}
QLabel[tone="good"] {{ color: {good}; font-weight: bold; }}
QLabel[tone="warn"] {{ color: {warn}; font-weight: bold; }}
QLabel[tone="accent"] {{ color: {accent}; }}
QMenu {{ menu-scrollable: 1; }}
QLabel[tone="bad"] {{ color: {bad}; }}
QLabel[tone="strong"] {{ font-weight: bold; }}
QLabel[tone="simulated"], QLabel[tone="real"] {{ color: white; font-weight: bold; }}
QLabel[tone="simulated"] {{ background: #8a2d86; }}
QLabel[tone="real"] {{ background: #0b6b3a; }}
QCheckBox::indicator:unchecked {{ border: 1px solid {dim}; border-radius: 2px; background: {base}; }}
QLineEdit {{ padding: 3px 1px; }}
QAbstractSpinBox QLineEdit, QComboBox QLineEdit {{ border: 0; padding: 0; }}
Entry, QLineEdit {{ border: 1px solid {line}; border-radius: 2px; background: {base}; }}
Entry:focus, QLineEdit:focus {{ border-color: {accent}; }}
QLineEdit[tone="bad"], Entry[tone="bad"] {{ border: 1px solid {bad}; border-radius: 2px; }}
QPushButton[tone="primary"], QPushButton[tone="danger"] {{
    color: white; font-weight: bold; border: 0; border-radius: 4px; padding: 6px 16px;
}}
QPushButton[tone="switch"]:checked {{
    background: #e08600; color: #1d2329; font-weight: bold; border: 0; border-radius: 3px; padding: 5px;
}}
QLineEdit[tone="pending"] {{ border: 1px dashed {warn}; font-style: italic; }}
QPushButton[tone="primary"] {{ background: {accent}; }}
QPushButton[tone="danger"] {{ background: #c62828; }}
QPushButton[tone="primary"]:pressed, QPushButton[tone="danger"]:pressed {{ background: {dim}; }}
QPushButton[tone="primary"]:disabled {{ background: {line}; color: {dim}; }}
QFrame[tone="question"] {{ background: #ffe9a8; }}
QFrame[tone="alarm"] {{ background: #ffd2cd; }}
QFrame[tone="confirmation"] {{ background: #cdeed8; }}
QFrame[tone="danger"] {{ background: #c62828; }}
QFrame[tone="question"] QLabel, QFrame[tone="alarm"] QLabel, QFrame[tone="confirmation"] QLabel {{
    color: #1d2329; font-weight: bold;
}}
QFrame[tone="danger"] QLabel {{ color: white; font-weight: bold; }}
QLabel[tone="readout"] {{ background: {window}; border: 1px solid {line}; padding: 2px 4px; }}
QTextBrowser[tone="flat"] {{ border: 0; background: transparent; }}
"""


def apply_theme(window: QWidget, theme: Theme) -> None:
    role = QPalette.ColorRole
    palette = QPalette(QColor(theme.window), QColor(theme.window))
    for roles, colour in (
        ((role.Base, role.ToolTipBase), theme.base),
        ((role.AlternateBase,), theme.window),
        ((role.WindowText, role.Text, role.ButtonText, role.ToolTipText), theme.text),
        ((role.PlaceholderText,), theme.dim),
        ((role.Highlight, role.Link), theme.accent),
        ((role.HighlightedText,), "#ffffff"),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor("#8b949d"))
    if QApplication.style().name() != "fusion":
        QApplication.setStyle("Fusion")  # the one style that follows a palette on every system
    QApplication.setPalette(palette)
    window.setStyleSheet(_SHEET.format(**vars(theme)))


def set_tone(widget: QWidget, tone: str) -> None:
    """Choose the widget's look from the style sheet."""
    if widget.property("tone") != tone:
        widget.setProperty("tone", tone)
        for each in (widget, *widget.findChildren(QLabel)):
            each.style().unpolish(each)
            each.style().polish(each)


def label(text: str = "", tone: str = "", *, wrap: bool = True) -> QLabel:
    """It reads no markup, so users' text stays text."""
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    widget.setText(text)
    widget.setWordWrap(wrap)
    widget.setProperty("tone", tone)
    return widget

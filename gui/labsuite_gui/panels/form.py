"""A form built from parameter declarations."""

from collections.abc import Mapping
from html import escape
from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt, Signal
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFormLayout,
    QLineEdit,
    QMenu,
    QScrollArea,
    QStyle,
    QWidget,
)

from labsuite import Choice, File, Flag, InputError, Quantities, Text
from labsuite.toolkit import Field, resolve
from labsuite_gui.dialogs import Mode, choose_paths
from labsuite_gui.panels.entry import Entry
from labsuite_gui.theme import label, set_tone

Editor = Entry | QLineEdit | QComboBox | QCheckBox
_TITLE_WIDTH = 156


class Form(QScrollArea):
    """It keeps the user's text as typed, never rounded or replaced, and says in place what is wrong."""

    edited = Signal()
    #: Help for the field that has the focus.
    explained = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.setWidgetResizable(True)
        self.setFrameShape(QScrollArea.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.build({})

    def build(self, fields: Mapping[str, Field[Any]]) -> None:
        self._fields = fields
        self.editors: dict[str, Editor] = {}
        self.problems = {name: label(tone="bad") for name in fields}
        page = QWidget()
        layout = QFormLayout(page)
        layout.setContentsMargins(6, 6, 6, 6)
        layout.setVerticalSpacing(4)
        layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self._layout = layout
        for name, field in fields.items():
            self.editors[name] = editor = self._editor(field)
            title = label(field.name)
            for widget in (title, editor):
                widget.setToolTip(f"<p>{escape(self._help(name))}</p>")
            editor.setAccessibleName(field.name)
            editor.installEventFilter(self)
            too_long = (
                max(map(title.fontMetrics().horizontalAdvance, field.name.split() or [""])) > _TITLE_WIDTH
            )
            if too_long or (isinstance(field, Quantities | Text) and len(self._default(name)) > 12):
                layout.addRow(title)
                layout.addRow(editor)
            else:
                title.setFixedWidth(_TITLE_WIDTH)
                layout.addRow(title, editor)
            layout.addRow(self.problems[name])
        self.setWidget(page)
        self.set_texts({})

    def _editor(self, field: Field[Any]) -> Editor:
        editor: Editor
        if isinstance(field, Flag):
            editor = QCheckBox()
            editor.toggled.connect(self._changed)
        elif isinstance(field, Choice):
            editor = QComboBox()
            editor.addItems([field.format(choice) for choice in field.choices])
            editor.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            editor.currentIndexChanged.connect(self._changed)
        else:
            editor = QLineEdit() if isinstance(field, File) else Entry()
            editor.setPlaceholderText(
                getattr(field, "placeholder", "optional" if field.optional else field.units)
            )
            editor.textChanged.connect(self._changed)
            if isinstance(editor, QLineEdit):
                _offer_browsing(editor)
        editor.setMinimumWidth(70)
        return editor

    def _help(self, name: str) -> str:
        field = self._fields[name]
        allowed = "" if isinstance(field, Flag | Choice) else field.allowed()
        facts = ", ".join(filter(None, (field.units and f"in {field.units}", allowed)))
        return f"{name}{facts and f' ({facts})'}: {field.description or field.name}"

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.FocusIn:
            for name, editor in self.editors.items():
                if editor is watched:
                    self.explained.emit(self._help(name))
        # Scrolling down the form must not change the choice that passes under the pointer.
        if event.type() == QEvent.Type.Wheel and isinstance(watched, QComboBox):
            event.ignore()
            return True
        return super().eventFilter(watched, event)

    def _default(self, name: str) -> str:
        field = self._fields[name]
        return "" if field.default is None else field.format(field.default)

    def texts(self) -> dict[str, str]:
        """The fields that differ from their defaults."""
        texts = {name: _text_of(editor) for name, editor in self.editors.items()}
        return {name: text for name, text in texts.items() if text != self._default(name)}

    def set_texts(self, texts: Mapping[str, str]) -> None:
        """The other fields go back to their defaults."""
        for name, editor in self.editors.items():
            text = texts.get(name, self._default(name))
            editor.blockSignals(True)
            if isinstance(editor, QLineEdit | Entry):
                editor.setText(text)
            elif isinstance(editor, QComboBox):
                editor.setCurrentIndex(editor.findText(text))
            else:
                editor.setChecked(text == "true")
            editor.blockSignals(False)
        self._changed()

    @property
    def valid(self) -> bool:
        return not any(problem.text() for problem in self.problems.values())

    def _changed(self) -> None:
        texts = self.texts()
        for name, field in self._fields.items():
            problem = ""
            try:
                resolve({name: field}, {name: texts[name]} if name in texts else {})
            except InputError as error:
                problem = (
                    str(error).removeprefix(f"parameter {name}: ")
                    if texts.get(name)
                    else "This needs a value"
                )
            self.problems[name].setText(problem)
            self._layout.setRowVisible(self.problems[name], bool(problem))
            set_tone(self.editors[name], "bad" if problem else "")
        self.edited.emit()


def _offer_browsing(editor: QLineEdit) -> None:
    def browse(mode: Mode) -> None:
        choose_paths(editor, "Choose", editor.text(), "", mode, lambda paths: editor.setText(str(paths[0])))

    menu = QMenu(editor)
    menu.addAction("Choose a file…", lambda: browse(Mode.ExistingFile))
    menu.addAction("Choose a folder…", lambda: browse(Mode.Directory))
    icon = editor.style().standardIcon(QStyle.StandardPixmap.SP_DirOpenIcon)
    action = editor.addAction(icon, QLineEdit.ActionPosition.TrailingPosition)
    action.triggered.connect(lambda: menu.popup(editor.mapToGlobal(editor.rect().bottomLeft())))
    editor.setPlaceholderText("path")


def _text_of(editor: Editor) -> str:
    if isinstance(editor, QCheckBox):
        return "true" if editor.isChecked() else "false"
    return editor.currentText() if isinstance(editor, QComboBox) else editor.text()

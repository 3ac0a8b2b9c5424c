"""A form built from parameter declarations."""

from collections.abc import Mapping
from contextlib import suppress
from html import escape
from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt, Signal
from qtpy.QtWidgets import QComboBox, QFormLayout, QScrollArea, QWidget

from labsuite import Choice, Flag, InputError
from labsuite.frontend import Bench
from labsuite.toolkit import Field, resolve
from labsuite_gui.panels.editors import Editor, editor_for, set_text, text_of, with_pick_list
from labsuite_gui.panels.entry import Entry
from labsuite_gui.sweeps import can_be_swept, describe_sweep
from labsuite_gui.theme import label, set_tone

_TITLE_WIDTH, _NARROW = 156, 80


class Form(QScrollArea):
    """It keeps the user's text as typed, never rounded or replaced, and says in place what is wrong."""

    edited = Signal()
    #: Help for the field that has the focus.
    explained = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        #: Whose instruments the pick lists offer.
        self.bench: Bench | None = None
        self.setWidgetResizable(True)
        self.setFrameShape(QScrollArea.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.build({})

    def build(self, fields: Mapping[str, Field[Any]], *, sweeps: bool = False) -> None:
        """With `sweeps`, a field for a number takes a list or a range."""
        # What must be filled in comes first, where it is seen.
        fields = dict(
            sorted(fields.items(), key=lambda each: each[1].optional or each[1].default is not None)
        )
        self.fields, self._sweeps = fields, sweeps
        self.editors: dict[str, Editor] = {}
        #: Under each field: what is wrong with it, or what it sweeps.
        self.problems = {name: label() for name in fields}
        self._rows: dict[str, list[QWidget]] = {}
        self._wrong: set[str] = set()
        self._hidden: set[str] = set()
        page = QWidget()
        self._layout = layout = QFormLayout(page)
        layout.setContentsMargins(6, 6, 6, 6)
        layout.setVerticalSpacing(4)
        layout.setRowWrapPolicy(QFormLayout.RowWrapPolicy.WrapLongRows)
        layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for name, field in fields.items():
            self.editors[name] = editor = editor_for(field, self._changed)
            title, holder = label(field.name), with_pick_list(editor, field, lambda: self.bench)
            for widget in (title, editor):
                widget.setToolTip(f"<p>{escape(self._help(name))}</p>")
            editor.installEventFilter(self)
            too_long = (
                max(map(title.fontMetrics().horizontalAdvance, field.name.split() or [""])) > _TITLE_WIDTH
            )
            if too_long or holder is not editor:
                layout.addRow(title)
                layout.addRow(holder)
            else:
                title.setFixedWidth(_TITLE_WIDTH)
                layout.addRow(title, holder)
            self._rows[name] = [title, holder]
            layout.addRow(self.problems[name])
        self.setWidget(page)
        self.set_texts({})

    def _help(self, name: str) -> str:
        field = self.fields[name]
        allowed = "" if isinstance(field, Flag | Choice) else field.allowed()
        facts = ", ".join(filter(None, (field.units and f"in {field.units}", allowed)))
        about = f"{name}{facts and f' ({facts})'}: {(field.description or field.name).rstrip('.')}."
        return about + " To sweep it, type 1, 2, 5 or 1..5:9." * (self._sweeps and can_be_swept(field))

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
        field = self.fields[name]
        return "" if field.default is None else field.format(field.default)

    def texts(self) -> dict[str, str]:
        """The fields that differ from their defaults."""
        texts = {
            name: text_of(each)
            for name, each in self.editors.items()
            if name not in self._hidden & self._wrong
        }
        return {name: text for name, text in texts.items() if text != self._default(name)}

    def all_texts(self) -> dict[str, str]:
        return {name: text_of(editor) for name, editor in self.editors.items()}

    def set_texts(self, texts: Mapping[str, str]) -> None:
        """The other fields go back to their defaults."""
        for name, editor in self.editors.items():
            set_text(editor, texts.get(name, self._default(name)))
        self._changed()

    @property
    def valid(self) -> bool:
        return self._wrong <= self._hidden

    def _changed(self) -> None:
        values: dict[str, Any] = {}
        self._wrong, sweeps, remarks = set(), {}, {}
        texts = self.texts()
        for name, field in self.fields.items():
            try:
                if self._sweeps and name in texts and (sweep := describe_sweep(name, field, texts[name])):
                    sweeps[name] = sweep
                else:
                    values |= resolve({name: field}, {name: texts[name]} if name in texts else {})
            except InputError as error:
                self._wrong.add(name)
                remarks[name] = (
                    str(error).removeprefix(f"parameter {name}: ")
                    if texts.get(name)
                    else "This needs a value"
                )
        for place, (name, sweep) in enumerate(sweeps.items()):
            order = (
                ""
                if len(sweeps) == 1
                else ", outermost"
                if place == 0
                else f", within {list(sweeps)[place - 1]}"
            )
            remarks[name] = f"Sweeps {sweep}{order}"
        self._hidden = set()
        for name, field in self.fields.items():
            with suppress(Exception):  # the condition is the user's own function
                self._hidden |= {name} if field.is_hidden(values) else set()
            if isinstance(editor := self.editors[name], Entry):  # a long text gets a line of its own
                is_long = editor.fontMetrics().horizontalAdvance(editor.text()) > _NARROW
                editor.setMinimumWidth(_TITLE_WIDTH if is_long else _NARROW)
                if (title := self._rows[name][0]).minimumWidth() >= _TITLE_WIDTH:
                    title.setFixedWidth(_TITLE_WIDTH + _NARROW * is_long)
            self.problems[name].setText(remarks.get(name, ""))
            set_tone(self.problems[name], "bad" if name in self._wrong else "accent")
            set_tone(self.editors[name], "bad" if name in self._wrong else "")
            for widget in self._rows[name]:
                self._layout.setRowVisible(widget, name not in self._hidden)
            self._layout.setRowVisible(self.problems[name], name in remarks and name not in self._hidden)
        self.edited.emit()

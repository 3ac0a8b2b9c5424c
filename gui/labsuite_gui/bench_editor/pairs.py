"""A short table of a bench file, such as `limits`: each name is picked from a list, and has its values."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QComboBox, QHBoxLayout, QLineEdit, QToolButton, QVBoxLayout, QWidget

from labsuite_gui.theme import label


class Pairs(QWidget):
    edited = Signal()

    def __init__(self, hints: Sequence[str]) -> None:
        """A value has one field for each of `hints`; several make a list."""
        super().__init__()
        self._hints = hints
        self.fields: dict[str, list[QLineEdit]] = {}
        self._rows: dict[str, QWidget] = {}
        #: Values that were not touched keep their type, as `"1"` in quotes does.
        self._given: dict[str, Any] = {}
        self._names: Mapping[str, str] = {}
        self.adder = QComboBox()
        self.adder.setMaxVisibleItems(20)
        self.adder.setStyleSheet("combobox-popup: 0")
        self.adder.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.adder.setMaximumWidth(220)
        self.adder.activated.connect(self._picked)
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(2)
        self._layout.addWidget(self.adder)

    def offer(self, names: Mapping[str, str]) -> None:
        """Each name, with a hint for its value."""
        self._names = names
        self.adder.clear()
        self.adder.addItems(["Add…", *(name for name in names if name not in self.fields)])
        self.adder.view().setMinimumWidth(self.adder.view().sizeHintForColumn(0) + 24)
        self.adder.setVisible(self.adder.count() > 1)

    def set_values(self, values: Mapping[str, Any]) -> None:
        for name in list(self._rows):
            self._drop(name)
        self._given = dict(values)
        for name, value in values.items():
            self.add(name, _texts(value, len(self._hints)))

    def values(self) -> dict[str, Any]:
        found = {}
        for name, fields in self.fields.items():
            texts = [field.text().strip() for field in fields]
            untouched = name in self._given and texts == _texts(self._given[name], len(texts))
            found[name] = self._given[name] if untouched else texts if len(texts) > 1 else _typed(texts[0])
        return found

    def add(self, name: str, texts: Sequence[str] = ()) -> None:
        layout = QHBoxLayout(row := QWidget())
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        title, remove = label(name, wrap=False), QToolButton()
        title.setMinimumWidth(90)
        layout.addWidget(title)
        self.fields[name], self._rows[name] = (
            [QLineEdit(text) for text in texts or [""] * len(self._hints)],
            row,
        )
        for field, hint in zip(self.fields[name], self._hints, strict=True):
            field.setPlaceholderText(hint.format(self._names.get(name, "")).strip(" ,"))
            field.setAccessibleName(f"{name} {hint.format('')}".strip(" ,"))
            field.textEdited.connect(self.edited)
            layout.addWidget(field, 1)
        remove.setText("✕")
        remove.setToolTip(f"Remove {name}")
        remove.setAutoRaise(True)
        remove.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        remove.clicked.connect(lambda: self._removed(name))
        layout.addWidget(remove)
        self._layout.insertWidget(self._layout.count() - 1, row)
        self.offer(self._names)

    def _picked(self, index: int) -> None:
        if index:
            self.add(name := self.adder.itemText(index))
            self.fields[name][0].setFocus()
            self.edited.emit()

    def _removed(self, name: str) -> None:
        self._drop(name)
        self.offer(self._names)
        self.edited.emit()

    def _drop(self, name: str) -> None:
        del self.fields[name]
        self._layout.removeWidget(row := self._rows.pop(name))
        row.hide()
        row.deleteLater()


def _texts(value: Any, count: int) -> list[str]:
    parts = (
        [value]
        if count == 1
        else value.split("..")
        if isinstance(value, str)
        else value
        if isinstance(value, list)
        else []
    )
    return [
        *(str(part).lower() if isinstance(part, bool) else str(part).strip() for part in parts),
        *[""] * count,
    ][:count]


def _typed(text: str) -> object:
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return {"true": True, "false": False}.get(text.lower(), text)

"""The widget for each kind of parameter."""

from collections.abc import Callable
from functools import partial
from typing import Any

from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QCheckBox, QComboBox, QHBoxLayout, QLineEdit, QMenu, QStyle, QToolButton, QWidget

from labsuite import Choice, File, Flag
from labsuite.frontend import Bench, catalogue
from labsuite.toolkit import Field
from labsuite_gui.dialogs import Mode, choose_paths
from labsuite_gui.panels.entry import Entry

Editor = Entry | QLineEdit | QComboBox | QCheckBox


def editor_for(field: Field[Any], changed: Callable[[], None]) -> Editor:
    editor: Editor
    if isinstance(field, Flag):
        editor = QCheckBox()
        editor.toggled.connect(changed)
    elif isinstance(field, Choice):
        editor = QComboBox()
        editor.addItems([field.format(choice) for choice in field.choices])
        editor.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        editor.currentIndexChanged.connect(changed)
    else:
        editor = _path_editor() if isinstance(field, File) else Entry()
        blank = "path" if isinstance(field, File) else "optional" if field.optional else field.units
        editor.setPlaceholderText(getattr(field, "placeholder", blank))
        editor.textChanged.connect(changed)
    editor.setMinimumWidth(70)
    editor.setAccessibleName(field.name)
    return editor


def text_of(editor: Editor) -> str:
    if isinstance(editor, QCheckBox):
        return "true" if editor.isChecked() else "false"
    return editor.currentText() if isinstance(editor, QComboBox) else editor.text()


def set_text(editor: Editor, text: str) -> None:
    with QSignalBlocker(editor):
        if isinstance(editor, QComboBox):
            editor.setCurrentIndex(editor.findText(text))
        elif isinstance(editor, QCheckBox):
            editor.setChecked(text == "true")
        else:
            editor.setText(text)


def _path_editor() -> QLineEdit:
    def browse(mode: Mode) -> None:
        choose_paths(editor, "Choose", editor.text(), "", mode, lambda paths: editor.setText(str(paths[0])))

    menu = QMenu(editor := QLineEdit())
    menu.addAction("Choose a file…", lambda: browse(Mode.ExistingFile))
    menu.addAction("Choose a folder…", lambda: browse(Mode.Directory))
    icon = editor.style().standardIcon(QStyle.StandardPixmap.SP_DirOpenIcon)
    action = editor.addAction(icon, QLineEdit.ActionPosition.TrailingPosition)
    action.triggered.connect(lambda: menu.popup(editor.mapToGlobal(editor.rect().bottomLeft())))
    return editor


def with_pick_list(editor: Editor, field: Field[Any], bench: Callable[[], Bench | None]) -> QWidget:
    """For a field that names instruments' properties, the editor and a menu of those on the bench."""
    offers = getattr(field, "offers", "")
    if not (offers and isinstance(editor, Entry)):
        return editor

    def pick(name: str) -> None:
        earlier = "" if offers == "setting" else editor.text().strip(" ,")
        editor.setText(", ".join(filter(None, (earlier, name + "=" * (offers == "levels")))))
        editor.setFocus()
        editor.moveCursor(editor.textCursor().MoveOperation.End)

    def fill() -> None:
        menu.clear()
        for name, station in chosen.stations.items() if (chosen := bench()) else ():
            if offers != "readings" and (station.sources or station.wave_channels):
                if station.sources:  # it is driven as a source, never through its properties
                    menu.addAction(name, partial(pick, name))
            elif (
                found := catalogue(station).readable if offers == "readings" else catalogue(station).settable
            ):
                properties = menu.addMenu(name)
                for each in found:
                    properties.addAction(each, partial(pick, f"{name}.{each}"))

    layout = QHBoxLayout(holder := QWidget())
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(2)
    menu = QMenu(button := QToolButton())
    menu.aboutToShow.connect(fill)
    button.setText("Pick ")
    button.setMenu(menu)
    button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    layout.addWidget(editor)
    layout.addWidget(button, 0, Qt.AlignmentFlag.AlignTop)
    return holder

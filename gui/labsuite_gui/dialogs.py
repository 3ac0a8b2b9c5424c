"""File dialogs. None is modal, since "All outputs off" must stay within reach."""

from collections.abc import Callable, Mapping
from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QWidget

Mode = QFileDialog.FileMode


def choose_paths(
    parent: QWidget,
    title: str,
    start: str | Path,
    filters: str,
    mode: Mode,
    then: Callable[[list[Path]], object],
) -> QFileDialog:
    dialog = _dialog(parent, title, start, filters, mode)
    dialog.accepted.connect(lambda: then([Path(name) for name in dialog.selectedFiles()]))
    dialog.show()
    return dialog


def choose_target(
    parent: QWidget, title: str, start: Path, kinds: Mapping[str, str], then: Callable[[Path, str], object]
) -> QFileDialog:
    """`kinds` has the suffix of each kind of file. `then` gets the path and the chosen kind."""
    filters = {f"{kind} (*.{suffix})": kind for kind, suffix in kinds.items()}
    dialog = _dialog(parent, title, start.parent, ";;".join(filters), Mode.AnyFile)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(next(iter(kinds.values())))
    dialog.selectFile(start.name)
    dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(kinds[filters[chosen]]))
    dialog.accepted.connect(
        lambda: then(Path(dialog.selectedFiles()[0]), filters[dialog.selectedNameFilter()])
    )
    dialog.show()
    return dialog


def _dialog(parent: QWidget, title: str, start: str | Path, filters: str, mode: Mode) -> QFileDialog:
    dialog = QFileDialog(parent, title, str(start), filters)
    dialog.setFileMode(mode)
    dialog.setModal(False)
    dialog.finished.connect(dialog.deleteLater)
    return dialog

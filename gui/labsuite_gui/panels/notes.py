"""Notes on the run that the summary shows. They are saved as they are typed."""

from pathlib import Path

from qtpy.QtCore import QSignalBlocker, QTimer, Signal

from labsuite.frontend import read_notes, write_notes
from labsuite_gui.background import Background
from labsuite_gui.panels.entry import Entry

_TYPING_PAUSE_MS = 500


class Notes(Entry):
    #: The run's path, and its notes.
    saved = Signal(object, str)

    def __init__(self, background: Background) -> None:
        super().__init__(most_lines=4, paragraphs=True)
        self._background = background
        self._run: Path | None = None
        self._unsaved = QTimer(self, singleShot=True, interval=_TYPING_PAUSE_MS)
        self._unsaved.timeout.connect(self._write)
        self.textChanged.connect(self._unsaved.start)
        self.setPlaceholderText("Notes on this run")
        self.setToolTip("Kept in a text file beside the run, and searched in Past runs")
        self.hide()

    def show_for(self, run: Path | None) -> None:
        if run == self._run:
            return
        self.save()
        self._run = run
        # Until they are read, typing would replace the notes that the run has.
        self._set("", editable=False)
        self.setVisible(run is not None)
        self._background.cancel("notes")
        if run:
            self._background.run(
                lambda: read_notes(run), lambda text: self._set(text, editable=True), replaces="notes"
            )

    def save(self) -> None:
        if self._unsaved.isActive():
            self._unsaved.stop()
            self._write()

    def _set(self, text: str, *, editable: bool) -> None:
        with QSignalBlocker(self):
            self.setText(text)
        self.setReadOnly(not editable)

    def _write(self) -> None:
        if run := self._run:
            text = self.text()
            self._background.run(lambda: write_notes(run, text), lambda _: self.saved.emit(run, text))

"""A bar for questions and alarms. Unlike a dialog, it leaves "All outputs off" within reach."""

from collections.abc import Callable

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QFrame, QHBoxLayout, QLineEdit, QPushButton

from labsuite_gui.theme import label, set_tone

_CONFIRMATION_MS = 10_000


class Notice(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.text, self.entry = label(), QLineEdit()
        self.yes, self.no = QPushButton(), QPushButton()
        self._then: Callable[[bool], object] = lambda confirmed: None
        self._expiry = QTimer(self, singleShot=True, interval=_CONFIRMATION_MS)
        self._expiry.timeout.connect(self.hide)
        self.entry.setFixedWidth(110)
        self.entry.returnPressed.connect(self.yes.click)
        self.yes.clicked.connect(lambda: self._answer(True))
        self.no.clicked.connect(lambda: self._answer(False))
        layout = QHBoxLayout(self)
        layout.setContentsMargins(10, 6, 6, 6)
        for widget in (self.text, self.entry, self.yes, self.no):
            layout.addWidget(widget, int(widget is self.text))
        self.hide()

    def ask(
        self,
        text: str,
        yes: str,
        no: str,
        then: Callable[[bool], object],
        *,
        entry: bool = False,
        tone: str = "",
    ) -> None:
        self._then = then
        self._expiry.stop()
        self.text.setText(text)
        self.yes.setText(yes)
        self.no.setText(no)
        self.no.setVisible(bool(no))
        self.entry.setVisible(entry)
        set_tone(self, tone or ("question" if no else "alarm"))
        self.show()

    def alarm(self, text: str) -> None:
        self.ask(text if len(text) < 500 else text[:500] + "…", "Dismiss", "", lambda confirmed: None)

    def confirm(self, text: str) -> None:
        """Good news, which goes by itself."""
        self.ask(text, "Dismiss", "", lambda confirmed: None, tone="confirmation")
        self._expiry.start()

    def _answer(self, confirmed: bool) -> None:
        self.hide()
        self._then(confirmed)

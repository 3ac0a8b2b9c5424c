"""A level that is typed, or nudged by key and wheel."""

import math
from decimal import Decimal

from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QFocusEvent, QKeyEvent, QWheelEvent
from qtpy.QtWidgets import QLineEdit

from labsuite import InputError
from labsuite.frontend import Limit, format_value
from labsuite.toolkit import parse_quantity
from labsuite_gui.theme import set_tone

_STEPS: dict[int, int] = {
    Qt.Key.Key_Up: 1,
    Qt.Key.Key_Down: -1,
    Qt.Key.Key_PageUp: 10,
    Qt.Key.Key_PageDown: -10,
}
_NOTCH = 120


class Dial(QLineEdit):
    """Typed text counts only on Enter, so that 2 and 25 are not sent on the way to 250 mV."""

    turned = Signal()
    refused = Signal(str)

    def __init__(self, limit: Limit, value: float) -> None:
        super().__init__()
        self.limit = limit
        self._turn = 0
        #: Whether its output is on.
        self.live = False
        self.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.setAcceptDrops(False)
        self.setMinimumWidth(60)
        self.setToolTip(
            f"{limit}. Type and press Enter, or nudge with ↑ ↓ or the wheel: Shift is finer, Page Up coarser."
        )
        self.returnPressed.connect(self._entered)
        self.textEdited.connect(lambda: set_tone(self, "pending"))
        self.set_value(value)

    def set_value(self, value: float) -> None:
        self.value = value
        self.setText(format_value(float(value), self.limit.unit))
        set_tone(self, "")

    def nudge(self, steps: int, *, fine: bool = False) -> None:
        step = Decimal(1).scaleb(self._step_exponent(steps) - fine)
        self._turn_to(self.limit.nearest(float(Decimal(repr(self.value)) + steps * step)))

    def _step_exponent(self, steps: int) -> int:
        """A voltage moves by a share of its limits, and what spans decades by a share of itself."""
        reach = max(abs(self.limit.low), abs(self.limit.high))
        if self.limit.unit == "V":
            return math.floor(math.log10(reach or 1)) - 2
        size = abs(self.value) * (0.999 if steps * self.value < 0 else 1.001)
        return math.floor(math.log10(max(size, reach * 1e-3 if self.limit.low <= 0 else 0) or 1)) - 1

    def _turn_to(self, value: float) -> None:
        changed = value != self.value
        self.set_value(value)
        if changed:
            self.turned.emit()

    def _entered(self) -> None:
        try:
            value = parse_quantity(self.text(), self.limit.unit)
            if value not in self.limit:
                raise InputError(
                    f"{format_value(value, self.limit.unit)} is beyond the bench's limit ({self.limit})"
                )
        except InputError as error:
            set_tone(self, "bad")
            self.refused.emit(str(error))
        else:
            self.refused.emit("")
            self._turn_to(self.limit.nearest(value))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if steps := _STEPS.get(event.key()):
            self.nudge(steps, fine=bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier))
        elif event.key() == Qt.Key.Key_Escape:
            self.set_value(self.value)
        else:
            super().keyPressEvent(event)

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Only once it has been clicked: scrolling past a level must not change it."""
        if not self.hasFocus():
            event.ignore()
            return
        self._turn += event.angleDelta().y() or event.angleDelta().x()  # some systems turn Shift sideways
        steps = math.trunc(self._turn / _NOTCH)
        self._turn -= steps * _NOTCH
        if steps:
            self.nudge(steps, fine=bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier))

    def focusOutEvent(self, event: QFocusEvent) -> None:
        super().focusOutEvent(event)
        if event.reason() != Qt.FocusReason.PopupFocusReason:
            self.settle()

    def settle(self) -> bool:
        """Show what is set. Typed text is taken only while the output is off. False if any is lost."""
        if self.isModified() and not self.live:
            self._entered()
        elif self.isModified():
            self.refused.emit(f"{self.text()} was not taken: press Enter to set a level")
        lost = self.isModified()
        self.set_value(self.value)
        return not lost

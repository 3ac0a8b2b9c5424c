"""The switches and levels, and what the scope watches."""

from collections.abc import Callable, Mapping
from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QGridLayout,
    QHBoxLayout,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from labsuite.toolkit import format_quantity
from labsuite_gui.bring_up.desk import Desk, Order, Watch
from labsuite_gui.bring_up.dial import Dial
from labsuite_gui.bring_up.outlets import Levels, Outlet
from labsuite_gui.theme import label, set_tone

_CHANNELS = (1, 2, 3, 4)
_PATIENCE = (0.02, 0.2, 2.0, 10.0)
_HINT = "Click a level, then type it and press Enter, or nudge it with ↑ ↓ or the wheel."


class OutletRow(QWidget):
    def __init__(self, outlet: Outlet, levels: Levels, give: Callable[[Order], None]) -> None:
        super().__init__()
        self._outlet, self._give = outlet, give
        self.switch, self.shape, self.problem = QPushButton("Off"), QComboBox(), label(tone="bad")
        self.switch.setCheckable(True)
        self.switch.setFixedWidth(52)
        self.switch.setEnabled(not outlet.unusable)
        self.switch.setAccessibleName(f"{outlet.name} on")
        self.switch.clicked.connect(self._switched)
        self.switch.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # a level being typed keeps the focus
        set_tone(self.switch, "switch")
        self.dials = {name: Dial(limit, limit.nearest(levels[name])) for name, limit in outlet.dials.items()}
        self._titles = {name: label(name.replace("_", " "), "dim", wrap=False) for name in self.dials}
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 6)
        layout.setSpacing(3)
        heading = QHBoxLayout()
        heading.setSpacing(8)
        heading.addWidget(self.switch)
        heading.addWidget(label(outlet.name, "strong"), 1)
        layout.addLayout(heading, 0, 0, 1, 4)
        if outlet.shapes:
            self.shape.addItems(outlet.shapes)
            self.shape.setCurrentText(levels["shape"])
            self.shape.activated.connect(lambda: self._order(None))
            self.shape.installEventFilter(self)
            heading.addWidget(self.shape, 1)
        columns = 2 if outlet.shapes else 1
        for place, (name, dial) in enumerate(self.dials.items()):
            dial.setAccessibleName(f"{outlet.name} {name}")
            dial.turned.connect(lambda: self._order(None))
            dial.refused.connect(lambda text: self._complain(text or outlet.unusable))
            if len(self.dials) == 1:
                heading.addWidget(dial, 1)
            else:
                row, column = divmod(place, columns)
                layout.addWidget(self._titles[name], row + 1, 2 * column)
                layout.addWidget(dial, row + 1, 2 * column + 1, 1, 5 - 2 * columns)
        if outlet.about:
            layout.addWidget(about := label(outlet.about, "dim"), layout.rowCount(), 0, 1, 4)
            about.setAlignment(Qt.AlignmentFlag.AlignRight)
        layout.addWidget(self.problem, layout.rowCount(), 0, 1, 4)
        self._refusal = ""
        self._complain(outlet.unusable)
        self._show_dials()

    @property
    def levels(self) -> dict[str, Any]:
        shape = {"shape": self.shape.currentText()} if self._outlet.shapes else {}
        return {name: dial.value for name, dial in self.dials.items()} | shape

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if scrolled := event.type() == QEvent.Type.Wheel:  # scrolling past must not change the shape
            event.ignore()
        return scrolled

    def show_truth(self, refusal: str) -> None:
        """Once every order is obeyed or refused, the controls show what the instrument does."""
        outlet = self._outlet
        self.switch.setChecked(outlet.is_on)
        self.switch.setText("ON" if outlet.is_on else "Off")
        for dial in self.dials.values():
            dial.live = outlet.is_on
        if refusal != self._refusal:
            self._refusal = refusal
            self._complain(refusal)
        if outlet.is_on and self.levels != outlet.levels:
            for name, dial in self.dials.items():
                dial.set_value(outlet.levels[name])
            self.shape.setCurrentText(outlet.levels.get("shape", ""))
            self._show_dials()

    def _switched(self, on: bool) -> None:
        if not all([dial.settle() for dial in self.dials.values()]) and on:  # noqa: C419 - each must settle
            self.switch.setChecked(False)
            return
        for dial in self.dials.values():
            dial.live = on
        self._order(on)

    def _order(self, on: bool | None) -> None:
        self._refusal = ""
        self._complain(self._outlet.unusable)
        self._show_dials()
        self._give(Order(self._outlet.name, self.levels, on))

    def _show_dials(self) -> None:
        if self._outlet.shapes:
            shape = self.shape.currentText()
            for name, shown in (
                ("low", shape != "dc"),
                ("frequency", shape != "dc"),
                ("width", shape == "pulse"),
            ):
                self.dials[name].setVisible(shown)
                self._titles[name].setVisible(shown)

    def _complain(self, text: str) -> None:
        self.problem.setText(text)
        self.problem.setVisible(bool(text))


class BringUpPanel(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.rows: dict[str, OutletRow] = {}
        self.status, self._scroll, self._scope = (
            label(tone="dim"),
            QScrollArea(widgetResizable=True),
            QWidget(),
        )
        self._scroll.setFrameShape(QScrollArea.Shape.NoFrame)
        self._scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.channel, self.patience = QComboBox(), QComboBox()
        self.also = {number: QCheckBox(str(number)) for number in _CHANNELS}
        for number in _CHANNELS:
            self.channel.addItem(f"channel {number}", number)
        for seconds in _PATIENCE:
            self.patience.addItem(format_quantity(1 / seconds, "Hz"), seconds)
        self.patience.setToolTip(
            "A slower neuron may pass for silent. A lower rate makes nudges wait longer."
        )
        scope = QGridLayout(self._scope)
        scope.setContentsMargins(0, 0, 0, 4)
        scope.setVerticalSpacing(3)
        for row, title in enumerate(("Spikes on", "Also show", "Slowest rate")):
            scope.addWidget(label(title, wrap=False), row, 0)
        scope.addWidget(self.channel, 0, 1, 1, 4)
        for number, box in self.also.items():
            scope.addWidget(box, 1, number)
        scope.addWidget(self.patience, 2, 1, 1, 4)
        self._scope_problem = label(tone="bad")
        scope.addWidget(self._scope_problem, 3, 0, 1, 5)
        self.snapshot_button, self.carry_button = QPushButton("Snapshot"), QPushButton()
        self.snapshot_button.setToolTip("Keep the trace and the readings at these levels (Ctrl+T)")
        self.snapshot_button.setShortcut("Ctrl+T")
        self.carry_button.setToolTip("Put these levels into the procedure's form")
        self.leave_button = QPushButton("Turn off and leave")
        set_tone(self.leave_button, "primary")
        buttons = QHBoxLayout()
        buttons.addWidget(self.snapshot_button)
        buttons.addWidget(self.carry_button, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 2, 4, 6)
        for widget in (self.status, self._scroll, self._scope):
            layout.addWidget(widget, int(widget is self._scroll))
        layout.addLayout(buttons)
        layout.addWidget(self.leave_button)

    @property
    def watch(self) -> Watch:
        channel = self.channel.currentData()
        also = tuple(number for number, box in self.also.items() if box.isChecked() and number != channel)
        return Watch(channel, also, self.patience.currentData())

    def set_watch(self, watch: Watch) -> None:
        self.channel.setCurrentIndex(max(self.channel.findData(watch.channel), 0))
        self.patience.setCurrentIndex(self.patience.findData(watch.patience))

    def build(self, desk: Desk, remembered: Mapping[str, Levels]) -> None:
        layout = QVBoxLayout(page := QWidget())
        layout.setContentsMargins(0, 4, 2, 0)
        layout.setSpacing(2)
        self.rows = {
            name: OutletRow(outlet, {**outlet.levels, **remembered.get(name, {})}, desk.give)
            for name, outlet in desk.outlets.items()
        }
        for row in self.rows.values():
            layout.addWidget(row)
        layout.addStretch()
        self._scroll.setWidget(page)
        self._scope.setVisible(desk.has_scope)
        self.show_truth(desk)

    def show_truth(self, desk: Desk) -> None:
        working = desk.ready and not desk.leaving
        hint = _HINT if self.rows else "This bench has no source with limits to set by hand."
        self.status.setText(hint if working else "Turning off…" if desk.leaving else "Connecting…")
        self._scope_problem.setText(desk.refusals.get("", ""))
        self._scope_problem.setVisible("" in desk.refusals)
        for widget in (self._scroll, self._scope, self.snapshot_button, self.carry_button):
            widget.setEnabled(working)
        for number, box in self.also.items():
            box.setEnabled(number != desk.watch.channel)
        if desk.obeyed == desk.given:
            for name, row in self.rows.items():
                row.show_truth(desk.refusals.get(name, ""))

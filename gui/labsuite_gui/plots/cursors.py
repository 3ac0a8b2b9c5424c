"""A pair of cursors that snap to measured points, and what lies between them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pyqtgraph as pg

from labsuite.toolkit import format_quantity
from labsuite_gui.theme import label


class Sample(NamedTuple):
    #: On the axis, which is a logarithm on a log axis.
    place: float
    x: float
    y: float | None = None


class Cursors:
    def __init__(self, plot: Any, sample_near: Callable[[float], Sample]) -> None:
        self._plot, self._sample_near = plot, sample_near
        self._placed = False
        self.text = label()
        self.text.setMargin(3)
        self.lines: list[Any] = [
            pg.InfiniteLine(movable=True, label=name, labelOpts={"position": 0.85}) for name in "AB"
        ]
        for line in self.lines:
            line.setZValue(20)
            line.sigDragged.connect(self._read)
            line.sigPositionChangeFinished.connect(self._snap)
            plot.addItem(line, ignoreBounds=True)
        self.set_shown(False)

    def set_shown(self, shown: bool) -> None:
        self._placed = False
        for part in (*self.lines, self.text):
            part.setVisible(shown)
        self.refresh()

    def set_colour(self, colour: str) -> None:
        for line in self.lines:
            line.setPen(pg.mkPen(colour, width=1))
            line.setHoverPen(pg.mkPen(colour, width=3))
            line.label.setColor(colour)

    def refresh(self) -> None:
        """After a redraw. Cursors that are both out of sight come back."""
        if self.text.isHidden():
            return
        low, high = self._plot.getViewBox().viewRange()[0]
        apart = self.lines[0].value() != self.lines[1].value()
        if not (self._placed and apart and any(low <= line.value() <= high for line in self.lines)):
            self._placed = True
            for line, share in zip(self.lines, (1 / 3, 2 / 3), strict=True):
                line.setValue(low + share * (high - low))
        if any(line.moving for line in self.lines):
            self._read()
        else:
            self._snap()

    def _snap(self) -> None:
        for line in self.lines:
            line.setValue(self._sample_near(line.value()).place)
        self._read()

    def _read(self) -> None:
        a, b = (self._sample_near(line.value()) for line in self.lines)
        x_unit, y_unit = (self._plot.getAxis(side).unit for side in ("bottom", "left"))
        rise = None if a.y is None or b.y is None else b.y - a.y
        parts = [
            f"{name} {format_quantity(x, x_unit)}" + ("" if y is None else f", {format_quantity(y, y_unit)}")
            for name, x, y in (("A", a.x, a.y), ("B", b.x, b.y), ("Δ", b.x - a.x, rise))
        ]
        if x_unit == "s" and b.x != a.x:
            parts.append(f"1/Δ {format_quantity(1 / abs(b.x - a.x), 'Hz')}")
        self.text.setText("     ".join(part.replace(" ", "\N{NO-BREAK SPACE}") for part in parts))

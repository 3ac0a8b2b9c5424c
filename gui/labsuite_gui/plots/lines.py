"""Draws any number of lines with a few items, so that hundreds of curves cost little more than one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt

from labsuite.toolkit import Array

#: Qt draws wide or smoothed lines a hundred times slower, so only short ones get them.
_FINE_POINTS = 600


class Lines:
    """One item for each colour, kept and reused."""

    def __init__(
        self,
        plot: Any,
        *,
        dashed: bool = False,
        pairs: bool = False,
        symbol: str = "",
        size: int = 7,
        hollow: bool = False,
    ) -> None:
        self._size, self._hollow = size, hollow
        self._plot, self._dashed, self._pairs, self._symbol = plot, dashed, pairs, symbol
        self.items: list[Any] = []

    def draw(self, lines: Sequence[tuple[Array, Array, str]], *, fine: bool = True) -> None:
        """Each line is x, y and a colour."""
        by_colour: dict[str, list[tuple[Array, Array]]] = {}
        for x, y, colour in lines:
            if len(x):
                by_colour.setdefault(colour, []).append((x, y))
        fine = fine and sum(len(x) for x, _, _ in lines) <= _FINE_POINTS
        while len(self.items) < len(by_colour):
            self.items.append(pg.ScatterPlotItem() if self._symbol else pg.PlotCurveItem())
            self._plot.addItem(self.items[-1], ignoreBounds=True)
        for item, (colour, parts) in zip(self.items, by_colour.items(), strict=False):
            x, y = (np.concatenate(values) for values in zip(*parts, strict=True))
            if self._symbol:
                pen, brush = (
                    (pg.mkPen(colour, width=1.3), None) if self._hollow else (None, pg.mkBrush(colour))
                )
                item.setData(x, y, symbol=self._symbol, size=self._size, pen=pen, brush=brush)
            else:
                self._set_line(item, x, y, [len(part) for part, _ in parts], colour, fine)
            item.show()
        for item in self.items[len(by_colour) :]:
            item.clear()
            item.hide()

    def _set_line(self, item: Any, x: Array, y: Array, lengths: list[int], colour: str, fine: bool) -> None:
        connect: Any = "pairs" if self._pairs else "all"
        if len(lengths) > 1 and not self._pairs:
            connect = np.ones(len(x), dtype=bool)
            connect[np.cumsum(lengths) - 1] = False
        style = Qt.PenStyle.DashLine if self._dashed else Qt.PenStyle.SolidLine
        pen = pg.mkPen(colour, width=1.5 if fine else 1, style=style)
        # In a thin path Qt drops steps of less than a pixel, which leaves holes in a flat, noisy trace.
        item.setSegmentedLineMode("off" if fine or self._dashed else "on")
        item.setData(x, y, pen=pen, connect=connect, antialias=fine, skipFiniteCheck=True)

"""What the three plots share: axes in SI units, a cursor read-out, and saving as a picture."""

import math
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QBuffer, QPointF, QRect, Qt, QTimer, Signal
from qtpy.QtGui import QPainter
from qtpy.QtSvg import QSvgGenerator
from qtpy.QtWidgets import QGraphicsTextItem, QHBoxLayout, QSizePolicy, QVBoxLayout, QWidget

from labsuite.frontend import si_prefix
from labsuite.toolkit import format_quantity
from labsuite_gui.theme import LIGHT, Theme, label


class UnitAxis(pg.AxisItem):
    """Each tick carries its own prefix and unit, so that no scale factor can be missed or be wrong."""

    unit = ""

    def logTickValues(self, minVal: float, maxVal: float, size: float, stdTicks: Any) -> Any:
        span = maxVal - minVal
        if span > 12:
            return [(spacing, values) for spacing, values in stdTicks if spacing >= 1]
        if span < 0.7:  # too close for decades: round values, unevenly spaced
            step = 10 ** math.floor(math.log10((10**maxVal - 10**minVal) / 2))
            step *= next(n for n in (1, 2, 5) if n * step * 6 > 10**maxVal - 10**minVal)
            values = np.arange(math.ceil(10**minVal / step), 10**maxVal / step) * step
            return [(None, np.log10(values).tolist())]
        decades = range(math.floor(minVal), math.ceil(maxVal) + 1)
        levels = [[1], [2, 5]] if span < 3.5 else [[1]]
        ticks = [[decade + math.log10(n) for decade in decades for n in level] for level in levels]
        return [(None, [tick for tick in level if minVal <= tick <= maxVal]) for level in ticks]

    def tickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        if self.logMode:
            return [format_quantity(10.0 ** min(value, 300), self.unit, digits=6) for value in values]
        divisor, unit = si_prefix(0.8 * max(map(abs, self.range)), self.unit)
        return [
            f"{round(value / spacing) * spacing / divisor:.12g} {unit * (abs(value) > spacing / 2)}".strip()
            for value in values
        ]


class Canvas(QWidget):
    """Subclasses draw only what is in view, thinned to its pixels, in `redraw`. A double click shows all."""

    #: Where the user clicked, in the axes' coordinates.
    clicked = Signal(float, float)

    def __init__(self) -> None:
        super().__init__()
        self.theme = LIGHT
        self.axes: dict[str, Any] = {side: UnitAxis(side, maxTickLength=4) for side in ("bottom", "left")}
        self.widget: Any = pg.PlotWidget(axisItems=self.axes, enableMenu=False)
        self.item: Any = self.widget.getPlotItem()
        self.view: Any = self.item.getViewBox()
        self.caption = QGraphicsTextItem(self.item)
        self.caption.setPos(6, 0)
        self.readout = label(tone="dim", wrap=False)
        self.readout.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.readout.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.controls = QHBoxLayout()
        #: Whether the view follows the data, until the user zooms.
        self.following = True
        self._titles: tuple[str, str] | None = None
        self._captioned = ("", 0)
        self._later = QTimer(self, singleShot=True, interval=15)
        self._later.timeout.connect(self.redraw)
        for axis in self.axes.values():
            axis.enableAutoSIPrefix(False)
            axis.setStyle(maxTickLevel=1)
        self.axes["left"].setWidth(84)
        self.item.showGrid(True, True, 0.14)
        self.item.hideButtons()
        self.view.disableAutoRange()
        self.view.sigRangeChangedManually.connect(self._zoomed)
        self.view.sigResized.connect(self._redraw_soon)
        scene: Any = self.widget.scene()
        scene.sigMouseMoved.connect(self._moved)
        scene.sigMouseClicked.connect(self._pressed)
        self.widget.setAcceptDrops(False)  # so that a dropped file reaches the window
        self.widget.setToolTip("Scroll to zoom, drag to pan, double-click to show all")
        self.controls.setContentsMargins(6, 3, 6, 3)
        self.controls.setSpacing(6)
        self.controls.addWidget(self.readout, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addLayout(self.controls)
        layout.addWidget(self.widget)

    def redraw(self) -> None:
        raise NotImplementedError

    def describe(self, x: float, y: float) -> str:
        """The read-out for the cursor at this place."""
        x_axis, y_axis = self.axes.values()
        return ", ".join(
            format_quantity(10.0 ** min(value, 300) if axis.logMode else value, axis.unit)
            for axis, value in ((x_axis, x), (y_axis, y))
        )

    def set_theme(self, theme: Theme) -> None:
        self.theme, self._titles = theme, None
        self.widget.setBackground(theme.base)
        for axis in self.axes.values():
            axis.setPen(theme.dim)
            axis.setTextPen(theme.text)
        self.redraw()

    def set_axes(
        self, titles: tuple[str, str], units: tuple[str, str], logs: tuple[bool, bool] = (False, False)
    ) -> None:
        for axis, title, unit, log in zip(self.axes.values(), titles, units, logs, strict=True):
            if titles != self._titles or (axis.unit, axis.logMode) != (unit, log):
                axis.unit, axis.logMode = unit, log
                axis.setLabel(escape(title), color=self.theme.text)
        self._titles = titles

    def set_caption(
        self, title: str, simulated: bool, warning: str = "", legend: Sequence[tuple[str, str]] = ()
    ) -> None:
        """It stands above the data, and is saved with them. `legend` has texts and their colours."""
        theme = self.theme
        parts = [
            (f"<b>{escape(title[:90])}</b>", theme.text),
            ("<b>SIMULATED</b>" * simulated, theme.simulated),
            (escape(warning), theme.warn),
            *((escape(text[:70]).replace(" ", "&nbsp;"), colour) for text, colour in legend),
        ]
        html = " &nbsp; ".join(
            f'<span style="color:{colour}">{part}</span>' for part, colour in parts if part
        )
        width = self.widget.width() - 12
        if (html, width) != self._captioned:
            self._captioned = html, width
            self.caption.setHtml(html)
            self.caption.setTextWidth(width)
            self.item.layout.setContentsMargins(2, self.caption.boundingRect().height() + 4, 24, 2)

    def follow(self, x: tuple[float, float], y: tuple[float, float], x_margin: float = 0.04) -> None:
        """Fit the view to these bounds, unless the user has zoomed."""
        if self.following and all(map(math.isfinite, (*x, *y))):
            self.view.setRange(xRange=_padded(*x, x_margin), yRange=_padded(*y, 0.07), padding=0)

    def show_all(self) -> None:
        self.following = True
        self.redraw()

    @property
    def pixels(self) -> int:
        return max(int(self.view.width()), 100)

    def picture(self, suffix: str) -> bytes:
        """The plot as the content of a `.png` or an `.svg` file."""
        buffer = QBuffer()
        buffer.open(QBuffer.OpenModeFlag.WriteOnly)
        if suffix == ".svg":
            generator = QSvgGenerator()
            generator.setOutputDevice(buffer)
            generator.setSize(self.widget.size())
            generator.setViewBox(QRect(0, 0, self.widget.width(), self.widget.height()))
            generator.setResolution(self.widget.logicalDpiX())
            with QPainter(generator) as painter:
                self.widget.render(painter)
        else:
            from pyqtgraph.exporters import ImageExporter

            exporter: Any = ImageExporter(self.item)
            exporter.parameters()["width"] = 2 * self.widget.width()
            exporter.export(toBytes=True).save(buffer, "PNG")
        return bytes(buffer.data().data())

    def _zoomed(self) -> None:
        self.following = False
        self._redraw_soon()

    def _redraw_soon(self) -> None:
        if not self._later.isActive():
            self._later.start()

    def _moved(self, position: QPointF) -> None:
        if self.view.sceneBoundingRect().contains(position):
            point = self.view.mapSceneToView(position)
            self.readout.setText(self.describe(point.x(), point.y()))

    def _pressed(self, event: Any) -> None:
        if event.double():
            self.show_all()
        elif self.view.sceneBoundingRect().contains(event.scenePos()):
            point = self.view.mapSceneToView(event.scenePos())
            self.clicked.emit(point.x(), point.y())


def _padded(low: float, high: float, margin: float) -> tuple[float, float]:
    room = (high - low) * margin if high > low else abs(low) * 0.1 or 1.0
    return low - room, high + room

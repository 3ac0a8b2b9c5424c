"""What every plot shares: axes in SI units, a caption, zooming, cursors and a read-out at the pointer."""

import math
from collections.abc import Sequence
from html import escape
from typing import Any

import pyqtgraph as pg
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt, QTimer, Signal
from qtpy.QtWidgets import QGraphicsTextItem, QVBoxLayout, QWidget

from labsuite.toolkit import format_quantity
from labsuite_gui.plots.cursors import Cursors, Sample
from labsuite_gui.plots.unit_axis import UnitAxis
from labsuite_gui.theme import LIGHT, Theme, label


class Canvas(QWidget):
    """Subclasses draw only what is in view, thinned to its pixels, in `redraw`. A double click shows all."""

    #: Where the user clicked, in the axes' coordinates.
    clicked = Signal(float, float)

    def __init__(self, controls: QWidget | None = None) -> None:
        super().__init__()
        self.theme = LIGHT
        self.axes: dict[str, Any] = {side: UnitAxis(side, maxTickLength=4) for side in ("bottom", "left")}
        self.widget: Any = pg.PlotWidget(axisItems=self.axes, enableMenu=False)
        self.item: Any = self.widget.getPlotItem()
        self.view: Any = self.item.getViewBox()
        self.caption = QGraphicsTextItem(self.item)
        self.caption.setPos(6, 0)
        self.readout = label(tone="readout", wrap=False)
        self.readout.setParent(self.widget)
        self.readout.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.readout.hide()
        self.cursors = Cursors(self.item, self.sample_near)
        #: Whether the view follows the data, until the user zooms.
        self.following = True
        self._titles: tuple[str, str] | None = None
        self._captioned = ("", 0)
        self._later = QTimer(self, singleShot=True, interval=15)
        self._later.timeout.connect(self.redraw)
        for axis in self.axes.values():
            axis.enableAutoSIPrefix(False)
            axis.setStyle(maxTickLevel=1)
        self.axes["bottom"].setStyle(hideOverlappingLabels=False)  # the margins have room for them
        self.axes["left"].setWidth(78)
        self.item.showGrid(True, True, 0.14)
        self.item.hideButtons()
        self.view.disableAutoRange()
        self.view.sigRangeChangedManually.connect(self._zoomed)
        self.view.sigResized.connect(self._redraw_soon)
        scene: Any = self.widget.scene()
        scene.sigMouseMoved.connect(self._moved)
        scene.sigMouseClicked.connect(self._pressed)
        self.widget.setAcceptDrops(False)  # so that a dropped file reaches the window
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        for part in filter(None, (controls, self.widget, self.cursors.text)):
            layout.addWidget(part, int(part is self.widget))

    def redraw(self) -> None:
        raise NotImplementedError

    def describe(self, x: float, y: float) -> str:
        """The read-out for the pointer at this place."""
        x_axis, y_axis = self.axes.values()
        return ", ".join(
            format_quantity(10.0 ** min(value, 300) if axis.logMode else value, axis.unit)
            for axis, value in ((x_axis, x), (y_axis, y))
        )

    def sample_near(self, place: float) -> Sample:
        """What a cursor at this place on the horizontal axis snaps to."""
        return Sample(place, 10.0 ** min(place, 300) if self.axes["bottom"].logMode else place)

    def set_theme(self, theme: Theme) -> None:
        self.theme, self._titles = theme, None
        self.widget.setBackground(theme.base)
        self.cursors.set_colour(theme.text)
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
                axis.showLabel(bool(title))
        self._titles = titles

    def set_caption(
        self, title: str, simulated: bool, warning: str = "", legend: Sequence[tuple[str, str]] = ()
    ) -> None:
        """It stands above the data, and is saved with them. `legend` has texts and their colours."""
        theme = self.theme
        parts = [
            (f"<b>{escape(title[:120])}</b>", theme.text),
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

    def holds_data(self, any_: bool) -> bool:
        """Without data, the axes show no numbers, which would be those of the run before."""
        for axis in self.axes.values():
            if axis.blank == any_:
                axis.blank, axis.picture = not any_, None
                axis.update()
        return any_

    def show_all(self) -> None:
        self.following = True
        self.redraw()

    @property
    def pixels(self) -> int:
        return max(int(self.view.width()), 100)

    def leaveEvent(self, event: QEvent) -> None:
        self.readout.hide()

    def _zoomed(self) -> None:
        self.following = False
        self._redraw_soon()

    def _redraw_soon(self) -> None:
        if not self._later.isActive():
            self._later.start()

    def _moved(self, position: QPointF) -> None:
        readout = self.readout
        readout.setVisible(inside := self.view.sceneBoundingRect().contains(position))
        if inside:
            point = self.view.mapSceneToView(position)
            readout.setText(self.describe(point.x(), point.y()))
            readout.adjustSize()
            place = self.widget.mapFromScene(position) + QPoint(14, 14)
            readout.move(max(min(place.x(), self.widget.width() - readout.width()), 0), place.y())

    def _pressed(self, event: Any) -> None:
        if event.double():
            self.show_all()
        elif self.view.sceneBoundingRect().contains(event.scenePos()):
            point = self.view.mapSceneToView(event.scenePos())
            self.clicked.emit(point.x(), point.y())


def _padded(low: float, high: float, margin: float) -> tuple[float, float]:
    room = (high - low) * margin if high > low else abs(low) * 0.1 or 1.0
    return low - room, high + room

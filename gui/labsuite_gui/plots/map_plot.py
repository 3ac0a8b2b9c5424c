"""A heat map: one column as a colour over two others."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QRectF, Signal

from labsuite.frontend import Map, MapGrid, edges, is_numeric, title_of
from labsuite.toolkit import Array, format_quantity
from labsuite_gui.doubts import causes, doubts_in
from labsuite_gui.live import Shown
from labsuite_gui.plots.canvas import Canvas
from labsuite_gui.plots.lines import Lines
from labsuite_gui.plots.unit_axis import UnitAxis
from labsuite_gui.theme import Theme

_MOST_MARKS = 1500
_SHADES = 255


class MapPlot(Canvas):
    #: The run, and the row of the cell that the user clicked.
    point_chosen = Signal(object, int)

    def __init__(self) -> None:
        super().__init__()
        self.grid: MapGrid | None = None
        self.limits = (0.0, 1.0)
        self._run: Shown | None = None
        self._name = ""
        self.image: Any = pg.ImageItem(axisOrder="row-major")
        self.item.addItem(self.image, ignoreBounds=True)
        self.item.showGrid(False, False)
        self.doubted = Lines(self.item, symbol="t1", size=12, hollow=True)
        colours = pg.colormap.get("viridis").getLookupTable(nPts=_SHADES, alpha=True)
        self._colours = np.vstack([colours, np.zeros((1, 4), np.uint8)])  # the last is for no reading
        self._key: Any = pg.ImageItem(colours[:, None], axisOrder="row-major")
        self._key_view: Any = pg.ViewBox(enableMouse=False, enableMenu=False)
        self._key_view.addItem(self._key)
        self._key_view.setFixedWidth(12)
        key_axis: Any = UnitAxis("right", linkView=self._key_view, maxTickLength=4)
        key_axis.setStyle(maxTickLevel=1)
        self._key_axis: Any = key_axis
        self._key_axis.setWidth(58)
        self.item.layout.setColumnFixedWidth(3, 8)
        self.item.layout.addItem(self._key_view, 2, 4)
        self.item.layout.addItem(self._key_axis, 2, 5)
        self.clicked.connect(self._choose_cell)

    def show_map(self, run: Shown | None, view: Map | None, name: str) -> None:
        """A map cannot be overlaid, so `name` says which run it is."""
        if run is not self._run or not self.grid or view != self.grid.view:
            self.grid = MapGrid(view) if run and view else None
        self._run, self._name = run, name
        if run and self.grid:
            self.grid.update(run.table(self.grid.view)[0])
            self.redraw()

    def set_theme(self, theme: Theme) -> None:
        self._key_axis.setPen(theme.dim)
        self._key_axis.setTextPen(theme.text)
        super().set_theme(theme)

    def redraw(self) -> None:
        if not ((grid := self.grid) and (run := self._run)):
            return
        view = grid.view
        points, units = run.table(view)
        titles = title_of(view.x or "index"), title_of(view.y or "row")
        self.set_axes(
            titles, (units.get(view.x or "", ""), units.get(view.y or "", "")), (view.log_x, view.log_y)
        )
        doubts = doubts_in(run, view)
        notes = [
            causes(doubts) and f"△ doubted: {causes(doubts)}",
            "each cell shows its nearest point" * grid.resampled,
        ]
        title = "; ".join(filter(None, (view.title or title_of(view.z), self._name)))
        self.set_caption(title, run.simulated, "; ".join(filter(None, notes)))
        rows = [row for doubt in doubts for row in doubt.rows if row < len(points[view.z])][:_MOST_MARKS]
        placed = view.x and view.y and is_numeric(points, view.x) and is_numeric(points, view.y)
        marks = [
            _on_axis(points[n or ""][rows], log)
            for n, log in ((view.x, view.log_x), (view.y, view.log_y))
            if placed
        ]
        self.doubted.draw([(marks[0], marks[1], "#ff5a36")] if marks else [])
        self.image.setVisible(grid.z.size > 0)
        if self.holds_data(grid.z.size > 0):
            x, y = self._edges(grid)
            if self.following:
                self.view.setRange(xRange=x[[0, -1]], yRange=y[[0, -1]], padding=0)
            self._paint(grid.z, x, y, units[view.z])

    def _edges(self, grid: MapGrid) -> tuple[Array, Array]:
        log_x, log_y = grid.view.log_x, grid.view.log_y
        return _on_axis(edges(grid.x, log_x), log_x), _on_axis(edges(grid.y, log_y), log_y)

    def _paint(self, z: Array, x: Array, y: Array, unit: str) -> None:
        """Pixel by pixel, since cells may be uneven. Of several in a pixel, the most extreme shows."""
        (left, right), (bottom, top) = (
            np.clip(span, *ends[[0, -1]]) for span, ends in zip(self.view.viewRange(), (x, y), strict=True)
        )
        lows = highs = z
        for axis, (ends, low, high, pixels) in enumerate(
            ((y, bottom, top, max(int(self.view.height()), 50)), (x, left, right, self.pixels))
        ):
            cells = np.searchsorted(ends[1:-1], np.linspace(low, high, pixels + 1), "right")
            lows, highs = _pooled(np.fmin, lows, cells, axis), _pooled(np.fmax, highs, cells, axis)
        low, high = float(np.fmin.reduce(lows, None)), float(np.fmax.reduce(highs, None))
        self.image.setVisible(known := bool(low <= high and left < right and bottom < top))
        if not known:
            return
        room = 0 if high > low else abs(low) / 10 or 1.0
        self.limits = low, high = low - room, high + room
        usual = np.nanmedian(highs[::8, ::8]) if np.isfinite(highs[::8, ::8]).any() else low
        values = np.where(highs - usual >= usual - lows, highs, lows)
        shades = np.nan_to_num((values - low) * ((_SHADES - 1) / (high - low)) + 0.5, copy=False, nan=_SHADES)
        self.image.setImage(shades.astype(np.uint8), lut=self._colours, levels=None, autoLevels=False)
        self.image.setRect(QRectF(left, bottom, right - left, top - bottom))
        self._key_axis.unit = unit
        self._key.setRect(QRectF(0, low, 1, high - low))
        self._key_view.setRange(xRange=(0, 1), yRange=self.limits, padding=0)

    def _cell(self, grid: MapGrid, x: float, y: float) -> tuple[int, int]:
        columns, lines = self._edges(grid)
        return int(np.searchsorted(columns[1:-1], x)), int(np.searchsorted(lines[1:-1], y))

    def describe(self, x: float, y: float) -> str:
        if not ((grid := self.grid) and grid.z.size):
            return super().describe(x, y)
        column, line = self._cell(grid, x, y)
        x_text = format_quantity(float(grid.x[column]), self.axes["bottom"].unit)
        y_text = format_quantity(float(grid.y[line]), self.axes["left"].unit)
        return f"{x_text}, {y_text}: {format_quantity(float(grid.z[line, column]), self._key_axis.unit)}"

    def _choose_cell(self, x: float, y: float) -> None:
        if (grid := self.grid) and (run := self._run) and grid.z.size:
            view, (column, line) = grid.view, self._cell(grid, x, y)
            points = run.table(view)[0]
            away = np.abs((points[view.y] if view.y else np.arange(len(points[view.z]))) - grid.y[line])
            rows = np.flatnonzero(away == np.nanmin(away))
            if view.x and is_numeric(points, view.x):
                rows = rows[np.argsort(np.abs(points[view.x][rows] - grid.x[column]))]
            self.point_chosen.emit(run, int(points["first_row"][rows[0]] if view.summary else rows[0]))


def _on_axis(values: Array, log: bool) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log10(values) if log else values


def _pooled(extreme: np.ufunc, z: Array, cells: Any, axis: int) -> Array:
    """`cells` has the cell at each pixel's edge. It is several times faster than `reduceat`."""
    first, last = cells[:-1], np.maximum(cells[1:] - 1, cells[:-1])
    last[-1] = cells[-1]
    pooled: Array = z.take(first, axis)
    for step in range(1, int((last - first).max()) + 1):
        extreme(pooled, z.take(np.minimum(first + step, last), axis), out=pooled)
    return pooled

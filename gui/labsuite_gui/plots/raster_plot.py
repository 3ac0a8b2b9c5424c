"""Address events against time."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QRectF
from qtpy.QtGui import QColor

from labsuite import Events, Raster
from labsuite.frontend import Channel
from labsuite.toolkit import format_quantity
from labsuite_gui.live import Shown
from labsuite_gui.plots.canvas import Canvas
from labsuite_gui.plots.lines import Lines

#: Beyond this many, events are painted as the pixels that hold any.
_MOST_TICKS = 4000


class RasterPlot(Canvas):
    def __init__(self) -> None:
        super().__init__()
        self.events = Events(np.empty(0), np.empty(0, np.uint32))
        self._about = (0, False, "")
        self._bands: tuple[tuple[int, int, str], ...] = ()
        #: The times of the waveforms under it, where the two are to line up.
        self.span: tuple[float, float] | None = None
        self.ticks = Lines(self.item, pairs=True)
        self.image: Any = pg.ImageItem(axisOrder="row-major")
        self.item.addItem(self.image, ignoreBounds=True)

    def show_events(self, events: Events, run: Shown, name: str) -> None:
        self.events, self._about = events, (run.event_count, run.simulated, name)
        self._bands = next((view.bands for view in run.plots if isinstance(view, Raster)), ())
        self.redraw()

    def show_list(self, name: str, channels: Sequence[Channel], simulated: bool) -> None:
        """A saved list of events. Its channels keep their addresses where their names end in one."""
        numbers = [int(found[0]) for each in channels if (found := re.search(r"\d{1,9}$", each.name))]
        addresses = numbers if len(set(numbers)) == len(channels) else list(range(len(channels)))
        times = [channel.times for channel in channels]
        self.events = Events(
            np.concatenate(times), np.repeat(addresses, list(map(len, times))).astype(np.uint32)
        )
        self._about = len(self.events.times), simulated, name
        self._bands = tuple(
            (each, each, channel.name) for each, channel in zip(addresses, channels, strict=True)
        )
        self.redraw()

    def describe(self, x: float, y: float) -> str:
        band = "".join(f" ({name})" for first, last, name in self._bands if first <= round(y) <= last)
        return f"{format_quantity(x, 's')}, address {round(y)}{band}"

    def redraw(self) -> None:
        times, addresses = self.events.times, self.events.addresses
        total, simulated, name = self._about
        lost = sum(self.events.lost.values())
        shown = f"{name}; " * bool(name) + f"the last {len(times):,} of " * (len(times) < total)
        self.set_caption(f"{shown}{total:,} events", simulated, f"{lost:,} lost" * bool(lost))
        self.set_axes(("Time", "Address"), ("s", ""))
        if self.holds_data(len(times) > 0):
            lines = float(addresses.min()) - 0.5, float(addresses.max()) + 0.5
            self.follow(self.span or (times.min(), times.max()), lines, 0 if self.span else 0.01)
        self.cursors.refresh()
        (left, right), (bottom, top) = self.view.viewRange()
        if not self.following:
            inside = (times >= left) & (times < right) & (addresses >= bottom) & (addresses < top)
            times, addresses = times[inside], addresses[inside]
        colour, many = self.theme.curves[0], len(times) > _MOST_TICKS
        self.image.setVisible(many)
        if not many:
            half = max(0.4, (top - bottom) / max(self.view.height(), 1))
            ends = np.column_stack([addresses - half, addresses + half]).ravel()
            self.ticks.draw([(np.repeat(times, 2), ends, colour)], fine=False)
            return
        self.ticks.draw([])
        bottom, top = np.ceil(bottom) - 0.5, np.floor(top) + 0.5  # whole addresses, so that rows line up
        width, height = self.pixels, int(min(top - bottom, max(self.view.height(), 1)))
        columns = ((times - left) * (width / (right - left))).astype(np.int32)
        rows = ((addresses - bottom) * (height / (top - bottom))).astype(np.int32)
        pixels = np.zeros((height, width), np.uint32)
        np.put(pixels, rows * width + columns, QColor(colour).rgba(), mode="clip")
        self.image.setImage(
            pixels.view(np.uint8).reshape(height, width, 4)[..., [2, 1, 0, 3]], levels=None, autoLevels=False
        )
        self.image.setRect(QRectF(left, bottom, right - left, top - bottom))

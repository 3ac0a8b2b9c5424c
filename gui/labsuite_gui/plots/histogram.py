"""The spread of one figure over a campaign's chips."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg

from labsuite import Run
from labsuite.frontend import Limit
from labsuite.toolkit import format_quantity
from labsuite_gui.outcome import counted
from labsuite_gui.plots.canvas import Canvas
from labsuite_gui.plots.lines import Lines


class Histogram(Canvas):
    def __init__(self) -> None:
        super().__init__()
        self.figure = ""
        self.runs: list[Run] = []
        self.counts, self.edges = np.zeros(0), np.zeros(0)
        self._values = np.zeros(0)
        self._bars: list[Any] = [pg.BarGraphItem(x=[], height=[], width=1) for _ in ("all", "doubted")]
        for bars in self._bars:
            self.item.addItem(bars, ignoreBounds=True)
        self._limits = Lines(self.item, dashed=True, pairs=True)
        self.axes["left"].setWidth(48)

    def show_spread(self, runs: Sequence[Run], figure: str) -> None:
        self.figure = figure
        self.runs = [run for run in runs if figure in run.summary and run.summary[figure].value is not None]
        self._values = np.array([run.summary[figure].value for run in self.runs], dtype=float)
        self.show_all()

    def describe(self, x: float, y: float) -> str:
        near = np.digitize(self._values, self.edges[1:-1]) == np.digitize(x, self.edges[1:-1])
        chips = [run.chip or "" for run, inside in zip(self.runs, near, strict=True) if inside]
        return ": ".join(filter(None, (format_quantity(x, self.axes["bottom"].unit), ", ".join(chips)[:60])))

    def redraw(self) -> None:
        results, values = [run.summary[self.figure] for run in self.runs], self._values
        low, high = (values.min(), values.max()) if results else (0.0, 1.0)
        room = 0 if high - low > 1e-9 * abs(high) else 0.01 * abs(high) or 0.5
        bins = 1 if room else min(max(math.ceil(1.5 * math.sqrt(len(values))), 3), 40)
        self.counts, self.edges = np.histogram(values, bins, (low - room, high + room))
        doubted, _ = np.histogram(values[[bool(each.doubts) for each in results]], self.edges)
        theme, top = self.theme, max(self.counts.max(), 1)
        for bars, heights, colour in zip(
            self._bars, (self.counts, doubted), (theme.curves[0], theme.warn), strict=True
        ):
            bars.setOpts(
                x=None,
                width=None,
                x0=self.edges[:-1],
                x1=self.edges[1:],
                height=heights,
                brush=colour,
                pen=theme.base,
            )
        limit = (results and results[0].limit) or Limit()
        # A limit far from every chip would squeeze them into one line.
        reach = 3 * (self.edges[-1] - self.edges[0])
        ends = [end for end in (limit.low, limit.high) if low - reach <= end <= high + reach]
        self._limits.draw([(np.repeat(ends, 2), np.tile([0.0, 1.05 * top], len(ends)), theme.bad)])
        self.set_axes((self.figure, "Chips"), (results[0].unit if results else "", ""))
        self.axes["left"].setTickSpacing(levels=[(math.ceil(top / 5), 0)])
        legend = [(f"╌ {limit}", theme.bad)] * bool(str(limit)) + [("■ doubted", theme.warn)] * bool(
            doubted.any()
        )
        self.set_caption(
            f"Spread over {counted(len(values), 'chip')}", any(r.simulated for r in self.runs), "", legend
        )
        self.follow((min([self.edges[0], *ends]), max([self.edges[-1], *ends])), (0.06 * top, top), 0.1)

"""Columns against columns, for one run or many overlaid."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from qtpy.QtCore import Signal

from labsuite import Plot
from labsuite.frontend import Curve, curves, envelope_indices, hidden_note, legend_title, title_of
from labsuite.toolkit import Array, format_quantity
from labsuite_gui.doubts import causes, doubts_in, falls_on
from labsuite_gui.live import LiveRun, Shown
from labsuite_gui.outcome import counted
from labsuite_gui.plots.canvas import Canvas
from labsuite_gui.plots.cursors import Sample
from labsuite_gui.plots.lines import Lines

_MARKED_POINTS = 1500
_REACH_IN_PIXELS = 14
_LEGEND_ENTRIES = 8
#: A larger family of curves is shaded from first to last, in at most this many shades.
_SHADES = 24


class _Drawn(NamedTuple):
    run: Shown
    #: Thinned to the points that are drawn; its label also names the run.
    curve: Curve
    #: In the axes' coordinates, which are logarithms on a log axis.
    x: Array
    y: Array


class CurvePlot(Canvas):
    #: The run and the row of the point that the user clicked.
    point_chosen = Signal(object, int)

    def __init__(self) -> None:
        super().__init__()
        self.plot = Plot("", "")
        #: With their names.
        self.runs: Mapping[Shown, str] = {}
        self.drawn: list[_Drawn] = []
        self._focus: Shown | None = None
        self._row = -1
        self.bars, self.lines = Lines(self.item, pairs=True), Lines(self.item)
        self.fits, self.marks = Lines(self.item, dashed=True), Lines(self.item, symbol="o")
        self.published = Lines(self.item, symbol="s", size=10, hollow=True)
        self.doubted = Lines(self.item, symbol="t1", size=17, hollow=True)
        self._highlight = Lines(self.item, symbol="d", size=15)
        self.clicked.connect(self._choose_point)

    def show_curves(self, runs: Mapping[Shown, str], focus: Shown | None, plot: Plot | None) -> None:
        self._row = self._row if focus is self._focus else -1
        self.runs, self._focus, self.plot = runs, focus, plot or Plot("", "")
        self.redraw()

    @property
    def _span(self) -> float:
        """How many seconds a strip chart shows; 0 for any other plot."""
        return self._focus.span if isinstance(self._focus, LiveRun) and self.plot.x == "time" else 0.0

    def redraw(self) -> None:
        plot, theme = self.plot, self.theme
        tables = {run: run.table(plot) for run in self.runs}
        of_each = {run: (units.get(plot.x), units.get(plot.y)) for run, (_, units) in tables.items()}
        units = of_each.get(self._focus, (None, None)) if self._focus else (None, None)
        # A column of the same name in another unit would be drawn wrong on these axes.
        runs = [run for run in self.runs if of_each[run] == units]
        found = [(run, curve) for run in runs for curve in curves(*tables[run], plot)]
        self.drawn = [self._thinned(run, curve, len(found)) for run, curve in found if len(curve.x)]
        colours = self._colours([each.curve.label for each in self.drawn])
        lines = [(each.x, each.y, colours[each.curve.label]) for each in self.drawn]
        few = not self._span and sum(len(each.x) for each in self.drawn) <= _MARKED_POINTS
        fits = [
            fit
            for run in runs[:1]
            for fit in run.fits
            if (fit.x, fit.y) == (plot.x, plot.y) and len(found) == 1
        ]
        self.lines.draw([] if fits and few else lines)
        self.marks.draw(lines if few else [line for line in lines if len(line[0]) == 1])
        self.bars.draw([(*_error_bars(each, plot), colours[each.curve.label]) for each in self.drawn if few])
        self.fits.draw([(*_visible(fit.x_values, fit.y_values, plot), theme.text) for fit in fits])
        pairs = np.array(plot.published, dtype=float).reshape(-1, 2)
        paper = _visible(pairs[:, 0], pairs[:, 1], plot)
        self.published.draw([(*paper, theme.dim)])
        self.doubted.draw(
            [
                (each.x[mask], each.y[mask], theme.warn)
                for each in self.drawn
                if (mask := self._doubted(each)).any()
            ]
        )
        self.mark_row(self._focus, self._row)
        legend = [(f"● {name}", colour) for name, colour in colours.items() if name]
        if len(legend) > _LEGEND_ENTRIES:
            legend = [legend[0], ("…", theme.text), legend[-1]]
        legend = [(f"{legend_title(plot)}:", theme.dim)] * bool(legend and legend_title(plot)) + legend
        legend += [
            (f"╌ {text}".replace("/", "/\N{WORD JOINER}"), theme.text)
            for text in dict.fromkeys(fit.label for fit in fits)
        ][:3]
        legend += [("□ published", theme.dim)] * bool(plot.published)
        shown = plot.y if plot.summary else title_of(plot.y)  # a figure keeps its one name
        self.set_axes(
            (title_of(plot.x), "" if plot.also else shown),
            (units[0] or "", units[1] or ""),
            (plot.log_x, plot.log_y),
        )
        others = len(self.runs) - len(runs)
        doubts = causes([doubt for run in runs for doubt in doubts_in(run, plot)])
        warnings = [
            doubts and f"△ doubted: {doubts}",
            hidden_note(sum(curve.hidden for _, curve in found)),
            f"{counted(others, 'run')} without these columns" * bool(others),
        ]
        title = (plot.title or shown) + f", {len(runs)} runs" * (len(runs) > 1)
        self.set_caption(title, any(run.simulated for run in runs), "; ".join(filter(None, warnings)), legend)
        if self.holds_data(bool(lines)):
            x, y = (np.concatenate([paper[axis], *(line[axis] for line in lines)]) for axis in (0, 1))
            self.follow((x.min(), x.max()), (y.min(), y.max()))
        self.cursors.refresh()

    def _colours(self, labels: list[str]) -> dict[str, str]:
        names, palette = list(dict.fromkeys(labels)), self.theme.curves
        if len(names) <= len(palette):
            return dict(zip(names, palette, strict=False))
        shades = [
            colour.name()
            for colour in pg.colormap.get("viridis").map(np.linspace(0.2, 0.85, _SHADES), "qcolor")
        ]
        return {
            name: shades[round(index * (_SHADES - 1) / (len(names) - 1))] for index, name in enumerate(names)
        }

    def _doubted(self, drawn: _Drawn) -> NDArray[np.bool_]:
        mask = np.zeros(len(drawn.x), bool)
        for doubt in doubts_in(drawn.run, self.plot):
            mask |= np.isin(drawn.curve.rows, doubt.rows) if doubt.rows else len(mask) <= _MARKED_POINTS
        return mask

    def _thinned(self, run: Shown, curve: Curve, count: int) -> _Drawn:
        kept, plot = np.arange(0), self.plot
        bins = max(self.pixels // max(count // 4, 1), 50)
        if not self.following:
            low, high = (10.0 ** min(end, 300) if plot.log_x else end for end in self.view.viewRange()[0])
            # The neighbours of the points in view too, so that lines run on to the edge.
            left, right = curve.x < low, curve.x > high
            crosses = ~((left[:-1] & left[1:]) | (right[:-1] & right[1:]))
            kept = np.flatnonzero(np.append(crosses, False) | np.append(False, crosses))
        elif self._span:
            kept = np.arange(np.searchsorted(curve.x, run.points["time"][-1] - self._span), len(curve.x))
        if len(kept):
            kept = kept[
                np.union1d(envelope_indices(curve.y[kept], bins), envelope_indices(curve.x[kept], bins // 8))
            ]
        else:
            kept = np.union1d(envelope_indices(curve.y, bins), envelope_indices(curve.x, bins // 8))
        x, y, error = curve.x[kept], curve.y[kept], None if curve.error is None else curve.error[kept]
        label = ", ".join(filter(None, (self.runs[run], curve.label)))
        thinned = curve._replace(label=label, x=x, y=y, error=error, rows=curve.rows[kept])
        return _Drawn(run, thinned, *_visible(x, y, plot))

    def _nearest(self, x: float, y: float) -> tuple[_Drawn, int] | None:
        width, height = self.view.viewPixelSize()
        best, reach = None, float(_REACH_IN_PIXELS)
        for each in self.drawn:
            distances = np.hypot((each.x - x) / width, (each.y - y) / height)
            if distances[index := int(distances.argmin())] < reach:
                best, reach = (each, index), distances[index]
        return best

    def sample_near(self, place: float) -> Sample:
        """On the curve of the chosen point, or else the last of the run in focus."""
        own = [each for each in self.drawn if each.run is self._focus]
        if not (
            each := next((each for each in own if self._row in each.curve.rows), own[-1] if own else None)
        ):
            return super().sample_near(place)
        index = np.abs(each.x - place).argmin()
        return Sample(float(each.x[index]), float(each.curve.x[index]), float(each.curve.y[index]))

    def describe(self, x: float, y: float) -> str:
        if not (near := self._nearest(x, y)):
            return super().describe(x, y)
        (run, curve, _, _), index = near
        error = None if curve.error is None else float(curve.error[index])
        x_text = format_quantity(curve.x[index], self.axes["bottom"].unit)
        y_text = format_quantity(curve.y[index], self.axes["left"].unit, error)
        doubts = [each for each in doubts_in(run, self.plot) if falls_on(each, curve.rows[index])]
        return ": ".join(filter(None, (curve.label, f"{x_text}, {y_text}"))) + f" ⚠ {causes(doubts)}" * bool(
            doubts
        )

    def _choose_point(self, x: float, y: float) -> None:
        run, row = self._focus, -1  # a click beside the points goes back to the latest waveform
        if near := self._nearest(x, y):
            run, row = near[0].run, int(near[0].curve.rows[near[1]])
            row = int(run.sweep["first_row"][row]) if self.plot.summary else row
        self.point_chosen.emit(run, row)

    def mark_row(self, run: Shown | None, row: int) -> None:
        self._row = row = -1 if self.plot.summary else row
        masks = ((each, each.curve.rows == row) for each in self.drawn if each.run is run and row >= 0)
        self._highlight.draw([(each.x[mask], each.y[mask], self.theme.bad) for each, mask in masks])
        for item in self._highlight.items:
            item.setZValue(10)


def _visible(x: Array, y: Array, plot: Plot) -> tuple[Array, Array]:
    with np.errstate(divide="ignore", invalid="ignore"):
        x, y = np.log10(x) if plot.log_x else x, np.log10(y) if plot.log_y else y
    shown = np.isfinite(x) & np.isfinite(y)
    return x[shown], y[shown]


def _error_bars(drawn: _Drawn, plot: Plot) -> tuple[Array, Array]:
    curve = drawn.curve
    error = np.zeros(len(curve.y)) if curve.error is None else np.nan_to_num(curve.error, posinf=0)
    known = error > 0
    y, error = curve.y[known], error[known]
    # On a log axis, a bar that reaches zero runs off the bottom.
    ends = np.column_stack([np.maximum(y - error, y * 1e-6) if plot.log_y else y - error, y + error]).ravel()
    return np.repeat(drawn.x[known], 2), np.log10(ends) if plot.log_y else ends

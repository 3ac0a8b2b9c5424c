"""Columns against columns, for one run or many overlaid."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QCheckBox, QComboBox

from labsuite import Plot, Run
from labsuite.frontend import Curve, curves, envelope_indices, hidden_note, is_numeric, title_of
from labsuite.toolkit import Array, format_quantity
from labsuite_gui.live import LiveRun
from labsuite_gui.plots.canvas import Canvas
from labsuite_gui.plots.lines import Lines
from labsuite_gui.theme import label

Shown = Run | LiveRun
_MARKED_POINTS = 1500
_REACH_IN_PIXELS = 14
_LEGEND_ENTRIES = 8


class _Drawn(NamedTuple):
    run: Shown
    #: Thinned to the points that are drawn.
    curve: Curve
    #: In the axes' coordinates, which are logarithms on a log axis.
    x: Array
    y: Array


class CurvePlot(Canvas):
    #: The run and the row of the point that the user clicked.
    point_chosen = Signal(object, int)

    def __init__(self) -> None:
        super().__init__()
        self.runs: Sequence[Shown] = ()
        self.plot: Plot | None = None
        self.drawn: list[_Drawn] = []
        self._declared: list[Plot] = []
        self._columns: list[str] = []
        self._chosen: tuple[Shown, int] | None = None
        self.bars, self.lines = Lines(self.item, pairs=True), Lines(self.item)
        self.fits, self.marks = Lines(self.item, dashed=True), Lines(self.item, symbol="o")
        self._highlight = Lines(self.item, symbol="d")
        self.y_column, self.x_column = QComboBox(), QComboBox()
        self.log_y, self.log_x = QCheckBox("log"), QCheckBox("log")
        for place, widget in enumerate(
            (self.y_column, self.log_y, label("against", "dim"), self.x_column, self.log_x)
        ):
            self.controls.insertWidget(place, widget)
        for box, axis in ((self.y_column, "vertical"), (self.x_column, "horizontal")):
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            box.setMinimumContentsLength(12)
            box.setToolTip(f"The column on the {axis} axis")
        self.y_column.activated.connect(self._y_chosen)
        for signal in (self.x_column.activated, self.log_x.clicked, self.log_y.clicked):
            signal.connect(self._controls_changed)
        self.clicked.connect(self._choose_point)

    def show_runs(self, runs: Sequence[Shown]) -> None:
        """The last run decides the columns on offer. The user's choice lasts while those stay the same."""
        self.runs = runs
        declared = [view for view in runs[-1].plots if isinstance(view, Plot)] if runs else []
        points = runs[-1].points if runs else {}
        columns = [name for name in points if is_numeric(points, name) and not name.endswith("_uncertainty")]
        if (declared, columns) != (self._declared, self._columns):
            keep = self.plot and declared == self._declared and {self.plot.x, self.plot.y} <= set(columns)
            self._declared, self._columns = declared, columns
            for box in (self.x_column, self.y_column):
                box.clear()
                for name in columns:
                    box.addItem(title_of(name), name)
            usable = [plot for plot in declared if {plot.x, plot.y} <= set(columns)]
            fallback = Plot(columns[0], columns[min(1, len(columns) - 1)]) if columns else None
            self.choose(self.plot if keep else next(iter(usable), fallback))
        else:
            self.redraw()

    def choose(self, plot: Plot | None) -> None:
        self.plot = plot
        if plot:
            self.x_column.setCurrentIndex(self.x_column.findData(plot.x))
            self.y_column.setCurrentIndex(self.y_column.findData(plot.y))
            self.log_x.setChecked(plot.log_x)
            self.log_y.setChecked(plot.log_y)
        self.show_all()

    def _y_chosen(self) -> None:
        """A column that the procedure plots itself comes with that plot's axes."""
        declared = [
            plot
            for plot in self._declared
            if plot.y == self.y_column.currentData() and plot.x in self._columns
        ]
        if declared:
            self.choose(declared[0])
        else:
            self._controls_changed()

    def _controls_changed(self) -> None:
        if self.plot:
            x, y = self.x_column.currentData(), self.y_column.currentData()
            title = self.plot.title if (x, y) == (self.plot.x, self.plot.y) else ""
            self.choose(
                replace(
                    self.plot,
                    x=x,
                    y=y,
                    title=title,
                    log_x=self.log_x.isChecked(),
                    log_y=self.log_y.isChecked(),
                )
            )

    def redraw(self) -> None:
        plot = self.plot or Plot("", "")
        latest = self.runs[-1].units if self.runs else {}
        units = latest.get(plot.x, ""), latest.get(plot.y, "")
        # A column of the same name in another unit would be drawn wrong on these axes.
        runs = [run for run in self.runs if (run.units.get(plot.x), run.units.get(plot.y)) == units]
        found = [(run, curve) for run in runs for curve in curves(run.points, run.units, plot)]
        self.drawn = [self._thinned(run, curve, plot, len(found)) for run, curve in found if len(curve.x)]
        names = [self._name(each) for each in self.drawn]
        palette = self.theme.curves
        colours = {name: palette[index % len(palette)] for index, name in enumerate(dict.fromkeys(names))}
        lines = [(each.x, each.y, colours[name]) for each, name in zip(self.drawn, names, strict=True)]
        few = sum(len(each.x) for each in self.drawn) <= _MARKED_POINTS
        fits = [
            fit
            for run in runs[-1:]
            for fit in run.fits
            if (fit.x, fit.y) == (plot.x, plot.y) and len(runs) == 1
        ]
        self.lines.draw([] if fits and few else lines)
        self.marks.draw(lines if few else [line for line in lines if len(line[0]) == 1])
        bars = [
            (*_error_bars(each, plot), colours[name])
            for each, name in zip(self.drawn, names, strict=True)
            if few
        ]
        self.bars.draw(bars)
        self.fits.draw([(*_visible(fit.x_values, fit.y_values, plot), self.theme.text) for fit in fits])
        self._mark_chosen()
        legend = [(f"● {name}", colour) for name, colour in colours.items() if name]
        legend = legend * (len(legend) <= _LEGEND_ENTRIES)
        legend += [(f"╌ {text}", self.theme.text) for text in dict.fromkeys(fit.label for fit in fits)][:3]
        self.set_axes((title_of(plot.x), title_of(plot.y)), units, (plot.log_x, plot.log_y))
        others = len(self.runs) - len(runs) if self.plot else 0
        warnings = [
            hidden_note(sum(curve.hidden for _, curve in found)),
            f"{others} runs lack these columns" * bool(others),
        ]
        title = (plot.title or title_of(plot.y)) + f", {len(runs)} runs" * (len(runs) > 1)
        self.set_caption(title, any(run.simulated for run in runs), "; ".join(filter(None, warnings)), legend)
        if lines:
            x, y = (np.concatenate([line[axis] for line in lines]) for axis in (0, 1))
            self.follow((x.min(), x.max()), (y.min(), y.max()))

    def _name(self, drawn: _Drawn) -> str:
        run = drawn.run
        if len(self.runs) == 1:
            return drawn.curve.label
        alone = run.chip and sum(other.chip == run.chip for other in self.runs[: 2 * _LEGEND_ENTRIES]) <= 1
        name = f"chip {run.chip}" if alone or not isinstance(run, Run) else run.path.stem
        return ", ".join(
            filter(None, (name if run.chip or isinstance(run, Run) else "this run", drawn.curve.label))
        )

    def _thinned(self, run: Shown, curve: Curve, plot: Plot, count: int) -> _Drawn:
        kept = np.arange(0)
        bins = max(self.pixels // max(count // 4, 1), 50)
        if not self.following:
            low, high = (10.0 ** min(end, 300) if plot.log_x else end for end in self.view.viewRange()[0])
            # The neighbours of the points in view too, so that lines run on to the edge.
            left, right = curve.x < low, curve.x > high
            crosses = ~((left[:-1] & left[1:]) | (right[:-1] & right[1:]))
            kept = np.flatnonzero(np.append(crosses, False) | np.append(False, crosses))
        if len(kept):
            kept = kept[
                np.union1d(envelope_indices(curve.y[kept], bins), envelope_indices(curve.x[kept], bins // 8))
            ]
        else:
            kept = np.union1d(envelope_indices(curve.y, bins), envelope_indices(curve.x, bins // 8))
        x, y, error = curve.x[kept], curve.y[kept], None if curve.error is None else curve.error[kept]
        return _Drawn(run, Curve(curve.label, x, y, error, curve.rows[kept], 0), *_visible(x, y, plot))

    def _nearest(self, x: float, y: float) -> tuple[_Drawn, int] | None:
        width, height = self.view.viewPixelSize()
        best, reach = None, float(_REACH_IN_PIXELS)
        for each in self.drawn:
            distances = np.hypot((each.x - x) / width, (each.y - y) / height)
            if distances[index := int(distances.argmin())] < reach:
                best, reach = (each, index), distances[index]
        return best

    def describe(self, x: float, y: float) -> str:
        if not (near := self._nearest(x, y)):
            return super().describe(x, y)
        each, index = near
        error = None if each.curve.error is None else float(each.curve.error[index])
        x_text = format_quantity(each.curve.x[index], self.axes["bottom"].unit)
        y_text = format_quantity(each.curve.y[index], self.axes["left"].unit, error)
        return ": ".join(filter(None, (self._name(each), f"{x_text}, {y_text}")))

    def _choose_point(self, x: float, y: float) -> None:
        near = self._nearest(x, y)
        self._chosen = near and (near[0].run, int(near[0].curve.rows[near[1]]))
        self._mark_chosen()
        if self.runs:  # a click beside the points goes back to the latest waveform
            self.point_chosen.emit(*(self._chosen or (self.runs[-1], -1)))

    def _mark_chosen(self) -> None:
        if self._chosen and self._chosen[0] not in self.runs:
            self._chosen = None
        run, row = self._chosen or (None, -1)
        masks = ((each, each.curve.rows == row) for each in self.drawn if each.run is run)
        self._highlight.draw([(each.x[mask], each.y[mask], self.theme.bad) for each, mask in masks])
        for item in self._highlight.items:
            item.setSize(15)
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

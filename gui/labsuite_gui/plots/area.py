"""The middle of the window: the curves, and under them the raster and the waveform."""

from collections.abc import Collection, Sequence

from qtpy.QtCore import QSignalBlocker, Qt, Signal
from qtpy.QtWidgets import QSplitter, QWidget

from labsuite import Plot, Raster, Run, Traces, Waveform
from labsuite.frontend import Channel, Map, TraceAnalysis, cell_text, holds_arrays, title_of
from labsuite_gui.background import Background
from labsuite_gui.doubts import causes, doubts_on, falls_on
from labsuite_gui.live import LiveRun, Shown
from labsuite_gui.plots.canvas import Canvas
from labsuite_gui.plots.histogram import Histogram
from labsuite_gui.plots.pane import Pane
from labsuite_gui.plots.raster_plot import RasterPlot
from labsuite_gui.plots.waveform_plot import WaveformPlot
from labsuite_gui.theme import label

_WELCOME = "Press Run to measure.\n\nOr drop a run, a campaign's folder or a scope capture here."


class PlotArea(QSplitter):
    #: The overlaid run on whose point the user clicked.
    run_chosen = Signal(object)

    def __init__(self, background: Background) -> None:
        super().__init__(Qt.Orientation.Vertical)
        self.panes, self.histogram = (Pane(0), Pane(1)), Histogram()
        self.curves = self.panes[0].curves
        self.raster, self.waveform = RasterPlot(), WaveformPlot(background)
        self._upper: tuple[QWidget, ...] = (*self.panes, self.histogram)
        drawn = [canvas for pane in self.panes for canvas in (pane.curves, pane.map)]
        self.canvases: tuple[Canvas, ...] = (*drawn, self.histogram, self.raster, self.waveform)
        self.runs: list[Shown] = []
        #: What tells each from the others.
        self.names: list[str] = []
        #: The run whose waveforms and events are shown.
        self.focus: Shown | None = None
        self._background = background
        self._row = -1
        self._side_by_side = self._shows_spread = False
        self._welcome, self._beside = label(_WELCOME, "dim"), QSplitter()
        self._welcome.setAlignment(Qt.AlignmentFlag.AlignCenter)
        for canvas in self._upper:
            self._beside.addWidget(canvas)
        for widget in (self._beside, self.raster, self.waveform, self._welcome):
            self.addWidget(widget)
        for splitter in (self, self._beside):
            splitter.setChildrenCollapsible(False)
        for pane in self.panes:
            pane.curves.point_chosen.connect(self.choose_row)
            pane.map.point_chosen.connect(self.choose_row)
        self.waveform.point.valueChanged.connect(lambda point: self.choose_row(self.focus, point - 1))
        self._arrange([])

    @property
    def shown(self) -> list[Canvas]:
        return [canvas for canvas in self.canvases if canvas.isVisibleTo(self)]

    def clear(self) -> None:
        self.show_runs([], [])
        self._arrange([])

    def show_runs(
        self,
        runs: Sequence[Shown],
        names: Sequence[str],
        *,
        same_view: bool = False,
        spread_of: str | None = None,
    ) -> None:
        """Overlay the curves, beside the histogram of figure `spread_of`. `focus_on` then draws them."""
        self.runs, self.names, self.focus = list(runs), list(names), None
        self._shows_spread, self.raster.span = bool(spread_of), None
        self.histogram.show_spread(
            [run for run in runs if isinstance(run, Run) and spread_of], spread_of or ""
        )
        for key in ("waveforms", "events"):
            self._background.cancel(key)
        for canvas in self.canvases:
            canvas.readout.hide()
            canvas.following |= not same_view
        if not same_view:
            self.waveform.show_waveforms([])
        if not runs:
            self._draw_curves()

    def focus_on(self, run: Shown) -> None:
        if run is not self.focus:
            self.focus, self._row = run, -1
            self.catch_up(("rows", "waveforms", "events"))

    def show_capture(self, name: str, channels: Sequence[Channel], analyses: Sequence[TraceAnalysis]) -> None:
        """Of traces, those that were analysed."""
        simulated = any(channel.simulated for channel in channels)
        if any(channel.events for channel in channels):
            self._arrange([self.raster])
            self.raster.show_list(name, channels, simulated)
        else:
            self.waveform.point.hide()
            self._arrange([self.waveform])
            waveforms = [channel.evenly_sampled() for channel in channels[: len(analyses)]]
            self.waveform.show_waveforms(waveforms, name, simulated, analyses=analyses)

    def show_screen(
        self, waveforms: Sequence[Waveform], caption: str, analyses: Sequence[TraceAnalysis]
    ) -> None:
        """The live scope of bring-up."""
        self.waveform.point.hide()
        self.waveform.show_live(waveforms, caption, bool(self.focus and self.focus.simulated), analyses)
        self.waveform.widget.viewport().repaint()

    def set_side_by_side(self, both: bool) -> None:
        self._side_by_side = both
        self.catch_up(("rows",))

    def set_cursors(self, shown: bool) -> None:
        for canvas in (*(pane.curves for pane in self.panes), self.raster, self.waveform):
            canvas.cursors.set_shown(shown)

    def show_all(self) -> None:
        for canvas in self.canvases:
            canvas.show_all()

    def catch_up(self, changed: Collection[str]) -> None:
        if not (run := self.focus):
            return
        kinds = {type(view) for view in run.plots}
        has_waveforms = bool(run.waveforms if isinstance(run, Run) else run.waveform_rows)
        has_curves = Plot in kinds or Map in kinds or not kinds
        wanted: dict[QWidget, bool] = {
            self.panes[0]: has_curves,
            self.panes[1]: has_curves and self._side_by_side,
            self.histogram: self._shows_spread and not (has_curves and self._side_by_side),
            self.raster: Raster in kinds or run.event_count > 0,
            self.waveform: Traces in kinds or has_waveforms,
        }
        self._arrange([canvas for canvas, shown in wanted.items() if shown])
        if "rows" in changed:
            self._draw_curves()
        if isinstance(run, LiveRun) and run.span:
            return
        if has_waveforms and self._row < 0 and ("waveforms" in changed or "rows" in changed):
            self._show_row(run, -1)
        elif not has_waveforms and self.waveform.waveforms:
            self.waveform.show_waveforms([])
        if "events" in changed and not self.raster.isHidden():
            self._show_events(run)

    def choose_row(self, run: Shown | None, row: int) -> None:
        """Row -1 is the latest with a waveform."""
        if run:
            if run is not self.focus:
                self.run_chosen.emit(run)
            self._row = row
            for pane in self.panes:
                pane.curves.mark_row(run, row)
            if not (isinstance(run, LiveRun) and run.span):
                self._show_row(run, row)

    def _draw_curves(self) -> None:
        for pane in self.panes:
            if not pane.isHidden() or not self.runs:
                pane.show_runs(self.runs, self.names, self.focus)

    def _arrange(self, shown: list[QWidget]) -> None:
        parts = (*self._upper, self.raster, self.waveform)
        if shown != [part for part in parts if not part.isHidden()] or not shown:
            for part in parts:
                part.setVisible(part in shown)
            self._beside.setVisible(any(part in shown for part in self._upper))
            self._welcome.setVisible(not shown)
            self.setSizes([1300, 1100, 1000, 1000])
            self._beside.setSizes([1000, 1000, 750])

    def _name(self, run: Shown) -> str:
        return self.names[self.runs.index(run)] or (f"chip {run.chip}" if run.chip else "")

    def _show_events(self, run: Shown) -> None:
        self._background.cancel("events")
        name = self._name(run)
        if isinstance(run, LiveRun):
            self.raster.show_events(run.events, run, name)
        else:
            self._background.run(
                lambda: run.events,
                lambda events: self.raster.show_events(events, run, name),
                replaces="events",
            )

    def _show_row(self, run: Shown, row: int) -> None:
        def read() -> tuple[int, list[Waveform]]:
            chosen = max(run.waveform_rows, default=0) if row < 0 else row
            return chosen, list(run.waveforms_at(chosen).values())

        def show(found: tuple[int, list[Waveform]]) -> None:
            chosen, waveforms = found
            with QSignalBlocker(point := self.waveform.point):
                point.setMaximum(max(run.row_count, chosen + 1))
                point.setValue(chosen + 1)
                point.show()
                point.stops = sorted({each + 1 for each in run.waveform_rows})
            about = _row_caption(run, chosen) if waveforms else f"no waveform at hand for point {chosen + 1}"
            caption = "; ".join(filter(None, (self._name(run), about)))
            caption = caption if self._name(run) else caption[0].upper() + caption[1:]
            if waveforms and any(isinstance(view, Raster) and view.stacked for view in run.plots):
                first = waveforms[0]
                self.raster.span = first.t0, first.t0 + first.dt * len(first.samples)
                self.raster.redraw()
            doubted = causes([each for each in doubts_on(run, run.units) if falls_on(each, chosen)])
            self.waveform.show_waveforms(waveforms, caption, run.simulated, doubted)

        if isinstance(run, LiveRun):
            self._background.cancel("waveforms")
            show(read())
        else:
            self._background.run(read, show, replaces="waveforms")


def _row_caption(run: Shown, row: int) -> str:
    names = [
        view.label if isinstance(view, Traces) else view.x
        for view in run.plots
        if not isinstance(view, Raster)
    ]
    first = [name for name in names if name and name in run.points][:1]
    shown = dict.fromkeys([*(axis.column for axis in run.over), *first] if row < run.row_count else ())
    cells = [
        f"{title_of(name).lower()} {cell_text(run.points[name][row], run.units[name])}"
        for name in shown
        if not holds_arrays(run.points, name)
    ]
    return ": ".join(filter(None, (f"point {row + 1}", ", ".join(cells))))

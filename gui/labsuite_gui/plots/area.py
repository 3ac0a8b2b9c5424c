"""The middle of the window: the curves, and under them the waveform and the raster."""

from collections.abc import Collection, Sequence

from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QSplitter

from labsuite import Plot, Raster, Run, Traces, Waveform
from labsuite.frontend import cell_text, title_of
from labsuite_gui.background import Background
from labsuite_gui.live import LiveRun
from labsuite_gui.plots.canvas import Canvas
from labsuite_gui.plots.curve_plot import CurvePlot, Shown
from labsuite_gui.plots.raster_plot import RasterPlot
from labsuite_gui.plots.waveform_plot import WaveformPlot
from labsuite_gui.theme import label

_WELCOME = "Press Run to measure.\n\nOr drop a run, a campaign's folder or a scope capture here."


class PlotArea(QSplitter):
    def __init__(self, background: Background) -> None:
        super().__init__(Qt.Orientation.Vertical)
        self.curves, self.raster, self.waveform = CurvePlot(), RasterPlot(), WaveformPlot(background)
        self.canvases: tuple[Canvas, ...] = (self.curves, self.raster, self.waveform)
        self.runs: list[Shown] = []
        self._background = background
        self._pinned = False
        self._traced: Shown | None = None
        self._welcome = label(_WELCOME, "dim")
        self._welcome.setAlignment(Qt.AlignmentFlag.AlignCenter)
        for widget in (*self.canvases, self._welcome):
            self.addWidget(widget)
        self.setChildrenCollapsible(False)
        self.curves.point_chosen.connect(self._point_chosen)
        self.waveform.point.valueChanged.connect(lambda point: self._point_chosen(self._traced, point - 1))
        self._arrange([])

    def show_runs(self, runs: Sequence[Shown], *, same_view: bool = False) -> None:
        """Overlay the runs' curves, and show the last one's waveforms and events."""
        self.runs, self._pinned = list(runs), False
        if not same_view:
            self.waveform.show_waveforms([])
            self.curves.following = self.raster.following = True
        self.catch_up(("rows", "waveforms", "events"))

    def show_capture(self, name: str, waveforms: Sequence[Waveform]) -> None:
        self.runs = []
        self.waveform.point.hide()
        for key in ("waveforms", "events"):
            self._background.cancel(key)
        self.curves.show_runs([])
        self._arrange([self.waveform])
        self.waveform.show_waveforms(waveforms, name)

    def catch_up(self, changed: Collection[str]) -> None:
        run = self.runs[-1]
        kinds = {type(view) for view in run.plots}
        has_waveforms = bool(run.waveforms if isinstance(run, Run) else run.waveform_rows)
        wanted = {
            self.curves: Plot in kinds or len(self.runs) > 1 or not kinds,
            self.raster: Raster in kinds or run.event_count > 0,
            self.waveform: Traces in kinds or has_waveforms,
        }
        self._arrange([canvas for canvas, shown in wanted.items() if shown])
        if "rows" in changed:
            self.curves.show_runs(self.runs)
        if has_waveforms and not self._pinned and ("waveforms" in changed or "rows" in changed):
            self._show_row(run, -1)
        if "events" in changed and isinstance(run, LiveRun):
            self._background.cancel("events")
            self.raster.show_events(run.events, run.event_count, run.simulated)
        elif "events" in changed:
            self._background.run(
                lambda: run.events,
                lambda events: self.raster.show_events(events, run.event_count, run.simulated),
                replaces="events",
            )

    def show_all(self) -> None:
        for canvas in self.canvases:
            canvas.show_all()

    def _arrange(self, shown: list[Canvas]) -> None:
        if shown != [canvas for canvas in self.canvases if not canvas.isHidden()] or not shown:
            for canvas in self.canvases:
                canvas.setVisible(canvas in shown)
            self._welcome.setVisible(not shown)
            self.setSizes([1300, 1100, 1000, 1000])

    def _point_chosen(self, run: Shown | None, row: int) -> None:
        self._pinned = row >= 0
        if run:
            self._show_row(run, row)

    def _show_row(self, run: Shown, row: int) -> None:
        """Row -1 is the latest with a waveform."""

        def read() -> tuple[int, list[Waveform]]:
            chosen = max(run.waveform_rows, default=0) if row < 0 else row
            return chosen, list(run.waveforms_at(chosen).values())

        def show(found: tuple[int, list[Waveform]]) -> None:
            caption = (
                _row_caption(run, found[0]) if found[1] else f"No waveform at hand for point {found[0] + 1}"
            )
            self._traced = run
            with QSignalBlocker(point := self.waveform.point):
                point.setMaximum(max(run.row_count, found[0] + 1))
                point.setValue(found[0] + 1)
                point.show()
            self.waveform.show_waveforms(found[1], caption, run.simulated)

        if isinstance(run, LiveRun):
            self._background.cancel("waveforms")
            show(read())
        else:
            self._background.run(read, show, replaces="waveforms")


def _row_caption(run: Shown, row: int) -> str:
    parts = [f"Chip {run.chip}, point {row + 1}" if run.chip else f"Point {row + 1}"]
    names = [
        view.label if isinstance(view, Traces) else view.x
        for view in run.plots
        if not isinstance(view, Raster)
    ]
    name = next((name for name in names if name and name in run.points), None)
    if name and row < run.row_count:
        parts.append(f"{title_of(name).lower()} {cell_text(run.points[name][row], run.units[name])}")
    return ": ".join(parts)

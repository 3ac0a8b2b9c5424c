"""One of the upper plots: a choice of columns, shown as curves or as a map."""

from collections.abc import Sequence

from qtpy.QtWidgets import QVBoxLayout, QWidget

from labsuite import Plot
from labsuite.frontend import Map
from labsuite_gui.live import Shown
from labsuite_gui.plots.column_picker import ColumnPicker
from labsuite_gui.plots.curve_plot import CurvePlot
from labsuite_gui.plots.map_plot import MapPlot


class Pane(QWidget):
    def __init__(self, rank: int) -> None:
        super().__init__()
        self.picker, self.curves, self.map = ColumnPicker(rank), CurvePlot(), MapPlot()
        self._runs: dict[Shown, str] = {}
        self._focus: Shown | None = None
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        for widget in (self.picker, self.curves, self.map):
            layout.addWidget(widget, int(widget is not self.picker))
        self.map.hide()
        self.picker.changed.connect(self._view_changed)

    def show_runs(self, runs: Sequence[Shown], names: Sequence[str], focus: Shown | None) -> None:
        """The run in focus decides the columns on offer."""
        self._runs, self._focus = dict(zip(runs, names, strict=True)), focus
        if not self.picker.offer(focus):
            self._draw()

    def _view_changed(self) -> None:
        self.curves.following = self.map.following = True
        self._draw()

    def _draw(self) -> None:
        view, focus = self.picker.view, self._focus
        image = view if isinstance(view, Map) else None
        self.curves.setVisible(not image)
        self.map.setVisible(bool(image))
        self.map.show_map(focus, image, self._runs[focus] if focus else "")
        self.curves.show_curves({} if image else self._runs, focus, view if isinstance(view, Plot) else None)

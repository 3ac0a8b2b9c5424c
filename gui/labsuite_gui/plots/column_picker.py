"""Chooses which columns a curve plot shows, and on which axes."""

from dataclasses import replace

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QCheckBox, QComboBox, QHBoxLayout, QWidget

from labsuite import Plot
from labsuite.frontend import is_companion, is_numeric, title_of
from labsuite_gui.live import Shown
from labsuite_gui.theme import label


class ColumnPicker(QWidget):
    changed = Signal()

    def __init__(self, rank: int) -> None:
        """It starts with the plot of that rank among those that a run declares."""
        super().__init__()
        self.plot: Plot | None = None
        self._rank = rank
        self._declared: list[Plot] = []
        self._columns: list[str] = []
        self.y_column, self.x_column = QComboBox(), QComboBox()
        self.log_y, self.log_x = QCheckBox("log"), QCheckBox("log")
        layout = QHBoxLayout(self)
        layout.setContentsMargins(6, 3, 6, 3)
        layout.setSpacing(4)
        for widget in (self.y_column, self.log_y, label("vs", "dim", wrap=False), self.x_column, self.log_x):
            layout.addWidget(widget, 100 * isinstance(widget, QComboBox))
        layout.addStretch(1)
        for box, axis in ((self.y_column, "vertical"), (self.x_column, "horizontal")):
            box.setMinimumWidth(70)
            box.setMaximumWidth(190)
            box.setToolTip(f"The column on the {axis} axis")
        self.y_column.activated.connect(self._y_chosen)
        for signal in (self.x_column.activated, self.log_x.clicked, self.log_y.clicked):
            signal.connect(self._controls_changed)

    def offer(self, run: Shown | None) -> bool:
        """The user's choice lasts while the plots and columns stay the same. Returns whether they changed."""
        declared = [view for view in run.plots if isinstance(view, Plot)] if run else []
        points = run.points if run else {}
        columns = [name for name in points if is_numeric(points, name) and not is_companion(name, points)]
        if (declared, columns) == (self._declared, self._columns):
            return False
        keep = self.plot and declared == self._declared and {self.plot.x, self.plot.y} <= set(columns)
        self._declared, self._columns = declared, columns
        for box in (self.x_column, self.y_column):
            box.clear()
            for name in columns:
                box.addItem(title_of(name), name)
            box.view().setMinimumWidth(box.view().sizeHintForColumn(0) + 20)
        plots = [plot for plot in declared if {plot.x, plot.y} <= set(columns)]
        x, taken = plots[0].x if plots else next(iter(columns), ""), [plot.y for plot in plots]
        plots += [Plot(x, y) for y in columns if y not in (x, *taken)] or [Plot(x, x)] * (
            bool(x) and not plots
        )
        self.choose(self.plot if keep else plots[min(self._rank, len(plots) - 1)] if plots else None)
        return True

    def choose(self, plot: Plot | None) -> None:
        self.plot = plot
        if plot:
            self.x_column.setCurrentIndex(self.x_column.findData(plot.x))
            self.y_column.setCurrentIndex(self.y_column.findData(plot.y))
            self.log_x.setChecked(plot.log_x)
            self.log_y.setChecked(plot.log_y)
        self.changed.emit()

    def _y_chosen(self) -> None:
        """A column that the procedure plots itself comes with that plot's axes."""
        y = self.y_column.currentData()
        if declared := [plot for plot in self._declared if plot.y == y and plot.x in self._columns]:
            self.choose(declared[0])
        else:
            self._controls_changed()

    def _controls_changed(self) -> None:
        if plot := self.plot:
            x, y = self.x_column.currentData(), self.y_column.currentData()
            # Its title, its other columns and its published points belong to the declared pair alone.
            plot = (
                plot
                if (x, y) == (plot.x, plot.y)
                else Plot(x, y, group=plot.group if plot.group != x else None)
            )
            self.choose(replace(plot, log_x=self.log_x.isChecked(), log_y=self.log_y.isChecked()))

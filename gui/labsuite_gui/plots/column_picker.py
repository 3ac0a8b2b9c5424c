"""Chooses which columns a plot shows, on which axes, and whether as curves or as a map."""

from collections.abc import Sequence
from dataclasses import replace

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QCheckBox, QComboBox, QHBoxLayout, QWidget

from labsuite import Plot, Points
from labsuite.frontend import Map, holds_arrays, is_companion, is_numeric, title_of
from labsuite_gui.live import Shown
from labsuite_gui.theme import label

Chosen = Plot | Map


class ColumnPicker(QWidget):
    changed = Signal()

    def __init__(self, rank: int) -> None:
        """It starts with the view of that rank among those that a run declares."""
        super().__init__()
        self.view: Chosen | None = None
        self._rank = rank
        self._declared: list[Chosen] = []
        #: The run's columns, and under True those of a nested sweep's table of figures.
        self._columns: dict[bool, list[str]] = {False: [], True: []}
        self._outer: tuple[str, ...] = ()
        self._offered: list[tuple[bool, str]] = []
        self.y_column, self.x_column = QComboBox(), QComboBox()
        self.log_y, self.log_x, self.as_map = QCheckBox("log"), QCheckBox("log"), QCheckBox("map")
        self.as_map.setToolTip("A heat map in place of a family of curves")
        layout = QHBoxLayout(self)
        layout.setContentsMargins(6, 3, 6, 3)
        layout.setSpacing(4)
        for widget in (self.y_column, self.log_y, label("vs", "dim", wrap=False), self.x_column, self.log_x):
            layout.addWidget(widget, 100 * isinstance(widget, QComboBox))
        layout.addStretch(1)
        layout.addWidget(self.as_map)
        for box, tip in ((self.y_column, "What is shown"), (self.x_column, "The horizontal axis")):
            box.setMinimumWidth(50)
            box.setMaximumWidth(190)
            box.setToolTip(tip)
        self.y_column.activated.connect(self._y_chosen)
        self.as_map.clicked.connect(lambda: self.choose(self._other_kind()))
        for signal in (self.x_column.activated, self.log_x.clicked, self.log_y.clicked):
            signal.connect(self._axes_changed)

    def offer(self, run: Shown | None) -> bool:
        """The user's choice lasts while the views and columns stay the same. Returns whether they changed."""
        declared = [view for view in run.plots if isinstance(view, Chosen)] if run else []
        outer = tuple(axis.column for axis in run.over) if run else ()
        shown = {name for view in declared if view.summary for name in (_shown(view), *outer)}
        columns = {
            False: _plottable(run.points) if run else [],
            True: [name for name in _plottable(run.sweep) if name in shown] if run else [],
        }
        if (declared, columns) == (self._declared, self._columns):
            return False
        kept = [self.view] if self.view and declared == self._declared else []
        self._declared, self._columns, self._outer = declared, columns, outer
        self._offered = [(False, n) for n in columns[False]] + [
            (True, n) for n in columns[True] if n not in outer
        ]
        _fill(self.y_column, [name if summary else title_of(name) for summary, name in self._offered])
        views, names = list(filter(self._can_show, declared)), columns[False]
        x = views[0].x if views and views[0].x in names else next(iter(names), "")
        taken = [x, *outer, *map(_shown, views)]
        views += [self._plot(x, y) for y in names if y not in taken] or [Plot(x, x)] * bool(x and not views)
        self.choose(
            next(filter(self._can_show, kept), views[min(self._rank, len(views) - 1)] if views else None)
        )
        return True

    def choose(self, view: Chosen | None) -> None:
        self.view = view
        if view:
            columns = self._columns[view.summary]
            _fill(self.x_column, [title_of(name) for name in columns])
            self.x_column.setCurrentIndex(columns.index(view.x) if view.x in columns else -1)
            key = view.summary, _shown(view)
            self.y_column.setCurrentIndex(self._offered.index(key) if key in self._offered else -1)
            self.log_x.setChecked(view.log_x)
            self.log_y.setChecked(view.log_y)
        self.as_map.setChecked(isinstance(view, Map))
        self.as_map.setVisible(self._other_kind() is not None)
        self.log_y.setVisible(not isinstance(view, Map))
        self.changed.emit()

    def _can_show(self, view: Chosen) -> bool:
        return {view.x, view.y, _shown(view)} - {None} <= set(self._columns[view.summary])

    def _plot(self, x: str, y: str, summary: bool = False, group: str | None = None) -> Plot:
        across = tuple(name for name in self._outer if name != x)
        return Plot(x, y, across=across, summary=summary, group=group if group != x else None)

    def _other_kind(self) -> Chosen | None:
        """The map of a family of curves, or the reverse."""
        if not (view := self.view):
            return None
        for other in filter(self._can_show, self._declared):
            same = (other.x, _shown(other), other.summary) == (view.x, _shown(view), view.summary)
            if same and type(other) is not type(view):
                return other
        if isinstance(view, Map):
            across = (view.y,) if view.y else ()
            return (
                Plot(view.x, view.z, log_x=view.log_x, across=across, summary=view.summary)
                if view.x
                else None
            )
        family = [*view.across, *filter(None, [view.group])]
        if len(family) == 1 and family[0] in self._columns[view.summary]:
            return Map(view.x, family[0], view.y, log_x=view.log_x, summary=view.summary)
        return None

    def _y_chosen(self) -> None:
        """A column that the procedure plots itself comes with that view's axes."""
        (summary, name), view = self._offered[self.y_column.currentIndex()], self.view
        declared = [each for each in self._declared if (each.summary, _shown(each)) == (summary, name)]
        declared = sorted(filter(self._can_show, declared), key=lambda each: type(each) is not type(view))
        if declared:
            self.choose(declared[0])
        elif isinstance(view, Map) and not view.summary:
            self.choose(replace(view, z=name, title=""))
        elif isinstance(view, Plot) and not view.summary:
            self.choose(replace(self._plot(view.x, name, group=view.group), log_x=view.log_x))
        else:
            inner = [each.x for each in self._declared if not each.summary and each.x]
            self.choose(self._plot((inner or self._columns[False])[0], name))

    def _axes_changed(self) -> None:
        if not (view := self.view):
            return
        x = self._columns[view.summary][index] if (index := self.x_column.currentIndex()) >= 0 else None
        if isinstance(view, Map):
            swapped = x == view.y
            view = replace(view, x=x, y=view.x, log_y=view.log_x) if swapped else replace(view, x=x)
        else:
            # Its title, its other columns and its published points belong to the declared pair alone.
            view = view if x in (view.x, None) else self._plot(x or "", view.y, view.summary, view.group)
            view = replace(view, log_y=self.log_y.isChecked())
        self.choose(replace(view, log_x=self.log_x.isChecked()))


def _shown(view: Chosen) -> str:
    return view.z if isinstance(view, Map) else view.y


def _plottable(points: Points) -> list[str]:
    numbers = (name for name in points if is_numeric(points, name) or holds_arrays(points, name))
    return [name for name in numbers if not is_companion(name, points)]


def _fill(box: QComboBox, texts: Sequence[str]) -> None:
    box.clear()
    box.addItems(texts)
    box.view().setMinimumWidth(box.view().sizeHintForColumn(0) + 20)

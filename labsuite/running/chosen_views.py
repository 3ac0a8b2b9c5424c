"""The views of a run whose shape its author did not know: a nested sweep, or a spectrum in each row."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from labsuite.running.introspection import Definition
from labsuite.values.presentation import Axis, Map, Plot, View

#: More curves than this read better as a map, which then comes first.
_FEW_CURVES = 8
_MOST_CURVES = 100


def choose_views(
    definition: Definition, axes: Sequence[Axis], *, arrays: Collection[str] = (), one_row: bool = False
) -> list[View]:
    """`arrays` are the columns that hold one in each row; `one_row` says that each inner sweep has one."""
    views = list(definition.plots)
    scalars = [name for name in definition.columns if name not in arrays]
    if arrays and not definition.has_own_plots:
        places = [axis.column for axis in axes if one_row] or scalars
        views = _spectra([name for name in definition.columns if name in arrays], places)
        if one_row and axes:
            return [*views, *_against(axes, scalars), *_figures(definition, axes)]
    if not axes:
        return views
    plots = [view for view in views if isinstance(view, Plot)]
    if one_row:
        shown = [plot.y for plot in plots] if definition.has_own_plots else scalars
        nested = _against(axes, dict.fromkeys(shown))
    else:
        nested = [view for plot in plots for view in _family(plot, axes)]
    # A map of the procedure's own would show only the last inner sweep.
    others = [view for view in views if not isinstance(view, Plot | Map)]
    return [*nested, *others, *_figures(definition, axes)]


def _spectra(arrays: Sequence[str], scalars: Sequence[str]) -> list[View]:
    x, *signals = arrays if len(arrays) > 1 else [None, *arrays]
    y = next(iter(scalars), None)
    maps: list[View] = [Map(x, y, z) for z in signals if z]
    return maps + [Plot(x, z, group=y) for z in signals if x and z]


def _family(plot: Plot, axes: Sequence[Axis]) -> list[Plot | Map]:
    curves = replace(plot, across=tuple(axis.column for axis in axes), also=(), published=())
    if len(axes) > 1 or plot.group or not _is_numeric(axes[0]) or len(axes[0].values) < 3:
        return [curves]
    image = Map(plot.x, axes[0].column, plot.y, title=plot.title, log_x=plot.log_x, log_y=_is_log(axes[0]))
    return _in_order(curves, image, len(axes[0].values))


def _figures(definition: Definition, axes: Sequence[Axis]) -> list[View]:
    return [
        replace(view, title=figure.description, summary=True)
        for name, figure in definition.summary.items()
        for view in _against(axes, [name])
    ]


def _against(axes: Sequence[Axis], names: Iterable[str]) -> list[Plot | Map]:
    """Values that each point has one of, against the innermost numeric axis."""
    if not (numeric := [axis for axis in axes if _is_numeric(axis)]):
        return []
    x = numeric[-1]
    others = [axis for axis in axes if axis is not x]
    views: list[Plot | Map] = []
    for name in names:
        across = tuple(axis.column for axis in others)
        curves = Plot(x.column, name, log_x=_is_log(x), across=across)
        if len(numeric) == len(axes) == 2:
            y = others[0]
            image = Map(x.column, y.column, name, log_x=_is_log(x), log_y=_is_log(y))
            views += _in_order(curves, image, len(y.values))
        else:
            views.append(curves)
    return views


def _in_order(curves: Plot, image: Map, count: int) -> list[Plot | Map]:
    return [curves, image] if count <= _FEW_CURVES else [image, curves] if count <= _MOST_CURVES else [image]


def _is_numeric(axis: Axis) -> bool:
    return not any(isinstance(value, str) for value in axis.values[:1])


def _is_log(axis: Axis) -> bool:
    """Whether its values are more evenly spread on a log axis, over a decade or more."""
    values = np.unique(np.array(axis.values, float))
    if len(values) < 3 or values[0] <= 0 or values[-1] < 10 * values[0]:
        return False
    widest = np.diff(np.log(values)).max() / math.log(values[-1] / values[0])
    return bool(widest < np.diff(values).max() / np.ptp(values))

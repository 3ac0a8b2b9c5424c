"""Lays a run's declared views out as matplotlib figures."""

from collections.abc import Sequence
from itertools import accumulate, groupby
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from labsuite.plots.column_pictures import draw_map, draw_plot
from labsuite.plots.curve_data import curves
from labsuite.plots.look import label_axis, style
from labsuite.plots.map_data import MapGrid
from labsuite.plots.time_pictures import draw_raster, draw_traces, trace_rows
from labsuite.store.reader import Run
from labsuite.values.presentation import Map, Plot, Raster, Traces, View

#: One view, or several that share a time axis.
Panel = Sequence[View]
_MOST_PANELS = 12


def has_data(run: Run, view: View) -> bool:
    if isinstance(view, Plot):
        return any(len(curve.x) or curve.hidden for curve in curves(*run.table(view), view))
    if isinstance(view, Map):
        return bool(np.isfinite(MapGrid(view).update(run.table(view)[0]).z).any())
    return bool(trace_rows(run, view)) if isinstance(view, Traces) else run.event_count > 0


def panels(views: Sequence[View]) -> list[Panel]:
    # A raster among nothing but traces is one experiment, whether or not it says so.
    if {type(view) for view in views} == {Raster, Traces}:
        return [views]
    found: list[Panel] = []
    for stacked, group in groupby(views, lambda view: getattr(view, "stacked", False)):
        alike = list(group)
        found += [alike] if stacked else [[view] for view in alike]
    return found


def height_of(run: Run, panel: Panel) -> float:
    """In heights of a plain plot."""
    return max(1, (0.36 if len(panel) > 1 else 0.33) * sum(_strips(run, view) for view in panel))


def _strips(run: Run, view: View) -> int:
    return len(trace_rows(run, view)) if isinstance(view, Traces) else 1


def draw_panel(figure: Figure, place: SubplotSpec, run: Run, panel: Panel) -> None:
    counts = [_strips(run, view) for view in panel]
    # In one grid, so that they have one left margin.
    grid = place.subgridspec(sum(counts), 1, hspace=0)
    strips = [figure.add_subplot(grid[index]) for index in range(sum(counts))]
    for view, count, end in zip(panel, counts, accumulate(counts), strict=True):
        _draw_view(strips[end - count : end], run, view)
    if len(panel) == 1:
        return
    *upper, lowest = strips
    ends = [end for axes in strips for end in axes.dataLim.intervalx]
    for axes in upper:
        axes.sharex(lowest)
        axes.set_xlabel("")
        axes.tick_params(labelbottom=False)
    lowest.set_xlim(min(ends), max(ends))
    label_axis(lowest.xaxis, "time", "s")
    for axes in filter(Axes.get_legend, strips):
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=4, borderaxespad=0).set_in_layout(
            False
        )


def _draw_view(strips: Sequence[Axes], run: Run, view: View) -> None:
    if isinstance(view, Traces):
        draw_traces(strips, run, view)
    elif isinstance(view, Raster):
        draw_raster(strips[0], run, view)
    elif isinstance(view, Map):
        draw_map(strips[0], run, view)
    else:
        draw_plot(strips[0], run, view)


def save_plots(run: Run, path: Path) -> bool:
    """One picture of the views that have data; False if none has."""
    shown = panels([view for view in run.plots if has_data(run, view)])[:_MOST_PANELS]
    if not shown:
        return False
    stacks = [[panel] for panel in shown if len(panel) > 1]
    singles = [panel for panel in shown if len(panel) == 1]
    columns = max(1, min(len(singles), 2 if len(singles) in (2, 4) else 3))
    rows = stacks + [singles[start : start + columns] for start in range(0, len(singles), columns)]
    heights = [max(height_of(run, panel) for panel in row) for row in rows]
    with style():
        size = (max(10 if stacks else 8, 5.4 * columns), 4.4 * sum(heights))
        figure = Figure(figsize=size, layout="constrained")
        grid = figure.add_gridspec(len(rows), columns, height_ratios=heights)
        for number, row in enumerate(rows):
            for column, panel in enumerate(row):
                draw_panel(figure, grid[number, :] if len(panel) > 1 else grid[number, column], run, panel)
        notes = [run.procedure, f"chip {run.chip}" * bool(run.chip), "SIMULATED" * run.simulated]
        notes += [run.status * (run.status != "finished")]
        notes += [
            f"doubted: {', '.join(dict.fromkeys(each.cause for each in run.doubts))}" * bool(run.doubts)
        ]
        figure.suptitle(" · ".join(filter(None, notes)), size=12)
        with path.open("xb") as file:
            figure.savefig(file, dpi=110, format="png")
    return True

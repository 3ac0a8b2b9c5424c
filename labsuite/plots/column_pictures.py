"""Draws columns against columns: curves and maps."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes

from labsuite.analysis.envelope import envelope_indices
from labsuite.plots.curve_data import COLOURS, Curve, curves, hidden_note, legend_title, title_of
from labsuite.plots.look import BINS, label_axis
from labsuite.plots.map_data import MapGrid, edges
from labsuite.store.reader import Run
from labsuite.values.measured import Fit
from labsuite.values.presentation import Map, Plot

_MARKED_POINTS = 200
_MOST_IN_LEGEND = 16


def draw_plot(axes: Axes, run: Run, plot: Plot) -> None:
    points, units = run.table(plot)
    found = curves(points, units, plot)
    fits = [fit for fit in run.fits if (fit.x, fit.y) == (plot.x, plot.y) and not plot.across]
    if len(found) > len(COLOURS):
        axes.set_prop_cycle(color=mpl.colormaps["viridis"](np.linspace(0, 0.9, len(found))).tolist())
    for index, curve in enumerate(found):
        named = len(found) <= _MOST_IN_LEGEND or index in (0, len(found) - 1)
        look: dict[str, Any] = {"label": curve.label * named, "linewidth": 1.2}
        if len(curve.x) <= _MARKED_POINTS and len(found) <= _MOST_IN_LEGEND:
            error = None if curve.error is None else np.abs(np.nan_to_num(curve.error, posinf=0))
            look |= {"linestyle": "none"} if fits and not (plot.also and index) else {}
            axes.errorbar(curve.x, curve.y, error, marker="o", markersize=4, **look)
        else:
            kept = envelope_indices(curve.y, BINS)
            axes.plot(curve.x[kept], curve.y[kept], marker="." * (len(kept) == 1), **look)
    _ring_doubted(axes, found, run.doubted_rows(plot))
    draw_fits(axes, plot, fits)
    finish_plot(axes, plot, units, sum(curve.hidden for curve in found))


def _ring_doubted(axes: Axes, found: Sequence[Curve], rows: Sequence[int]) -> None:
    ringed = [(curve, np.isin(curve.rows, rows)) for curve in found]
    x = np.concatenate([[], *(curve.x[chosen] for curve, chosen in ringed)])
    y = np.concatenate([[], *(curve.y[chosen] for curve, chosen in ringed)])
    if len(x):
        axes.plot(x, y, "o", markersize=9, markerfacecolor="none", color="#b3261e", label="doubted")


def draw_fits(axes: Axes, plot: Plot, fits: Sequence[Fit]) -> None:
    dashes: dict[str, str] = {}
    for fit in fits:
        if (fit.x, fit.y) == (plot.x, plot.y):
            label = "" if fit.label in dashes else fit.label
            dash = dashes.setdefault(fit.label, ("--", ":", "-.")[len(dashes) % 3])
            axes.plot(fit.x_values, fit.y_values, color="#333333", linewidth=1, linestyle=dash, label=label)


def finish_plot(axes: Axes, plot: Plot, units: Mapping[str, str], hidden: int) -> None:
    """Published points, scales, labels and legend. `hidden` counts the points that a log axis cannot show."""
    if plot.published:
        look: dict[str, Any] = {"markersize": 5, "markerfacecolor": "none", "color": "black", "zorder": 4}
        axes.plot(*zip(*plot.published, strict=True), "D", label="published", **look)
    if np.isfinite(axes.dataLim.x0):
        axes.set(xscale="log" if plot.log_x else "linear", yscale="log" if plot.log_y else "linear")
    label_axis(axes.xaxis, plot.x, units[plot.x])
    label_axis(axes.yaxis, _common_name([plot.y, *plot.also]), units[plot.y])
    axes.set_title(plot.title or title_of(plot.y))
    if note := hidden_note(hidden):
        _footnote(axes, note)
    if 0 < len(axes.get_legend_handles_labels()[0]) <= _MOST_IN_LEGEND + 2:
        axes.legend(title=legend_title(plot))


def _common_name(names: Sequence[str]) -> str:
    """`energy` for `energy_per_operation` and `logic_energy`."""
    words = [word for word in names[0].split("_") if all(word in name.split("_") for name in names)]
    return "_".join(words) or names[0]


def _footnote(axes: Axes, text: str) -> None:
    backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1.5}
    place: dict[str, Any] = {"transform": axes.transAxes, "ha": "right", "va": "bottom"}
    axes.text(0.99, 0.01, text, size="small", color=COLOURS[1], bbox=backing, wrap=True, **place)


def draw_map(axes: Axes, run: Run, view: Map) -> None:
    points, units = run.table(view)
    grid = MapGrid(view).update(points)
    mesh = axes.pcolormesh(edges(grid.x, view.log_x), edges(grid.y, view.log_y), grid.z, rasterized=True)
    axes.set(xscale="log" if view.log_x else "linear", yscale="log" if view.log_y else "linear")
    axes.grid(False)
    for axis, name, otherwise in ((axes.xaxis, view.x, "index"), (axes.yaxis, view.y, "row")):
        label_axis(axis, name or otherwise, units.get(name or "", ""))
    label_axis(axes.figure.colorbar(mesh, ax=axes).ax.yaxis, view.z, units[view.z])
    axes.set_title(view.title or title_of(view.z))
    if doubted := len(run.doubted_rows(view)):
        _footnote(axes, f"{doubted} point{'s' * (doubted > 1)} doubted")

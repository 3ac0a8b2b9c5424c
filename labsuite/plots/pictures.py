"""Draws a run's declared plots with matplotlib, with no window and no global state."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import matplotlib as mpl
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from labsuite.analysis.envelope import envelope_indices
from labsuite.plots.curve_data import COLOURS, cell_text, curves, hidden_note, title_of
from labsuite.store.reader import Run
from labsuite.values.measured import Fit
from labsuite.values.presentation import Plot, Raster, Traces, View
from labsuite.values.units import format_quantity, si_prefix

_STYLE = {
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "font.size": 9.5,
    "grid.color": "#e6e6e6",
    "legend.fontsize": 8.5,
    "legend.edgecolor": "none",
    "svg.fonttype": "none",
    "text.parse_math": False,  # users' text stays text
}
_BINS = 2000
_MARKED_POINTS = 200
_TRACE_ROWS = 4


@contextmanager
def style() -> Iterator[None]:
    """Both draw and save inside this."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def label_axis(axis: Axis, name: str, unit: str) -> None:
    """Call it after drawing. A linear axis has its SI prefix in its label, a log axis on each tick."""
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() == "log":
        if high < 300 * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 4 * low else MaxNLocator(5))
        axis.set_major_formatter(FuncFormatter(lambda value, _: format_quantity(value, unit)))
        axis.set_minor_formatter(NullFormatter())
        axis.set_label_text(title_of(name))
    else:
        divisor, prefixed = si_prefix(max(abs(low), abs(high)) * 0.8, unit)
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value / divisor, 24) + 0:.7g}"))
        axis.set_label_text(title_of(name) + (f" ({prefixed})" if prefixed else ""))


def draw_view(figure: Figure, place: SubplotSpec, run: Run, view: View) -> None:
    if isinstance(view, Traces):
        _draw_traces(figure, place, run, view)
    elif isinstance(view, Raster):
        _draw_raster(figure.add_subplot(place), run, view)
    elif isinstance(view, Plot):
        _draw_plot(figure.add_subplot(place), run, view)


def has_data(run: Run, view: View) -> bool:
    if isinstance(view, Plot):
        return any(len(curve.x) or curve.hidden for curve in curves(run.points, run.units, view))
    return bool(run.waveforms) if isinstance(view, Traces) else run.event_count > 0


def _draw_plot(axes: Axes, run: Run, plot: Plot) -> None:
    found = curves(run.points, run.units, plot)
    fits = [fit for fit in run.fits if (fit.x, fit.y) == (plot.x, plot.y)]
    for curve in found:
        if len(curve.x) <= _MARKED_POINTS:
            error = None if curve.error is None else np.abs(np.nan_to_num(curve.error, posinf=0))
            line = {"linestyle": "none"} if fits else {"linewidth": 1.2}
            axes.errorbar(curve.x, curve.y, error, marker="o", markersize=4, label=curve.label, **line)
        else:
            kept = envelope_indices(curve.y, _BINS)
            axes.plot(curve.x[kept], curve.y[kept], linewidth=1, label=curve.label)
    draw_fits(axes, plot, fits)
    finish_plot(axes, plot, run.units, sum(curve.hidden for curve in found))


def draw_fits(axes: Axes, plot: Plot, fits: Sequence[Fit]) -> None:
    labelled = set()
    for fit in fits:
        if (fit.x, fit.y) == (plot.x, plot.y):
            label = "" if fit.label in labelled else fit.label
            axes.plot(fit.x_values, fit.y_values, color="#333333", linewidth=1, linestyle="--", label=label)
            labelled.add(fit.label)


def finish_plot(axes: Axes, plot: Plot, units: Mapping[str, str], hidden: int) -> None:
    """Scales, labels and legend. `hidden` counts the points that a log axis cannot show."""
    if np.isfinite(axes.dataLim.x0):
        axes.set(xscale="log" if plot.log_x else "linear", yscale="log" if plot.log_y else "linear")
    label_axis(axes.xaxis, plot.x, units[plot.x])
    label_axis(axes.yaxis, plot.y, units[plot.y])
    axes.set_title(plot.title or title_of(plot.y))
    if note := hidden_note(hidden):
        axes.text(
            0.99, 0.01, note, transform=axes.transAxes, ha="right", va="bottom", size=8, color=COLOURS[1]
        )
    if 0 < len(axes.get_legend_handles_labels()[0]) <= 16:
        axes.legend(title=plot.group and title_of(plot.group))


def _draw_traces(figure: Figure, place: SubplotSpec, run: Run, view: Traces) -> None:
    rows = sorted(set(run.waveform_rows))
    rows = [
        rows[index] for index in np.unique(np.linspace(0, len(rows) - 1, _TRACE_ROWS).round().astype(int))
    ]
    panels = [
        (row, [w for n, w in run.waveforms_at(row).items() if n in view.names or not view.names])
        for row in rows
    ]
    panels = [(row, waveforms) for row, waveforms in panels if waveforms]
    grid = place.subgridspec(max(len(panels), 1), 1, hspace=0)
    for index, (row, waveforms) in enumerate(panels):
        axes = figure.add_subplot(grid[index])
        for waveform in waveforms:
            kept = envelope_indices(waveform.samples, _BINS)
            label = waveform.name + " (clipped)" * waveform.clipped
            axes.plot(waveform.times[kept], waveform.values[kept], linewidth=0.9, label=label)
        axes.margins(x=0)
        label_axis(axes.xaxis, "time", "s")
        label_axis(axes.yaxis, "", waveforms[0].unit)
        axes.set_ylabel(axes.get_ylabel().strip(" ()"))
        if index < len(panels) - 1:  # each panel has its own time scale, so its ticks carry the unit
            axes.set_xlabel("")
        if len(panels) > 1:
            axes.xaxis.set_major_formatter(
                FuncFormatter(lambda value, _: format_quantity(round(value, 15), "s"))
            )
            axes.set_xlabel(axes.get_xlabel() and "Time")
        if view.label in run.points and row < run.row_count:
            caption = (
                f"{title_of(view.label)} {cell_text(run.points[view.label][row], run.units[view.label])}"
            )
            axes.set_title(caption, loc="right", size=8.5, weight="normal")
        if index == 0:
            axes.set_title(view.title or "Waveforms")
        if any(waveform.clipped for waveform in waveforms) or (index == 0 and len(waveforms) > 1):
            axes.legend(loc="upper right", ncols=min(len(waveforms), 4))


def _draw_raster(axes: Axes, run: Run, view: Raster) -> None:
    times, addresses = run.events.times, run.events.addresses
    if len(times) > 50_000:  # one mark for each pixel that holds any
        cells = [np.interp(v, (v.min(), v.max()), (0, 1500)).astype(np.int64) for v in (times, addresses)]
        kept = np.unique(cells[0] * 2048 + cells[1], return_index=True)[1]
        times, addresses = times[kept], addresses[kept]
    height = float(np.clip(200 / (np.ptp(addresses) + 1), 1.5, 10))
    axes.plot(times, addresses, "|", markersize=height, markeredgewidth=0.9, rasterized=len(times) > 2000)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    label_axis(axes.xaxis, "time", "s")
    axes.set(ylabel="Address")
    axes.set_title(view.title or "Address events")
    if lost := sum(run.events_lost.values()):
        axes.set_title(f"{lost} events lost", loc="right", size=8.5, color=COLOURS[1])


def save_plots(run: Run, path: Path) -> bool:
    """One picture of every plot that has data; False if none has."""
    views = [view for view in run.plots if has_data(run, view)]
    if not views:
        return False
    columns = min(len(views), 3 if len(views) in (3, 5, 6) else 2)
    rows = -(-len(views) // columns)
    tall = any(isinstance(view, Traces) for view in views) and len(set(run.waveform_rows)) > 2
    size = (max(8, 5.4 * columns), (5.8 if tall else 4.4) * rows)
    # A raster among traces is one experiment on one time axis, so they go one above the other.
    stacked = {type(view) for view in views} == {Raster, Traces}
    if stacked:
        rows, columns, size = len(views), 1, (10, 1 + 1.8 * len(views))
    with style():
        # The constrained layout would give each stacked panel a left margin of its own.
        figure = Figure(figsize=size, layout=None if stacked else "constrained")
        grid = figure.add_gridspec(rows, columns)
        for index, view in enumerate(views):
            draw_view(figure, grid[index], run, view)
        if stacked:
            figure.subplots_adjust(0.08, 0.5 / size[1], 0.98, 1 - 0.7 / size[1], hspace=0.55)
            for axes in figure.axes[1:]:
                axes.sharex(figure.axes[0])
            for axes in figure.axes[:-1]:
                axes.set_xlabel("")
            for axes in filter(Axes.get_legend, figure.axes):
                axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=4, borderaxespad=0)
        notes = [
            run.chip and f"chip {run.chip}",
            run.simulated and "SIMULATED",
            run.status != "finished" and run.status,
        ]
        figure.suptitle(" · ".join([run.procedure, *filter(None, notes)]), size=12)  # type: ignore[list-item]
        with path.open("xb") as file:
            figure.savefig(file, dpi=110, format="png")
    return True

"""Draws waveforms and address events against time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from labsuite.analysis.envelope import envelope_indices
from labsuite.plots.curve_data import COLOURS, cell_text, evenly, title_of
from labsuite.plots.look import BINS, label_axis
from labsuite.store.reader import Run
from labsuite.values.presentation import Raster, Traces
from labsuite.values.units import format_quantity

_TRACE_ROWS = 4


def trace_rows(run: Run, view: Traces) -> list[int]:
    """The few rows that get a panel."""
    named = zip(run.waveform_rows, run.waveform_names, strict=True)
    rows = sorted({row for row, name in named if name in view.names or not view.names})
    return [row for row in view.rows if row in rows] or [
        rows[index] for index in evenly(len(rows), _TRACE_ROWS)
    ]


def draw_traces(strips: Sequence[Axes], run: Run, view: Traces) -> None:
    panels = [
        (row, [w for n, w in run.waveforms_at(row).items() if n in view.names or not view.names])
        for row in trace_rows(run, view)
    ]
    for index, (axes, (row, waveforms)) in enumerate(zip(strips, panels, strict=True)):
        for waveform in waveforms:
            kept = envelope_indices(waveform.samples, BINS)
            label = waveform.name + " (clipped)" * waveform.clipped
            axes.plot(waveform.times[kept], waveform.values[kept], linewidth=0.9, label=label)
        axes.margins(x=0)
        label_axis(axes.xaxis, "time", "s")
        label_axis(axes.yaxis, "", waveforms[0].unit)
        axes.set_ylabel(axes.get_ylabel().strip(" ()"))
        if index < len(panels) - 1:  # each panel has its own time scale, so its ticks carry the unit
            axes.set_xlabel("")
        if len(panels) > 1:
            axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            axes.xaxis.set_major_formatter(
                FuncFormatter(lambda value, _: format_quantity(round(value, 15), "s"))
            )
            axes.set_xlabel(axes.get_xlabel() and "Time")
        if view.label in run.points and row < run.row_count:
            caption = (
                f"{title_of(view.label)} {cell_text(run.points[view.label][row], run.units[view.label])}"
            )
            axes.set_title(caption, loc="right", size="small", weight="normal")
        if index == 0:
            axes.set_title(view.title or "Waveforms")
        if any(waveform.clipped for waveform in waveforms) or (index == 0 and len(waveforms) > 1):
            axes.set_ylim(top=axes.get_ylim()[1] + 0.15 * np.ptp(axes.get_ylim()) * (not view.stacked))
            axes.legend(loc="upper right", ncols=min(len(waveforms), 4))


def draw_raster(axes: Axes, run: Run, view: Raster) -> None:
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
    if view.bands:
        axes.set_ylabel("")
        axes.set_yticks([(a + b) / 2 for a, b, _ in view.bands], [name for _, _, name in view.bands])
        axes.grid(False, axis="y")
        axes.update_datalim([(times[0], end) for band in view.bands for end in band[:2]])
    for first, last, _ in view.bands[::2]:
        axes.axhspan(first - 0.5, last + 0.5, color="#f0f0f0", zorder=0)
    axes.set_title(view.title or "Address events")
    if lost := sum(run.events_lost.values()):
        axes.set_title(f"{lost} events lost", loc="right", size="small", color=COLOURS[1])

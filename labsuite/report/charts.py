"""The report's figures: each declared plot with its mean and spread over chips, as SVG."""

import io
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from labsuite import plugins
from labsuite.analysis.envelope import envelope_indices
from labsuite.errors import InputError
from labsuite.plots.column_pictures import draw_fits, finish_plot
from labsuite.plots.curve_data import COLOURS, curves
from labsuite.plots.look import style
from labsuite.plots.pictures import draw_panel, has_data
from labsuite.report.statistics import mean_points
from labsuite.store.reader import Run
from labsuite.values.measured import Fit, Points
from labsuite.values.presentation import Plot, Traces, View


def chart(variants: Mapping[str, Sequence[Run]], view: View) -> tuple[str, str] | None:
    """The SVG and its caption; None if there is nothing to draw. `variants` has each condition's runs."""
    variants = {
        name: found for name, runs in variants.items() if (found := [r for r in runs if has_data(r, view)])
    }
    if not variants:
        return None
    first_variant, (first, *others) = next(iter(variants.items()))
    if not isinstance(view, Plot) or view.group:  # the colours are taken, or there is no curve to average
        variants = {first_variant: variants[first_variant]}
    tall = isinstance(view, Traces) and len(set(first.waveform_rows)) > 2
    with style():
        figure = Figure(figsize=(5.6, 5.4 if tall else 3.9), layout="constrained")
        if isinstance(view, Plot) and (others or len(variants) > 1):
            notes = [_draw_batch(figure.add_subplot(), variants, view)]
        else:
            draw_panel(figure, figure.add_gridspec(1, 1)[0], first, [view])
            notes = [f"Chip {first.chip}."] if first.chip else []
        if len(variants) == 1 and first_variant:
            notes.append(f"Condition: {first_variant}.")
        if any(run.simulated for runs in variants.values() for run in runs):
            figure.text(
                0.995, 0.005, "SIMULATED", ha="right", va="bottom", size=7.5, color="#8a2d86", weight="bold"
            )
        text = io.StringIO()
        figure.savefig(
            text, format="svg", dpi=150, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    return "<svg" + text.getvalue().partition("<svg")[2], " ".join(notes)


def _draw_batch(axes: Axes, variants: Mapping[str, Sequence[Run]], plot: Plot) -> str:
    colours: dict[str, str] = {}
    alone = len(variants) == 1
    hidden, averaged = 0, False

    def colour(label: str) -> str:
        return colours.setdefault(label, COLOURS[len(colours) % len(COLOURS)])

    for variant, runs in variants.items():
        units, prefix = runs[0].units, "" if alone else variant
        mean = mean_points(runs)
        chips = [curve for run in runs for curve in curves(run.points, run.units, plot)]
        hidden += sum(curve.hidden for curve in chips)
        if alone or not mean:
            for label in dict.fromkeys(curve.label for curve in chips):
                lines = [
                    np.column_stack([c.x, c.y])[envelope_indices(c.y, 300)] for c in chips if c.label == label
                ]
                look = (
                    {"linewidths": 0.5, "alpha": 0.3} if mean else {"linewidths": 1, "label": prefix or label}
                )
                axes.add_collection(LineCollection(lines, colors=colour(prefix or label), **look))
        if mean:
            averaged = True
            centre, deviation = mean
            group = {plot.group: runs[0].points[plot.group]} if plot.group in runs[0].points else {}
            for curve in curves(centre | group, units, plot):
                kept, label = envelope_indices(curve.y, 500), prefix or curve.label
                x, y, sigma = curve.x[kept], curve.y[kept], deviation[plot.y][curve.rows][kept]
                low = np.maximum(y - sigma, y / 10) if plot.log_y else y - sigma
                axes.fill_between(x, low, y + sigma, color=colour(label), alpha=0.18, linewidth=0)
                marker = "o" if len(x) <= 60 else ""
                axes.plot(
                    x,
                    y,
                    marker=marker,
                    markersize=3.5,
                    linewidth=1.3,
                    color=colour(label),
                    label=label or "mean",
                )
            if alone:
                draw_fits(axes, plot, _fits(runs[0], centre))
    axes.autoscale()
    finish_plot(axes, plot, units, hidden)
    count = max(map(len, variants.values()))
    if not averaged:
        return "A line for each chip." if count > 1 else ""
    return f"Mean of {count} chips, with one standard deviation shaded" + (
        "; thin lines are single chips." if alone else "."
    )


def _fits(run: Run, points: Points) -> list[Fit]:
    """Only an installed procedure is asked: a file's word is not enough to import anything."""
    with suppress(InputError, AttributeError):
        fits = plugins.load("procedures", run.procedure).fit(points)
        return [replace(fit, label=f"fit to the mean:\n{fit.label}") for fit in fits]
    return []

"""Draws saved traces with what was found in them, so that a person can check it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from labsuite.captures.reading import AnalyzedFile, Finding
from labsuite.plots.curve_data import COLOURS
from labsuite.plots.look import label_axis, style
from labsuite.values.units import format_quantity

#: A title, and one trace or all the addresses of an event list.
Strip = tuple[str, list[Finding]]
STRIPS_A_PICTURE = 16


def strips(analyzed: Sequence[AnalyzedFile]) -> list[Strip]:
    found: list[Strip] = []
    for file in analyzed:
        place = file.path.name
        mark = " (SIMULATED)" * file.simulated
        found += [(f"{place}: {each.name}{mark}", [each]) for each in file.findings if each.dt]
        if events := [each for each in file.findings if not each.dt]:
            found.append((place + mark, events))
    return found


def save_strips(shown: Sequence[Strip], path: Path, kind: str) -> None:
    columns = 1 if len(shown) <= 6 else 2
    rows = -(-len(shown) // columns)
    with style():
        figure = Figure(
            figsize=(11 if columns == 1 else 18, 4.4 if rows == 1 else 2.3 * rows), layout="constrained"
        )
        for number, (title, findings) in enumerate(shown, 1):
            axes = figure.add_subplot(rows, columns, number)
            caption = _draw_trace(axes, findings[0]) if findings[0].dt else _draw_events(axes, findings)
            label_axis(axes.xaxis, "time", "s")
            axes.set_title(title if len(title) < 36 else f"…{title[-34:]}", size=10)
            axes.set_title(caption, loc="right", size=9, weight="normal")
        figure.savefig(path, dpi=110, format=kind)


def _draw_trace(axes: Axes, finding: Finding) -> str:
    analysis, (times, values) = finding.analysis, finding.sketch
    if not analysis.points:
        return "no samples"
    axes.plot(times, values, linewidth=0.8)
    for ring in analysis.ringdowns:
        if ring.frequency and ring.time_constant:
            later = [other.start for other in analysis.ringdowns if other.start > ring.start]
            end = min(ring.start + 4 * ring.time_constant.value, float(times[-1]))
            if later:  # up to the foot of the next kick
                end = min(end, later[0] - 1 / ring.frequency.value)
            fine = np.linspace(ring.start, end, 2000)
            axes.plot(fine, ring.curve(fine), "--", color=COLOURS[1], linewidth=1)
    spikes = analysis.spikes
    if not analysis.ringdown:
        marker, many = "v" if spikes.polarity == "up" else "^", len(spikes) > 200
        axes.plot(
            finding.peak_times,
            spikes.peaks.clip(values.min(), values.max()),
            marker,
            color=COLOURS[1],
            markersize=2 if many else 5,
            rasterized=many,
        )
    if finding.threshold is not None:
        axes.axhline(finding.threshold, color=COLOURS[2], linestyle=":", linewidth=1.2)
    for edge, beyond in zip(finding.in_range or (), (values.min(), values.max()), strict=False):
        if (beyond - edge) * (beyond - values.mean()) > 0 and beyond != edge:
            axes.axhspan(edge, beyond, color="#e8e8e8", zorder=0)
            axes.text(times[0], (edge + beyond) / 2, " over range", va="center", size="small")
    axes.margins(x=0.005, y=0.08)
    label_axis(axes.yaxis, "", finding.unit)
    axes.set_ylabel(axes.get_ylabel().strip(" ()"))
    if analysis.frequency and analysis.time_constant:
        frequency, tau = analysis.frequency.value, analysis.time_constant.value
        return f"rings at {format_quantity(frequency, 'Hz')}, τ = {format_quantity(tau, 's')}"
    count = f"{len(spikes):,} {'cycles' if spikes.sine else 'spikes'} · " * (len(spikes) > 1)
    return count + (analysis.pattern.describe() if analysis.pattern else "")


def _draw_events(axes: Axes, findings: Sequence[Finding]) -> str:
    names = [each.name.removeprefix("address ") for each in findings]
    rows = [int(name) if name.isdecimal() else 0 for name in names]
    times = np.concatenate([each.peak_times for each in findings])
    places = np.repeat(rows, [len(each.peak_times) for each in findings])
    every = max(1, len(times) // 200_000)
    size = float(np.clip(120 / (np.ptp(rows) + 1), 1, 12))
    axes.plot(times[::every], places[::every], "|", markersize=size, markeredgewidth=0.8, rasterized=True)
    axes.locator_params(axis="y", integer=True, min_n_ticks=1)
    axes.set_ylabel("Address")
    return f"{len(times):,} events" + f", one in {every} drawn" * (every > 1)

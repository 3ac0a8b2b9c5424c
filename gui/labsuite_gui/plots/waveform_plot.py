"""Scope traces, with their spikes marked."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from qtpy.QtWidgets import QCheckBox, QComboBox, QHBoxLayout, QSpinBox, QWidget

from labsuite import Waveform
from labsuite.frontend import Channel, TraceAnalysis, analyze_channel, envelope_indices
from labsuite.toolkit import Array, Spikes
from labsuite_gui.background import Background
from labsuite_gui.plots.canvas import Canvas
from labsuite_gui.plots.cursors import Sample
from labsuite_gui.plots.lines import Lines
from labsuite_gui.trace_facts import holds_spikes, in_brief

_MOST_MARKS, _FEWEST_STEPS = 400, 24
_NEVER_SPIKES = ("J", "Hz", "K", "s")


class _PointBox(QSpinBox):
    """Its arrows pass over points that have no waveform."""

    stops: Sequence[int] = ()

    def stepBy(self, steps: int) -> None:
        ahead = [each for each in self.stops if (each - self.value()) * steps > 0][:: 1 if steps > 0 else -1]
        if ahead:
            self.setValue(ahead[: abs(steps)][-1])


class WaveformPlot(Canvas):
    def __init__(self, background: Background) -> None:
        super().__init__(controls := QWidget())
        self.waveforms: Sequence[Waveform] = ()
        self.analyses: Sequence[TraceAnalysis] = ()
        self._background = background
        self._about = ("", False, "")
        self.lines, self.marks = Lines(self.item), Lines(self.item, symbol="t")
        self.mark_spikes = QCheckBox("Mark spikes")
        self.mark_spikes.setChecked(True)
        self.mark_spikes.clicked.connect(self.redraw)
        self.point = _PointBox(prefix="Point ", minimum=1)
        self.point.setKeyboardTracking(False)
        self.point.setToolTip("The point whose waveforms are shown; or click one on the curve")
        self.unit = QComboBox()
        self.unit.setToolTip("Traces in different units cannot share an axis")
        self.unit.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.unit.activated.connect(self.show_all)
        layout = QHBoxLayout(controls)
        layout.setContentsMargins(6, 3, 6, 3)
        layout.addWidget(self.point)
        layout.addWidget(self.unit)
        layout.addWidget(self.mark_spikes, 1)

    def show_waveforms(
        self,
        waveforms: Sequence[Waveform],
        caption: str = "",
        simulated: bool = False,
        doubts: str = "",
        *,
        analyses: Sequence[TraceAnalysis] = (),
    ) -> None:
        self.waveforms, self.analyses, self._about = waveforms, analyses, (caption, simulated, doubts)
        self._background.cancel("spikes")
        if waveforms and not analyses:
            self._background.run(
                lambda: [
                    analyze_channel(Channel(each.name, each.values, each.dt, each.t0)) for each in waveforms
                ],
                self._found,
                replaces="spikes",
            )
        self.show_all()

    def show_live(
        self, waveforms: Sequence[Waveform], caption: str, simulated: bool, analyses: Sequence[TraceAnalysis]
    ) -> None:
        """The user's zoom stays, and nothing more is analysed."""
        self.waveforms, self.analyses, self._about = waveforms, analyses, (caption, simulated, "")
        self.redraw()

    @property
    def _traces(self) -> list[Waveform]:
        """Those in the chosen unit."""
        units = list(dict.fromkeys(waveform.unit for waveform in self.waveforms))
        if units and units != [self.unit.itemData(index) for index in range(self.unit.count())]:
            self.unit.clear()
            for unit in units:
                self.unit.addItem(f"Traces in {unit}" if unit else "Traces without a unit", unit)
        self.unit.setVisible(len(units) > 1)
        return [waveform for waveform in self.waveforms if waveform.unit == self.unit.currentData()]

    def sample_near(self, place: float) -> Sample:
        """On the first trace."""
        if not (traces := self._traces) or not len((trace := traces[0]).samples):
            return super().sample_near(place)
        index = min(max(round((place - trace.t0) / trace.dt), 0), len(trace.samples) - 1)
        time = trace.t0 + index * trace.dt
        return Sample(time, time, float(trace.samples[index]) * trace.scale + trace.offset)

    def _found(self, analyses: list[TraceAnalysis]) -> None:
        self.analyses = analyses
        self.redraw()

    def redraw(self) -> None:
        waveforms = self._traces
        colours = [self.theme.curves[index % len(self.theme.curves)] for index in range(len(waveforms))]
        lines = [
            (*self._in_view(waveform), colour) for waveform, colour in zip(waveforms, colours, strict=True)
        ]
        self.lines.draw(lines)
        unit = waveforms[0].unit if waveforms else ""
        marked = self.mark_spikes.isChecked() and unit not in _NEVER_SPIKES
        found = dict(zip(self.waveforms, self.analyses, strict=False)) if marked else {}
        self.marks.draw(
            [
                (*self._peaks(each, found[each].spikes), colour)
                for each, colour in zip(waveforms, colours, strict=True)
                if each in found and holds_spikes(found[each])
            ]
        )
        legend = [
            ("— " + _describe(each, found.get(each)), colour)
            for each, colour in zip(waveforms[:8], colours, strict=False)
        ]
        self.set_axes(("", ""), ("s", unit))
        clipped = ", ".join(waveform.name for waveform in waveforms if waveform.clipped)
        caption, simulated, doubts = self._about
        warnings = (doubts and f"doubted: {doubts}", clipped and f"clipped: {clipped}")
        self.set_caption(caption, simulated, "; ".join(filter(None, warnings)), legend)
        if self.holds_data(any(len(line[0]) for line in lines)):
            x, y = (np.concatenate([line[axis] for line in lines]) for axis in (0, 1))
            # Magnified, the converter's last digit would look like spikes.
            steps = (abs(each.scale) for each in waveforms if each.samples.dtype.kind in "iu")
            room = max(_FEWEST_STEPS * max(steps, default=0.0) - np.ptp(y), 0) / 2
            self.follow((x.min(), x.max()), (y.min() - room, y.max() + room), x_margin=0)
        self.cursors.refresh()

    def _span(self, waveform: Waveform) -> tuple[int, int]:
        if self.following:
            return 0, len(waveform.samples)
        low, high = ((end - waveform.t0) / waveform.dt for end in self.view.viewRange()[0])
        return max(math.floor(low), 0), max(math.ceil(high) + 1, 0)

    def _in_view(self, waveform: Waveform) -> tuple[Array, Array]:
        start, stop = self._span(waveform)
        return _at(waveform, start + envelope_indices(waveform.samples[start:stop], self.pixels))

    def _peaks(self, waveform: Waveform, spikes: Spikes) -> tuple[Array, Array]:
        first, last = np.searchsorted(spikes.indices, self._span(waveform))
        # More marks than this would merge into a bar; they appear on zooming in.
        return _at(waveform, spikes.indices[first : last if last - first <= _MOST_MARKS else first])


def _at(waveform: Waveform, indices: NDArray[np.intp]) -> tuple[Array, Array]:
    values = waveform.samples[indices].astype(np.float64) * waveform.scale + waveform.offset
    known = np.isfinite(values)
    return waveform.t0 + waveform.dt * indices[known], values[known]


def _describe(waveform: Waveform, analysis: TraceAnalysis | None) -> str:
    return ": ".join(filter(None, (waveform.name, in_brief(analysis) if analysis else "")))

"""Everything that `labsuite analyze` and the window say about one channel of a capture."""

from dataclasses import dataclass

import numpy as np

from labsuite.analysis.ringdown import Ringdown, fit_ringdown
from labsuite.analysis.spikes import Spikes, find_spikes
from labsuite.captures.channel import Channel
from labsuite.values.measured import Array, Estimate


@dataclass(frozen=True, eq=False)
class TraceAnalysis:
    """What a trace does not support is None."""

    points: int
    minimum: float | None
    maximum: float | None
    spikes: Spikes
    """Use their `times` to mark them: `indices` count samples of `channel.evenly_sampled()`."""
    ringdown: Ringdown | None = None
    """The fit, only where the trace is a damped sine."""

    @property
    def frequency(self) -> Estimate | None:
        return self.ringdown.frequency if self.ringdown else self.spikes.frequency

    @property
    def time_constant(self) -> Estimate | None:
        return self.ringdown.time_constant if self.ringdown else None

    @property
    def spike_height(self) -> float | None:
        return _median(self.spikes.heights)

    @property
    def spike_width(self) -> float | None:
        return _median(self.spikes.widths)


def analyze_channel(channel: Channel) -> TraceAnalysis:
    """The range, the spikes and any ring-down of a channel."""
    points = int(np.isfinite(channel.values).sum())
    if not points:
        return TraceAnalysis(0, None, None, Spikes())
    waveform = channel.evenly_sampled()
    values = waveform.values
    spikes = find_spikes(values, waveform.dt, waveform.t0)
    fit = None if _is_steady(values) else fit_ringdown(waveform)
    ringdown = fit if fit and fit.kind == "ringing" else None
    return TraceAnalysis(
        points, float(np.nanmin(channel.values)), float(np.nanmax(channel.values)), spikes, ringdown
    )


def _is_steady(values: Array) -> bool:
    """Whether the last third swings as far as the whole trace, so that there is no decay to fit."""
    return bool(np.ptp(values[2 * len(values) // 3 :]) >= 0.97 * np.ptp(values))


def _median(values: Array) -> float | None:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else None

"""The width and the height of spikes, with all that the scope leaves unsure."""

import math

import numpy as np

from labsuite import Estimate, Waveform
from labsuite.toolkit import Accuracy, Array, SpikeScope, Train, mean_of

#: Interpolating between samples of a curved edge, or beside a peak, errs by about this share of one sample.
_INTERPOLATION = 0.08


def spike_shape(train: Train, scope: SpikeScope) -> dict[str, Estimate]:
    trace, spikes = train.output, train.spikes
    interference = scope.interference(trace.dt * len(trace.samples))
    width = mean_of(spikes.widths)
    height = difference_of(spikes.heights, trace, interference)
    if not np.isfinite(width.value):
        return {"spike_width": width, "spike_height": height}
    sampling = _INTERPOLATION * trace.dt
    # A wrong half height moves both edges, each of which may take half the width.
    by_level = width.value * float(np.hypot(interference, trace.scale / 2)) / height.value / 2
    loaded = loading(train)
    shared = {"sampling": sampling, "half height": by_level, "loading": loaded * width.value}
    width = Estimate.of(width.value, width.statistical, shared)
    if accuracy := trace.time_accuracy:
        width = Accuracy(accuracy.name, accuracy.gain).of(width)
    shared = {
        **height.shared,
        "sampling": height.value * sampling / width.value,
        "loading": loaded * height.value,
    }
    return {"spike_width": width, "spike_height": Estimate.of(height.value, height.statistical, shared)}


def loading(train: Train) -> float:
    """The share by which a probe's load may have rounded the spikes.

    Behind a pole no tail is quicker than its time constant τ, and a spike of width w changes by (τ/w)².
    """
    trace, spikes = train.output, train.spikes
    if len(spikes) < 2 or not np.isfinite(train.width):
        return 0.0
    delays = np.linspace(0, 2 * train.width, 100)
    moments = spikes.times[:-1][:50, np.newaxis] + delays
    tail = train.sign * np.interp(moments, trace.times, trace.values).mean(axis=0)
    tail = np.minimum.accumulate(tail - tail.min()) / np.median(spikes.heights)
    early, late = np.interp([-0.2, -0.2 / math.e], -tail, delays)
    return float((late - early) / train.width) ** 2


def ramps(train: Train) -> bool:
    """Whether the trace climbs towards each spike through the middle of the interval, as a membrane does."""
    if len(peaks := train.spikes.indices) < 2:
        return False
    values = train.sign * train.output.values
    early, late = (values[peaks[:-1] + (share * np.diff(peaks)).astype(int)] for share in (0.3, 0.6))
    return bool(np.median(late - early) > 0.06 * np.median(train.spikes.heights))


def level_of(values: Array, trace: Waveform, interference: float) -> Estimate:
    """The mean of voltages read from a trace with that RMS of hum and pickup."""
    mean = _mean(values, trace, interference)
    return trace.level_accuracy.of(mean) if trace.level_accuracy else mean


def difference_of(values: Array, trace: Waveform, interference: float) -> Estimate:
    """The same for differences of voltages, from which the scope's offset drops out."""
    mean, accuracy = _mean(values, trace, interference), trace.level_accuracy
    return Accuracy(accuracy.name, accuracy.gain).of(mean) if accuracy else mean


def _mean(values: Array, trace: Waveform, interference: float) -> Estimate:
    mean = mean_of(values)
    shared = {"interference": interference, "scope steps": trace.scale / 2}
    return Estimate.of(mean.value, mean.statistical, shared)

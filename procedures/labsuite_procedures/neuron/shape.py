"""The width and the height of spikes, with all that the scope leaves unsure."""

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
    width = Estimate.of(width.value, width.statistical, {"sampling": sampling, "half height": by_level})
    if accuracy := trace.time_accuracy:
        width = Accuracy(accuracy.name, accuracy.gain).of(width)
    shared = {**height.shared, "sampling": height.value * sampling / width.value}
    return {"spike_width": width, "spike_height": Estimate.of(height.value, height.statistical, shared)}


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

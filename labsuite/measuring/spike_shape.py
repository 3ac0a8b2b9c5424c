"""The width and the height of spikes, with all that the scope leaves unsure."""

import math

import numpy as np

from labsuite.analysis.estimates import mean_of
from labsuite.measuring.hum import Interference
from labsuite.measuring.spike_scope import Train
from labsuite.values.estimate import Estimate

#: Interpolating between samples of a curved edge, or beside a peak, errs by about this share of one sample.
_INTERPOLATION = 0.08
#: A membrane climbs by more than this share of its height in the middle third of an interval.
_CLIMB = 0.06
#: A ramp keeps this share of its slope from one third of an interval to the next. A spike's tail flattens.
_STILL_RAMPING = 0.7


def spike_shape(train: Train, interference: Interference) -> tuple[Estimate, Estimate]:
    """The width at half height, and the height. A sawtooth has a rate, but neither of these."""
    if is_sawtooth(train):
        return Estimate(math.nan), Estimate(math.nan)
    trace, spikes = train.output, train.spikes
    hum = interference.rms(trace.dt * len(trace.samples))
    width = mean_of(spikes.widths)
    height = trace.as_amplitude(mean_of(spikes.heights)).with_error("interference", hum)
    height = height.with_error("scope steps", trace.scale / 2)
    if not np.isfinite(width.value):
        return width, height
    # As shares. A wrong half height moves both edges, each of which may take half the width.
    errors = {"sampling": _INTERPOLATION * trace.dt / width.value, "loading": probe_loading(train)}
    for name, share in errors.items():
        width, height = (
            width.with_error(name, share * width.value),
            height.with_error(name, share * height.value),
        )
    by_level = math.hypot(hum, trace.scale / 2) / height.value / 2
    return trace.as_time(width.with_error("half height", by_level * width.value)), height


def probe_loading(train: Train) -> float:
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


def is_sawtooth(train: Train) -> bool:
    """Whether the trace ramps through the middle of each interval, as a membrane does.

    With the other polarity, its resets pass for the spikes, and it ramps away from them.
    """
    if len(peaks := train.spikes.indices) < 2:
        return False
    values = train.sign * train.output.values
    along = [values[peaks[:-1] + (share * np.diff(peaks)).astype(int)] for share in (0.3, 0.6, 0.9)]
    middle, last = np.median(np.diff(along, axis=0), axis=1) / np.median(train.spikes.heights)
    return bool(middle > _CLIMB or (middle < -_CLIMB and last < _STILL_RAMPING * middle))

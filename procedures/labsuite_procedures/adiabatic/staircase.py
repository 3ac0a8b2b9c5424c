"""Reads the levels of a membrane, which is flat between spikes, so that what is not flat is interference."""

import math
from collections.abc import Sequence

import numpy as np

from labsuite import BenchError, Estimate, Waveform
from labsuite.toolkit import Array, Interference

#: Noise that is slower than the samples averages away less. It shows when the means of this many blocks vary
#: by the second factor more than white noise would. So few blocks may understate it as much again.
_BLOCKS, _SLOW_NOISE = 8, 4


def difference(positive: Waveform, negative: Waveform) -> Waveform:
    """In steps of the scope's converter."""
    code = max(positive.scale, negative.scale)
    codes = (positive.values - negative.values) / code
    return Waveform("membrane", codes.astype(np.float32), positive.dt, positive.t0, code)


def read_staircase(
    somas: Sequence[Waveform], steps: Array, end: float, margins: tuple[float, float], quiet: Interference
) -> tuple[Waveform, list[Estimate]]:
    """The membrane from time zero on without its interference, and its level after each step.

    `margins` are the times after and before a step that are left out. A short tread keeps its last third.
    """
    positive, negative = somas
    membrane = difference(positive, negative)
    times, volts = membrane.times, membrane.values
    ends = np.append(steps, end) - margins[1]
    starts = np.append(times[0], np.minimum(steps + margins[0], ends[1:] - (ends[1:] - steps) / 3))
    treads = [slice(*bounds) for bounds in np.searchsorted(times, np.column_stack([starts, ends]))]
    if treads[0].stop < 2:
        raise BenchError("the scope's record has too few samples before the first spike")
    usable = [tread for tread in treads if tread.stop - tread.start >= 2]
    tones, tone_errors = quiet.in_record(membrane, usable)
    volts = volts - tones
    volts -= volts[treads[0]].mean()
    common = positive.values + negative.values
    common -= common[treads[0]].mean()
    rest_error, rest_tones = (
        _mean_error(volts[treads[0]], membrane.scale),
        tone_errors[treads[0]].mean(axis=0),
    )

    def level(tread: slice) -> Estimate:
        if tread.stop - tread.start < 2:
            return Estimate(math.nan)
        apart, both = float(volts[tread].mean()), float(common[tread].mean())
        moved = tone_errors[tread].mean(axis=0) - rest_tones
        own = math.hypot(_mean_error(volts[tread], membrane.scale), rest_error)
        # Each channel has a gain error of its own.
        plus, minus = positive.as_amplitude((both + apart) / 2), negative.as_amplitude((both - apart) / 2)
        return (plus - minus).with_scatter(math.sqrt(own**2 + moved @ moved))

    first = max(int(np.searchsorted(times, 0.0)) - 1, 0)
    codes = (volts[first:] / membrane.scale).astype(np.float32)
    kept = Waveform("membrane", codes, membrane.dt, float(times[first]), membrane.scale)
    return kept, [level(tread) for tread in treads[1:]]


def _mean_error(volts: Array, code: float) -> float:
    variance = float(volts.var(ddof=1))
    # Averaging removes a converter's rounding only as far as noise dithers it. With noise of variance s²,
    # each of the two channels keeps a sine of amplitude exp(-2π²s²)/π codes (Widrow's quantisation theory).
    rounding = code * math.exp(-2 * math.pi**2 * max(variance / code**2 / 2 - 1 / 12, 0)) / math.pi
    white = variance / len(volts)
    if len(volts) >= _BLOCKS**2:
        means = volts[: len(volts) // _BLOCKS * _BLOCKS].reshape(_BLOCKS, -1).mean(axis=1)
        blocks = float(means.var(ddof=1)) / _BLOCKS
        white = _SLOW_NOISE * blocks if blocks > _SLOW_NOISE * white else white
    return math.hypot(math.sqrt(white), rounding)

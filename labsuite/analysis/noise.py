"""How noisy a trace is, and whether it holds anything that noise alone would not produce."""

import math
from typing import NamedTuple

import numpy as np

from labsuite.values.measured import Array

_MAD_TO_SIGMA = 1.4826
_ENOUGH = 2048  # samples that fix a median to about 3 %
_GOLDEN_STEPS = np.arange(_ENOUGH) * 0.6180339887498949 % 1.0
CLEAN = 50.0  # swing over noise at which a threshold no longer chatters


class Smoothed(NamedTuple):
    """A trace averaged over `width` samples, with the white noise that is left in it."""

    values: Array
    width: int
    noise: float


def thinned(values: Array) -> Array:
    """A few thousand samples from all over the trace, at golden-ratio steps that no period can alias."""
    if len(values) <= _ENOUGH:
        return values
    return values[(_GOLDEN_STEPS * len(values)).astype(np.intp)]


def middle(values: Array) -> float:
    """The upper median, at a fifth of the cost of `np.median` on short arrays."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def code_step(values: Array, swing: float) -> float:
    """The smallest change between neighbours: one converter code, or next to nothing in analogue data."""
    steps = np.abs(thinned(values[1:]) - thinned(values[:-1]))
    if np.count_nonzero(steps > 1e-6 * swing) < 100 or steps[steps > 0].min() > swing / 5:
        steps = np.abs(np.diff(values))
    return float(steps[steps > 1e-6 * steps.max()].min())


def white_noise(values: Array) -> float:
    """The standard deviation of the noise. Second differences drop slopes; their median drops edges."""
    bends = thinned(values[2:]) - 2 * thinned(values[1:-1]) + thinned(values[:-2])
    return _MAD_TO_SIGMA * middle(np.abs(bends)) / math.sqrt(6)


def smooth(values: Array, step: float, whole_swing: float) -> Smoothed:
    """The trace, averaged as little as it takes to lift its swing clear of the noise."""
    best_score, best_width, best_noise = 0.0, 1, 0.0
    blocks, width = values, 1
    while width == 1 or len(blocks) >= 48:
        noise = math.hypot(white_noise(blocks), step / math.sqrt(12 * width))
        if (swing := whole_swing if width == 1 else float(np.ptp(blocks))) < 0.2 * whole_swing:
            break  # what is left of a fast signal is an alias
        clearance = swing / noise
        # The penalty keeps the average narrower than the spikes.
        if (score := clearance / width**0.2) > best_score:
            best_score, best_width, best_noise = score, width, noise
        if clearance >= CLEAN:
            break
        end = len(blocks) // 3 * 3
        blocks, width = (blocks[0:end:3] + blocks[1:end:3] + blocks[2:end:3]) / 3, width * 3
    if best_width == 1:
        return Smoothed(values, 1, best_noise)
    half = best_width // 2
    sums = np.cumsum(np.pad(values - values[0], (half + 1, half), mode="reflect"))
    return Smoothed((sums[best_width:] - sums[:-best_width]) / best_width + values[0], best_width, best_noise)


def has_edges(trace: Smoothed, step: float, swing: float, size: float) -> bool:
    """Whether the trace somewhere moves far more than it usually does in the same time.

    Noise of any colour, drift included, has Gaussian changes at every lag; pulses, resets and steps do not.
    """
    values, lag = trace.values, trace.width
    while (independent := len(values) / lag) >= 12:
        changes = values[lag:] - values[:-lag]
        some = thinned(changes)
        usual = middle(some)
        scatter = math.hypot(
            _MAD_TO_SIGMA * middle(np.abs(some - usual)), 0.5 * step / math.sqrt(trace.width)
        )
        largest = max(float(changes.max()) - usual, usual - float(changes.min()))
        # Seven sigma, and more where few samples leave the scatter itself uncertain.
        if largest > min(0.25 * swing, 0.6 * size) and largest > (7 + 300 / independent) * scatter:
            return True
        lag *= 3
    return False


def repeats(values: Array, period: float) -> bool:
    """Whether the trace is far more like itself a period later than half a period later."""
    cycles = len(values) / period - 1
    if cycles < 0.25 or len(values) - period < 12:
        return False

    def mismatch(lag: float) -> float:
        whole, part = int(lag), lag % 1
        later = (1 - part) * values[whole:-1] + part * values[whole + 1 :]
        return float(np.var(later - values[: len(later)]))

    # Smooth noise can mimic a cycle or two, so few cycles must match more closely than many.
    return mismatch(period) < min(0.5, math.exp(-5 / math.sqrt(max(cycles, 0.7)))) * mismatch(period / 2)


def is_logic(rises: Array, falls: Array, length: int) -> bool:
    """Whether a trace of two or three levels is a clean signal, and not a converter's last bit flickering."""
    dwells = np.diff(np.sort(np.concatenate([rises, falls])))
    if len(dwells) and dwells.min() > (11.5 if len(dwells) > 5 or length > 500 else 24.5):
        return True
    ends = falls[falls > rises[0]]
    widths = ends - rises[: len(ends)]
    if len(widths) > 1 and np.ptp(widths) < 1.5 and len(widths) * (widths.min() - 1) > 7.5:
        return bool(np.diff(falls).min() > 3 * widths.max()) or len(widths) > 4
    intervals = np.diff(falls)
    if len(intervals) < 2:
        return False
    chance_of_each = min(1.0, 2 * (float(np.ptp(intervals)) + 0.5) / float(intervals.mean()))
    return chance_of_each ** (len(intervals) - 1) < 1e-4

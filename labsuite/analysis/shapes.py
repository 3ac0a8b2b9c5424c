"""The level, height, width and edges of each peak that a trace's turns mark. Times are in samples."""

import copy
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labsuite.analysis import noise
from labsuite.analysis.turns import Indices, Turns, extremes
from labsuite.values.measured import Array


class Shapes(NamedTuple):
    """An element for each peak; an edge that the record cuts is NaN."""

    indices: Indices
    peaks: Array
    troughs: Array
    heights: Array
    widths: Array
    rises: Array
    falls: Array

    def only(self, kept: NDArray[np.bool_]) -> "Shapes":
        return Shapes(self.indices[kept], *(np.asarray(part[kept], np.float64) for part in self[1:]))


class Humps:
    """The peaks of a trace, each with the stretch from the trough before it to the trough after it."""

    def __init__(self, values: Array, turns: Turns) -> None:
        self.values, at = values, turns.at
        self.turns = np.arange(int(values[at[0]] < values[at[1]]), len(at), 2)
        self.at = at[self.turns]
        # Beyond the outermost turns there is only noise, whose crossings are no edges.
        padded = np.concatenate([at[:1], at, at[-1:]])
        self.before, self.after = padded[self.turns], padded[self.turns + 2]
        self.whole = (self.turns > 0) & (self.turns < len(at) - 1)
        self.peaks = values[self.at]
        # The record may cut its first and last trough short.
        outer = int(len(self.at) > 1)
        left = np.where(self.turns > outer, values[self.before], -np.inf)
        right = np.where(self.turns < len(at) - 1 - outer, values[self.after], -np.inf)
        self.feet = np.maximum(left, right)

    def edges(self, levels: Array, slack: Array | None = None) -> tuple[Array, Array]:
        """Where each peak rises and falls through its level. A dip of less than `slack` below is no edge."""
        first, last = self.before, self.after
        crossings = self._crossings(levels)
        before = after = np.searchsorted(crossings, self.at)
        if slack is not None and len(crossings) > 2 * len(self.at):
            outer = np.concatenate([[-1], self._crossings(levels - slack), [len(self.values)]])
            beyond = np.searchsorted(outer, self.at)
            left, right = outer[beyond - 1], outer[beyond]
            before = np.where(left >= first, np.minimum(np.searchsorted(crossings, left) + 1, before), before)
            after = np.where(
                right < last, np.maximum(np.searchsorted(crossings, right, "right") - 1, after), after
            )
        crossings = np.concatenate([[-1], crossings, [-1]])

        def interpolated(index: Indices, sign: int) -> Array:
            one, other = sign * (self.values[index] - levels), sign * (self.values[index + 1] - levels)
            valid = (index >= first) & (index < last) & (one <= 0) & (other >= 0) & (one < other)
            return np.where(valid, index + one / np.where(valid, one - other, 1), np.nan)

        return interpolated(crossings[before], 1), interpolated(crossings[after + 1], -1)

    def _crossings(self, levels: Array) -> Indices:
        each = levels[0]
        if np.ptp(levels):
            each = np.repeat(levels, np.diff(np.append(0, self.before[1:]), append=len(self.values)))
        above = self.values > each
        return np.flatnonzero(above[1:] != above[:-1])

    def lowest(self, starts: Indices, ends: Indices) -> Array:
        spans = np.column_stack([starts, ends]).ravel()
        return np.asarray(np.minimum(np.minimum.reduceat(self.values, spans)[::2], self.values[ends]))


def measure(raw: Array, trace: noise.Smoothed, turns: Turns, threshold: float | None) -> Shapes:
    """The shape of every peak among the turns. Its edges are timed at half height, or at `threshold`."""
    sigma = trace.noise * math.sqrt(trace.width)
    timed = shaped = Humps(trace.values, turns)
    if trace.width > 1 and turns.sizes.max() > 12 * sigma:
        # The smoothed trace says which turns are peaks. Noise in the raw one could put a trough above a peak.
        shaped = copy.copy(timed)
        shaped.values = raw
        # Averaging moves the peak of a sawtooth and lowers a narrow one.
        starts = np.append(0, shaped.before[1:])
        shaped.at = extremes(raw[: shaped.after[-1] + 1], starts, np.maximum)
        shaped.peaks = raw[shaped.at]
    values, peaks = shaped.values, shaped.peaks.copy()
    bases, level = _bases(timed, sigma)
    left, right = shaped.edges((peaks + bases) / 2)
    # The highest sample of a noisy flat top lies well above it, so take the mean of its middle half.
    if len(wide := np.flatnonzero(right - left >= 8)):
        spans = np.column_stack([3 * left + right, left + 3 * right])[wide].astype(np.intp) // 4
        tops = np.add.reduceat(values, spans.ravel())[::2] / (spans[:, 1] - spans[:, 0])
        peaks[wide] = np.where(peaks[wide] - tops < 4.5 * sigma, tops, peaks[wide])
    heights = peaks - bases
    left, right = shaped.edges(bases + heights / 2, heights / 5)

    # One level for all, where there is one, keeps the noise of each peak out of the times.
    tops = np.minimum(timed.peaks, peaks)
    half = (tops + bases) / 2
    common = noise.middle(half[timed.whole] if timed.whole.any() else half)
    margin = 0.3 * (common - bases)
    clear = (timed.peaks > common + margin) & (timed.feet < common - margin)
    if threshold is not None or (level and clear[timed.whole].all()):
        half = np.full(len(half), common if threshold is None else threshold)
    rises, falls = timed.edges(half, 0.4 * np.maximum(half - bases, 0))
    troughs = shaped.lowest(shaped.at, np.append(shaped.at[1:], len(values) - 1))
    return Shapes(shaped.at, peaks, troughs, heights, right - left, rises, falls)


def _bases(humps: Humps, sigma: float) -> tuple[Array, bool]:
    """The level that each spike stands on, and whether that is the same for all."""
    values, whole = humps.values, humps.whole if humps.whole.any() else ~humps.whole
    sizes = humps.peaks - humps.feet
    size, foot = noise.middle(sizes[whole]), noise.middle(humps.feet[whole])
    between = values[humps.at[0] : humps.at[-1]] if len(humps.at) > 2 else values
    spread = np.sort(noise.thinned(between))
    lower = spread[: max(1, int(np.searchsorted(spread, foot + size / 2)))]
    rest = noise.middle(lower)
    if rest - lower[len(lower) // 5] > 2 * sigma + 0.02 * size:
        rest = foot  # it never rests, as a sawtooth or a sine
    same = np.full(len(sizes), rest)
    alike = 0.15 * size + 5 * sigma
    if whole.sum() > 2 and max(np.ptp(humps.feet[whole]), np.ptp(humps.peaks[whole])) < alike:
        return same, True

    # On a plateau or on hum, the foot is the lowest level within a few widths of the spike.
    left, right = humps.edges(humps.peaks - 0.4 * np.minimum(sizes, size))
    left, right = np.where(np.isnan(left), humps.before, left), np.where(np.isnan(right), humps.after, right)
    reach = 3 * (right - left) + 1
    starts = np.maximum(left - reach, humps.before).astype(np.intp)
    ends = np.minimum(right + reach, humps.after).astype(np.intp)
    before, after = humps.lowest(starts, humps.at), humps.lowest(humps.at, ends)
    local = np.maximum(before, after)
    if len(local) > 1:
        if left[0] < reach[0] or not humps.whole[0]:
            local[0] = after[0]
        if right[-1] + reach[-1] > len(values) or not humps.whole[-1]:
            local[-1] = before[-1]
    if np.abs(local - rest)[whole].max() < alike:
        return same, True
    return local, False


def is_step_response(values: Array, turns: Turns, shapes: Shapes) -> bool:
    """Whether the only whole peak is long and rises ever more slowly, as a capacitor charges."""
    whole = np.isfinite(shapes.widths)
    if whole.sum() != 1:
        return False
    like = np.abs(shapes.peaks - shapes.peaks[whole]) < 0.15 * shapes.heights[whole]
    if np.count_nonzero(like & np.isfinite(shapes.falls)) > 1:
        return False  # the record starts in the cycle before
    peak = int(shapes.indices[whole][0])
    start = int(turns.at[max(0, np.searchsorted(turns.at, shapes.rises[whole][0]) - 1)])
    # It may sag from its peak to a plateau, which is part of its length.
    foot = values[max(start, int(shapes.rises[whole][0] - shapes.widths[whole][0])) : peak + 1].min()
    if np.count_nonzero(values[start:] > 0.7 * foot + 0.3 * values[peak]) < 0.05 * len(values):
        return False
    rise = values[start : peak + 1] - (shapes.peaks - shapes.heights)[whole][0]
    low, half, high = (np.count_nonzero(rise < share * shapes.heights[whole][0]) for share in (0.2, 0.5, 0.8))
    return bool(high - half > 1.2 * (half - low) + 1)

"""The spike detector, for pulses, sawtooth membranes, sines and square waves.

A spike is a rise above an upper threshold and a fall below a lower one. It is counted and timed by its
fall, which is a neuron's reset: one that the trace starts in counts, and one that it ends in does not.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labsuite.analysis import noise
from labsuite.values.measured import Array, Estimate

Indices = NDArray[np.intp]


def _nothing() -> Array:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Spikes:
    """The spikes of a trace, an array element each; `len()` counts them."""

    times: Array = field(default_factory=_nothing)
    """When each falls through the threshold, interpolated between samples."""
    indices: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    """The sample at each peak."""
    peaks: Array = field(default_factory=_nothing)
    """The level of each top: the highest sample, or the mean of a flat top."""
    troughs: Array = field(default_factory=_nothing)
    """The lowest sample between each spike and the next."""
    heights: Array = field(default_factory=_nothing)
    """Peaks above the level that the trace rests at, or else resets to."""
    widths: Array = field(default_factory=_nothing)
    """Full widths at half height; NaN for a spike that the trace cuts."""
    frequency: Estimate | None = None
    """The mean rate from first spike to last; None without a whole period."""

    def __len__(self) -> int:
        return len(self.times)

    @property
    def variation(self) -> float | None:
        """The intervals' standard deviation over their mean: 0 for a clock, 1 for a Poisson train."""
        return _variation(self.times) if len(self) > 2 else None


class _Edges(NamedTuple):
    """Threshold crossings, in fractional samples."""

    rises: Array
    falls: Array


def find_spikes(values: ArrayLike, dt: float, t0: float = 0.0, *, min_height: float = 0.0) -> Spikes:
    """The spikes of an evenly sampled trace. Noise holds none, nor does a swing under `min_height`."""
    raw = _without_holes(np.asarray(values, dtype=np.float64))
    if len(raw) < 8 or not min_height < (raw_swing := float(np.ptp(raw))) < 1e100 or raw_swing < 1e-100:
        return Spikes()
    step = noise.code_step(raw)
    few_codes = raw_swing < 4.5 * step
    trace = noise.Smoothed(raw, 1, 0.0) if few_codes else noise.smooth(raw, step)
    swing = float(np.ptp(trace.values))
    edges = _best_edges(trace)
    if swing <= min_height or not len(edges.rises) or not len(edges.falls):
        return Spikes()
    marks = edges.falls if len(edges.falls) > 1 else edges.rises
    if few_codes:
        # A caller who names a height knows the converter's step; then two levels are a clean pulse.
        real = min_height > 0 or noise.is_logic(edges.rises, edges.falls, len(raw))
    else:
        real = noise.has_edges(trace, step, swing) or (
            len(marks) > 1 and noise.repeats(trace.values, float(marks[-1] - marks[0]) / (len(marks) - 1))
        )
    noisy = swing < 25 * trace.noise
    if noisy and (len(marks) < 5 or _variation(marks) > 0.3):
        # Noise with heavy tails has edges too, but it rests at mid-swing.
        low, rest, high = np.quantile(noise.thinned(trace.values) - trace.values.min(), [0.25, 0.5, 0.75])
        real = real and (abs(rest / swing - 0.5) > 0.17 or high - low > 0.2 * swing)
    if not real:
        return Spikes()
    indices, peaks, troughs, heights, widths = _shapes(raw, trace, edges)
    frequency = _frequency(marks, dt, may_miss=noisy or not (widths > 2).any())
    return Spikes(t0 + edges.falls * dt, indices, peaks, troughs, heights, widths * dt, frequency)


def _without_holes(values: Array) -> Array:
    known = np.isfinite(values)
    if known.all() or not known.any():
        return values if known.all() else values[:0]
    return np.asarray(np.interp(np.arange(len(values)), np.flatnonzero(known), values[known]))


def _best_edges(trace: noise.Smoothed) -> _Edges:
    """The crossings of mid-swing, or of another level where that one misses spikes."""
    values = trace.values
    bottom, swing = float(values.min()), float(np.ptp(values))
    chatter = (math.sqrt(2 * math.log(len(values))) + 2) * trace.noise
    best = _cross(values, bottom + swing / 2, min(max(0.2 * swing, chatter), 0.4 * swing))
    # Low spikes stay under the middle, shallow resets above it, and one glitch can double the swing.
    others = [(bottom + 0.25 * swing, 0.2 * swing), (bottom + 0.72 * swing, 0.2 * swing)]
    some = np.sort(noise.thinned(values))
    low, high = float(some[len(some) // 20]), float(some[-1 - len(some) // 20])
    if 0.1 * swing < high - low < 0.7 * swing:
        # The bulk of the samples is the signal, and no mere ripple, if it is large, or if what stands
        # out of it is a lone glitch or the tips of about as many spikes.
        bulk = ((low + high) / 2, 0.4 * (high - low))
        if (
            high - low > swing / 3
            or np.count_nonzero(np.abs(values - bulk[0]) > high - low) < 3
            or len(_cross(values, *bulk).falls) < 2 * len(best.falls)
        ):
            others.append(bulk)
    for level, band in others:
        if band > chatter and len((other := _cross(values, level, band)).falls) > len(best.falls):
            # Ringing and synaptic bumps add crossings too, but they spoil or swamp a steady rhythm.
            fills_gaps = _is_steady(other) and len(other.falls) < 3.5 * len(best.falls)
            if fills_gaps or not _is_steady(best):
                best = other
    return _despite_wander(values, best, chatter)


def _despite_wander(values: Array, edges: _Edges, chatter: float) -> _Edges:
    """Hum or drift can carry spikes out of reach of any fixed level. A steady train shows without it."""
    if len(edges.falls) < 3 or (period := int(np.diff(edges.falls).min())) < 8:
        return edges
    if _is_steady(edges) and np.ptp(edges.falls) > len(values) - 3 * period:
        return edges
    flat = noise.without_wander(values, period)
    other = _cross(flat, float(flat.min() + flat.max()) / 2, max(0.2 * float(np.ptp(flat)), chatter))
    return other if _is_steady(other) and len(other.falls) > len(edges.falls) else edges


def _is_steady(edges: _Edges) -> bool:
    return len(edges.falls) > 3 and _variation(edges.falls) < 0.1


def _cross(values: Array, level: float, band: float) -> _Edges:
    """A Schmitt trigger: the last crossing of `level` before the trace leaves the band on the other side."""
    side = (values > level + band / 2).view(np.int8) - (values < level - band / 2).view(np.int8)
    entries = np.concatenate([[0], np.flatnonzero(side[1:] != side[:-1]) + 1])
    entries = entries[side[entries] != 0]
    flips = entries[1:][side[entries[1:]] != side[entries[:-1]]]
    above = values > level
    crossings = np.flatnonzero(above[1:] != above[:-1])
    before = crossings[np.searchsorted(crossings, flips) - 1]
    at = before + (level - values[before]) / (values[before + 1] - values[before])
    return _Edges(at[side[flips] > 0], at[side[flips] < 0])


def _variation(marks: Array) -> float:
    intervals = np.diff(marks)
    return float(intervals.std(ddof=1) / intervals.mean())


def _extremes(values: Array, starts: Indices, pick: np.ufunc) -> Indices:
    """Where each stretch, from one start to the next, has its maximum or minimum."""
    rest = values[starts[0] :]
    levels = np.repeat(pick.reduceat(values, starts), np.diff(starts, append=len(values)))
    found = np.flatnonzero(rest == levels) + starts[0]
    return np.asarray(found[np.searchsorted(found, starts)])


def _shapes(raw: Array, trace: noise.Smoothed, edges: _Edges) -> tuple[Indices, Array, Array, Array, Array]:
    """Each spike's peak index, peak, trough, height and width in samples."""
    sigma = trace.noise * math.sqrt(trace.width)
    values = raw if np.ptp(trace.values) > 12 * sigma else trace.values
    ends = edges.falls.astype(np.intp) + 1
    indices = _extremes(values[: ends[-1]], np.concatenate([[0], ends[:-1]]), np.maximum)
    lows = _extremes(values, indices, np.minimum)
    peaks, troughs = values[indices], values[lows]

    some = np.sort(noise.thinned(values))
    lower = some[: max(1, int(np.searchsorted(some, (noise.middle(peaks) + noise.middle(troughs)) / 2)))]
    base = noise.middle(lower)
    if base - lower[len(lower) // 5] > 2 * sigma + 0.02 * (some[-1] - some[0]):
        base = noise.middle(troughs)

    starts = np.concatenate([[0], lows[:-1]])
    left, right = _half_height(values, starts, indices, (peaks + base) / 2)
    # The highest sample of a noisy flat top lies well above it, so take the mean of its middle half.
    whole = np.flatnonzero(right - left >= 8)
    if len(whole):
        spans = np.column_stack([3 * left + right, left + 3 * right])[whole].astype(np.intp) // 4
        tops = np.add.reduceat(values, spans.ravel())[::2] / (spans[:, 1] - spans[:, 0])
        peaks[whole] = np.where(peaks[whole] - tops < 4.5 * sigma, tops, peaks[whole])
        left, right = _half_height(values, starts, indices, (peaks + base) / 2)
    return indices, peaks, troughs, peaks - base, right - left


def _half_height(values: Array, starts: Indices, peaks: Indices, levels: Array) -> tuple[Array, Array]:
    """Where the trace crosses each spike's level, nearest before and after its peak; NaN if it does not."""
    above = values > np.repeat(levels, np.diff(starts, append=len(values)))
    crossings = np.concatenate([[-1], np.flatnonzero(above[1:] != above[:-1]), [-1]])
    after = np.searchsorted(crossings[:-1], peaks)

    def interpolated(before: Indices) -> Array:
        first, second = values[before], values[before + 1]
        valid = (before >= 0) & ((first > levels) != (second > levels))
        return np.where(valid, before + (levels - first) / np.where(valid, second - first, 1), np.nan)

    return interpolated(crossings[after - 1]), interpolated(crossings[after])


def _frequency(marks: Array, dt: float, *, may_miss: bool) -> Estimate | None:
    if len(marks) < 2:
        return None
    intervals = np.diff(marks)
    periods = np.ones(len(intervals))
    if may_miss and len(intervals) >= 5:
        # A spike can drown in noise or fall between samples; a steady train then has gaps of whole periods.
        single = np.abs(intervals / noise.middle(intervals) - 1) < 0.35
        multiples = intervals / intervals[single].mean()
        whole = np.abs(multiples - multiples.round()) < 0.25
        if single.mean() > 0.5 and whole.mean() > 0.85 and multiples.max() < 8:
            periods = multiples.round()
    span = float(marks[-1] - marks[0])
    period = span / float(periods.sum())
    # Jitter adds up from cycle to cycle, and each end of the span is known to a sample: 2 × 1/12.
    jitter = float(np.var(intervals - periods * period, ddof=1)) if len(intervals) > 1 else 0.0
    error = math.sqrt(len(intervals) * jitter + 1 / 6) / span
    return Estimate(1 / (period * dt), error / (period * dt))

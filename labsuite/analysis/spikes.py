"""The spike detector, for pulses, sawtooth membranes, sines and square waves.

A spike is a peak that stands out from what is around it, whatever level it rides on. It is counted and
timed by its fall, which is a neuron's reset: one that the trace starts in counts, and one that it ends in
does not. `turns` finds the peaks, `peaks` chooses among them, and `shapes` measures them.
"""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from labsuite.analysis import noise, peaks
from labsuite.analysis.shapes import Humps, Shapes, is_step_response, measure
from labsuite.analysis.turns import Indices, Turns, find_turns, turns_across
from labsuite.errors import InputError
from labsuite.values.estimate import Estimate
from labsuite.values.measured import Array

Polarity = Literal["up", "down"]


def _nothing() -> Array:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Spikes:
    """The spikes of a trace, an array element each; `len()` counts them."""

    times: Array = field(default_factory=_nothing)
    """When each comes back through half its height, or the threshold, interpolated between samples."""
    indices: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    """The sample at each peak."""
    peaks: Array = field(default_factory=_nothing)
    """The level of each tip: the farthest sample, or the mean of a flat top."""
    troughs: Array = field(default_factory=_nothing)
    """The farthest sample the other way, between each spike and the next."""
    heights: Array = field(default_factory=_nothing)
    """From the level that the trace rests at or resets to, or else from each spike's own foot. Positive."""
    widths: Array = field(default_factory=_nothing)
    """Full widths at half height; NaN for a spike that the trace cuts."""
    frequency: Estimate | None = None
    """The mean rate from first spike to last; None without a whole period."""
    polarity: Polarity = "up"
    sine: bool = False
    """Whether these are the cycles of a smooth oscillation, such as mains hum."""
    remarks: tuple[str, ...] = ()
    """The reading taken, where there were two. Each names the argument that decides, in backquotes."""

    def __len__(self) -> int:
        return len(self.times)

    @property
    def variation(self) -> float | None:
        """The intervals' standard deviation over their mean: 0 for a clock, 1 for a Poisson train."""
        return _variation(self.times) if len(self) > 2 else None


def find_spikes(
    values: ArrayLike,
    dt: float,
    t0: float = 0.0,
    *,
    min_height: float = 0.0,
    threshold: float | None = None,
    polarity: Polarity | None = None,
    cycles: bool = True,
    every: bool = False,
) -> Spikes:
    """The spikes of an evenly sampled trace. Noise holds none, and none is lower than `min_height`.

    Peaks far smaller than the rest are left out, unless `every` is set. With a `threshold`, each excursion
    past that level is a spike. Without a `polarity`, spikes point to the side on which the trace spends less
    time. The cycles of a sine count unless `cycles` is False.
    """
    if polarity not in (None, "up", "down"):
        raise InputError(f"polarity must be 'up' or 'down', not {polarity!r}")
    raw = np.asarray(values, dtype=np.float64)
    with np.errstate(invalid="ignore", over="ignore"):
        if len(raw) and not math.isfinite(swing := float(np.ptp(raw))):
            raw = _without_holes(raw)
            swing = float(np.ptp(raw)) if len(raw) else 0.0
    if len(raw) < 8 or not max(min_height, 1e-100) < swing < 1e100:
        return Spikes(polarity=polarity or "up")
    step = noise.code_step(raw, swing)
    few_codes = swing < 4.5 * step
    trace = noise.Smoothed(raw, 1, 0.0) if few_codes else noise.smooth(raw, step, swing)
    swing = swing if trace.width == 1 else float(np.ptp(trace.values))
    # The highest and the lowest of n samples of noise each lie about √(2 ln n) sigma out.
    floor = min((2 * math.sqrt(2 * math.log(len(raw))) - 0.5) * trace.noise, 0.6 * swing)
    floor = max(floor, 0.6 * swing if few_codes else 0, min_height if every else peaks.SMALLEST * swing)
    if threshold is None:
        found = find_turns(trace.values, floor)
        cut = (
            floor
            if every or not len(found.at)
            else peaks.least_size(trace.values, found, floor, cycles=cycles)
        )
    else:
        found, cut = turns_across(trace.values, threshold, min(6 * trace.noise, 0.2 * swing)), 0.0
    turns = found.above(max(cut, min_height) if threshold is None else 0)
    if len(turns.at) < 3:
        return Spikes(polarity=polarity or "up")

    remarks = []
    if polarity is None and peaks.points_down(trace.values, turns):
        polarity = "down"
        remarks.append("the spikes are taken to point down; `polarity` decides")
    sign = -1 if polarity == "down" else 1
    if sign < 0:
        raw, trace = -raw, trace._replace(values=-trace.values)
    none = Spikes(polarity=polarity or "up")
    shapes = measure(raw, trace, turns, None if threshold is None else sign * threshold)
    if threshold is None:
        fast = peaks.steep(
            trace.values, turns.at, Humps(trace.values, turns).turns, shapes.widths, trace.noise
        )
        shapes = shapes.only(fast)
    if min_height:
        shapes = shapes.only(shapes.heights >= min_height)
    rises, falls = (edges[np.isfinite(edges)] for edges in (shapes.rises, shapes.falls))
    if not len(rises) or not len(falls):
        return none
    marks = falls if len(falls) > 1 else rises
    if threshold is None:
        if few_codes:
            # A caller who names a height knows the converter's step; then two levels are a clean pulse.
            real = min_height > 0 or noise.is_logic(rises, falls, len(raw))
        else:
            real = _is_signal(trace, found, turns, marks, step, swing)
        if not real:
            return none
        if not min_height and is_step_response(trace.values, turns, shapes):
            remark = "its one long bump is taken as a passive response to a step; `threshold` decides"
            return Spikes(polarity=none.polarity, remarks=(remark,))
    sine = peaks.is_sine(trace.values, marks, trace.noise)
    if sine and not cycles:
        return Spikes(polarity=none.polarity, sine=True, remarks=("it is a sine, which holds no spikes",))
    shapes = shapes.only(np.isfinite(shapes.falls))
    if threshold is None and not every:
        remarks += _other_readings(found, turns, shapes, min_height)
    may_miss = sine or swing < 25 * trace.noise or not (shapes.widths > 2).any()
    return Spikes(
        t0 + shapes.falls * dt,
        shapes.indices,
        sign * shapes.peaks,
        sign * shapes.troughs,
        shapes.heights,
        shapes.widths * dt,
        _frequency(_without_odd_ends(marks) if sine else marks, dt, may_miss=may_miss),
        none.polarity,
        sine,
        tuple(remarks),
    )


def _without_holes(values: Array) -> Array:
    known = np.isfinite(values)
    if known.all() or not known.any():
        return values if known.all() else values[:0]
    return np.asarray(np.interp(np.arange(len(values)), np.flatnonzero(known), values[known]))


def _is_signal(
    trace: noise.Smoothed, found: Turns, turns: Turns, marks: Array, step: float, swing: float
) -> bool:
    """Whether noise of no colour would have given these turns."""
    if swing < 25 * trace.noise and (len(marks) < 5 or _variation(marks) > 0.3):
        # Noise with heavy tails has edges too, but it rests at mid-swing.
        low, rest, high = np.quantile(noise.thinned(trace.values) - trace.values.min(), [0.25, 0.5, 0.75])
        if abs(rest / swing - 0.5) < 0.17 and high - low < 0.2 * swing:
            return False
    # Noise has turns of every size, and no rhythm.
    smallest = float(turns.sizes[1:-1].min())
    below = found.sizes[found.sizes < turns.sizes.min()].max(initial=8 * trace.noise)
    if len(marks) >= 8 and smallest > 3 * below and smallest > 0.5 * noise.middle(turns.sizes):
        return True
    if len(marks) >= 12 and peaks.unevenness(marks) < (0.1 if len(marks) < 25 else 0.15):
        return True
    return noise.has_edges(trace, step, swing, smallest) or (
        len(marks) > 1 and noise.repeats(trace.values, float(marks[-1] - marks[0]) / (len(marks) - 1))
    )


def _other_readings(found: Turns, turns: Turns, shapes: Shapes, min_height: float) -> list[str]:
    height = noise.middle(shapes.heights)
    left_out = (found.sizes < turns.sizes.min()) & (found.sizes > max(0.15 * height, min_height))
    remarks = []
    if count := np.count_nonzero(left_out) // 2:
        share = float(found.sizes[left_out].max()) / height
        remarks.append(
            f"{count:,} smaller peak{'s are' if count > 1 else ' is'} left out, "
            f"up to {share:.0%} of a spike's height; `min_height` decides"
        )
    if height < peaks.ALWAYS * turns.sizes.max():
        remarks.append("the peaks that ride on its larger swing are counted; `min_height` decides")
    return remarks


def _without_odd_ends(marks: Array) -> Array:
    """An oscillation that is switched on and off begins and ends with part of a cycle."""
    if len(marks) < 8 or _variation(marks[1:-1]) > 0.05:
        return marks
    odd = np.abs(np.diff(marks) / noise.middle(np.diff(marks)) - 1) > 0.15
    return marks[int(odd[0]) : len(marks) - int(odd[-1])]


def _variation(marks: Array) -> float:
    intervals = np.diff(marks)
    return float(intervals.std(ddof=1) / intervals.mean())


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

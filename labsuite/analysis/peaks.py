"""Which of a trace's turns are its spikes, and which way they point.

Turns of about 0.4 of the usual large one count. Smaller ones are tried an octave at a time, and count
where they carry on the rhythm, or where the large ones are only what they ride on: a step, drift or hum.
"""

import math

import numpy as np
from numpy.typing import NDArray

from labsuite.analysis.noise import middle
from labsuite.analysis.shapes import Humps
from labsuite.analysis.turns import Indices, Turns, some, span_near
from labsuite.values.measured import Array

ALWAYS = 1 / 3
SMALLEST = 0.03
"""Of the whole swing; nothing smaller counts unless the caller asks for it."""
_APART = 1.4  # sizes this far apart, with none between, are of two kinds
_NARROW = 0.3  # of the spacing


def least_size(values: Array, turns: Turns, floor: float, *, cycles: bool) -> float:
    """The prominence from which a turn counts. `floor` is the largest that noise gives."""
    sizes = np.sort(turns.sizes)
    top = float(sizes[-1])
    cut = edge = _widest_gap(sizes, 1.2 * ALWAYS * middle(sizes[sizes >= top / 2]), floor)
    while edge > sizes[0]:
        largest = float(sizes[sizes < edge][-1])
        lower = _widest_gap(sizes, largest / 2, floor) if largest > 1.3 * floor else floor
        if _belong(values, turns, cut, (lower, edge), floor, cycles):
            cut = lower
        edge = lower
    return cut


def _widest_gap(sizes: Array, near: float, floor: float) -> float:
    """A size near this one that splits no cluster."""
    low, high = max(near / _APART, floor), max(near * 1.15, floor * 1.25)
    high = min(high, float(sizes[-1]))
    steps = np.concatenate([[low], sizes[(sizes > low) & (sizes < high)], [high]])
    widest = int((steps[1:] / steps[:-1]).argmax())
    return min(math.sqrt(steps[widest] * steps[widest + 1]), high) if widest else min(low, high)


def _belong(
    values: Array, turns: Turns, cut: float, band: tuple[float, float], floor: float, cycles: bool
) -> bool:
    """Whether the turns with sizes in `band` are spikes, given those above `cut`."""
    large, both = turns.above(cut), turns.above(band[0])
    added = np.flatnonzero(both.sizes < band[1])
    if not len(added):
        return False
    sizes, top = both.sizes[added], float(turns.sizes.max())
    size, count = middle(sizes), len(added) / 2
    # Noise has ever more turns the smaller they are; a kind of its own has few just below it.
    beneath = np.count_nonzero((turns.sizes < band[0]) & (turns.sizes > sizes.min() / _APART))
    apart = beneath <= 0.2 * len(added) and float(np.quantile(sizes, 0.2)) > 1.2 * floor
    width, marks = _narrow_side(values, both, added, size / 2)
    spacing = float(np.quantile(np.diff(marks), 0.25)) if len(marks) > 1 else len(values)
    narrow = width < _NARROW * spacing

    step = sizes.max() / large.sizes.min() if len(large.at) > 4 and size > 0.08 * top else 0
    if step > 0.6 and apart and narrow:
        return True
    if step > 0.45 and _rhythm(values, both) < max(0.15, _rhythm(values, large)):
        return True  # spikes that shrink, or beats

    inner = np.arange(1, len(large.at) - 1)
    lone = len(inner) <= 3
    host, hosts = (
        _narrow_side(values, large, inner, middle(large.sizes) / 2) if len(inner) else (len(values), inner)
    )
    guests = count >= 4 and size > 0.08 * top and lone and (host > 2 * spacing or host <= 2)
    if guests and ((apart and narrow and host > 2) or _rhythm(values, both) < 0.25):
        return True  # a train on one step, or beside one glitch
    if not (apart and narrow and host > 4 * width):
        return False
    if lone and size > 0.25 * top:
        return True  # a few spikes on one step
    if count >= 1.5 * len(large.at) and size > 0.15 * top and host > 2 * spacing:
        return True  # a train on each of many steps
    if host < 0.2 * len(values) / max(len(hosts), 1) or (
        size < 0.15 * top and (count < 4 or (cycles and not lone))
    ):
        return False
    lag = math.ceil(width)
    return bool(np.abs(values[lag:] - values[:-lag]).max() < size / ALWAYS)  # on something slow


def _narrow_side(values: Array, turns: Turns, which: Indices, depth: float) -> tuple[float, Indices]:
    """The usual width of these peaks or troughs, whichever are narrower, and all turns of that kind."""
    sides = []
    for parity in (0, 1):
        if spans := [
            sum(span_near(values, turns.at, turn, depth)) for turn in some(which[which % 2 == parity])
        ]:
            sides.append((middle(np.array(spans, float)), parity))
    width, parity = min(sides)
    return width, turns.at[parity::2]


def _rhythm(values: Array, turns: Turns) -> float:
    """The unevenness of the falling edges; the highest sample of a flat top may lie anywhere on it."""
    humps = Humps(values, turns)
    falls = humps.edges(humps.peaks - turns.sizes[humps.turns].clip(max=middle(turns.sizes)) / 2)[1]
    return unevenness(falls[np.isfinite(falls)])


def unevenness(marks: Array) -> float:
    """The mean change from one interval to the next, over their mean: 0 for a clock, 1 for chance."""
    intervals = np.diff(marks)
    if len(intervals) < 2:
        return math.inf
    return float(np.mean(2 * np.abs(np.diff(intervals)) / (intervals[1:] + intervals[:-1])))


def points_down(values: Array, turns: Turns) -> bool:
    """Whether the trace spends far less time near its troughs than near its peaks."""
    every = np.arange(len(turns.at))
    is_peak = every % 2 != int(values[turns.at[0]] > values[turns.at[1]])
    if len(every) < 4:
        return len(every) == 3 and not is_peak[1]
    size = float(np.quantile(turns.sizes, 0.25))
    own = turns.sizes.clip(max=size)
    # Where the level wanders, its own few troughs are long whichever way the spikes point.
    usual = np.median if turns.sizes.max() > 1.5 * size and len(every) > 8 else np.mean
    # The shallower look is for a spike that overshoots the resting level on its way back.
    for depth, share in ((0.75, 0.4), (0.5, 0.15)):
        peaks, troughs = (
            np.array([span_near(values, turns.at, turn, depth * own[turn]) for turn in some(every[kind])])
            for kind in (is_peak, ~is_peak)
        )
        # A membrane that resets at once and recovers slowly also lingers near its peak.
        bottoms = [
            span_near(values, turns.at, turn, depth * own[turn] / 2)[1] for turn in some(every[~is_peak])
        ]
        resets = troughs[:, 1].mean() > max(8 * (troughs[:, 0].mean() + 1), 1.4 * float(np.mean(bottoms)))
        if usual(troughs.sum(axis=1)) < (share / 2.7 if resets else share) * usual(peaks.sum(axis=1)):
            return True
    return False


def steep(values: Array, at: Indices, peaks: Indices, widths: Array, noise: float) -> NDArray[np.bool_]:
    """Which peaks are not slow swells among spikes, such as crests of hum. `peaks` index `at`."""
    every = np.ones(len(peaks), bool)
    known = widths[np.isfinite(widths)]
    # A peak that the record cuts has no width. Among very many, it is not worth a pass over the trace.
    if not len(known) or (len(known) > 0.998 * len(widths) and known.max() < 4 * known.min()):
        return every
    lag = max(1, round(float(np.quantile(known, 0.1)) / 2))
    changes = np.pad(values[lag:] - values[:-lag], (lag // 2, lag - lag // 2))
    rises, falls = np.maximum.reduceat(changes, at), -np.minimum.reduceat(changes, at)
    sides = np.array([np.where(peaks > 0, rises[peaks - 1], 0), falls[peaks]])
    flanks = np.maximum(sides.max(axis=0) - 5 * noise, 0.02 * sides.max())
    order = np.sort(flanks)
    gaps = np.flatnonzero((order[1:] > 2.5 * order[:-1]) & (order[:-1] < 0.2 * order[-1]))
    if not len(gaps):
        beside = np.fmax(np.append(np.nan, widths[:-1]), np.append(widths[1:], np.nan))
        return np.asarray(~((widths > 8 * beside) & (flanks < 0.1 * order[-1])))
    fast: NDArray[np.bool_] = flanks > order[gaps[-1]]
    if np.count_nonzero(~fast) <= 2 * np.count_nonzero(fast):
        return fast
    # The many slow peaks are the signal if the few fast ones are the edges of a step, or glitches.
    steps = (sides.min(axis=0) < 0.3 * sides.max(axis=0))[fast].all()
    if np.count_nonzero(fast) < 3 and (steps or not (widths[fast] > 2).any()):
        return every
    # Spikes too are slow beside a stimulus artefact, but unlike hum they are narrow.
    return ~fast if np.nansum(widths[~fast]) < 0.15 * np.ptp(at[peaks[~fast]]) else fast


def is_sine(values: Array, marks: Array, noise: float) -> bool:
    """Whether one sine holds 94 % of the power of the usual cycle. A square wave's holds 81 %."""
    cycles = some(np.arange(len(marks) - 1), 9)
    others = 0
    for cycle in cycles:
        start, end = marks[cycle], marks[cycle + 1]
        where = np.arange(math.ceil(start), math.ceil(end), max(1, int(end - start) // 500))
        if len(where) < 5:
            return False
        angle = math.tau * (where - start) / (end - start)
        rows = np.array([np.cos(angle), np.sin(angle), values[where]])
        rows -= rows.sum(axis=1, keepdims=True) / len(where)
        # Cosine and sine are almost orthogonal over one cycle, so the normal equations are accurate.
        (cc, cs, cv), (_, ss, sv), (_, _, power) = (rows @ rows.T).tolist()
        fitted = (ss * cv * cv - 2 * cs * cv * sv + cc * sv * sv) / (cc * ss - cs * cs)
        others += not power - fitted - len(where) * noise**2 < 0.06 * power
        if 2 * others >= len(cycles):
            return False
    return bool(cycles)

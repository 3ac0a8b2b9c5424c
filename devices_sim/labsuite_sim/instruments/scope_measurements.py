"""The measurements that a scope makes of its own screen."""

import math
from collections.abc import Callable

import numpy as np

from labsuite_sim.circuit import Samples

_LEVELS: dict[str, Callable[[Samples], float]] = {
    "maximum": lambda volts: volts.max(),
    "minimum": lambda volts: volts.min(),
    "span": lambda volts: volts.max() - volts.min(),
    "mean": lambda volts: volts.mean(),
    "rms": lambda volts: math.sqrt((volts**2).mean()),
    "deviation": lambda volts: volts.std(),
    "top": lambda volts: _top(volts),
    "base": lambda volts: -_top(-volts),
    "amplitude": lambda volts: _top(volts) + _top(-volts),
}


def measure(kind: str, times: Samples, volts: Samples) -> float:
    """NaN if there is no result. Times come from the one whole cycle nearest the trigger."""
    if kind in _LEVELS:
        return float(_LEVELS[kind](volts))
    base, top = -_top(-volts), _top(volts)
    if kind == "overshoot":
        return float(100 * (volts.max() - top) / (top - base)) if top > base else math.nan
    low, middle, high = np.interp([0.1, 0.5, 0.9], [0, 1], [base, top])
    decided = np.flatnonzero((volts < low) | (volts > high))
    turns = np.flatnonzero(np.diff(volts[decided] > high))
    starts, ends = decided[turns], decided[turns + 1]
    rising = volts[ends] > high
    if kind in ("rise", "fall"):
        edges = np.flatnonzero(rising == (kind == "rise"))
        if not len(edges):
            return math.nan
        edge = edges[np.abs(times[ends[edges]]).argmin()]
        return float(times[ends[edge]] - times[starts[edge]])
    cycles = np.flatnonzero(rising[:-2] | (len(rising) == 3))  # from a falling edge, if there is no other
    if not len(cycles):
        return math.nan
    first = cycles[np.abs(times[ends[cycles]] + times[ends[cycles + 2]]).argmin()]
    start, turn, end = (
        _crossing(times[starts[n] : ends[n] + 1], volts[starts[n] : ends[n] + 1], middle)
        for n in range(first, first + 3)
    )
    if (period := end - start) <= 0:
        return math.nan
    high_time = turn - start if rising[first] else end - turn
    return {
        "frequency": 1 / period,
        "period": period,
        "high_time": high_time,
        "low_time": period - high_time,
        "duty": 100 * high_time / period,
        "low_duty": 100 - 100 * high_time / period,
    }[kind]


def _top(volts: Samples) -> float:
    """The commonest level of the upper half, if it stands out; otherwise the highest."""
    upper = volts[volts >= (volts.min() + volts.max()) / 2]
    level = float(np.median(upper))
    flat = np.abs(upper - level) <= 0.03 * (volts.max() - volts.min())
    return level if flat.mean() > 0.5 else float(volts.max())


def _crossing(times: Samples, volts: Samples, level: float) -> float:
    """On an edge. Counting the samples on each side of the level is little moved by noise."""
    before = int(np.count_nonzero((volts > level) == (volts[0] > level)))
    return float(times[before - 1] + times[min(before, len(times) - 1)]) / 2

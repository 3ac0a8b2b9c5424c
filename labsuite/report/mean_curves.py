"""The mean of chips' curves, each of which may have been measured at its own x."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from labsuite.plots.curve_data import Curve
from labsuite.values.measured import Array

_MOST_POINTS = 500


class MeanCurve(NamedTuple):
    x: Array
    y: Array
    deviation: Array
    #: Whether the chips' curves were interpolated to these x.
    interpolated: bool


def mean_curve(curves: Sequence[Curve], *, log_x: bool, log_y: bool) -> MeanCurve | None:
    """Over the range of x that all of them cover, so that no step shows where one chip's curve ends.

    None if there is no such range, or if a curve that would have to be interpolated turns back.
    """
    curves = [curve for curve in curves if len(curve.x)]
    if len(curves) < 2:
        return None
    if all(np.array_equal(curve.x, curves[0].x) for curve in curves):
        table = np.array([curve.y for curve in curves])
        return MeanCurve(curves[0].x, table.mean(axis=0), table.std(axis=0, ddof=1), interpolated=False)
    if any(len(np.unique(curve.x)) < 0.75 * len(curve.x) for curve in curves):  # there and back
        return None
    low, high = max(curve.x.min() for curve in curves), min(curve.x.max() for curve in curves)
    if low >= high:
        return None
    pooled = np.concatenate([curve.x for curve in curves])
    count = min(_MOST_POINTS, 4 * max(len(curve.x) for curve in curves))
    x = np.unique(np.quantile(pooled[(pooled >= low) & (pooled <= high)], np.linspace(0, 1, count)))
    table = np.array([_at(curve, x, log_x, log_y) for curve in curves])
    return MeanCurve(x, table.mean(axis=0), table.std(axis=0, ddof=1), interpolated=True)


def _at(curve: Curve, x: Array, log_x: bool, log_y: bool) -> Array:
    """Along the straight lines that the plot draws."""
    order = np.argsort(curve.x)
    along, up = (np.log if log else np.asarray for log in (log_x, log_y))
    y: Array = np.interp(along(x), along(curve.x[order]), up(curve.y[order]))
    return np.exp(y) if log_y else y


def difference(curve: Curve, x: Array, y: Array) -> float | None:
    """The r.m.s. distance of a curve's points from the line `x`, `y`, over that line's full scale."""
    shared = (curve.x >= x.min()) & (curve.x <= x.max()) if len(x) else np.zeros(len(curve.x), bool)
    if not shared.any() or not np.abs(y).max():
        return None
    order = np.argsort(x)
    distances = curve.y[shared] - np.interp(curve.x[shared], x[order], y[order])
    return float(np.sqrt(np.mean(distances**2)) / np.abs(y).max())

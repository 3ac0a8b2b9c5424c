"""From estimates to rows, and from rows to the figures of a summary."""

import math
from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from labsuite.values.measured import Array, Estimate, Points
from labsuite.values.units import split_label

_PARTS = ("", "_uncertainty", "_statistical")


def with_uncertainties(*labels: str) -> list[str]:
    """The columns for `cells`: `rate (Hz)`, `rate_uncertainty (Hz)` and `rate_statistical (Hz)`."""
    split = map(split_label, labels)
    return [f"{name}{part}{unit and f' ({unit})'}" for name, unit in split for part in _PARTS]


def cells(**estimates: Estimate | None) -> dict[str, float]:
    """Each estimate as its value, whole uncertainty and statistical part; NaN for what is unknown."""
    row: dict[str, float] = {}
    for name, given in estimates.items():
        estimate = given if isinstance(given, Estimate) else Estimate(*(given or [math.nan]))
        for part, number in zip(_PARTS, (*estimate, estimate.statistical), strict=True):
            row[name + part] = math.nan if number is None else number
    return row


def column(points: Points, name: str) -> list[Estimate]:
    """What `cells` stored. All that is not scatter is taken as one error, which the rows share."""
    whole = points[f"{name}_uncertainty"]
    scatter = np.nan_to_num(points.get(f"{name}_statistical", whole))
    shifts = np.copysign(np.sqrt(np.maximum(whole**2 - scatter**2, 0)), points[name])
    return [
        Estimate.of(float(value), float(own), {name: shift})
        if math.isfinite(shift)
        else Estimate(float(value))
        for value, own, shift in zip(points[name], scatter, shifts, strict=True)
    ]


def propagate(function: Callable[..., float], *inputs: Estimate | float) -> Estimate:
    """`function(*values)`, to first order. Scatter adds in quadrature, and errors of one name linearly."""
    estimates = [each if isinstance(each, Estimate) else Estimate(each) for each in inputs]
    values = [each.value for each in estimates]
    if not math.isfinite(value := float(function(*values))):
        return Estimate(math.nan)
    variance, known = 0.0, False
    shared: dict[str, float] = {}
    for index, each in enumerate(estimates):
        if each.uncertainty is None or not math.isfinite(each.uncertainty):
            continue
        known = True
        # Small enough for a slope, and large enough not to drown in rounding.
        if step := each.uncertainty and max(1e-3 * each.uncertainty, 1e-9 * abs(each.value)):
            moved = [*values[:index], each.value + step, *values[index + 1 :]]
            slope = (float(function(*moved)) - value) / step
            variance += (slope * (each.statistical or 0)) ** 2
            for name, shift in each.shared.items():
                shared[name] = shared.get(name, 0.0) + slope * shift
    return Estimate.of(value, math.sqrt(variance) if known else None, shared)


def lowest(points: Points, name: str) -> Estimate | None:
    """A column's lowest value, with its uncertainty."""
    return _cell(points, name, np.nanargmin)


def highest(points: Points, name: str) -> Estimate | None:
    """A column's highest value, with its uncertainty."""
    return _cell(points, name, np.nanargmax)


def _cell(points: Points, name: str, choose: Callable[[Array], np.intp]) -> Estimate | None:
    if np.isnan(points[name]).all():
        return None
    return column(points, name)[choose(points[name])]


def column_mean(points: Points, name: str, rows: NDArray[np.bool_] | bool = True) -> Estimate | None:
    """A column's mean, with the mean uncertainty, since its rows share their errors."""
    if not (rows := rows & np.isfinite(points[name])).any():
        return None
    chosen = list(compress(column(points, name), rows))
    if any(each.uncertainty is None for each in chosen):
        return Estimate(float(points[name][rows].mean()))
    parts = [(each.value, each.statistical or 0.0, each.shared.get(name, 0.0)) for each in chosen]
    value, scatter, shift = map(float, np.mean(parts, axis=0))
    return Estimate.of(value, scatter, {name: shift})


def mean_of(values: Array, step: float = 0.0) -> Estimate:
    """The mean of the known values and its standard error, which for multiples of `step` has a floor."""
    known = values[np.isfinite(values)]
    if len(known) < 2:
        return Estimate(float(known[0]) if len(known) else math.nan)
    return Estimate(float(known.mean()), math.sqrt(known.var(ddof=1) / len(known) + step**2 / 12))


def regress(terms: Sequence[Array], y: Array, scale: Array | float = 1.0) -> list[Estimate] | None:
    """The weights with which `terms` add up to `y`, whose errors are in proportion to `scale`.

    Rows with NaN are left out. The scatter gives the uncertainties. None if the rows do not fix the weights.
    """
    design, target = (np.array(terms) / scale).T, y / scale
    known = np.isfinite(target) & np.isfinite(design).all(axis=1)
    design, target = design[known], target[known]
    norms = np.linalg.norm(design, axis=0)
    if len(target) < len(terms) or not norms.all():
        return None
    design = design / norms
    weights, _, rank, _ = np.linalg.lstsq(design, target, rcond=1e-6)
    if rank < len(terms):
        return None
    if len(target) == len(terms):
        return [Estimate(float(weight)) for weight in weights / norms]
    variance = np.sum((target - design @ weights) ** 2) / (len(target) - len(terms))
    errors = np.sqrt(variance * np.diag(np.linalg.inv(design.T @ design)))
    return [Estimate(float(w), float(e)) for w, e in zip(weights / norms, errors / norms, strict=True)]


def power_of(estimate: Estimate, exponent: float, factor: float = 1.0) -> Estimate | None:
    """`factor · estimate^exponent`; None unless the estimate is clearly above zero."""
    if estimate.value <= 3 * (estimate.uncertainty or 0):
        return None
    return propagate(lambda value: factor * value**exponent, estimate)

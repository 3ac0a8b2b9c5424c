"""From estimates to rows, and from rows to the figures of a summary."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from labsuite.values.measured import Array, Estimate, Points


def with_uncertainties(*labels: str) -> list[str]:
    """The columns for `cells`: `frequency (Hz)` is followed by `frequency_uncertainty (Hz)`."""
    return [column for label in labels for column in (label, label.replace(" (", "_uncertainty ("))]


def cells(**estimates: Estimate | None) -> dict[str, float]:
    """Each estimate as two cells, `name` and `name_uncertainty`; NaN where it could not be measured."""
    row: dict[str, float] = {}
    for name, estimate in estimates.items():
        value, uncertainty = estimate or (math.nan, None)
        row |= {name: value, f"{name}_uncertainty": math.nan if uncertainty is None else uncertainty}
    return row


def lowest(points: Points, name: str) -> Estimate | None:
    """A column's lowest value, with its uncertainty."""
    return _cell(points, name, np.nanargmin)


def highest(points: Points, name: str) -> Estimate | None:
    """A column's highest value, with its uncertainty."""
    return _cell(points, name, np.nanargmax)


def _cell(points: Points, name: str, choose: Callable[[Array], np.intp]) -> Estimate | None:
    if np.isnan(points[name]).all():
        return None
    row = choose(points[name])
    return Estimate(float(points[name][row]), float(points[f"{name}_uncertainty"][row]))


def column_mean(points: Points, name: str, rows: NDArray[np.bool_] | bool = True) -> Estimate | None:
    """A column's mean, with the mean uncertainty, since its rows share their errors."""
    if not (rows := rows & np.isfinite(points[name])).any():
        return None
    return Estimate(*(points[each][rows].mean() for each in (name, f"{name}_uncertainty")))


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
    value = factor * estimate.value**exponent
    return Estimate(
        value, estimate.uncertainty and abs(exponent * value * estimate.uncertainty / estimate.value)
    )

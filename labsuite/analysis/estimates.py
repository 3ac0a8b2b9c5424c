"""From estimates to rows, and from rows to the figures of a summary."""

import math
from collections.abc import Callable, Iterable
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from labsuite.values.estimate import (
    Estimate,
    combined,
    estimate_cell,
    from_parts,
    parts_of,
    with_doubts,
)
from labsuite.values.measured import Array, Points
from labsuite.values.significance import Sigmas
from labsuite.values.stored_points import StoredPoints
from labsuite.values.units import split_label

PARTS = ("", "_uncertainty", "_statistical")


def with_uncertainties(*labels: str) -> list[str]:
    """The columns for estimates: `rate (Hz)`, `rate_uncertainty (Hz)` and `rate_statistical (Hz)`."""
    split = map(split_label, labels)
    return [f"{name}{part}{unit and f' ({unit})'}" for name, unit in split for part in PARTS]


def cells(**estimates: Estimate | None) -> dict[str, float]:
    """Each estimate as its value, whole uncertainty and statistical part; NaN for what is unknown.

    A row that is emitted with these cells also stores each estimate's errors and doubts.
    """
    row: dict[str, float] = {}
    for name, given in estimates.items():
        estimate = given if isinstance(given, Estimate) else Estimate(*(given or [math.nan]))
        numbers = (estimate_cell(estimate), estimate.uncertainty, estimate.statistical)
        for part, number in zip(PARTS, numbers, strict=True):
            row[name + part] = math.nan if number is None else number
    return row


def column(points: Points, name: str) -> list[Estimate]:
    """A column's cells as the estimates that were stored, with their errors and their doubts."""
    estimates = _from_uncertainties(points, name)
    if not isinstance(points, StoredPoints):
        return estimates
    for row, stored in points.estimates(name).items():
        # The stored errors no longer hold for a column that the caller has rescaled.
        if estimates[row].uncertainty is None or math.isclose(
            stored.uncertainty or 0, estimates[row].uncertainty or 0, rel_tol=1e-6
        ):
            estimates[row] = points.resolved(stored)
    return [
        with_doubts(from_parts(each.value, parts_of(each)._replace(from_rows=True)), doubts)
        for each, doubts in zip(estimates, points.doubts_by_row(name), strict=True)
    ]


def _from_uncertainties(points: Points, name: str) -> list[Estimate]:
    """For a table that holds only the size of the errors that its rows share, and not their signs.

    Such an error is a gain or an offset, which differ only in a column of both signs. There, each gets half
    of the variance. A data sheet's bound is √3 sigma, so three of these sigmas cover either of them alone.
    """
    values = points.get(name)
    if values is None:
        raise KeyError(name)
    whole = points.get(f"{name}_uncertainty", np.full(len(values), math.nan))
    scatter = np.nan_to_num(points.get(f"{name}_statistical", whole))
    sizes = np.sqrt(np.maximum(whole**2 - scatter**2, 0))
    both_signs = bool((values > 0).any() and (values < 0).any())

    def shared(value: float, size: float) -> dict[str, float]:
        if both_signs:
            return {name: math.copysign(size, value) / math.sqrt(2), f"{name} offset": size / math.sqrt(2)}
        return {name: math.copysign(size, value)}

    return [
        Estimate.of(float(value), float(own), shared(value, size))
        if math.isfinite(size)
        else Estimate(float(value))
        for value, own, size in zip(values, scatter, sizes, strict=True)
    ]


def finding(points: Points, name: str) -> Estimate:
    """What `Procedure.keep_finding` stored under that name. Its value is NaN if nothing was stored."""
    return (isinstance(points, StoredPoints) and points.finding(name)) or Estimate(math.nan)


def lowest(points: Points, name: str) -> Estimate | None:
    """A column's lowest value. It has the doubts of every row, since a doubted row may be the lowest."""
    return _chosen(column(points, name), min)


def highest(points: Points, name: str) -> Estimate | None:
    """A column's highest value, with the doubts of every row."""
    return _chosen(column(points, name), max)


def _chosen(estimates: list[Estimate], choose: Callable[..., Estimate]) -> Estimate | None:
    known = [each for each in estimates if not math.isnan(each.value)]
    return choose(known, key=lambda each: each.value).with_doubts_of(*estimates) if known else None


def average(estimates: Iterable[Estimate]) -> Estimate:
    """The mean of those that are known, with the doubts of all. Errors that they share do not shrink."""
    every = list(estimates)
    known = [each for each in every if math.isfinite(each.value)]
    mean = math.fsum(each.value for each in known) / len(known) if known else math.nan
    return combined(mean, [(1 / len(known), each) for each in known]).with_doubts_of(*every)


def column_mean(points: Points, name: str, rows: NDArray[np.bool_] | bool = True) -> Estimate | None:
    """The `average` of a column, or of some of its rows. None if none of them is known."""
    estimates = column(points, name)
    mean = average(compress(estimates, np.broadcast_to(rows, len(estimates))))
    return mean if math.isfinite(mean.value) else None


def mean_of(values: Array, step: float = 0.0) -> Estimate:
    """The mean of the known values and its standard error, which for multiples of `step` has a floor."""
    known = values[np.isfinite(values)]
    if len(known) < 2:
        return Estimate(float(known[0]) if len(known) else math.nan)
    return Estimate(float(known.mean()), math.sqrt(known.var(ddof=1) / len(known) + step**2 / 12))


def power_of(estimate: Estimate, exponent: float, factor: float = 1.0) -> Estimate | None:
    """`factor · estimate^exponent`; None unless the estimate is clearly above zero."""
    return (
        factor * estimate**exponent if estimate.value > Sigmas.COVERED * (estimate.uncertainty or 0) else None
    )

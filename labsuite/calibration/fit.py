"""Finds the circuit parameters at which the twin gives a measured result."""

import math
from collections.abc import Callable, Sequence
from itertools import compress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from labsuite.bench.selection import simulation_class
from labsuite.calibration.identifiability import relative_uncertainties
from labsuite.calibration.residuals import Comparison
from labsuite.calibration.search import Search
from labsuite.errors import InputError, unknown
from labsuite.running.request import Request
from labsuite.store.reader import Run
from labsuite.values.estimate import Doubt, Estimate
from labsuite.values.measured import Array
from labsuite.values.parameters import Quantity, resolve

#: How many benches with other calibration errors show what those do to the fit.
_OTHER_BENCHES = 5
_POOR_FIT = 3.0


class Calibration(NamedTuple):
    parameters: dict[str, Estimate]
    starts: dict[str, float]
    units: dict[str, str]
    #: The r.m.s. residual, in sigmas, at the start and at the end.
    misfit: tuple[float, float]
    doubts: list[Doubt]
    runs: int


def calibrate(
    measured: Run, request: Request, names: Sequence[str], told: Callable[[int], None] = lambda runs: None
) -> Calibration:
    """`request` repeats the measurement on the twin, and its `sim` gives the starting values."""
    starts, comparison = _varied(request, names), Comparison(measured)
    if len(comparison.names) <= len(starts):
        raise InputError(f"{len(comparison.names)} readings cannot fix {len(starts)} parameters")
    with TemporaryDirectory(prefix="labsuite-calibrate-") as folder:
        search = Search(comparison, request, starts, Path(folder), told)
        first, last = search.residuals(np.zeros(len(starts))), search.residuals(x := search.best())
        weights = (1 + (last[:, None] / search.usual_residual(x)) ** 2) ** -0.25
        slopes, roughness = (weights * each for each in search.differences(x))
        others = np.transpose([search.residuals(x, bench + 1) - last for bench in range(_OTHER_BENCHES)])
    sigmas, doubts = relative_uncertainties(list(starts), slopes, roughness)
    fixed = np.isfinite(sigmas)
    shifts = np.linalg.lstsq(slopes[:, fixed], weights * others)[0]
    misfit = _rms(last) * math.sqrt(len(last) / (len(last) - len(x)))
    expected = max(1.0, _rms(others - slopes[:, fixed] / weights @ shifts))
    sigmas[fixed] = np.hypot(sigmas[fixed] * max(1, misfit), np.sqrt(np.mean(shifts**2, axis=1)))
    if misfit > _POOR_FIT * expected:
        worst = max(sorted(set(comparison.names)), key=lambda name: _rms(last[comparison.names == name]))
        message = (
            f"At best the twin is {misfit:.0f} sigma from the result, most of all in {worst}. "
            "Vary other parameters, or look for what the model lacks"
        )
        doubts.append(Doubt("poor fit", message, tuple(starts)))
    if pinned := tuple(compress(starts, np.abs(x - search.bounds).min(axis=0) < 1e-3)):
        doubts.append(Doubt("at a bound", "The fit ended at the end of what the twin allows", pinned))
    return Calibration(
        {
            name: Estimate(value, float(abs(value) * sigma) if math.isfinite(sigma) else None)
            for (name, value), sigma in zip(search.values(x).items(), sigmas, strict=True)
        },
        {name: start for name, (_, start) in starts.items()},
        {name: field.units for name, (field, _) in starts.items()},
        (_rms(first), misfit),
        doubts,
        len(search.runs),
    )


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _varied(request: Request, names: Sequence[str]) -> dict[str, tuple[Quantity, float]]:
    known = simulation_class(request.bench or "").PARAMETERS
    numbers = {name: field for name, field in known.items() if isinstance(field, Quantity)}
    values = resolve(known, request.sim, "circuit parameter")
    if not names:
        raise InputError(f"name the circuit parameters to fit with --vary; choose from {', '.join(numbers)}")
    for name in names:
        if name not in numbers:
            raise unknown("numeric circuit parameter", name, numbers)
        if not values[name]:
            raise InputError(
                f"{name} starts at zero, which gives the search no scale; give a guess with --sim {name}="
            )
    return {name: (numbers[name], values[name]) for name in names}

"""Finds the circuit parameters at which the twin gives a measured result."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from labsuite.bench.selection import simulation_class
from labsuite.calibration.residuals import Comparison
from labsuite.errors import InputError, unknown
from labsuite.running.repetition import repeat
from labsuite.running.request import Request
from labsuite.store.reader import Run
from labsuite.values.measured import Array, Doubt, Estimate
from labsuite.values.parameters import Quantity, resolve

#: Slopes are taken over a step that changes the readings by about this much, well above their noise.
_RESPONSE = 0.05
#: A parameter is sought within this factor of its start.
_REACH = math.log(1000)
_POOR_FIT = 3.0


class Calibration(NamedTuple):
    parameters: dict[str, Estimate]
    starts: dict[str, float]
    units: dict[str, str]
    #: The r.m.s. residual, in sigmas, at the start and at the end.
    misfit: tuple[float, float]
    doubts: list[Doubt]
    runs: int


class _Model:
    """The twin as a function of `x`, the logarithms of the parameters over their starting values."""

    def __init__(
        self, request: Request, starts: Mapping[str, float], folder: Path, told: Callable[[int], None]
    ) -> None:
        self._request, self._starts, self._folder, self._told = request, starts, folder, told
        self.runs: dict[tuple[float, ...], Run] = {}

    def values(self, x: Array) -> dict[str, float]:
        return {
            name: float(f"{start * math.exp(each):.9g}")
            for (name, start), each in zip(self._starts.items(), x, strict=True)
        }

    def __call__(self, x: Array) -> Run:
        if (key := tuple((values := self.values(x)).values())) not in self.runs:
            self.runs[key] = repeat(self._request, self._folder / f"{len(self.runs)}.h5", values)
            self._told(len(self.runs))
        return self.runs[key]


def calibrate(
    measured: Run, request: Request, names: Sequence[str], told: Callable[[int], None] = lambda runs: None
) -> Calibration:
    """`request` repeats the measurement on the twin, and its `sim` gives the starting values."""
    fields, starts = _varied(request, names)
    ends = np.array([_bounds(fields[name], start) for name, start in starts.items()]).T
    comparison, x = Comparison(measured), np.zeros(len(starts))
    if len(comparison.names) <= len(x):
        raise InputError(f"{len(comparison.names)} readings cannot fix {len(x)} parameters")
    with TemporaryDirectory(prefix="labsuite-calibrate-") as folder:
        model = _Model(request, starts, Path(folder), told)

        def residuals(at: Array) -> Array:
            return comparison.residuals(model(np.clip(at, *ends)))

        def inwards(at: Array, sizes: Array) -> Array:
            return np.diag(np.where(at + sizes > ends[1], -sizes, sizes))

        def slopes(at: Array) -> Array:
            return np.transpose(
                [(residuals(at + move) - residuals(at)) / move.sum() for move in inwards(at, steps)]
            )

        first = residuals(x)
        trial = np.full(len(x), _RESPONSE)
        changes = np.array([comparison.relative_change(model(x), model(move)) for move in inwards(x, trial)])
        too_coarse = changes > 2 * _RESPONSE
        steps = np.where(too_coarse, np.maximum(_RESPONSE**2 / np.maximum(changes, 1e-9), 1e-3), trial)
        # Far from the answer every residual is large. Near it, a few that stay large must not decide.
        for _ in range(3):
            scale = max(2.0, 3 * float(np.median(np.abs(residuals(x)))))
            # least_squares takes its first step's size from that of x, so x is counted from 1.
            found = least_squares(
                lambda at, *_, **__: residuals(at - 1),
                x + 1,
                lambda at, *_, **__: slopes(at - 1),
                bounds=ends + 1,
                method="dogbox",
                loss="soft_l1",
                f_scale=scale,
                xtol=1e-3,
                ftol=1e-2,
                max_nfev=8,
            )
            x = found.x - 1
            if 3 * np.median(np.abs(residuals(x))) > scale / 2 or scale == 2:
                break
        last = residuals(x)
        up, down = (np.transpose([residuals(x + sign * move) for move in np.diag(steps)]) for sign in (1, -1))
    weights = (1 + (last[:, None] / scale) ** 2) ** -0.25
    sigmas, doubts = _uncertainties(
        list(starts),
        weights * (up - down) / (2 * steps),
        weights * (up + down - 2 * last[:, None]) / (2 * steps),
    )
    misfit = math.sqrt(np.sum(last**2) / (len(last) - len(x)))
    values = model.values(x)
    if misfit > _POOR_FIT:
        worst = max(
            set(comparison.names), key=lambda name: float(np.sum(last[comparison.names == name] ** 2))
        )
        message = (
            f"At best the twin is {misfit:.0f} sigma from the result, most of all in {worst}. "
            "Vary other parameters, or look for what the model lacks"
        )
        doubts.append(Doubt("poor fit", message, tuple(starts)))
    if pinned := [
        name
        for name, each, *own in zip(starts, x, *ends, strict=True)
        if min(abs(each - end) for end in own) < 1e-3
    ]:
        doubts.append(Doubt("at a bound", "The fit ended at the end of what the twin allows", tuple(pinned)))
    estimates = {
        name: Estimate(value, abs(value) * sigma * max(1, misfit) if math.isfinite(sigma) else None)
        for (name, value), sigma in zip(values.items(), sigmas, strict=True)
    }
    units = {name: field.units for name, field in fields.items()}
    return Calibration(
        estimates, starts, units, (float(np.sqrt(np.mean(first**2))), misfit), doubts, len(model.runs)
    )


def _varied(request: Request, names: Sequence[str]) -> tuple[dict[str, Quantity], dict[str, float]]:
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
    return {name: numbers[name] for name in names}, {name: values[name] for name in names}


def _bounds(field: Quantity, start: float) -> tuple[float, float]:
    low, high = sorted((field.minimum / start, field.maximum / start))
    # A hair inside, so that rounding never puts a value out of the parameter's range.
    return max(math.log(low) + 1e-8 if low > 0 else -_REACH, -_REACH), min(math.log(high) - 1e-8, _REACH)


def _uncertainties(names: Sequence[str], slopes: Array, roughness: Array) -> tuple[Array, list[Doubt]]:
    """Relative ones; infinite for a parameter that the data does not fix.

    `roughness`, the second differences, measures the noise in `slopes`, which would pass for information.
    """
    information, noise = slopes.T @ slopes, np.sum(roughness**2, axis=0)
    sizes = np.sqrt(np.diag(information))
    idle = (sizes**2 <= 2 * noise) | (sizes < 2)
    doubts = [
        Doubt("no effect", f"The result hardly depends on {name}. Measure something that does", (name,))
        for name in itertools.compress(names, idle)
    ]
    sigmas, live = np.full(len(names), math.inf), np.flatnonzero(~idle)
    correlation = information[np.ix_(live, live)] / np.outer(sizes[live], sizes[live])
    strengths, directions = np.linalg.eigh(correlation)
    tangled = np.zeros(len(live), bool)
    for strength, direction in zip(strengths, directions.T, strict=True):
        # Along it the data says no more than the noise does, or lets the parameters move by half.
        if strength <= max(
            np.sum(direction**2 * noise[live] / sizes[live] ** 2), 4 * np.max((direction / sizes[live]) ** 2)
        ):
            tangled |= (members := np.abs(direction) > 0.1)
            group = tuple(names[index] for index in live[members])
            message = (
                f"The data cannot tell {' and '.join(group)} apart: one makes up for another. "
                "Fix one with --sim, or measure something that separates them"
            )
            doubts.append(Doubt("inseparable", message, group))
    variances = np.sum(directions**2 / np.maximum(strengths, 1e-12), axis=1)
    sigmas[live[~tangled]] = (np.sqrt(variances) / sizes[live])[~tangled]
    return sigmas, doubts

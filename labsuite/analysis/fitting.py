"""Least-squares fits whose parameters are estimates.

A fitted parameter is, to first order, a weighted sum of the points. So it inherits the errors that the points
share, and their doubts. Its scatter is that of the points or, where that is more, what the fit leaves.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labsuite.values.estimate import Estimate, Scatter, as_estimate, combined, from_parts, parts_of
from labsuite.values.measured import Array

Numbers = Sequence[Estimate] | Array

#: Terms that are more alike than this cannot be told apart.
_DEPENDENT = 1e-6
#: The step of a slope, as a share of the number that is stepped.
_STEP = 1e-6
#: A search ends where the slope of its cost is this flat, and fails after this many trials.
_FLAT, _MOST_TRIALS = 1e-14, 2000
#: A time constant is not fixed if it is less sure than this share, or this factor beyond the best of a grid
#: that reaches from half the finest step to ten times the record.
_VAGUE, _REACH = 0.3, 100.0
#: An exponential has three parameters, and its misfit needs two more points.
_FEWEST_POINTS = 5


class CurveFit(NamedTuple):
    """The parameters are correlated, and arithmetic on them allows for that."""

    parameters: list[Estimate]
    #: Of each point that was known: its value, less the curve's.
    residuals: Array
    #: The scatter of the points about the curve, in units of `scale`. NaN if no point is to spare.
    misfit: float


def fit_curve(
    model: Callable[..., Array],
    x: Numbers,
    y: Numbers,
    start: Sequence[float],
    *,
    scale: Array | float = 1.0,
    bounds: tuple[Sequence[float], Sequence[float]] | None = None,
) -> CurveFit | None:
    """Fit `y = model(x, *parameters)`, from the parameters `start`. One that starts at 0 has a size near 1.

    `x` and `y` are arrays or estimates. A point counts less as its `scale` grows, and is left out if it is
    NaN. None if the search fails, or if there are fewer points than parameters.
    """
    from scipy.optimize import least_squares

    known = np.isfinite(values_of(x)) & np.isfinite(values_of(y)) & np.isfinite(scale)
    at, target, scales = values_of(x)[known], values_of(y)[known], np.broadcast_to(scale, len(y))[known]
    if len(target) < len(start):
        return None

    # The search has fixed tolerances and steps, so it runs on numbers near 1, whatever their unit.
    units, size = np.where(start, np.abs(start), 1.0), float(np.abs(target / scales).max()) or 1.0

    def misses(guess: Array) -> Array:
        return np.asarray((model(at, *guess * units) - target) / scales / size)

    low, high = np.broadcast_to(bounds or ([-np.inf], [np.inf]), (2, len(units))) / units
    found = least_squares(misses, start / units, bounds=(low, high), gtol=_FLAT, max_nfev=_MOST_TRIALS)
    if not found.success:
        return None
    values, points = found.x * units, y
    if not isinstance(x, np.ndarray):  # an error in x acts as one in y, by the curve's slope
        steps, slopes = _STEP * np.where(at, np.abs(at), np.abs(at).max() or 1.0), np.zeros(len(y))
        slopes[known] = (model(at + steps, *values) - model(at, *values)) / steps
        points = [
            combined(each.value, [(1.0, each), (-float(slope), as_estimate(place))])
            for each, slope, place in zip(map(as_estimate, y), slopes, x, strict=True)
        ]
    return _with_errors(
        values, np.asarray(found.jac) * size / units, -found.fun * scales * size, points, known, scales
    )


def regress(terms: Sequence[Array], y: Numbers, scale: Array | float = 1.0) -> list[Estimate] | None:
    """The weights with which `terms` add up to `y`, whose errors are in proportion to `scale`.

    `y` is an array or estimates. Rows with NaN are left out. None if the rows do not fix the weights.
    """
    design = (np.reshape(terms, (len(terms), len(y))) / scale).T
    known = np.isfinite(values_of(y) / scale) & np.isfinite(design).all(axis=1)
    design, target, scales = design[known], values_of(y)[known], np.broadcast_to(scale, len(y))[known]
    norms = np.linalg.norm(design, axis=0)
    if len(target) < len(terms) or not norms.all():
        return None
    weights, _, rank, _ = np.linalg.lstsq(design / norms, target / scales, rcond=_DEPENDENT)
    if rank < len(terms):
        return None
    weights = weights / norms
    return _with_errors(weights, design, target - design @ weights * scales, y, known, scales).parameters


class Exponential(NamedTuple):
    """`offset + amplitude · exp(-x / time_constant)`. Call it with an array for that curve."""

    amplitude: Estimate
    time_constant: Estimate
    offset: Estimate
    residuals: Array

    def __call__(self, x: Array) -> Array:
        return self.offset.value + self.amplitude.value * np.exp(-x / self.time_constant.value)


def fit_exponential(
    x: Array, y: Numbers, *, scale: Array | float = 1.0, disturbance: Array | None = None
) -> Exponential | None:
    """Fit a rise or a decay, with no starting guess. None if the points do not fix a time constant.

    `disturbance` is a known pattern of unknown size that lies on the points. It is fitted too, and dropped.
    """
    values = values_of(y)
    known = np.isfinite(x) & np.isfinite(values) & np.isfinite(scale)
    extra = [] if disturbance is None else [disturbance[known]]
    if len(np.unique(x[known])) < _FEWEST_POINTS + len(extra) or not (height := float(np.ptp(values[known]))):
        return None
    first, scales = float(x[known].min()), np.broadcast_to(scale, len(y))
    elapsed, weights = x[known] - first, height / scales[known]

    def terms(time_constant: float) -> Array:
        return np.column_stack([np.exp(-elapsed / time_constant), np.ones_like(elapsed), *extra])

    def best_for(time_constant: float) -> tuple[float, list[float]]:
        design, target = terms(time_constant) * weights[:, None], values[known] / height * weights
        linear = np.linalg.lstsq(design, target)[0]
        return float(np.sum((design @ linear - target) ** 2)), [math.log(time_constant / span), *linear]

    span, finest = float(elapsed.max()), float(elapsed[elapsed > 0].min())
    rough = np.array(min(map(best_for, np.geomspace(finest / 2, 10 * span, 24)))[1])

    def curve(_: Array, *changes: float) -> Array:
        log_time, *linear = rough + changes
        return np.asarray(height * terms(span * math.exp(log_time)) @ linear)

    reach = [math.log(_REACH), *[np.inf] * (len(rough) - 1)]
    bounds = [-each for each in reach], reach
    fit = fit_curve(curve, np.where(known, x, np.nan), y, [0.0] * len(rough), scale=scales, bounds=bounds)
    if fit is None or not (fit.parameters[0].statistical or 0) < _VAGUE:
        return None
    log_time, amplitude, offset, *_ = (
        change + each for change, each in zip(fit.parameters, rough, strict=True)
    )
    if math.isclose(abs(fit.parameters[0].value), reach[0], rel_tol=0.01):  # it ended at a bound
        return None
    time_constant = span * math.e**log_time
    at_zero = height * amplitude * math.e ** (first / time_constant)
    return Exponential(at_zero, time_constant, height * offset, fit.residuals)


def point_weights(jacobian: Array) -> Array:
    """How far each parameter of a least-squares fit moves when each point moves by 1."""
    norms = np.linalg.norm(jacobian, axis=0)
    norms[norms == 0] = 1.0
    # A parameter that the points hardly fix must get large weights, not be cut off as it is by default.
    return np.asarray(np.linalg.pinv(jacobian / norms, rcond=1e-14) / norms[:, None])


def values_of(numbers: Numbers) -> Array:
    if isinstance(numbers, np.ndarray):
        return np.asarray(numbers, np.float64)
    return np.array([as_estimate(each).value for each in numbers], np.float64)


def _with_errors(
    values: Array, jacobian: Array, residuals: Array, y: Numbers, known: NDArray[np.bool_], scales: Array
) -> CurveFit:
    weights, spare = point_weights(jacobian) / scales, len(residuals) - len(values)
    misfit = math.sqrt(np.sum((residuals / scales) ** 2) / spare) if spare else math.nan
    every = [] if isinstance(y, np.ndarray) else [as_estimate(each) for each in y]
    points = [each for each, is_known in zip(every, known, strict=False) if is_known]
    # How far each independent random error moves the parameters: the points' own, and what the misfit adds.
    moves: dict[Scatter, Array] = {}
    for weight, point in zip(weights.T, points, strict=False):
        for scatter, shift in (parts_of(point).scatter or {}).items():
            moves[scatter] = moves.get(scatter, 0.0) + weight * np.nan_to_num(shift, posinf=0.0)
    own = np.array([each.statistical or 0.0 for each in points]) if points else 0.0
    unexplained = weights * np.sqrt(np.fmax((misfit * scales) ** 2 - own**2, 0))
    # As few random errors as there are parameters give the same covariance.
    factor = np.asarray(np.linalg.qr(np.vstack([unexplained.T, *moves.values()]), mode="r")).T
    scatters, has_scatter = [Scatter() for _ in values], bool(spare or moves)
    parameters = []
    for value, row, shifts in zip(values, weights, factor, strict=True):
        inherited = combined(float(value), zip(row.tolist(), points, strict=False)).with_doubts_of(*every)
        scatter_of_fit = dict(zip(scatters, shifts.tolist(), strict=True)) if has_scatter else None
        parameters.append(from_parts(float(value), parts_of(inherited)._replace(scatter=scatter_of_fit)))
    return CurveFit(parameters, residuals, misfit)

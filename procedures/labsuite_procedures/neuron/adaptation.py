"""The rate against time after a step, and the time constant in which it adapts."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from labsuite import Estimate, Fit
from labsuite.toolkit import Array, format_quantity

#: Rows for a long train: each of the first intervals, and then ever more of them together.
_ROWS = 80


def rates_between(onsets: Array, dt: float, jitter: float) -> Iterator[tuple[float, Estimate, int]]:
    """The time, the rate and the number of intervals of each row."""
    cuts = np.unique(np.geomspace(1, len(onsets), _ROWS).round().astype(int)) - 1
    for first, last in pairwise(cuts.tolist()):
        span, count = float(onsets[last] - onsets[first]), last - first
        error = math.hypot(0.4 * dt / span, jitter / math.sqrt(count))
        yield float(onsets[first]) + span / 2, Estimate(count / span, error * count / span), count


def fit_adaptation(times: Array, rates: list[Estimate]) -> tuple[Estimate, Fit] | None:
    """τ of `settled + loss · exp(-t/τ)`, and the curve; None if the rows do not fix it."""
    from scipy.optimize import least_squares

    values = np.array([rate.value for rate in rates])
    errors = np.array([max(rate.statistical or 0, 1e-3 * rate.value) for rate in rates])
    if len(values) < 6:
        return None

    def curve(guess: Array, at: Array) -> Array:
        return np.asarray(values[0] * (guess[0] + guess[1] * np.exp(-at / np.exp(guess[2]))))

    def misfit(guess: Array) -> Array:
        return np.asarray((curve(guess, times) - values) / errors)

    settled = values[-1] / values[0]
    halfway = times[np.abs(values - (values[0] + values[-1]) / 2).argmin()]
    start = [settled, 1 - settled, math.log(max(halfway, times[1]))]
    found = least_squares(misfit, start)
    spread = np.linalg.pinv(np.asarray(found.jac))
    share = math.sqrt((spread @ spread.T)[2, 2] * max(1.0, 2 * found.cost / (len(values) - 3)))
    if not (found.success and 0 < share < 0.3):
        return None
    tau, drawn = math.exp(found.x[2]), np.geomspace(times[0], times[-1], 200)
    label = f"exp(−t/{format_quantity(tau, 's', digits=3)})"
    return Estimate(tau, share * tau), Fit("time", "frequency", drawn, curve(found.x, drawn), label)

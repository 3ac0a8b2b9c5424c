"""Fits the resonance curve of a resonator that may be a little non-linear."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from labsuite import Estimate
from labsuite.toolkit import Array


class Peak(NamedTuple):
    """The uncertainties are the fit's alone. `curve` holds frequencies and amplitudes."""

    frequency: Estimate
    height: Estimate
    bandwidth: Estimate
    curve: tuple[Array, Array]


def fit_peak(frequency: Array, amplitude: Array, noise: float, width: float) -> Peak | None:
    """None unless the points show one upright peak. `width` is a guess at its bandwidth."""
    guess = np.array([frequency[amplitude.argmax()], amplitude.max(), width, width])

    def response(x: Array, frequency: Array, amplitude: Array) -> Array:
        peak, height, bandwidth, lean = x * guess
        # Compression tunes the resonator with the square of its amplitude, so the peak leans.
        tuned = peak + lean * (1 - (amplitude / height) ** 2)
        return np.asarray(height / np.hypot(1, (frequency**2 - tuned**2) / (frequency * bandwidth)))

    def residuals(x: Array) -> Array:
        return response(x, frequency, amplitude) - amplitude

    fit = least_squares(residuals, np.array([1.0, 1, 1, 0]), x_scale=[width / guess[0], 1, 1, 1])
    scatter, jacobian = math.sqrt(2 * fit.cost / (len(frequency) - 4)), np.asarray(fit.jac)
    values = np.abs(fit.x) * guess
    errors = max(scatter, noise) * guess * np.sqrt(np.diag(np.linalg.pinv(jacobian.T @ jacobian)))
    if (
        scatter > 0.05 * amplitude.max()
        or errors[2] > 0.2 * values[2]
        or not np.ptp(frequency) / 2 > values[2] / 2 > values[3]
        or not frequency[0] < values[0] < frequency[-1]
    ):
        return None
    line = np.geomspace(frequency[0], frequency[-1], 200)
    curve = np.interp(line, frequency, amplitude)
    for _ in range(50):
        curve = (curve + response(fit.x, line, curve)) / 2
    peak, height, bandwidth = (Estimate(float(values[n]), float(errors[n])) for n in range(3))
    return Peak(peak, height, bandwidth, (line, curve))

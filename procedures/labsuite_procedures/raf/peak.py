"""Fits the resonance curve of a resonator that may be a little non-linear."""

from typing import NamedTuple

import numpy as np

from labsuite import Estimate
from labsuite.toolkit import Array, fit_curve

#: The points may scatter by the first share of the height, and the bandwidth be unsure by the second.
_MOST_SCATTER, _VAGUE = 0.05, 0.2


class Peak(NamedTuple):
    """`curve` holds frequencies and amplitudes."""

    frequency: Estimate
    height: Estimate
    bandwidth: Estimate
    curve: tuple[Array, Array]


def fit_peak(frequency: Array, amplitudes: list[Estimate], width: float) -> Peak | None:
    """None unless the points show one upright peak. `width` is a guess at its bandwidth."""
    seen = np.array([each.value for each in amplitudes])
    centre, top = float(frequency[seen.argmax()]), float(seen.max())

    def response(
        at: Array, amplitude: Array, shift: float, height: float, bandwidth: float, lean: float
    ) -> Array:
        # Compression tunes the resonator with the square of its amplitude, so the peak leans.
        tuned = centre + width * (shift + lean * (1 - (amplitude / (top * height)) ** 2))
        return np.asarray(top * height / np.hypot(1, (at**2 - tuned**2) / (at * width * bandwidth)))

    fit = fit_curve(lambda *each: response(frequency, *each), amplitudes, amplitudes, [0, 1, 1, 0], scale=top)
    if fit is None:
        return None
    shift, height, bandwidth, lean = fit.parameters
    peak, bandwidth = centre + width * shift, width * abs(bandwidth)
    if (
        fit.misfit > _MOST_SCATTER
        or (bandwidth.statistical or 0) > _VAGUE * bandwidth.value
        or not np.ptp(frequency) / 2 > bandwidth.value / 2 > width * abs(lean.value)
        or not frequency[0] < peak.value < frequency[-1]
    ):
        return None
    line = np.geomspace(frequency[0], frequency[-1], 200)
    curve = np.interp(line, frequency, seen)
    for _ in range(50):
        curve = (curve + response(line, curve, *(each.value for each in fit.parameters))) / 2
    return Peak(peak, top * abs(height), bandwidth, (line, curve))

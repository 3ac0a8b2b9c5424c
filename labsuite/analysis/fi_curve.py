"""The f-I function of an integrate-and-fire neuron, fitted to measured rates.

A period is a refractory time plus the time to charge the membrane:

    1/f = refractory + charging · (1 nA / (I - threshold)) ^ exponent

An ideal neuron has an exponent of 1, and takes the charge `charging` · 1 nA for each spike. One whose
inverter switches later on a steeper ramp has less. Leakage onto the membrane makes the threshold negative.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from labsuite.analysis.fitting import Numbers, fit_curve, values_of
from labsuite.values.estimate import Estimate, propagate
from labsuite.values.measured import Array
from labsuite.values.units import format_quantity

REFERENCE_CURRENT = 1e-9
#: A rate that rises by less than this factor over all the currents does not fix a curve.
_LEAST_RISE = 1.05


@dataclass(frozen=True)
class FiCurve:
    """Call it with currents for frequencies. The uncertainties follow from the misfit."""

    refractory: Estimate
    charging: Estimate
    threshold: Estimate
    exponent: Estimate
    misfit: float
    """The root mean square of the relative errors in frequency."""

    def __call__(self, current: ArrayLike) -> Array:
        above = np.maximum(np.asarray(current, np.float64) - self.threshold.value, 0.0)
        drive = (above / REFERENCE_CURRENT) ** self.exponent.value
        return np.asarray(drive / (self.refractory.value * drive + self.charging.value))

    @property
    def charge(self) -> float:
        """What a spike takes from the input at 1 nA above threshold; with an exponent of 1, always."""
        return self.charging.value * REFERENCE_CURRENT

    @property
    def formula(self) -> str:
        refractory, charging = (
            format_quantity(t.value, "s", digits=3) for t in (self.refractory, self.charging)
        )
        threshold = format_quantity(abs(self.threshold.value), "A", digits=2)
        sign = "−" if self.threshold.value >= 0 else "+"
        return f"1/f = {refractory} + {charging} · (1 nA/(I {sign} {threshold}))^{self.exponent.value:.3g}"


def fit_fi_curve(
    current: ArrayLike, frequency: ArrayLike, *, exponent: float | None = None
) -> FiCurve | None:
    """Fit the points that fire, by their relative errors; a given `exponent` is held fixed.

    None if too few currents fire, if the rate does not rise with the current, or if any exponent would do.
    """
    return _fit(np.asarray(current, np.float64), np.asarray(frequency, np.float64), exponent)


def fit_fi_estimates(currents: Sequence[Estimate], frequencies: Sequence[Estimate]) -> FiCurve | None:
    """The same from estimates, whose shared errors and doubts go to the parameters."""
    return _fit(currents, frequencies, None)


def _fit(currents: Numbers, frequencies: Numbers, exponent: float | None) -> FiCurve | None:
    amperes, hertz = values_of(currents), values_of(frequencies)
    firing = np.isfinite(amperes) & np.isfinite(hertz) & (hertz > 0)
    amperes, hertz = amperes[firing], hertz[firing]
    free = 4 if exponent is None else 3
    if len(np.unique(amperes)) <= free or hertz[amperes.argmax()] < _LEAST_RISE * hertz[amperes.argmin()]:
        return None
    # The search is in units of the shortest period and the span of the currents. Its threshold is the
    # logarithm of the gap below the lowest current that fires, so that it can never pass that current.
    lowest, span, shortest = float(amperes.min()), float(np.ptp(amperes)), 1 / float(hertz.max())

    def log_period(
        current: Array, refractory: float, log_charging: float, log_gap: float, *power: float
    ) -> Array:
        above = (current - lowest) / span + np.exp(log_gap)
        return np.asarray(np.log(refractory + np.exp(log_charging) * above ** -[*power, exponent or 1.0][0]))

    # A silent point has no period, so the fit leaves it out.
    fit = fit_curve(
        log_period,
        currents,
        [
            propagate(lambda rate: -math.log(rate * shortest) if rate > 0 else math.nan, f)
            for f in frequencies
        ],
        [0.5, -0.7, float(np.clip(np.log(shortest * hertz.min() / 2), -29, 9)), 1.0][:free],
        bounds=([0.0, -30.0, -30.0, 0.1][:free], [1.5, 30.0, 10.0, 4.0][:free]),
    )
    if fit is None:
        return None
    refractory, log_charging, log_gap, power = [*fit.parameters, Estimate(exponent or 1.0, 0.0)][:4]
    if (power.statistical or 0) > power.value / 2:
        return None
    return FiCurve(
        refractory=refractory * shortest,
        charging=shortest * math.e**log_charging * (span / REFERENCE_CURRENT) ** power,
        threshold=lowest - span * math.e**log_gap,
        exponent=power,
        misfit=float(np.sqrt(np.mean(fit.residuals**2))),
    )

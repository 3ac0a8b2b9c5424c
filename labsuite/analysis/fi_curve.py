"""The f-I function of an integrate-and-fire neuron, fitted to measured rates.

A period is a refractory time plus the time to charge the membrane:

    1/f = refractory + charging · (1 nA / (I - threshold)) ^ exponent

An ideal neuron has an exponent of 1, and takes the charge `charging` · 1 nA for each spike. One whose
inverter switches later on a steeper ramp has less. Leakage onto the membrane makes the threshold negative.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from labsuite.values.measured import Array, Estimate
from labsuite.values.units import format_quantity

REFERENCE_CURRENT = 1e-9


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
    from scipy.optimize import least_squares

    amperes, hertz = np.asarray(current, np.float64), np.asarray(frequency, np.float64)
    firing = np.isfinite(amperes) & np.isfinite(hertz) & (hertz > 0)
    amperes, hertz = amperes[firing], hertz[firing]
    free = 4 if exponent is None else 3
    if len(np.unique(amperes)) <= free or hertz[amperes.argmax()] < 1.05 * hertz[amperes.argmin()]:
        return None
    # The search is in units of the shortest period and the span of the currents. Its threshold is the
    # logarithm of the gap below the lowest current that fires, so that it can never pass that current.
    lowest, span, shortest = float(amperes.min()), float(np.ptp(amperes)), 1 / float(hertz.max())
    above_lowest, periods = (amperes - lowest) / span, 1 / (hertz * shortest)

    def errors(guess: Array) -> Array:
        refractory, log_charging, log_gap, power = [*guess, exponent or 1.0][:4]
        return np.asarray(
            np.log((refractory + np.exp(log_charging) * (above_lowest + np.exp(log_gap)) ** -power) / periods)
        )

    start = np.array([0.5, -0.7, np.clip(-np.log(2 * periods.max()), -29, 9), 1.0])
    bounds = np.array([[0.0, -30.0, -30.0, 0.1], [1.5, 30.0, 10.0, 4.0]])
    found = least_squares(errors, start[:free], bounds=(bounds[0, :free], bounds[1, :free]))
    if not found.success:
        return None
    refractory, log_charging, log_gap, power = map(float, [*found.x, exponent or 1.0][:4])
    covariance = np.zeros((4, 4))
    spread = np.linalg.pinv(np.asarray(found.jac))
    covariance[:free, :free] = spread @ spread.T * 2 * found.cost / (len(amperes) - free)

    def estimate(value: float, gradient: list[float]) -> Estimate:
        return Estimate(value, float(np.sqrt(np.maximum(gradient @ covariance @ gradient, 0))))

    if covariance[3, 3] > (power / 2) ** 2:
        return None
    log_span = float(np.log(span / REFERENCE_CURRENT))
    charging, gap = shortest * float(np.exp(log_charging + power * log_span)), span * float(np.exp(log_gap))
    return FiCurve(
        refractory=estimate(refractory * shortest, [shortest, 0, 0, 0]),
        charging=estimate(charging, [0, charging, 0, charging * log_span]),
        threshold=estimate(lowest - gap, [0, 0, -gap, 0]),
        exponent=estimate(power, [0, 0, 0, 1]),
        misfit=float(np.sqrt(np.mean(found.fun**2))),
    )


def fit_fi_estimates(currents: Sequence[Estimate], frequencies: Sequence[Estimate]) -> FiCurve | None:
    """The same from estimates. Errors that the points share leave no misfit, so each is fitted in turn."""

    def shifted(error: str) -> FiCurve | None:
        current, frequency = (
            [each.value + each.shared.get(error, 0.0) for each in column]
            for column in (currents, frequencies)
        )
        return fit_fi_curve(current, frequency)

    if (curve := shifted("")) is None:
        return None
    errors = {
        name: shifted(name)
        for name in dict.fromkeys(
            name
            for each in (*currents, *frequencies)
            for name, shift in each.shared.items()
            if abs(shift) > 1e-4 * abs(each.value)
        )
    }

    def whole(parameter: str) -> Estimate:
        value, scatter = getattr(curve, parameter)
        shared = {
            name: getattr(fit, parameter).value - value if fit else value for name, fit in errors.items()
        }
        return Estimate.of(value, scatter, shared)

    return replace(
        curve,
        refractory=whole("refractory"),
        charging=whole("charging"),
        threshold=whole("threshold"),
        exponent=whole("exponent"),
    )

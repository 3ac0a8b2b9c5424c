"""Charges a membrane, follows it from one clock spike to the next, and fits an exponential."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from labsuite import Estimate, Integer, Waveform
from labsuite.toolkit import Array, format_quantity, propagate
from labsuite_procedures.adiabatic.base import Probed
from labsuite_procedures.adiabatic.chip import FULL_SCALE, NEURONS

CHARGING_SPIKES = 4
_MISFIT = 0.01


class Decay(NamedTuple):
    """`rate` is for each clock spike; it and `rest` are None if no exponential shows."""

    membrane: Waveform
    period: Estimate
    levels: list[Estimate]
    rate: Estimate | None
    rest: Estimate | None
    curve: Array
    sound: bool

    @property
    def time_constant(self) -> Estimate | None:
        return self.rate and propagate(lambda period, rate: period / rate, self.period, self.rate)


class Leaking(Probed):
    neuron = Integer("Neuron", default=0, minimum=0, maximum=NEURONS - 1)
    clocks = Integer("Clock spikes to follow", default=100, minimum=8, maximum=1000)

    def follow_decay(self, setting: float, figures: list[str], rows: tuple[int, ...] = ()) -> Decay:
        """Charge a membrane with the comparators off, so that it does not fire, and let the clock run."""
        monitors = self.monitors
        period = monitors.clock_period(setting, self.clocks, self.neuron)
        first = max(3 * setting, 3 * monitors.spacing)
        spikes = [first + monitors.spacing * spike for spike in range(CHARGING_SPIKES)]
        self.array.set_weights(0, FULL_SCALE)
        self.array.set_clock(setting, delay=spikes[-1])
        ticks = (spikes[-1] + setting * np.arange(1, self.clocks + 2)) * period.value / setting
        membrane, _, levels = monitors.membrane(
            spikes, ticks=ticks[:-1].tolist(), duration=ticks[-1], points=200 * self.clocks
        )
        levels = levels[CHARGING_SPIKES:]
        # A slow probe mixes in earlier levels, which decay alike; only its first moments are spoilt.
        skipped = math.ceil(monitors.settling / setting) - 1
        rate, rest, curve, misfit = _fit(
            levels, min(skipped, self.clocks - 6), bool(monitors.on_membrane.tones)
        )
        where = f"With a clock of {format_quantity(setting, 's')}"
        if skipped > self.clocks / 4:
            self.doubt_slow_probes(*figures, rows=rows)
        elif rate is None:
            message = (
                f"{where} no exponential decay shows within {self.clocks} spikes. Follow more: set clocks"
            )
            self.doubt("unresolved", message, figures, rows)
        elif misfit > _MISFIT:
            message = (
                f"{where} the decay is not one exponential: it misses by {100 * misfit:.0f} % of its height"
            )
            self.doubt("unresolved", f"{message}. Look at the trace", figures, rows)
        return Decay(
            membrane, period, levels, rate, rest, curve, skipped <= self.clocks / 4 and misfit <= _MISFIT
        )


def _fit(
    levels: list[Estimate], skipped: int, cleaned: bool
) -> tuple[Estimate | None, Estimate | None, Array, float]:
    """The rate, the resting level, the curve, and what it misses beyond the noise, over its height."""
    clocks, volts = np.arange(len(levels), dtype=np.float64), np.array([level.value for level in levels])
    # The somas go up and down together with the clock, which shows if the two channels' gains differ.
    known, zigzag = np.isfinite(volts) & (clocks >= skipped), (-1.0) ** clocks
    if known.sum() < 6:
        return None, None, volts, 0.0

    def decay(x: Array) -> Array:
        return np.asarray(x[0] * np.exp(-x[1] * clocks) + x[2])

    def residuals(x: Array) -> Array:
        return np.asarray((decay(x) + x[3] * zigzag - volts)[known])

    start = [float(np.clip(volts[known][0], -39, 39)), 0.05, 0.0, 0.0]
    fit = least_squares(residuals, start, bounds=([-40, 0, -20, -20], [40, 2, 20, 20]))
    variance, jacobian = 2 * fit.cost / (known.sum() - 4), np.asarray(fit.jac)
    noise = float(np.median([level.statistical or 0 for level in levels]))
    # Interference, fitted out or not, leaves errors that neighbouring levels share.
    alike = float(np.clip(fit.fun[1:] @ fit.fun[:-1] / (2 * fit.cost or 1.0), 0, 0.98))
    variance_of_fit = max(variance, noise**2) * max(4 * cleaned, (1 + alike) / (1 - alike) ** 1.5)
    errors = np.sqrt(variance_of_fit * np.diag(np.linalg.pinv(jacobian.T @ jacobian)))
    height, rate, rest, _ = map(float, fit.x)
    if errors[1] > rate / 4 or height * -math.expm1(-rate * clocks[-1]) < 10 * math.sqrt(variance):
        return None, None, volts, 0.0
    # While the clock word-line is high both somas stand above rest, by half the swing on average.
    swing = levels[-2 if len(levels) % 2 == 0 else -1].shared
    resting = Estimate.of(
        rest, math.hypot(errors[2], noise), {name: shift / 2 for name, shift in swing.items()}
    )
    misfit = math.sqrt(max(variance - 4 * noise**2, 0)) / abs(height)
    # The converter's rounding bends the curve smoothly, so the fit takes it up and leaves no scatter.
    bend = 2 * rate * noise / abs(height) / math.expm1(-rate * clocks[-1]) ** 2
    return Estimate.of(rate, float(errors[1]), {"scope linearity": bend}), resting, decay(fit.x), misfit

"""Measures the resonant driver by leaving the inductor connected, so that the word-line rings."""

import math
from dataclasses import replace
from typing import NamedTuple

from labsuite import ChipError, Estimate, Quantity, Waveform
from labsuite.toolkit import Accuracy, fit_ring_through_hum, format_quantity
from labsuite_procedures.adiabatic.chip import inductance
from labsuite_procedures.adiabatic.monitors import SPACING, Monitors

_PERIODS = 6
#: A probe that delays the ring by this many radians or more hides its first swing.
_SLOW_PROBE = 0.3


class Ring(NamedTuple):
    """`damping` is R/2L, in 1/s, or NaN if no decay shows."""

    waveform: Waveform
    frequency: Estimate
    damping: Estimate

    def capacitance(self, henries: Estimate) -> Estimate:
        damping = self.damping if math.isfinite(self.damping.value) else 0.0
        return 1 / (henries * ((math.tau * self.frequency) ** 2 + damping**2))


def inductor_tolerance() -> Quantity:
    return Quantity("Inductors' tolerance", default=0.05, minimum=0, maximum=0.5, description="0.05 is ±5 %.")


def inductor(resonance: float, tolerance: float) -> Estimate:
    return Accuracy(f"{format_quantity(resonance, 'Hz')} inductor", tolerance).of(inductance(resonance))


def measure_ring(monitors: Monitors, resonance: float) -> Ring | None:
    """None if the probe is too slow to show it."""
    lag, duration = monitors.wordline_lag, _PERIODS / resonance
    # Behind a slow probe the word-line only creeps towards half the supply.
    is_slow = math.tau * resonance * lag >= _SLOW_PROBE
    level = 0.05 if is_slow else 0.5
    monitors.array.set_driver(resonance, timer=(_PERIODS + 2) / resonance + lag / 5)
    rise = 0.5 / resonance + lag / 5
    lead = rise + min(monitors.on_wordline.lead(duration), duration)
    points = 20_000 if is_slow else 5000
    waveform = monitors.wordline([SPACING], duration + lead - rise, lead=lead, level=level, points=points)
    waveform, fit = fit_ring_through_hum(waveform, monitors.on_wordline, start=0.0, quiet=-rise, lag=lag)
    if fit.frequency is None or (is_slow and not fit.time_constant):
        if is_slow:
            return None
        raise ChipError(f"the word-line does not resonate with its inductor: {fit.remark}")
    damping = 1 / fit.time_constant if fit.time_constant else Estimate(math.nan)
    return Ring(replace(waveform, name="ring"), fit.frequency, damping)

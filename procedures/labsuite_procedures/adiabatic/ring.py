"""Measures the resonant driver by leaving the inductor connected, so that the word-line rings."""

import math
from dataclasses import replace
from typing import NamedTuple

from labsuite import ChipError, Estimate, Waveform
from labsuite.toolkit import fit_ringdown
from labsuite_procedures.adiabatic.chip import inductance
from labsuite_procedures.adiabatic.monitors import SPACING, Monitors

_PERIODS = 6


class Ring(NamedTuple):
    """`damping` is R/2L, in 1/s."""

    waveform: Waveform
    frequency: Estimate
    capacitance: Estimate
    damping: Estimate


def measure_ring(monitors: Monitors, resonance: float) -> Ring:
    monitors.array.set_driver(resonance, timer=(_PERIODS + 2) / resonance)
    waveform = monitors.wordline([SPACING], _PERIODS / resonance, lead=0.5 / resonance)
    fit = fit_ringdown(waveform, start=0.0)
    if fit.frequency is None:
        raise ChipError(f"the word-line does not resonate with its inductor: {fit.remark}")
    frequency, spread = fit.frequency.value, fit.frequency.uncertainty or 0
    capacitance = 1 / (inductance(resonance) * ((math.tau * frequency) ** 2 + fit.decay_rate**2))
    tau = fit.time_constant
    return Ring(
        replace(waveform, name="ring"),
        fit.frequency,
        Estimate(capacitance, 2 * capacitance * spread / frequency),
        Estimate(1 / tau.value, (tau.uncertainty or 0) / tau.value**2) if tau else Estimate(math.nan),
    )

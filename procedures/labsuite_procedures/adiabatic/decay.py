"""Charges a membrane, follows it from one clock spike to the next, and fits an exponential."""

import math
from typing import NamedTuple

import numpy as np

from labsuite import Estimate, Integer, Waveform
from labsuite.toolkit import Array, Setup, fit_exponential, format_quantity
from labsuite_procedures.adiabatic.chip import FULL_SCALE, NEURONS
from labsuite_procedures.adiabatic.monitors import Monitors
from labsuite_procedures.adiabatic.setups import MonitorSetup

CHARGING_SPIKES = 4
#: A decay is one exponential if it misses the curve, beyond its noise, by less than this share of its height.
_MISFIT = 0.01
#: The fit needs this many levels. It shows a decay that is ten times their scatter, and known to a quarter.
_FEWEST_LEVELS, _CLEAR, _VAGUE = 6, 10, 0.25
_UNKNOWN = Estimate(math.nan)
#: A probe that spoils more than this share of the levels leaves too little of the decay.
_MOST_SKIPPED = 0.25


class Decay(NamedTuple):
    """`clocks` is the time constant in clock periods. It and `rest` are NaN if no exponential shows."""

    membrane: Waveform
    period: Estimate
    levels: list[Estimate]
    clocks: Estimate
    rest: Estimate
    curve: Array


class DecaySetup(Setup):
    neuron = Integer("Neuron", default=0, minimum=0, maximum=NEURONS - 1)
    clocks = Integer("Clock spikes to follow", default=100, minimum=8, maximum=1000)
    probes = MonitorSetup()

    def power_up(self) -> Monitors:
        return self.probes.power_up(self.neuron)[1]

    def follow(self, monitors: Monitors, setting: float) -> Decay:
        """Charge a membrane with the comparators off, so that it does not fire, and let the clock run."""
        period = monitors.clock_period(setting, self.clocks, self.neuron)
        first = max(3 * setting, 3 * monitors.spacing)
        spikes = [first + monitors.spacing * spike for spike in range(CHARGING_SPIKES)]
        monitors.array.set_weights(0, FULL_SCALE)
        monitors.array.set_clock(setting, delay=spikes[-1])
        ticks = (spikes[-1] + setting * np.arange(1, self.clocks + 2)) * period.value / setting
        membrane, _, levels = monitors.membrane(
            spikes, ticks=ticks[:-1].tolist(), duration=ticks[-1], points=200 * self.clocks
        )
        levels = levels[CHARGING_SPIKES:]
        # A slow probe mixes in earlier levels, which decay alike; only its first moments are spoilt.
        skipped = math.ceil(monitors.settling / setting) - 1
        clocks, rest, curve, misfit = _fit(
            levels, min(skipped, self.clocks - _FEWEST_LEVELS), bool(monitors.on_membrane.tones)
        )
        where = f"With a clock of {format_quantity(setting, 's')}"
        if skipped > _MOST_SKIPPED * self.clocks:
            clocks = monitors.too_slow(clocks)
        elif math.isnan(clocks.value):
            message = (
                f"{where} no exponential decay shows within {self.clocks} spikes. Follow more: set clocks"
            )
            clocks = clocks.with_doubt("unresolved", message)
        elif misfit > _MISFIT:
            message = (
                f"{where} the decay is not one exponential: it misses by {100 * misfit:.0f} % of its height"
            )
            clocks = clocks.with_doubt("unresolved", f"{message}. Look at the trace")
        return Decay(membrane, period, levels, clocks, rest.with_doubts_of(clocks), curve)


def _fit(levels: list[Estimate], skipped: int, cleaned: bool) -> tuple[Estimate, Estimate, Array, float]:
    """The time constant, the resting level, the curve, and its misfit as a share of its height."""
    clocks = np.arange(len(levels), dtype=np.float64)
    # The somas go up and down together with the clock, which shows if the two channels' gains differ.
    fit = fit_exponential(clocks[skipped:], levels[skipped:], disturbance=(-1.0) ** clocks[skipped:])
    if fit is None:
        return _UNKNOWN, _UNKNOWN, clocks, 0.0
    left, height = fit.residuals, fit.amplitude.value
    variance, noise = (
        float(left @ left) / (len(left) - 4),
        float(np.nanmedian([each.statistical or np.nan for each in levels])),
    )
    # Interference, fitted out or not, leaves errors that neighbouring levels share.
    alike = min(max(float(left[1:] @ left[:-1] / (left @ left or 1.0)), 0.0), 0.98)
    more = math.sqrt(max(4.0 * cleaned, (1 + alike) / (1 - alike) ** 1.5) - 1)
    tau, rest = (
        each.with_scatter(more * (each.statistical or 0)) for each in (fit.time_constant, fit.offset)
    )
    fallen = -math.expm1(-clocks[-1] / tau.value)
    if (tau.statistical or 0) > _VAGUE * tau.value or not height * fallen > _CLEAR * math.sqrt(variance):
        return _UNKNOWN, _UNKNOWN, clocks, 0.0
    # The converter's rounding bends the curve smoothly, so the fit takes it up and leaves no scatter.
    tau = tau.with_error("scope linearity", 2 * tau.value * noise / height / fallen**2)
    # Every level is taken from one rest level. Two probes that differ in gain move it with the somas' swing.
    rest = rest.with_scatter(noise).depending_on("probe gain", height)
    return tau, rest, fit(clocks), math.sqrt(max(variance - 4 * noise**2, 0)) / height

"""The membrane's sawtooth at a few input currents: the paper's sections III-A1 and IV-B."""

import math
from itertools import pairwise

import numpy as np

from labsuite import (
    Estimate,
    Figure,
    InputError,
    Integer,
    Plot,
    Points,
    Procedure,
    Quantities,
    Traces,
    Waveform,
)
from labsuite.toolkit import (
    Array,
    OperatingPoint,
    ScopePlan,
    SweepSetup,
    column,
    column_mean,
    find_spikes,
    fit_curve,
    lowest,
    mean_of,
    with_uncertainties,
)
from labsuite_procedures.lif.chip import SWEEP, as_in_paper, plan_sweep, published

#: The part of the swing that is a straight ramp: after the reset has let go, and before M3 turns on.
_RAMP = (0.15, 0.4)
#: Samples across a spike, and in the average that finds the reset level.
_RESOLUTION, _AVERAGE = 100, 15
#: A straight line through fewer points says nothing of its own error.
_FEWEST_POINTS = 3


class Membrane(Procedure):
    """The membrane's reset, ramp and peak at a few input currents."""

    BENCH = "lif"

    input_voltages = Quantities("Input voltages", "V", default="30 mV, 60 mV, 90 mV, 120 mV")
    membrane_channel = Integer("Scope channel of the membrane", default=1, minimum=1, maximum=4)
    sweep = SweepSetup(**SWEEP)

    DATA_COLUMNS = [
        "input_voltage (V)",
        *with_uncertainties(
            "input_current (A)", "frequency (Hz)", "reset_voltage (V)", "peak_voltage (V)", "slope (V/s)"
        ),
    ]
    SUMMARY = {
        "reset_voltage": published("V", "Mean level after a reset", 0.010),
        "peak_voltage_min": Figure("V", "Lowest peak; the paper's are 60 mV or more"),
        "input_capacitance": Figure("F", "Input current per slope: C_mem over the mirror's gain"),
    }
    PLOTS = [
        Traces(("membrane",), title="Membrane voltage", label="input_current"),
        Plot("input_current", "slope", title="Slope of the ramp"),
    ]

    def check(self) -> None:
        channel = self.membrane_channel
        if channel == self.sweep.neuron.output.output_channel:
            raise InputError(f"membrane_channel and output_channel are both {channel}")
        scope = ScopePlan(4, _RESOLUTION, also={"membrane": channel}, membrane_channel=channel)
        self._plan = plan_sweep(self, self.sweep, self.input_voltages, scope)

    def execute(self) -> None:
        with self._plan as sweep:
            for voltage in self.steps(sweep.levels):
                point = as_in_paper(sweep.measure_at(voltage))
                reset, peak, slope = _sawtooth(point)
                self.keep(*point.waveforms)
                self.record(
                    input_voltage=voltage,
                    input_current=point.input_current,
                    frequency=point.rate,
                    reset_voltage=reset,
                    peak_voltage=peak,
                    slope=slope,
                )

    def analyse(self, points: Points) -> None:
        self.report("reset_voltage", column_mean(points, "reset_voltage"))
        self.report("peak_voltage_min", lowest(points, "peak_voltage"))
        if (points["frequency"] > 0).any() and not np.isfinite(points["peak_voltage"]).any():
            self.log.warning("The neuron fires, but its membrane is flat. Check membrane_channel")
        if len(np.unique(points["input_voltage"][np.isfinite(points["slope"])])) < _FEWEST_POINTS:
            self.log.warning("input_capacitance needs a ramp at three input voltages")
            return
        # C·dV/dt = gain·I - leak, so a straight line through the slopes gives C/gain, free of the leak.
        slope, current = (float(np.nanmax(np.abs(points[name]))) for name in ("slope", "input_current"))
        line = fit_curve(
            lambda ramp, capacitance, leak: capacitance * ramp + leak,
            column(points, "slope"),
            column(points, "input_current"),
            [current / slope, current],
        )
        self.report("input_capacitance", line and line.parameters[0])


def _sawtooth(point: OperatingPoint) -> list[Estimate]:
    """The membrane's reset level, its peak and its slope. Its probe is as suspect as the output's."""
    trace = point.train.waveforms["membrane"]
    resets, peaks, slopes = _teeth(trace)
    swing = float(np.ptp(trace.values))
    rounded = point.probe_loading * swing

    def mean(volts: Array, hum: float) -> Estimate:
        return mean_of(volts).with_error("interference", hum).with_error("scope steps", trace.scale / 2)

    levels = [
        trace.as_level(mean(each, math.hypot(point.interference.rms(), rounded))) for each in (resets, peaks)
    ]
    slope = Estimate(math.nan)
    if len(slopes):  # its ends are as unsure as any difference of two levels
        duration = (_RAMP[1] - _RAMP[0]) * swing / float(np.mean(slopes))
        hum = math.hypot(point.interference.rms(duration), rounded / 4)
        slope = trace.as_amplitude(mean(slopes * duration, hum)) / duration
    if point.rate.value > 0 and point.pattern != "tonic":
        slope = slope.with_doubt(
            "irregular",
            "The spikes are irregular, so more than the input current sets the ramps. Compare the stored "
            "traces, and quieten the input and the supply",
        )
    return [each.with_doubts_of(point.spike_height) for each in (*levels, slope)]


def _teeth(membrane: Waveform) -> tuple[Array, Array, Array]:
    """The reset level, the peak and the slope of each whole tooth."""
    values = membrane.values
    # The lowest of many noisy samples lies below the level, so the reset is read from an average.
    smooth = np.convolve(values, np.ones(_AVERAGE) / _AVERAGE, "same")
    least = max(8 * membrane.scale, 0.4 * float(np.ptp(values)))
    spikes = find_spikes(values, membrane.dt, min_height=least, polarity="up")
    resets, slopes = [], []
    for peak, following in pairwise(spikes.indices):
        bottom = peak + int(smooth[peak:following].argmin())
        resets.append(reset := smooth[bottom])
        ramp = values[bottom : following + 1]
        first, last = (int(np.argmax(ramp >= reset + share * (ramp[-1] - reset))) for share in _RAMP)
        if last - first > _FEWEST_POINTS:
            slopes.append(np.polyfit(np.arange(last - first), ramp[first:last], 1)[0] / membrane.dt)
    return np.array(resets), spikes.peaks[1:], np.array(slopes)

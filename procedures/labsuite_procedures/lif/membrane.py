"""The membrane's sawtooth at a few input currents: the paper's sections III-A1 and IV-B."""

import math
from itertools import compress, pairwise

import numpy as np

from labsuite import Estimate, Figure, InputError, Integer, Plot, Points, Quantities, Traces, Waveform
from labsuite.toolkit import (
    Array,
    cells,
    column,
    column_mean,
    find_spikes,
    lowest,
    propagate,
    with_uncertainties,
)
from labsuite_procedures.lif.base import Firing, out_of_chip, published
from labsuite_procedures.neuron.shape import difference_of, level_of, loading

#: The part of the swing that is a straight ramp: after the reset has let go, and before M3 turns on.
_RAMP = (0.15, 0.4)
#: Samples across a spike, and in the average that finds the reset level.
_RESOLUTION, _AVERAGE = 100, 15


class Membrane(Firing):
    """The membrane's reset, ramp and peak at a few input currents."""

    input_voltages = Quantities("Input voltages", "V", default="30 mV, 60 mV, 90 mV, 120 mV")
    membrane_channel = Integer("Scope channel of the membrane", default=1, minimum=1, maximum=4)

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
        self.plan(self.input_voltages)
        if self.membrane_channel == self.output_channel:
            raise InputError(f"membrane_channel and output_channel are both {self.output_channel}")

    def startup(self) -> None:
        self.watch(count=4, resolution=_RESOLUTION, also=[("membrane", self.membrane_channel)])
        self.begin()

    def execute(self) -> None:
        for voltage in self.steps(self.input_voltages):
            point = self.measure_at(voltage)
            membrane = point.rate.train.waveforms["membrane"]
            resets, peaks, slopes = _teeth(membrane)
            rounded = loading(point.rate.train) * float(np.ptp(membrane.values))
            interference = math.hypot(self.spike_scope.interference(), rounded)
            row = cells(
                input_current=out_of_chip(point.input_current),
                frequency=point.frequency,
                reset_voltage=level_of(resets, membrane, interference),
                peak_voltage=level_of(peaks, membrane, interference),
                slope=self._slope(slopes, membrane, rounded),
            )
            self.emit("results", {"input_voltage": voltage, **row})
            if point.frequency.value > 0 and self.pattern_of(point) != "tonic":
                self.distrust("uneven ramps", [self.next_row - 1])
        self.conclude()

    def analyse(self, points: Points) -> None:
        self.report("reset_voltage", column_mean(points, "reset_voltage"))
        self.report("peak_voltage_min", lowest(points, "peak_voltage"))
        known = np.isfinite(points["slope"])
        if (points["frequency"] > 0).any() and not np.isfinite(points["peak_voltage"]).any():
            self.log.warning("The neuron fires, but its membrane is flat. Check membrane_channel")
        if len(np.unique(points["input_voltage"][known])) > 2:
            slopes, currents = (
                list(compress(column(points, name), known)) for name in ("slope", "input_current")
            )
            self.report("input_capacitance", _capacitance(slopes, currents))
        else:
            self.log.warning("input_capacitance needs a ramp at three input voltages")

    def _slope(self, slopes: Array, membrane: Waveform, rounded: float) -> Estimate:
        """Its ends are as unsure as any difference of two levels."""
        rise = (_RAMP[1] - _RAMP[0]) * float(np.ptp(membrane.values))
        if not len(slopes):
            return Estimate(math.nan)
        duration = rise / float(np.mean(slopes))
        interference = math.hypot(self.spike_scope.interference(duration), rounded / 4)
        difference = difference_of(slopes * duration, membrane, interference)
        return propagate(lambda volts: volts / duration, difference)


def _capacitance(slopes: list[Estimate], currents: list[Estimate]) -> Estimate:
    """C·dV/dt = gain·I - leak, so a straight line through the slopes gives C/gain, free of the leak."""
    count = len(slopes)
    line = propagate(lambda *both: np.polyfit(both[:count], both[count:], 1)[0], *slopes, *currents)
    _, covariance = np.polyfit([s.value for s in slopes], [i.value for i in currents], 1, cov=True)
    return Estimate.of(line.value, max(line.statistical or 0, math.sqrt(covariance[0, 0])), line.shared)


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
        if last - first > 3:
            slopes.append(np.polyfit(np.arange(last - first), ramp[first:last], 1)[0] / membrane.dt)
    return np.array(resets), spikes.peaks[1:], np.array(slopes)

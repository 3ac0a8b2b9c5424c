"""The membrane's sawtooth at a few input currents: the paper's sections III-A1 and IV-B."""

from itertools import pairwise

import numpy as np

from labsuite import Estimate, Figure, InputError, Integer, Plot, Points, Quantities, Traces, Waveform
from labsuite.toolkit import Array, cells, column_mean, find_spikes, lowest, mean_of, with_uncertainties
from labsuite_procedures.lif.base import Firing, out_of_chip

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
        "reset_voltage": Figure("V", "Mean level after a reset", published=0.010, basis="fitted"),
        "peak_voltage_min": Figure("V", "Lowest peak; the paper's are 60 mV or more"),
        "input_capacitance": Figure("F", "Input current per slope: C_mem over the mirror's gain"),
    }
    PLOTS = [
        Traces(("membrane",), title="Membrane voltage", label="input_current"),
        Plot("input_current", "slope", title="Slope of the ramp"),
    ]

    def check(self) -> None:
        self.check_levels(self.input_voltages)
        if self.membrane_channel == self.output_channel:
            raise InputError(f"membrane_channel and output_channel are both {self.output_channel}")

    def startup(self) -> None:
        self.power_up(self.input_voltages[0])
        self.watch(count=4, resolution=_RESOLUTION, also=[("membrane", self.membrane_channel)])

    def execute(self) -> None:
        for voltage in self.steps(self.input_voltages):
            self.input.set(voltage)
            self.sleep(self.dwell)
            input_current = out_of_chip(self.input_meter.read_current(3))
            waveforms, _, frequency = self.record(voltage)
            membrane = waveforms["membrane"]
            resets, peaks, slopes = _teeth(membrane)
            row = cells(
                input_current=input_current,
                frequency=frequency,
                reset_voltage=mean_of(resets, membrane.scale),
                peak_voltage=mean_of(peaks, membrane.scale),
                slope=mean_of(slopes),
            )
            self.emit("results", {"input_voltage": voltage, **row})

    def analyse(self, points: Points) -> None:
        self.report("reset_voltage", column_mean(points, "reset_voltage"))
        self.report("peak_voltage_min", lowest(points, "peak_voltage"))
        # C·dV/dt = gain·I - leak, so a straight line through the slopes gives C/gain, free of the leak.
        known = np.isfinite(points["slope"])
        if (points["frequency"] > 0).any() and not np.isfinite(points["peak_voltage"]).any():
            self.log.warning("The neuron fires, but its membrane is flat. Check membrane_channel")
        if len(np.unique(points["input_voltage"][known])) > 2:
            (capacitance, _), covariance = np.polyfit(
                points["slope"][known], points["input_current"][known], 1, cov=True
            )
            self.report("input_capacitance", Estimate(capacitance, np.sqrt(covariance[0, 0])))
        else:
            self.log.warning("input_capacitance needs a ramp at three input voltages")


def _teeth(membrane: Waveform) -> tuple[Array, Array, Array]:
    """The reset level, the peak and the slope of each whole tooth."""
    values = membrane.values
    # The lowest of many noisy samples lies below the level, so the reset is read from an average.
    smooth = np.convolve(values, np.ones(_AVERAGE) / _AVERAGE, "same")
    spikes = find_spikes(values, membrane.dt, min_height=8 * membrane.scale)
    resets, slopes = [], []
    for peak, following in pairwise(spikes.indices):
        bottom = peak + int(smooth[peak:following].argmin())
        resets.append(reset := smooth[bottom])
        ramp = values[bottom : following + 1]
        first, last = (int(np.argmax(ramp >= reset + share * (ramp[-1] - reset))) for share in _RAMP)
        if last - first > 3:
            slopes.append(np.polyfit(np.arange(last - first), ramp[first:last], 1)[0] / membrane.dt)
    return np.array(resets), spikes.peaks[1:], np.array(slopes)

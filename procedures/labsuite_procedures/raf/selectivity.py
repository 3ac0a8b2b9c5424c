"""What a resonate-and-fire neuron is for: it fires for inputs near its own frequency, and for no others."""

import math

import numpy as np

from labsuite import Estimate, Figure, Fit, Integer, Plot, Points, Probe, Quantity, Wave, Waveform
from labsuite.toolkit import Array, capture_scaled, cells, find_spikes, mean_of, propagate, with_uncertainties
from labsuite_procedures.probing.channels import as_amplitude
from labsuite_procedures.probing.tones import lock_in
from labsuite_procedures.raf.hookup import SPIKE, V
from labsuite_procedures.raf.kicked import Kicked
from labsuite_procedures.raf.peak import fit_peak
from labsuite_procedures.uncertainty import in_proportion, with_error

_CYCLES = 10
#: An amplitude of this share of the common mode is flattened by the rails.
_AT_THE_RAILS = 0.9
_PEAK = ("peak_frequency", "peak_amplitude", "bandwidth")


class Selectivity(Kicked):
    """Amplitude and spike rate against the frequency of a sine at the input, around the resonance."""

    bias_current = Quantity("Bias current", "A", default="100 pA", minimum="0.1 pA")
    switching_frequency = Quantity("Switching frequency", "Hz", default="1 MHz", minimum=1)
    input_swing = Quantity("Input, peak to peak", "V", default="30 mV", minimum="20 mV")
    span = Quantity("Width of the sweep, in bandwidths", default=5, minimum=0.1, maximum=100)
    points = Integer("Input frequencies", default=31, minimum=1, maximum=10_000)

    DATA_COLUMNS = ["input_frequency (Hz)", *with_uncertainties("amplitude (V)"), "spike_rate (Hz)"]
    SUMMARY = {
        "peak_frequency": Figure("Hz", "Input frequency with the largest answer"),
        "peak_amplitude": Figure("V", "Amplitude of v there"),
        "bandwidth": Figure("Hz", "Full width of the peak at half power"),
        "firing_frequency_min": Figure("Hz", "Input frequency at which firing begins"),
        "firing_frequency_max": Figure("Hz", "Input frequency at which firing ends"),
        "threshold": Figure("V", "Level of v, above the common mode, at which the comparator switches"),
    }
    PLOTS = [
        Plot("input_frequency", "amplitude", title="Amplitude of v"),
        Plot("input_frequency", "spike_rate", title="Spikes"),
    ]
    VOLTAGES = ("amplitude", "peak_amplitude", "threshold")
    UNBIASED = ("threshold",)

    def check(self) -> None:
        self.check_tuning([self.bias_current], [self.switching_frequency])
        self.check_input(max(self.kick, self.input_swing))

    def execute(self) -> None:
        self.tune(self.bias_current, self.switching_frequency)
        ring = self.ring_down(self.bias_current, None).v  # says where to sweep, and how long to wait
        self._amplitudes: list[Estimate] = []
        if not (ring.frequency and ring.time_constant):
            return
        centre, tau, hookup = ring.frequency.value, ring.time_constant.value, self.hookup
        self._bias = self.bias_estimate(self.bias_current)
        reach = math.asinh(self.span / (math.tau * tau * centre)) * (self.points > 1)
        probes = [
            Probe("v", V, hookup.middle - self.supply_voltage / 4, hookup.middle + self.supply_voltage / 4),
            Probe("spike", SPIKE, -0.2 * self.supply_voltage, 1.2 * self.supply_voltage),
        ]
        thresholds: list[Estimate] = []
        for frequency in self.steps(centre * np.exp(np.linspace(-reach, reach, self.points))):
            self.input.play(Wave("sine", frequency, 0, self.input_swing))
            self.sleep(8 * tau)
            traces, probes = capture_scaled(
                hookup.scope, probes, _CYCLES / frequency, points=5000, zoom=False
            )
            v, output = traces["v"], traces["spike"]
            amplitude = hookup.at_pin(as_amplitude(lock_in(v, frequency, hookup.quiet[V]), v), frequency)
            spikes = find_spikes(output.values, output.dt, output.t0, min_height=hookup.middle)
            rate = spikes.frequency.value if spikes.frequency else 0.0
            duty = _duty(output, frequency, hookup.middle)
            if rate and amplitude.value < _AT_THE_RAILS * hookup.middle and duty > 4 * hookup.lag * frequency:
                # A sine is above A·cos(π·duty) for that share of its cycle, however late either probe is.
                thresholds.append(propagate(lambda a, duty: a * math.cos(math.pi * duty), amplitude, duty))
            self._amplitudes.append(Estimate(math.nan) if v.clipped else amplitude)
            self.keep(v, output)
            row = cells(amplitude=self._amplitudes[-1])
            self.emit("results", {"input_frequency": frequency, "spike_rate": rate} | row)
        self._drive = self.input.estimate("voltage", self.input_swing)
        if thresholds:
            mean = propagate(lambda *each: sum(each) / len(each), *thresholds)
            scatter = mean_of(np.array([each.value for each in thresholds])).uncertainty or 0
            self.report("threshold", with_error(mean, "comparator's jitter", scatter))
        if hookup.lag * centre > 0.1:
            message = "The comparator's probe is too slow for its pulses. Use a 10:1 probe, or a lower bias"
            self.doubt(
                "probe", message, ["spike_rate", "firing_frequency_min", "firing_frequency_max", "threshold"]
            )
        self.check_drift()

    def analyse(self, points: Points) -> None:
        if not self._amplitudes:
            return
        frequency, amplitude = points["input_frequency"], points["amplitude"]
        if len(firing := np.flatnonzero(points["spike_rate"] > 0)):
            self.report("firing_frequency_min", self._edge(frequency, firing[0] - 1))
            self.report("firing_frequency_max", self._edge(frequency, firing[-1]))
        known = amplitude > 0
        if (amplitude >= _AT_THE_RAILS * self.hookup.middle).any():
            self.doubt("unresolved", "v reaches the rails, which flatten the peak; lower input_swing", _PEAK)
        elif known.sum() < 5:
            self.doubt("unresolved", f"The peak's fit needs five amplitudes, and has {known.sum()}", _PEAK)
        else:
            self._report_peak(
                frequency[known], amplitude[known], float(np.nanmean(points["amplitude_statistical"]))
            )

    def _edge(self, frequency: Array, row: int) -> Estimate | None:
        """Between a row and the next. A band that outruns the sweep has no known edge."""
        if not 0 <= row < len(frequency) - 1:
            return None
        low, high = map(float, frequency[row : row + 2])
        return self._as_tuned(Estimate((low + high) / 2, (high - low) / math.sqrt(12)))

    def _as_tuned(self, frequency: Estimate) -> Estimate | None:
        return self.with_drift(in_proportion(frequency, self._bias))

    def _report_peak(self, frequency: Array, amplitude: Array, noise: float) -> None:
        if not (peak := fit_peak(frequency, amplitude, noise, float(np.ptp(frequency)) / self.span)):
            message = "The peak is not that of a linear resonator; widen span, or lower input_swing"
            self.doubt("unresolved", message, _PEAK)
            return
        largest = self._amplitudes[int(np.nanargmax([each.value for each in self._amplitudes]))]
        height = in_proportion(peak.height, Estimate.of(largest.value, 0.0, largest.shared))
        self.report("peak_frequency", self._as_tuned(peak.frequency))
        self.report(
            "peak_amplitude", self.with_drift(in_proportion(in_proportion(height, self._drive), self._bias))
        )
        # A resonance that moves while it is swept seems wider or narrower.
        moved = self.frequency_drift * peak.frequency.value / float(np.ptp(frequency))
        width = in_proportion(peak.bandwidth, self._bias)
        self.report("bandwidth", with_error(width, "drift", moved * width.value))
        self.keep(Fit("input_frequency", "amplitude", *peak.curve, "resonator"))


def _duty(output: Waveform, frequency: float, level: float) -> float:
    """Over whole cycles."""
    cycles = math.floor(len(output.samples) * output.dt * frequency)
    return float(np.mean(output.values[: round(cycles / frequency / output.dt)] > level))

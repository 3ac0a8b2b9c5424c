"""What a resonate-and-fire neuron is for: it fires for inputs near its own frequency, and for no others."""

import math
from itertools import compress

import numpy as np

from labsuite import Estimate, Figure, Fit, Integer, Plot, Points, Probe, Procedure, Quantity, Wave, Waveform
from labsuite.toolkit import (
    Array,
    average,
    capture_scaled,
    column,
    find_spikes,
    finding,
    mean_of,
    with_uncertainties,
)
from labsuite_procedures.raf.peak import fit_peak
from labsuite_procedures.raf.rings import FREQUENCY_DRIFT, RingSetup
from labsuite_procedures.raf.wiring_check import SPIKE, V, Wiring

_CYCLES = 10
#: An amplitude of this share of the common mode is flattened by the rails.
_AT_THE_RAILS = 0.9
#: The comparator's probe is too slow if its time constant is more than this share of a cycle.
_SLOWEST_PROBE = 0.1
#: The peak's fit has four parameters.
_FEWEST_AMPLITUDES = 5
#: A pulse reaches its full height if it lasts this many of its probe's time constants.
_FULL_PULSE = 4


class Selectivity(Procedure):
    """Amplitude and spike rate against the frequency of a sine at the input, around the resonance."""

    BENCH = "raf"

    bias_current = Quantity("Bias current", "A", default="100 pA", minimum="0.1 pA")
    switching_frequency = Quantity("Switching frequency", "Hz", default="1 MHz", minimum=1)
    input_swing = Quantity("Input, peak to peak", "V", default="30 mV", minimum="20 mV")
    span = Quantity("Width of the sweep, in bandwidths", default=5, minimum=0.1, maximum=100)
    points = Integer("Input frequencies", default=31, minimum=1, maximum=10_000)
    neuron = RingSetup()

    DATA_COLUMNS = ["input_frequency (Hz)", *with_uncertainties("amplitude (V)", "spike_rate (Hz)")]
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

    def check(self) -> None:
        self._plan = self.neuron.plan([self.bias_current], [self.switching_frequency], self.input_swing)

    def execute(self) -> None:
        with self._plan as neuron:
            ring = neuron.ring_down(self.bias_current, self.switching_frequency)
            if not ring.rings:  # it says where to sweep, and how long to wait
                for name in self.SUMMARY:
                    self.report(name, ring.soundness)
                return
            self.keep_finding("tuning factor", neuron.as_tuned(self.bias_current))
            self.keep_finding("common mode", neuron.wiring.middle)
            self._sweep(neuron.wiring, ring.frequency.value, ring.time_constant.value)
            self.keep_finding(
                "drive factor", self.neuron.input.estimate("voltage", self.input_swing) / self.input_swing
            )

    def _sweep(self, wiring: Wiring, centre: float, tau: float) -> None:
        reach, vdd = math.asinh(self.span / (math.tau * tau * centre)) * (self.points > 1), self.neuron.vdd
        probes = [
            Probe("v", V, wiring.middle - vdd / 4, wiring.middle + vdd / 4),
            Probe("spike", SPIKE, -0.2 * vdd, 1.2 * vdd),
        ]
        comparator, thresholds = Estimate(math.nan), []
        if wiring.lag * centre > _SLOWEST_PROBE:
            message = "The comparator's probe is too slow for its pulses. Use a 10:1 probe, or a lower bias"
            comparator = comparator.with_doubt("probe", message)
        for frequency in self.steps(centre * np.exp(np.linspace(-reach, reach, self.points))):
            self.neuron.input.play(Wave("sine", frequency, 0, self.input_swing))
            self.sleep(8 * tau)
            traces, probes = capture_scaled(
                wiring.scope, probes, _CYCLES / frequency, points=5000, zoom=False
            )
            v, output = traces["v"], traces["spike"]
            amplitude = wiring.at_pin(wiring.quiet[V].amplitude_at(v, frequency), frequency)
            spikes = find_spikes(output.values, output.dt, output.t0, min_height=wiring.middle)
            rate, duty = spikes.frequency or Estimate(0.0), _duty(output, frequency, wiring.middle)
            if (
                rate.value
                and amplitude.value < _AT_THE_RAILS * wiring.middle
                and duty > _FULL_PULSE * wiring.lag * frequency
            ):
                # A sine is above A·cos(π·duty) for that share of its cycle, however late either probe is.
                thresholds.append(amplitude * math.cos(math.pi * duty))
            self.keep(v, output)
            self.record(
                input_frequency=frequency,
                amplitude=None if v.clipped else amplitude,
                spike_rate=rate.with_doubts_of(comparator),
            )
        jitter = mean_of(np.array([each.value for each in thresholds])).uncertainty or 0
        self.report(
            "threshold",
            average(thresholds).with_error("comparator's jitter", jitter).with_doubts_of(comparator),
        )

    def analyse(self, points: Points) -> None:
        frequency, rates, tuned = (
            points["input_frequency"],
            column(points, "spike_rate"),
            finding(points, "tuning factor"),
        )
        if not len(frequency):
            return
        firing = [row for row, rate in enumerate(rates) if rate.value > 0] or [-1]
        for name, row in (("firing_frequency_min", firing[0] - 1), ("firing_frequency_max", firing[-1])):
            self.report(name, (_edge(frequency, row) * tuned).with_doubts_of(*rates))

        amplitudes = column(points, "amplitude")
        known = [each.value > 0 for each in amplitudes]
        if any(each.value >= _AT_THE_RAILS * finding(points, "common mode").value for each in amplitudes):
            flaw = "v reaches the rails, which flatten the peak; lower input_swing"
        elif sum(known) < _FEWEST_AMPLITUDES:
            flaw = f"The peak's fit needs five amplitudes, and has {sum(known)}"
        elif peak := fit_peak(
            frequency[known], list(compress(amplitudes, known)), float(np.ptp(frequency[known])) / self.span
        ):
            self.report("peak_frequency", peak.frequency * tuned)
            self.report("peak_amplitude", peak.height * tuned * finding(points, "drive factor"))
            # A resonance that moves while it is swept seems wider or narrower.
            widening = 2 * peak.bandwidth.value * peak.frequency.value / float(np.ptp(frequency[known]))
            self.report("bandwidth", (peak.bandwidth * tuned).depending_on(FREQUENCY_DRIFT, widening))
            self.keep(Fit("input_frequency", "amplitude", *peak.curve, "resonator"))
            return
        else:
            flaw = "The peak is not that of a linear resonator; widen span, or lower input_swing"
        for name in ("peak_frequency", "peak_amplitude", "bandwidth"):
            self.report(name, Estimate(math.nan).with_doubt("unresolved", flaw))


def _edge(frequency: Array, row: int) -> Estimate:
    """Between a row and the next. A band that outruns the sweep has no known edge."""
    if not 0 <= row < len(frequency) - 1:
        return Estimate(math.nan)
    low, high = map(float, frequency[row : row + 2])
    return Estimate((low + high) / 2, (high - low) / math.sqrt(12))


def _duty(output: Waveform, frequency: float, level: float) -> float:
    """Over whole cycles."""
    cycles = math.floor(len(output.samples) * output.dt * frequency)
    return float(np.mean(output.values[: round(cycles / frequency / output.dt)] > level))

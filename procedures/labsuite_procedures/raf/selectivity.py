"""What a resonate-and-fire neuron is for: it fires for inputs near its own frequency, and for no others."""

import math

import numpy as np
from scipy.optimize import least_squares

from labsuite import Estimate, Figure, Fit, Integer, Plot, Points, Probe, Quantity, Wave, Waveform
from labsuite.toolkit import Array, capture_scaled, cells, find_spikes, format_quantity, regress
from labsuite_procedures.raf.base import Kicked
from labsuite_procedures.raf.kick import CHANNELS

_CYCLES = 10
#: An amplitude of this share of the supply is flattened by the rails.
_AT_THE_RAILS = 0.45


class Selectivity(Kicked):
    """Amplitude and spike rate against the frequency of a sine at the input, around the resonance."""

    bias_current = Quantity("Bias current", "A", default="100 pA", minimum="0.1 pA")
    switching_frequency = Quantity("Switching frequency", "Hz", default="1 MHz", minimum=1)
    input_swing = Quantity("Input, peak to peak", "V", default="30 mV", minimum="20 mV")
    span = Quantity("Width of the sweep, in bandwidths", default=5, minimum=0.1, maximum=100)
    points = Integer("Input frequencies", default=31, minimum=1, maximum=10_000)

    DATA_COLUMNS = ["input_frequency (Hz)", "amplitude (V)", "amplitude_uncertainty (V)", "spike_rate (Hz)"]
    SUMMARY = {
        "peak_frequency": Figure("Hz", "Input frequency with the largest answer"),
        "peak_amplitude": Figure("V", "Amplitude of v there"),
        "bandwidth": Figure("Hz", "Full width of the peak at half power"),
        "firing_frequency_min": Figure("Hz", "Lowest input frequency that made it fire"),
        "firing_frequency_max": Figure("Hz", "Highest input frequency that made it fire"),
        "threshold": Figure("V", "Level of v, above the common mode, at which the comparator switches"),
    }
    PLOTS = [
        Plot("input_frequency", "amplitude", title="Amplitude of v"),
        Plot("input_frequency", "spike_rate", title="Spikes"),
    ]

    def check(self) -> None:
        self.check_tuning([self.bias_current], [self.switching_frequency])
        self.check_input(max(self.kick, self.input_swing))

    def execute(self) -> None:
        self.tune(self.bias_current, self.switching_frequency)
        ring = self.kicker.ring_down(self.kick).v  # says where to sweep, and how long to wait
        if not (ring.frequency and ring.time_constant):
            bias = format_quantity(self.bias_current, "A")
            self.log.warning(
                "at %s there is no resonance to sweep: v is %s: %s", bias, ring.kind, ring.remark
            )
            return
        centre, tau, middle = ring.frequency.value, ring.time_constant.value, self.kicker.middle
        reach = math.asinh(self.span / (math.tau * tau * centre)) * (self.points > 1)
        probes = [
            Probe("v", CHANNELS["v"], middle - self.supply_voltage / 4, middle + self.supply_voltage / 4),
            Probe("spike", CHANNELS["spike"], -0.2 * self.supply_voltage, 1.2 * self.supply_voltage),
        ]
        thresholds: list[float] = []
        for frequency in self.steps(centre * np.exp(np.linspace(-reach, reach, self.points))):
            self.input.play(Wave("sine", frequency, 0, self.input_swing))
            self.sleep(8 * tau)
            traces, probes = capture_scaled(self.scope, probes, _CYCLES / frequency, points=2000, zoom=False)
            v, output = traces["v"], traces["spike"]
            amplitude, sine = _lock_in(v, frequency)
            spikes = find_spikes(output.values, output.dt, output.t0, min_height=self.supply_voltage / 2)
            if amplitude and amplitude.value < _AT_THE_RAILS * self.supply_voltage:
                thresholds.extend(np.interp(spikes.times, v.times, sine))
            rate = spikes.frequency.value if spikes.frequency else 0.0
            self.keep(v, output)
            self.emit(
                "results", {"input_frequency": frequency, "spike_rate": rate} | cells(amplitude=amplitude)
            )
        if len(thresholds) > 1:
            error = np.std(thresholds, ddof=1) / math.sqrt(len(thresholds))
            self.report("threshold", Estimate(float(np.mean(thresholds)), float(error)))

    def analyse(self, points: Points) -> None:
        frequency, amplitude = points["input_frequency"], points["amplitude"]
        if len(firing := frequency[points["spike_rate"] > 0]):
            # A band that outruns the sweep has no known edge.
            self.report("firing_frequency_min", firing.min() if firing.min() > frequency.min() else None)
            self.report("firing_frequency_max", firing.max() if firing.max() < frequency.max() else None)
        known = amplitude > 0
        if (amplitude >= _AT_THE_RAILS * self.supply_voltage).any():
            self.log.warning("v reaches the rails, which flatten the peak; lower input_swing")
        elif known.sum() < 5:
            self.log.warning("the peak's fit needs five amplitudes, and has %d", known.sum())
        else:
            self._fit_peak(frequency[known], amplitude[known])

    def _fit_peak(self, frequency: Array, amplitude: Array) -> None:
        guess = np.array([frequency[amplitude.argmax()], amplitude.max(), np.ptp(frequency) / self.span])

        def residuals(x: Array) -> Array:
            return _band_pass(frequency, *(x * guess)) - amplitude

        fit = least_squares(residuals, np.ones(3))
        scatter, jacobian = math.sqrt(2 * fit.cost / (len(frequency) - 3)), np.asarray(fit.jac)
        values = np.abs(fit.x) * guess
        errors = scatter * guess * np.sqrt(np.diag(np.linalg.pinv(jacobian.T @ jacobian)))
        if (
            scatter > 0.05 * amplitude.max()
            or errors[2] > 0.2 * values[2]
            or not frequency[0] < values[0] < frequency[-1]
        ):
            self.log.warning("the peak is not that of a linear resonator; widen span, or lower input_swing")
            return
        for name, value, error in zip(
            ("peak_frequency", "peak_amplitude", "bandwidth"), values, errors, strict=True
        ):
            self.report(name, Estimate(float(value), float(error)))
        line = np.geomspace(frequency[0], frequency[-1], 200)
        self.keep(Fit("input_frequency", "amplitude", line, _band_pass(line, *values), "linear resonator"))


def _lock_in(trace: Waveform, frequency: float) -> tuple[Estimate | None, Array]:
    """The amplitude at `frequency`, and that sine alone."""
    angle = math.tau * frequency * trace.times
    weights = regress([np.cos(angle), np.sin(angle), np.ones_like(angle)], trace.values)
    if weights is None or trace.clipped:
        return None, np.zeros_like(angle)
    (cosine, error), (sine, _), _ = weights
    return Estimate(math.hypot(cosine, sine), error), cosine * np.cos(angle) + sine * np.sin(angle)


def _band_pass(frequency: Array, peak: float, height: float, bandwidth: float) -> Array:
    return np.asarray(height / np.hypot(1, (frequency**2 - peak**2) / (frequency * bandwidth)))

"""Fig. 4 of the paper."""

import math
from dataclasses import replace

import numpy as np

from labsuite import Estimate, Figure, Probe, Procedure, Quantity, Traces, Wave
from labsuite.toolkit import Sigmas, capture_scaled, format_quantity, propagate, with_uncertainties
from labsuite_procedures.raf.rings import RingSetup
from labsuite_procedures.raf.wiring_check import INPUT, V, Wiring

#: Two screens that differ by less than this share add about the same noise. Half of it is aimed for.
_SAME_SCREEN = 0.2


class Ringdown(Procedure):
    """Kick the neuron once and fit the damped oscillation of its two states."""

    BENCH = "raf"

    bias_current = Quantity("Bias current", "A", default="1 pA", minimum="0.1 pA")
    switching_frequency = Quantity("Switching frequency", "Hz", default="10 kHz", minimum=1)
    neuron = RingSetup()

    DATA_COLUMNS = [
        "bias_current (A)",
        "switching_frequency (Hz)",
        *with_uncertainties("frequency (Hz)", "time_constant (s)"),
    ]
    SUMMARY = {
        "frequency": Figure("Hz", "Frequency of the ring"),
        "time_constant": Figure("s", "Time for the ring to fall to 1/e"),
        "phase_shift": Figure(
            "rad",
            "How far u leads v; the model is built to give 90°",
            published=math.pi / 2,
            basis="fitted",
            source="built into the model",
        ),
        "amplitude": Figure("V", "Amplitude of v after the kick: the kick times the input's coupling"),
        "noise": Figure("V", "Rms noise of v at rest, without the oscilloscope's own"),
    }
    PLOTS = [Traces(("u", "v"), title="Ring-down of the two states (Fig. 4)")]

    def check(self) -> None:
        self._plan = self.neuron.plan([self.bias_current], [self.switching_frequency])

    def execute(self) -> None:
        with self._plan as neuron:
            ring = neuron.ring_down(self.bias_current, self.switching_frequency, both=True)
            self.keep(*ring.waveforms.values())
            self.record(
                bias_current=self.bias_current,
                switching_frequency=self.switching_frequency,
                frequency=ring.frequency,
                time_constant=ring.time_constant,
            )
            self.report("frequency", ring.frequency)
            self.report("time_constant", ring.time_constant)
            amplitude = phase_shift = noise = ring.soundness
            if (v := ring.v).frequency and v.amplitude:
                # The fit starts a little after the kick, which may have been raised above the hum.
                at_kick = math.exp(v.decay_rate * v.start) * v.amplitude * self.neuron.kick / neuron.kick
                applied = self.neuron.input.estimate("voltage", neuron.kick) / neuron.kick
                amplitude = neuron.wiring.at_pin(at_kick, v.frequency.value) * applied
            if ring.u and ring.u.phase and v.phase:
                phase_shift = propagate(lambda u, v: math.remainder(u - v, math.tau), ring.u.phase, v.phase)
            if ring.rings:
                noise = self._noise_at_rest(neuron.wiring, ring.time_constant.value)
            for name, figure in (("amplitude", amplitude), ("phase_shift", phase_shift), ("noise", noise)):
                self.report(name, figure.with_doubts_of(ring.soundness))

    def _noise_at_rest(self, wiring: Wiring, time_constant: float) -> Estimate:
        """The quiet input, on a screen of the same size, shows what the scope adds."""
        own = {"v": V, "input": INPUT}
        self.neuron.input.play(Wave("dc", 0, 0, 0))
        self.sleep(10 * time_constant)
        reach = 0.015 + max(wiring.quiet[channel].peak for channel in own.values())
        middles = {"v": wiring.middle, "input": 0.0}
        probes = [Probe(name, own[name], middle - reach, middle + reach) for name, middle in middles.items()]
        duration, gains = max(time_constant, 0.1), wiring.scope.gains
        traces, probes = capture_scaled(wiring.scope, probes, duration, points=5000, zoom=False)
        # A scope may need a wider screen to reach v's level, and is noisier on it.
        like_v = gains[INPUT] / gains[V]
        if abs((wider := traces["v"].scale / traces["input"].scale / like_v) - 1) > _SAME_SCREEN / 2:
            probes[1] = replace(probes[1], low=wider * probes[1].low, high=wider * probes[1].high)
            traces, _ = capture_scaled(wiring.scope, probes, duration, points=5000, zoom=False)
        matched = abs(traces["v"].scale / traces["input"].scale / like_v - 1) < _SAME_SCREEN
        variances = [
            float(
                np.var(
                    trace.values - wiring.quiet[own[name]].in_record(trace, [slice(0, len(trace.samples))])[0]
                )
            )
            for name, trace in traces.items()
        ]
        total, floor = variances = [variances[0], variances[1] * like_v**2]
        error, code = math.hypot(total, floor) * math.sqrt(2 / len(traces["v"].samples)), traces["v"].scale
        if floor < code**2 / 4:  # too little noise on the input to show the converter's rounding
            error = math.hypot(error, code**2 / 12)
        if traces["v"].clipped or not matched or total - floor < 2 * Sigmas.COVERED * error:
            message = "The noise of v is lost in the scope's own. Use 1:1 probes, and shield them"
            return Estimate(math.nan).with_doubt("below_accuracy", message)
        with_chip, without = (
            trace.as_amplitude(math.sqrt(each))
            for each, trace in zip(variances, traces.values(), strict=True)
        )
        noise = (with_chip**2 - without**2).with_scatter(error) ** 0.5
        if wiring.lag:
            return noise.with_doubt(
                "probe",
                f"The probes have a time constant of {format_quantity(wiring.lag, 's', digits=2)}, "
                "which hides fast noise. Use 10:1 probes, or a buffer at the pins",
            )
        return noise

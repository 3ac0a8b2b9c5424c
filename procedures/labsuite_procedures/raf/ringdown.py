"""Fig. 4 of the paper."""

import math
from dataclasses import replace

import numpy as np

from labsuite import Estimate, Figure, Probe, Quantity, Traces, Wave
from labsuite.toolkit import capture_scaled, cells, format_quantity, propagate, with_uncertainties
from labsuite_procedures.probing.channels import as_amplitude
from labsuite_procedures.probing.tones import fit_basis
from labsuite_procedures.raf.hookup import INPUT, V
from labsuite_procedures.raf.kicked import Kicked
from labsuite_procedures.uncertainty import in_proportion


class Ringdown(Kicked):
    """Kick the neuron once and fit the damped oscillation of its two states."""

    bias_current = Quantity("Bias current", "A", default="1 pA", minimum="0.1 pA")
    switching_frequency = Quantity("Switching frequency", "Hz", default="10 kHz", minimum=1)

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
    VOLTAGES = ("amplitude", "noise")
    UNBIASED = ("phase_shift", "amplitude", "noise")

    def check(self) -> None:
        self.check_tuning([self.bias_current], [self.switching_frequency])
        self.check_input(self.kick)

    def execute(self) -> None:
        self.tune(self.bias_current, self.switching_frequency)
        waveforms, v, u, _ = self.ring_down(self.bias_current, None, both=True)
        step = self.input.estimate("voltage", self.step)
        self.keep(*waveforms.values())
        settings = {"bias_current": self.bias_current, "switching_frequency": self.switching_frequency}
        self.emit("results", settings | cells(frequency=v.frequency, time_constant=v.time_constant))
        if v.frequency and v.amplitude:
            # The fit starts a little after the kick, which may have been raised above the hum.
            scale = math.exp(v.decay_rate * v.start) * self.kick / self.step
            amplitude = self.hookup.at_pin(
                propagate(lambda seen: scale * seen, v.amplitude), v.frequency.value
            )
            self.report("amplitude", in_proportion(amplitude, step))
        if u and u.phase and v.phase:
            self.report(
                "phase_shift", propagate(lambda u, v: math.remainder(u - v, math.tau), u.phase, v.phase)
            )
        if v.time_constant:
            self.report("noise", self._noise_at_rest(v.time_constant.value))
        self.check_drift()
        self.report("frequency", self.with_drift(v.frequency))
        self.report("time_constant", self.with_drift(v.time_constant, decay=True))

    def _noise_at_rest(self, time_constant: float) -> Estimate | None:
        """The quiet input, on a screen of the same size, shows what the scope adds."""
        hookup, own = self.hookup, {"v": V, "input": INPUT}
        self.input.play(Wave("dc", 0, 0, 0))
        self.sleep(10 * time_constant)
        reach = 0.015 + max(hookup.quiet[channel].peak for channel in own.values())
        middles = {"v": hookup.middle, "input": 0.0}
        probes = [Probe(name, own[name], middle - reach, middle + reach) for name, middle in middles.items()]
        duration, gains = max(time_constant, 0.1), hookup.scope.gains
        traces, probes = capture_scaled(hookup.scope, probes, duration, points=5000, zoom=False)
        # A scope may need a wider screen to reach v's level, and is noisier on it.
        like_v = gains[INPUT] / gains[V]
        if abs((wider := traces["v"].scale / traces["input"].scale / like_v) - 1) > 0.1:
            probes[1] = replace(probes[1], low=wider * probes[1].low, high=wider * probes[1].high)
            traces, _ = capture_scaled(hookup.scope, probes, duration, points=5000, zoom=False)
        matched = abs(traces["v"].scale / traces["input"].scale / like_v - 1) < 0.2
        variances = []
        for name, trace in traces.items():
            values, tones = (
                trace.values - trace.values.mean(),
                hookup.quiet[own[name]].basis(trace, len(trace.samples)),
            )
            if tones.size:
                tones -= tones.mean(axis=0)
                values = values - tones @ fit_basis(tones, values)[0]
            variances.append(float(np.var(values)))
        total, floor = variances = [variances[0], variances[1] * like_v**2]
        error, code = math.hypot(total, floor) * math.sqrt(2 / len(traces["v"].samples)), traces["v"].scale
        if floor < code**2 / 4:  # too little noise on the input to show the converter's rounding
            error = math.hypot(error, code**2 / 12)
        if traces["v"].clipped or not matched or total - floor < 6 * error:
            message = "The noise of v is lost in the scope's own. Use 1:1 probes, and shield them"
            self.doubt("below_accuracy", message, ["noise"])
            return None
        if hookup.lag:
            self.doubt(
                "probe",
                f"The probes have a time constant of {format_quantity(hookup.lag, 's', digits=2)}, "
                "which hides fast noise. Use 10:1 probes, or a buffer at the pins",
                ["noise"],
            )
        parts = (
            propagate(lambda rms: rms**2, as_amplitude(math.sqrt(variance), trace))
            for variance, trace in zip(variances, traces.values(), strict=True)
        )
        return propagate(lambda a, b, c: math.sqrt(a - b + c), *parts, Estimate(0.0, error))

"""Fig. 4 of the paper."""

import math

from labsuite import Estimate, Figure, Probe, Quantity, Traces, Wave
from labsuite.toolkit import cells, format_quantity, with_uncertainties
from labsuite_procedures.raf.base import Kicked
from labsuite_procedures.raf.kick import CHANNELS, fit_state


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
        "phase_shift": Figure("rad", "How far u leads v", published=math.pi / 2, basis="predicted"),
        "amplitude": Figure("V", "Amplitude of v at the kick"),
        "noise": Figure("V", "Rms noise of v at rest, without the oscilloscope's own"),
    }
    PLOTS = [Traces(("u", "v"), title="Ring-down of the two states")]

    def check(self) -> None:
        self.check_tuning([self.bias_current], [self.switching_frequency])
        self.check_input(self.kick)

    def execute(self) -> None:
        self.tune(self.bias_current, self.switching_frequency)
        waveforms, v = self.ring_down(format_quantity(self.bias_current, "A"))
        u = fit_state(waveforms["u"])
        settings = {"bias_current": self.bias_current, "switching_frequency": self.switching_frequency}
        self.emit("results", settings | cells(frequency=v.frequency, time_constant=v.time_constant))
        self.report("frequency", v.frequency)
        self.report("time_constant", v.time_constant)
        self.report("amplitude", v.amplitude)
        if u.phase and v.phase:
            shift = math.remainder(u.phase.value - v.phase.value, math.tau)
            self.report("phase_shift", Estimate(shift, math.hypot(u.phase[1] or 0, v.phase[1] or 0)))
        if v.time_constant:
            self.report("noise", self._noise_at_rest(v.time_constant.value))

    def _noise_at_rest(self, time_constant: float) -> Estimate | None:
        """The quiet input, on a screen of the same size, shows what the scope adds."""
        self.input.play(Wave("dc", 0, 0, 0))
        self.sleep(10 * time_constant)
        middles = {"v": self.kicker.middle, "input": 0.0}
        probes = [
            Probe(name, CHANNELS[name], middle - 0.02, middle + 0.02) for name, middle in middles.items()
        ]
        traces = self.scope.capture(probes, time_constant, points=5000)
        total, floor = (float(traces[name].values.var()) for name in middles)
        error = math.hypot(total, floor) * math.sqrt(2 / len(traces["v"].samples))
        if traces["v"].clipped or total - floor < 3 * error:
            return None
        return Estimate(math.sqrt(total - floor), error / 2 / math.sqrt(total - floor))

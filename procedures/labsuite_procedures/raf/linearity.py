"""Fig. 3 of the paper, from outside: a transconductor that compresses makes a large ring slower."""

import math

import numpy as np

from labsuite import Estimate, Figure, Fit, Integer, Plot, Points, Quantities, Quantity
from labsuite.toolkit import cells, format_quantity, power_of, regress
from labsuite_procedures.raf.base import Kicked
from labsuite_procedures.raf.kick import Ring

_CYCLES = 12  # so few that the amplitude hardly falls
_LARGEST_KICK = 0.95  # of the supply


class Linearity(Kicked):
    """Transconductance against amplitude, up to the rails, from the frequency of ever larger rings."""

    bias_currents = Quantities("Bias currents", "A", default="100 pA, 1 nA", minimum="0.1 pA")
    switching_frequency = Quantity("Switching frequency", "Hz", default="20 kHz", minimum=1)
    points = Integer("Amplitudes at each bias", default=8, minimum=1, maximum=1000)

    DATA_COLUMNS = [
        "bias_current (A)",
        "amplitude (V)",
        "frequency (Hz)",
        "frequency_uncertainty (Hz)",
        "relative_transconductance",
    ]
    SUMMARY = {
        "swing": Figure("V", "Largest amplitude about the common mode"),
        "gm_variation": Figure("", "Share of the transconductance that is lost, over a cycle, at that swing"),
        "saturation_voltage": Figure("V", "V_s of the current g_m·V_s·tanh(v/V_s) that fits the loss"),
    }
    PLOTS = [
        Plot(
            "amplitude",
            "relative_transconductance",
            title="Linearity of the transconductors",
            group="bias_current",
        ),
    ]

    def check(self) -> None:
        self.check_tuning(self.bias_currents, [self.switching_frequency])
        self.check_input(max(self.kick, _LARGEST_KICK * self.supply_voltage))

    def execute(self) -> None:
        kicks = np.linspace(self.kick, _LARGEST_KICK * self.supply_voltage, self.points + 1)[1:]
        for bias in self.steps(self.bias_currents):
            self.tune(bias, self.switching_frequency)
            small = self.ring_down(format_quantity(bias, "A"))
            if not (small.v.frequency and small.v.time_constant):
                self._emit(bias, small, math.nan)
                continue
            reference, tau = small.v.frequency.value, small.v.time_constant.value
            self._emit(bias, small, reference)
            duration = min(_CYCLES / reference, 3 * tau)
            for kick in kicks:
                ring = self.kicker.record(kick, duration, rest=8 * tau)
                self.keep(*ring.waveforms.values())
                if not ring.v.frequency:
                    self.log.warning("after a kick of %.2f V, v is %s: %s", kick, ring.v.kind, ring.v.remark)
                self._emit(bias, ring, reference)

    def _emit(self, bias: float, ring: Ring, reference: float) -> None:
        row = {"bias_current": bias, "amplitude": _felt_amplitude(ring)} | cells(frequency=ring.v.frequency)
        self.emit("results", row | {"relative_transconductance": row["frequency"] / reference})

    def analyse(self, points: Points) -> None:
        amplitude, gain = points["amplitude"], points["relative_transconductance"]
        # Over a cycle, tanh keeps 1 - x/4 + x²/12 of its slope, where x = (amplitude/V_s)².
        curvature = 0.0
        for _ in range(4):
            loss = amplitude**2 / 4 - curvature * amplitude**4 / 12
            if not (weights := regress([np.ones_like(gain), -loss], gain)):
                return
            intercept, bend = weights
            curvature, error = bend
        if error is None:  # two points fit any curve
            return
        swing, largest = float(np.nanmax(amplitude)), float(np.nanmax(loss))
        self.report("swing", swing)
        self.report("gm_variation", Estimate(curvature * largest, error * largest))
        self.report("saturation_voltage", power_of(bend, -0.5))
        line = np.linspace(0, swing)
        curve = intercept.value - curvature * line**2 / 4 + curvature**2 * line**4 / 12
        self.keep(Fit("amplitude", "relative_transconductance", line, curve, "V_s·tanh(v/V_s)"))


def _felt_amplitude(ring: Ring) -> float:
    """The steady amplitude that would slow a ring as much as the fit finds this fading one slowed.

    The phase lags by the integral of the squared amplitude, and the fit weighs each time by the amplitude.
    """
    if not ring.v.amplitude:
        return math.nan
    times = np.linspace(0, ring.waveforms["v"].times[-1], 200)
    envelope = ring.v.amplitude.value * np.exp(-ring.v.decay_rate * times)
    return math.sqrt(np.polyfit(times, np.cumsum(envelope**2) * times[1], 1, w=envelope)[0])

"""Fig. 3 of the paper, from outside: a transconductor that compresses makes a large ring slower."""

import math
from functools import partial

import numpy as np

from labsuite import Estimate, Figure, Fit, Integer, Plot, Points, Quantities, Quantity, Wave
from labsuite.toolkit import cells, format_quantity, power_of, propagate, with_uncertainties
from labsuite_procedures.raf.hookup import allows
from labsuite_procedures.raf.kick import Ring, Shot
from labsuite_procedures.raf.kicked import Kicked
from labsuite_procedures.raf.swing import Swing, find_swing
from labsuite_procedures.uncertainty import fit_terms, in_proportion, with_error

_CYCLES = 12  # so few that the amplitude hardly falls
_LARGEST_KICK = 0.95  # of the supply
#: The rings must reach this share of the swing, for their curve to be followed to it.
_REACH = 0.6


class Linearity(Kicked):
    """Transconductance against amplitude, from the frequency of ever larger rings, and the largest swing."""

    bias_currents = Quantities("Bias currents", "A", default="100 pA, 1 nA", minimum="0.1 pA")
    switching_frequency = Quantity("Switching frequency", "Hz", default="20 kHz", minimum=1)
    points = Integer("Amplitudes at each bias", default=8, minimum=1, maximum=1000)

    DATA_COLUMNS = [
        "bias_current (A)",
        *with_uncertainties("amplitude (V)", "frequency (Hz)", "relative_transconductance"),
    ]
    SUMMARY = {
        "swing": Figure("V", "Amplitude about the common mode at which the states grow no more"),
        "gm_variation": Figure("", "Share of the transconductance that is lost, over a cycle, at that swing"),
        "saturation_voltage": Figure("V", "V_s of the current g_m·V_s·tanh(v/V_s) that fits the loss"),
    }
    PLOTS = [
        Plot(
            "amplitude",
            "relative_transconductance",
            title="Linearity of the transconductors (after Fig. 3)",
            group="bias_current",
        ),
    ]
    VOLTAGES = ("amplitude", "swing", "saturation_voltage")

    def check(self) -> None:
        self.check_tuning(self.bias_currents, [self.switching_frequency])
        self.check_input(max(self.kick, _LARGEST_KICK * self.supply_voltage))

    def execute(self) -> None:
        largest = _LARGEST_KICK * self.supply_voltage
        self._rings: list[tuple[Estimate, Estimate]] = []
        self._swing: Swing | None = None
        for bias in self.steps(self.bias_currents):
            self.tune(bias, self.switching_frequency)
            small = self.ring_down(bias, ["frequency"], [self.next_row])
            if not (small.v.frequency and small.v.time_constant):
                self._emit(bias, small, None)
                continue
            reference, tau = small.v.frequency, small.v.time_constant.value
            self._emit(bias, small, reference)
            for kick in np.linspace(self.step, largest, self.points + 1)[1:]:
                ring = self.kicker.record(Shot(kick, min(_CYCLES / reference.value, 3 * tau), 8 * tau))
                if not ring.v.frequency:
                    self.log.warning("after a kick of %.2f V, v is %s: %s", kick, ring.v.kind, ring.v.remark)
                self._emit(bias, ring, reference)
            if not allows(self.input, Wave("sine", reference.value, 0, largest)):
                self._swing = self._swing or Swing(max(each for each, _ in self._rings), limited=False)
            elif not (self._swing and self._swing.limited):
                wait = partial(self.sleep, 8 * tau)
                self._swing = find_swing(self.hookup, self.input, wait, reference.value, largest)
                self.input.play(Wave("dc", 0, 0, 0))
                wait()
        self.check_drift()

    def _emit(self, bias: float, ring: Ring, reference: Estimate | None) -> None:
        amplitude = gain = None
        if (frequency := ring.v.frequency) and ring.v.amplitude and reference:
            felt = _felt_share(ring)
            amplitude = self.hookup.at_pin(propagate(lambda a: felt * a, ring.v.amplitude), frequency.value)
            gain = Estimate(frequency.value / reference.value, (frequency.statistical or 0) / reference.value)
            self._rings.append((amplitude, gain))
        self.keep(*ring.waveforms.values())
        row = cells(amplitude=amplitude, frequency=frequency, relative_transconductance=gain)
        self.emit("results", {"bias_current": bias} | row)

    def analyse(self, points: Points) -> None:
        if self._swing is None:
            self.doubt("unresolved", "The neuron rings at none of the biases")
            return
        swing, largest = self._swing.amplitude, max(amplitude for amplitude, _ in self._rings)
        self.report("swing", swing)
        if not self._swing.limited:
            self.doubt(
                "unresolved",
                f"The input drives the states to {format_quantity(swing.value, 'V', digits=2)}, and they may "
                "swing further. Lower the switching frequency, for a sharper resonance",
                ["swing", "gm_variation"],
            )
        elif largest.value < _REACH * swing.value:
            self.doubt(
                "unresolved",
                f"Kicks reach only {format_quantity(largest.value, 'V', digits=2)}, because the input "
                "couples weakly, so the loss at the full swing is extrapolated. Use the plot, not the figure",
                ["gm_variation"],
            )
        if fit := self._fit_curve(largest):
            intercept, bend = fit
            # The scope's gain may cancel here, but the series for the loss is good only to about 1 %.
            loss = propagate(_loss, swing, bend)
            self.report("gm_variation", with_error(loss, "series", 0.01 * loss.value))
            self.report("saturation_voltage", self.with_drift(power_of(bend, -0.5)))
            line = np.linspace(0, largest.value)
            curve = intercept - np.array([_loss(each, bend.value) for each in line])
            self.keep(Fit("amplitude", "relative_transconductance", line, curve, "V_s·tanh(v/V_s)"))

    def _fit_curve(self, largest: Estimate) -> tuple[float, Estimate] | None:
        """The small-signal gain, and 1/V_s². Two points would fit any curve."""
        amplitude, gains = (
            np.array([each.value for each, _ in self._rings]),
            [gain for _, gain in self._rings],
        )
        errors, curvature = np.array([(gain.uncertainty or 0) + 1e-4 for gain in gains]), 0.0
        for _ in range(4):
            loss = amplitude**2 / 4 - curvature * amplitude**4 / 12
            weights = fit_terms([np.ones_like(loss), -loss], gains, errors)
            if weights is None or len(gains) < 3:
                return None
            intercept, bend = weights
            curvature = bend.value
        drift = self.frequency_drift / loss.max() / 2
        return intercept.value, with_error(in_proportion(bend, largest, -2), "drift", drift)


def _loss(amplitude: float, curvature: float) -> float:
    """Over a cycle, tanh keeps 1 - x/4 + x²/12 of its slope, where x = (amplitude/V_s)²."""
    x = curvature * amplitude**2
    return x / 4 - x**2 / 12


def _felt_share(ring: Ring) -> float:
    """Of the first amplitude: the steady one that would slow a ring as much as this fading one is slowed.

    The phase lags by the integral of the squared amplitude, and the fit weighs each time by the amplitude.
    """
    times = np.linspace(0, ring.waveforms["v"].times[-1] - ring.v.start, 200)
    envelope = np.exp(-ring.v.decay_rate * times)
    return math.sqrt(np.polyfit(times, np.cumsum(envelope**2) * times[1], 1, w=envelope)[0])

"""Fig. 3 of the paper, from outside: a transconductor that compresses makes a large ring slower."""

import math
from functools import partial
from typing import Any

import numpy as np

from labsuite import (
    Estimate,
    Figure,
    Fit,
    Integer,
    Plot,
    Points,
    Procedure,
    Quantities,
    Quantity,
    Wave,
    Waveform,
)
from labsuite.toolkit import (
    Ringdown,
    column,
    finding,
    fit_curve,
    format_quantity,
    power_of,
    propagate,
    with_uncertainties,
)
from labsuite_procedures.raf.impulse_response import Shot
from labsuite_procedures.raf.rings import CheckedRing, Rings, RingSetup
from labsuite_procedures.raf.swing import Swing, find_swing
from labsuite_procedures.raf.wiring_check import allows

_CYCLES = 12  # so few that the amplitude hardly falls
_LARGEST_KICK = 0.95  # of the supply
#: The rings must reach this share of the swing, for their curve to be followed to it.
_REACH = 0.6
#: No ratio of frequencies counts in the fit as better than this, and the series for the loss is good to 1 %.
_BEST_GAIN, _SERIES_ERROR = 1e-4, 0.01


class Linearity(Procedure):
    """Transconductance against amplitude, from the frequency of ever larger rings, and the largest swing."""

    BENCH = "raf"

    bias_currents = Quantities("Bias currents", "A", default="100 pA, 1 nA", minimum="0.1 pA")
    switching_frequency = Quantity("Switching frequency", "Hz", default="20 kHz", minimum=1)
    points = Integer("Amplitudes at each bias", default=8, minimum=1, maximum=1000)
    neuron = RingSetup()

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

    def check(self) -> None:
        self._plan = self.neuron.plan(
            self.bias_currents, [self.switching_frequency], _LARGEST_KICK * self.neuron.vdd
        )

    def execute(self) -> None:
        generator, largest = self.neuron.input, _LARGEST_KICK * self.neuron.vdd
        swing: Swing | None = None
        with self._plan as neuron:
            for bias in self.steps(self.bias_currents):
                small = neuron.ring_down(bias, self.switching_frequency, both=True)
                if not small.rings:
                    self.keep(*small.waveforms.values())
                    self.record(bias_current=bias, frequency=small.frequency)
                    continue
                reached = self._ever_larger_rings(neuron, bias, small, largest)
                if not allows(generator, Wave("sine", small.frequency.value, 0, largest)):
                    swing = swing or Swing(reached, limited=False)
                elif not (swing and swing.limited):
                    wait = partial(self.sleep, 8 * small.time_constant.value)
                    swing = find_swing(neuron.wiring, generator, wait, small.frequency.value, largest)
                    generator.play(Wave("dc", 0, 0, 0))
                    wait()
        if swing:
            self.keep_finding("swing", swing.checked())

    def _ever_larger_rings(self, neuron: Rings, bias: float, small: CheckedRing, largest: float) -> Estimate:
        """Gives the largest amplitude that they reach."""
        reference, tau, amplitudes = small.frequency.value, small.time_constant.value, []
        for index, kick in enumerate(np.linspace(neuron.kick, largest, self.points + 1)):
            shot = Shot(kick, min(_CYCLES / reference, 3 * tau), 8 * tau)
            ring = neuron.kicker.record(shot, both=True) if index else small
            self.keep(*ring.waveforms.values())
            if not ((frequency := ring.v.frequency) and ring.v.amplitude):
                self.log.warning("after a kick of %.2f V, v is %s: %s", kick, ring.v.kind, ring.v.remark)
                self.record(bias_current=bias)
                continue
            # Mismatch makes the orbit an ellipse, and its area is what slows the ring.
            of_u = (ring.u and ring.u.amplitude) or ring.v.amplitude
            felt = _felt_share(ring.v, ring.waveforms["v"]) * (of_u * ring.v.amplitude) ** 0.5
            amplitudes.append(neuron.wiring.at_pin(felt, frequency.value))
            # The bias's errors cancel in the ratio, but not the drift since the small ring.
            gain = Estimate(frequency.value, frequency.statistical) / reference
            self.record(
                bias_current=bias,
                amplitude=amplitudes[-1],
                frequency=frequency if index else small.frequency,
                relative_transconductance=neuron.frequency_drift.applied_to(gain, index / self.points),
            )
        return max(amplitudes)

    def analyse(self, points: Points) -> None:
        rows = zip(column(points, "amplitude"), column(points, "relative_transconductance"), strict=True)
        if not (rings := [(amplitude, gain) for amplitude, gain in rows if math.isfinite(gain.value)]):
            self.doubt("unresolved", "The neuron rings at none of the biases")
            return
        (amplitudes, gains), swing = zip(*rings, strict=True), finding(points, "swing")
        self.report("swing", swing)
        if (largest := max(amplitudes).value) < _REACH * swing.value and not swing.doubts:
            swing = swing.with_doubt(
                "unresolved",
                f"Kicks reach only {format_quantity(largest, 'V', digits=2)}, because the input "
                "couples weakly, so the loss at the full swing is extrapolated. Use the plot, not the figure",
            )
        errors = np.array([(gain.statistical or 0) + _BEST_GAIN for gain in gains])
        fit = fit_curve(
            lambda at, small, bend: small - _loss(at, bend), amplitudes, gains, [1.0, 1.0], scale=errors
        )
        if fit is None or not math.isfinite(fit.misfit):  # two points would fit any curve
            self.report("gm_variation", Estimate(math.nan).with_doubts_of(swing))
            return
        small, bend = fit.parameters  # the small-signal gain, and 1/V_s²
        loss = propagate(_loss, swing, bend)
        self.report("gm_variation", loss.with_error("series", _SERIES_ERROR * loss.value))
        self.report("saturation_voltage", power_of(bend, -0.5))
        line = np.linspace(0, largest)
        self.keep(
            Fit(
                "amplitude",
                "relative_transconductance",
                line,
                small.value - _loss(line, bend.value),
                "V_s·tanh(v/V_s)",
            )
        )


def _loss(amplitude: Any, curvature: float) -> Any:
    """Over a cycle, tanh keeps 1 - x/4 + x²/12 of its slope, where x = (amplitude/V_s)²."""
    x = curvature * amplitude**2
    return x / 4 - x**2 / 12


def _felt_share(fit: Ringdown, trace: Waveform) -> float:
    """Of the first amplitude: the steady one that would slow a ring as much as this fading one is slowed.

    The phase lags by the integral of the squared amplitude, and the fit weighs each time by the amplitude.
    """
    times = np.linspace(0, trace.times[-1] - fit.start, 200)
    envelope = np.exp(-fit.decay_rate * times)
    return math.sqrt(np.polyfit(times, np.cumsum(envelope**2) * times[1], 1, w=envelope)[0])

"""Fig. 5 of the paper."""

import math
from itertools import compress

import numpy as np

from labsuite import Estimate, Figure, Fit, Plot, Points, Procedure, Quantities, Quantity
from labsuite.toolkit import column, regress, with_uncertainties
from labsuite_procedures.raf.chip import AT_TYPICAL
from labsuite_procedures.raf.rings import FREQUENCY_DRIFT, RingSetup

#: No frequency counts in the fit as better than this share.
_BEST_FREQUENCY = 1e-3
_BIASES = "1.6 pA, 5 pA, 20 pA, 60 pA, 200 pA, 600 pA, 2 nA, 8 nA"
#: The paper gives the range of frequencies without their biases; the default sweep is chosen to span it.
_AT = {**AT_TYPICAL, "bias_currents": _BIASES}


class Resonance(Procedure):
    """Resonance frequency against bias current."""

    BENCH = "raf"

    bias_currents = Quantities("Bias currents", "A", default=_BIASES, minimum="0.1 pA")
    switching_frequency = Quantity("Switching frequency", "Hz", default="100 kHz", minimum=1)
    neuron = RingSetup()

    DATA_COLUMNS = [
        "bias_current (A)",
        *with_uncertainties("frequency (Hz)", "time_constant (s)"),
    ]
    SUMMARY = {
        "frequency_min": Figure(
            "Hz",
            "Frequency at the sweep's lowest bias; less rings slower",
            published=100,
            basis="fitted",
            at=_AT,
        ),
        "frequency_max": Figure(
            "Hz", "Frequency at the sweep's highest bias", published=500e3, basis="fitted", at=_AT
        ),
        "frequency_slope": Figure("Hz/A", "Frequency per bias current"),
        "linearity_error": Figure("", "Largest relative distance from that straight line through zero"),
    }
    PLOTS = [Plot("bias_current", "frequency", title="Resonance frequency (Fig. 5)", log_x=True, log_y=True)]

    def check(self) -> None:
        self._plan = self.neuron.plan(self.bias_currents, [self.switching_frequency])

    def execute(self) -> None:
        with self._plan as neuron:
            for bias in self.steps(self.bias_currents):
                ring = neuron.ring_down(bias, self.switching_frequency)
                self.keep(*ring.waveforms.values())
                self.record(bias_current=bias, frequency=ring.frequency, time_constant=ring.time_constant)

    def analyse(self, points: Points) -> None:
        every_bias, every_frequency = points["bias_current"], column(points, "frequency")
        if not any(rings := [math.isfinite(tau.value) for tau in column(points, "time_constant")]):
            self.doubt("unresolved", "The neuron rings at none of the biases")
            return
        bias, frequencies = every_bias[rings], list(compress(every_frequency, rings))
        self.report("frequency_min", min(frequencies).with_doubts_of(every_frequency[every_bias.argmin()]))
        self.report("frequency_max", max(frequencies).with_doubts_of(every_frequency[every_bias.argmax()]))
        errors = np.array([(each.uncertainty or 0) + _BEST_FREQUENCY * each.value for each in frequencies])
        if not (weights := regress([bias], frequencies, errors)):
            return
        self.report("frequency_slope", slope := weights[0])
        if len(bias) > 1:
            misses = [
                abs(frequency / (slope * current) - 1)
                for frequency, current in zip(frequencies, bias, strict=True)
            ]
            # The worst row may be any whose own error hides it. Drift between the rows does not cancel.
            worst = Estimate(max(misses).value, max(miss.uncertainty or 0 for miss in misses))
            self.report("linearity_error", worst.with_doubts_of(*misses).depending_on(FREQUENCY_DRIFT, 2.0))
            line, label = np.geomspace(bias.min(), bias.max()), f"{slope.value * 1e-12:.3g} Hz/pA"
            self.keep(Fit("bias_current", "frequency", line, slope.value * line, label))

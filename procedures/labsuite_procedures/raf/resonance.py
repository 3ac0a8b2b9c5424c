"""Fig. 5 of the paper."""

import numpy as np

from labsuite import Estimate, Figure, Fit, Plot, Points, Quantities, Quantity
from labsuite.toolkit import cells, propagate, with_uncertainties
from labsuite_procedures.raf.base import AT_TYPICAL
from labsuite_procedures.raf.kicked import Kicked
from labsuite_procedures.uncertainty import fit_terms

_BIASES = "1.6 pA, 5 pA, 20 pA, 60 pA, 200 pA, 600 pA, 2 nA, 8 nA"
#: The paper gives the range of frequencies without their biases; the default sweep is chosen to span it.
_AT = {**AT_TYPICAL, "bias_currents": _BIASES}


class Resonance(Kicked):
    """Resonance frequency against bias current."""

    bias_currents = Quantities("Bias currents", "A", default=_BIASES, minimum="0.1 pA")
    switching_frequency = Quantity("Switching frequency", "Hz", default="100 kHz", minimum=1)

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
        self.check_tuning(self.bias_currents, [self.switching_frequency])
        self.check_input(self.kick)

    def execute(self) -> None:
        self._rings: list[tuple[float, Estimate]] = []
        ends = {"frequency_min": min(self.bias_currents), "frequency_max": max(self.bias_currents)}
        for bias in self.steps(self.bias_currents):
            self.tune(bias, self.switching_frequency)
            figures = ["frequency", "time_constant", *(name for name, end in ends.items() if end == bias)]
            ring = self.ring_down(bias, figures, [self.next_row])
            if ring.v.frequency and ring.v.kind == "ringing":
                self._rings.append((bias, ring.v.frequency))
            self.keep(*ring.waveforms.values())
            row = cells(frequency=ring.v.frequency, time_constant=ring.v.time_constant)
            self.emit("results", {"bias_current": bias} | row)
        self.check_drift()

    def analyse(self, points: Points) -> None:
        if not self._rings:
            self.doubt("unresolved", "The neuron rings at none of the biases")
            return
        bias, frequencies = np.array([bias for bias, _ in self._rings]), [each for _, each in self._rings]
        self.report("frequency_min", self.with_drift(min(frequencies)))
        self.report("frequency_max", self.with_drift(max(frequencies)))
        errors = np.array([(each.uncertainty or 0) + 1e-3 * each.value for each in frequencies])
        if not (weights := fit_terms([bias], frequencies, errors)):
            return
        self.report("frequency_slope", self.with_drift(slope := weights[0]))
        if len(bias) > 1:
            misses = [propagate(lambda f, s, i: f / (s * i) - 1, f, slope, i) for i, f in self._rings]
            # The worst row may be any whose own error hides it.
            error = max(miss.uncertainty or 0 for miss in misses) + self.frequency_drift
            self.report("linearity_error", Estimate(max(abs(miss.value) for miss in misses), error))
            if self.offset_spoils(bias.min()):
                self.doubt_offset(["linearity_error"])
            line, label = np.geomspace(bias.min(), bias.max()), f"{slope.value * 1e-12:.3g} Hz/pA"
            self.keep(Fit("bias_current", "frequency", line, slope.value * line, label))

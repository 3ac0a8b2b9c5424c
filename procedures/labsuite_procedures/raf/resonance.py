"""Fig. 5 of the paper."""

import numpy as np

from labsuite import Figure, Fit, Plot, Points, Quantities, Quantity
from labsuite.toolkit import cells, format_quantity, highest, lowest, regress, with_uncertainties
from labsuite_procedures.raf.base import Kicked


class Resonance(Kicked):
    """Resonance frequency against bias current."""

    bias_currents = Quantities(
        "Bias currents",
        "A",
        default="1.6 pA, 5 pA, 20 pA, 60 pA, 200 pA, 600 pA, 2 nA, 8 nA",
        minimum="0.1 pA",
    )
    switching_frequency = Quantity("Switching frequency", "Hz", default="100 kHz", minimum=1)

    DATA_COLUMNS = [
        "bias_current (A)",
        *with_uncertainties("frequency (Hz)", "time_constant (s)"),
    ]
    SUMMARY = {
        "frequency_min": Figure("Hz", "Lowest resonance frequency", published=100, basis="fitted"),
        "frequency_max": Figure("Hz", "Highest resonance frequency", published=500e3, basis="fitted"),
        "frequency_slope": Figure("Hz/A", "Frequency per bias current"),
        "linearity_error": Figure("", "Largest relative distance from that straight line through zero"),
    }
    PLOTS = [Plot("bias_current", "frequency", title="Resonance frequency", log_x=True, log_y=True)]

    def check(self) -> None:
        self.check_tuning(self.bias_currents, [self.switching_frequency])
        self.check_input(self.kick)

    def execute(self) -> None:
        for bias in self.steps(self.bias_currents):
            self.tune(bias, self.switching_frequency)
            v = self.ring_down(format_quantity(bias, "A")).v
            self.emit(
                "results",
                {"bias_current": bias} | cells(frequency=v.frequency, time_constant=v.time_constant),
            )

    def analyse(self, points: Points) -> None:
        bias, frequency = points["bias_current"], points["frequency"]
        self.report("frequency_min", lowest(points, "frequency"))
        self.report("frequency_max", highest(points, "frequency"))
        if weights := regress([bias], frequency, scale=frequency):
            (slope,) = weights
            self.report("frequency_slope", slope)
            if slope.uncertainty is not None:
                self.report("linearity_error", float(np.nanmax(np.abs(frequency / (slope.value * bias) - 1))))
                line = np.geomspace(bias.min(), bias.max())
                label = f"{slope.value * 1e-12:.4g} Hz/pA"
                self.keep(Fit("bias_current", "frequency", line, slope.value * line, label))

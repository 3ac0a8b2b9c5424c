"""Fig. 7 of the paper."""

import numpy as np

from labsuite import Estimate, Figure, Fit, Integer, Plot, Points, Quantities, Quantity
from labsuite.toolkit import cells, highest, lowest, regress
from labsuite_procedures.raf.base import Tuned


class Power(Tuned):
    """Power from the supply against bias current."""

    bias_currents = Quantities(
        "Bias currents",
        "A",
        default="0.1 nA, 0.5 nA, 1 nA, 2 nA, 3 nA, 4 nA, 5 nA, 6 nA, 7 nA, 8 nA",
        minimum="0.1 pA",
    )
    switching_frequency = Quantity("Switching frequency", "Hz", default="10 kHz", minimum=1)
    readings = Integer("Readings at each bias", default=5, minimum=2, maximum=10_000)

    DATA_COLUMNS = ["bias_current (A)", "supply_current (A)", "power (W)", "power_uncertainty (W)"]
    SUMMARY = {
        "power_slope": Figure("W/A", "Power per bias current", published=16.5, basis="fitted"),
        "power_min": Figure("W", "Lowest power", published=1.6e-9, basis="fitted"),
        "power_max": Figure("W", "Highest power", published=132.6e-9, basis="fitted"),
    }
    PLOTS = [Plot("bias_current", "power", title="Power")]

    def check(self) -> None:
        self.check_tuning(self.bias_currents, [self.switching_frequency])

    def execute(self) -> None:
        for bias in self.steps(self.bias_currents):
            self.tune(bias, self.switching_frequency)
            current, error = self.supply_meter.read_current(self.readings)
            power = Estimate(current * self.supply_voltage, error and error * self.supply_voltage)
            self.emit("results", {"bias_current": bias, "supply_current": current} | cells(power=power))

    def analyse(self, points: Points) -> None:
        bias = points["bias_current"]
        self.report("power_min", lowest(points, "power"))
        self.report("power_max", highest(points, "power"))
        if weights := regress([bias, np.ones_like(bias)], points["power"]):
            slope, intercept = weights
            self.report("power_slope", slope)
            ends = np.array([bias.min(), bias.max()])
            self.keep(
                Fit(
                    "bias_current",
                    "power",
                    ends,
                    slope.value * ends + intercept.value,
                    f"{slope.value:.4g} nW/nA",
                )
            )

"""Fig. 7 of the paper."""

from functools import partial

import numpy as np

from labsuite import Estimate, Figure, Fit, Integer, Plot, Points, Procedure, Quantities, Quantity
from labsuite.toolkit import DriftCheck, Meter, Sigmas, column, format_quantity, regress, with_uncertainties
from labsuite_procedures.raf.chip import AT_TYPICAL, TuningSetup, fit_range

_BIASES = "0.1 nA, 0.5 nA, 1 nA, 2 nA, 3 nA, 4 nA, 5 nA, 6 nA, 7 nA, 8 nA"
_AT = {**AT_TYPICAL, "bias_currents": _BIASES}


class Power(Procedure):
    """Dynamic power against bias current: what the bias and the clocks add to the idle supply current."""

    BENCH = "raf"

    bias_currents = Quantities("Bias currents", "A", default=_BIASES, minimum="0.1 pA")
    switching_frequency = Quantity("Switching frequency", "Hz", default="10 kHz", minimum=1)
    readings = Integer("Readings at each bias", default=5, minimum=2, maximum=10_000)
    tuning = TuningSetup()

    DATA_COLUMNS = with_uncertainties("bias_current (A)", "supply_current (A)", "power (W)")
    SUMMARY = {
        "power_slope": Figure("W/A", "Power per bias current", published=16.5, basis="fitted", at=AT_TYPICAL),
        "power_min": Figure("W", "Power at the lowest bias", published=1.6e-9, basis="fitted", at=_AT),
        "power_max": Figure("W", "Power at the highest bias", published=132.6e-9, basis="fitted", at=_AT),
    }
    PLOTS = [
        Plot(
            "bias_current",
            "power",
            title="Dynamic power (Fig. 7)",
            published=((0.1e-9, 1.6e-9), (8e-9, 132.6e-9)),
            at=AT_TYPICAL,
        )
    ]

    def check(self) -> None:
        self.tuning.check_settings(self.bias_currents, [self.switching_frequency])

    def execute(self) -> None:
        highest, drift = max(self.bias_currents), DriftCheck(self, "supply current")
        supply = self.tuning.power_up(min(self.bias_currents))
        self.tuning.tune(highest, self.switching_frequency)
        fit_range(supply.meter)
        self.tuning.rest()
        first, since = self._added_current(supply.meter, highest), self.now()
        for bias in self.steps(self.bias_currents):
            current, level = (
                drift.applied_to(self._added_current(supply.meter, bias)),
                self.tuning.pins.bias.estimate(bias),
            )
            self.record(
                bias_current=level, supply_current=current, power=supply.applied() * current * level / bias
            )
        drift.compare(first, self._added_current(supply.meter, highest), since=since)

    def _added_current(self, meter: Meter, bias: float) -> Estimate:
        busy = partial(self.tuning.tune, bias, self.switching_frequency)
        current = meter.orient(meter.read_excess(self.readings, busy, self.tuning.rest), 1)
        if current.value < (noise := Sigmas.CLEAR * (current.statistical or 0)):
            return current.with_doubt(
                "impossible" if current.value < -noise else "below_accuracy",
                f"A bias of {format_quantity(bias, 'A')} does not clearly raise the supply current. Check "
                "that the chip is seated; raise readings or the bias",
            )
        return current

    def analyse(self, points: Points) -> None:
        bias, powers = points["bias_current"], column(points, "power")
        self.report("power_min", powers[bias.argmin()])
        self.report("power_max", powers[bias.argmax()])
        if weights := regress([bias, np.ones_like(bias)], powers):
            slope, intercept = weights
            self.report("power_slope", slope)
            ends = np.array([bias.min(), bias.max()])
            line = slope.value * ends + intercept.value
            self.keep(Fit("bias_current", "power", ends, line, f"{slope.value:.3g} nW/nA"))

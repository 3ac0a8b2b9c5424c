"""Fig. 7 of the paper."""

import numpy as np

from labsuite import Estimate, Figure, Fit, Integer, Plot, Points, Quantities, Quantity
from labsuite.toolkit import cells, format_quantity, propagate, with_uncertainties
from labsuite_procedures.idle import IdleReadings
from labsuite_procedures.raf.base import AT_TYPICAL, Tuned
from labsuite_procedures.uncertainty import fit_terms, in_proportion, with_error

_BIASES = "0.1 nA, 0.5 nA, 1 nA, 2 nA, 3 nA, 4 nA, 5 nA, 6 nA, 7 nA, 8 nA"
_AT = {**AT_TYPICAL, "bias_currents": _BIASES}
_MOST_DRIFT = 0.02


class Power(Tuned):
    """Dynamic power against bias current: what the bias and the clocks add to the idle supply current."""

    bias_currents = Quantities("Bias currents", "A", default=_BIASES, minimum="0.1 pA")
    switching_frequency = Quantity("Switching frequency", "Hz", default="10 kHz", minimum=1)
    readings = Integer("Readings at each bias", default=5, minimum=2, maximum=10_000)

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
        self.check_tuning(self.bias_currents, [self.switching_frequency])

    def execute(self) -> None:
        highest = max(self.bias_currents)
        self.tune(highest, self.switching_frequency)
        self.fit_range()
        self._rest()
        self.sleep(self.settling_time)
        self._idle = IdleReadings(self, self.meter, self.readings)
        first = self._measure(highest)
        self._powers: list[Estimate] = []
        for bias in self.steps(self.bias_currents):
            current, level = self._measure(bias), self.bias.estimate(bias)
            if current.value < 5 * (current.statistical or 0):
                self._doubt_small(bias, current)
            self._powers.append(propagate(lambda i, v: i * v, in_proportion(current, level), self.vdd))
            self.emit("results", cells(bias_current=level, supply_current=current, power=self._powers[-1]))
        self._drift = abs(self._measure(highest).value - first.value) / (abs(first.value) or 1.0)
        if self._drift > _MOST_DRIFT + 4 * (first.statistical or 0) / (abs(first.value) or 1.0):
            self.doubt(
                "drift",
                f"The current at one bias moved by {100 * self._drift:.0f} % during the run. Let the chip's "
                "temperature settle, or raise settling_time",
            )

    def _measure(self, bias: float) -> Estimate:
        self.tune(bias, self.switching_frequency)
        current = self._idle.excess(self._rest, self.settling_time)
        direction = self.meter.direction
        current = self.meter.orient(current, 1)
        if self.meter.direction != direction:  # the idle readings so far have the wrong sign
            self._idle = IdleReadings(self, self.meter, self.readings)
        return current

    def _rest(self) -> None:
        self.bias.set(0)
        self.clock_v.off()
        self.clock_u.off()

    def _doubt_small(self, bias: float, current: Estimate) -> None:
        cause = "impossible" if current.value < -5 * (current.statistical or 0) else "below_accuracy"
        message = (
            f"A bias of {format_quantity(bias, 'A')} does not clearly raise the supply current. Check that "
            "the chip is seated; raise readings or the bias"
        )
        self.doubt(cause, message, ["supply_current", "power"], [self.next_row])
        ends = {min(self.bias_currents): ["power_min"], max(self.bias_currents): list(self.SUMMARY)}
        if bias in ends:
            self.doubt(cause, message, ends[bias])

    def analyse(self, points: Points) -> None:
        bias = points["bias_current"]
        powers = [with_error(power, "drift", self._drift * power.value) for power in self._powers]
        self.report("power_min", powers[bias.argmin()])
        self.report("power_max", powers[bias.argmax()])
        if weights := fit_terms([bias, np.ones_like(bias)], powers, np.ones_like(bias)):
            slope, intercept = weights
            self.report("power_slope", slope)
            ends = np.array([bias.min(), bias.max()])
            line = slope.value * ends + intercept.value
            self.keep(Fit("bias_current", "power", ends, line, f"{slope.value:.3g} nW/nA"))

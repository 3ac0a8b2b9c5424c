"""The synapse's transfer function (Eq. 5), and its linearity."""

import math

import numpy as np

from labsuite import ChipError, Estimate, Figure, Fit, Integer, Plot, Points
from labsuite.toolkit import Array, cells, propagate, with_uncertainties
from labsuite_procedures.adiabatic.base import AT_SUPPLY, Probed
from labsuite_procedures.adiabatic.chip import FULL_SCALE, NEURONS, WEIGHTS, check_weights

#: The largest of many noisy errors is mostly noise. So the worst few codes are measured anew, and averaged.
_SUSPECTS, _REPEATS = 3, 4


class Weights(Probed):
    """Measure the membrane step of one spike at each weight of a synapse, with INL and DNL."""

    neuron = Integer("Neuron", default=0, minimum=0, maximum=NEURONS - 1)
    weight_step = Integer(
        "Weight step", default=2, minimum=2, maximum=FULL_SCALE, description="DNL needs every code: 2."
    )

    DATA_COLUMNS = [
        "weight",
        *with_uncertainties("step (V)"),
        "integral_nonlinearity (LSB)",
        "integral_nonlinearity_uncertainty (LSB)",
        "differential_nonlinearity (LSB)",
        "differential_nonlinearity_uncertainty (LSB)",
    ]
    SUMMARY = {
        "step_full_scale": Figure(
            "V",
            "Step at weight 256",
            published=86.03e-3,
            basis="predicted",
            at=AT_SUPPLY,
            source="paper's Eq. 5",
        ),
        "step_per_code": Figure("V", "One LSB: the mean step between codes"),
        "capacitance_ratio": Figure(
            "", "C_soma / C_syn, from the full-scale step", published=51 / 2.56, basis="fitted"
        ),
        "inl_max": Figure("LSB", "Largest distance from the line through the end points"),
        "dnl_max": Figure("LSB", "Largest error of the step between two neighbouring codes"),
    }
    PLOTS = [
        Plot("weight", "step", title="Membrane step of one spike"),
        Plot("weight", "integral_nonlinearity", title="INL"),
        Plot("weight", "differential_nonlinearity", title="DNL"),
    ]
    VOLTAGES = ("step", "step_full_scale", "step_per_code", "capacitance_ratio")

    def check(self) -> None:
        super().check()
        check_weights("weight_step", [self.weight_step])

    def execute(self) -> None:
        weights = range(FULL_SCALE, WEIGHTS.start - 1, -self.weight_step)[::-1]
        # The end points come first, so that each row can be placed against the line through them.
        full, lowest = self.mean_step(FULL_SCALE), self.mean_step(weights[0])
        lsb = propagate(lambda a, b: (a - b) * WEIGHTS.step / (FULL_SCALE - weights[0]), full, lowest)
        if lsb.value < 5 * (lsb.statistical or 0):
            raise ChipError(f"the weights do not move the membrane of neuron {self.neuron}")
        self.report("step_full_scale", full)
        self.report("step_per_code", lsb)
        self.report("capacitance_ratio", propagate(lambda step, vdd: vdd / step - 1, full, self.vdd))
        if full.value >= self.supply_voltage:
            self.doubt("impossible", "One spike moves the membrane by more than the supply. Check the probes")

        def off_line(weight: int, step: Estimate) -> float:
            return (step.value - lowest.value) / lsb.value - (weight - weights[0]) / WEIGHTS.step

        inl, noises, every_code = [], [], self.weight_step == WEIGHTS.step
        for weight in self.steps(weights):
            step = {FULL_SCALE: full, weights[0]: lowest}.get(weight) or self.monitors.step(
                self.neuron, weight
            )
            inl.append(off_line(weight, step))
            noises.append((step.statistical or 0) / lsb.value)
            paired = every_code and len(inl) > 1
            row = {
                "integral_nonlinearity": inl[-1],
                "integral_nonlinearity_uncertainty": math.hypot(
                    noises[-1], (full.statistical or 0) / lsb.value
                ),
                "differential_nonlinearity": inl[-1] - inl[-2] if paired else math.nan,
                "differential_nonlinearity_uncertainty": math.hypot(*noises[-2:]) if paired else math.nan,
            }
            self.emit("results", {"weight": weight} | cells(step=step) | row)

        def again(index: int) -> float:
            return off_line(weights[index], self.mean_step(weights[index]))

        # A worse code may hide in the noise of the first pass, so that noise is the uncertainty.
        noise = float(np.mean(noises))
        if suspects := [again(index + 1) for index in _worst(np.array(inl[1:-1]))]:
            self.report("inl_max", Estimate(max(map(abs, suspects)), noise))
        if every_code:
            suspects = [again(index + 1) - again(index) for index in _worst(np.diff(inl))]
            self.report("dnl_max", Estimate(max(map(abs, suspects)), noise * math.sqrt(2)))

    def mean_step(self, weight: int) -> Estimate:
        steps = [self.monitors.step(self.neuron, weight) for _ in range(_REPEATS)]
        return propagate(lambda *each: sum(each) / len(each), *steps)

    def analyse(self, points: Points) -> None:
        weights, ratio = points["weight"], self.supply_voltage / points["step"][-1] - 1
        positive, negative = ((1 + sign * weights / FULL_SCALE) / (2 * ratio) for sign in (1, -1))
        curve = self.supply_voltage * (positive / (1 + positive) - negative / (1 + negative))
        self.keep(Fit("weight", "step", weights.astype(float), curve, "Eq. 5 through the full-scale step"))


def _worst(errors: Array) -> list[int]:
    return [int(index) for index in np.argsort(-np.abs(errors))[:_SUSPECTS]]

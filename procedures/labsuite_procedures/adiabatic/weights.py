"""The synapse's transfer function (Eq. 5), and its linearity."""

import math

import numpy as np

from labsuite import ChipError, Estimate, Figure, Fit, Integer, Plot, Points, Procedure
from labsuite.toolkit import Array, Sigmas, average, with_uncertainties
from labsuite_procedures.adiabatic.chip import FULL_SCALE, NEURONS, WEIGHTS, check_weights
from labsuite_procedures.adiabatic.setups import AT_SUPPLY, MonitorSetup

#: The largest of many noisy errors is mostly noise. So the worst few codes are measured anew, and averaged.
_SUSPECTS, _REPEATS = 3, 4


class Weights(Procedure):
    """Measure the membrane step of one spike at each weight of a synapse, with INL and DNL."""

    BENCH = "adiabatic"

    neuron = Integer("Neuron", default=0, minimum=0, maximum=NEURONS - 1)
    weight_step = Integer(
        "Weight step", default=2, minimum=2, maximum=FULL_SCALE, description="DNL needs every code: 2."
    )
    probes = MonitorSetup()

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

    def check(self) -> None:
        check_weights("weight_step", [self.weight_step])

    def execute(self) -> None:
        array, monitors = self.probes.power_up(self.neuron)

        def mean_step(weight: int) -> Estimate:
            return average(monitors.step(self.neuron, weight) for _ in range(_REPEATS))

        weights = range(FULL_SCALE, WEIGHTS.start - 1, -self.weight_step)[::-1]
        # The end points come first, so that each row can be placed against the line through them.
        full, lowest = mean_step(FULL_SCALE), mean_step(weights[0])
        lsb = (full - lowest) * WEIGHTS.step / (FULL_SCALE - weights[0])
        if lsb.value < Sigmas.CLEAR * (lsb.statistical or 0):
            raise ChipError(f"the weights do not move the membrane of neuron {self.neuron}")
        self.report("step_full_scale", full)
        self.report("step_per_code", lsb)
        self.report("capacitance_ratio", array.vdd / full - 1)
        if full.value >= array.vdd.value:
            self.doubt("impossible", "One spike moves the membrane by more than the supply. Check the probes")

        def off_line(weight: int, step: Estimate) -> float:
            return (step.value - lowest.value) / lsb.value - (weight - weights[0]) / WEIGHTS.step

        inl, noises, every_code = [], [], self.weight_step == WEIGHTS.step
        for weight in self.steps(weights):
            step = {FULL_SCALE: full, weights[0]: lowest}.get(weight) or monitors.step(self.neuron, weight)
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
            self.record(weight=weight, step=step, **row)

        def again(index: int) -> float:
            return off_line(weights[index], mean_step(weights[index]))

        # A worse code may hide in the noise of the first pass, so that noise is the uncertainty.
        noise = float(np.mean(noises))
        if suspects := [again(index + 1) for index in _worst(np.array(inl[1:-1]))]:
            self.report("inl_max", Estimate(max(map(abs, suspects)), noise))
        if every_code:
            suspects = [again(index + 1) - again(index) for index in _worst(np.diff(inl))]
            self.report("dnl_max", Estimate(max(map(abs, suspects)), noise * math.sqrt(2)))

    def analyse(self, points: Points) -> None:
        vdd = self.probes.array.power.supply_voltage
        weights, ratio = points["weight"], vdd / points["step"][-1] - 1
        positive, negative = ((1 + sign * weights / FULL_SCALE) / (2 * ratio) for sign in (1, -1))
        curve = vdd * (positive / (1 + positive) - negative / (1 + negative))
        self.keep(Fit("weight", "step", weights.astype(float), curve, "Eq. 5 through the full-scale step"))


def _worst(errors: Array) -> list[int]:
    return [int(index) for index in np.argsort(-np.abs(errors))[:_SUSPECTS]]

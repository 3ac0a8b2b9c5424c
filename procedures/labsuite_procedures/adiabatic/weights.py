"""The synapse's transfer function (Eq. 5), and its linearity."""

import math

import numpy as np

from labsuite import Estimate, Figure, Fit, Integer, Plot, Points
from labsuite.toolkit import Array
from labsuite_procedures.adiabatic.base import Probed
from labsuite_procedures.adiabatic.chip import FULL_SCALE, NEURONS, WEIGHTS, check_weights


class Weights(Probed):
    """Measure the membrane step of one spike at each weight of a synapse, with INL and DNL."""

    neuron = Integer("Neuron", default=0, minimum=0, maximum=NEURONS - 1)
    weight_step = Integer(
        "Weight step", default=2, minimum=2, maximum=FULL_SCALE, description="DNL needs every code: 2."
    )

    DATA_COLUMNS = [
        "weight",
        "step (V)",
        "step_uncertainty (V)",
        "integral_nonlinearity (LSB)",
        "integral_nonlinearity_uncertainty (LSB)",
        "differential_nonlinearity (LSB)",
    ]
    SUMMARY = {
        "step_full_scale": Figure("V", "Step at weight 256 (Eq. 5)", published=86.03e-3, basis="predicted"),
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
        super().check()
        check_weights("weight_step", [self.weight_step])

    def execute(self) -> None:
        self.array.probe(self.neuron)
        self.array.set_comparators(False)  # or they would mask a negative weight at rest
        self.array.set_weights(0, 0)
        weights = range(FULL_SCALE, WEIGHTS.start - 1, -self.weight_step)[::-1]

        # The end points come first, so that each row can be placed against the line through them.
        ends = {weight: self.monitors.step(self.neuron, weight) for weight in (FULL_SCALE, weights[0])}
        lowest = ends[weights[0]].value
        lsb = (ends[FULL_SCALE].value - lowest) * WEIGHTS.step / (FULL_SCALE - weights[0])
        previous = math.nan
        for weight in self.steps(weights):
            step, uncertainty = ends.get(weight) or self.monitors.step(self.neuron, weight)
            inl = (step - lowest) / lsb - (weight - weights[0]) / WEIGHTS.step
            self.emit(
                "results",
                {
                    "weight": weight,
                    "step": step,
                    "step_uncertainty": uncertainty,
                    "integral_nonlinearity": inl,
                    "integral_nonlinearity_uncertainty": (uncertainty or 0) / lsb,
                    "differential_nonlinearity": inl - previous
                    if self.weight_step == WEIGHTS.step
                    else math.nan,
                },
            )
            previous = inl

    def analyse(self, points: Points) -> None:
        weights, steps, errors = points["weight"], points["step"], points["step_uncertainty"]
        full, codes = steps[-1], np.ptp(weights) / WEIGHTS.step
        ratio = self.supply_voltage / full - 1
        self.report("step_full_scale", Estimate(full, errors[-1]))
        self.report(
            "step_per_code", Estimate((full - steps[0]) / codes, math.hypot(*errors[[0, -1]]) / codes)
        )
        self.report("capacitance_ratio", Estimate(ratio, (ratio + 1) * errors[-1] / full))
        noise = float(np.mean(points["integral_nonlinearity_uncertainty"]))
        self.report("inl_max", _largest(points["integral_nonlinearity"][1:-1], noise))
        self.report("dnl_max", _largest(points["differential_nonlinearity"], noise * math.sqrt(2)))

        positive, negative = ((1 + sign * weights / FULL_SCALE) / (2 * ratio) for sign in (1, -1))
        curve = self.supply_voltage * (positive / (1 + positive) - negative / (1 + negative))
        self.keep(Fit("weight", "step", weights.astype(float), curve, "Eq. 5 through the full-scale step"))


def _largest(errors: Array, noise: float) -> Estimate | None:
    known = np.abs(errors[np.isfinite(errors)])
    return Estimate(float(known.max()), noise) if len(known) else None

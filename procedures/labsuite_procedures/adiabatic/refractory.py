"""The refractory period: the linear decay from the threshold to rest (Fig. 6d)."""

import math

import numpy as np

from labsuite import ChipError, Estimate, Figure, Fit, Integer, Plot, Points, Quantities, Quantity, Traces
from labsuite.toolkit import Array
from labsuite_procedures.adiabatic.base import Probed
from labsuite_procedures.adiabatic.chip import NEURONS, REFRACTORY, check_clock, check_weights
from labsuite_procedures.adiabatic.monitors import level
from labsuite_procedures.adiabatic.threshold import find_threshold

MOST_CLOCKS = 500
TIMING = 1e-6 / math.sqrt(12)  # the board's tick


class Refractory(Probed):
    """Find a neuron's threshold, fire it, and time its refractory period at each decay factor."""

    neuron = Integer("Neuron", default=0, minimum=0, maximum=NEURONS - 1)
    clock_period = Quantity("Clock period", "s", default="100 us", minimum="10 us", maximum="10 ms")
    decays = Quantities(
        "Decay linearity factors",
        default="-128, -96, -64, -48, -32, -16",
        minimum=-254,
        maximum=-8,
        description="The summary is for the first.",
    )

    DATA_COLUMNS = ["decay", "refractory_period (s)", "refractory_estimate (s)", "decay_step (V)"]
    SUMMARY = {
        "refractory_period": Figure("s", "From firing to rest, at the first decay factor"),
        "refractory_estimate": Figure("s", "The paper's T_CLK·V_th/δV_m, from the two figures below"),
        "threshold": Figure("V", "Lowest membrane potential that fires"),
        "decay_step": Figure("V", "δV_m of the first decay factor"),
    }
    PLOTS = [
        Plot("decay", "refractory_period", title="Refractory period"),
        Traces(("membrane",), title="Firing and return to rest", label="decay"),
    ]

    def check(self) -> None:
        super().check()
        check_clock(self.clock_period)
        check_weights("decays", self.decays)

    def execute(self) -> None:
        period = self.clock_period
        self.array.probe(self.neuron)
        self.array.set_comparators(False)
        self.array.set_weights(0, 0)
        steps = {decay: self.monitors.step(self.neuron, decay) for decay in self.decays}
        if any(step.value >= 0 for step in steps.values()):
            raise ChipError(f"a negative weight does not lower the membrane of neuron {self.neuron}")
        threshold, climb = find_threshold(self.monitors, self.neuron)
        self.report("threshold", threshold)

        self.array.set_clock(period, delay=climb.times[-1])  # the clock counts from the spike that fires
        for index, decay in enumerate(self.steps(self.decays)):
            step = steps[decay]
            estimate = period * threshold.value / -step.value
            ticks = climb.times[-1] + period * np.arange(min(math.ceil(estimate / period), MOST_CLOCKS) + 4)
            self.array.set_weights(REFRACTORY, decay)
            membrane, _ = self.monitors.membrane(
                *climb, duration=ticks[-1] + period, points=max(100 * len(ticks), 10_000)
            )
            clocks = _clocks_to_rest(np.array([level(membrane, tick, tick + period).value for tick in ticks]))
            if math.isnan(clocks):
                self.log.warning("At decay factor %d the neuron did not fire and return to rest.", decay)
            self.keep(membrane)
            self.emit(
                "results",
                {
                    "decay": decay,
                    "refractory_period": clocks * period,
                    "refractory_estimate": estimate,
                    "decay_step": step.value,
                },
            )
            if index == 0:
                spread = math.hypot(*((part.uncertainty or 0) / part.value for part in (threshold, step)))
                self.report("refractory_period", Estimate(clocks * period, TIMING))
                self.report("refractory_estimate", Estimate(estimate, estimate * spread))
                self.report("decay_step", step)

    def analyse(self, points: Points) -> None:
        order = np.argsort(points["decay"])
        decays, estimates = points["decay"][order], points["refractory_estimate"][order]
        self.keep(Fit("decay", "refractory_period", decays, estimates, "T_CLK·V_th/δV_m"))


def _clocks_to_rest(levels: Array) -> float:
    """Rest masks the clock's weight, so the steps stop. That shows even where zero is lost in the noise."""
    drops = -np.diff(levels)
    ended = np.flatnonzero((drops[1:] < drops[:-1] / 2) & (levels[1:-1] < drops[:-1] / 2))
    return float(ended[0] + 1) if len(ended) else math.nan

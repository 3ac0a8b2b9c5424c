"""The refractory period: the linear decay from the threshold to rest (Fig. 6d)."""

import math

import numpy as np

from labsuite import (
    ChipError,
    Estimate,
    Figure,
    Fit,
    Integer,
    Plot,
    Points,
    Procedure,
    Quantities,
    Quantity,
    Traces,
)
from labsuite.toolkit import Array, Sigmas, finding, with_uncertainties
from labsuite_procedures.adiabatic.chip import NEURONS, REFRACTORY, check_clock, check_weights
from labsuite_procedures.adiabatic.monitors import Monitors
from labsuite_procedures.adiabatic.setups import MonitorSetup
from labsuite_procedures.adiabatic.threshold import find_threshold

MOST_CLOCKS = 500
_TICK = 1e-6  # of the board


class Refractory(Procedure):
    """Find a neuron's threshold, fire it, and time its refractory period at each decay factor."""

    BENCH = "adiabatic"

    neuron = Integer("Neuron", default=0, minimum=0, maximum=NEURONS - 1)
    clock_period = Quantity("Clock period", "s", default="100 us", minimum="10 us", maximum="10 ms")
    decays = Quantities(
        "Decay linearity factors",
        default="-128, -96, -64, -48, -32, -16",
        minimum=-254,
        maximum=-8,
        description="The summary is for the first.",
    )
    probes = MonitorSetup()

    DATA_COLUMNS = [
        "decay",
        *with_uncertainties("refractory_period (s)", "refractory_estimate (s)", "decay_step (V)"),
    ]
    SUMMARY = {
        "refractory_period": Figure("s", "From firing to rest, at the first decay factor"),
        "refractory_estimate": Figure("s", "The paper's T_CLK·V_th/δV_m, from the two figures below"),
        "threshold": Figure("V", "Lowest membrane potential that fires"),
        "decay_step": Figure("V", "δV_m of the first decay factor"),
    }
    PLOTS = [
        Plot(
            "decay",
            "refractory_period",
            also=("refractory_estimate",),
            title="Refractory period, and the paper's estimate",
        ),
        Traces(("membrane",), title="Firing and return to rest (Fig. 6d)", label="decay"),
    ]

    def check(self) -> None:
        check_clock(self.clock_period)
        check_weights("decays", self.decays)

    def execute(self) -> None:
        (array, monitors), setting = self.probes.power_up(self.neuron), self.clock_period
        steps = {decay: monitors.step(self.neuron, decay) for decay in self.decays}
        if any(step.value >= 0 for step in steps.values()):
            raise ChipError(f"a negative weight does not lower the membrane of neuron {self.neuron}")
        period = monitors.clock_period(setting, MOST_CLOCKS // 5, self.neuron)
        threshold, climb = find_threshold(monitors, self.neuron)
        self.report("threshold", threshold)
        for name, value in (
            ("threshold", threshold),
            ("clock period", period),
            ("share kept", monitors.kept),
        ):
            self.keep_finding(name, value)

        array.chip.set_clock(setting, delay=climb.times[-1])  # the clock counts from the spike that fires
        for index, decay in enumerate(self.steps(self.decays)):
            step = steps[decay]
            estimate = period * threshold / -step
            count = min(math.ceil(estimate.value / period.value), MOST_CLOCKS) + 5
            ticks = (climb.times[-1] + setting * np.arange(1, count + 2)) * period.value / setting
            array.chip.set_weights(REFRACTORY, decay)
            membrane, _, levels = monitors.membrane(
                *climb, ticks=ticks[:-1].tolist(), duration=ticks[-1], points=max(100 * count, 10_000)
            )
            clocks = self._count_clocks(monitors, levels[len(climb.times) - 1 :], step)
            lasted = (clocks * period).with_scatter(_TICK / math.sqrt(12))
            self.keep(membrane)
            self.record(decay=decay, refractory_period=lasted, refractory_estimate=estimate, decay_step=step)
            if index == 0:
                self.report("refractory_period", lasted)
                self.report("refractory_estimate", estimate)
                self.report("decay_step", step)

    def _count_clocks(self, monitors: Monitors, levels: list[Estimate], step: Estimate) -> Estimate:
        clocks = Estimate(_clocks_to_rest(np.array([level.value for level in levels])))
        if monitors.settling > 2 * self.clock_period:
            return monitors.too_slow(clocks)
        if math.isnan(clocks.value):
            message = "The neuron did not fire and return to rest. Try a more negative decay factor"
            return clocks.with_doubt("unresolved", message)
        # The end shows as a step that is less than half as large.
        if -step.value < 2 * Sigmas.COVERED * float(np.median([level.statistical or 0 for level in levels])):
            message = "The decay's steps are lost in the noise. Try a more negative decay factor"
            return clocks.with_doubt("below_accuracy", message)
        return clocks

    def analyse(self, points: Points) -> None:
        """Each clock spike takes one step off the membrane, and the leak its share of what is left."""
        per_weight = float(points["decay_step"] @ points["decay"] / (points["decay"] @ points["decay"]))
        decays = np.linspace(points["decay"].min(), points["decay"].max(), 400)
        if 0 < (kept := finding(points, "share kept").value) < 1:
            # The climb ends half a code above the threshold. The clock's plates start at rest, so its
            # first spike leaks only half as much.
            height = (finding(points, "threshold").value + per_weight) * (1 + kept) / (2 * kept)
            clocks = np.log1p(height * (1 - kept) / (-per_weight * decays)) / -math.log(kept)
            curve = finding(points, "clock period").value * np.ceil(clocks)
            self.keep(
                Fit("decay", "refractory_period", decays, curve, "with the leak, in whole clock periods")
            )


def _clocks_to_rest(levels: Array) -> float:
    """Rest masks the clock's weight, so the steps stop. That shows even where zero is lost in the noise."""
    # The somas go up and down together with the clock, which shows if the two channels' gains differ.
    zigzag = (-1.0) ** np.arange(len(levels))[::-1]
    levels = levels - zigzag * (levels[-1] - 2 * levels[-2] + levels[-3]) / 4
    drops = -np.diff(levels)
    ended = np.flatnonzero((drops[1:] < drops[:-1] / 2) & (levels[1:-1] < drops[:-1] / 2))
    return float(ended[0] + 1) if len(ended) else math.nan

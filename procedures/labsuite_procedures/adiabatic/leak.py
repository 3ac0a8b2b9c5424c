"""The exponential leak that clock spikes of weight zero cause (Eq. 6, Fig. 6e)."""

import math

import numpy as np
from scipy.optimize import least_squares

from labsuite import Estimate, Figure, Fit, Integer, Plot, Points, Quantity, Traces
from labsuite.toolkit import Array
from labsuite_procedures.adiabatic.base import Probed
from labsuite_procedures.adiabatic.chip import FULL_SCALE, NEURONS, check_clock
from labsuite_procedures.adiabatic.monitors import SPACING, level

CHARGING_SPIKES = 4


class Leak(Probed):
    """Charge a membrane, let the clock leak it away, and fit the time constant."""

    neuron = Integer("Neuron", default=0, minimum=0, maximum=NEURONS - 1)
    clock_period = Quantity("Clock period", "s", default="100 us", minimum="10 us", maximum="10 ms")
    clocks = Integer("Clock spikes to follow", default=100, minimum=8, maximum=1000)

    DATA_COLUMNS = ["time (s)", "membrane (V)", "membrane_uncertainty (V)"]
    SUMMARY = {
        "time_constant": Figure(
            "s", "Of the leak; Eq. 6 is for a clock of 100 µs", published=1.992e-3, basis="predicted"
        ),
        "capacitance_ratio": Figure(
            "", "C_soma / C_syn, from the decay per clock", published=51 / 2.56, basis="fitted"
        ),
        "resting_potential": Figure("V", "Where the decay ends"),
    }
    PLOTS = [
        Plot("time", "membrane", title="Membrane after each clock spike"),
        Traces(("membrane",), title="Charging and leak"),
    ]

    def check(self) -> None:
        super().check()
        check_clock(self.clock_period)

    def execute(self) -> None:
        period = self.clock_period
        spikes = [3 * period + SPACING * spike for spike in range(CHARGING_SPIKES)]
        self.array.probe(self.neuron)
        self.array.set_comparators(False)  # so that it does not fire, whatever its threshold
        self.array.set_weights(0, FULL_SCALE)
        self.array.set_clock(period, delay=spikes[-1])

        ticks = spikes[-1] + period * np.arange(1, self.clocks + 1)
        membrane, _ = self.monitors.membrane(spikes, duration=ticks[-1] + period, points=200 * self.clocks)
        self.keep(membrane)
        for tick in self.steps(ticks):
            volts, uncertainty = level(membrane, tick, tick + period)
            self.emit(
                "results", {"time": tick - ticks[0], "membrane": volts, "membrane_uncertainty": uncertainty}
            )

    def analyse(self, points: Points) -> None:
        clocks, volts = points["time"] / self.clock_period, points["membrane"]

        def decay(x: Array) -> Array:
            return np.asarray(x[0] * np.exp(-x[1] * clocks) + x[2])

        def residuals(x: Array) -> Array:
            return np.asarray(decay(x) - volts)

        fit = least_squares(residuals, [float(volts[0]), 0.05, 0.0], bounds=([-4, 0, -2], [4, 2, 2]))
        variance, jacobian = 2 * fit.cost / (len(volts) - 3), np.asarray(fit.jac)
        _, rate_error, rest_error = np.sqrt(variance * np.diag(np.linalg.pinv(jacobian.T @ jacobian)))
        height, rate, rest = fit.x
        if rate_error > rate / 4 or height * -math.expm1(-rate * clocks[-1]) < 10 * math.sqrt(variance):
            self.log.warning("No exponential decay shows within %d clock spikes.", self.clocks)
            return
        self.report(
            "time_constant", Estimate(self.clock_period / rate, self.clock_period * rate_error / rate**2)
        )
        self.report("capacitance_ratio", Estimate(0.5 / math.tanh(rate / 2), rate_error / rate**2))
        self.report("resting_potential", Estimate(rest, rest_error))
        self.keep(Fit("time", "membrane", points["time"], decay(fit.x), "A·exp(-t/τ) + rest"))

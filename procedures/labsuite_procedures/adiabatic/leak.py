"""The exponential leak that clock spikes of weight zero cause (Eq. 6, Figs. 6e and 6h)."""

import math

import numpy as np

from labsuite import Estimate, Figure, Fit, Plot, Points, Quantities, Quantity, Traces
from labsuite.toolkit import cells, propagate, with_uncertainties
from labsuite_procedures.adiabatic.chip import check_clock
from labsuite_procedures.adiabatic.decay import Leaking

_RATIO = 51 / 2.56  # C_soma / C_syn


class Leak(Leaking):
    """Charge a membrane, let the clock leak it away, and fit the time constant."""

    clock_period = Quantity("Clock period", "s", default="100 us", minimum="10 us", maximum="10 ms")

    DATA_COLUMNS = ["time (s)", *with_uncertainties("membrane (V)")]
    SUMMARY = {
        "time_constant": Figure(
            "s",
            "Time constant of the leak",
            published=100e-6 * _RATIO,
            basis="predicted",
            at={"clock_period": 100e-6},
            source="paper's Eq. 6",
        ),
        "capacitance_ratio": Figure("", "C_soma / C_syn, from the decay", published=_RATIO, basis="fitted"),
        "resting_potential": Figure("V", "Where the decay ends"),
    }
    PLOTS = [
        Plot("time", "membrane", title="Membrane after each clock spike"),
        Traces(("membrane",), title="Charging and leak (Fig. 6e)"),
    ]
    VOLTAGES = ("membrane", "resting_potential")

    def check(self) -> None:
        super().check()
        check_clock(self.clock_period)

    def execute(self) -> None:
        decay = self.follow_decay(self.clock_period, list(self.SUMMARY))
        times = decay.period.value * np.arange(self.clocks, dtype=np.float64)
        self.keep(decay.membrane)
        for time, level in self.steps(list(zip(times, decay.levels, strict=True))):
            self.emit("results", {"time": time} | cells(membrane=level))
        if decay.rate:
            self.report("time_constant", decay.time_constant)
            self.report("capacitance_ratio", propagate(lambda rate: 0.5 / math.tanh(rate / 2), decay.rate))
            self.report("resting_potential", decay.rest)
            self.keep(Fit("time", "membrane", times, decay.curve, "A·exp(-t/τ) + rest"))


class Clock(Leaking):
    """Measure the leak's time constant at each clock period."""

    clock_periods = Quantities(
        "Clock periods", "s", default="10 us, 30 us, 100 us, 300 us, 1 ms", minimum="10 us", maximum="10 ms"
    )

    DATA_COLUMNS = ["clock_period (s)", *with_uncertainties("time_constant (s)")]
    SUMMARY = {
        "time_constant_per_clock": Figure(
            "", "Time constant in clock periods", published=_RATIO, basis="predicted", source="paper's Eq. 6"
        ),
    }
    PLOTS = [
        Plot(
            "clock_period",
            "time_constant",
            title="Time constant of the leak (Fig. 6h)",
            log_x=True,
            log_y=True,
        )
    ]

    def check(self) -> None:
        super().check()
        for period in self.clock_periods:
            check_clock(period, "clock_periods")

    def execute(self) -> None:
        self._rates: list[Estimate] = []
        for setting in self.steps(self.clock_periods):
            decay = self.follow_decay(setting, ["time_constant"], (self.next_row,))
            if decay.rate and decay.sound:
                self._rates.append(decay.rate)
            self.keep(decay.membrane)
            self.emit("results", {"clock_period": setting} | cells(time_constant=decay.time_constant))

    def analyse(self, points: Points) -> None:
        ends = np.array([min(self.clock_periods), max(self.clock_periods)])
        self.keep(
            Fit("clock_period", "time_constant", ends, _RATIO * ends, "Eq. 6 with the paper's capacitors")
        )
        if not self._rates:
            self.doubt("unresolved", "No clock period gave a sound time constant. See the doubts on the rows")
            return
        counts = [propagate(lambda rate: 1 / rate, rate) for rate in self._rates]
        # Each row has the same levels, and so the same rounding by the scope: it does not average away.
        values, errors = np.array([(count.value, count.uncertainty or 0) for count in counts]).T
        mean = Estimate(float(values.mean()), math.hypot(errors.mean(), values.std()))
        self.report("time_constant_per_clock", mean)
        if any(
            abs(each.value - mean.value) > 0.03 * mean.value + 4 * (each.uncertainty or 0) for each in counts
        ):
            self.doubt(
                "leakage",
                "The time constant is not in proportion to the clock period, so the somas also leak between "
                "spikes. Keep to the shorter periods",
            )

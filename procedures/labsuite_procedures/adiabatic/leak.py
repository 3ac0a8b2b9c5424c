"""The exponential leak that clock spikes of weight zero cause (Eq. 6, Figs. 6e and 6h)."""

import math

import numpy as np

from labsuite import Estimate, Figure, Fit, Plot, Points, Procedure, Quantities, Quantity, Traces
from labsuite.toolkit import Sigmas, column, propagate, with_uncertainties
from labsuite_procedures.adiabatic.chip import check_clock
from labsuite_procedures.adiabatic.decay import DecaySetup

#: The time constant is in proportion to the clock period if no row misses their mean by more than this share.
_PROPORTIONAL = 0.03
_RATIO = 51 / 2.56  # C_soma / C_syn


class Leak(Procedure):
    """Charge a membrane, let the clock leak it away, and fit the time constant."""

    BENCH = "adiabatic"

    clock_period = Quantity("Clock period", "s", default="100 us", minimum="10 us", maximum="10 ms")
    decay = DecaySetup()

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

    def check(self) -> None:
        check_clock(self.clock_period)

    def execute(self) -> None:
        decay = self.decay.follow(self.decay.power_up(), self.clock_period)
        times = decay.period.value * np.arange(len(decay.levels), dtype=np.float64)
        self.keep(decay.membrane)
        for time, level in self.steps(list(zip(times, decay.levels, strict=True))):
            self.record(time=time, membrane=level)
        self.report("time_constant", decay.clocks * decay.period)
        self.report(
            "capacitance_ratio", propagate(lambda clocks: 0.5 / math.tanh(0.5 / clocks), decay.clocks)
        )
        self.report("resting_potential", decay.rest)
        if math.isfinite(decay.clocks.value):
            self.keep(Fit("time", "membrane", times, decay.curve, "A·exp(-t/τ) + rest"))


class Clock(Procedure):
    """Measure the leak's time constant at each clock period."""

    BENCH = "adiabatic"

    clock_periods = Quantities(
        "Clock periods", "s", default="10 us, 30 us, 100 us, 300 us, 1 ms", minimum="10 us", maximum="10 ms"
    )
    decay = DecaySetup()

    DATA_COLUMNS = ["clock_period (s)", *with_uncertainties("time_constant (s)", "clock_spikes")]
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
        for period in self.clock_periods:
            check_clock(period, "clock_periods")

    def execute(self) -> None:
        monitors = self.decay.power_up()
        for setting in self.steps(self.clock_periods):
            decay = self.decay.follow(monitors, setting)
            self.keep(decay.membrane)
            self.record(
                clock_period=setting, time_constant=decay.clocks * decay.period, clock_spikes=decay.clocks
            )

    def analyse(self, points: Points) -> None:
        ends = np.array([min(self.clock_periods), max(self.clock_periods)])
        self.keep(
            Fit("clock_period", "time_constant", ends, _RATIO * ends, "Eq. 6 with the paper's capacitors")
        )
        if not (counts := [each for each in column(points, "clock_spikes") if not each.doubts]):
            self.doubt("unresolved", "No clock period gave a sound time constant. See the doubts on the rows")
            return
        # Each row has the same levels, and so the same rounding by the scope: it does not average away.
        values, errors = np.array([(count.value, count.uncertainty or 0) for count in counts]).T
        mean = Estimate(float(values.mean()), math.hypot(errors.mean(), values.std())).with_doubts_of(*counts)
        if (np.abs(values - mean.value) > _PROPORTIONAL * mean.value + Sigmas.CHANGED * errors).any():
            mean = mean.with_doubt(
                "leakage",
                "The time constant is not in proportion to the clock period, so the somas also leak between "
                "spikes. Keep to the shorter periods",
            )
        self.report("time_constant_per_clock", mean)

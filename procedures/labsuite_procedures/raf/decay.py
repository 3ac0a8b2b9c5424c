"""Fig. 6 of the paper."""

import math

import numpy as np

from labsuite import Figure, Plot, Points, Quantities
from labsuite.toolkit import cells, format_quantity, highest, lowest, power_of, regress, with_uncertainties
from labsuite_procedures.raf.base import Kicked


class Decay(Kicked):
    """Time constant against switching frequency for several biases, which clip it."""

    bias_currents = Quantities("Bias currents", "A", default="5 pA, 100 pA, 1 nA", minimum="0.1 pA")
    switching_frequencies = Quantities(
        "Switching frequencies", "Hz", default="2 kHz, 10 kHz, 40 kHz, 200 kHz, 1 MHz", minimum=1
    )

    DATA_COLUMNS = [
        "bias_current (A)",
        "switching_frequency (Hz)",  # the mean of the next two
        "switching_frequency_u (Hz)",
        "switching_frequency_v (Hz)",
        *with_uncertainties("time_constant (s)", "frequency (Hz)"),
    ]
    SUMMARY = {
        "time_constant_min": Figure("s", "Shortest time constant", published=1e-3, basis="fitted"),
        "time_constant_max": Figure("s", "Longest time constant", published=0.5, basis="fitted"),
        "capacitor_ratio_u": Figure("", "C_fringe / C of state u: 1/τ_u grows by this times its clock"),
        "capacitor_ratio_v": Figure("", "C_fringe / C of state v: 1/τ_v grows by this times its clock"),
        "quality_factor_max": Figure(
            "", "The largest π·f·τ that the transconductors' output impedance allows"
        ),
    }
    PLOTS = [
        Plot(
            "switching_frequency",
            "time_constant",
            title="Time constant",
            log_x=True,
            log_y=True,
            group="bias_current",
        ),
    ]

    def check(self) -> None:
        self.check_tuning(self.bias_currents, self.switching_frequencies)
        self.check_input(self.kick)

    def execute(self) -> None:
        settings = [
            (bias, clock, clock) for bias in self.bias_currents for clock in self.switching_frequencies
        ]
        slow, fast = min(self.switching_frequencies), max(self.switching_frequencies)
        if slow < fast:  # a ring shows only the mean of the two decay rates; unequal clocks tell them apart
            settings += [(max(self.bias_currents), slow, fast), (max(self.bias_currents), fast, slow)]
        for bias, clock_u, clock_v in self.steps(sorted(settings, key=lambda s: (s[0], s[1] + s[2]))):
            self.tune(bias, clock_u, clock_v)
            clock = (clock_u + clock_v) / 2
            v = self.ring_down(f"{format_quantity(bias, 'A')} and {format_quantity(clock, 'Hz')}").v
            row = {
                "switching_frequency": clock,
                "switching_frequency_u": clock_u,
                "switching_frequency_v": clock_v,
            }
            self.emit(
                "results",
                {"bias_current": bias} | row | cells(time_constant=v.time_constant, frequency=v.frequency),
            )

    def analyse(self, points: Points) -> None:
        self.report("time_constant_min", lowest(points, "time_constant"))
        self.report("time_constant_max", highest(points, "time_constant"))
        # 1/τ = (ratio_u·clock_u + ratio_v·clock_v)/2 + π·f/Q + the junctions' leakage
        rate, several_biases = 1 / points["time_constant"], len(set(self.bias_currents)) > 1
        terms = [points["switching_frequency_u"] / 2, points["switching_frequency_v"] / 2, np.ones_like(rate)]
        if weights := regress(terms + [math.pi * points["frequency"]] * several_biases, rate, scale=rate):
            self.report("capacitor_ratio_u", weights[0])
            self.report("capacitor_ratio_v", weights[1])
            if several_biases:
                self.report("quality_factor_max", power_of(weights[3], -1))

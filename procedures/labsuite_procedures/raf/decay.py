"""Fig. 6 of the paper."""

import math

import numpy as np

from labsuite import Estimate, Figure, Plot, Points, Quantities
from labsuite.toolkit import cells, power_of, with_uncertainties
from labsuite_procedures.raf.base import AT_TYPICAL
from labsuite_procedures.raf.kicked import Kicked
from labsuite_procedures.uncertainty import fit_terms, in_proportion

_BIASES, _CLOCKS = "5 pA, 100 pA, 1 nA", "2 kHz, 10 kHz, 40 kHz, 200 kHz, 1 MHz"
#: The paper gives the range without its settings; the default sweep is chosen to span it.
_AT = {**AT_TYPICAL, "bias_currents": _BIASES, "switching_frequencies": _CLOCKS}


class Decay(Kicked):
    """Time constant against switching frequency for several biases, which clip it."""

    bias_currents = Quantities("Bias currents", "A", default=_BIASES, minimum="0.1 pA")
    switching_frequencies = Quantities("Switching frequencies", "Hz", default=_CLOCKS, minimum=1)

    DATA_COLUMNS = [
        "bias_current (A)",
        "switching_frequency (Hz)",  # the mean of the next two
        "switching_frequency_u (Hz)",
        "switching_frequency_v (Hz)",
        *with_uncertainties("time_constant (s)", "frequency (Hz)"),
    ]
    SUMMARY = {
        "time_constant_min": Figure(
            "s", "Shortest time constant of the sweep", published=1e-3, basis="fitted", at=_AT
        ),
        "time_constant_max": Figure(
            "s", "Longest time constant of the sweep", published=0.5, basis="fitted", at=_AT
        ),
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
            title="Time constant (Fig. 6)",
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
        settings.sort(key=lambda setting: (setting[0], setting[1] + setting[2]))
        # The slowest and the fastest decay are expected at these settings.
        ends = {"time_constant_max": settings[0], "time_constant_min": (max(self.bias_currents), fast, fast)}
        self._rings: list[tuple[float, float, Estimate, Estimate]] = []
        for setting in self.steps(settings):
            bias, clock_u, clock_v = setting
            self.tune(*setting)
            figures = ["time_constant", "frequency", *(name for name, end in ends.items() if end == setting)]
            ring = self.ring_down(bias, figures, [self.next_row])
            tau, frequency = ring.v.time_constant, ring.v.frequency
            if tau and frequency:
                self._rings.append((clock_u, clock_v, tau, frequency))
            self.keep(*ring.waveforms.values())
            row = {
                "bias_current": bias,
                "switching_frequency": (clock_u + clock_v) / 2,
                "switching_frequency_u": clock_u,
                "switching_frequency_v": clock_v,
            }
            self.emit("results", row | cells(time_constant=tau, frequency=frequency))
        self._clock_error = self.clock_u.estimate("frequency", fast)
        self.check_drift()

    def analyse(self, points: Points) -> None:
        if not self._rings:
            self.doubt("unresolved", "The neuron rings at none of the settings")
            return
        clocks_u, clocks_v, taus, frequencies = zip(*self._rings, strict=True)
        self.report("time_constant_min", self.with_drift(min(taus), decay=True))
        self.report("time_constant_max", self.with_drift(max(taus), decay=True))
        # 1/τ = (ratio_u·clock_u + ratio_v·clock_v)/2 + π·f/Q + the junctions' leakage. The measured f
        # stands for the bias, so the source's errors do not enter.
        rates = [Estimate(1 / tau.value, (tau.statistical or 0) / tau.value**2) for tau in taus]
        terms = [np.array(clocks_u) / 2, np.array(clocks_v) / 2, np.ones(len(rates))]
        if several_biases := len(set(self.bias_currents)) > 1:
            terms.append(math.pi * np.array([frequency.value for frequency in frequencies]))
        errors = np.array([(rate.uncertainty or 0) + 1e-3 * rate.value for rate in rates])
        if len(rates) < min(len(points["time_constant"]), len(terms) + 3):
            message = "Too few of the settings ring to check the fit of the decay rates. See the rows' doubts"
            self.doubt(
                "unresolved", message, ["capacitor_ratio_u", "capacitor_ratio_v", "quality_factor_max"]
            )
        if weights := fit_terms(terms, rates, errors):
            for state, weight in zip("uv", weights, strict=False):
                ratio = in_proportion(weight, self._clock_error, -1)
                self.report(f"capacitor_ratio_{state}", self.with_drift(ratio))
            if several_biases and (quality := power_of(weights[3], -1)):
                # The output impedance rests on the headroom, so on the supply.
                quality = in_proportion(quality, self.vdd, 2)
                self.report("quality_factor_max", self.with_drift(quality))

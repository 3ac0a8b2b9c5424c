"""Fig. 6 of the paper."""

import math

import numpy as np

from labsuite import Estimate, Figure, Plot, Points, Procedure, Quantities
from labsuite.toolkit import column, finding, power_of, regress, with_uncertainties
from labsuite_procedures.raf.chip import AT_TYPICAL
from labsuite_procedures.raf.rings import FREQUENCY_DRIFT, RingSetup

_BIASES, _CLOCKS = "5 pA, 100 pA, 1 nA", "2 kHz, 10 kHz, 40 kHz, 200 kHz, 1 MHz"
#: The paper gives the range without its settings; the default sweep is chosen to span it.
_AT = {**AT_TYPICAL, "bias_currents": _BIASES, "switching_frequencies": _CLOCKS}
#: A fit is checked by its misfit only if it has this many more rings than terms.
_SPARE_RINGS = 3
#: No decay rate counts in the fit as better than this share.
_BEST_RATE = 1e-3


class Decay(Procedure):
    """Time constant against switching frequency for several biases, which clip it."""

    BENCH = "raf"

    bias_currents = Quantities("Bias currents", "A", default=_BIASES, minimum="0.1 pA")
    switching_frequencies = Quantities("Switching frequencies", "Hz", default=_CLOCKS, minimum=1)
    neuron = RingSetup()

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
        self._plan = self.neuron.plan(self.bias_currents, self.switching_frequencies)

    def execute(self) -> None:
        settings = [
            (bias, clock, clock) for bias in self.bias_currents for clock in self.switching_frequencies
        ]
        slow, fast = min(self.switching_frequencies), max(self.switching_frequencies)
        if slow < fast:  # a ring shows only the mean of the two decay rates; unequal clocks tell them apart
            settings += [(max(self.bias_currents), slow, fast), (max(self.bias_currents), fast, slow)]
        settings.sort(key=lambda setting: (setting[0], setting[1] + setting[2]))
        with self._plan as neuron:
            for bias, clock_u, clock_v in self.steps(settings):
                ring = neuron.ring_down(bias, clock_u, clock_v)
                self.keep(*ring.waveforms.values())
                self.record(
                    bias_current=bias,
                    switching_frequency=(clock_u + clock_v) / 2,
                    switching_frequency_u=clock_u,
                    switching_frequency_v=clock_v,
                    time_constant=ring.time_constant,
                    frequency=ring.frequency,
                )
            self.keep_finding("clock factor", self.neuron.tuning.clock_u.estimate("frequency", fast) / fast)
            self.keep_finding("supply factor", neuron.vdd / neuron.vdd.value)

    def analyse(self, points: Points) -> None:
        taus = column(points, "time_constant")
        if not (known := [tau for tau in taus if math.isfinite(tau.value)]):
            self.doubt("unresolved", "The neuron rings at none of the settings")
            return
        # The slowest decay is expected in the first row, and the fastest in the last.
        self.report("time_constant_min", min(known).with_doubts_of(taus[-1]))
        self.report("time_constant_max", max(known).with_doubts_of(taus[0]))
        # 1/τ = (ratio_u·clock_u + ratio_v·clock_v)/2 + π·f/Q + the junctions' leakage. The measured f
        # stands for the bias, so the source's errors and doubts do not enter.
        sound = [
            math.isfinite(tau.value) and all(d.cause != "unresolved" for d in tau.doubts) for tau in taus
        ]
        rates = [
            1 / Estimate(tau.value if is_sound else math.nan, tau.statistical)
            for tau, is_sound in zip(taus, sound, strict=True)
        ]
        terms = [
            points["switching_frequency_u"] / 2,
            points["switching_frequency_v"] / 2,
            np.ones(len(rates)),
        ]
        if several_biases := len(set(self.bias_currents)) > 1:
            terms.append(math.pi * np.array([frequency.value for frequency in column(points, "frequency")]))
        if sum(sound) < min(len(taus), len(terms) + _SPARE_RINGS):
            message = "Too few of the settings ring to check the fit of the decay rates. See the rows' doubts"
            rates = [rate.with_doubt("unresolved", message) for rate in rates]
        errors = np.array([(rate.uncertainty or 0) + _BEST_RATE * rate.value for rate in rates])
        weights = regress(terms, rates, errors) or [Estimate(math.nan).with_doubts_of(*rates)] * len(terms)
        weights = [weight.depending_on(FREQUENCY_DRIFT, 2 * weight.value) for weight in weights]
        for state, weight in zip("uv", weights, strict=False):
            self.report(f"capacitor_ratio_{state}", weight / finding(points, "clock factor"))
        if several_biases:  # the output impedance rests on the headroom, so on the supply
            quality = power_of(weights[3], -1) or Estimate(math.nan).with_doubts_of(weights[3])
            self.report("quality_factor_max", quality * finding(points, "supply factor") ** 2)

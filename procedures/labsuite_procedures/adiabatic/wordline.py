"""The resonant swing of a word-line (Eqs. 1 and 2, Fig. 4), and the capacitors that it reveals."""

import math

import numpy as np

from labsuite import Estimate, Figure, Procedure, Quantity, Traces, Waveform
from labsuite.toolkit import propagate, with_uncertainties
from labsuite_procedures.adiabatic.chip import FULL_SCALE, NEURONS, PAPER_WEIGHTS, check_resonances
from labsuite_procedures.adiabatic.monitors import SPACING
from labsuite_procedures.adiabatic.ring import inductor, inductor_tolerance, measure_ring
from labsuite_procedures.adiabatic.setups import AT_SUPPLY, MonitorSetup

_NEURON = NEURONS - 1
_TYPICAL = {"corner": "TM"}
#: A probe shows the shape of a swing if its time constant is below this share of the swing.
_FAST_PROBE = 0.1


class Wordline(Procedure):
    """Ring a word-line for its capacitance and loss, then capture a tuned charge and recovery."""

    BENCH = "adiabatic"

    resonance = Quantity("Inductor, by its nominal resonance", "Hz", default="500 kHz")
    inductor_tolerance = inductor_tolerance()
    probes = MonitorSetup()

    DATA_COLUMNS = with_uncertainties(
        "inductance (H)", "resonance_frequency (Hz)", "wordline_capacitance (F)"
    )
    SUMMARY = {
        "wordline_capacitance": Figure(
            "F",
            "Word-line capacitance with the paper's weights",
            published=630e-12,
            basis="predicted",
            at=_TYPICAL,
        ),
        "resonance_frequency": Figure("Hz", "Frequency of the free ring"),
        "series_resistance": Figure("ohm", "Resistance of the gates and the inductor"),
        "hold_correction": Figure("V", "What a half period leaves for the HOLD phase"),
        "swing_loss": Figure("J", "Conduction loss of one swing of the whole word-line"),
        "peak_current": Figure(
            "A",
            "Peak current in the inductor",
            published=math.pi * 630e-12 * 1.8 * 500e3,
            basis="predicted",
            at={**AT_SUPPLY, **_TYPICAL, "resonance": 500e3},
            source="paper's Eq. 2",
        ),
        "lsb_capacitance": Figure("F", "Mean LSB capacitor", published=10e-15, basis="fitted", at=_TYPICAL),
        "soma_capacitance": Figure("F", "Soma of neuron 255", published=51e-12, basis="fitted", at=_TYPICAL),
    }
    PLOTS = [
        Traces(("wordline",), title="Charge and recovery, each completed by HOLD (Fig. 4c)", stacked=True),
        Traces(("current",), title="Current into the word-line, C·dV/dt (Fig. 4d)", stacked=True),
        Traces(("ring",), title="Free ring, with the timer held open"),
    ]

    def check(self) -> None:
        check_resonances("resonance", [self.resonance])

    def execute(self) -> None:
        array, monitors = self.probes.power_up(_NEURON)
        henries, vdd = inductor(self.resonance, self.inductor_tolerance), array.vdd
        array.chip.set_weights(0, PAPER_WEIGHTS)
        step = monitors.step(_NEURON, FULL_SCALE)
        if (ring := measure_ring(monitors, self.resonance)) is None:
            for name in self.SUMMARY:
                self.report(name, monitors.too_slow(Estimate(math.nan)))
            return
        frequency, damping, capacitance = ring.frequency, ring.damping, ring.capacitance(henries)

        half_period = 0.5 / frequency.value
        array.chip.set_driver(self.resonance, timer=half_period)
        gap = math.ceil(2.5e6 * half_period) * 1e-6
        if monitors.wordline_lag < _FAST_PROBE * half_period:
            times = [SPACING, SPACING + gap]
            swings = monitors.wordline(times, gap + 3 * half_period, lead=half_period, points=20_000)
            self.keep(swings, _current(swings, capacitance.value, half_period))
        else:
            self.log.warning("The probe is too slow to show the shape of a swing; the figures allow for it.")
        self.keep(ring.waveform)
        self.record(inductance=henries, resonance_frequency=frequency, wordline_capacitance=capacitance)

        # A half period misses the rail by V/2·(1 - exp(-damping·T/2)). With HOLD, it loses C·V/2 times that.
        correction = vdd / 2 * (1 - math.e ** (-damping / (2 * frequency)))
        self.report("wordline_capacitance", capacitance)
        self.report("resonance_frequency", frequency)
        self.report("series_resistance", 2 * henries * damping)
        self.report("hold_correction", correction)
        self.report("swing_loss", capacitance * vdd / 2 * correction)
        self.report("peak_current", propagate(_peak_current, capacitance, vdd, frequency, damping))

        # The step gives C_syn/C_soma (Eq. 4), and the word-line is the sum of its dividers (Eq. 3).
        ratio = step / (vdd - step)
        shares = (1 + np.outer([1, -1], PAPER_WEIGHTS) / FULL_SCALE) / 2
        synapse = propagate(lambda c, r: c / float(np.sum(shares / (1 + r * shares))), capacitance, ratio)
        self.report("lsb_capacitance", synapse / FULL_SCALE)
        self.report("soma_capacitance", synapse / ratio)


def _peak_current(capacitance: float, vdd: float, frequency: float, damping: float) -> float:
    omega = math.tau * frequency
    return (
        capacitance
        * vdd
        / 2
        * math.hypot(omega, damping)
        * math.exp(-damping / omega * math.atan2(omega, damping))
    )


def _current(wordline: Waveform, capacitance: float, half_period: float) -> Waveform:
    """No meter follows it, so it is the slope of a line through each tenth of a swing."""
    reach = max(round(half_period / 20 / wordline.dt), 1)
    offsets = np.arange(-reach, reach + 1) * wordline.dt
    slopes = np.correlate(wordline.values, offsets / (offsets @ offsets))
    amperes = (capacitance * slopes).astype(np.float32)
    return Waveform("current", amperes, wordline.dt, wordline.t0 + reach * wordline.dt, unit="A")

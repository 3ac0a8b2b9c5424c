"""The resonant swing of a word-line (Eq. 1, Fig. 4), and the capacitors that it reveals."""

import math

import numpy as np

from labsuite import Estimate, Figure, Quantity, Traces
from labsuite_procedures.adiabatic.base import Probed
from labsuite_procedures.adiabatic.chip import (
    FULL_SCALE,
    NEURONS,
    PAPER_WEIGHTS,
    check_resonances,
    inductance,
)
from labsuite_procedures.adiabatic.monitors import SPACING
from labsuite_procedures.adiabatic.ring import measure_ring


class Wordline(Probed):
    """Ring a word-line for its capacitance and loss, then capture a tuned charge and recovery."""

    resonance = Quantity("Inductor, by its nominal resonance", "Hz", default="500 kHz")

    DATA_COLUMNS = ["inductance (H)", "resonance_frequency (Hz)", "wordline_capacitance (F)"]
    SUMMARY = {
        "wordline_capacitance": Figure("F", "With the paper's weights", published=630e-12, basis="predicted"),
        "resonance_frequency": Figure("Hz", "Of the free ring"),
        "series_resistance": Figure("ohm", "Of the gates and the inductor"),
        "hold_correction": Figure("V", "What a half period leaves for the HOLD phase"),
        "swing_loss": Figure("J", "Conduction loss of one swing of the whole word-line"),
        "lsb_capacitance": Figure("F", "Mean over the word-line", published=10e-15, basis="fitted"),
        "soma_capacitance": Figure("F", "Of neuron 255", published=51e-12, basis="fitted"),
    }
    PLOTS = [
        Traces(("wordline",), title="Charge and recovery, each completed by HOLD"),
        Traces(("ring",), title="Free ring, with the timer held open"),
    ]

    def check(self) -> None:
        super().check()
        check_resonances("resonance", [self.resonance])

    def execute(self) -> None:
        neuron, henries, vdd = NEURONS - 1, inductance(self.resonance), self.supply_voltage
        self.array.probe(neuron)
        self.array.set_comparators(False)
        self.array.set_weights(0, PAPER_WEIGHTS)
        step = self.monitors.step(neuron, FULL_SCALE)

        ring = measure_ring(self.monitors, self.resonance)
        half_period = 0.5 / ring.frequency.value
        self.array.set_driver(self.resonance, timer=half_period)
        gap = math.ceil(2.5e6 * half_period) * 1e-6
        swings = self.monitors.wordline([SPACING, SPACING + gap], gap + 3 * half_period, lead=half_period)
        self.keep(swings, ring.waveform)
        self.emit(
            "results",
            {
                "inductance": henries,
                "resonance_frequency": ring.frequency.value,
                "wordline_capacitance": ring.capacitance.value,
            },
        )

        # A half period misses the rail by V/2·(1 - exp(-damping·T/2)). With HOLD, it loses C·V/2 times that.
        correction = vdd / 2 * -math.expm1(-ring.damping.value * half_period)
        self.report("wordline_capacitance", ring.capacitance)
        self.report("resonance_frequency", ring.frequency)
        self.report("series_resistance", _like(2 * henries * ring.damping.value, ring.damping))
        self.report("hold_correction", _like(correction, ring.damping))
        self.report("swing_loss", _like(ring.capacitance.value * vdd / 2 * correction, ring.damping))

        # The step gives C_syn/C_soma (Eq. 4), and the word-line is the sum of its dividers (Eq. 3).
        ratio = step.value / (vdd - step.value)
        shares = (1 + np.outer([1, -1], PAPER_WEIGHTS) / FULL_SCALE) / 2
        synapse = ring.capacitance.value / float(np.sum(shares / (1 + ratio * shares)))
        self.report("lsb_capacitance", _like(synapse / FULL_SCALE, ring.capacitance))
        self.report("soma_capacitance", _like(synapse / ratio, step))


def _like(value: float, source: Estimate) -> Estimate:
    """A value that is proportional to `source`, and so has its relative uncertainty."""
    return Estimate(value, abs(value * (source.uncertainty or 0) / source.value))

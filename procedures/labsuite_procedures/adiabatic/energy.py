"""The energy per synaptic operation against the resonance frequency (Eq. 10, Fig. 3h-k)."""

import math

import numpy as np

from labsuite import Estimate, Figure, Integer, Plot, Points, Quantities, Quantity
from labsuite_procedures.adiabatic.base import Probed
from labsuite_procedures.adiabatic.chip import (
    DESIGNED_WORDLINE,
    NEURONS,
    RESONANCES,
    Mode,
    check_resonances,
)
from labsuite_procedures.adiabatic.minimum import minimum_energy_point
from labsuite_procedures.adiabatic.ring import measure_ring

SETTLING_SPIKES = 60  # three time constants of the leak


class Energy(Probed):
    """Measure the energy per synaptic operation with each inductor, and find its minimum."""

    resonances = Quantities("Inductors, by their nominal resonance", "Hz", default=RESONANCES)
    spike_rate = Quantity(
        "Spike rate",
        "Hz",
        default="2 kHz",
        minimum="500 Hz",
        maximum="5 kHz",
        description="Half are clock spikes.",
    )
    readings = Integer("Readings of each current", default=3, minimum=2, maximum=1000)

    DATA_COLUMNS = [
        "frequency (Hz)",
        "energy_per_operation (J)",
        "energy_per_operation_uncertainty (J)",
        "conduction_energy (J)",
        "logic_energy (J)",
        "static_energy (J)",
        "non_adiabatic_energy (J)",
        "non_adiabatic_conduction (J)",
        "efficiency",
    ]
    SUMMARY = {
        "esop_min": Figure("J", "Least energy per synaptic operation", published=470e-15, basis="fitted"),
        "frequency_at_min": Figure("Hz", "Resonance at that minimum", published=500e3, basis="fitted"),
        "saving": Figure("", "Non-adiabatic over adiabatic energy there", published=9, basis="fitted"),
        "non_adiabatic_conduction": Figure("J", "Mean over the sweep", published=3.99e-12, basis="predicted"),
        "efficiency_min": Figure("", "Share of the conduction loss saved; published: above 0.9"),
        "efficiency_max": Figure("", "Share of the conduction loss saved; published: above 0.99"),
        "static_power": Figure("W", "With no spikes"),
    }
    PLOTS = [
        Plot(
            "frequency", "energy_per_operation", title="Energy per synaptic operation", log_x=True, log_y=True
        ),
        Plot("frequency", "conduction_energy", title="Conduction loss", log_x=True, log_y=True),
        Plot("frequency", "efficiency", title="Adiabatic efficiency", log_x=True),
        Plot("frequency", "non_adiabatic_energy", title="Non-adiabatic mode", log_x=True),
    ]

    def check(self) -> None:
        super().check()
        check_resonances("resonances", self.resonances)

    def execute(self) -> None:
        self.array.probe(0)
        self.array.load_benchmark()
        # The timer must open the gate at zero current, so it follows this chip's own word-line.
        detuning = math.sqrt(DESIGNED_WORDLINE / measure_ring(self.monitors, 500e3).capacitance.value)
        self.period = round(2e6 / self.spike_rate) * 1e-6
        self.array.set_clock(self.period)
        idle = self.supply_meter.read_current(3 * self.readings)
        power = Estimate(idle.value * self.supply_voltage, (idle.uncertainty or 0) * self.supply_voltage)
        self.report("static_power", power)

        for resonance in self.steps(sorted(set(self.resonances))):
            frequency = resonance * detuning
            self.array.set_driver(resonance, timer=0.5 / frequency)
            adiabatic, abrupt, logic = (self.dynamic_energy(mode, idle) for mode in Mode)
            static = power.value / (NEURONS * frequency)  # for spikes back to back, one each period
            self.emit(
                "results",
                {
                    "frequency": frequency,
                    "energy_per_operation": adiabatic.value + static,
                    "energy_per_operation_uncertainty": adiabatic.uncertainty,
                    "conduction_energy": adiabatic.value - logic.value,
                    "logic_energy": logic.value,
                    "static_energy": static,
                    "non_adiabatic_energy": abrupt.value + static,
                    "non_adiabatic_conduction": abrupt.value - logic.value,
                    "efficiency": (abrupt.value - adiabatic.value) / (abrupt.value - logic.value),
                },
            )

    def dynamic_energy(self, mode: Mode, idle: Estimate) -> Estimate:
        """Per synaptic operation, from the supply current while input and clock spikes alternate."""
        self.array.set_mode(mode)
        self.array.reset()
        self.board.start([self.period / 2], [0], period=self.period)
        self.board.collect(until=SETTLING_SPIKES * self.period / 2)
        busy = self.supply_meter.read_current(self.readings)
        self.board.stop()
        per_ampere = self.supply_voltage * self.period / (2 * NEURONS)
        spread = math.hypot(busy.uncertainty or 0, idle.uncertainty or 0)
        return Estimate((busy.value - idle.value) * per_ampere, spread * per_ampere)

    def analyse(self, points: Points) -> None:
        best = minimum_energy_point(points)
        if best.at_edge:
            self.log.warning(
                "The energy is least at an end of the sweep; the true minimum may lie beyond it."
            )
        self.report("esop_min", best.esop)
        self.report("frequency_at_min", None if best.at_edge else best.frequency)
        self.report("saving", best.saving)
        self.keep(best.curve)
        conduction, errors = points["non_adiabatic_conduction"], points["energy_per_operation_uncertainty"]
        spread = np.std(conduction, ddof=1) / math.sqrt(len(conduction)) if len(conduction) > 1 else None
        self.report("non_adiabatic_conduction", Estimate(conduction.mean(), spread))
        for name, row in (("min", points["efficiency"].argmin()), ("max", points["efficiency"].argmax())):
            error = math.sqrt(2) * errors[row] / conduction[row]
            self.report(f"efficiency_{name}", Estimate(points["efficiency"][row], error))

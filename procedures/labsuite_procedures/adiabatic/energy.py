"""The energy per synaptic operation against the resonance frequency (Eq. 10, Fig. 3h-k)."""

import numpy as np

from labsuite import Estimate, Figure, Integer, Plot, Points, Quantities, Quantity
from labsuite.toolkit import cells, format_quantity, propagate, with_uncertainties
from labsuite_procedures.adiabatic.base import AT_SUPPLY, AT_TYPICAL, LEAST_CURRENT, Probed
from labsuite_procedures.adiabatic.chip import NEURONS, RESONANCES, Mode, check_resonances
from labsuite_procedures.adiabatic.metering import loop_energy
from labsuite_procedures.adiabatic.minimum import Point, minimum_energy_point
from labsuite_procedures.adiabatic.ring import measure_ring
from labsuite_procedures.baseline import Subtracting
from labsuite_procedures.idle import IdleReadings
from labsuite_procedures.uncertainty import with_error

#: An idle current that moves by more than this share is doubted; less widens the uncertainties.
_MOST_DRIFT = 0.05
#: Warming raises the gates' resistance by about this share of what it adds to the leakage, or less.
_CONDUCTION_DRIFT = 0.15
_AT_MINIMUM = (
    "esop_min",
    "saving",
    "conduction_at_min",
    "logic_at_min",
    "static_at_min",
    "non_adiabatic_at_min",
)


class Energy(Probed, Subtracting):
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

    DATA_COLUMNS = with_uncertainties(
        "frequency (Hz)",
        "energy_per_operation (J)",
        "dynamic_energy (J)",
        "conduction_energy (J)",
        "logic_energy (J)",
        "static_energy (J)",
        "non_adiabatic_energy (J)",
        "non_adiabatic_conduction (J)",
        "efficiency",
    )
    SUMMARY = {
        "esop_min": Figure(
            "J", "Least energy per synaptic operation", published=470e-15, basis="fitted", at=AT_TYPICAL
        ),
        "frequency_at_min": Figure(
            "Hz", "Resonance at that minimum", published=500e3, basis="fitted", at=AT_TYPICAL
        ),
        "conduction_at_min": Figure("J", "Its conduction loss"),
        "logic_at_min": Figure("J", "Its logic and gate drive"),
        "static_at_min": Figure("J", "Its static energy"),
        "non_adiabatic_at_min": Figure("J", "The energy there in non-adiabatic mode"),
        "saving": Figure(
            "", "Non-adiabatic over adiabatic energy there", published=9, basis="fitted", at=AT_TYPICAL
        ),
        "non_adiabatic_conduction": Figure(
            "J",
            "Conduction loss in non-adiabatic mode",
            published=3.99e-12,
            basis="predicted",
            at={**AT_SUPPLY, "corner": "TM"},
            source="paper's 630 pF",
        ),
        "efficiency_min": Figure("", "Least share of the conduction loss saved; published: above 0.9"),
        "efficiency_max": Figure("", "Largest share of the conduction loss saved; published: above 0.99"),
        "static_power": Figure("W", "Idle power; with the board's leakage, unless a baseline is given"),
    }
    PLOTS = [
        Plot(
            "frequency",
            "energy_per_operation",
            also=("dynamic_energy", "static_energy", "non_adiabatic_energy"),
            title="Energy per synaptic operation (Figs. 3j, 3k)",
            published=((500e3, 470e-15),),
            at=AT_TYPICAL,
            log_x=True,
            log_y=True,
        ),
        Plot(
            "frequency",
            "dynamic_energy",
            also=("conduction_energy", "logic_energy"),
            title="Dynamic energy and its parts (Fig. 3i)",
            log_x=True,
            log_y=True,
        ),
        Plot(
            "frequency",
            "conduction_energy",
            also=("non_adiabatic_conduction",),
            title="Conduction loss (Fig. 3h)",
            log_x=True,
            log_y=True,
        ),
        Plot("frequency", "efficiency", title="Adiabatic efficiency (Fig. 3h)", log_x=True),
    ]

    def check(self) -> None:
        super().check()
        check_resonances("resonances", self.resonances)
        self.read_baseline()

    def execute(self) -> None:
        self.array.probe(0)
        self.array.load_benchmark()
        self._points: list[Point] = []
        self._untuned: list[float] = []
        self._efficiencies: list[Estimate] = []
        self._idle = IdleReadings(self, self.meter, self.readings)
        period = round(2e6 / self.spike_rate) * 1e-6
        for resonance in self.steps(sorted(set(self.resonances))):
            frequency = self._tune(resonance)
            energies = []
            for mode in Mode:
                self.array.set_mode(mode)
                loop = loop_energy(self.array, self._idle, self.vdd, [period / 2], period, period)
                energies.append(propagate(lambda energy: energy / (2 * NEURONS), loop))
            self.array.set_mode(Mode.ADIABATIC)
            self._points.append(Point(resonance, frequency, *energies))
            self._emit(self._points[-1])

    def _tune(self, resonance: float) -> Estimate:
        """The timer must open the gate at zero current, so it follows this word-line with this inductor."""
        self.array.set_clock(None)
        if ring := measure_ring(self.monitors, resonance):
            frequency = ring.frequency
        else:
            last = self._points[-1] if self._points else None
            guess = resonance * (last.frequency.value / last.resonance if last else 1)
            frequency = Estimate(guess, 0.03 * guess)
            self._untuned.append(guess)
            columns = ("energy_per_operation", "dynamic_energy", "conduction_energy", "efficiency")
            self.doubt_slow_probes(*columns, rows=(self.next_row,))
        self.array.set_driver(resonance, timer=0.5 / frequency.value)
        return frequency

    def _static_power(self) -> Estimate:
        """At the start of the run, and no surer than the idle current has been steady."""
        idle = with_error(
            self.chips_own(self._idle.first, least=LEAST_CURRENT), "drift", self._idle.change(self.began)
        )
        return propagate(lambda current, vdd: current * vdd**2 / self.supply_voltage, idle, self.vdd)

    def _emit(self, point: Point) -> None:
        frequency, adiabatic, abrupt, logic = point[1:]
        # For spikes back to back, one each period.
        static = propagate(lambda power, f: power / (NEURONS * f), self._static_power(), frequency)
        conduction, reference = (propagate(lambda a, b: a - b, each, logic) for each in (adiabatic, abrupt))
        efficiency = propagate(lambda a, n, logic: (n - a) / (n - logic), adiabatic, abrupt, logic)
        warming = _CONDUCTION_DRIFT * self._idle.change(self.began) / self._idle.first.value
        efficiency = with_error(efficiency, "drift", -warming * (1 - efficiency.value))
        if min(logic.value, reference.value) < 5 * (logic.statistical or 0):
            self.doubt(
                "below_accuracy" if logic.value > -5 * (logic.statistical or 0) else "impossible",
                "The spikes do not raise the supply current clearly above its noise. Raise spike_rate or "
                "readings, and check that the ammeter feeds all of the chip",
            )
        elif (
            conduction.value < -4 * (conduction.uncertainty or 0) or conduction.value > 1.1 * reference.value
        ):
            self.doubt(
                "impossible",
                "The adiabatic mode takes less than the logic alone, or more than the non-adiabatic mode. "
                "Check that the flying capacitor has no other supply, and the timer",
            )
        self._efficiencies.append(efficiency)
        self.emit(
            "results",
            cells(
                frequency=frequency,
                energy_per_operation=propagate(lambda a, b: a + b, adiabatic, static),
                dynamic_energy=adiabatic,
                conduction_energy=with_error(conduction, "drift", warming * conduction.value),
                logic_energy=logic,
                static_energy=static,
                non_adiabatic_energy=propagate(lambda a, b: a + b, abrupt, static),
                non_adiabatic_conduction=reference,
                efficiency=efficiency,
            ),
        )

    def analyse(self, points: Points) -> None:
        power = self._static_power()
        best = minimum_energy_point(self._points, power)
        self.report("static_power", power)
        self.report("frequency_at_min", None if best.at_edge else best.frequency)
        for name, figure in zip(_AT_MINIMUM, best.figures, strict=True):
            self.report(name, figure)
        self.keep(best.curve)
        references = [propagate(lambda a, b: a - b, point.abrupt, point.logic) for point in self._points]
        self.report("non_adiabatic_conduction", propagate(lambda *each: sum(each) / len(each), *references))
        for name, row in (("min", points["efficiency"].argmin()), ("max", points["efficiency"].argmax())):
            self.report(f"efficiency_{name}", self._efficiencies[row])
            if self._points[row].frequency.value in self._untuned:
                self.doubt_slow_probes(f"efficiency_{name}")

        located = (*_AT_MINIMUM, "frequency_at_min")
        if any(abs(np.log(each / best.frequency.value)) < 1.2 for each in self._untuned):
            self.doubt_slow_probes(*located)
        if best.at_edge:
            self.doubt(
                "unresolved",
                f"The energy is least at {format_quantity(best.frequency.value, 'Hz', digits=2)}, an end of "
                "the sweep, so the true minimum may lie beyond it. Add inductors to resonances",
                located,
            )
        if (drift := self._idle.change(self.began) / self._idle.first.value) > _MOST_DRIFT:
            self.doubt(
                "drift",
                f"The idle current moved by {100 * drift:.0f} % during the run. Let the chip's temperature "
                "and the meter settle, and repeat",
                (*located, "static_power", "static_energy", "energy_per_operation", "non_adiabatic_energy"),
            )

"""The energy per synaptic operation against the resonance frequency (Eq. 10, Fig. 3h-k)."""

import math

from labsuite import Estimate, Figure, Integer, Plot, Points, Procedure, Quantities, Quantity
from labsuite.toolkit import (
    BaselineSetup,
    Sigmas,
    average,
    column,
    finding,
    format_quantity,
    with_uncertainties,
)
from labsuite_procedures.adiabatic.chip import NEURONS, RESONANCES, Mode, check_resonances
from labsuite_procedures.adiabatic.metering import loop_energy
from labsuite_procedures.adiabatic.minimum import minimum_energy_point
from labsuite_procedures.adiabatic.ring import measure_ring
from labsuite_procedures.adiabatic.setups import (
    AT_SUPPLY,
    AT_TYPICAL,
    LEAST_CURRENT,
    MonitorSetup,
    PoweredArray,
)

#: An idle current that moves by more than this share is doubted; less widens the uncertainties.
_MOST_DRIFT = 0.05
#: Warming raises the gates' resistance by about this share of what it adds to the leakage, or less.
_CONDUCTION_DRIFT = 0.15
#: A resonance that the probes are too slow to show is known to this share, from the one before it.
_GUESSED = 0.03
#: Even with a wrong timer, a swing loses little more than an abrupt one.
_WORST_TIMING = 1.1


class Energy(Procedure):
    """Measure the energy per synaptic operation with each inductor, and find its minimum."""

    BENCH = "adiabatic"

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
    probes = MonitorSetup()
    empty_socket = BaselineSetup()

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
        check_resonances("resonances", self.resonances)

    def execute(self) -> None:
        array, monitors = self.probes.power_up()
        array.chip.probe(0)
        array.chip.load_benchmark()
        array.meter.read_idle(self.readings)
        period, detuning = round(2e6 / self.spike_rate) * 1e-6, 1.0
        for resonance in self.steps(sorted(set(self.resonances))):
            # The timer must open the gate at zero current, so it follows this word-line with this inductor.
            array.chip.set_clock(None)
            ring, guess = measure_ring(monitors, resonance), detuning * resonance
            frequency = ring.frequency if ring else monitors.too_slow(Estimate(guess, _GUESSED * guess))
            detuning = frequency.value / resonance
            array.chip.set_driver(resonance, timer=0.5 / frequency.value)
            energies = []
            for mode in Mode:
                array.chip.set_mode(mode)
                energies.append(
                    loop_energy(array, self.readings, [period / 2], period, period) / (2 * NEURONS)
                )
            array.chip.set_mode(Mode.ADIABATIC)
            self._record_energies(array, frequency, *_checked(*energies))
        self.keep_finding("static power", self._static_power(array)[0])

    def _static_power(self, array: PoweredArray) -> tuple[Estimate, float]:
        """At the start of the run, and the share by which the idle current has moved since."""
        idle = array.meter.read_idle(self.readings)
        if (drift := abs(idle.shared.get("supply drift", 0.0) / idle.value)) > _MOST_DRIFT:
            idle = idle.with_doubt(
                "drift",
                f"The idle current moved by more than {100 * _MOST_DRIFT:.0f} % during the run. Let the "
                "chip's temperature and the meter settle, and repeat",
            )
        return self.empty_socket.subtract(idle, least=LEAST_CURRENT) * array.vdd**2 / array.vdd.value, drift

    def _record_energies(
        self, array: PoweredArray, frequency: Estimate, adiabatic: Estimate, abrupt: Estimate, logic: Estimate
    ) -> None:
        power, drift = self._static_power(array)
        static = power / (NEURONS * frequency)  # for spikes back to back, one each period
        adiabatic = adiabatic.with_doubts_of(frequency)  # which set the timer
        conduction = adiabatic - logic
        conduction = conduction.with_error("warming", _CONDUCTION_DRIFT * drift * conduction.value)
        self.record(
            frequency=frequency,
            energy_per_operation=adiabatic + static,
            dynamic_energy=adiabatic,
            conduction_energy=conduction,
            logic_energy=logic,
            static_energy=static,
            non_adiabatic_energy=abrupt + static,
            non_adiabatic_conduction=abrupt - logic,
            efficiency=1 - conduction / (abrupt - logic),
        )

    def analyse(self, points: Points) -> None:
        power, efficiencies = finding(points, "static power"), column(points, "efficiency")
        logic, references = column(points, "logic_energy"), column(points, "non_adiabatic_conduction")
        self.report("static_power", power)
        self.report("non_adiabatic_conduction", average(references))
        self.report("efficiency_min", min(efficiencies))
        self.report("efficiency_max", max(efficiencies))

        abrupt = [loss + each for loss, each in zip(references, logic, strict=True)]
        adiabatic = column(points, "dynamic_energy")
        best = minimum_energy_point(
            points["frequency"], power, adiabatic=adiabatic, abrupt=abrupt, logic=logic
        )
        self.keep(best.curve)
        located = best.frequency
        if best.at_edge:
            located = (
                Estimate(math.nan)
                .with_doubts_of(located)
                .with_doubt(
                    "unresolved",
                    f"The energy is least at {format_quantity(located.value, 'Hz', digits=2)}, an end of "
                    "the sweep, so the true minimum may lie beyond it. Add inductors to resonances",
                )
            )
        self.report("frequency_at_min", located)
        self.report("esop_min", best.total.with_doubts_of(located))
        self.report("saving", best.saving.with_doubts_of(located))
        for part in ("conduction", "logic", "static", "non_adiabatic"):
            self.report(f"{part}_at_min", getattr(best, part).with_doubts_of(located))


def _checked(adiabatic: Estimate, abrupt: Estimate, logic: Estimate) -> list[Estimate]:
    """The energies of the three modes, with a doubt on all of them if they make no sense together."""
    conduction, reference, noise = adiabatic - logic, abrupt - logic, Sigmas.CLEAR * (logic.statistical or 0)
    if min(logic.value, reference.value) < noise:
        logic = logic.with_doubt(
            "below_accuracy" if logic.value > -noise else "impossible",
            "The spikes do not raise the supply current clearly above its noise. Raise spike_rate or "
            "readings, and check that the ammeter feeds all of the chip",
        )
    elif (
        conduction.value < -Sigmas.CHANGED * (conduction.uncertainty or 0)
        or conduction.value > _WORST_TIMING * reference.value
    ):
        logic = logic.with_doubt(
            "impossible",
            "The adiabatic mode takes less than the logic alone, or more than the non-adiabatic mode. "
            "Check that the flying capacitor has no other supply, and the timer",
        )
    return [each.with_doubts_of(logic) for each in (adiabatic, abrupt, logic)]

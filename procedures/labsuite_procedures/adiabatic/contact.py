"""Is there a working array in the socket?"""

import numpy as np

from labsuite import BenchError, ChipError, Figure, Procedure, Raster
from labsuite.toolkit import BaselineSetup, SupplySetup, with_uncertainties
from labsuite_procedures import baseline
from labsuite_procedures.adiabatic.chip import FULL_SCALE, NEURONS
from labsuite_procedures.adiabatic.monitors import SPACING
from labsuite_procedures.adiabatic.setups import LEAST_CURRENT, SUPPLY, ArraySetup
from labsuite_procedures.adiabatic.threshold import MOST_SPIKES


class Baseline(baseline.Baseline):
    """Measure the board's leakage with an empty socket, for the `baseline` of the contact and the energy."""

    BENCH = "adiabatic"
    power = SupplySetup(**SUPPLY)


class Contact(Procedure):
    """Check that the socket holds an array that is no short, keeps its weights and fires."""

    BENCH = "adiabatic"

    array = ArraySetup()
    empty_socket = BaselineSetup()

    DATA_COLUMNS = ["supply_voltage (V)", *with_uncertainties("supply_current (A)"), "neurons_firing"]
    SUMMARY = {
        "supply_current": Figure(
            "A", "Idle supply current; with the board's leakage, unless a baseline is given"
        ),
        "neurons_firing": Figure("", "Neurons, of 256, that a burst of full weight fires"),
    }
    PLOTS = [Raster(title="Each neuron fires once")]

    def execute(self) -> None:
        chip, meter, vdd, _ = self.array.power_up()
        chip.set_weights(0, FULL_SCALE)
        chip.set_comparators(True)
        chip.reset()
        times = SPACING * np.arange(1, MOST_SPIKES + 1)
        chip.board.start(times, [0] * len(times))
        events = chip.board.stop(at=times[-1] + SPACING)
        # Read last, so that a supply which dropped out is not taken for a dead chip.
        self.sleep(0.02)  # for the burst's current to die away
        # The supply's error moves the current about in proportion.
        current = self.empty_socket.subtract(meter.read_idle(2), least=LEAST_CURRENT) * vdd / vdd.value
        firing = len(np.unique(events.addresses))
        if firing < NEURONS and (lost := sum(events.lost.values())):
            raise BenchError(f"the board lost {lost} events, so the firing neurons cannot be counted")
        if firing == 0:
            raise ChipError("the chip takes its supply and its weights, but no neuron fires")
        self.keep(events)
        self.record(supply_voltage=vdd.value, supply_current=current, neurons_firing=firing)
        self.report("supply_current", current)
        self.report("neurons_firing", firing)

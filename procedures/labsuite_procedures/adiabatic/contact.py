"""Is there a working array in the socket?"""

import numpy as np

from labsuite import BenchError, ChipError, Figure, Raster
from labsuite.toolkit import propagate
from labsuite_procedures.adiabatic.base import LEAST_CURRENT, Powered
from labsuite_procedures.adiabatic.chip import FULL_SCALE, NEURONS
from labsuite_procedures.adiabatic.monitors import SPACING
from labsuite_procedures.adiabatic.threshold import MOST_SPIKES
from labsuite_procedures.baseline import Subtracting
from labsuite_procedures.idle import IdleReadings
from labsuite_procedures.uncertainty import with_error


class Contact(Powered, Subtracting):
    """Check that the socket holds an array that is no short, keeps its weights and fires."""

    DATA_COLUMNS = ["supply_voltage (V)", "supply_current (A)", "neurons_firing"]
    SUMMARY = {
        "supply_current": Figure(
            "A", "Idle supply current; with the board's leakage, unless a baseline is given"
        ),
        "neurons_firing": Figure("", "Neurons, of 256, that a burst of full weight fires"),
    }
    PLOTS = [Raster(title="Each neuron fires once")]

    def check(self) -> None:
        super().check()
        self.read_baseline()

    def execute(self) -> None:
        self.array.set_weights(0, FULL_SCALE)
        self.array.set_comparators(True)
        self.array.reset()
        times = SPACING * np.arange(1, MOST_SPIKES + 1)
        self.board.start(times, [0] * len(times))
        events = self.board.stop(at=times[-1] + SPACING)
        # Read last, so that a supply which dropped out is not taken for a dead chip.
        self.sleep(0.02)  # for the burst's current to die away
        idle = IdleReadings(self, self.meter, 2)
        current = with_error(
            self.chips_own(idle.first, least=LEAST_CURRENT), "drift", idle.change(self.began)
        )
        # The supply's error moves the current about in proportion.
        current = propagate(lambda current, vdd: current * vdd / self.supply_voltage, current, self.vdd)
        firing = len(np.unique(events.addresses))
        if firing < NEURONS and (lost := sum(events.lost.values())):
            raise BenchError(f"the board lost {lost} events, so the firing neurons cannot be counted")
        if firing == 0:
            raise ChipError("the chip takes its supply and its weights, but no neuron fires")
        self.keep(events)
        self.emit(
            "results",
            {
                "supply_voltage": self.supply_voltage,
                "supply_current": current.value,
                "neurons_firing": firing,
            },
        )
        self.report("supply_current", current)
        self.report("neurons_firing", firing)

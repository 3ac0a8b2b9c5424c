"""Is there a working array in the socket?"""

import numpy as np

from labsuite import BenchError, ChipError, Figure, Raster
from labsuite_procedures.adiabatic.base import Powered
from labsuite_procedures.adiabatic.chip import FULL_SCALE, NEURONS
from labsuite_procedures.adiabatic.monitors import SPACING
from labsuite_procedures.adiabatic.threshold import MOST_SPIKES


class Contact(Powered):
    """Check that the socket holds an array that is no short, keeps its weights and fires."""

    DATA_COLUMNS = ["supply_voltage (V)", "supply_current (A)", "neurons_firing"]
    SUMMARY = {
        "supply_current": Figure("A", "With no spikes"),
        "neurons_firing": Figure("", "Of 256, under a burst of full weight"),
    }
    PLOTS = [Raster(title="Each neuron fires once")]

    def execute(self) -> None:
        self.array.set_weights(0, FULL_SCALE)
        self.array.set_comparators(True)
        self.array.reset()
        times = SPACING * np.arange(1, MOST_SPIKES + 1)
        self.board.start(times, [0] * len(times))
        events = self.board.stop(at=times[-1] + SPACING)
        # Read last, so that a supply which dropped out is not taken for a dead chip.
        self.sleep(0.02)  # for the burst's current to die away
        current = self.supply_meter.read_current(3)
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

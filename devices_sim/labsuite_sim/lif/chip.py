"""The neuron as the instruments see it: behind pads, probe buffers and cables."""

from math import exp, floor

import numpy as np

from labsuite_sim.circuit import Circuit, Drives, Samples
from labsuite_sim.lif.cycle import NODES, Cycle, solve_cycle
from labsuite_sim.lif.neuron import ROOM, Neuron, Nodes

#: Saturation currents of a pad's protection diodes at 300 K. They double every 10 K.
_TO_GROUND, _TO_SUPPLY = 0.3e-12, 1.5e-12
#: The probe buffers have one supply, so their outputs stop short of ground.
BUFFER_FLOOR = 0.010
#: Capacitances and time constants: cable and pad, through the meter's input; and the cable's slow soakage.
CABLE = ((150e-12, 0.015), (1.5e-12, 0.15))
_FORGOTTEN = 20 * max(tau for _, tau in CABLE)
#: The law of weak inversion has no meaning far above the threshold voltage, and it would overflow.
_HIGHEST = 0.6


class LifChip(Circuit):
    """Pins `supply` and `input`, and buffered nodes `membrane` and `output`.

    M1 and the pad ring take their current ahead of the supply's ammeter. A source that is off holds 0 V.
    The neuron settles within a cycle or two, which no instrument sees, so it is always on its limit cycle.
    """

    def __init__(self, neuron: Neuron, *, leakage: float = 1.0) -> None:
        self.neuron = neuron
        self._leakage = leakage * 2 ** ((neuron.temperature - ROOM) / 10)
        self._cycles: dict[tuple[float, float], Cycle] = {}

    def cycle(self, supply: float, drive: float) -> Cycle:
        """Solved when first needed, so the steps of a ramp cost nothing."""
        if (supply, drive) not in self._cycles:
            self._cycles[supply, drive] = solve_cycle(Nodes(self.neuron, supply, drive))
        return self._cycles[supply, drive]

    def current(self, pin: str, drives: Drives, start: float, stop: float) -> float:
        supply, drive = _levels(drives)
        if pin == "supply":
            steady = self.cycle(supply, drive).supply_current + self._diode(_TO_GROUND, supply)
        else:
            pad = self._diode(_TO_GROUND, drive) - self._diode(_TO_SUPPLY, supply - drive)
            steady = pad - self.neuron.synaptic_current(supply, drive)
        return steady + _charging(pin, drives, start, stop)

    def voltage(self, node: str, drives: Drives, times: Samples) -> Samples:
        if node not in NODES:
            return super().voltage(node, drives, times)
        return np.maximum(self.cycle(*_levels(drives)).voltage(node, times - drives.since), BUFFER_FLOOR)

    def landmarks(self, node: str, drives: Drives, start: float, stop: float) -> Samples:
        cycle = self.cycle(*_levels(drives))
        if node not in NODES or not cycle.frequency:
            return np.empty(0)
        peak = drives.since + float(cycle.times[cycle.volts[NODES.index(node)].argmax()])
        return peak + (floor((start - peak) * cycle.frequency) + np.arange(1.0, 3.0)) / cycle.frequency

    def _diode(self, saturation: float, reverse: float) -> float:
        return self._leakage * saturation * (1 - exp(-reverse / self.neuron.transistor("m1").ut))


def _levels(drives: Drives) -> tuple[float, float]:
    supply, drive = (min(max(drives[pin].level, 0.0), _HIGHEST) for pin in ("supply", "input"))
    return supply, drive


def _charging(pin: str, drives: Drives, start: float, stop: float) -> float:
    """The mean current that is still flowing into the cable after the pin's recent steps."""
    total = 0.0
    while drives.previous is not None and start - drives.since < _FORGOTTEN:
        if step := drives[pin].level - drives.previous[pin].level:
            for farads, tau in CABLE:
                spread = (stop - start) / tau
                mean = (1 - exp(-spread)) / spread if spread > 1e-9 else 1.0
                total += farads * step / tau * exp((drives.since - start) / tau) * mean
        drives = drives.previous
    return total

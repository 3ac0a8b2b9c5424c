"""The sizes and device constants of the array. docs/adiabatic.md says where each comes from."""

import math
from dataclasses import dataclass
from typing import NamedTuple

NEURONS = 256
CLOCK_LINE = 256  # the word-line after the 256 synaptic ones
#: LSB capacitors in each branch of a bank: one for each bit of the code, and one that is always positive.
BRANCH_SIZES = (1, 2, 4, 8, 16, 32, 64, 128, 1)
NULL_CODE = 127  # 128 LSB on each side

NOMINAL_VDD = 1.8
NOMINAL_WORDLINE = 630e-12
#: The bench's inductors, by the resonance that each gives with the nominal word-line.
RESONANCES = (10e3, 20e3, 50e3, 100e3, 200e3, 500e3, 1e6, 2e6, 5e6)
INDUCTOR_TOLERANCE = 0.05
FIXED_GATE_RESONANCE = 500e3

GATES_IN_SERIES = 3  # TG-WL, TG-SYN and TG-SOMA
GATE_CAPACITANCE = 2e-9  # F per metre of width
GATE_RESISTANCE = 9.4e-3  # ohm metres, typical corner at 27 °C
GATE_THRESHOLD = 0.45
HOLD_RESISTANCE = 20.0
LOGIC_CAPACITANCE = 34e-15  # switched by each synaptic operation
STATIC_CURRENT = 8.2e-6  # whole array, typical corner at 27 °C
STATIC_DOUBLING = 20.0  # kelvin
ROOM = 300.15


class Corner(NamedTuple):
    """The temperature at which the paper simulates it, and factors on the typical values."""

    temperature: float
    capacitance: float
    resistance: float
    logic: float
    static_current: float


CORNERS = {
    "TM": Corner(ROOM, 1.0, 1.0, 1.0, 1.0),
    "WP": Corner(273.15, 0.9, 0.85, 1.78, 2.15),
    "WS": Corner(373.15, 1.1, 1.2, 1.0, 0.111),
}


@dataclass(frozen=True)
class Design:
    """One die at one temperature. `resized` gates are sized anew for each inductor, as in the paper."""

    c_lsb: float = 10e-15
    c_soma: float = 51e-12
    threshold: float = 0.15
    corner: Corner = CORNERS["TM"]
    temperature: float = ROOM
    resized: bool = True
    #: The relative error of each of the board's inductors.
    inductor_errors: tuple[float, ...] = (0.0,) * len(RESONANCES)

    def gate_width(self, resonance: float) -> float:
        """Eq. 8, for the current of a whole word-line. The designer sizes for the typical corner."""
        frequency = resonance if self.resized else FIXED_GATE_RESONANCE
        peak_current = math.pi * NOMINAL_WORDLINE * NOMINAL_VDD * frequency
        return peak_current / (2 * NOMINAL_VDD) * math.sqrt(GATE_RESISTANCE / (GATE_CAPACITANCE * frequency))

    def path_resistance(self, resonance: float, vdd: float) -> float:
        """Of all the gates between the inductor and the somas."""
        mobility = (self.temperature / ROOM) ** -1.5
        overdrive = (vdd - GATE_THRESHOLD) / (NOMINAL_VDD - GATE_THRESHOLD)
        per_width = GATE_RESISTANCE * self.corner.resistance / (mobility * overdrive)
        return float(GATES_IN_SERIES * per_width / self.gate_width(resonance))

    def logic_energy(self, resonance: float, vdd: float) -> float:
        """What one spike costs in the controllers and comparators, and in driving the gates."""
        gates = GATES_IN_SERIES * GATE_CAPACITANCE * self.gate_width(resonance)
        return (gates + NEURONS * LOGIC_CAPACITANCE * self.corner.logic) * vdd**2

    def static_current(self, vdd: float) -> float:
        heat = 2 ** ((self.temperature - ROOM) / STATIC_DOUBLING)
        return float(STATIC_CURRENT * self.corner.static_current * heat * vdd / NOMINAL_VDD)


def inductance(resonance: float) -> float:
    return 1 / ((math.tau * resonance) ** 2 * NOMINAL_WORDLINE)

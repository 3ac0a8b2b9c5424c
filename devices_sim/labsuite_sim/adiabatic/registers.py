"""What the board can program: the registers, and the memory of weight codes."""

from dataclasses import dataclass, field, fields
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from labsuite_sim.adiabatic.design import CLOCK_LINE, NEURONS, NULL_CODE, RESONANCES

IDENTITY = 0xAD1A  # register 0, read only
REFRACTORY_ROW = CLOCK_LINE + 1  # the row of the clock word-line itself holds the decay factors of the leak
ROWS = REFRACTORY_ROW + 1
MEMORY = 0x10000  # the address of row 0, neuron 0


class Mode(IntEnum):
    ADIABATIC = 0
    NON_ADIABATIC = 1
    LOGIC_ONLY = 2  # everything switches but the word-line


@dataclass
class Registers:
    """Registers 1 and up, in order, with their values at power-on and the largest that each takes."""

    reset: int = field(default=0, metadata={"largest": 1})
    mode: int = field(default=Mode.ADIABATIC, metadata={"largest": max(Mode)})
    inductor: int = field(default=RESONANCES.index(500e3), metadata={"largest": len(RESONANCES) - 1})
    timer_us: int = field(default=1, metadata={"largest": 999})
    timer_ns: int = field(default=0, metadata={"largest": 999})
    clock_period_us: int = field(default=100, metadata={"largest": 2**16 - 1})
    clock_delay_us: int = field(default=0, metadata={"largest": 2**16 - 1})
    comparators: int = field(default=1, metadata={"largest": 1})
    recurrent: int = field(default=0, metadata={"largest": 1})
    probe_neuron: int = field(default=0, metadata={"largest": NEURONS - 1})
    probe_line: int = field(default=0, metadata={"largest": CLOCK_LINE})

    @property
    def timer(self) -> float:
        """The length of the INTG phase."""
        return self.timer_us * 1e-6 + self.timer_ns * 1e-9

    def read(self, address: int) -> int:
        values = [IDENTITY, *(getattr(self, register.name) for register in fields(self))]
        return int(values[address]) if address < len(values) else 0

    def write(self, address: int, value: int) -> str | None:
        """The name of the register, if it took the value. The read-back shows the host a refusal."""
        if not 1 <= address <= len(fields(self)):
            return None
        register = fields(self)[address - 1]
        if value > register.metadata["largest"]:
            return None
        setattr(self, register.name, value)
        return register.name


def power_on_codes() -> NDArray[np.uint8]:
    """Scattered weights whose mean rises with the neuron's address, so that input shows activity."""
    codes = np.full((ROWS, NEURONS), NULL_CODE, dtype=np.uint8)
    scatter = (np.arange(CLOCK_LINE)[:, None] * 37 + 11) * (np.arange(NEURONS) * 2 + 1) % 61 - 30
    codes[:CLOCK_LINE] = NULL_CODE + scatter + 6 + np.arange(NEURONS) // 48
    codes[REFRACTORY_ROW] = NULL_CODE - 32
    return codes

"""What a user chooses about the gateware. This module does not need Amaranth."""

import math
from dataclasses import dataclass

from labsuite import InputError
from labsuite_drivers.board.protocol import STAMP_BITS, TICKS_PER_SECOND, record_size

#: The receiver needs this many samples of each bit, and the counters this many cycles in each tick.
FEWEST_CYCLES = 4
BAUD_TOLERANCE = 0.01


@dataclass(frozen=True)
class Options:
    """Rates are in hertz. Both FIFOs hold `depth` entries."""

    address_width: int = 16
    clock: float = 48e6
    baud_rate: float = 12e6
    shift_clock: float = 4e6
    depth: int = 1024

    def __post_init__(self) -> None:
        if not 1 <= self.address_width <= 32:
            raise InputError(f"the address width must be 1 to 32 bits, not {self.address_width}")
        if not 8 <= self.depth <= 32768:
            raise InputError(f"the FIFOs' depth must be 8 to 32768, not {self.depth}")
        if self.clock % TICKS_PER_SECOND or not FEWEST_CYCLES <= self.cycles_per_tick <= 1000:
            raise InputError(
                f"the clock must be a whole number of megahertz from {FEWEST_CYCLES} to 1000,"
                f" for 1 µs timestamps, not {self.clock / 1e6:.9g} MHz"
            )
        if not self.shift_clock >= 2e5:
            raise InputError("the shift clock must be at least 200 kHz, or commands would time out")
        # An event must leave the FIFO well before its stamp wraps, even if every byte has to be escaped.
        slowest = self.depth * record_size(self.address_width) * 20 * TICKS_PER_SECOND / 2 ** (STAMP_BITS - 1)
        if self.baud_rate < max(slowest, 9600):
            raise InputError(
                f"the baud rate must be at least {max(slowest, 9600):.0f} with FIFOs of {self.depth} entries"
            )
        made = self.clock / max(self.cycles_per_bit, FEWEST_CYCLES)
        if abs(made / self.baud_rate - 1) > BAUD_TOLERANCE:
            raise InputError(
                f"a clock of {self.clock / 1e6:g} MHz cannot make {self.baud_rate:.0f} baud: it must be"
                f" the baud rate times a whole number from {FEWEST_CYCLES} up, within 1 %;"
                f" the nearest is {made:.0f} baud"
            )

    @property
    def cycles_per_tick(self) -> int:
        return round(self.clock / TICKS_PER_SECOND)

    @property
    def cycles_per_bit(self) -> int:
        return round(self.clock / self.baud_rate)

    @property
    def cycles_per_shift_phase(self) -> int:
        """Rounded so that the shift clock is never faster than asked; two cover the input's synchroniser."""
        return max(2, math.ceil(self.clock / self.shift_clock / 2))

    @property
    def record_bytes(self) -> int:
        return record_size(self.address_width)

"""Records the address events of any chip on the board."""

import math
import re

import numpy as np

from labsuite import (
    EventBoard,
    Events,
    Figure,
    InputError,
    Integer,
    OptionalQuantity,
    Procedure,
    Quantity,
    Raster,
    Role,
    Text,
    VoltageSource,
)

ROW_INTERVAL = 0.1
#: The input train is made in advance and held in memory.
MOST_SPIKES = 5_000_000
#: The supply of the simulated chip. A real chip's is never guessed.
SIMULATED_SUPPLY = 1.8


class Record(Procedure):
    """Record the address events of any chip on the board, under random input spikes or none."""

    BENCH = "adiabatic"
    board = Role(EventBoard, "on the chip's address-event buses and shift interface")

    duration = Quantity("Duration", "s", default=1, minimum=1e-3, maximum=7 * 86400)
    input_rate = Quantity(
        "Input rate", "Hz", default=20e3, minimum=0, maximum=1e5, description="Poisson, over all input lines"
    )
    input_lines = Integer(
        "Input lines", default=256, minimum=1, maximum=2**32, description="Spikes go to addresses below this"
    )
    registers = Text("Registers", default="", description="Written first, as in 0x100=5, 0x101=-3")
    supply_voltage = OptionalQuantity(
        "Supply voltage", "V", description="For the bench's `supply`, if it has one; 1.8 V when simulated"
    )
    supply_compliance = Quantity("Supply compliance", "A", default=2.5e-3, minimum=1e-9, maximum=10)

    DATA_COLUMNS = ["time (s)", "events", "lost_fifo", "lost_link"]
    SUMMARY = {
        "events": Figure("", "Events stored"),
        "event_rate": Figure("Hz", "Events stored or lost, per second"),
        "active_addresses": Figure("", "Addresses with a stored event"),
        "lost_fifo": Figure("", "Events that the board's FIFO had no room for"),
        "lost_link": Figure("", "Events in frames that were damaged or never arrived"),
        "late_spikes": Figure("", "Input spikes that left late or not at all"),
        "duration": Figure("s", "Length of the recording by the board's clock"),
    }
    PLOTS = [Raster(title="Address events")]

    def check(self) -> None:
        self._writes = parse_registers(self.registers)
        if self.input_rate * self.duration > MOST_SPIKES:
            raise InputError(
                f"that is more than {MOST_SPIKES:,} input spikes;"
                " shorten duration, or lower input_rate (0 is none)"
            )
        self._level = self.supply_voltage
        if self._level is None and "supply" in self.bench.file.instruments:
            if not self.bench.simulated:
                raise InputError("the bench has a supply, so give the chip's supply_voltage")
            self._level = SIMULATED_SUPPLY
        if self._level is not None:
            self.bench.role(VoltageSource, "supply").check(self._level)
        self._totals = {"events": 0, "lost_fifo": 0, "lost_link": 0}
        self._active: set[int] = set()
        self._recording = False

    def startup(self) -> None:
        if self._level is not None:
            self.bench.role(VoltageSource, "supply").on(self._level, compliance=self.supply_compliance)
        for address, word in self._writes:
            self.board.write(address, word)

    def execute(self) -> None:
        rng = np.random.default_rng(self.seed)
        count = rng.poisson(self.input_rate * self.duration)
        # The board times spikes to the microsecond, and two in one tick might not both leave on time.
        times = np.unique(rng.integers(round(self.duration * 1e6), size=count)) / 1e6
        self.board.start(times, rng.integers(self.input_lines, size=len(times)))
        self._recording = True
        rows = math.ceil(self.duration / ROW_INTERVAL - 1e-9)
        for row in self.steps(range(1, rows + 1)):
            if row == rows:
                self._store(self.board.stop(at=self.duration))
                self._recording = False
            elif row * ROW_INTERVAL > self.board.elapsed():  # after a pause, one row catches up with several
                self._store(self.board.collect(row * ROW_INTERVAL))

    def shutdown(self) -> None:
        """An aborted or failed recording keeps its last events and its summary too."""
        if self._recording:
            self._store(self.board.stop())
        if elapsed := self.board.elapsed():
            for name, total in self._totals.items():
                self.report(name, total)
            self.report("event_rate", sum(self._totals.values()) / elapsed)
            self.report("active_addresses", len(self._active))
            self.report("late_spikes", self.board.late_spikes())
            self.report("duration", elapsed)

    def _store(self, events: Events) -> None:
        row = {"events": len(events.times)} | {f"lost_{cause}": lost for cause, lost in events.lost.items()}
        self.keep(events)
        self.emit("results", {"time": self.board.elapsed()} | row)
        for name, count in row.items():
            self._totals[name] += count
        self._active.update(np.unique(events.addresses).tolist())


def parse_registers(text: str) -> list[tuple[int, int]]:
    """Pairs of address and word, from decimal, 0x or 0b numbers."""
    writes = []
    for pair in filter(str.strip, re.split("[,;\n]", text)):
        try:
            address, word = (int(number, 0) for number in pair.split("="))
        except ValueError:
            raise InputError(f"registers: {pair.strip()!r} is not ADDRESS=VALUE, such as 0x100=5") from None
        if not (0 <= address < 2**23 and -(2**15) <= word < 2**16):
            raise InputError(f"registers: {pair.strip()!r} does not fit a 23-bit address and a 16-bit value")
        writes.append((address, word))
    return writes

"""The FPGA board of docs/board-protocol.md, over pyserial."""

import logging
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labsuite import BenchError, ChipError, Driver, Events, InputError, Integer, Quantity
from labsuite.toolkit import Clock, Field, Transport, resolve
from labsuite_drivers.board.link import Link
from labsuite_drivers.board.port import Port
from labsuite_drivers.board.protocol import (
    GREETING,
    MAGIC,
    MOST_ITEMS,
    REGISTER_BITS,
    TICKS_PER_SECOND,
    VERSION,
    Flag,
    Opcode,
)
from labsuite_drivers.board.recording import Recording
from labsuite_drivers.board.train import SpikeTrain, whole_numbers

log = logging.getLogger("labsuite.board")

OPTIONS: Mapping[str, Field[Any]] = {
    "baud_rate": Integer("Baud rate", default=12_000_000, minimum=9600, maximum=50_000_000),
    "timeout": Quantity("Wait before a command is sent again", "s", default=0.1, minimum=1e-3, maximum=10),
}
#: While it waits, the driver asks for the board's status this often, and so notices a dead link.
POLL_INTERVAL = 0.05
#: How long the power-down may be held up for the last spikes of a board that no longer answers.
LONGEST_RUN_OUT = 3.0


class AerBoard(Driver):
    """An FPGA board that configures a chip, sends it timed spikes and timestamps its address events."""

    identity = "AER board"
    simulator = "labsuite_sim.board.device:SimulatedBoard"
    ignores_events = False

    def __init__(self, link: Link, clock: Clock) -> None:
        self.clock = clock
        self._link = link
        self._address_bits = self._spike_depth = 0
        self._recording = Recording(8)
        self._train = SpikeTrain((), (), None, 8)
        self._running = self._failed = self._warned = False
        self._unsent = 0
        self._started_by = math.inf

    @classmethod
    def check_options(cls, address: str, options: Mapping[str, Any]) -> None:
        resolve(OPTIONS, options, "board option")

    @classmethod
    def connect(cls, address: str, transport: Transport, clock: Clock, options: Mapping[str, Any]) -> Self:
        values = resolve(OPTIONS, options, "board option")
        return cls(
            Link(Port(address, values["baud_rate"], transport, clock), clock, values["timeout"]), clock
        )

    def identify(self) -> str:
        greeting = self._link.ask(Opcode.HELLO).payload
        if len(greeting) != GREETING.size or not greeting.startswith(MAGIC + bytes([VERSION])):
            speaks = (
                f"version {greeting[4]}" if greeting[:4] == MAGIC and greeting[4:] else "another protocol"
            )
            raise BenchError(
                f"the board on {self._link.port.address} speaks {speaks}, and this driver version {VERSION};"
                " load it with the output of `labsuite gateware`"
            )
        self._address_bits, depth, self._spike_depth, simulated = GREETING.unpack(greeting)[2:]
        identity = f"AER board, protocol {VERSION}, {self._address_bits}-bit addresses, FIFO of {depth}"
        return identity + ", SIMULATED" * bool(simulated)

    def prepare(self) -> None:
        self.identify()  # again, as the reset on opening may have come after the first greeting
        self._link.ask(Opcode.CLEAR)

    def make_safe(self) -> None:
        try:
            self._link.ask(Opcode.HELLO)  # a board that was reset obeys nothing else
            self._link.ask(Opcode.STOP)
        except BenchError:
            # A board that is out of reach cannot harm the chip once its queue of spikes has run out.
            left = self._time_to_last_spike() if self._running else 0
            if left > LONGEST_RUN_OUT:
                raise
            self.clock.spend(left)
        self._running = False

    def settings(self) -> Mapping[str, object]:
        return {
            "baud_rate": self._link.port.baud_rate,
            "commands_retried": self._link.retries,
            "frames_lost": self._link.frames_lost,
        }

    def close(self) -> None:
        self._link.port.close()

    def write(self, address: int, words: ArrayLike) -> None:
        wanted = (whole_numbers(words, "a register's value", -(2**15), 2**16 - 1) % 2**16).astype("<u2")
        for first, count in self._blocks(address, len(wanted)):
            block = wanted[first - address :][:count]
            held = np.frombuffer(self._link.ask(Opcode.WRITE, first, count, block.tobytes()).payload, "<u2")
            if (held != block).any():
                wrong = int(np.argmax(held != block))
                raise ChipError(
                    f"register {first + wrong:#x} reads {held[wrong]:#06x} after {block[wrong]:#06x}"
                    " was written; is the chip in its socket, and powered?"
                )

    def read(self, address: int, count: int = 1) -> NDArray[np.uint16]:
        replies = [self._link.ask(Opcode.READ, *block).payload for block in self._blocks(address, count)]
        return np.frombuffer(b"".join(replies), "<u2").astype(np.uint16)

    def start(self, times: ArrayLike = (), addresses: ArrayLike = (), *, period: float | None = None) -> None:
        train = SpikeTrain(times, addresses, period, self._address_bits)
        if train.looping and len(train) > self._spike_depth:
            raise InputError(f"the board can repeat {self.spike_capacity()} spikes, not {len(train) - 1}")
        self._link.ask(Opcode.CLEAR)
        self._train, self._recording = train, Recording(self._address_bits)
        self._link.listener = self._recording.add
        self._failed, self._warned, self._unsent = False, False, 0
        while count := min(MOST_ITEMS, min(len(train), self._spike_depth) - train.fed):
            self._link.ask(Opcode.SPIKES, 0, count, train.next_entries(count))
        self._running = True
        with self._noting_failure():
            try:
                self._link.ask(Opcode.START, 0, int(train.looping))
            finally:
                self._started_by = self.clock.now()

    def collect(self, until: float = 0.0) -> Events:
        self._wait(until)
        if not (self._warned or self.ignores_events) and any(self._recording.lost.values()):
            self._warned = True
            log.warning("the board is losing events, by %.3g s into the recording", self.elapsed())
        return self._recording.take()

    def stop(self, at: float = 0.0) -> Events:
        """After a failure it asks nothing of the board, and returns what had arrived."""
        if self._running and not self._failed:
            self._wait(at)
            queued = self._spike_depth - self._recording.status.room
            self._unsent = self._train.overdue(queued, self._recording.ticks)
            with self._noting_failure():
                reply = self._link.ask(Opcode.STOP)
                self._running = False
                # The last reply's counters cover the whole recording, so a loss at its very end counts too.
                while reply.status.flags & Flag.EVENTS_WAITING:
                    reply = self._link.ask(Opcode.STATUS)
            self._warn_of_totals()
        return self._recording.take()

    def spike_capacity(self) -> int:
        return self._spike_depth - 1  # a loop needs one entry to close it

    def elapsed(self) -> float:
        return self._recording.ticks / TICKS_PER_SECOND

    def late_spikes(self) -> int:
        return self._recording.late + self._unsent

    def _blocks(self, address: int, count: int) -> Iterator[tuple[int, int]]:
        whole_numbers(count, "the number of registers", 0, 2**REGISTER_BITS)
        whole_numbers([address, address + max(count - 1, 0)], "a register's address", 0, 2**REGISTER_BITS - 1)
        for first in range(address, address + count, MOST_ITEMS):
            self.clock.raise_if_aborted()
            yield first, min(MOST_ITEMS, address + count - first)

    def _wait(self, until: float) -> None:
        """Keep the spike queue filled until the board's clock reaches `until`."""
        if not math.isfinite(until):
            raise InputError(f"cannot wait until {until} s")
        train, last_tick = self._train, round(until * TICKS_PER_SECOND)
        while self._running:
            count = self._next_batch()
            with self._noting_failure():
                if 0 < count <= self._recording.status.room:
                    self._link.ask(Opcode.SPIKES, 0, count, train.next_entries(count))
                else:
                    self._link.ask(Opcode.STATUS)
                if not self._recording.status.flags & Flag.RUNNING:
                    raise BenchError(f"the board on {self._link.port.address} has stopped recording")
            if self._recording.ticks >= last_tick:
                return
            wake = last_tick
            if count := self._next_batch():  # there is room for it once this entry has left
                wake = min(wake, int(train.due[max(train.fed + count - self._spike_depth - 1, 0)]))
                if wake < self._recording.ticks and count > self._recording.status.room:
                    wake = self._recording.ticks + 1000  # the chip holds the spikes up
            self.clock.sleep(min(max(wake - self._recording.ticks, 0) / TICKS_PER_SECOND, POLL_INTERVAL))

    def _next_batch(self) -> int:
        return min(MOST_ITEMS, self._spike_depth // 2, len(self._train) - self._train.fed)

    def _time_to_last_spike(self) -> float:
        last_due = int(self._train.due[: self._train.fed].max(initial=0)) / TICKS_PER_SECOND
        return math.inf if self._train.looping else self._started_by + last_due - self.clock.now()

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except BenchError:
            self._failed = True
            self._warn_of_totals()
            raise

    def _warn_of_totals(self) -> None:
        lost = self._recording.lost
        if lost["fifo"] and not self.ignores_events:
            log.warning(
                "%d events were lost in the board's FIFO: they came faster than the link", lost["fifo"]
            )
        if lost["link"]:
            log.warning("%d events were lost on the serial link: check the cable", lost["link"])
        if self.late_spikes():
            log.warning("%d input spikes left late or not at all", self.late_spikes())

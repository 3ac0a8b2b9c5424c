"""The simulated FPGA board: the protocol of docs/board-protocol.md, at the link's real rate."""

import math
from collections import deque
from typing import Self

import numpy as np
from numpy.typing import NDArray

from labsuite import Events, InputError
from labsuite.toolkit import Hookup
from labsuite_sim.board import wire
from labsuite_sim.board.chip import EventChip
from labsuite_sim.board.fifo import EventFifo
from labsuite_sim.board.player import SpikePlayer
from labsuite_sim.board.wire import TICKS_PER_SECOND, little
from labsuite_sim.device import Device
from labsuite_sim.wiring import Wiring

#: One word on the shift interface: 40 bits and a gap, at 4 MHz.
SHIFT_TIME = 42 / 4e6
#: The chip is run this far at most in one call, so that a long wait needs little memory.
LONGEST_STEP = 1.0


class SimulatedBoard(Device):
    """Opening the port resets it: it sends garbage, and is deaf for `boot_time`."""

    serial = True

    def __init__(
        self,
        wiring: Wiring,
        chip: EventChip,
        *,
        baud_rate: int = 12_000_000,
        address_bits: int = 16,
        depth: int = 1024,
        boot_time: float = 0.02,
    ) -> None:
        super().__init__(wiring)
        self.chip = chip
        self.baud_rate = baud_rate
        self.address_bits = address_bits
        self.depth = depth
        self.boot_time = boot_time
        self.running = False
        self._record_size = 3 + math.ceil(address_bits / 8)
        self._advancing = False
        self._partial = b""
        self._awake_at = -math.inf
        self._reset()
        chip.catch_up = self.advance

    @classmethod
    def wired(cls, wiring: Wiring, hookup: Hookup) -> Self:
        if not isinstance(wiring.circuit, EventChip):
            raise InputError('this circuit has no digital pins; leave the board out with `simulators`, as ""')
        return super().wired(wiring, hookup)

    def power_on(self) -> None:
        self.advance()
        self._reset()
        self._awake_at = self.clock.now() + self.boot_time
        self.output.clear()
        self.send(b"\x00\xff\xc0\xfe\x00")

    def opened(self) -> None:
        self.power_on()

    def receive(self, data: bytes) -> None:
        self.clock.spend(self._link_time(data))
        if self.clock.now() < self._awake_at or self.host_baud_rate not in (None, self.baud_rate):
            return
        *frames, rest = (self._partial + data).split(wire.END)
        self._partial = rest[: 2 * wire.LONGEST_COMMAND + 2]
        for escaped in filter(None, frames):
            self.advance()
            command = wire.unframe(escaped)
            kind, payload = (wire.CORRUPT, b"") if command is None else self._obey(command)
            self._transmit(kind, command[1] if command else 0, payload, self._time)

    def advance(self) -> None:
        if self._advancing:  # the chip's own `advance` asked to catch up
            return
        self._advancing = True
        try:
            now = self.clock.now()
            while self.running and self._time + LONGEST_STEP < now:
                self._run(self._time + LONGEST_STEP)
            self._run(now)
        finally:
            self._advancing = False
        while self._on_the_wire and self._on_the_wire[0][0] <= now:
            self.send(self._on_the_wire.popleft()[1])

    def _reset(self) -> None:
        self._time = self._link_free = self.clock.now()
        self._on_the_wire: deque[tuple[float, bytes]] = deque()
        self._partial = b""
        self._sequence = 0
        self._last_tag: int | None = None
        self._clear()

    def _clear(self) -> None:
        self._set_running(False)
        self._fifo = EventFifo(self.depth, self._record_size)
        self._player = SpikePlayer(self.depth)
        self._started = self._stopped = self._time

    def _set_running(self, running: bool) -> None:
        if running == self.running:
            return
        if running:
            self._started, self._stopped = self._time - (self._stopped - self._started), math.inf
        else:
            self._stopped = self._time
        self.running = running
        self._advancing = True
        try:
            self.chip.set_running(running, self._time)
        finally:
            self._advancing = False
        self.wiring.mark()

    def _obey(self, command: bytes) -> tuple[int, bytes]:
        opcode, tag, count, data = command[0], command[1], command[5], command[6:]
        address = int.from_bytes(command[2:5], "little") % 2**23
        repeated = tag == self._last_tag
        item_size = {wire.WRITE: 2, wire.SPIKES: self._record_size}.get(opcode, 0)
        if (
            opcode > wire.STOP
            or count > wire.MOST_ITEMS
            or len(data) != count * item_size
            or (self._last_tag is None and opcode != wire.HELLO)
            or (opcode == wire.SPIKES and not repeated and count > self._player.room)
        ):
            return wire.REFUSED, b""
        self._last_tag = tag
        if not repeated:
            self._apply(opcode, address, count, data)
        if opcode == wire.HELLO:
            depths, simulated = 2 * little(self.depth, 2), b"\x01"
            return wire.DONE, b"AERB" + bytes([wire.VERSION, self.address_bits]) + depths + simulated
        if opcode in (wire.READ, wire.WRITE):
            self._shift(count)
            words = self.chip.read(address, count) if self._chip_answers else np.zeros(count)
            return wire.DONE, np.asarray(words).astype("<u2").tobytes()
        return wire.DONE, b""

    def _apply(self, opcode: int, address: int, count: int, data: bytes) -> None:
        if opcode == wire.WRITE:
            self._shift(count)
            if self._chip_answers:
                self.chip.write(address, np.frombuffer(data, "<u2").astype(np.uint16), self._time)
        elif opcode == wire.CLEAR:
            self._clear()
        elif opcode == wire.SPIKES:
            self._player.push(wire.unpack_records(data, self._record_size))
        elif opcode == wire.START:
            self._player.looping = count != 0
            self._set_running(True)
        elif opcode == wire.STOP:
            self._player.discard()
            self._set_running(False)

    @property
    def _chip_answers(self) -> bool:
        return self.wiring.socket not in ("empty", "short")

    def _shift(self, words: int) -> None:
        self.clock.spend(words * SHIFT_TIME)
        self.advance()

    def _run(self, until: float) -> None:
        """Run the chip, and then replay the same stretch of time for the FIFO and the link."""
        fifo, last_tick = self._fifo, self._tick(until)
        if self.running and until > self._time:
            times, addresses = self._fire(until)
            fifo.expect(np.minimum((times - self._started) * TICKS_PER_SECOND, last_tick), addresses)
        while True:
            tick = fifo.next_frame() if self.running or not fifo.level else -math.inf
            start = max(self._started + tick / TICKS_PER_SECOND, self._link_free, self._time)
            if start > until:
                break
            fifo.admit(max(tick, self._tick(start)))
            self._transmit(wire.EVENTS, 0, fifo.pop_frame(), start)
        fifo.admit(math.inf)
        self._time = until

    def _fire(self, until: float) -> tuple[NDArray[np.float64], NDArray[np.uint32]]:
        # Where there is no chip, the first spike's handshake never ends.
        spike_time = self.chip.spike_time if self._chip_answers else 1e9
        ticks, addresses = self._player.play(self._tick(until), spike_time)
        mask = np.uint32(2**self.address_bits - 1)
        times = np.clip(self._started + ticks / TICKS_PER_SECOND, self._time, until)
        events = self.chip.advance(until, Events(times, addresses & mask))
        count = len(events.times) if self.wiring.socket == "ok" else 0
        return events.times[:count], events.addresses[:count].astype(np.uint32) & mask

    def _tick(self, time: float) -> float:
        return (min(time, self._stopped) - self._started) * TICKS_PER_SECOND

    def _transmit(self, kind: int, tag: int, payload: bytes, time: float) -> None:
        flags = self.running | (self._fifo.level > 0) << 1 | (self._last_tag is not None) << 2
        data = wire.frame(
            bytes([kind, tag])
            + little(self._sequence, 2)
            + payload
            + little(wire.FIRST_TICK + math.floor(self._tick(time) + 2e-3), 6)
            + little(self._fifo.sent, 4)
            + little(self._fifo.dropped, 4)
            + little(self._player.late, 4)
            + little(self._player.room, 2)
            + bytes([flags])
        )
        self._sequence += 1
        self._link_free = max(self._link_free, time) + self._link_time(data)
        self._on_the_wire.append((self._link_free, data))

    def _link_time(self, data: bytes) -> float:
        return 10 * len(data) / self.baud_rate

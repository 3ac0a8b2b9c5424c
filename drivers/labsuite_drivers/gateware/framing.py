"""Frames on the serial line: delimiters, escapes and the CRC-32."""

from amaranth import Cat, Elaboratable, Module, Mux, ResetInserter, Signal
from amaranth.lib.crc.catalog import CRC32_ETHERNET
from amaranth.lib.memory import Memory

from labsuite_drivers.board.protocol import END, ESC, ESCAPED_END, ESCAPED_ESC
from labsuite_drivers.gateware.uart import Receiver, Transmitter

HEADER_BYTES, CRC_BYTES = 6, 4
BUFFER_BYTES = 1024
#: The CRC-32 of any message followed by its own CRC.
RESIDUE = 0x2144DF1C


class CommandReader(Elaboratable):
    """Holds a whole command before anything acts on it, so that a damaged one is never half applied.

    While `held`, the line is ignored. `data` is the byte at `index` of the frame, a cycle later.
    """

    def __init__(self, uart: Receiver) -> None:
        self.uart = uart
        self.held = Signal()
        self.intact = Signal()
        self.release = Signal()
        self.opcode, self.tag, self.address, self.count = Signal(8), Signal(8), Signal(24), Signal(8)
        #: It sticks at `BUFFER_BYTES`.
        self.length = Signal(range(BUFFER_BYTES + 1))
        self.index = Signal(range(BUFFER_BYTES))
        self.data = Signal(8)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.uart = uart = self.uart
        m.submodules.crc = crc = ResetInserter(self.release)(CRC32_ETHERNET(data_width=8).create())
        m.submodules.buffer = buffer = Memory(shape=8, depth=BUFFER_BYTES, init=[])
        write, read = buffer.write_port(), buffer.read_port()
        byte, has_byte, has_end, escaped = Signal(8), Signal(), Signal(), Signal()
        has_header, long_enough, matches = Signal(), Signal(), Signal()
        too_long = self.length[-1]

        m.d.sync += [has_byte.eq(0), has_end.eq(0)]
        with m.If(uart.valid & ~self.held):
            m.d.sync += [
                byte.eq(Mux(escaped, Mux(uart.data == ESCAPED_END, END, ESC), uart.data)),
                has_byte.eq((uart.data != END) & (uart.data != ESC)),
                has_end.eq(uart.data == END),
                escaped.eq(uart.data == ESC),
            ]

        m.d.comb += [crc.data.eq(byte), crc.valid.eq(has_byte)]
        m.d.comb += [write.addr.eq(self.length), write.data.eq(byte), write.en.eq(has_byte)]
        m.d.comb += [read.addr.eq(self.index), self.data.eq(read.data)]
        with m.If(has_byte & ~too_long):
            m.d.sync += self.length.eq(self.length + 1)
        with m.If(has_byte & ~has_header):
            header = Cat(self.opcode, self.tag, self.address, self.count)
            m.d.sync += header.eq(Cat(header[8:], byte))
        m.d.sync += [
            has_header.eq(self.length >= HEADER_BYTES),
            long_enough.eq(self.length >= HEADER_BYTES + CRC_BYTES),
            matches.eq(crc.crc == RESIDUE),
            self.intact.eq(matches & long_enough & ~too_long),
        ]

        with m.If(has_end & (self.length != 0)):
            m.d.sync += self.held.eq(1)
        with m.If(self.release):
            m.d.sync += [self.held.eq(0), self.length.eq(0)]
        return m


class FrameWriter(Elaboratable):
    """Sends a frame in parts. While not `busy`, `put` the `size` low bytes of `data`; `last` ends it."""

    def __init__(self, uart: Transmitter, longest_part: int) -> None:
        self.uart = uart
        self.data = Signal(8 * longest_part)
        self.size = Signal(range(longest_part + 1))
        self.last = Signal()
        self.put = Signal()
        self.busy = Signal()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.uart = uart = self.uart
        restart = Signal()
        m.submodules.crc = crc = ResetInserter(restart)(CRC32_ETHERNET(data_width=8).create())
        part, left, last = Signal.like(self.data), Signal.like(self.size), Signal()
        byte, special, shift = Signal(8), Signal(), Signal()
        crc_sent = Signal(range(CRC_BYTES + 1))

        def transmit(value: object, then: str) -> None:
            with m.If(uart.ready & ~uart.send):
                m.d.sync += [uart.data.eq(value), uart.send.eq(1)]
                m.next = then

        m.d.sync += [uart.send.eq(0), shift.eq(0), restart.eq(0)]
        m.d.comb += [crc.data.eq(byte), crc.valid.eq(shift)]
        with m.If(self.put):
            m.d.sync += [part.eq(self.data), left.eq(self.size), last.eq(self.last), self.busy.eq(1)]
        with m.Elif(shift):
            m.d.sync += [part.eq(part[8:]), left.eq(left - 1)]

        with m.FSM():
            with m.State("idle"), m.If(self.busy):
                transmit(END, "next byte")
            with m.State("next byte"), m.If(self.busy):
                m.d.sync += byte.eq(part[:8])
                m.next = "inspect"
                with m.If(left != 0):
                    m.d.sync += shift.eq(1)
                with m.Elif(last):
                    m.next = "next of crc"
                with m.Else():
                    m.d.sync += self.busy.eq(0)
                    m.next = "next byte"
            with m.State("next of crc"):
                m.d.sync += [byte.eq(crc.crc.word_select(crc_sent[:2], 8)), crc_sent.eq(crc_sent + 1)]
                m.next = "inspect"
                with m.If(crc_sent == CRC_BYTES):
                    m.next = "close"
            with m.State("inspect"):
                m.d.sync += special.eq((byte == END) | (byte == ESC))
                m.next = "send"
            with m.State("send"):
                with m.If(special):
                    transmit(ESC, "send escaped")
                with m.Else():
                    transmit(byte, "next byte")
            with m.State("send escaped"):
                transmit(Mux(byte[0], ESCAPED_ESC, ESCAPED_END), "next byte")
            with m.State("close"):
                transmit(END, "closed")
            with m.State("closed"):
                m.d.sync += [self.busy.eq(0), crc_sent.eq(0), restart.eq(1)]
                m.next = "idle"
        return m

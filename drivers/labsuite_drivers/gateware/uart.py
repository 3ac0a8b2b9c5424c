"""A UART: eight data bits, no parity, one stop bit."""

from amaranth import Cat, Elaboratable, Module, Signal
from amaranth.lib.cdc import FFSynchronizer


class Receiver(Elaboratable):
    """`valid` is high for one cycle with each byte. A bad stop bit is left for the checksum to find."""

    def __init__(self, cycles_per_bit: int) -> None:
        self.cycles_per_bit = cycles_per_bit
        self.pin = Signal(init=1)
        self.data = Signal(8)
        self.valid = Signal()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        line = Signal(init=1)
        m.submodules.synchroniser = FFSynchronizer(self.pin, line, init=1)
        timer = Signal(range(self.cycles_per_bit))
        bits_left = Signal(range(11))

        m.d.sync += self.valid.eq(0)
        with m.If(bits_left == 0):
            # The start bit's edge is seen up to a cycle late, so this rounds down to stay near mid-bit.
            m.d.sync += timer.eq((self.cycles_per_bit - 1) // 2 - 1)
            with m.If(~line):
                m.d.sync += bits_left.eq(10)
        with m.Elif(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Else():
            m.d.sync += [timer.eq(self.cycles_per_bit - 1), bits_left.eq(bits_left - 1)]
            with m.If(bits_left == 1):
                m.d.sync += self.valid.eq(1)
            with m.Elif((bits_left == 10) & line):  # a glitch, not a start bit
                m.d.sync += bits_left.eq(0)
            with m.Else():
                m.d.sync += self.data.eq(Cat(self.data[1:], line))
        return m


class Transmitter(Elaboratable):
    """Raise `send` for one cycle while `ready`. One byte can wait, so that bytes leave back to back."""

    def __init__(self, cycles_per_bit: int) -> None:
        self.cycles_per_bit = cycles_per_bit
        self.pin = Signal(init=1)
        self.data = Signal(8)
        self.send = Signal()
        self.ready = Signal(init=1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        waiting, shifting = Signal(8), Signal(8)
        timer = Signal(range(self.cycles_per_bit))
        bits_left = Signal(range(10))

        with m.If(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Elif(bits_left != 0):
            m.d.sync += [timer.eq(self.cycles_per_bit - 1), bits_left.eq(bits_left - 1)]
            m.d.sync += Cat(self.pin, shifting).eq(Cat(shifting, 1))
        with m.Elif(~self.ready):
            m.d.sync += [timer.eq(self.cycles_per_bit - 1), bits_left.eq(9)]
            m.d.sync += [self.pin.eq(0), shifting.eq(waiting), self.ready.eq(1)]
        with m.If(self.send):
            m.d.sync += [waiting.eq(self.data), self.ready.eq(0)]
        return m

"""The shift interface to the chip's configuration."""

from amaranth import Cat, Elaboratable, Module, Signal
from amaranth.lib.cdc import FFSynchronizer

from labsuite_drivers.board.protocol import REGISTER_BITS


class ShiftPort(Elaboratable):
    """One transfer for each `start`: a write bit, the address and a word, most significant bit first.

    Afterwards `word_in` is what the chip sent during the last 16 bits.
    """

    def __init__(self, cycles_per_phase: int) -> None:
        self.cycles_per_phase = cycles_per_phase
        self.select, self.clock, self.data_out, self.data_in = Signal(), Signal(), Signal(), Signal()
        self.write, self.address, self.word_out = Signal(), Signal(REGISTER_BITS), Signal(16)
        self.start, self.busy = Signal(), Signal()
        self.word_in = Signal(16)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        data_in, phase_over = Signal(), Signal()
        m.submodules.synchroniser = FFSynchronizer(self.data_in, data_in)
        message = Cat(self.word_out, self.address, self.write)
        bits, bits_left = Signal(len(message)), Signal(range(len(message)))
        timer = Signal(range(self.cycles_per_phase))
        m.d.comb += [self.data_out.eq(bits[-1] & self.select), self.word_in.eq(bits[:16])]

        m.d.sync += [timer.eq(timer + 1), phase_over.eq(timer == self.cycles_per_phase - 2)]
        with m.If(phase_over | ~self.busy):
            m.d.sync += [timer.eq(0), phase_over.eq(0)]

        with m.FSM():
            with m.State("idle"), m.If(self.start):
                m.d.sync += [bits.eq(message), bits_left.eq(len(message) - 1)]
                m.d.sync += [self.select.eq(1), self.busy.eq(1)]
                m.next = "low"
            with m.State("low"), m.If(phase_over):
                m.d.sync += self.clock.eq(1)
                m.next = "high"
            with m.State("high"), m.If(phase_over):
                m.d.sync += [self.clock.eq(0), bits.eq(Cat(data_in, bits)), bits_left.eq(bits_left - 1)]
                m.next = "low"
                with m.If(bits_left == 0):
                    m.next = "hold"
            with m.State("hold"), m.If(phase_over):
                m.d.sync += self.select.eq(0)
                m.next = "gap"
            with m.State("gap"), m.If(phase_over):
                m.d.sync += self.busy.eq(0)
                m.next = "idle"
        return m

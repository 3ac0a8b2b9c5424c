"""Timed spikes to the chip, over a four-phase handshake."""

from amaranth import Elaboratable, Module, Mux, Signal, signed
from amaranth.lib.cdc import FFSynchronizer

from labsuite_drivers.board.protocol import TIME_BITS
from labsuite_drivers.gateware.fifo import Fifo
from labsuite_drivers.gateware.options import Options


class SpikeOutput(Elaboratable):
    """Plays a queue of entries: a delay, a bit that makes it a mere pause, and an address."""

    def __init__(self, options: Options) -> None:
        self.depth = options.depth
        self.request, self.acknowledge = Signal(), Signal()
        self.address = Signal(options.address_width)
        self.running, self.looping, self.tick = Signal(), Signal(), Signal()
        self.entry, self.push = Signal(TIME_BITS + options.address_width), Signal()
        self.room = Signal(16)
        #: High for a cycle when a spike leaves after its tick.
        self.late = Signal()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.fifo = fifo = Fifo(len(self.entry), self.depth)
        acknowledge = Signal()
        m.submodules.synchroniser = FFSynchronizer(self.acknowledge, acknowledge)
        current, fetched = Signal.like(self.entry), Signal()
        delay, is_pause = current[: TIME_BITS - 1], current[TIME_BITS - 1]
        # Ticks since the current entry fell due. Delays add up in it, so a late spike moves no later one.
        overdue, change = Signal(signed(32)), Signal(signed(TIME_BITS))
        behind, free = Signal(), Signal(range(self.depth + 1))

        m.d.comb += [
            fifo.pop.eq(fetched),
            fifo.push.eq(Mux(self.looping, fetched, self.push)),
            fifo.entry.eq(Mux(self.looping, current, self.entry)),
            self.address.eq(current[TIME_BITS:]),
        ]
        m.d.sync += [free.eq(self.depth - fifo.level), self.room.eq(Mux(self.looping, 0, free))]
        m.d.sync += [change.eq(-self.tick), overdue.eq(overdue - change), behind.eq(overdue != 0)]
        m.d.sync += [fetched.eq(0), self.late.eq(0)]

        with m.FSM():
            with m.State("fetch"), m.If(self.running & fifo.waiting):
                m.d.sync += [current.eq(fifo.oldest), fetched.eq(1)]
                m.next = "subtract"
            with m.State("subtract"), m.If(~self.tick):
                m.d.sync += change.eq(delay)
                m.next = "settle"
            with m.State("settle"):
                m.next = "wait"
            with m.State("wait"), m.If((overdue >= 0) & ~acknowledge):
                m.d.sync += self.request.eq(~is_pause)
                m.next = "judge"
            with m.State("judge"):
                m.d.sync += self.late.eq(self.request & behind)
                m.next = "handshake"
            with m.State("handshake"), m.If(acknowledge | ~self.request):
                m.d.sync += self.request.eq(0)
                m.next = "fetch"
        return m

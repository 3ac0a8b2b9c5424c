"""Address events from the chip: the four-phase handshake, the timestamp, and the FIFO with its counts."""

from amaranth import Cat, Elaboratable, Module, Signal
from amaranth.lib.cdc import FFSynchronizer

from labsuite_drivers.board.protocol import MOST_EVENTS, STAMP_BITS, TIME_BITS
from labsuite_drivers.gateware.counters import Counter
from labsuite_drivers.gateware.fifo import Fifo
from labsuite_drivers.gateware.options import Options

#: A few events are sent each time that this many low bits of the counter wrap, which is every 4 ms.
FLUSH_BITS = 12


class EventInput(Elaboratable):
    """Every request is acknowledged, even if the FIFO is full, so the board never holds the chip up."""

    def __init__(self, options: Options) -> None:
        self.options = options
        # CLEAR must not cut a handshake short.
        self.request, self.acknowledge = Signal(), Signal(reset_less=True)
        self.address = Signal(options.address_width)
        self.running, self.now = Signal(), Signal(STAMP_BITS)
        #: The oldest event, if one is `waiting`; `pop` removes it.
        self.record = Signal(TIME_BITS + options.address_width)
        self.waiting, self.pop = Signal(), Signal()
        #: There is reason to send a frame.
        self.due = Signal()
        self.sent, self.dropped = Signal(32), Signal(32)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.fifo = fifo = Fifo(len(self.record), self.options.depth)
        m.submodules.sent = sent = Counter(32)
        m.submodules.dropped = dropped = Counter(32)
        request, flush, lap = Signal(), Signal(), Signal()
        m.submodules.synchroniser = FFSynchronizer(self.request, request)

        # The address needs no synchroniser: it has been steady since before the request rose.
        arrives = request & ~self.acknowledge & self.running
        m.d.sync += [
            self.acknowledge.eq(request),
            fifo.entry.eq(Cat(self.now, 0, self.address)),
            fifo.push.eq(arrives & ~fifo.full),
            dropped.step.eq(arrives & fifo.full),
        ]
        m.d.comb += [self.record.eq(fifo.oldest), self.waiting.eq(fifo.waiting)]
        m.d.comb += [fifo.pop.eq(self.pop), sent.step.eq(self.pop)]
        m.d.comb += [self.sent.eq(sent.value), self.dropped.eq(dropped.value)]

        batch, level = min(self.options.depth // 4, MOST_EVENTS), Signal.like(fifo.level)
        m.d.sync += [
            level.eq(fifo.level),
            lap.eq(self.now[FLUSH_BITS]),
            flush.eq(self.waiting & (flush | (lap != self.now[FLUSH_BITS]))),
            self.due.eq(self.waiting & (flush | ~self.running | (level >= batch))),
        ]
        return m

"""A FIFO whose flags are registers. Amaranth's own works them out within a cycle, too slowly for a UP5K."""

from amaranth import Elaboratable, Module, Signal
from amaranth.lib.memory import Memory
from amaranth.utils import ceil_log2


class Fifo(Elaboratable):
    """`oldest`, `waiting` and `full` show a `push` or a `pop` two cycles later; the caller must heed them."""

    def __init__(self, width: int, depth: int) -> None:
        self.depth = depth
        self.entry, self.push = Signal(width), Signal()
        self.oldest, self.pop = Signal(width), Signal()
        self.waiting, self.full = Signal(), Signal()
        self.level = Signal(range(depth + 1))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # A power of two, so that the addresses wrap by themselves.
        m.submodules.memory = memory = Memory(
            shape=len(self.entry), depth=1 << ceil_log2(self.depth), init=[]
        )
        write, read = memory.write_port(), memory.read_port()
        back, front = Signal.like(write.addr), Signal.like(read.addr)
        m.d.comb += [write.addr.eq(back), write.data.eq(self.entry), write.en.eq(self.push)]
        m.d.comb += [read.addr.eq(front), self.oldest.eq(read.data)]
        m.d.sync += [back.eq(back + self.push), front.eq(front + self.pop)]
        m.d.sync += [self.waiting.eq(self.level != 0), self.full.eq(self.level == self.depth)]
        with m.If(self.push & ~self.pop):
            m.d.sync += self.level.eq(self.level + 1)
        with m.Elif(self.pop & ~self.push):
            m.d.sync += self.level.eq(self.level - 1)
        return m

"""Wide counters that are fast enough for a small FPGA, and the timestamp counter."""

from amaranth import Cat, Elaboratable, Module, Signal

from labsuite_drivers.board.protocol import FIRST_TICK

LIMB_BITS = 16


class Counter(Elaboratable):
    """Carries between its limbs are worked out a cycle ahead, so `step` must not be high twice running."""

    def __init__(self, width: int, init: int = 0) -> None:
        self.value = Signal(width, init=init)
        self.step = Signal()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        carries: list[Signal] = []
        for low in range(0, len(self.value), LIMB_BITS):
            limb, full = self.value[low : low + LIMB_BITS], Signal(name=f"full_{low}")
            with m.If(Cat(self.step, *carries).all()):
                m.d.sync += limb.eq(limb + 1)
            m.d.sync += full.eq(limb.all())
            carries.append(full)
        return m


class Timebase(Elaboratable):
    """Counts microseconds while `running`. `tick` is high in the last cycle of each."""

    def __init__(self, cycles_per_tick: int) -> None:
        self.cycles_per_tick = cycles_per_tick
        self.running = Signal()
        self.tick = Signal()
        self.now = Signal(48)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.counter = counter = Counter(len(self.now), FIRST_TICK)
        phase = Signal(range(self.cycles_per_tick))
        m.d.comb += [counter.step.eq(self.tick), self.now.eq(counter.value)]
        m.d.sync += self.tick.eq(self.running & (phase == self.cycles_per_tick - 2))
        with m.If(self.tick):
            m.d.sync += phase.eq(0)
        with m.Elif(self.running):
            m.d.sync += phase.eq(phase + 1)
        return m

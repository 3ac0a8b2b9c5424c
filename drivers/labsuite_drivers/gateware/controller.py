"""Obeys commands, and composes replies and frames of events."""

from amaranth import Cat, Const, Elaboratable, Module, Mux, Signal, Value

from labsuite_drivers.board.protocol import GREETING, MAGIC, MOST_EVENTS, MOST_ITEMS, VERSION, Kind, Opcode
from labsuite_drivers.gateware.events import EventInput
from labsuite_drivers.gateware.framing import CRC_BYTES, HEADER_BYTES, CommandReader, FrameWriter
from labsuite_drivers.gateware.options import Options
from labsuite_drivers.gateware.shift import ShiftPort
from labsuite_drivers.gateware.spikes import SpikeOutput


class Controller(Elaboratable):
    """A byte lasts at least 40 cycles, so every decision here can take its own cycle, and timing is easy."""

    def __init__(
        self,
        options: Options,
        command: CommandReader,
        writer: FrameWriter,
        events: EventInput,
        spikes: SpikeOutput,
        shift: ShiftPort,
    ) -> None:
        self.options, self.command, self.writer = options, command, writer
        self.events, self.spikes, self.shift = events, spikes, shift
        self.running, self.looping = Signal(), Signal()
        #: Pulses that empty the spike queue, and all of the recording.
        self.stop, self.clear = Signal(), Signal()
        self.now, self.late = Signal(48), Signal(32)
        self._greeted, self._last_tag = Signal(), Signal(8)
        self._is = {opcode: Signal(name=f"is_{opcode.name.lower()}") for opcode in Opcode}
        self._repeated, self._acceptable = Signal(), Signal()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._judge(m)
        self._sequence(m)
        return m

    def _judge(self, m: Module) -> None:
        """The header is complete four bytes before the command is, so these registers have time to settle."""
        command, is_ = self.command, self._is
        data_bytes, length = Signal(11), Signal(11)
        known, whole, fits = Signal(), Signal(), Signal()
        m.d.sync += [flag.eq(command.opcode == opcode) for opcode, flag in is_.items()]
        m.d.sync += [
            data_bytes.eq(
                Mux(is_[Opcode.WRITE], command.count * 2, 0)
                | Mux(is_[Opcode.SPIKES], command.count * self.options.record_bytes, 0)
            ),
            length.eq(data_bytes + (HEADER_BYTES + CRC_BYTES)),
            known.eq((command.opcode < len(Opcode)) & (command.count <= MOST_ITEMS)),
            whole.eq(command.length == length),
            fits.eq(command.count <= self.spikes.room),
            self._repeated.eq(self._greeted & (command.tag == self._last_tag)),
            self._acceptable.eq(
                known
                & whole
                & (self._greeted | is_[Opcode.HELLO])
                & (fits | self._repeated | ~is_[Opcode.SPIKES])
            ),
        ]

    def _sequence(self, m: Module) -> None:
        command, writer, events, spikes, shift = (
            self.command,
            self.writer,
            self.events,
            self.spikes,
            self.shift,
        )
        is_, size = self._is, self.options.record_bytes
        kind, sequence = Signal(2, init=Kind.EVENTS), Signal(16)
        items_left, no_items = Signal(range(MOST_EVENTS + 1)), Signal()
        item, bytes_left = Signal(8 * size), Signal(range(size))
        greeting = GREETING.pack(MAGIC, VERSION, self.options.address_width, *[self.options.depth] * 2, False)
        flags = Cat(self.running, events.waiting, self._greeted, Const(0, 5))
        parts = {
            "header": Cat(kind, Const(0, 6), Mux(kind == Kind.EVENTS, 0, command.tag), sequence),
            "greeting": Const(int.from_bytes(greeting, "little"), 8 * len(greeting)),
            "word": shift.word_in,
            "event": events.record,
            "status": Cat(self.now, events.sent, events.dropped, self.late, spikes.room, flags),
        }
        putting = {name: Signal(name=f"put_{name}") for name in parts}
        ready = Signal()

        def chosen(values: list[Value] | list[int]) -> Value:
            choice: Value = Const(0)
            for put, value in zip(putting.values(), values, strict=True):
                choice |= Mux(put, value, 0)
            return choice

        def put(part: str, then: str) -> None:
            with m.If(ready):
                m.d.sync += [putting[part].eq(1), writer.put.eq(1), ready.eq(0)]
                m.next = then

        m.d.comb += [
            writer.data.eq(chosen(list(parts.values()))),
            writer.size.eq(chosen([(len(part) + 7) // 8 for part in parts.values()])),
            writer.last.eq(putting["status"]),
            events.pop.eq(putting["event"]),
            spikes.entry.eq(item),
            shift.word_out.eq(item[-16:]),
        ]
        pulses = [writer.put, command.release, spikes.push, shift.start, self.stop, self.clear]
        m.d.sync += [pulse.eq(0) for pulse in (*pulses, *putting.values())]
        m.d.sync += [ready.eq(~writer.busy & ~writer.put), no_items.eq(items_left == 0)]
        with m.If(shift.start):
            m.d.sync += shift.address.eq(shift.address + 1)
        with m.If(shift.start | spikes.push | events.pop):
            m.d.sync += items_left.eq(items_left - 1)

        with m.FSM():
            # Commands and events take turns, so that neither can shut the other out.
            with m.State("look for command"):
                m.d.sync += [items_left.eq(command.count), shift.address.eq(command.address)]
                m.d.sync += command.index.eq(HEADER_BYTES)
                m.next = "look for events"
                with m.If(command.held):
                    m.next = "judge"
            with m.State("look for events"):
                m.next = "look for command"
                with m.If(events.due):
                    m.d.sync += [kind.eq(Kind.EVENTS), items_left.eq(MOST_EVENTS)]
                    m.next = "header"

            with m.State("judge"):
                m.next = "header"
                with m.If(~command.intact):
                    m.d.sync += kind.eq(Kind.CORRUPT)
                with m.Elif(~self._acceptable):
                    m.d.sync += kind.eq(Kind.REFUSED)
                with m.Else():
                    m.d.sync += [kind.eq(Kind.DONE), self._greeted.eq(1), self._last_tag.eq(command.tag)]
                    with m.If(~self._repeated):
                        m.next = "apply"
            with m.State("apply"):
                m.d.sync += [
                    self.clear.eq(is_[Opcode.CLEAR]),
                    self.stop.eq(is_[Opcode.CLEAR] | is_[Opcode.STOP]),
                ]
                with m.If(is_[Opcode.START]):
                    m.d.sync += [self.running.eq(1), self.looping.eq(~no_items)]
                with m.If(is_[Opcode.CLEAR] | is_[Opcode.STOP]):
                    m.d.sync += [self.running.eq(0), self.looping.eq(0)]
                m.next = "header"
                with m.If(is_[Opcode.WRITE] | is_[Opcode.SPIKES]):
                    m.next = "next item"

            with m.State("next item"), m.If(~shift.busy):
                m.d.sync += bytes_left.eq(Mux(is_[Opcode.WRITE], 1, size - 1))
                m.next = "fetch byte"
                with m.If(no_items):
                    m.d.sync += [items_left.eq(command.count), shift.address.eq(command.address)]
                    m.next = "header"
            with m.State("fetch byte"):
                m.d.sync += command.index.eq(command.index + 1)
                m.next = "take byte"
            with m.State("take byte"):
                m.d.sync += [item.eq(Cat(item[8:], command.data)), bytes_left.eq(bytes_left - 1)]
                m.next = "fetch byte"
                with m.If(bytes_left == 0):
                    m.d.sync += [shift.start.eq(is_[Opcode.WRITE]), spikes.push.eq(is_[Opcode.SPIKES])]
                    m.d.sync += shift.write.eq(1)
                    m.next = "item taken"
            with m.State("item taken"):
                m.next = "item counted"
            with m.State("item counted"):
                m.next = "next item"

            with m.State("header"):
                put("header", "payload")
            with m.State("payload"), m.If(ready):
                m.next = "status"
                with m.If(kind == Kind.EVENTS), m.If(events.waiting & ~no_items):
                    m.next = "event"
                with m.Elif(kind == Kind.DONE):
                    with m.If(is_[Opcode.HELLO]):
                        m.next = "greeting"
                    with m.Elif((is_[Opcode.READ] | is_[Opcode.WRITE]) & ~no_items):
                        m.d.sync += [shift.start.eq(1), shift.write.eq(0)]
                        m.next = "reading"
            with m.State("event"):
                put("event", "payload")
            with m.State("greeting"):
                put("greeting", "status")
            with m.State("reading"), m.If(~shift.start & ~shift.busy):
                put("word", "payload")
            with m.State("status"):
                put("status", "sent")
            with m.State("sent"):
                m.d.sync += [sequence.eq(sequence + 1), command.release.eq(kind != Kind.EVENTS)]
                m.next = "look for events"
                with m.If(kind == Kind.EVENTS):
                    m.next = "look for command"

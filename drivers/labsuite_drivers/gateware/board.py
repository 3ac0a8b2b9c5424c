"""The board's side of docs/board-protocol.md: its parts, and the pins that they reach."""

from amaranth import Module, ResetInserter
from amaranth.lib.wiring import Component, In, Out

from labsuite_drivers.board.protocol import STATUS
from labsuite_drivers.gateware.controller import Controller
from labsuite_drivers.gateware.counters import Counter, Timebase
from labsuite_drivers.gateware.events import EventInput
from labsuite_drivers.gateware.framing import CommandReader, FrameWriter
from labsuite_drivers.gateware.options import Options
from labsuite_drivers.gateware.shift import ShiftPort
from labsuite_drivers.gateware.spikes import SpikeOutput
from labsuite_drivers.gateware.uart import Receiver, Transmitter


class Board(Component):
    """Every pin towards the chip is active high, and low while the board is idle."""

    def __init__(self, options: Options) -> None:
        self.options = options
        super().__init__(  # type: ignore[no-untyped-call]
            {
                "uart_rx": In(1, init=1),
                "uart_tx": Out(1, init=1),
                "run": Out(1),
                "event_request": In(1),
                "event_address": In(options.address_width),
                "event_acknowledge": Out(1),
                "spike_request": Out(1),
                "spike_address": Out(options.address_width),
                "spike_acknowledge": In(1),
                "shift_select": Out(1),
                "shift_clock": Out(1),
                "shift_out": Out(1),
                "shift_in": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, options = Module(), self.options
        m.submodules.command = command = CommandReader(Receiver(options.cycles_per_bit))
        m.submodules.writer = writer = FrameWriter(Transmitter(options.cycles_per_bit), STATUS.size)
        m.submodules.shift = shift = ShiftPort(options.cycles_per_shift_phase)
        time, late = Timebase(options.cycles_per_tick), Counter(32)
        events, spikes = EventInput(options), SpikeOutput(options)
        m.submodules.controller = controller = Controller(options, command, writer, events, spikes, shift)
        m.submodules.time = ResetInserter(controller.clear)(time)
        m.submodules.late = ResetInserter(controller.clear)(late)
        m.submodules.events = ResetInserter(controller.clear)(events)
        m.submodules.spikes = ResetInserter(controller.stop)(spikes)

        m.d.comb += [part.running.eq(controller.running) for part in (time, events, spikes)]
        m.d.comb += [
            events.now.eq(time.now),
            spikes.tick.eq(time.tick),
            spikes.looping.eq(controller.looping),
            late.step.eq(spikes.late),
            controller.now.eq(time.now),
            controller.late.eq(late.value),
        ]
        wires = {
            "uart_rx": command.uart.pin,
            "uart_tx": writer.uart.pin,
            "run": controller.running,
            "event_request": events.request,
            "event_address": events.address,
            "event_acknowledge": events.acknowledge,
            "spike_request": spikes.request,
            "spike_address": spikes.address,
            "spike_acknowledge": spikes.acknowledge,
            "shift_select": shift.select,
            "shift_clock": shift.clock,
            "shift_out": shift.data_out,
            "shift_in": shift.data_in,
        }
        for name, wire in wires.items():
            pin = getattr(self, name)
            m.d.comb += wire.eq(pin) if self.signature.members[name].flow == In else pin.eq(wire)
        return m

"""Rigs that put the driver, a cable that can be spoiled and a scripted chip around either kind of board."""

from collections import deque
from contextlib import closing

import numpy as np
import pytest
import serial

from labsuite import Events
from labsuite.instruments.clock import VirtualClock
from labsuite.instruments.driver import Transport
from labsuite_drivers.board.driver import AerBoard
from labsuite_drivers.board.protocol import FrameReader
from labsuite_sim import Circuit, Wiring
from labsuite_sim.board.chip import EventChip
from labsuite_sim.board.device import SimulatedBoard


class ScriptedChip(Circuit, EventChip):
    """It fires what it is told to and notes what it is sent. Times count from the rise of `run`."""

    def __init__(self):
        self.registers, self.writes, self.spikes = {}, [], []
        self.running = False
        self.fire([], [])

    def fire(self, times, addresses):
        self.times, self.addresses = np.asarray(times, float), np.asarray(addresses, np.uint32)

    def current(self, pin, drives, start, stop):
        return 0.0

    def write(self, address, words, now):
        written = [(address + offset, int(word)) for offset, word in enumerate(words)]
        self.writes += written
        self.registers.update(written)

    def read(self, address, count):
        return np.array([self.registers.get(address + offset, 0) for offset in range(count)], np.uint16)

    def set_running(self, running, now):
        self.running = running
        if running:
            self.started, self.fired = now, 0

    def advance(self, until, spikes):
        self.spikes += zip(spikes.times - self.started, spikes.addresses.tolist(), strict=True)
        due = slice(self.fired, np.searchsorted(self.times, until - self.started, side="right"))
        self.fired = due.stop
        return Events(self.times[due] + self.started, self.addresses[due])


class Rig(Transport):
    """Also the serial port. `to_board` and `to_host` may be replaced to spoil the bytes on their way."""

    def __init__(self, clock, baud_rate):
        super().__init__()
        self.clock, self.baud_rate, self.chip = clock, baud_rate, ScriptedChip()
        self.to_board = self.to_host = lambda data: data
        self.plugged = True
        self._arrived = b""

    def connect(self):
        self.driver = AerBoard.connect("COM3", self, self.clock, {"baud_rate": self.baud_rate})
        self.identity = self.driver.identify()
        self.driver.prepare()
        return self.driver

    def exchange(self, data, wait=8e-4):
        """Send bytes behind the driver's back, and return the frames that come back."""
        self.write(data)
        self.clock.spend(wait)
        return FrameReader().feed(self.read(self.in_waiting))

    def open_serial(self, address, baud_rate):
        return self

    @property
    def in_waiting(self):
        self._check_plug()
        self._arrived += self.to_host(self.board_output())
        return len(self._arrived)

    def read(self, size):
        data, self._arrived = self._arrived[:size], self._arrived[size:]
        return data

    def write(self, data):
        self._check_plug()
        self.board_input(self.to_board(data))

    def _check_plug(self):
        if not self.plugged:
            raise serial.SerialException("device disconnected")


class PythonRig(Rig):
    simulated, boot_time = True, 0.02

    def __init__(self, baud_rate=12_000_000, socket="ok", **options):
        super().__init__(VirtualClock(), baud_rate)
        wiring = Wiring(self.chip, self.clock, socket=socket)
        self.device = SimulatedBoard(wiring, self.chip, baud_rate=baud_rate, **options)
        self.board_input, self.reset = self.device.receive, self.device.power_on

    def open_serial(self, address, baud_rate):
        self.device.host_baud_rate = baud_rate
        self.device.opened()
        return self

    def board_output(self):
        self.device.advance()
        data = bytes(self.device.output)
        self.device.output.clear()
        return data


class GatewareRig(Rig):
    """The gateware in Amaranth's simulator, reached only through its pins. Waiting runs the simulator."""

    simulated, boot_time = False, 0.0

    def __init__(self, baud_rate, address_bits, depth, rate=4e6):
        from amaranth import ClockDomain, Module
        from amaranth.sim import Simulator

        from labsuite_drivers.gateware.board import Board
        from labsuite_drivers.gateware.options import Options

        rig = self

        class SimulatorClock(VirtualClock):
            def _wait(self, seconds):
                super()._wait(seconds)
                rig._simulator.run_until(self.now())

        super().__init__(SimulatorClock(), baud_rate)
        top = Module()
        top.domains.sync = self._domain = ClockDomain()
        top.submodules.board = self.pins = Board(Options(address_bits, rate, baud_rate, depth=depth))
        self._simulator = Simulator(top)
        self._simulator.add_clock(1 / rate)
        self._to_send, self._received, self._resetting = deque(), bytearray(), False
        self.board_input = self._to_send.extend
        for bench in (
            self._host_sends,
            self._host_receives,
            self._run,
            self._events,
            self._spikes,
            self._shift,
        ):
            self._simulator.add_testbench(bench, background=True)

    def board_output(self):
        data = bytes(self._received)
        self._received.clear()
        return data

    def reset(self):
        self._resetting = True
        self.clock.spend(2e-5)

    def _now(self):
        return self._simulator._engine.now * 1e-15

    async def _host_sends(self, context):
        await context.delay(0.03e-6)  # the host's bits are not aligned with the board's clock
        while True:
            context.set(self._domain.rst, self._resetting)
            self._resetting = False
            bits = (self._to_send.popleft() << 1 | 0x200) if self._to_send else 0x3FF
            for place in range(10):
                context.set(self.pins.uart_rx, bits >> place & 1)
                await context.delay(1.005 / self.baud_rate)  # nor is its rate exactly the board's

    async def _host_receives(self, context):
        while True:
            await context.negedge(self.pins.uart_tx)
            bits = 0
            for place in range(10):
                await context.delay((1 if place else 0.45) / self.baud_rate)
                bits |= context.get(self.pins.uart_tx) << place
            assert bits & 0x201 == 0x200, "a start or stop bit is wrong"
            self._received.append(bits >> 1 & 0xFF)

    async def _run(self, context):
        async for (running,) in context.changed(self.pins.run):
            self.chip.set_running(bool(running), self._now())

    async def _events(self, context):
        while True:
            await context.posedge(self.pins.run)
            started = self._now()
            for time, address in zip(self.chip.times, self.chip.addresses.tolist(), strict=True):
                await context.delay(max(started + time - self._now(), 0))
                context.set(self.pins.event_address, address)
                context.set(self.pins.event_request, 1)
                await context.posedge(self.pins.event_acknowledge)
                context.set(self.pins.event_address, 0)
                context.set(self.pins.event_request, 0)
                await context.negedge(self.pins.event_acknowledge)

    async def _spikes(self, context):
        while True:
            await context.posedge(self.pins.spike_request)
            self.chip.spikes.append((self._now() - self.chip.started, context.get(self.pins.spike_address)))
            await context.delay(self.chip.spike_time / 5)
            context.set(self.pins.spike_acknowledge, 1)
            if context.get(self.pins.spike_request):
                await context.negedge(self.pins.spike_request)
            context.set(self.pins.spike_acknowledge, 0)

    async def _shift(self, context):
        while True:
            await context.posedge(self.pins.shift_select)
            bits = word = 0
            for place in range(40):
                await context.posedge(self.pins.shift_clock)
                assert context.get(self.pins.shift_select)
                bits = bits << 1 | context.get(self.pins.shift_out)
                await context.negedge(self.pins.shift_clock)
                if place == 23:
                    word = int(self.chip.read(bits % 2**23, 1)[0])
                context.set(self.pins.shift_in, word << (place - 23) >> 15 & 1 if place >= 23 else 0)
            if bits >> 39:
                self.chip.write((bits >> 16) % 2**23, [bits % 2**16], None)


@pytest.fixture(scope="module", params=["python", "gateware"])
def either_board(request):
    """Slow and small, so that the gateware can be simulated. It is built once, as that takes seconds."""
    if request.param == "gateware":
        pytest.importorskip("amaranth")
    rig = {"python": PythonRig, "gateware": GatewareRig}[request.param](1_000_000, address_bits=12, depth=16)
    with closing(rig.connect()):
        yield rig


@pytest.fixture
def gateware_rig(request):
    """Makes a rig around gateware of another size, which is slow to simulate."""
    if not request.config.getoption("--full"):
        pytest.skip("simulating more gateware takes minutes; run with --full")
    pytest.importorskip("amaranth")
    return GatewareRig


@pytest.fixture(scope="session")
def python_rig():
    """Makes a rig around the Python board; it takes the board's options."""
    return PythonRig

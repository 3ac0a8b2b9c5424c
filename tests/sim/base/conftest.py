"""A toy chip with every kind of link, talked to in raw SCPI so that no driver of ours is involved."""

import numpy as np
import pytest
import pyvisa

from labsuite import Quantity
from labsuite.instruments.clock import VirtualClock
from labsuite_sim import Circuit, Device, InfiniiVision, Keithley6487, SimulatedBench


class Toy(Circuit):
    """Each pin is a resistor. `tone` is a sine; `echo` is one pulse, some time after `in` changes."""

    def __init__(self, ohms, frequency, delay):
        self.ohms, self.frequency, self.delay = ohms, frequency, delay

    def current(self, pin, drives, start, stop):
        return drives[pin].level / self.ohms

    def voltage(self, node, drives, times):
        if node == "tone":
            return 0.1 + 0.05 * np.sin(2 * np.pi * self.frequency * times)
        if node == "echo":
            age = (times - drives["in"].since) / self.delay
            return 0.2 * ((age > 1) & (age < 1.2)) * drives["in"].on
        return super().voltage(node, drives, times)


class Ticker(Device):
    """Echoes what it gets; after `go` it streams a counter, one byte every 10 ms. Opening resets it."""

    serial = True
    started = None

    def power_on(self):
        self.started = None

    opened = power_on

    def receive(self, data):
        if data == b"go":
            self.started, self.sent = self.clock.now(), 0
        else:
            self.send(data)

    def advance(self):
        while self.started is not None and (self.sent + 1) * 0.01 <= self.clock.now() - self.started:
            self.send(bytes([self.sent % 256]))
            self.sent += 1


class ToyBench(SimulatedBench):
    GPIB, RS232, BOARD = "GPIB0::22::INSTR", "ASRL3::INSTR", "COM7"
    SCOPE, SOCKET = "TCPIP0::127.0.0.1::inst0::INSTR", "TCPIP0::127.0.0.1::5025::SOCKET"
    BENCH_FILE = ""
    PARAMETERS = {
        **SimulatedBench.PARAMETERS,
        "r": Quantity("Resistance", "ohm", default=1e8),
        "frequency": Quantity("Tone", "Hz", default=1e4),
        "delay": Quantity("Echo", "s", default=1e-3),
    }

    def build_circuit(self):
        p = self.parameters
        return Toy(p["r"] * (1 + self.mismatch("r", 0.05)), p["frequency"], p["delay"])

    def build_instruments(self, wiring):
        return {
            self.GPIB: Keithley6487(wiring, "in"),
            self.RS232: Keithley6487(wiring, "vdd", serial=True),
            self.SCOPE: InfiniiVision(wiring, {1: "tone", 2: "echo", 3: "kick", 4: "in"}, generator="kick"),
            self.SOCKET: InfiniiVision(wiring, {1: "tone"}),
            self.BOARD: Ticker(wiring),
        }

    def open(self, address):
        end = "\r" if address == self.RS232 else "\n"
        manager = pyvisa.ResourceManager(self.way.visa_library)
        return manager.open_resource(address, read_termination=end, write_termination=end)


@pytest.fixture
def make_bench():
    benches = []

    def make(chip=None, seed=0, clock=None, **parameters):
        bench = ToyBench(clock or VirtualClock(), chip=chip, seed=seed, parameters=parameters)
        bench.way = bench.transport()
        benches.append(bench.way)
        return bench

    yield make
    for way in benches:
        way.close()


@pytest.fixture
def bench(make_bench):
    return make_bench()


@pytest.fixture
def bench_class():
    return ToyBench

"""The generators' stated accuracy against their simulators' errors, and the option that a scope may lack."""

import math

import numpy as np
import pytest
from pymeasure.test import expected_protocol

import labsuite_sim
from labsuite import BenchError, Probe, VirtualClock, Wave
from labsuite.running.request import Request
from labsuite.running.runner import Runner
from labsuite_drivers.agilent33500 import Agilent33500
from labsuite_drivers.infiniivision import InfiniiVision
from labsuite_sim.instruments.agilent33500 import Agilent33500 as Simulated33500

ADDRESSES = {InfiniiVision: "TCPIP0::127.0.0.1::5025::SOCKET", Agilent33500: "GPIB0::10::INSTR"}


class Open(labsuite_sim.Circuit):
    def current(self, pin, drives, start, stop):
        return 0.0


class Generators(labsuite_sim.SimulatedBench):
    def build_circuit(self):
        return Open()

    def build_instruments(self, wiring):
        self.scope = labsuite_sim.InfiniiVision(wiring, {1: "InfiniiVision"}, generator="InfiniiVision")
        self.generator = Simulated33500(wiring, {1: "Agilent33500"})
        return {ADDRESSES[InfiniiVision]: self.scope, ADDRESSES[Agilent33500]: self.generator}

    def open(self, driver):
        opened = driver.connect(ADDRESSES[driver], self.transport(), self.clock, {})
        opened.identify()
        opened.prepare()
        return opened


@pytest.mark.parametrize("driver", ADDRESSES)
@pytest.mark.parametrize(
    "wave", [Wave("pulse", 1e3, 0, 0.3, 1e-5), Wave("sine", 1e5, -1, 1), Wave("dc", 1e3, 0.25, 0.25)]
)
def test_the_worst_generator_lies_within_its_stated_accuracy(driver, wave):
    shares = []
    for seed in range(8):
        bench = Generators(VirtualClock(), seed=seed, parameters={"calibration": "worst"})
        generator = bench.open(driver)
        generator.set_wave(1, wave)
        generator.set_wave_output(1, True)
        made, accuracy = bench.wiring.drives[driver.__name__].wave, generator.accuracy("voltage", wave.high)
        for true, asked in ((made.low, wave.low), (made.high, wave.high)):
            shares.append(abs(true - asked) / (accuracy.gain * abs(asked) + accuracy.offset))
        assert bench.wiring.extremes(driver.__name__) == (min(wave.low, 0), wave.high)
        if wave.shape != "dc":
            assert abs((made.high - made.low) / (wave.high - wave.low) - 1) == pytest.approx(accuracy.gain)
            bound = generator.accuracy("frequency", wave.frequency).gain
            assert abs(made.frequency / wave.frequency - 1) == pytest.approx(bound)
    assert 0.5 < max(shares) <= 1 + 1e-9


def test_a_scope_without_the_licence_captures_and_has_no_generator():
    bench = Generators(VirtualClock())
    bench.scope.licensed = False
    scope = bench.open(InfiniiVision)
    assert bench.clock.now() < 1
    assert scope.wave_channels == 0 and "not licensed" in scope.lacks["generator"]
    assert not scope.capture([Probe("pin", 1, -1, 1)], 1e-3)["pin"].clipped
    scope.set_wave_output(1, False)
    assert not scope.get_wave_output(1)
    with pytest.raises(BenchError, match="not licensed"):
        scope.set_wave(1, Wave("sine", 1e3, 0, 1))


def test_a_scope_that_answers_the_query_and_refuses_the_command_has_no_generator():
    wire = [
        *[("*IDN?", "KEYSIGHT TECHNOLOGIES,DSO-X 3014T,MY1,07.50")] * 2,
        *[("*CLS", None), ("*ESR?", "+0"), ("*OPC?;:WGEN:OUTP?;*ESR?", "1;0;+0")],
        *[(":WGEN:OUTP 0", None), ("*ESR?", "+16")],
        *[("SYST:ERR?", '-241,"Hardware missing"'), ("SYST:ERR?", '+0,"No error"')],
    ]
    with expected_protocol(InfiniiVision, wire) as scope:
        scope.identify()
    assert scope.wave_channels == 0


@pytest.mark.parametrize(("procedure", "needed"), [("lif.spikes", False), ("raf.ringdown", True)])
def test_only_a_run_that_needs_the_missing_generator_is_refused(procedure, needed):
    runner = Runner(Request(procedure, {}))
    bench = runner.bench.simulation
    next(each for each in bench.devices.values() if hasattr(each, "licensed")).licensed = False
    run = runner.run()
    assert (run.status, bool(bench.wiring.history)) == (("failed", False) if needed else ("finished", True))
    assert ("not licensed" in str(runner.error)) == needed


def test_a_link_that_fails_is_not_taken_for_a_missing_licence():
    bench = Generators(VirtualClock())
    bench.inject("unplugged", at=4)
    with pytest.raises(BenchError):
        bench.open(InfiniiVision)


def output(bench, message, turns):
    """The 33500's pin, so many milliseconds after the message."""
    bench.generator.receive(f"OUTP:LOAD INF;:{message}\n".encode())
    assert not bench.generator.errors
    return bench.wiring.voltage("Agilent33500", bench.clock.now() + 1e-3 * np.array(turns))


@pytest.mark.parametrize(
    ("message", "turns", "volts"),
    [
        ("APPL:SIN 1 kHz,2,0.5;:PHAS 90", [0, 0.25, 0.5], [1.5, 0.5, -0.5]),
        ("VOLT:UNIT VRMS;:APPL:SIN 1e3,1", [0.25], [math.sqrt(2)]),
        ("APPL:SQU 1e3,2;:FUNC:SQU:DCYC 20", [0.1, 0.3], [1, -1]),
        ("APPL:RAMP 1e3,2;:FUNC:RAMP:SYMM 25", [0.125, 0.25, 0.625], [0, 1, 0]),
        ("APPL:PULS 1e3,2;:FUNC:PULS:DCYC 40;:OUTP:POL INV", [0.3, 0.5], [-1, 1]),
        ("APPL:SQU 1e3,2;:BURS:NCYC 2;STAT ON", [1.25, 2.25, 10.25], [1, -1, 1]),
        ("APPL:SQU 1e3,2;:TRIG:SOUR BUS;:BURS:STAT ON", [0.25, 10.25], [-1, -1]),
        ("APPL:SQU 1e3,2;:TRIG:SOUR BUS;:BURS:STAT ON;*TRG", [0.25, 1.25, 10.25], [1, -1, -1]),
    ],
)
def test_the_33500_shapes_its_output(message, turns, volts):
    assert output(Generators(VirtualClock()), message, turns) == pytest.approx(volts, abs=1e-6)

"""PyMeasure's own 6221 and 33500 drivers, made strict, against their simulators."""

from contextlib import closing

import pytest
from pymeasure.instruments import keithley
from pymeasure.test import expected_protocol

from labsuite import BenchError, ChipError, InputError, Wave
from labsuite.instruments.clock import VirtualClock
from labsuite_drivers.agilent33500 import Agilent33500
from labsuite_drivers.keithley6221 import Keithley6221
from labsuite_sim.raf.bench import RafBench

BIAS, CLOCKS = "GPIB0::12::INSTR", "TCPIP0::127.0.0.1::5026::SOCKET"
CONNECT = [("*CLS", None), ("*ESR?", "0")]


@pytest.fixture
def bench():
    return RafBench(VirtualClock())


def connected(bench, driver, address):
    with closing(bench.transport()) as transport:
        instrument = driver.connect(address, transport, bench.clock, {})
        with closing(instrument):
            instrument.prepare()
            yield instrument


@pytest.fixture
def source(bench):
    yield from connected(bench, Keithley6221, BIAS)


@pytest.fixture
def generator(bench):
    yield from connected(bench, Agilent33500, CLOCKS)


def test_pymeasure_clips_a_current_and_we_refuse_it():
    with expected_protocol(keithley.Keithley6221, [(":SOUR:CURR 0.105", None)]) as plain:
        plain.source_current = 1
    with expected_protocol(Keithley6221, []) as strict, pytest.raises(InputError, match=r"0\.105"):
        strict.source_current = 1


def test_small_numbers_keep_their_digits():
    sent = [*CONNECT, (":SOUR:CURR 1.23456789e-12", None), ("*ESR?", "0")]
    with expected_protocol(Keithley6221, sent) as source:
        source.set_level(1.23456789e-12)
    sent = [*CONNECT, ("SOUR2:FREQ 0.0000015", None), ("*ESR?", "0")]
    with expected_protocol(Agilent33500, sent) as generator:
        generator.ch_2.frequency = 1.5e-6


@pytest.mark.parametrize(("asked", "given"), [(1.64e-12, 1.6e-12), (8.0004e-9, 8e-9), (-1e-3, -1e-3)])
def test_the_6221_sources_in_the_steps_of_its_best_range(bench, source, asked, given):
    source.set_level(asked)
    assert not bench.wiring.drives["bias"].on
    source.set_output(True)
    assert bench.wiring.drives["bias"].level == pytest.approx(given, rel=1e-9, abs=0)


def test_the_6221_s_errors_raise(source):
    source.source_range = 2e-9
    with pytest.raises(BenchError, match="-222"):
        source.set_level(1e-6)
    with pytest.raises(InputError, match="100 mV"):
        source.set_compliance(0.05)


@pytest.mark.parametrize(("fault", "error"), [("compliance", ChipError), ("interlock", BenchError)])
def test_a_6221_that_delivers_nothing_is_noticed(bench, source, fault, error):
    source.set_level(1e-9)
    source.set_output(True)
    source.verify()
    bench.devices[BIAS].conditions.add(fault)
    with pytest.raises(error, match=fault):
        source.verify()


def test_after_a_restart_neither_turns_on_with_its_defaults(bench, source, generator):
    source.set_compliance(0.8)
    generator.set_wave(1, wave := Wave("square", 1e4, 0, 0.8))
    for address, turn_on in (BIAS, source.set_output), (CLOCKS, lambda on: generator.set_wave_output(1, on)):
        bench.devices[address].power_on()
        with pytest.raises(BenchError, match="restarted"):
            turn_on(True)
    assert bench.wiring.drives["bias"].compliance == 0.8
    assert [drive.wave for pin, drive in bench.wiring.history if pin == "clock_u"] == [wave]


def test_a_33500_left_at_50_ohms_doubles_its_levels(bench, generator):
    generator.write("*RST;:SOUR1:VOLT:HIGH 0.8;LOW 0;:OUTP1 1")
    assert bench.wiring.drives["clock_u"].span == (0, 1.6)


def test_the_33500_stays_within_the_span_of_its_waves(bench, generator):
    waves = [
        Wave("square", 1e6, 0, 0.8),
        Wave("ramp", 1e3, 0.6, 0.7),
        Wave("pulse", 2e6, 0.1, 0.2, 1e-7),
        Wave("pulse", 10, 0, 0.8, 0.05),
        Wave("dc", 0, 0.3, 0.3),
        Wave("pulse", 1e5, 0.2, 0.5, 1e-6),
        Wave("sine", 0.5, 0, 0.05),
    ]
    for wave in waves:
        generator.set_wave(2, wave)
        generator.set_wave_output(2, True)
        assert bench.wiring.drives["clock_v"].wave == wave
    assert bench.wiring.extremes("clock_v") == (0, 0.8)
    assert not bench.wiring.drives["clock_u"].on


@pytest.mark.parametrize(
    ("channel", "wave"),
    [
        (3, Wave("sine", 1e3, 0, 1)),
        (1, Wave("sine", 1e9, 0, 1)),
        (1, Wave("ramp", 1e6, 0, 1)),
        (1, Wave("sine", 1e3, 0, 11)),
        (1, Wave("sine", 1e3, 0, 1e-3)),
        (1, Wave("pulse", 1e3, 0, 1, 2e-3)),
        (1, Wave("dc", 0, 0, 1)),
        (1, Wave("sine", float("nan"), 0, 1)),
    ],
)
def test_a_wave_that_the_33500_cannot_make_is_not_sent(channel, wave):
    with expected_protocol(Agilent33500, []) as generator, pytest.raises(InputError):
        generator.set_wave(channel, wave)

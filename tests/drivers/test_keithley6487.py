import math
import os

import pytest
from pymeasure.test import expected_protocol

import labsuite_sim
from labsuite import BenchError, ChipError, InputError
from labsuite.errors import Aborted
from labsuite.instruments.clock import Clock, VirtualClock
from labsuite.instruments.driver import Transport
from labsuite_drivers.keithley6487 import Keithley6487

GPIB, SERIAL = "GPIB0::22::INSTR", "ASRL1::INSTR"
CONNECT = [("*CLS", None), ("*ESR?", "0")]
READ_ONE = ":TRIG:COUN 1;:READ?;:SOUR:VOLT:STAT?;:CURR:RANG?;*ESR?"


def accepted(message):
    return [(message, None), ("*ESR?", "0")]


class Resistor(labsuite_sim.Circuit):
    ohms = 1e9

    def current(self, pin, drives, start, stop):
        return drives[pin].level / self.ohms


class ResistorBench(labsuite_sim.SimulatedBench):
    def build_circuit(self):
        return Resistor()

    def build_instruments(self, wiring):
        return {
            GPIB: labsuite_sim.Keithley6487(wiring, "a"),
            SERIAL: labsuite_sim.Keithley6487(wiring, "b", serial=True),
        }


@pytest.fixture
def bench():
    return ResistorBench(VirtualClock())


def powered(bench, address=GPIB, volts=0.2, **options):
    meter = Keithley6487.connect(address, bench.transport(), bench.clock, options)
    meter.prepare()
    meter.set_level(volts)
    meter.set_output(True)
    return meter


def test_prepare_lowers_the_limit_and_corrects_the_zero():
    wire = [
        *CONNECT,
        *accepted("*RST;:SOUR:VOLT:RANG 10;:SOUR:VOLT:ILIM 2.5e-05;:FORM:ELEM READ,STAT,VSO"),
        (":SOUR:VOLT:STAT?;*ESR?", "0;0"),
        (":SYST:ZCH 1;:SYST:ZCOR 0;:CURR:RANG 2e-09;:CURR:NPLC 5;:TRIG:COUN 1;:INIT;*OPC?;*ESR?", "1;0"),
        *accepted(":SYST:ZCOR:ACQ;:SYST:ZCOR 1"),
        *accepted(":CURR:RANG 0.0002;:SYST:ZCH 0"),
        *accepted(":CURR:NPLC 1.0"),
        (READ_ONE, "-1.000000E-10,+1.024000E+03,+0.000000E+00;0;2.1E-04;0"),
        *accepted(":CURR:RANG 2e-08;:SYST:ZCH 0"),
        (READ_ONE, "-1.121000E-10,+1.024000E+03,+0.000000E+00;0;2.1E-08;0"),
        *accepted(":CURR:RANG 2e-09;:SYST:ZCH 0"),
        (READ_ONE, "-1.121149E-10,+1.024000E+03,+0.000000E+00;0;2.1E-09;0"),
    ]
    with expected_protocol(Keithley6487, wire) as meter:
        meter.prepare()
        reading = meter.read_current()
    assert (reading.value, reading.statistical) == (-1.121149e-10, None)
    assert reading.uncertainty == pytest.approx(math.hypot(0.003 * 1.121149e-10, 400e-15) / 3**0.5, abs=1e-20)


@pytest.mark.parametrize(
    ("asked", "sent"), [(25e-6, "2.5e-05"), (249e-6, "2.5e-05"), (2e-3, "0.00025"), (1, "0.025")]
)
def test_the_limit_is_never_above_the_one_asked_for(asked, sent):
    wire = [
        *CONNECT,
        *accepted(f":SOUR:VOLT:ILIM {sent}"),
        *accepted(f":SOUR:VOLT:ILIM {sent};:SOUR:VOLT:STAT 1"),
        (":SOUR:VOLT:STAT?;:SOUR:VOLT:INT:FAIL?;*ESR?", "1;0;0"),
    ]
    with expected_protocol(Keithley6487, wire) as source:
        source.set_compliance(asked)
        source.set_output(True)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda it: it.set_compliance(1e-6), "lowest current limit is 25 µA"),
        (lambda it: it.set_level(11), "beyond the 6487's 10 V range"),
        (lambda it: it.set_level(float("nan")), "beyond"),
        (lambda it: it.configure_ammeter(nplc=10), "0.01 to 5 mains cycles"),
        (lambda it: it.configure_ammeter(full_scale=0.1), "up to 21 mA"),
        (lambda it: it.read_current(0), "at least 1"),
    ],
)
def test_what_it_cannot_do_is_refused_before_a_byte_is_sent(action, message):
    with expected_protocol(Keithley6487, []) as meter, pytest.raises(InputError, match=message):
        action(meter)


@pytest.mark.parametrize(
    ("reading", "message"),
    [
        ("+9.9E37,0,0", "overflow"),
        ("+9.91E37,0,0", "overflow"),
        ("0,512,0", "zero check"),
        ("0,128,0", "voltage"),
    ],
)
def test_a_flagged_reading_raises(reading, message):
    wire = [*CONNECT, (READ_ONE, f"{reading};0;2.1E-04;0")]
    with expected_protocol(Keithley6487, wire) as meter, pytest.raises(BenchError, match=message):
        meter.auto_range = False
        meter.read_current()


@pytest.mark.parametrize("address", [GPIB, SERIAL])
@pytest.mark.parametrize("ohms", [2e10, 1e8, 1e5])
def test_it_measures_a_resistor(bench, address, ohms):
    bench.circuit.ohms = ohms
    meter = powered(bench, address)
    value, uncertainty = reading = meter.read_current(25)
    assert abs(value - 0.2 / ohms) < 0.003 * value + 400e-15  # the accuracy of the 2 nA range
    assert 0 < reading.statistical < 0.002 * value
    assert abs(value - 0.2 / ohms) < 3 * uncertainty
    assert (meter.source_voltage, meter.source_enabled, meter.nplc) == (0.2, True, 1)
    assert meter.current == pytest.approx(value, rel=0.02, abs=0)


def test_zero_correction_removes_the_offset(bench):
    meter = powered(bench, volts=0)
    bench.circuit.ohms = 1e18
    corrected = meter.read_current(50).value
    meter.write(":SYST:ZCOR 0")
    # The zero is one reading, with 20 fA of noise.
    assert abs(corrected) < 3 * 20e-15 < abs(meter.read_current(50).value)


def test_a_fresh_zero_is_not_corrected_again(bench):
    meter = Keithley6487.connect(GPIB, bench.transport(), bench.clock, {})
    meter.prepare()
    for wait, corrections in ((0, 1), (60, 2)):
        bench.clock.sleep(wait)
        meter.configure_ammeter()
        assert sum(b"ZCOR:ACQ" in exchange.sent for exchange in bench.traffic) == corrections


def test_a_powered_chip_is_not_disturbed_by_zero_check(bench):
    meter = powered(bench)
    meter.configure_ammeter(nplc=0.1, full_scale=3e-9)
    sent = [exchange.sent for exchange in bench.traffic]
    assert sent[-4::2] == [b":CURR:RANG 2e-08;:SYST:ZCH 0\n", b":CURR:NPLC 0.1\n"]
    assert meter.settings() == {
        "source_range": 10,
        "current_limit": 25e-6,
        "nplc": 0.1,
        "current_range": 2e-8,
        "reversed": False,
        "power_breaks": 0,
    }


def test_overflow_on_a_fixed_range(bench):
    bench.circuit.ohms = 1e6
    meter = powered(bench)
    meter.configure_ammeter(full_scale=2e-9)
    with pytest.raises(BenchError, match="beyond the 2 nA range"):
        meter.read_current()


def test_compliance_is_the_chips_fault(bench):
    bench.circuit.ohms = 10
    meter = powered(bench)
    for action in (meter.read_current, meter.verify):
        with pytest.raises(ChipError, match="in compliance at 25 µA"):
            action()


@pytest.mark.parametrize("options", [{"interlock": True}, {"source_range": 50}])
def test_an_open_interlock_raises(bench, options):
    meter = powered(bench, **options)
    bench.inject("interlock")
    for action in (meter.read_current, meter.verify, lambda: meter.set_output(True)):
        with pytest.raises(BenchError, match="interlock"):
            action()


def test_an_interlock_that_the_instrument_ignores_is_ignored(bench):
    bench.inject("interlock")
    meter = powered(bench)
    assert meter.ask(":SOUR:VOLT:INT:FAIL?") == "1"
    assert meter.read_current().value == pytest.approx(2e-10, rel=0.01, abs=0)
    meter.verify()


def test_the_bench_file_states_the_ammeters_direction():
    bench = ResistorBench(VirtualClock(), parameters={"ammeter": "reversed"})
    assert powered(bench).current == pytest.approx(-2e-10, rel=0.01, abs=0)
    assert powered(bench, SERIAL, reversed=True).current == pytest.approx(2e-10, rel=0.01, abs=0)


@pytest.mark.parametrize("calibration", ["datasheet", "worst"])
def test_the_stated_accuracy_covers_a_meter_at_its_data_sheets_bounds(calibration):
    sigmas = []
    for seed, ohms in enumerate([1e11, 1e9, 1e8, 1e7, 1e6, 1e5, 1e4]):
        bench = ResistorBench(VirtualClock(), seed=seed, parameters={"calibration": calibration})
        bench.circuit.ohms = ohms
        meter = powered(bench)
        true = bench.wiring.drives["a"].level
        for estimate, truth in (
            (meter.read_current(10), true / ohms),
            (meter.accuracy("voltage", 0.2).of(0.2), true),
        ):
            sigmas.append(abs(estimate.value - truth) / estimate.uncertainty)
    assert 1 < max(sigmas) < 3


def test_without_a_bench_it_turns_its_own_output_off_to_range_up(bench):
    meter = powered(bench)
    for bench.circuit.ohms in (1e9, 1e6, 2e9, 1e4):
        assert meter.current == pytest.approx(0.2 / bench.circuit.ohms, rel=0.02, abs=0)
    meter.current_range = 2e-2
    meter.auto_range = True
    assert meter.read_current(3).uncertainty < 2e-8
    assert bench.wiring.extremes("a") == (0, 0.2)
    assert meter.settings()["power_breaks"] == 4


def test_a_restart_cannot_turn_the_source_on_at_25_milliamperes(bench):
    meter = powered(bench)
    meter.set_output(False)
    bench.inject("reset")
    with pytest.raises(BenchError, match="restarted"):
        meter.set_output(True)
    assert {drive.compliance for _, drive in bench.wiring.history if drive.on} == {25e-6}


def test_many_slow_readings_neither_time_out_nor_hold_up_an_abort(bench):
    meter = powered(bench, SERIAL, timeout="100 ms")
    meter.configure_ammeter(nplc=5)
    assert meter.read_current(40).value == pytest.approx(2e-10, rel=0.005, abs=0)
    bench.clock.abort_requested = True
    with pytest.raises(Aborted):
        meter.read_current(10_000)


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_it_works_over_a_real_serial_port():
    bench = ResistorBench(VirtualClock())
    with bench.serve() as addresses:
        meter = Keithley6487.connect(addresses[SERIAL], Transport("@py"), Clock(), {})
        assert "MODEL 6487" in meter.identify()
        meter.set_level(0.1234)
        assert meter.get_level() == 0.1234
        meter.close()

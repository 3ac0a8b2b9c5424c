from dataclasses import replace

import numpy as np
import pytest
from pyvisa import VisaIOError

from labsuite_sim import Keithley6487

NO_ERROR = '0,"No error"'
ZERO_CORRECT = ["*RST", "SYST:ZCH ON", "CURR:RANG 2e-9", "INIT", "SYST:ZCOR:ACQ", "SYST:ZCOR ON"]
ZERO_CORRECT += ["CURR:RANG:AUTO ON", "SYST:ZCH OFF"]


@pytest.fixture
def meter(bench):
    meter = bench.open(bench.GPIB)
    meter.timeout = 60_000
    return meter


def send(meter, *commands):
    for command in commands:
        meter.write(command)
    assert meter.query("SYST:ERR?") == NO_ERROR


def error_of(meter, command):
    meter.write(command)
    return int(meter.query("SYST:ERR?").split(",")[0])


def readings(meter, count):
    return np.array(meter.query_ascii_values(f"FORM:ELEM READ;:TRIG:COUN {count};:READ?"))


def test_after_a_reset_zero_check_hides_the_chip(meter):
    send(meter, "*RST", "SOUR:VOLT 0.1", "SOUR:VOLT:STAT ON")
    current, _, status = meter.query("READ?").split(",")
    assert current.endswith("A") and abs(float(current[:-1])) < 4e-13
    assert status == "+5.120000E+02"
    assert float(meter.query("SOUR:VOLT:ILIM?")) == 25e-3


@pytest.mark.parametrize("address", ["GPIB", "RS232"])
def test_the_published_zero_correction_removes_the_offset(bench, address):
    meter = bench.open(getattr(bench, address))
    meter.timeout = 60_000
    send(meter, "SYST:ZCH OFF")
    assert abs(readings(meter, 20).mean()) > 8e-14
    send(meter, *ZERO_CORRECT)
    assert abs(readings(meter, 20).mean()) < 6e-14
    send(meter, "SOUR:VOLT:RANG 10", "SOUR:VOLT 0.1", "SOUR:VOLT:ILIM 25e-6", "SOUR:VOLT:STAT ON")
    assert readings(meter, 5).mean() == pytest.approx(1e-9, rel=2e-3, abs=0)


def test_the_published_sweep_fills_the_buffer(meter):
    sweep = [f"SOUR:VOLT:SWE:{part}" for part in ("STAR 0", "STOP 0.2", "STEP 0.01", "DEL 0.1")]
    send(meter, *ZERO_CORRECT, *sweep, "ARM:COUN 21", "FORM:ELEM READ,VSO", "SOUR:VOLT:SWE:INIT")
    assert error_of(meter, "SOUR:VOLT 1") == 840
    send(meter, "INIT")
    current, volts = np.reshape(meter.query_ascii_values("TRAC:DATA?"), (21, 2)).T
    np.testing.assert_allclose(volts, np.linspace(0, 0.2, 21))
    np.testing.assert_allclose(current, volts / 1e8, atol=2e-12)
    assert meter.query("SOUR:VOLT:SWE:STAT?") == "0"


def test_the_commands_of_pymodaq_work(meter):
    send(meter, "*rst; status:preset; *cls;", "CONF:CURR", ":FORM:ELEM READ;DATA ASC;", "ARM:SOUR IMM;")
    send(meter, "ARM:COUNt 1;", "TRIG:SOUR IMM;", "TRIG:COUN 3;")
    assert len(meter.query_ascii_values("READ?")) == 3


@pytest.mark.parametrize("header", [":NPLC", "CURR:NPLC", "SENS:CURR:NPLC", "sense1:current:dc:nplcycles"])
def test_optional_nodes(meter, header):
    send(meter, f"{header} 0.5")
    assert float(meter.query("NPLC?")) == 0.5


def test_a_fixed_range_reads_back_high_and_overflows(meter):
    send(meter, "SYST:ZCH OFF", "RANG 1e-9", "FORM:ELEM READ,STAT", "SOUR:VOLT 0.3;VOLT:STAT 1")
    assert meter.query("RANG?;RANG:AUTO?") == "+2.100000E-09;0"
    assert meter.query_ascii_values("READ?") == [9.9e37, 1]
    send(meter, "RANG:AUTO ON")
    assert meter.query_ascii_values("READ?") == [pytest.approx(3e-9, rel=2e-3, abs=0), 0]


def test_a_shorter_aperture_is_quicker_and_noisier(bench, meter):
    send(meter, *ZERO_CORRECT, "SYST:AZER OFF", "NPLC 6")
    assert readings(meter, 200).std() == pytest.approx(20e-15, rel=0.2, abs=0)
    send(meter, "NPLC 0.1")
    start = bench.clock.now()
    assert readings(meter, 200).std() > 100e-15
    assert 200 / (bench.clock.now() - start) == pytest.approx(498, rel=0.1)


def test_the_source_moves_in_steps_and_within_its_range(bench, meter):
    send(meter, "SOUR:VOLT 0.01009;VOLT:STAT ON")
    assert bench.wiring.extremes("in") == (0, 0.01)
    assert 0 < abs(bench.wiring.drives["in"].level - 0.01) < 1e-4
    assert error_of(meter, "SOUR:VOLT 11") == -222
    assert bench.wiring.extremes("in") == (0, 0.01)


def test_a_short_puts_the_source_in_compliance(make_bench):
    bench = make_bench(socket="short")
    meter = bench.open(bench.GPIB)
    send(meter, "SYST:ZCH 0;:FORM:ELEM READ,VSO;:SOUR:VOLT:ILIM 30e-6;STAT 1;LEV 0.1")
    assert meter.query_ascii_values("READ?") == [pytest.approx(25e-6, rel=2e-3), -999]
    assert int(meter.query("STAT:MEAS:COND?")) == 1 << 14


def test_the_interlock_guards_ten_volts_only_when_asked(bench, meter):
    bench.inject("interlock")
    send(meter, "SOUR:VOLT:STAT ON")
    assert bench.outputs_on() == {bench.GPIB: {"in"}}
    send(meter, "SOUR:VOLT:INT ON")
    assert meter.query("SOUR:VOLT:INT:FAIL?") == "1" and not bench.outputs_on()
    assert error_of(meter, "SOUR:VOLT:STAT ON") == 802
    assert error_of(meter, "SOUR:VOLT:RANG 50;INT OFF") == -221


def test_binary_readings_are_for_gpib_only(bench, meter):
    send(meter, "SYST:ZCH 0;:FORM:ELEM READ;DATA SRE;BORD SWAP;:SOUR:VOLT 0.1;VOLT:STAT 1")
    meter.write("READ?")
    reply = meter.read_bytes(7)
    assert reply[:2] == b"#0" and np.frombuffer(reply[2:6], "<f4")[0] == pytest.approx(1e-9, rel=2e-3, abs=0)
    assert error_of(bench.open(bench.RS232), "FORM:DATA SRE") == 701


def test_rs232_is_slow_deaf_at_another_rate_and_cleared_by_control_c(bench):
    meter = bench.open(bench.RS232)
    meter.write_raw(b"SOUR:VO\x03")
    start = bench.clock.now()
    identity = meter.query("*IDN?")
    assert identity.startswith("KEITHLEY INSTRUMENTS INC.,MODEL 6487,SIMULATED,")
    assert bench.clock.now() - start > len(identity) / 960
    meter.baud_rate = 19200
    with pytest.raises(VisaIOError, match="TMO"):
        meter.query("*IDN?")


def test_nothing_to_fetch_is_an_error(meter):
    assert error_of(meter, "FETC?") == error_of(meter, "TRAC:DATA?") == -230


def powered(meter, volts, *commands):
    send(meter, "SYST:ZCH 0", *commands, f"SOUR:VOLT {volts}", "SOUR:VOLT:STAT 1")


@pytest.mark.parametrize(
    ("ohms", "first", "then", "peak"),
    [
        (1e8, "RANG 2e-8", "RANG 2e-7", 0.2 + 1),
        (5e7, "RANG 2e-9;RANG:AUTO 1", "INIT", 0.2 + 2),
        (1e5, "RANG 2e-6", "RANG 2e-4", 0.2 + 10),
        (1e4, "RANG 2e-3", "RANG 2e-4", 0.2 + 1),
        (1e8, "RANG 2e-9", "RANG 2e-8", 0.2),
        (1e8, "RANG 2e-4", "RANG 2e-8", 0.2),
    ],
)
def test_ranging_up_puts_a_transient_on_the_pin(make_bench, ohms, first, then, peak):
    bench = make_bench(r=ohms)
    meter = bench.open(bench.GPIB)
    powered(meter, 0.2, first)
    send(meter, then)
    assert bench.wiring.extremes("in")[1] == pytest.approx(peak, rel=0.01)


def test_an_overloaded_range_starves_the_chip(make_bench):
    bench = make_bench(r=1e6)
    powered(bench.open(bench.GPIB), 0.24, "RANG 2e-9")
    pin = bench.wiring.voltage("in", np.array([bench.clock.now()]))[0]
    assert pin == pytest.approx((0.24 + 2.1e-9 * 11e6) / 12, rel=0.01)


def test_grounding_the_ammeters_low_shorts_the_source(bench):
    bench.wiring.flaws = replace(bench.wiring.flaws, ammeter="grounded")
    meter = Keithley6487(bench.wiring, "other")
    meter.receive(b"SYST:ZCH 0;:FORM:ELEM READ,VSO;:SOUR:VOLT 0.2;VOLT:STAT 1;:READ?\n")
    current, source = map(float, meter.output.split(b","))
    assert (bench.wiring.drives["other"].level, source) == (0, -999) and abs(current) < 1e-12


def test_everyday_commands_of_other_clients(meter):
    send(meter, ":*CLS", ":SENS:AVER:ADV OFF", ":SENS:AVER:ADV:NTOL 5", ":SYST:LFR:AUTO ON", ":SYST:LOC")
    assert meter.query(":SYST:VERS?") == "1996.0"

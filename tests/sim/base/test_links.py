import gc
import weakref

import pytest
import serial
from pymeasure.instruments import Instrument, SCPIMixin
from pyvisa import ResourceManager, VisaIOError

from labsuite import InputError
from labsuite.instruments.clock import VirtualClock


class Plain(SCPIMixin, Instrument):
    pass


def test_an_unknown_address_is_an_error(bench):
    with pytest.raises(VisaIOError, match="RSRC_NFOUND"):
        bench.open("GPIB0::23::INSTR")
    with pytest.raises(serial.SerialException, match="COM8"):
        bench.way.open_serial("COM8", 9600)
    assert "6487" in bench.open("GPIB::22").query("*IDN?")


def test_a_timeout_costs_virtual_time(bench):
    meter = bench.open(bench.GPIB)
    meter.timeout = 3_600_000
    with pytest.raises(VisaIOError, match="TMO"):
        meter.read()
    assert bench.clock.now() == pytest.approx(3600)


def test_a_reading_that_outlasts_the_timeout_is_late_unless_the_host_waits(bench):
    meter = bench.open(bench.GPIB)
    with pytest.raises(VisaIOError, match="TMO"):
        meter.query("TRIG:COUN 10;:INIT;*OPC?")  # three seconds, against two
    assert meter.read() == "1"
    meter.write("INIT;*OPC?")
    bench.clock.sleep(1.5)
    assert meter.read() == "1"


def test_a_socket_keeps_an_unread_reply_and_gpib_discards_it(bench):
    scope, meter = bench.open(bench.SOCKET), bench.open(bench.GPIB)
    scope.write("*OPC?")
    meter.write("*OPC?")
    assert meter.read_stb() == 16
    assert scope.query("SYST:ERR?") == "1"
    assert meter.query("SYST:ERR?").startswith("-410")


def test_closing_one_pymeasure_instrument_leaves_the_others(bench):
    first, second = (
        Plain(a, "plain", visa_library=bench.way.visa_library) for a in (bench.GPIB, bench.SCOPE)
    )
    assert "6487" in first.id
    first.adapter.close()
    assert "3024A" in second.id


def test_benches_share_nothing(make_bench):
    one, other = make_bench(), make_bench()
    one.open(one.GPIB).write("SOUR:VOLT 1;:NONSENSE")
    one.open(one.SCOPE).write(":CHAN2:SCAL 1")
    assert other.open(other.GPIB).query("SOUR:VOLT?;*STB?") == "+0.000000E+00;0"
    assert float(other.open(other.SCOPE).query(":CHAN2:SCAL?")) == 5


def test_five_hundred_benches_leave_nothing_behind(bench_class):
    alive = weakref.WeakSet()
    for _ in range(500):
        bench = bench_class(VirtualClock())
        way = bench.transport()
        ResourceManager(way.visa_library).open_resource(bench.GPIB).query("*IDN?")
        way.close()
        alive |= {bench.wiring, way.visa_library}
    del bench, way
    gc.collect()
    assert not alive


def test_a_serial_read_lets_time_pass_and_opening_resets(bench):
    with bench.way.open_serial(bench.BOARD, 115_200) as port:
        with pytest.raises(serial.SerialException, match="open already"):
            bench.way.open_serial(bench.BOARD, 115_200)
        port.timeout = 0.105
        port.write(b"go")
        assert port.read(1000) == bytes(range(10))
        bench.clock.sleep(0.05)
        assert port.in_waiting == 5
    with bench.way.open_serial(bench.BOARD, 115_200) as port:
        port.timeout = 1
        assert port.read(1) == b""


def test_a_late_reply_answers_the_next_query(bench):
    scope = bench.open(bench.SOCKET)
    fault = bench.inject("late", 2)
    assert scope.query("*TST?") == "0" and not fault.struck
    with pytest.raises(VisaIOError, match="TMO"):
        scope.query("*OPC?")
    assert scope.query("*TST?") == "1" and fault.struck


def test_a_late_reply_can_come_in_time_or_be_cleared(bench):
    meter = bench.open(bench.GPIB)
    bench.inject("late", delay=1.5)
    assert meter.query("*OPC?") == "1" and 1.5 < bench.clock.now() < 1.7
    bench.inject("late")
    meter.write("*OPC?")
    meter.clear()
    assert meter.query("*TST?") == "0"


@pytest.mark.parametrize("kind", ["missing", "truncated"])
@pytest.mark.parametrize("address", ["GPIB", "RS232", "SOCKET"])
def test_a_lost_reply_times_out_once(bench, kind, address):
    instrument = bench.open(getattr(bench, address))
    bench.inject(kind)
    instrument.write("*CLS")
    with pytest.raises(VisaIOError, match="TMO"):
        instrument.query("*IDN?")
    assert instrument.query("*OPC?") == "1"
    assert [exchange.answered for exchange in bench.traffic] == [False, True, True]


def test_garbled_text_never_passes_for_a_number(bench):
    meter = bench.open(bench.GPIB)
    for _ in range(100):
        bench.inject("garbled")
        meter.write("SOUR:VOLT?")
        reply = meter.read_raw()
        assert len(reply) == 14 and not reply.isascii()


@pytest.mark.parametrize("kind", ["late", "missing", "garbled", "truncated"])
def test_reply_faults_strike_a_serial_device(bench, kind):
    port = bench.way.open_serial(bench.BOARD, 9600)
    port.timeout = 1
    bench.inject(kind)
    port.write(b"hello")
    assert port.read(5) != b"hello"
    port.write(b"again")
    assert port.read(10) == b"hello" * (kind == "late") + b"again"


@pytest.mark.parametrize("kind", ["dropped", "unplugged"])
def test_a_link_goes_down_with_the_output_still_on(bench, kind):
    meter, scope = bench.open(bench.GPIB), bench.open(bench.SCOPE)
    bench.inject(kind, 2, address=bench.GPIB)
    scope.query("*OPC?")
    meter.write("SOUR:VOLT:STAT ON")
    for _ in range(2):
        with pytest.raises(VisaIOError, match="CONN_LOST"):
            meter.write("SOUR:VOLT:STAT OFF")
    assert bench.outputs_on() == {bench.GPIB: {"in"}} and bench.exchanges == 3
    assert (bench.GPIB in bench.reachable()) == (kind == "dropped")
    if kind == "dropped":
        bench.open(bench.GPIB).write("SOUR:VOLT:STAT OFF")
        assert not bench.outputs_on()
    else:
        with pytest.raises(VisaIOError, match="RSRC_NFOUND"):
            bench.open(bench.GPIB)


def test_a_serial_port_is_unplugged(bench):
    port = bench.way.open_serial(bench.BOARD, 9600)
    bench.inject("unplugged")
    for action in (lambda: port.write(b"x"), port.read, port.reset_input_buffer):
        with pytest.raises(serial.SerialException, match="down"):
            action()
    port.close()
    with pytest.raises(serial.SerialException, match="could not open"):
        bench.way.open_serial(bench.BOARD, 9600)


def test_a_reset_loses_the_settings_and_says_so(bench):
    meter = bench.open(bench.GPIB)
    meter.write("*CLS;SOUR:VOLT:ILIM 25e-6;STAT ON")
    bench.inject("reset")
    assert meter.query("SOUR:VOLT:ILIM?;*ESR?") == "+2.500000E-02;128"
    assert not bench.outputs_on()


def test_conditions_strike_every_instrument(bench):
    meter, scope = bench.open(bench.GPIB), bench.open(bench.SCOPE)
    bench.inject("compliance")
    bench.inject("no_trigger")
    meter.write("FORM:ELEM VSO;:SOUR:VOLT:STAT ON")
    assert float(meter.query("READ?")) == -999
    scope.write(":TRIG:LEV 1;:SING")
    bench.clock.sleep(1)
    scope.write(":TRIG:FORC")
    bench.clock.sleep(1)
    assert int(scope.query(":OPER:COND?")) & 8


def test_a_fault_that_could_never_strike_is_refused(bench):
    with pytest.raises(InputError, match="did you mean 'garbled'"):
        bench.inject("garble")
    with pytest.raises(InputError, match="unknown address"):
        bench.inject("late", address="GPIB0::1::INSTR")
    with pytest.raises(InputError, match="next one is number 1"):
        bench.inject("late", 0)

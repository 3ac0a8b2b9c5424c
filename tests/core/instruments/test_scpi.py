import socket
from pathlib import Path

import pytest
import pyvisa
from hypothesis import given
from hypothesis import strategies as st
from pymeasure.adapters import ProtocolAdapter
from pymeasure.instruments import Channel, Instrument, agilent, keithley, keysight
from pymeasure.test import expected_protocol

from labsuite import BenchError, InputError, Scpi
from labsuite.bench.selection import select_bench
from labsuite.instruments.clock import Clock, VirtualClock
from labsuite.instruments.driver import Transport
from labsuite.instruments.strict_properties import make_strict, parse_number
from labsuite.instruments.visa_link import open_instrument
from labsuite_sim import Circuit, ScpiDevice, Setting, SimulatedBench, command

GPIB, SERIAL, SOCKET = ADDRESSES = "GPIB0::5::INSTR", "ASRL3::INSTR", "TCPIP0::127.0.0.1::5025::SOCKET"
CONNECT = [("*CLS", None), ("*ESR?", "0")]


def accepted(message):
    return [(message, None), ("*ESR?", "0")]


class Box(ScpiDevice):
    IDENTITY = "ACME,BOX,0,1.0"
    level = Setting(":LEVel", 0.0, -1, 1)
    steps = 0

    @command(":STEP")
    def step(self) -> None:
        self.steps += 1

    @command(":COUNt?")
    def count(self) -> int:
        return self.steps

    @command(":BLOCk?")
    def block(self) -> bytes:
        return b"#800000005a\n\r\nb"


class Nothing(Circuit):
    def current(self, pin, drives, start, stop):
        return 0.0


class Boxes(SimulatedBench):
    def build_circuit(self):
        return Nothing()

    def build_instruments(self, wiring):
        return {address: Box(wiring) for address in ADDRESSES}


class BoxDriver(Scpi, Instrument):
    level = Instrument.control(":LEV?", ":LEV %f", "Control the level.")
    label = Instrument.setting(":LAB '%s'", "Set the label.")
    number = Instrument.setting(":NUM %d", "Set a whole number.")


class Strict6221(Scpi, keithley.Keithley6221):
    pass


class Strict33500(Scpi, agilent.Agilent33500):
    pass


@pytest.fixture
def boxes():
    return Boxes(VirtualClock())


@pytest.fixture(params=ADDRESSES)
def box(request, boxes):
    driver = BoxDriver.connect(request.param, boxes.transport(), boxes.clock, {})
    driver.level = 0.5
    return driver


def test_every_exchange_ends_with_the_status():
    wire = [*CONNECT, *accepted(":LEV 0.250000"), (":LEV?;*ESR?", "+2.5E-01;+0"), ("*IDN?", "A,B,0,1")]
    with expected_protocol(BoxDriver, wire) as driver:
        driver.level = 0.25
        assert driver.level == 0.25
        assert driver.ask("*IDN?") == "A,B,0,1"


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_are_sent_with_every_digit(value):
    sent = []
    driver = BoxDriver(ProtocolAdapter())
    driver.write = sent.append
    driver.level = value
    assert parse_number(sent[0].removeprefix(":LEV ")) == value


def test_an_inherited_driver_and_its_channels_become_strict():
    with expected_protocol(Strict6221, [*CONNECT, *accepted(":SOUR:CURR 1.23456789e-12")]) as source:
        source.source_current = 1.23456789e-12
        with pytest.raises(InputError, match=r"source_current to 1\.0: it takes -0\.105 to 0\.105"):
            source.source_current = 1.0
    wire = [*CONNECT, *accepted("SOUR2:FREQ 0.00123456789"), ("SOUR1:FUNC?;*ESR?", "SIN;0")]
    with expected_protocol(Strict33500, [*wire, ("SOUR1:FREQ?;*ESR?", "SIN;0")]) as generator:
        generator.ch_2.frequency = 0.00123456789
        assert generator.ch_1.shape == "SIN"
        with pytest.raises(BenchError, match="not a number"):
            generator.ch_1.frequency  # noqa: B018


@pytest.mark.filterwarnings("ignore:It is not known whether this device")
def test_a_plain_driver_does_not_send_8_nanoamperes_as_zero():
    with expected_protocol(keithley.Keithley2600, [("smua.source.leveli=0.000000008", None)]) as smu:
        make_strict(smu, replies=False)
        smu.ChA.source_current = 8e-9
    with expected_protocol(keysight.KeysightDSOX1102G, [(":TIMebase:RANGe 0.0000002", None)]) as scope:
        make_strict(scope, replies=False)
        scope.timebase_range = 2e-7


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("label", "a';:OUTP ON;'"),
        ("label", "a\n:OUTP ON"),
        ("label", "a\r"),
        ("label", "µ"),
        ("level", float("nan")),
        ("level", "1;*RST"),
        ("number", 2.9),
    ],
)
def test_a_bad_value_sends_nothing(name, value):
    with expected_protocol(BoxDriver, []) as driver, pytest.raises(InputError, match=f"cannot set {name}"):
        setattr(driver, name, value)


@pytest.mark.parametrize("reply", ["OVER", "", "nan", "inf", "1_0", "1.2E", "+9.9E+37", "9.91e37", "-9.9e36"])
def test_a_reply_that_is_no_reading_raises(reply):
    with expected_protocol(BoxDriver, [*CONNECT, *2 * [(":LEV?;*ESR?", f"{reply};0")]]) as driver:
        with pytest.raises(BenchError, match=":LEV"):
            driver.level  # noqa: B018
        with pytest.raises(BenchError, match=":LEV"):
            driver.values(":LEV?")


def test_a_reply_cut_short_is_not_believed():
    again = [("*STB?;*STB?;*IDN?", "0;0;ACME,BOX,0,1"), ("*ESR?", "0"), (":LEV?;*ESR?", "+2.5E-01;0")]
    with expected_protocol(BoxDriver, [*CONNECT, (":LEV?;*ESR?", "+2.5"), *again]) as driver:
        assert driver.level == 0.25


@pytest.mark.parametrize(("message", "code"), [(":LEV 7", -222), (":NONSENSE 1", -113), (":NONSENSE?", -113)])
def test_an_instrument_error_names_the_command(box, message, code):
    with pytest.raises(BenchError) as raised:
        box.ask(message) if "?" in message else box.write(message)
    assert f"refused {message!r}: {code}," in str(raised.value)
    assert box.level == 0.5


@pytest.mark.parametrize("fault", ["late", "missing", "garbled", "truncated", "dropped"])
def test_after_a_fault_each_query_gets_its_own_answer(box, boxes, fault, caplog):
    boxes.inject(fault)
    assert [box.level, box.values(":COUN?"), box.level] == [0.5, [0], 0.5]
    assert "':LEV?' had to be repeated" in caplog.text


def test_an_action_is_never_repeated(box, boxes):
    boxes.inject("missing")
    with pytest.raises(BenchError, match="':STEP' failed: no reply in time"):
        box.write(":STEP")
    assert box.values(":COUN?") == [1]


def test_an_interrupted_exchange_leaves_no_old_answer(box, monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(box.adapter, "read", interrupt)
        with pytest.raises(KeyboardInterrupt):
            box.ask(":COUN?")
    assert box.level == 0.5


def test_a_restart_is_noticed_and_outputs_stay_reachable(box, boxes):
    boxes.inject("reset")
    with pytest.raises(BenchError, match="has restarted"):
        box.ask(":LEV?")
    box.level = 0
    with pytest.raises(BenchError, match="has restarted"):
        box.verify()
    box.write("*RST")
    box.verify()


@pytest.mark.parametrize("fault", [None, "truncated", "garbled", "late"])
def test_a_block_is_not_cut_at_a_newline(box, boxes, fault):
    if fault:
        boxes.inject(fault)
    assert box.query_block(":BLOC?", 5) == b"a\n\r\nb"
    assert box.level == 0.5


def test_identify_skips_an_answer_left_unread(box, boxes):
    box.adapter.write(":LEV?")
    box = BoxDriver.connect(box.adapter.address, boxes.transport(), boxes.clock, {})
    assert box.identify() == Box.IDENTITY
    assert box.values(":COUN?") == [0]


def test_closing_one_instrument_leaves_the_others_open(boxes):
    transport = boxes.transport()
    one, other = (BoxDriver.connect(address, transport, boxes.clock, {}) for address in (GPIB, SERIAL))
    plain = open_instrument(keithley.Keithley2400, SOCKET, transport, {"timeout": "1 s"})
    assert (plain.id, plain.adapter.connection.timeout) == (Box.IDENTITY, 1000)
    plain.adapter.close()
    one.close()
    assert other.level == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baudrate": 9600}, "unknown option 'baudrate'; did you mean 'baud_rate'"),
        ({"parity": "yes"}, "option parity: 'yes' is not one of none, even, odd"),
        ({"timeout": "5 V"}, "option timeout: '5 V' is not a value in s"),
    ],
)
def test_a_bad_option_is_named(boxes, options, message):
    with pytest.raises(InputError, match=message):
        BoxDriver.connect(SERIAL, boxes.transport(), boxes.clock, options)
    with pytest.raises(InputError, match=message):
        open_instrument(keithley.Keithley2400, SERIAL, boxes.transport(), options)


def test_serial_options_reach_the_port(boxes):
    options = {"baud_rate": 19200, "parity": "even", "termination": "CRLF", "timeout": "250 ms"}
    driver = BoxDriver.connect(SERIAL, boxes.transport(), boxes.clock, options)
    driver.adapter.reopen()
    port = driver.adapter.connection
    assert (port.baud_rate, port.write_termination, port.timeout) == (19200, "\r\n", 250)
    assert port.parity == pyvisa.constants.Parity.even


@pytest.mark.parametrize(
    ("address", "message"), [("GPIB0::9::INSTR", "cannot open GPIB0::9"), ("GBIP::5", "not a VISA address")]
)
def test_a_wrong_address_gets_one_message(boxes, address, message):
    with pytest.raises(BenchError, match=message):
        BoxDriver.connect(address, boxes.transport(), boxes.clock, {})


def test_a_port_where_nothing_listens_gets_one_message():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"TCPIP0::127.0.0.1::{reserved.getsockname()[1]}::SOCKET"
        driver = BoxDriver.connect(address, Transport("@py"), Clock(), {})
        with pytest.raises(BenchError, match=r"refused.*check the address"):
            driver.identify()
        driver.close()


@pytest.mark.parametrize("fault", ["dropped", "late", "truncated"])
def test_a_real_socket_recovers(fault):
    boxes = Boxes(Clock())
    with boxes.serve() as addresses:
        driver = BoxDriver.connect(addresses[SOCKET], Transport("@py"), Clock(), {"timeout": "300 ms"})
        driver.level = 0.5
        boxes.inject(fault)
        assert driver.level == 0.5
        assert driver.query_block(":BLOC?", 5) == b"a\n\r\nb"
        driver.close()


@pytest.mark.filterwarnings("ignore:It is not known whether this device")
def test_a_tsp_drivers_print_is_a_query():
    class Strict2600(Scpi, keithley.Keithley2600):
        pass

    Path("bench.toml").write_text(
        f'[instruments.supply]\ndriver = "keithley2600"\naddress = "{GPIB}"\n[twin]\ncircuit = "lif"'
    )
    bench = select_bench("bench.toml", twin=True)
    smu = Strict2600.connect(GPIB, bench.transport, bench.clock, {})
    smu.ChA.source_voltage = 0.125
    assert (smu.ChA.source_voltage, smu.ChB.source_output) == (0.125, "OFF")
    with pytest.raises(BenchError, match=r"refused 'smua\.source\.limiti=0.*1102"):
        smu.ChA.compliance_current = 0


def test_a_channels_missing_reading_shows_what_was_sent():
    class Input(Channel):
        frequency = Instrument.measurement(":MEAS:FREQ? CHAN{ch}", "Measure it.")

    class Scope(Scpi, Instrument):
        first = Instrument.ChannelCreator(Input, 1)

    with (
        expected_protocol(Scope, [*CONNECT, (":MEAS:FREQ? CHAN1;*ESR?", "9.9E37;0")]) as scope,
        pytest.raises(BenchError, match=r"':MEAS:FREQ\? CHAN1' gave no reading"),
    ):
        scope.first.frequency  # noqa: B018

from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labsuite.instruments.clock import VirtualClock
from labsuite_sim import (
    ChannelSetting,
    Circuit,
    InfiniiVision,
    Keithley6487,
    ScpiDevice,
    Setting,
    Wiring,
    command,
)
from labsuite_sim.scpi.commands import declarations


class Open(Circuit):
    def current(self, pin, drives, start, stop):
        return 0.0


class Box(ScpiDevice):
    IDENTITY = "ACME,BOX,SIMULATED,1"
    NUMBER_FORMAT = ".17g"
    level = ChannelSetting("[:SOURce<1-3>]:VOLTage[:LEVel]", 0.0, -1e9, 1e9)
    mode = Setting(":TRIGger:MODE", "NORM", choices=["NORMal", "AUTO"])
    count = Setting(":TRIGger:COUNt", 1, 1, 10)
    text = Setting(":DISPlay:TEXT", "")

    @command(":ADD?")
    def add(self, a: float, b: int = 1) -> float:
        return a + b


def make(kind=Box, *arguments):
    return kind(Wiring(Open(), VirtualClock()), *arguments)


def ask(device, message):
    device.receive(message.encode("latin-1") + b"\n")
    reply = device.output.decode("latin-1").removesuffix("\n")
    device.output.clear()
    return reply


@st.composite
def spellings(draw):
    channel = draw(st.integers(1, 3))
    sources = [f"{name}{channel}:" for name in ("SOUR", "SOURCE")] + ["", "SOUR:"] * (channel == 1)
    parts = [["", ":"], sources, ["VOLT", "VOLTAGE"], ["", ":LEV", ":LEVEL"]]
    header = "".join(draw(st.sampled_from(part)) for part in parts)
    return channel, "".join(draw(st.sampled_from([letter, letter.lower()])) for letter in header)


@given(spellings(), st.floats(-1e9, 1e9), st.sampled_from(["", ";", " ; ", "\r"]))
def test_every_spelling_sets_the_same_value(spelling, value, ending):
    (channel, header), box = spelling, make()
    ask(box, f"{header} {value!r}{ending}")
    assert box.level == {1: 0, 2: 0, 3: 0, channel: value} and not box.errors
    assert float(ask(box, f"{header}?")) == value


@given(st.lists(st.integers(0, 50)))
def test_bytes_may_arrive_in_any_pieces(cuts):
    message, box = b"TRIG:MODE auto;COUN 3\r\n:TRIG:COUN?;*OPC?;MODE?\n", make()
    cuts = [0, *sorted(cuts), len(message)]
    for start, stop in pairwise(cuts):
        box.receive(message[start:stop])
    assert box.output == b"3;1;AUTO\n"


@given(st.binary(max_size=60) | st.text("TRIGOUNVL:;?*,\"' 0123e.-\n", max_size=40).map(str.encode))
def test_no_input_stops_it_answering(noise):
    box = make()
    box.receive(noise + b"\n")
    box.output.clear()
    assert ask(box, "*IDN?") == Box.IDENTITY


@pytest.mark.parametrize(("kind", "wired"), [(Keithley6487, "in"), (InfiniiVision, {1: "in"})])
def test_no_command_of_an_instrument_raises_on_any_argument(kind, wired):
    for handler in declarations(kind)[1]:
        device = make(kind, wired)
        header = ":".join(node.names[0] for node in handler.header.nodes) + "?" * handler.query
        for argument in ["", "0", "-1", "1e300", "MIN", "MAX", "DEF", "ON", "CHAN2", "1,2", '"', ","]:
            ask(device, f"{header} {argument}")
            assert -113 not in [error.code for error in device.errors], header
            device.clear()
            assert "SIMULATED" in ask(device, "*CLS;*IDN?")


@pytest.mark.parametrize(
    ("message", "code"),
    [
        ("VOLTA 1", -113),
        ("SOUR4:VOLT 1", -113),
        ("TRIG:COUN 2;VOLT 1", -113),
        ("VOLT", -109),
        ("ADD?", -109),
        ("VOLT 1,2", -108),
        ("VOLT nan", -104),
        ("VOLT 1_0", -104),
        ("VOLT 1 furlong", -131),
        ("VOLT 1e999", -222),
        ("TRIG:COUN 11", -222),
        ("TRIG:MODE NORMA", -224),
        ("VOLT::LEV 1", -102),
    ],
)
def test_errors(message, code):
    box = make()
    assert ask(box, message) == ""
    assert ask(box, "SYST:ERR?").startswith(f"{code},")
    assert ask(box, "SYST:ERR?") == '0,"No error"'


def test_arguments():
    box = make()
    assert ask(box, "ADD? 250 mV;ADD? 1MHZ,2.2;TRIG:COUN MAX;COUN?;COUN? MIN") == "1.25;1000002;10;1"
    assert ask(box, "DISP:TEXT 'a;b,c';TEXT?") == "a;b,c"


def test_the_event_status_tells_of_power_on_and_errors():
    box = make()
    assert ask(box, "*RST;*ESR?;*ESR?") == "128;0"
    assert ask(box, "TRIG:COUN 0;*STB?;*ESR?") == "4;16"
    assert ask(box, "NONSENSE;*OPC?") == ""
    assert ask(box, "*OPC;*ESR?;*CLS;*STB?") == "33;0"


def test_the_error_queue_overflows():
    box = make()
    ask(box, "X\n" * 12)
    assert [ask(box, "SYST:ERR?")[:4] for _ in range(11)] == ["-113"] * 9 + ["-350", '0,"N']


@pytest.mark.parametrize(
    ("message", "reply"),
    [
        (":SYST:VERS?;*OPT?", "1999.0;0"),
        ("TRIG:COUN 2;:*CLS;COUN?;:*ESR?", "2;0"),
        (":STAT:QUES:ENAB 5;ENAB?;COND?;EVEN?;:STAT:PRES;:STAT:QUES:ENAB?", "5;0;0;0"),
        (":SYST:BEEP;:SYST:BEEP 440,0.1;:SYST:BEEP:STAT OFF;STAT?;:SYST:LOC;:DISP:ENAB?", "0;1"),
        ("TRIG:COUN 0;COUN 0;:SYST:ERR:COUN?;:SYST:CLE;:STAT:QUE?", '2;0,"No error"'),
        ("DISP:TEXT (@1,2);TEXT?", "(@1,2)"),
    ],
)
def test_every_instrument_has_the_everyday_commands(message, reply):
    box = make()
    assert ask(box, message) == reply
    assert not box.errors


def test_a_latched_event_reaches_the_status_byte_until_it_is_read():
    box = make()
    box.latch_status("operation", 16)
    assert ask(box, "*STB?;:STAT:OPER:ENAB 16;*STB?;:STAT:OPER?;*STB?") == "0;128;16;0"

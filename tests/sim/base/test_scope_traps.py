"""The simulated Tektronix, Rigol and Siglent scopes misbehave as their manuals say, in raw commands."""

import struct

import numpy as np
import pytest

from labsuite import InputError
from labsuite_sim.instruments.rigol import Rigol
from labsuite_sim.scpi.commands import declarations
from scope_bench import ScopeBench


def payload(reply):
    start = 2 + int(reply[1:2])
    return reply[start : start + int(reply[2:start])]


def text(bench, *messages):
    return bench.ask(*messages).decode().strip()


@pytest.mark.parametrize("model", ["MSO54", "MDO3024", "DS1104Z", "DHO804", "SDS2104X HD"])
def test_no_command_raises_on_any_argument(model):
    bench = ScopeBench(model)
    for handler in declarations(type(bench.scope))[1]:
        header = ":".join(node.names[0] for node in handler.header.nodes) + "?" * handler.query
        for argument in ["", "0", "-1", "1e300", "MAX", "DEF", "ON", "CH8", "VAL,0", '"', ","]:
            bench.ask(f"{header} {argument}")
            bench.scope.clear()
        assert "SIMULATED" in text(bench, "*IDN?")
        bench.scope.power_on()


def test_an_unknown_model_or_channel_is_named():
    wiring = ScopeBench("DHO804").wiring
    with pytest.raises(InputError, match="'DHO9'; examples are DS1104Z, DHO804, MSO5074"):
        Rigol(wiring, {}, model="DHO9")
    with pytest.raises(InputError, match="a DHO802 has channels 1 to 2, not 3"):
        Rigol(wiring, {3: "pin"}, model="DHO802")


@pytest.mark.parametrize(
    ("model", "command", "query", "reply"),
    [
        ("MSO54", "HOR:SCA 3.3e-3", "HOR:SCA?", 4e-3),
        ("MSO54", "HOR:RECO 2500", "HOR:RECO?", 10_000),
        ("MSO54", "HOR:MODE MAN;:HORIZ:RECORD 2500", "HOR:RECO?", 2500),
        ("MDO3024", "HOR:RECO 80000", "HOR:RECO?", 100_000),
        ("MDO3024", "CH1:SCA 0.01;OFFS 3.3", "CH1:OFFS?", 1),
        ("DS1104Z", "*RST", ":CHAN1:PROB?", 10),
        ("DHO804", ":CHAN1:SCAL 0.03", ":CHAN1:SCAL?", 0.02),
        ("DS1104Z", ":ACQ:MDEP 120000;:CHAN2:DISP 1", ":ACQ:MDEP?", 60_000),
        ("DS1104Z", ":ACQ:MDEP 12000;:STOP;:ACQ:MDEP 120000", ":ACQ:MDEP?", 12_000),
        ("SDS2104X HD", ":TIM:SCAL 1e-3;:ACQ:MDEP 20k;:TRIG:MODE NORM;:ACQ:MDEP 2M", ":ACQ:POIN?", 20_000),
        ("SDS2104X HD", ":TIM:SCAL 1e-7;:ACQ:MDEP 20k", ":ACQ:POIN?", 2000),
    ],
)
def test_a_setting_moves_or_is_ignored_without_an_error(model, command, query, reply):
    bench = ScopeBench(model)
    assert float(text(bench, "*CLS", command, query)) == reply
    assert not bench.scope.errors


def test_tektronix_headers_and_events():
    bench = ScopeBench("MSO54")
    assert text(bench, "HEADER ON;:TRIG:A:EDGE:SLO?") == ":TRIGGER:A:EDGE:SLOPE RISE"
    assert text(bench, "VERBOSE OFF;*RST;:CH2:COUP?;:ACQ:MOD?") == ":CH2:COUP DC;:ACQ:MOD SAM"
    assert text(bench, "WFMO?").startswith(":WFMO:BYT_N 1;BIT_N 8;")
    assert text(bench, "HEAD OFF;*CLS", "SYST:ERR?", "CH5:SCA?") == ""
    assert text(bench, "ALLEV?").startswith("1,")
    assert text(bench, "*ESR?;ALLEV?") == '32;113,"Undefined header; ",113,"Undefined header; "'
    assert text(bench, "ALLEV?") == '0,"No events to report - queue empty"'


def test_tektronix_sends_a_whole_waveform_and_takes_the_older_names():
    bench = ScopeBench("MDO3024")
    bench.ask("HOR:SCA 1e-4;:TRIG:A SETL;:DAT:ENC ASCII;STOP 3;:ACQ:STATE OFF")
    fields = text(bench, "WAVFRM?").split(";")
    assert (fields[13], len(fields[-1].split(","))) == (text(bench, "WFMPRE:YMULT?"), 3)
    assert float(text(bench, "TRIG:A:LEV?")) == pytest.approx(0.125, abs=0.005)


def test_tektronix_loses_what_comes_while_it_is_armed_and_waits_in_opc():
    bench = ScopeBench("MDO3024")
    setup = "TRIG:A:MOD NORM;EDGE:SOU CH3;:TRIG:A:LEV:CH3 0.1;:ACQ:STOPA SEQ;STATE RUN"
    assert text(bench, setup, "TRIG FORC", "TRIG:STATE?") == "ARMED"
    bench.hold(0.2)
    bench.clock.sleep(1)
    assert text(bench, "TRIG:STATE?", "*OPC?") == "READY"
    for volts in (0, 0.2):
        bench.hold(volts)
        bench.clock.sleep(0.1)
    assert text(bench, "TRIG:STATE?") == "1\nSAVE"


@pytest.mark.parametrize(("model", "zero", "trigger"), [("MSO54", 0, 50_000), ("MDO3024", -5e-3, 0)])
def test_tektronix_cuts_a_longer_record_short(model, zero, trigger):
    bench = ScopeBench(model)
    bench.ask("HOR:MODE MAN", "HOR:RECO 100000;SCA 1e-3")
    assert len(payload(bench.ask("CURV?"))) == 10_000
    assert [float(each) for each in text(bench, "WFMO:XZE?;PT_O?").split(";")] == pytest.approx(
        [zero, trigger], abs=1e-12
    )


@pytest.mark.parametrize(
    ("model", "arm", "state", "states"),
    [
        ("DS1104Z", ":SING", ":TRIG:STAT?", ("STOP", "WAIT")),
        ("SDS2104X Plus", ":TRIG:MODE SING", ":TRIG:STAT?", ("Stop", "Ready")),
    ],
)
def test_the_old_record_is_there_just_after_arming(model, arm, state, states):
    bench = ScopeBench(model)
    old = bench.ask(":TRIG:EDGE:LEV 4", ":STOP", ":WAV:DATA?")
    assert (text(bench, arm, state), bench.ask(":WAV:DATA?")) == (states[0], old)
    bench.clock.sleep(0.2)
    assert (text(bench, state), payload(bench.ask(":WAV:DATA?"))) == (states[1], b"")


def test_a_ds1000z_sends_its_screen_or_pieces_of_its_memory():
    bench = ScopeBench("DS1104Z")
    assert len(payload(bench.ask(":ACQ:MDEP 1200000", ":WAV:DATA?"))) == 1200
    assert payload(bench.ask(":WAV:MODE RAW", ":WAV:DATA?")) == b""
    assert payload(bench.ask(":STOP", ":WAV:STOP 250001", ":WAV:DATA?")) == b""
    whole = payload(bench.ask(":WAV:STOP 250000", ":WAV:DATA?"))
    assert len(whole) == 250_000 and payload(bench.ask(":WAV:STAR 40001", ":WAV:DATA?")) == whole[40_000:]


def test_a_dho_rolls_when_slow_and_gives_the_length_of_its_last_piece():
    bench = ScopeBench("DHO804")
    bench.ask(":ACQ:MDEP 10k;:TIM:SCAL 0.05;:TRIG:EDGE:LEV 0.1;:SING")
    bench.clock.sleep(5)
    assert text(bench, ":TRIG:STAT?") == "RUN"
    bench.ask(":TIM:ROLL 0;:SING")
    bench.clock.sleep(5)
    assert text(bench, ":TRIG:STAT?;:WAV:MODE RAW;STOP 500;PRE?").startswith("STOP;0,2,500,")
    assert text(bench, ":WAV:MODE NORM;MODE RAW;PRE?").startswith("0,2,10000,")


def test_a_siglent_triggers_on_the_mains_if_its_source_is_off():
    bench = ScopeBench("SDS2104X Plus")
    assert text(bench, ":TRIG:EDGE:SOUR C3;SOUR?;:SYST:ERR?") == 'LINE;0,"No error"'
    bench.ask(":TRIG:MODE SING")
    bench.clock.sleep(0.2)
    assert text(bench, ":TRIG:STAT?;:INR?;:INR?") == "Stop;8193;0"


@pytest.mark.parametrize(
    ("model", "codes", "declared"), [("SDS2104X Plus", 30, 100), ("SDS2104X HD", 7680, 200)]
)
def test_the_siglents_blocks(model, codes, declared):
    bench = ScopeBench(model)
    descriptor = payload(bench.ask(":WAV:PRE?"))
    assert (len(descriptor), struct.unpack_from("<f", descriptor, 164)[0]) == (346, codes)
    reply = bench.ask(":WAV:WIDT WORD;POIN 100;DATA?")
    assert (int(reply[2:11]), len(reply), reply[-2:]) == (declared, 11 + 200 + 2, b"\n\n")


@pytest.mark.parametrize(
    ("model", "setup", "query"),
    [
        ("MSO-X 3024A", ":CHAN1:PROB 1;:AUT;:MEAS:SOUR CHAN1", ":MEAS:FREQ?;VPP?;VAV? DISP,CHAN1"),
        (
            "MSO54",
            "AUTOSET EXEC;:MEASU:ADDMEAS FREQUENCY;ADDMEAS PK2PK;ADDMEAS MEAN",
            ";".join(f":MEASU:MEAS{n}:RESU:CURR:MEAN?" for n in (1, 2, 3)),
        ),
        ("DHO804", ":AUT", ":MEAS:ITEM? FREQ,CHAN1;VPP?;STAT:ITEM? CURR,VAVG,CHAN1"),
        ("SDS2104X HD", ":AUT", ":MEAS:SIMP:VAL? FREQ;VAL? PKPK;VAL? MEAN"),
    ],
)
def test_it_sets_itself_up_and_measures(model, setup, query):
    results = np.array(text(ScopeBench(model), setup, query).split(";"), float)
    assert results == pytest.approx([1e4, 0.25, 0.125], rel=0.04)


@pytest.mark.parametrize(
    ("model", "command"),
    [("MSO-X 3024A", ":CHAN1:IMP FIFT"), ("MSO54", "CH1:TER 50"), ("SDS2104X HD", ":CHAN1:IMP FIFT")],
)
def test_a_terminated_input_loads_its_node(model, command):
    bench = ScopeBench(model, output_resistance=50)
    bench.ask(command)
    assert bench.wiring.voltage("tone", np.linspace(0, 1e-4, 100)).max() == pytest.approx(0.125, rel=0.01)
    bench.ask("*RST")
    assert bench.wiring.voltage("tone", np.linspace(0, 1e-4, 100)).max() == pytest.approx(0.25, rel=0.01)

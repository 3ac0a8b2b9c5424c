"""The traps of the simulated source-measure units, in their own languages and with no driver of ours."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smu_bench import SMUS, SmuBench


def numbers(reply):
    return [float(field) for field in reply.replace("\t", ",").replace(";", ",").split(",")]


def codes(bench):
    return [error.code for error in bench.device.errors]


@pytest.mark.parametrize(
    ("name", "on", "level", "fixed", "overshoot"),
    [
        ("keithley2400", "OUTP 1", "SOUR:VOLT {}", "SOUR:VOLT:RANG 2", 0.1),
        ("keithley2450", "OUTP 1", "SOUR:VOLT {}", "SOUR:VOLT:RANG 2", 0.25),
        ("keysight_b2900", "OUTP 1", "VOLT {}", "VOLT:RANG 2", 0.25),
        ("keithley2600", "smua.source.output=1", "smua.source.levelv={}", "smua.source.rangev=2", 0.3),
    ],
)
def test_an_autoranged_ramp_overshoots_and_a_fixed_range_does_not(name, on, level, fixed, overshoot):
    for first, peak in (("", 0.25 + overshoot), (fixed, 0.25)):
        bench = SmuBench(name)
        bench.ask(first, level.format(0.15), on, level.format(0.25))
        assert not codes(bench) and bench.wiring.extremes("a")[1] == pytest.approx(peak)


def test_a_2400_measurement_turns_the_output_on_and_raises_the_limit():
    bench = SmuBench("keithley2400")
    assert bench.ask("SENS:CURR:PROT 1e-6;:SOUR:VOLT 2;:READ?") == "" and codes(bench) == [803]
    volts, amperes, ohms, _, status = numbers(bench.ask("MEAS:CURR?"))
    assert (volts, amperes, ohms) == (2, pytest.approx(2e-6, rel=1e-3), 9.91e37) and not int(status) & 8
    assert bench.wiring.drives["a"].compliance == 105e-6


def test_a_2400_range_below_the_limit_holds_the_chip_back():
    bench = SmuBench("keithley2400")
    reply = bench.ask("SENS:CURR:RANG 1e-6;:SOUR:VOLT 2;:OUTP 1;:SENS:FUNC 'VOLT';:READ?")
    volts, amperes, _, _, status = numbers(reply)
    assert (volts, amperes) == pytest.approx((1.05, 1.05e-6), rel=2e-3)
    assert int(status) & (1 << 16 | 1 << 3) == 1 << 16
    bench.ask("SENS:CURR:RANG 1e-3", "SENS:CURR:RANG 1e-4;PROT 1e-8")
    assert codes(bench) == [824, 822]


def test_a_2400_sweeps():
    sweep = "SOUR:VOLT:RANG 2;MODE SWE;STAR 0;STOP 1;STEP 0.25;:TRIG:COUN 5;:FORM:ELEM CURR;:OUTP 1;:READ?"
    assert numbers(SmuBench("keithley2400").ask(sweep)) == pytest.approx(np.linspace(0, 1e-6, 5), abs=1e-9)


def test_a_2450_range_rewrites_the_limit_without_an_error():
    bench = SmuBench("keithley2450")
    assert numbers(bench.ask("SOUR:VOLT:ILIM 25e-6;:SENS:CURR:RANG 1e-2;:SOUR:VOLT:ILIM?")) == [1.06e-3]
    assert numbers(bench.ask("SENS:CURR:RANG 1e-6;:SOUR:VOLT:ILIM?")) == [1.05e-6]
    assert bench.ask("SYST:ERR?") == '0,"No error;0;0 0"'


def test_a_b2900_reading_turns_the_output_on_and_its_meter_overshoots():
    bench = SmuBench("keysight_b2900", r=1e8)
    bench.ask("SOUR2:VOLT:RANG 2;:SOUR2:VOLT 0.25;:OUTP1:ON:AUTO 0")
    first, second = numbers(bench.ask("MEAS:CURR? (@1,2)"))
    assert (first, second) == (9.91e37, pytest.approx(2.5e-9, abs=5e-10))
    assert bench.outputs_on().popitem()[1] == {"b"} and bench.wiring.extremes("b")[1] == 0.5
    assert numbers(bench.ask("SENS2:CURR:RANG?")) == [1e-6]


def test_a_b2900_sweeps_and_can_cut_its_output_at_compliance():
    bench = SmuBench("keysight_b2900")
    bench.ask(":SOUR:VOLT:MODE SWE;STAR 0;STOP 1;POIN 3;:TRIG:SOUR AINT;COUN 3;:INIT (@1)")
    assert numbers(bench.ask(":FETC:ARR:CURR? (@1)")) == pytest.approx([0, 5e-7, 1e-6], abs=2e-9)
    bench.ask(":OUTP:PROT ON;:SENS:CURR:PROT 1e-7;:INIT")
    assert not codes(bench) and not bench.outputs_on()


def test_a_2600_keeps_its_limit_when_given_zero_and_prints_nothing_for_a_bad_line():
    bench = SmuBench("keithley2600", made={"model": "2602B"})
    assert bench.ask("smua.source.limiti=0.000000", "print(smua.source.limiti)") == "1.00000e+00"
    assert bench.ask("print(smua.measure.x())", "print(1", "smua.sorce.levelv=1") == ""
    assert codes(bench) == [1102, -286, -285, -286]
    assert bench.ask("print(errorqueue.next())").startswith("1.10200e+03\tParameter too small\t")


def test_a_2600_prompts_and_shows_errors_when_told_to():
    bench = SmuBench("keithley2600")
    lines = bench.ask("localnode.prompts=1 localnode.showerrors=1", "nonsense()").splitlines()
    assert (lines[0], lines[1][:12], lines[2]) == ("TSP>", "-2.86000e+02", "TSP>") and not codes(bench)


@pytest.mark.parametrize(
    ("line", "printed"),
    [
        ("print(1 + 2 * 3 ^ 2 - -2 ^ 2, 8 / 2 / 2, 5 - 2 - 1)", "23 2 2"),
        ("a, b = 1, 'x' print(b .. a, nil or a, a and nil, not a, a ~= 2)", "x1 1 nil false true"),
        ("t = {4, 5} s = 0 for i = 2, 1, -1 do s = s * 10 + t[i] end print(s) -- sum", "54"),
        ("n = 0 while n < 3 do n = n + 1 end if n < 3 then print(1) elseif n == 3 then print(2) end", "2"),
        ("t = {7} table.insert(t, 8) print(table.getn(t), type(_G.smua), next(t, 1))", "2 table 2 8"),
        ("local i, v = smub.measure.iv(); print(math.abs(v) < 0.01, smub.source.compliance)", "true false"),
    ],
)
def test_a_2600_speaks_lua(line, printed):
    reply = SmuBench("keithley2600").ask(line).split("\t")
    assert " ".join(f"{float(word):g}" if word[0].isdigit() else word for word in reply) == printed


def test_a_2600_leaves_a_loop_without_end():
    bench = SmuBench("keithley2600")
    assert bench.ask("while true do end", "print(1)") == "1.00000e+00" and codes(bench) == [-286]


SCPI = (
    ":SOUR :SOUR2 :SENS :VOLT :CURR :RANG :PROT :ILIM :OUTP :READ :MEAS :FETC :TRAC :DATA :FUNC :MODE :INIT"
)
VALUES = [
    "",
    "?",
    " 0",
    " 1",
    " -1e-9",
    " 1e99",
    " MAX",
    " MIN",
    " DEF",
    " SWE",
    " 'CURR'",
    "? (@2)",
    "? 1,2",
]
LUA = "smua smub.source.levelv smua.measure.rangei smua.source.output print format.data localnode = ( ) , . "
LUA += "0 1 1e999 - / nil { } [ ] for if do then end x delay smua.measure.iv printbuffer smua.nvbuffer1 reset"
scpi_lines = st.builds(
    lambda nodes, value: "".join(nodes) + value,
    st.lists(st.sampled_from(SCPI.split()), min_size=1, max_size=3),
    st.sampled_from(VALUES),
)
lua_lines = st.lists(st.sampled_from(LUA.split()), max_size=6).map(" ".join)


@pytest.mark.parametrize("name", SMUS)
@settings(max_examples=25, deadline=None, derandomize=True)
@given(data=st.data())
def test_no_line_breaks_a_simulator(name, data):
    bench = SmuBench(name)
    bench.ask(*data.draw(st.lists(lua_lines if name == "keithley2600" else scpi_lines, min_size=30)))
    assert "SIMULATED" in bench.ask("*IDN?")

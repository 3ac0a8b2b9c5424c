import numpy as np
import pytest
from pyvisa import VisaIOError

from labsuite_sim import Drive

TONE = ":CHAN1:PROB 1;RANG 0.2;OFFS 0.1;:TRIG:SOUR CHAN1;LEV 0.1"


@pytest.fixture
def scope(bench):
    return bench.open(bench.SCOPE)


def send(scope, message):
    assert scope.query(f"{message};:SYST:ERR?") == '+0,"No error"'


def fetch(scope, channel=1, dtype="u1"):
    *_, dt, t0, _, step, origin, middle = scope.query_ascii_values(f":WAV:SOUR CHAN{channel};PRE?")
    scope.write(":WAV:DATA?")
    size = int(scope.read_bytes(10)[2:])
    codes = np.frombuffer(scope.read_bytes(size + 1)[:-1], dtype)
    return t0 + dt * np.arange(len(codes)), (codes - middle) * step + origin, codes


def arm(bench, scope):
    send(scope, ":SINGle")
    while not int(scope.query(":AER?")):
        bench.clock.sleep(0.01)


def running(scope):
    return bool(int(scope.query(":OPER:COND?")) & 8)


def tone(times, frequency=1e4):
    return 0.1 + 0.05 * np.sin(2 * np.pi * frequency * times)


def test_a_reset_assumes_ten_to_one_probes(scope):
    assert scope.query_ascii_values("*RST;:CHAN1:PROB?;RANG?;:TIM:RANG?", separator=";") == [10, 40, 1e-3]
    assert float(scope.query(":WAV:FORM WORD;YINC?")) == pytest.approx(7.851759e-4)
    send(scope, ":CHAN1:RANG 4;:WAV:FORM BYTE;:DIG CHAN1")
    assert fetch(scope)[1].mean() == pytest.approx(1.0, abs=0.01)


@pytest.mark.parametrize(
    ("setup", "dtype"),
    [
        ("FORM BYTE", "u1"),
        ("FORM BYTE;UNS 0", "i1"),
        ("FORM WORD", ">u2"),
        ("FORM WORD;UNS OFF;BYT LSBF", "<i2"),
    ],
)
@pytest.mark.parametrize("kind", ["NORM", "HRES"])
def test_every_binary_form_holds_the_signal(scope, setup, dtype, kind):
    send(scope, f"{TONE};:ACQ:TYPE {kind};:WAV:{setup};:DIG CHAN1")
    times, volts, _ = fetch(scope, dtype=dtype)
    assert np.abs(volts - tone(times)).max() < 2e-3
    assert abs(np.mean(volts - tone(times))) < 1e-4


@pytest.mark.parametrize("frequency", [0.5, 1e3, 5e6])
@pytest.mark.parametrize(("slope", "sign"), [("POS", 1), ("NEG", -1)])
def test_it_triggers_on_a_periodic_signal(make_bench, frequency, slope, sign):
    bench = make_bench(frequency=frequency)
    scope = bench.open(bench.SCOPE)
    scope.timeout = 20_000
    send(scope, f"{TONE};SLOP {slope};SWE NORM;:TIM:RANG {2 / frequency};:DIG CHAN1")
    times, volts, _ = fetch(scope)
    assert np.abs(volts - tone(sign * times, frequency)).max() < 3e-3


@pytest.mark.parametrize("delay", [1e-7, 1e-4, 3.0])
def test_it_catches_one_pulse_and_keeps_it_after_the_stimulus_ends(make_bench, delay):
    bench = make_bench(delay=delay)
    scope, source = bench.open(bench.SCOPE), bench.open(bench.GPIB)
    send(scope, f":CHAN2:DISP 1;PROB 1;RANG 0.4;OFFS 0.1;:TRIG:SOUR CHAN2;LEV 0.1;:TIM:RANG {delay}")
    arm(bench, scope)
    bench.clock.sleep(100)
    assert running(scope)
    source.write("SOUR:VOLT:STAT ON")
    bench.clock.sleep(2 * delay)
    source.write("SOUR:VOLT:STAT OFF")
    assert not running(scope) and scope.query(":TER?;:TER?") == "+1;+0"
    times, volts, _ = fetch(scope, 2)
    high = times[volts > 0.1] / delay
    assert (high[0], high[-1]) == pytest.approx((0, 0.2), abs=0.01)


def test_a_capture_lasts_as_long_as_its_record_and_can_be_forced(bench, scope):
    send(scope, f"{TONE};LEV 0.19;:TIM:RANG 2")
    arm(bench, scope)
    assert bench.clock.now() > 1
    bench.clock.sleep(10)
    send(scope, ":TRIG:FORC")
    bench.clock.sleep(0.9)
    assert running(scope)
    bench.clock.sleep(0.2)
    assert not running(scope)


def test_digitize_without_a_trigger_blocks_until_a_device_clear(scope):
    with pytest.raises(VisaIOError, match="TMO"):
        scope.query(f"{TONE};LEV 0.19;SWE NORM;:DIG CHAN1;*OPC?")
    with pytest.raises(VisaIOError, match="TMO"):
        scope.query("*IDN?")
    scope.clear()
    assert "MSO-X 3024A" in scope.query("*IDN?")
    assert scope.query(":WAV:DATA?;:SYST:ERR?").startswith("+109")


def test_clipped_samples_have_their_own_codes(scope):
    send(scope, f"{TONE};:CHAN1:RANG 0.04;:DIG CHAN1")
    codes = fetch(scope)[2]
    assert (codes.min(), codes.max()) == (1, 255)


def test_too_few_points_alias(make_bench):
    bench = make_bench(frequency=1.003e6)
    scope = bench.open(bench.SCOPE)
    send(scope, f"{TONE};:DIG CHAN1")
    times, volts, _ = fetch(scope)
    assert np.abs(volts - tone(times, 3e3)).max() < 2e-3


def test_the_points_modes(scope):
    assert scope.query(":WAV:POIN:MODE RAW;:WAV:POIN?") == "0"
    assert scope.query(":DIG CHAN1;:WAV:POIN MAX;POIN?;POIN:MODE?") == "2000000;MAX"
    assert scope.query(":DIG CHAN1,CHAN2;:WAV:POIN?") == "1000000"
    assert scope.query(":WAV:POIN:MODE NORM;:WAV:POIN?") == "62500"
    assert scope.query(":TIM:RANG 1e-7;:DIG CHAN1;:WAV:POIN?") == "400"
    assert scope.query(":WAV:POIN 99;:SYST:ERR?").startswith("-222")


def test_a_record_keeps_its_noise_and_its_scale(scope):
    send(scope, f"{TONE};:DIG CHAN1")
    first = fetch(scope)[1]
    send(scope, ":CHAN1:RANG 1")
    assert np.array_equal(fetch(scope)[1], first)
    send(scope, f"{TONE};:DIG CHAN1")
    assert not np.array_equal(fetch(scope)[1], first)


def test_the_bandwidth_limit_and_high_resolution_lower_the_noise(scope):
    def noise(setup):
        send(scope, f":CHAN4:PROB 1;RANG 0.032;{setup};:WAV:FORM WORD;:DIG CHAN4")
        return fetch(scope, 4, ">u2")[1].std()

    assert 2e-4 > noise("BWL 0") > 1.8 * noise("BWL 1") > 2 * noise("BWL 0;:TIM:RANG 0.01;:ACQ:TYPE HRES") > 0


def test_the_bandwidth_limit_is_three_decibels_at_twenty_megahertz(make_bench):
    bench = make_bench(frequency=20e6)
    scope = bench.open(bench.SCOPE)
    send(scope, f"{TONE};:CHAN1:BWL ON;:TIM:RANG 1e-6;:DIG CHAN1")
    assert fetch(scope)[1].std() == pytest.approx(0.05 / 2, rel=0.03)


def test_peak_detection_sends_pairs(scope):
    send(scope, f"{TONE};:TIM:RANG 0.1;:ACQ:TYPE PEAK;:DIG CHAN1")
    lows, highs = fetch(scope)[1].reshape(1000, 2).T
    assert lows.max() < 0.055 and highs.min() > 0.145


@pytest.mark.parametrize("source", ["CHAN3", "WGEN"])
def test_the_generator_drives_its_pin(bench, scope, source):
    send(scope, ":WGEN:FUNC PULS;FREQ 1;FUNC:PULS:WIDT 1e-6;:WGEN:VOLT:HIGH 0.4;LOW 0;:WGEN:OUTP ON")
    send(scope, f":CHAN3:PROB 1;RANG 1;:TRIG:SOUR {source};LEV 0.2;SWE NORM;:TIM:RANG 1e-5;:DIG CHAN3")
    times, volts, _ = fetch(scope, 3)
    assert times[volts > 0.2][[0, -1]] == pytest.approx([0, 1e-6], abs=2e-8)
    assert bench.wiring.extremes("kick") == (0, 0.4)
    assert scope.query(":WGEN:VOLT:LOW 0.39;:SYST:ERR?").startswith("-222")
    send(scope, ":WGEN:OUTP:LOAD FIFT;:WGEN:VOLT:HIGH 0.4")
    assert bench.wiring.extremes("kick") == (0, 0.8)
    send(scope, "*RST")
    assert not bench.outputs_on()


def test_measurements(scope):
    send(scope, f"{TONE};:DIG CHAN1")
    assert float(scope.query(":MEAS:FREQ? CHAN1")) == pytest.approx(1e4, rel=0.01)
    assert float(scope.query(":MEAS:VPP? CHAN1")) == pytest.approx(0.1, abs=4e-3)
    assert float(scope.query(":TIM:RANG 5e-5;:DIG CHAN1;:MEAS:FREQ? CHAN1")) == 9.9e37
    assert float(scope.query(":MEAS:VMAX? CHAN2")) == 9.9e37


@pytest.mark.parametrize("polled", [False, True])
def test_it_triggers_on_the_step_of_a_source(bench, scope, polled):
    send(scope, ":CHAN4:DISP 1;PROB 1;RANG 1;:TRIG:SOUR CHAN4;LEV 0.1;:TIM:RANG 1e-5")
    arm(bench, scope)
    for level in (0.05, 0.3, 0.0):
        bench.clock.sleep(0.1)
        if polled:
            bench.devices[bench.SCOPE].advance()
        bench.wiring.drive("in", Drive("voltage", level))
    assert not running(scope)
    times, volts, _ = fetch(scope, 4)
    np.testing.assert_allclose(volts[[0, -1]], [0.05, 0.3], atol=0.01)
    assert times[volts > 0.1][0] == pytest.approx(0, abs=2e-8)


def test_a_landmark_leads_the_trigger_to_a_very_narrow_pulse(bench, scope):
    bench.circuit.voltage = lambda node, drives, times: 1.0 * (abs(times - 7) < 1e-8)
    bench.circuit.landmarks = lambda node, drives, start, stop: np.array([7.0])
    send(scope, ":CHAN1:PROB 1;RANG 4;:TRIG:LEV 0.5;:TIM:RANG 1e-6")
    arm(bench, scope)
    bench.clock.sleep(10)
    assert not running(scope) and fetch(scope)[1].max() > 0.9


def test_inversion_and_ac_coupling(scope):
    send(scope, ":CHAN1:PROB 1;RANG 0.4;INV 1;:DIG CHAN1")
    assert fetch(scope)[1].mean() == pytest.approx(-0.1, abs=1e-3)
    send(scope, ":CHAN1:COUP AC;:DIG CHAN1")
    assert fetch(scope)[1].mean() == pytest.approx(0, abs=1e-3)

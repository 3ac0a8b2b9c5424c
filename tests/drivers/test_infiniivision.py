from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymeasure.test import expected_protocol

import labsuite_sim
from labsuite import BenchError, InputError, Probe, Trigger, Wave
from labsuite.errors import Aborted, NoTriggerError
from labsuite.instruments.clock import VirtualClock
from labsuite_drivers.infiniivision import InfiniiVision

SOCKET, USB, TEN_TO_ONE = (
    "TCPIP0::127.0.0.1::5025::SOCKET",
    "USB0::0x0957::0x17A6::MY1::INSTR",
    "GPIB0::7::INSTR",
)
SINE = Wave("sine", 1e4, 0.1, 0.5)
PROBE = Probe("pin", 1, 0.0, 0.6)


class Loop(labsuite_sim.Circuit):
    def current(self, pin, drives, start, stop):
        return 0.0


class Looped(labsuite_sim.SimulatedBench):
    """Each scope sees its own generator."""

    def build_circuit(self):
        return Loop()

    def build_instruments(self, wiring):
        return {
            address: labsuite_sim.InfiniiVision(
                wiring, {1: address, 3: address}, generator=address, attenuation=attenuation
            )
            for address, attenuation in ((SOCKET, 1), (USB, 1), (TEN_TO_ONE, 10))
        }


@pytest.fixture
def bench():
    return Looped(VirtualClock())


def playing(bench, wave=SINE, address=SOCKET, **options):
    scope = InfiniiVision.connect(address, bench.transport(), bench.clock, options)
    scope.prepare()
    scope.set_wave(1, wave)
    scope.set_wave_output(1, True)
    return scope


def capture_on_the_wire(block):
    return [
        ("*CLS", None),
        ("*ESR?", "+0"),
        (
            ":STOP;:CHAN1:DISP 1;:CHAN2:DISP 0;:CHAN3:DISP 0;:CHAN4:DISP 0;:CHAN1:RANG 0.6;:CHAN1:OFFS 0.3"
            ";:TIM:RANG 2.4e-07;:TIM:POS 1.2e-07;:TRIG:EDGE:SOUR CHAN1;:TRIG:EDGE:SLOP NEG"
            ";:TRIG:EDGE:LEV 0.25;*OPC?;:AER?;:TER?;*ESR?",
            "1;+1;+0;+0",
        ),
        (":SING", None),
        ("*ESR?", "+0"),
        (":AER?;*ESR?", "+1;+0"),
        (":OPER:COND?;*ESR?", "+32;+0"),
        (":WAV:SOUR CHAN1;:WAV:POIN 100;:WAV:PRE?;*ESR?", "+0,+0,+4,+1,+1.0E-09,-2.0E-09,+0,+0.5,+1,+128;+0"),
        (":WAV:DATA?", b"#800000004" + block),
        (None, b""),
        ("*ESR?", "+0"),
    ]


def capture_four(scope):
    return scope.capture([PROBE], 2.34e-7, points=4, trigger=Trigger(1, 0.25, rising=False))["pin"]


def test_the_bytes_of_a_capture():
    with expected_protocol(InfiniiVision, capture_on_the_wire(b"\x00\x80\n\x82")) as scope:
        trace = capture_four(scope)
    assert trace.values.tolist() == [1, -58, 2]
    assert trace.times == pytest.approx([-1e-9, 0, 1e-9], abs=1e-18)
    assert not trace.clipped


@pytest.mark.parametrize("block", [b"\x80\x00\x80\x80", b"\0\0\0\0"])
def test_a_hole_in_the_record_is_no_voltage(block):
    wire = capture_on_the_wire(block)
    with expected_protocol(InfiniiVision, wire) as scope, pytest.raises(BenchError, match="samples missing"):
        capture_four(scope)


@pytest.mark.parametrize(("address", "options"), [(SOCKET, {}), (USB, {}), (TEN_TO_ONE, {"probe": 10})])
def test_a_triggered_sine_comes_back_in_volts_and_seconds(bench, address, options):
    scope = playing(bench, address=address, **options)
    traces = scope.capture([PROBE, Probe("same", 3, -1, 1)], 2.5e-4, trigger=Trigger(1, 0.3, lead=5e-5))
    for trace in traces.values():
        assert trace.times[0] == pytest.approx(-5e-5, abs=1e-7)
        assert len(trace.samples) == 10_000
        assert trace.dt * 10_000 == pytest.approx(2.5e-4)
        assert np.std(trace.values - 0.2 * np.sin(2e4 * np.pi * trace.times)) < 0.006
        assert trace.values[:8000].mean() == pytest.approx(0.3, abs=0.003)
        assert not trace.clipped


@pytest.mark.parametrize("window", [(0.3, 0.6), (0.0, 0.3)])
def test_clipping_is_flagged(bench, window):
    assert playing(bench).capture([Probe("pin", 1, *window)], 1e-3)["pin"].clipped


def test_a_trigger_that_never_comes_ends_in_time_with_the_scope_stopped(bench):
    scope = playing(bench)
    start = bench.clock.now()
    with pytest.raises(NoTriggerError, match="no rising edge through 550 mV on channel 1 in 3 s"):
        scope.capture([PROBE], 1e-3, trigger=Trigger(1, 0.55, timeout=3))
    assert 3 < bench.clock.now() - start < 3.2
    assert not bench.devices[SOCKET].running
    assert not scope.capture([PROBE], 1e-3)["pin"].clipped


def test_an_abort_stops_the_scope(bench):
    scope = playing(bench)
    with pytest.raises(Aborted):
        scope.capture([PROBE], 100, stimulus=lambda: setattr(bench.clock, "abort_requested", True))
    assert not bench.devices[SOCKET].running


def test_the_stimulus_comes_after_arming(bench):
    scope = playing(bench, Wave("dc", 0, 0.1, 0.1))
    step = Wave("dc", 0, 0.5, 0.5)
    trigger = Trigger(1, 0.3, lead=0.05)
    trace = scope.capture([PROBE], 0.1, trigger=trigger, stimulus=lambda: scope.set_wave(1, step))["pin"]
    assert trace.values[trace.times < -1e-4].mean() == pytest.approx(0.1, abs=0.003)
    assert trace.values[trace.times > 1e-4].mean() == pytest.approx(0.5, abs=0.003)


def test_a_capture_takes_few_round_trips(bench):
    scope = playing(bench)
    before = bench.exchanges
    scope.capture([PROBE], 1e-4, trigger=Trigger(1, 0.3))
    assert bench.exchanges - before <= 8


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda it: it.capture([], 1), "at least one probe"),
        (lambda it: it.capture([PROBE, PROBE], 1), "its own channel"),
        (lambda it: it.capture([Probe("x", 5, 0, 1)], 1), "channels 1 to 4"),
        (lambda it: it.capture([Probe("x", 1, 1, 0)], 1), "cannot show x"),
        (lambda it: it.capture([PROBE], float("nan")), "up to 500 s"),
        (lambda it: it.capture([PROBE], 1, points=10**9), "4,000,000 points"),
        (lambda it: it.set_wave(2, SINE), "one output"),
        (lambda it: it.set_wave(1, Wave("sine", 1e3, 0, 0.01)), "at least 20 mV"),
        (lambda it: it.set_wave(1, Wave("ramp", 1e6, 0, 1)), "to 200 kHz"),
        (lambda it: it.set_wave(1, Wave("pulse", 1e3, 0, 1, 2e-3)), "less than its period"),
        (lambda it: it.set_wave_output(1, True), "give the generator a wave"),
    ],
)
def test_what_it_cannot_do_is_refused_before_a_byte_is_sent(action, message):
    with expected_protocol(InfiniiVision, []) as scope, pytest.raises(InputError, match=message):
        action(scope)


@st.composite
def waves(draw):
    shape = draw(st.sampled_from(["sine", "square", "pulse", "ramp", "dc"]))
    frequency = draw(st.sampled_from([0.1, 50.0, 1e3, 2e5, *([] if shape == "ramp" else [5e6])]))
    low = draw(st.integers(-100, 100)) / 100
    high = low if shape == "dc" else round(low + draw(st.integers(2, 100)) / 100, 2)
    return Wave(
        shape,
        frequency,
        low,
        high,
        draw(st.sampled_from([0.2, 0.8])) / frequency if shape == "pulse" else None,
    )


@settings(max_examples=60)
@given(st.lists(waves(), min_size=2, max_size=5))
def test_between_two_waves_the_output_stays_within_their_span(sequence):
    bench = Looped(VirtualClock())
    scope = playing(bench, sequence[0])
    for old, new in pairwise(sequence):
        before = len(bench.wiring.history)
        scope.set_wave(1, new)
        for _, drive in bench.wiring.history[before:]:
            assert (
                min(old.low, new.low) - 1e-9
                <= drive.wave.low
                <= drive.wave.high
                <= max(old.high, new.high) + 1e-9
            )
        made = bench.wiring.drives[SOCKET].wave
        assert (made.shape, made.low, made.high, made.width) == (new.shape, new.low, new.high, new.width)
        assert made.frequency == new.frequency or new.shape == "dc"


def test_a_restart_cannot_turn_on_the_default_wave(bench):
    scope = playing(bench)
    scope.set_wave_output(1, False)
    bench.inject("reset")
    with pytest.raises(BenchError, match="restarted"):
        scope.set_wave_output(1, True)
    assert {drive.wave for _, drive in bench.wiring.history if drive.on} == {SINE}

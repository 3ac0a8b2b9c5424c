"""Every scope's driver against its simulator: the same captures give the same volts and seconds."""

import logging
import random
import re

import numpy as np
import pytest

from labsuite import BenchError, InputError, NoTriggerError, Probe, Trigger
from labsuite_sim.scpi.commands import command
from scope_bench import ADDRESS, MODELS, ScopeBench

every_model = pytest.mark.parametrize("model", MODELS)
TONE, PIN = Probe("tone", 1, -0.05, 0.3), Probe("pin", 3, -0.1, 0.6)


def error(bench, trace, rising=True):
    """From the tone, as a share of its swing."""
    truth = bench.circuit.tone(trace.times if rising else -trace.times)
    return (trace.values - truth) / bench.circuit.swing


@every_model
def test_its_identity_fits_its_own_driver_alone(model):
    identity = ScopeBench(model).driver().identify()
    assert {driver for driver in MODELS.values() if re.search(driver.identity, identity)} == {MODELS[model]}


@every_model
@pytest.mark.parametrize(
    ("duration", "points", "swing", "rising", "attenuation"),
    [
        (1.3e-6, 200, 0.25, True, 1),
        (2.5e-4, 10_000, 3.3, False, 10),
        (0.7, 3000, 1.2, True, 1),
        (45, 5000, 3.3, True, 1),
    ],
)
def test_a_tone_comes_back_in_volts_and_seconds(model, duration, points, swing, rising, attenuation):
    bench = ScopeBench(model, attenuation=attenuation, frequency=2.5 / duration, swing=swing)
    probes = [Probe("tone", 1, -0.1 * swing, 1.1 * swing), Probe("square", 2, -0.2 * swing, 1.2 * swing)]
    trigger = Trigger(1, swing / 2, rising, lead=0.2 * duration, timeout=duration)
    traces = bench.driver().capture(probes, duration, points=points, trigger=trigger)
    tone, square = traces["tone"], traces["square"]
    assert tone.t0 == pytest.approx(-0.2 * duration, abs=0.01 * duration)
    assert duration - tone.dt <= len(tone.samples) * tone.dt < 1.02 * duration
    assert 0.8 * points <= len(tone.samples) < 2 * points
    assert np.std(error(bench, tone, rising)) < 0.012 and abs(np.mean(error(bench, tone, rising))) < 0.003
    assert np.mean((square.values > swing / 2) == (tone.values > swing / 2)) > 0.97
    assert not tone.clipped and not square.clipped


@every_model
def test_each_capture_is_new_and_has_its_own_scales(model):
    bench = ScopeBench(model)
    scope = bench.driver()
    for volts, duration, probes in ((0.1, 1e-4, [PIN]), (0.5, 1e-4, [TONE, PIN]), (0.3, 3e-3, [PIN])):
        bench.hold(volts)
        trigger = Trigger(2, 0.1) if volts != 0.3 else None
        trace = scope.capture(probes, duration, points=2000, trigger=trigger)["pin"]
        assert trace.values.mean() == pytest.approx(volts, abs=0.003)


@every_model
def test_the_stimulus_comes_when_it_is_ready_for_the_edge(model):
    bench = ScopeBench(model)
    scope = bench.driver()
    bench.hold(0.1)
    trigger = Trigger(3, 0.3, lead=0.5)
    trace = scope.capture([PIN], 0.6, points=1000, trigger=trigger, stimulus=lambda: bench.hold(0.5))["pin"]
    assert trace.values[trace.times < -1e-3].mean() == pytest.approx(0.1, abs=0.003)
    assert trace.values[trace.times > 1e-3].mean() == pytest.approx(0.5, abs=0.003)


@every_model
def test_a_record_goes_on_during_a_slow_stimulus(model):
    bench = ScopeBench(model)
    scope = bench.driver()
    start = bench.clock.now()
    scope.capture([TONE], 10, points=1000, trigger=Trigger(1, 0.1), stimulus=lambda: bench.clock.sleep(10))
    assert bench.clock.now() - start < 13


@every_model
def test_a_missing_trigger_is_told_from_a_slow_scope(model):
    bench = ScopeBench(model)
    scope = bench.driver()
    with pytest.raises(NoTriggerError, match="no rising edge through 280 mV on channel 1"):
        scope.capture([TONE], 1e-3, trigger=Trigger(1, 0.28, timeout=0.5))
    assert not bench.scope.running
    bench.scope.PROCESSING_TIME = 0.3
    assert (
        np.std(error(bench, scope.capture([TONE], 1e-3, trigger=Trigger(1, 0.125, timeout=2e-3))["tone"]))
        < 0.02
    )


@every_model
@pytest.mark.parametrize("window", [(0.1, 0.15), (-0.2, 0.15), (0.1, 0.45), (1.0, 1.1)])
def test_a_trace_is_whole_or_marked_as_clipped(model, window):
    trace = ScopeBench(model).driver().capture([Probe("tone", 1, *window)], 2e-4, points=1000)["tone"]
    assert trace.clipped or np.ptp(trace.values) == pytest.approx(0.25, abs=0.015)
    assert trace.clipped or window[1] - window[0] > 0.2


@every_model
def test_a_signal_that_leaves_the_screen_still_triggers_at_its_level(model):
    bench = ScopeBench(model)
    trigger = Trigger(1, 0.125, lead=2e-5)
    trace = bench.driver().capture([Probe("tone", 1, 0.1, 0.15)], 4e-5, points=1000, trigger=trigger)["tone"]
    assert np.interp(0, trace.times, trace.values) == pytest.approx(0.125, abs=0.003)


@every_model
def test_a_narrow_window_at_the_rail_gets_a_scale_that_reaches_it(model):
    bench = ScopeBench(model)
    bench.hold(3.3)
    trace = bench.driver().capture([Probe("pin", 3, 3.284, 3.316)], 1e-4, points=1000)["pin"]
    assert not trace.clipped and trace.values.mean() == pytest.approx(3.3, abs=0.006)


@every_model
def test_the_worst_scope_lies_within_its_stated_accuracy(model):
    shares = []
    for seed in range(4):
        bench = ScopeBench(model, seed=seed, calibration="worst", frequency=1e3)
        scope = bench.driver()
        for volts in (0.0, 0.5):
            bench.hold(volts)
            trace = scope.capture([PIN], 1e-4, points=1000)["pin"]
            accuracy = trace.level_accuracy
            shares.append(abs(trace.values.mean() - volts) / (accuracy.gain * volts + accuracy.offset))
    assert 0.5 < max(shares) < 1.02
    trace = scope.capture([TONE], 1, points=20_000)["tone"]
    phases = np.angle(
        (trace.values * np.exp(-2e3j * np.pi * trace.times))[:16_000].reshape(2, -1).sum(axis=1)
    )
    slip = np.diff(np.unwrap(phases))[0] / (2e3 * np.pi * 8000 * trace.dt)
    assert abs(slip) == pytest.approx(trace.time_accuracy.gain, rel=0.1)
    assert (trace.time_accuracy.name, trace.level_accuracy.name) == ("scope timebase", "scope channel 1")


@pytest.mark.parametrize("model", ["MSO54", "MDO3024", "DS1104Z", "DHO804", "SDS2104X HD"])
def test_a_long_record_comes_whole(model):
    bench = ScopeBench(model, frequency=7)
    bench.scope.longest_piece = 170_001
    scope = bench.driver()
    for points in (300_000, 1000, 300_000):
        trace = scope.capture([TONE], 0.4, points=points, trigger=Trigger(1, 0.125, lead=0.01))["tone"]
        assert len(trace.samples) >= 0.8 * points and np.abs(error(bench, trace)).max() < 0.04


@pytest.mark.parametrize("model", ["MSO54", "DS1104Z", "SDS2104X Plus"])
def test_a_record_that_is_cut_short_is_refused(model):
    bench = ScopeBench(model)
    scope = bench.driver()
    frame = bench.scope.frame
    bench.scope.frame = lambda: (0.0, 1e-4, frame()[2])
    with pytest.raises(BenchError, match="holds a record of 100 µs, and was set for at least 1 ms"):
        scope.capture([TONE], 1e-3, points=1000)


def test_a_driver_on_its_own_asks_for_the_model_and_must_be_prepared():
    bench = ScopeBench("DHO804")
    scope = MODELS["DHO804"].connect(ADDRESS, bench.transport(), bench.clock, {})
    with pytest.raises(InputError, match="prepare"):
        scope.capture([TONE], 1e-3)
    scope.prepare()
    assert scope.capture([TONE], 1e-3)["tone"].samples.itemsize == 2


def test_a_tektronix_that_was_left_with_headers_and_a_probe_that_it_detects():
    bench = ScopeBench("MSO54", attenuation=10)
    bench.scope.detected, bench.attenuation = {1: 10.0}, 1.0
    bench.ask("HEADER ON;:VERBOSE OFF;:NONSENSE")
    scope = bench.driver()
    assert np.std(error(bench, scope.capture([TONE], 1e-3, trigger=Trigger(1, 0.125))["tone"])) < 0.02
    assert scope.settings()["probe_1"] == 10
    with pytest.raises(BenchError, match="refused 'NONSENSE 1': 113,\"Undefined header"):
        scope.write("NONSENSE 1")


def test_a_tektronix_that_keeps_its_sample_rate():
    bench = ScopeBench("MSO54", frequency=10)

    class Coupled(type(bench.scope)):
        @command(":HORizontal:SCAle")
        def set_time_scale(self, seconds: float):
            self.length, self.time_scale = round(self.get_rate() * 10 * seconds), seconds

    bench.scope.__class__ = Coupled
    trace = bench.driver().capture([TONE], 0.4, trigger=Trigger(1, 0.125))["tone"]
    assert bench.scope.length == 10_000 and np.std(error(bench, trace)) < 0.02


@pytest.mark.parametrize("model", ["MSO22", "DPO3012", "DS1202Z-E", "DHO802", "SDS2102X Plus"])
def test_a_model_with_two_channels_has_no_third(model):
    driver = next(each for each in MODELS.values() if any(re.match(s.models, model) for s in each.SERIES))
    bench = ScopeBench(next(name for name in MODELS if MODELS[name] is driver))
    bench.scope.__init__(bench.wiring, {1: "tone"}, model=model)
    scope = bench.driver()
    assert np.ptp(scope.capture([TONE], 1e-3)["tone"].values) == pytest.approx(0.25, abs=0.015)
    with pytest.raises(InputError, match="channels 1 to 2, not 3"):
        scope.capture([PIN], 1e-3)


@every_model
@pytest.mark.timeout(0)
def test_a_fault_at_any_exchange_gives_the_right_trace_or_a_named_error(model, request, caplog):
    def attempt(*fault):
        bench = ScopeBench(model, attenuation=10, swing=2.5)
        if fault:
            bench.inject(*fault, address=ADDRESS)
        probe = Probe("tone", 1, -0.5, 3)
        try:
            scope = bench.driver()
            traces = [
                scope.capture([probe], 2e-4, points=500, trigger=Trigger(1, 1.25))["tone"] for _ in "12"
            ]
        except NoTriggerError:
            assert fault[0] == "no_trigger"
            return bench, False
        except BenchError:
            return bench, False
        for trace in traces:
            assert np.abs(error(bench, trace)).max() < 0.04 and len(trace.samples) * trace.dt > 1.99e-4, fault
        return bench, True

    caplog.set_level(logging.ERROR)
    transient = ("late", "missing", "garbled", "truncated", "dropped")
    kinds = (*transient, "unplugged", "reset", "no_trigger")
    cases = [(kind, at + 1) for kind in kinds for at in range(attempt()[0].exchanges)]
    if not request.config.getoption("--full"):
        cases = random.Random(model).sample(cases, 10)
    survived = [case[0] for case in cases if attempt(*case)[1]]
    print(f"{model}: {len(cases)} faults, {len(survived)} right")
    assert sum(kind in transient for kind in survived) >= 0.6 * sum(kind in transient for kind, _ in cases)

import math

import numpy as np
import pytest

from labsuite import Probe, Trigger, Waveform
from labsuite.errors import NoTriggerError
from labsuite.measuring.scope_scaling import capture_scaled
from labsuite.measuring.spike_scope import SpikeScope


class Scope:
    """Eight bits across the screen, every n-th sample, and a signal that triggers at time 0 if at all."""

    def __init__(self, signal):
        self.signal = signal
        self.captures = 0

    def capture(self, probes, duration, *, points=1000, trigger=None, stimulus=None):
        self.captures += 1
        (probe,), dt, t0 = probes, duration / points, -trigger.lead if trigger else 0.37
        if trigger and not self.signal(np.array([-1e-12]))[0] < trigger.level < self.signal(np.zeros(1))[0]:
            raise NoTriggerError
        step = (probe.high - probe.low) / 255
        codes = np.round((self.signal(t0 + dt * np.arange(points)) - probe.low) / step)
        clipped = codes.min() < 0 or codes.max() > 255
        return {
            probe.name: Waveform(probe.name, codes.clip(0, 255), dt, t0, step, probe.low, clipped=clipped)
        }


def pulses(frequency, width, high=0.2, low=0.0):
    return lambda times: np.where(times % (1 / frequency) < width, high, low)


@pytest.mark.parametrize(("middle", "swing"), [(0, 0.02), (0.9, 0.05), (0, 12), (-15, 2), (0.5, 1.1)])
def test_a_trace_fills_the_screen_and_then_costs_one_capture(middle, swing):
    scope = Scope(lambda times: middle + swing / 2 * np.sin(1e4 * times))
    waveforms, probes = capture_scaled(scope, [Probe("v", 1, -1, 1)], 1e-3)
    assert not waveforms["v"].clipped
    waveforms, probes = capture_scaled(scope, probes, 1e-3)
    assert np.ptp(waveforms["v"].values) == pytest.approx(swing, rel=0.02)
    assert np.ptp(waveforms["v"].samples) > 255 / 3
    before = scope.captures
    assert capture_scaled(scope, probes, 1e-3).probes == probes
    assert scope.captures == before + 1


def test_a_trace_that_fits_no_screen_stays_marked():
    scope = Scope(lambda times: 500 * np.sin(1e4 * times))
    assert capture_scaled(scope, [Probe("v", 1, -1, 1)], 1e-3).waveforms["v"].clipped


def test_zooming_keeps_the_trigger_level_on_the_screen():
    scope = Scope(pulses(1e3, 1e-4))
    (probe,) = capture_scaled(scope, [Probe("v", 1, -5, 5)], 1e-5, trigger=Trigger(1, 0.1)).probes
    assert probe.low < 0.1 < 0.2 < probe.high < 0.5


def spike_scope(scope):
    return SpikeScope(scope, [Probe("out", 2, -0.03, 0.29)], 0.09, count=20, resolution=8, lowest_frequency=1)


def test_no_jump_in_rate_or_width_aliases_or_loses_spikes():
    watcher = spike_scope(scope := Scope(None))
    for frequency, width in [(350e3, 1e-6), (100, 1e-6), (20e6, 2e-8), (3, 1e-2), (1e4, 5e-8), (1e6, 9e-7)]:
        scope.signal = pulses(frequency, width)
        train = watcher.record()
        assert train.frequency.value == pytest.approx(frequency, rel=0.005)
        assert np.nanmean(train.spikes.widths) == pytest.approx(width, rel=0.1)


@pytest.mark.parametrize(("high", "low"), [(0.03, 0.0), (0.25, 0.15), (1.8, 0.0)])
def test_spikes_are_found_away_from_the_expected_levels(high, low):
    train = spike_scope(Scope(pulses(1e4, 1e-6, high, low))).record()
    assert train.frequency.value == pytest.approx(1e4, rel=0.005)
    assert np.mean(train.spikes.heights) == pytest.approx(high - low, rel=0.05)


def test_a_period_that_no_record_can_hold_is_unknown_and_not_silence():
    assert math.isnan(spike_scope(Scope(pulses(2, 5e-8))).record().frequency.value)

import numpy as np
import pytest

from labsuite import Estimate
from labsuite.measuring.hum import mains_harmonic
from labsuite.measuring.meter import Meter
from labsuite.measuring.settling import remaining_change
from labsuite.values.measured import Accuracy


class Ammeter:
    """Takes 50 ms for a reading of `current`, the wrong way round or with a drifting zero."""

    def __init__(self, direction=1, zero=lambda time: 0.0):
        self.direction, self.zero, self.current, self.time = direction, zero, 0.0, 0.0
        self.noise = np.random.default_rng(0)

    def read_current(self, count=1):
        self.time += 0.05
        value = self.direction * self.current + self.zero(self.time - 0.025) + self.noise.normal(0, 5e-14)
        return Accuracy("meter", 0.003, 4e-13).of(value)


def idle(ammeter, meter, at):
    ammeter.time, ammeter.current = at, 1e-10
    return meter.note_idle(meter.orient(meter.read_current(), 0.25))


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("drift", [0, 3e-14, 1e-12, -5e-12])
def test_a_reading_is_right_whatever_the_direction_and_the_drift(direction, drift):
    ammeter = Ammeter(direction, lambda time: drift * time)
    meter = Meter(ammeter, lambda: ammeter.time)
    for at in (1, 3, 8):
        idle(ammeter, meter, at)
    ammeter.time, ammeter.current = 10, 1e-11
    reading = meter.read_current()
    assert abs(reading.value - 1e-11) < 3 * reading.uncertainty < 2e-12 + 1.2 * abs(drift)
    assert (meter.direction, meter.drifting) == (direction, abs(drift) > 1e-13)


def test_noise_and_small_readings_do_not_turn_a_meter_round():
    ammeter = Ammeter()
    meter = Meter(ammeter, lambda: ammeter.time)
    for ammeter.current in (-3e-13, 1e-9, -1e-10):
        meter.orient(meter.read_current(), 1.8)
        assert meter.direction == 1


def test_a_jump_of_the_zero_is_a_surprise():
    ammeter = Ammeter(zero=lambda time: 2e-11 * (time > 5))
    meter = Meter(ammeter, lambda: ammeter.time)
    assert [idle(ammeter, meter, at) for at in (1, 3, 8)] == [0, 0, pytest.approx(2e-11, rel=0.02)]


def test_only_small_currents_call_for_idle_readings():
    ammeter = Ammeter()
    meter = Meter(ammeter, lambda: ammeter.time)
    idle(ammeter, meter, 1)
    ammeter.time = 3
    assert [meter.needs_idle(meter.read_current()) for ammeter.current in (1e-6, 1e-11)] == [False, True]


@pytest.mark.parametrize(
    ("frequency", "line"), [(49.8, 50), (120.3, 120), (150, 150), (55, None), (1e3, None)]
)
def test_the_mains_is_known(frequency, line):
    assert mains_harmonic(frequency) == line


@pytest.mark.parametrize("tau", [0.3, 3, 20])
@pytest.mark.parametrize("time", [0.5, 5, 50])
def test_the_remaining_change_bounds_an_exponential(tau, time):
    before, after = (Estimate(np.exp(-each / tau), 0.0) for each in (time, 1.5 * time))
    assert remaining_change(before, after, time / 2) >= after.value

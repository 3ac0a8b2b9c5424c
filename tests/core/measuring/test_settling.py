import math

import numpy as np
import pytest

from labsuite import ChipError, Estimate
from labsuite.measuring.contact import check_contact
from labsuite.measuring.settling import read_settled


class Meter:
    """Takes 50 ms for each reading of a current that is a function of time."""

    def __init__(self, current):
        self.current = current
        self.time = 0.0

    def read_current(self, count=1):
        readings = [self.current(self.time + 0.05 * (index + 1)) for index in range(count)]
        self.time += 0.05 * count
        return Estimate(np.mean(readings), np.std(readings) / math.sqrt(count))

    def settle(self):
        return read_settled(self, lambda: self.time, tolerance=0.005, noise=1e-13, timeout=20)


class Source:
    def on(self, level, *, compliance):
        self.level = level

    def set(self, level):
        self.level = level


@pytest.mark.parametrize("tau", [0.01, 0.1, 1.0])
def test_it_waits_as_long_as_the_tail_needs(tau):
    meter = Meter(lambda time: 1e-9 * (1 + math.exp(-time / tau)))
    current, settled = meter.settle()
    assert settled
    assert current.value / 1e-9 == pytest.approx(1, abs=0.005)
    assert meter.time < 0.15 + 10 * tau


def test_no_current_settles_within_the_noise():
    noise = np.random.default_rng(0)
    meter = Meter(lambda time: noise.normal(0, 3e-14))
    assert meter.settle().settled
    assert meter.time < 0.2


def test_a_drift_ends_at_the_timeout():
    meter = Meter(lambda time: 1e-9 * time)
    assert not meter.settle().settled
    assert meter.time == pytest.approx(20, abs=0.06)


def test_a_charging_cable_does_not_pass_for_a_chip():
    meter = Meter(lambda time: 1e-9 * math.exp(-time / 0.15))
    with pytest.raises(ChipError, match="no contact"):
        check_contact(Source(), meter, 0.25, least=20e-12, most=2e-6, compliance=25e-6)


def test_a_short_never_gets_the_full_voltage():
    source = Source()
    with pytest.raises(ChipError, match="short at the supply pin: 10 µA flows at 180 mV"):
        check_contact(source, Meter(lambda time: 1e-5), 1.8, least=1e-9, most=2e-6, compliance=25e-6)
    assert source.level == pytest.approx(0.18)

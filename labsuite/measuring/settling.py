"""Waits for a current by watching it, in place of a fixed dwell."""

import math
from collections.abc import Callable
from statistics import fmean, stdev
from typing import NamedTuple

from labsuite.instruments.roles import Ammeter
from labsuite.values.measured import Estimate


class Reading(NamedTuple):
    current: Estimate
    settled: bool


def read_settled(
    meter: Ammeter,
    now: Callable[[], float],
    *,
    tolerance: float,
    noise: float,
    timeout: float,
    count: int = 2,
) -> Reading:
    """Read until the last third of the readings, and at least `count`, agree; return their mean.

    They agree when they span no more than `tolerance` of their mean plus `noise` amperes. The window grows
    with the wait, because neighbouring readings of a slow tail look alike long before it has ended.
    """
    deadline = now() + timeout
    readings: list[float] = []
    while True:
        readings.append(meter.read_current().value)
        if len(readings) < count:
            continue
        window = readings[-max(count, len(readings) // 3 + 1) :]
        mean = fmean(window)
        settled = max(window) - min(window) <= tolerance * abs(mean) + noise
        if settled or now() >= deadline:
            return Reading(Estimate(mean, stdev(window) / math.sqrt(len(window))), settled)

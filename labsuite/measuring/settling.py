"""Waits for a value by watching it, in place of a fixed dwell."""

import math
from collections.abc import Callable
from statistics import fmean, stdev
from typing import NamedTuple

from labsuite.instruments.roles import Ammeter
from labsuite.values.estimate import Estimate
from labsuite.values.significance import Sigmas

#: The time constant, in seconds, that a change is taken to have until the wait shows otherwise.
_SLOWEST_SETTLING = 20.0


class SettledCurrent(NamedTuple):
    current: Estimate
    settled: bool


def read_settled(
    meter: Ammeter,
    now: Callable[[], float],
    *,
    tolerance: float,
    noise: float | None = None,
    timeout: float,
    count: int = 2,
) -> SettledCurrent:
    """Read until the last third of the readings, and at least `count`, agree; return their mean.

    They agree when they span no more than `tolerance` of their mean plus `noise` amperes, by default the
    meter's own uncertainty. The window grows with the wait, because neighbouring readings of a slow tail
    look alike long before it has ended.
    """
    deadline = now() + timeout
    readings: list[float] = []
    while True:
        readings.append((last := meter.read_current()).value)
        if len(readings) < count:
            continue
        window = readings[-max(count, len(readings) // 3 + 1) :]
        mean = fmean(window)
        allowed = tolerance * abs(mean) + (last.uncertainty or 0 if noise is None else noise)
        settled = max(window) - min(window) <= allowed
        if settled or now() >= deadline:
            current = Estimate.of(mean, stdev(window) / math.sqrt(len(window)), last.shared)
            return SettledCurrent(current.with_doubts_of(last), settled)


def remaining_change(before: Estimate, after: Estimate, interval: float) -> float:
    """How far a value may still move, from two looks `interval` seconds apart; 0 if they agree.

    An exponential that has moved by d over a time t has about d·τ/t to go, and no more than d once t
    nears τ.
    """
    change = abs(after.value - before.value)
    if not change > Sigmas.CHANGED * math.hypot(before.statistical or 0, after.statistical or 0):
        return 0.0
    return change * max(1.0, _SLOWEST_SETTLING / interval)

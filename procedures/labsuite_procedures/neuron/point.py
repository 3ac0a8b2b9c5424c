"""One look at a neuron, and how two looks compare."""

import math
from typing import NamedTuple

from labsuite import Estimate
from labsuite.toolkit import Rate, remaining_change

UNKNOWN = Estimate(math.nan)


class Point(NamedTuple):
    rate: Rate
    supply_current: Estimate
    input_current: Estimate
    #: When the look began, and whether the currents held still during it.
    time: float
    steady: bool = True

    @property
    def frequency(self) -> Estimate:
        return self.rate.frequency

    def current_at(self, pin: str) -> Estimate:
        return self.supply_current if pin == "supply" else self.input_current


def still_moving(before: Point, after: Point, tolerance: float) -> str:
    """What has yet to settle, if anything."""
    for name, one, other in (
        ("rate", before.frequency, after.frequency),
        ("supply current", before.supply_current, after.supply_current),
        ("input current", before.input_current, after.input_current),
    ):
        left = remaining_change(one, other, after.time - before.time)
        if left > tolerance * abs(other.value) and abs(one.value - other.value) > (other.uncertainty or 0):
            return name
    return ""


def is_below_accuracy(current: Estimate) -> bool:
    stated = [shift for name, shift in current.shared.items() if name.endswith(("gain", "offset", "noise"))]
    return abs(current.value) < 5 * math.hypot(*stated)


def with_residue(before: Point, after: Point, *, was_moving: bool) -> Point:
    """What may still change counts as uncertainty."""
    rate = after.frequency
    left = remaining_change(before.frequency, rate, after.time - before.time)
    left = max(left, abs(rate.value - before.frequency.value) * was_moving)
    if not (left > 0 and rate.value > 0):
        return after

    def widened(estimate: Estimate) -> Estimate:
        shared = {**estimate.shared, "settling": estimate.value * left / rate.value / 2}
        return Estimate.of(estimate.value, estimate.statistical, shared)

    return after._replace(
        rate=after.rate._replace(frequency=widened(rate)), supply_current=widened(after.supply_current)
    )

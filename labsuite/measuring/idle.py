"""An ammeter's readings of the idle chip, and what they say of its zero at other times."""

import math
from typing import NamedTuple

import numpy as np

from labsuite.analysis.estimates import average
from labsuite.analysis.fitting import regress
from labsuite.values.estimate import Estimate
from labsuite.values.significance import Sigmas

#: Until two readings tell, the zero may drift by this many of the meter's uncertainties a second.
_UNSEEN_DRIFT = 2.0
#: Two readings of one current differ by this share of what the data sheet allows either to be wrong.
_REPEATABILITY = 0.6
#: No ammeter repeats better than this many amperes. It keeps the weights of a fit finite.
_BEST_REPEAT = 1e-18


class _IdleReading(NamedTuple):
    age: float
    current: Estimate
    repeats_to: float


class IdleTracker:
    """Times are seconds since the ammeter took its zero, and currents are as the instrument gave them."""

    def __init__(self) -> None:
        self._readings: list[_IdleReading] = []
        #: The moment of the zero, if the idle current was none then too.
        self._at_zero: list[_IdleReading] = []
        #: Of the line through the readings, in amperes a second.
        self.slope = Estimate(0.0, 0.0)

    def __len__(self) -> int:
        return len(self._readings)

    @property
    def drift(self) -> Estimate:
        """The slope if it is clear. Otherwise 0, with an uncertainty that covers what it may be."""
        slope, error = self.slope.value, self.slope.uncertainty or 0.0
        return (
            self.slope if abs(slope) > Sigmas.COVERED * error else Estimate(0.0, max(error, abs(slope) / 2))
        )

    @property
    def last_age(self) -> float:
        return self._readings[-1].age

    @property
    def has_line(self) -> bool:
        return len(self._at_zero) + len(self._readings) > 1

    def add(self, age: float, current: Estimate) -> float:
        """Returns how far the reading is from where the line led, if that is a jump, and otherwise 0."""
        stated = math.hypot(*current.shared.values())
        repeats_to = max(math.hypot(current.statistical or 0, _REPEATABILITY * stated), _BEST_REPEAT)
        jump = 0.0
        if self._readings:
            last, drift = self._readings[-1], self.drift
            missed = abs(current.value - last.current.value - drift.value * (age - last.age))
            allowed = math.hypot(repeats_to, repeats_to, (drift.uncertainty or 0) * (age - last.age))
            jump = missed if missed > Sigmas.CHANGED * allowed else 0.0
        # An idle current that cannot be told from none was none when the zero was taken, too.
        is_none = (self._at_zero or not self._readings) and abs(current.value) < Sigmas.COVERED * stated
        self._at_zero = [_IdleReading(0.0, Estimate(0.0), stated)] if is_none else []
        self._readings.append(_IdleReading(age, current, repeats_to))
        self.slope = _slope([*self._at_zero, *self._readings]) or Estimate(0.0, _UNSEEN_DRIFT * stated)
        return jump

    def first(self, count: int) -> Estimate:
        """The mean of the first readings."""
        return average(self._with_scatter(each.current) for each in self._readings[:count])

    def excess(self, age: float, current: Estimate) -> Estimate:
        """Of a reading between the last two, over the line between those. Slow wandering cancels too."""
        before, after = self._readings[-2:]
        share = (age - before.age) / (after.age - before.age)
        idle = (1 - share) * self._with_scatter(before.current) + share * self._with_scatter(after.current)
        return self._with_scatter(current, at_least=current.statistical or 0) - idle

    def _with_scatter(self, current: Estimate, at_least: float = 0.0) -> Estimate:
        """A reading scatters by its noise, or by how far one misses the line between its neighbours."""
        ages, currents = np.array([(each.age, each.current.value) for each in self._readings]).T
        share = (ages[1:-1] - ages[:-2]) / (ages[2:] - ages[:-2])
        misses = currents[1:-1] - currents[:-2] - share * (currents[2:] - currents[:-2])
        variances = misses**2 / (1 + share**2 + (1 - share) ** 2)
        noise = np.mean([(each.current.statistical or 0) ** 2 for each in self._readings])
        # A jump in the last interval spoils this reading, however quiet the others were.
        scatter = math.sqrt(max(noise, variances.mean(), variances[-1] / 2, at_least**2))
        return Estimate.of(current.value, scatter, current.shared).with_doubts_of(current)


def _slope(readings: list[_IdleReading]) -> Estimate | None:
    ages, errors = np.array([(each.age, each.repeats_to) for each in readings]).T
    currents = [Estimate(each.current.value, each.repeats_to) for each in readings]
    line = regress([ages - ages.mean(), np.ones_like(ages)], currents, errors)
    return Estimate(*line[0]) if line else None

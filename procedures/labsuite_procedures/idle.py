"""What a chip draws beyond its idle current, from idle readings before and after each busy one."""

import math
from collections.abc import Callable

import numpy as np

from labsuite import Ammeter, Estimate, Procedure
from labsuite.toolkit import propagate

#: Idle readings before the first busy one, which show how well the idle current repeats.
_FIRST_READINGS = 5


class IdleReadings:
    """Leakage and a steady drift cancel, be they the meter's, the board's or a warming die's.

    Make it while the chip is idle. The meter must keep one range, so that its offset cancels too.
    """

    def __init__(self, procedure: Procedure, meter: Ammeter, count: int) -> None:
        self._now, self._sleep, self._meter, self._count = procedure.now, procedure.sleep, meter, count
        self._idle = [self._read() for _ in range(_FIRST_READINGS)]

    @property
    def first(self) -> Estimate:
        """The idle current at the start."""
        readings = [reading for _, reading in self._idle[:_FIRST_READINGS]]
        mean = float(np.mean([reading.value for reading in readings]))
        return Estimate.of(mean, self._scatter() / math.sqrt(len(readings)), readings[0].shared)

    def change(self, since: float) -> float:
        """How far the idle current has moved since a clock time, which may lie before the first reading."""
        times, currents = np.array([(time, reading.value) for time, reading in self._idle]).T
        slope = float(np.polyfit(times - times[0], currents, 1)[0])
        return abs(slope) * (float(times[-1]) - since)

    def excess(self, rest: Callable[[], object], settling: float) -> Estimate:
        """Read the busy chip, call `rest` to make it idle, wait, and read again."""
        time, busy = self._read()
        rest()
        self._sleep(settling)
        self._idle.append(self._read())
        (early, before), (late, after) = self._idle[-2:]
        share, scatter = (time - early) / (late - early), self._scatter()
        return propagate(
            lambda busy, before, after: busy - before - share * (after - before),
            Estimate.of(busy.value, max(scatter, busy.statistical or 0), busy.shared),
            *(Estimate.of(each.value, scatter, each.shared) for each in (before, after)),
        )

    def _read(self) -> tuple[float, Estimate]:
        started = self._now()
        reading = self._meter.read_current(self._count)
        return (started + self._now()) / 2, reading

    def _scatter(self) -> float:
        """Of one reading: its own noise or, if more, how far one misses the line between its neighbours."""
        times, currents = np.array([(time, reading.value) for time, reading in self._idle]).T
        share = (times[1:-1] - times[:-2]) / (times[2:] - times[:-2])
        misses = currents[1:-1] - currents[:-2] - share * (currents[2:] - currents[:-2])
        variances = misses**2 / (1 + share**2 + (1 - share) ** 2)
        noise = np.mean([(reading.statistical or 0) ** 2 for _, reading in self._idle])
        # A jump in the last interval spoils this reading, however quiet the others were.
        return math.sqrt(max(noise, variances.mean(), variances[-1] / 2))

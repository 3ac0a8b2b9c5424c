"""What the array did lately, kept for the scope and the ammeter, which ask after the fact."""

import math
from bisect import bisect_right
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from labsuite.toolkit import Array
from labsuite_sim.adiabatic.swing import Swing

KEPT = 50_000  # moments at least, so that memory stays flat in a long recording
DECOUPLING = 2e-3  # s; the time constant with which the supply refills the board's capacitors
NODES = ("membrane_positive", "membrane_negative", "wordline")


class Moment(NamedTuple):
    """The three monitor outputs go from `before` to `after` along a word-line's `swing`.

    With a `period`, the array instead repeats what it did in the period before `time`.
    """

    time: float
    dissipated: float  # before this moment
    before: tuple[float, ...]
    after: tuple[float, ...]
    swing: Swing | None = None
    period: float = 0.0


_time = attrgetter("time")


class History:
    def __init__(self) -> None:
        self._moments = [Moment(0.0, 0.0, (0.0,) * 3, (0.0,) * 3)]
        self._owed = [0.0]  # energy that the decoupling capacitors have lent, before each moment

    def add(self, moment: Moment) -> None:
        last, owed = self._moments[-1], self._owed[-1]
        if not last.period:
            owed = _still_owed(owed + moment.dissipated - last.dissipated, moment.time - last.time)
        self._owed.append(owed)
        self._moments.append(moment)
        if len(self._moments) > 2 * KEPT:
            del self._moments[:KEPT], self._owed[:KEPT]

    def voltage(self, node: str, times: Array) -> Array:
        output, volts = NODES.index(node), np.zeros(len(times))
        moments = self._around(times[0], times[-1])
        starts = [*np.searchsorted(times, [moment.time for moment in moments]), len(times)]
        for moment, first, last in zip(moments, starts, starts[1:], strict=False):
            if first == last:
                continue
            elapsed = times[first:last] - moment.time
            if moment.period:
                # The margin keeps a rounded time from landing on this moment again.
                earlier = (
                    moment.time - moment.period + np.minimum(elapsed % moment.period, moment.period - 1e-9)
                )
                order = np.argsort(earlier)
                volts[first + order] = self.voltage(node, earlier[order])
            elif swing := moment.swing:
                progress = swing.progress(elapsed, of_wordline=node == "wordline")
                before, after = moment.before[output], moment.after[output]
                volts[first:last] = before + (after - before) * progress
            else:
                volts[first:last] = moment.after[output]
        return volts

    def swing_ends(self, start: float, stop: float) -> list[float]:
        """When the first few swings from about `start` on are complete."""
        moments = self._around(start, stop)[:200]
        return [moment.time + moment.swing.duration + 50e-9 for moment in moments if moment.swing]

    def drawn(self, time: float, dissipated: float) -> float:
        """The energy that has come from the supply by `time`, given all that has been dissipated so far."""
        index = max(bisect_right(self._moments, time, key=_time) - 1, 0)
        moment, owed = self._moments[index], self._owed[index]
        if index + 1 < len(self._moments):
            following = self._moments[index + 1]
            dissipated = following.dissipated
            if moment.period:
                part = (time - moment.time) / (following.time - moment.time)
                return moment.dissipated + part * (dissipated - moment.dissipated) - owed
        return dissipated - _still_owed(owed + dissipated - moment.dissipated, time - moment.time)

    def _around(self, start: float, stop: float) -> list[Moment]:
        """From the last moment that is not after `start` to the first that is after `stop`."""
        first = max(bisect_right(self._moments, start, key=_time) - 1, 0)
        return self._moments[first : bisect_right(self._moments, stop, key=_time) + 1]


def _still_owed(energy: float, elapsed: float) -> float:
    return energy * math.exp(-max(elapsed, 0.0) / DECOUPLING)

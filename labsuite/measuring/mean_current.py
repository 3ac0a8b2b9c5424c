"""The mean of a supply current that comes in pulses, one for each spike."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from labsuite.measuring.mean_rate import REGULAR
from labsuite.measuring.meter import Meter
from labsuite.measuring.spike_scope import Train
from labsuite.values.estimate import Estimate

#: The shortest mains cycle, over which a reading integrates.
_CYCLE = 1 / 60
#: With fewer spikes than this in a reading, it matters which of them it catches.
_FEW_SPIKES = 50
#: The readings together must catch this many spikes.
_CAUGHT = 8
#: So many readings show their scatter well. A series gives up on its tolerance after twice as many.
_SCATTERED, _MOST_GROUPS = 24, 48
#: Waits in steps of this share of a period never fall into a pattern.
_GOLDEN = (math.sqrt(5) - 1) / 2
#: A series is read again if the ammeter has since found a range that is this many times as accurate.
_FINER_RANGE = 3


@dataclass(frozen=True)
class MeanCurrent:
    """Reads `meter` at least `count` times, and on while the mean is less sure than `tolerance`."""

    meter: Meter
    now: Callable[[], float]
    sleep: Callable[[float], None]
    nplc: float
    count: int
    tolerance: float

    def read(self, train: Train, seconds: float, *, pauses: bool) -> Estimate:
        """For `seconds` or more, while the neuron fires like `train`, perhaps with `pauses`."""
        per_reading = train.frequency.value * self.nplc * _CYCLE
        count, dither = self.count, 0.0
        if per_reading < _FEW_SPIKES:
            count = max(count, _SCATTERED, math.ceil(_CAUGHT / per_reading))
            dither = min(1 / train.frequency.value, 3 * self.nplc * _CYCLE)
        elif pauses or (train.spikes.variation or 0) > REGULAR:
            count = max(count, _SCATTERED // 3)
        else:
            # Each reading may catch one spike more or fewer, and a few readings need not show it.
            mean = self._read(seconds, count, dither, 0.0)[0]
            return mean.with_scatter(0.3 * mean.value / per_reading)
        # A reading that falls in a pause must not choose the range, so only a whole series may lower it.
        while True:
            mean, peak = self._read(seconds, count, dither, math.inf)
            self.meter.keep_range(2 * peak)
            if (
                _own(mean) < self.tolerance * abs(mean.value)
                or _own(self.meter.read_current()) > _own(mean) / _FINER_RANGE
            ):
                return mean

    def _read(self, seconds: float, count: int, dither: float, floor: float) -> tuple[Estimate, float]:
        """The mean, and the largest reading."""
        deadline, peak = self.now() + seconds, 0.0
        sizes: list[int] = []
        groups: list[Estimate] = []
        while True:
            self.meter.keep_range(max(floor, peak))
            sizes.append(max(1, sum(sizes) // _SCATTERED))
            groups.append(self.meter.read_current(sizes[-1]))
            # The scatter within a group bounds its largest reading.
            peak = max(peak, abs(groups[-1].value) + sizes[-1] * (groups[-1].statistical or 0))
            if sum(sizes) >= count and self.now() >= deadline:
                mean = _pooled(groups, sizes)
                allowed = self.tolerance / 2 * abs(mean.value) + _own(mean)
                if (mean.statistical or 0) <= allowed or len(groups) >= _MOST_GROUPS:
                    return mean, peak
                count = max(count, _SCATTERED // 3)
            self.sleep(len(groups) * _GOLDEN % 1 * dither)  # so that it cannot keep step with the spikes


def _own(reading: Estimate) -> float:
    return math.hypot(*reading.shared.values())


def _pooled(groups: list[Estimate], sizes: list[int]) -> Estimate:
    values = np.array([group.value for group in groups])
    mean = float(np.average(values, weights=sizes))
    variance = float(np.average((values - mean) ** 2, weights=sizes)) / (len(groups) - 1)
    names = dict.fromkeys(name for group in groups for name in group.shared)
    shared = {n: float(np.average([g.shared.get(n, 0.0) for g in groups], weights=sizes)) for n in names}
    return Estimate.of(mean, math.sqrt(variance), shared).with_doubts_of(*groups)

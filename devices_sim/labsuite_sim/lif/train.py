"""The limit cycle played as a train of spikes, which may jitter, adapt, burst and follow the temperature.

These habits are not in the eight transistors. They stretch the slow part of each cycle and leave the spike's
shape and charge alone.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from labsuite_sim.circuit import Samples
from labsuite_sim.lif.cycle import NODES, Cycle
from labsuite_sim.seeds import seeded

#: Jitter is drawn for about this many intervals at a time, so that any moment can be reached at once.
_BLOCK = 4096


@dataclass(frozen=True)
class Habits:
    #: The intervals' coefficient of variation.
    jitter: float = 0.0
    #: The share of its first rate that the neuron loses after each change at its pins.
    adaptation: float = 0.0
    adaptation_time: float = 3.0
    #: Spikes in a burst, or 0, and the share of the time that bursts fill.
    burst_spikes: int = 0
    burst_duty: float = 0.1
    noise_key: object = None

    @property
    def duty(self) -> float:
        return self.burst_duty if self.burst_spikes else 1.0


@dataclass(frozen=True)
class Train:
    """It is `into_cycle` seconds into a cycle at clock time `since`. Warming makes the rate grow by the share
    `rate_growth` each second, and the supply current by `current_growth`."""

    cycle: Cycle
    habits: Habits
    since: float
    into_cycle: float = 0.0
    rate_growth: float = 0.0
    current_growth: float = 0.0

    @property
    def plain(self) -> bool:
        habits = self.habits
        return not self.cycle.frequency or not (
            habits.jitter or habits.adaptation or habits.burst_spikes or self.rate_growth
        )

    def voltage(self, node: str, times: Samples) -> Samples:
        return self.cycle.voltage(node, self.position(times))

    def position(self, times: Samples) -> Samples:
        """How many seconds into the limit cycle the neuron is."""
        if self.plain:
            return times - (self.since - self.into_cycle)
        period, (fall, rise) = 1 / self.cycle.frequency, self.cycle.spike_parts
        _, passed, length = self._intervals(self._turns(times))
        slowing = period / self._speed(times)
        passed, length = passed * slowing, length * slowing
        # An interval too short for a whole spike squeezes it.
        squeeze = np.minimum(1.0, 0.9 * length / (fall + rise))
        slow = np.clip((passed - fall * squeeze) / (length - (fall + rise) * squeeze), 0, 1)
        spike = np.minimum(passed / squeeze, fall) + np.maximum(rise - (length - passed) / squeeze, 0)
        return np.asarray(spike + slow * (period - fall - rise))

    def activity(self, start: float, stop: float) -> float:
        """The spikes between two clock times, over those of the bare cycle at that temperature."""
        if self.plain:
            return 1.0
        ends = np.array([start, stop])
        warmed = math.exp(self.rate_growth * ((start + stop) / 2 - self.since))
        if stop - start < 1e-9:
            return float(self._speed(ends)[0]) * self.habits.duty / warmed
        number, passed, length = self._intervals(self._turns(ends))
        return float(np.diff(number + passed / length)[0]) / (self.cycle.frequency * (stop - start) * warmed)

    def peaks(self, node: str, start: float) -> Samples:
        """The clock times of the next peaks of `node`."""
        cycle = self.cycle
        peak = float(cycle.times[cycle.volts[NODES.index(node)].argmax()])
        if self.plain:
            first = self.since - self.into_cycle + peak
            return (
                first
                + (math.floor((start - first) * cycle.frequency) + np.arange(1.0, 3.0)) / cycle.frequency
            )
        times = np.array([start])
        _, passed, length = self._intervals(turns := self._turns(times))
        goal = turns + length - passed
        for _ in range(4):  # Newton's method
            times = times + (goal - self._turns(times)) / (cycle.frequency * self._speed(times))
        return np.asarray(times + (peak if peak < cycle.spike_parts[0] else 0.0))

    def _terms(self) -> list[tuple[float, float]]:
        """The rate, over the bare cycle's, is the sum of `share * exp(growth * age)`."""
        lost, growth = self.habits.adaptation, self.rate_growth
        return [(1 - lost, growth), *([(lost, growth - 1 / self.habits.adaptation_time)] if lost else [])]

    def _speed(self, times: Samples) -> Samples:
        ages = np.maximum(times - self.since, 0)
        return np.asarray(sum(share * np.exp(growth * ages) for share, growth in self._terms()))

    def _turns(self, times: Samples) -> Samples:
        ages = np.maximum(times - self.since, 0)
        lived = sum(share * (np.expm1(rate * ages) / rate if rate else ages) for share, rate in self._terms())
        return np.asarray((lived + self.into_cycle) * self.cycle.frequency)

    def _intervals(self, turns: Samples) -> tuple[Samples, Samples, Samples]:
        """The number of the last spike, the turns since then, and the turns from it to the next."""
        span = _spike_turns(self.habits, None, 0)[-1]
        blocks = (turns // span).astype(int)
        number, passed, length = np.empty((3, len(turns)))
        cuts = [0, *(np.flatnonzero(np.diff(blocks)) + 1).tolist(), len(turns)]
        for part in map(slice, cuts, cuts[1:]):
            block = int(blocks[part.start])
            spikes = _spike_turns(self.habits, *((self.since, block) if self.habits.jitter else (None, 0)))
            within = turns[part] - block * span
            last = (np.searchsorted(spikes, within, "right") - 1).clip(0, len(spikes) - 2)
            number[part] = block * (len(spikes) - 1) + last
            passed[part], length[part] = within - spikes[last], spikes[last + 1] - spikes[last]
        return number, passed, length


@lru_cache(maxsize=256)
def _spike_turns(habits: Habits, since: float | None, block: int) -> Samples:
    """When the spikes of one block fall. Blocks are equally long, so jitter keeps the mean rate."""
    burst = habits.burst_spikes or 1
    lengths = np.ones(burst * max(1, _BLOCK // burst))
    lengths[burst - 1 :: burst] += burst * (1 / habits.duty - 1)
    if habits.jitter:
        draws = seeded("jitter", habits.noise_key, since, block).standard_normal(len(lengths))
        scattered = lengths * np.exp(math.sqrt(math.log1p(habits.jitter**2)) * draws)
        lengths = scattered * (lengths.sum() / scattered.sum())
    return np.concatenate([[0.0], lengths.cumsum()])

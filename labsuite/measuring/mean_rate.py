"""The mean firing rate, over the time in which something else is read.

Twenty spikes give the rate of a clock. They say nothing of the pauses between bursts, so a record as long as
the other reading checks them. It is too coarse to count spikes, but the share of its samples that lie in
one is the rate times the width. Whatever fails that check is counted, in a record that grows until its
parts agree.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labsuite.analysis.patterns import firing_pattern
from labsuite.measuring.spike_scope import BARELY_RESOLVED, FEWEST_POINTS, MOST_POINTS, SpikeScope, Train
from labsuite.values.estimate import Estimate
from labsuite.values.measured import Array, Waveform
from labsuite.values.significance import Sigmas

_SHORTEST_WINDOW, _LONGEST_WINDOW = 0.1, 60.0
#: A window holds this many periods, unless they take longer than `_PATIENT` seconds.
_PERIODS, _PATIENT = 100, 3.0
#: Up to this many samples, counting costs no more than checking.
_CHEAP, _COARSE = 50_000, 10_000
#: Spikes are regular if their intervals vary by less than this share.
REGULAR = 0.01
#: The relative error that a count aims for, and the one at which a longer but coarser record is better.
_WANTED, _POOR = 0.003, 0.02
#: A brief count has this many samples, but covers these seconds, in case hum moves the rate.
_BRIEF_COUNT, _MAINS_CYCLES = 150_000, 0.04
#: A record is cut into this many parts to find its scatter. The second many glimpses rule out pauses.
_BLOCKS, _GLIMPSES = 16, 12
#: A neuron may begin to burst at a rate that is this many times the highest that was examined.
_NEW_REGIME = 5
#: The relative error that is accepted for a random train, which no longer record would improve.
_POOR_IF_RANDOM = 0.1
#: This many crossings for each spike, beyond one at each end, show that the detector has merged spikes.
_MORE_CROSSINGS = 1.01
#: A train has stopped if the record ends with a pause of this many times its longest interval.
_STOPPED = 3
#: The scatter of a rate needs this many parts, and each part this many spikes.
_FEWEST = 4
#: An interval is a pause between bursts from this share of the longest on.
_PAUSE = 0.25
#: A crossing must pass half height by this share of the height, so that noise makes none.
_HYSTERESIS = 0.15
#: A short record gives the spikes' width to this share, and so the time that is spent in them.
_WIDTH_ERROR = 0.1


class Rate(NamedTuple):
    frequency: Estimate
    pattern: str
    #: A short record, which shows the spikes' shape.
    train: Train
    #: How many spikes the rate rests on, and the variation of their intervals.
    spikes: int = 0
    variation: float = math.nan
    longest_gap: float = 0.0
    #: Whether it moved while it was measured.
    changing: bool = False
    #: False if it comes from the time spent in spikes, because no record could hold and resolve them.
    counted: bool = True
    #: Whether it was checked against the long record.
    thorough: bool = False


class RateWatch:
    """Measures mean rates from `count` spikes or more, and remembers how long a window the neuron needs.

    The first rate, and each that is several times the highest so far, is counted whatever it looks like, and
    watched for `long_record` seconds.
    """

    def __init__(
        self, scope: SpikeScope, sleep: Callable[[float], None], *, count: int, long_record: float = 1.0
    ) -> None:
        self._scope, self._sleep, self._count, self._long_record = scope, sleep, count, long_record
        self._examined = 0.0
        self._window = _SHORTEST_WINDOW
        self._wary = False
        #: Whether the neuron has been seen to pause between bursts.
        self.pauses = False

    def measure(self, meanwhile: Callable[[Train, float], object]) -> Rate:
        """`meanwhile(train, seconds)` is to read for that long, and may be called again for longer."""
        first = self._scope.record()
        if not (frequency := first.frequency.value) > 0:
            meanwhile(first, 0.0)
            return Rate(first.frequency, "silent" if frequency == 0 else "irregular", first)
        if thorough := frequency > _NEW_REGIME * self._examined:
            self._examined = frequency
        window = max(self._window, thorough * self._long_record, min(_PERIODS / frequency, _PATIENT))
        window = max(window, (self._count + 1.5) / frequency)
        costly = window * BARELY_RESOLVED / first.detail > _CHEAP
        if costly and _is_regular(first) and not (self._wary or thorough):
            overview = self._scope.watch(window, _COARSE, partial(meanwhile, first, window))
            last = self._scope.record()
            if (
                _is_regular(last)
                and not _differ(first.frequency, last.frequency)
                and _is_even(overview, first)
            ):
                timed = last.output.as_frequency(last.frequency)
                return Rate(timed, "tonic", last, len(last.spikes), last.spikes.variation or 0.0)
        rate = self._count_spikes(first, window, meanwhile)
        if not rate.changing and _differ(first.frequency, rate.frequency, share=_WANTED):
            self._wary = True
            rate = rate._replace(changing=rate.variation < REGULAR)
        if rate.pattern == "tonic" and firing_pattern(first.spikes.times).name == "adapting":
            rate = rate._replace(pattern="adapting")
        return rate._replace(thorough=thorough)

    def examine_afresh(self) -> None:
        """Give the next rate the long record too."""
        self._examined = 0.0

    def _count_spikes(self, train: Train, window: float, meanwhile: Callable[[Train, float], object]) -> Rate:
        longest = min(MOST_POINTS * train.detail / BARELY_RESOLVED / 1.1, max(_LONGEST_WINDOW, window))
        # A clock needs no more than a short count beside the coarse record.
        brief = max(_MAINS_CYCLES, _BRIEF_COUNT * train.detail / BARELY_RESOLVED / 1.1)
        duration = min(window, longest, brief if _is_regular(train) else math.inf)
        while True:
            covers, seconds = duration >= window, duration
            points = _points(duration, train)
            trace = self._scope.watch(
                duration, points, partial(meanwhile, train, duration) if covers else None
            )
            rate = self._counted(trace, train)
            error = _relative(rate.frequency)
            bursts = rate.pattern == "bursting"
            enough = error <= (_POOR if duration > _PATIENT else _WANTED) or (rate.changing and not bursts)
            if enough or duration >= longest:
                break
            duration = min(duration * float(np.clip((error / _WANTED) ** 2, 2, 8)), longest)
            duration = min(duration, max(2 * seconds, 1.01 * _PATIENT))
        if rate.pattern == "bursting":
            self._window, self.pauses = max(self._window, duration), True
        # Random intervals scatter as much in a coarse record; only pauses gain from a longer one.
        good = error <= (_POOR if rate.pattern == "bursting" else _POOR_IF_RANDOM)
        if good and not covers:
            overview = self._scope.watch(window, 5 * _COARSE, partial(meanwhile, train, window))
            if _is_even(overview, train, rate.frequency) or self._never_pauses(rate, window):
                return rate
        elif good or duration >= _LONGEST_WINDOW:
            return rate
        return self._by_time_in_spikes(train, max(window, 4 * duration), meanwhile)

    def _counted(self, trace: Waveform, train: Train) -> Rate:
        # The detector follows spikes that shrink or ride on hum, but may take a dense burst for one spike.
        spikes = self._scope.find(trace)
        times, frequency = spikes.times, spikes.frequency
        if len(crossings := _crossings(trace, train)) > _MORE_CROSSINGS * len(times) + 2:
            times, frequency = crossings, firing_pattern(crossings).mean_rate
        if len(times) < 2 or not frequency:
            return Rate(Estimate(train.frequency.value, train.frequency.value), "irregular", train)
        pattern, intervals = firing_pattern(times), np.diff(times)
        length, changing = trace.dt * len(trace.samples), pattern.name == "adapting"
        if trace.t0 + length - times[-1] > _STOPPED * intervals.max():
            return Rate(Estimate(len(times) / length, len(times) / length), "bursting", train, len(times))
        if len(times) > _FEWEST * _BLOCKS or pattern.name == "bursting":
            frequency, changing = _block_rate(times, trace)
        timed, gap = trace.as_frequency(frequency), float(intervals.max())
        return Rate(timed, pattern.name, train, len(times), pattern.isi_cv or 0.0, gap, changing)

    def _never_pauses(self, rate: Rate, window: float) -> bool:
        """A coarse record that keeps step with the spikes misleads. Glimpses at odd moments cannot."""
        duration = max(10 / rate.frequency.value, 2.5 * rate.longest_gap)
        points = _points(duration, rate.train)
        for index in range(_GLIMPSES):
            self._sleep(window / _GLIMPSES * (0.5 + index * 0.618 % 1))
            if len(_crossings(self._scope.glimpse(duration, points), rate.train)) < 2:
                return False
        return True

    def _by_time_in_spikes(
        self, train: Train, window: float, meanwhile: Callable[[Train, float], object]
    ) -> Rate:
        self.pauses = True
        while True:
            trace = self._scope.watch(window, MOST_POINTS // 4, partial(meanwhile, train, window))
            hits = trace.times[_in_spike(trace, train)]
            rate = _block_rate(hits, trace)[0] if len(hits) > _BLOCKS else Estimate(math.nan, math.inf)
            if _relative(rate) <= _POOR or window >= _LONGEST_WINDOW:
                break
            window = min(4 * window, _LONGEST_WINDOW)
        self._window, self._wary = max(self._window, window), True
        frequency = rate.value * trace.dt / train.width
        estimate = Estimate(frequency, frequency * math.hypot(_relative(rate), _POOR))
        return Rate(estimate, "bursting", train, counted=False)


def _points(duration: float, train: Train) -> int:
    return int(np.clip(1.1 * duration * BARELY_RESOLVED / train.detail, FEWEST_POINTS, MOST_POINTS))


def _block_rate(times: Array, trace: Waveform) -> tuple[Estimate, bool]:
    """Events a second, from parts that each begin after a pause and so hold whole bursts; and any trend."""
    edges = np.searchsorted(times[1:], np.linspace(times[0], times[-1], _BLOCKS + 1))
    gaps = np.diff(times)
    cuts = np.array([a + 1 + gaps[a:b].argmax() for a, b in pairwise(edges) if b > a])
    # A part that lies within a burst has no pause to begin after.
    if (long := gaps[cuts - 1] > _PAUSE * gaps.max()).sum() >= _FEWEST:
        cuts = cuts[long]
    length = trace.dt * len(trace.samples)
    if len(cuts) < _FEWEST or trace.t0 + length - times[-1] > _STOPPED * gaps.max():
        return Estimate(len(times) / length, len(times) / length / 2), False
    counts, lengths = np.diff(cuts), np.diff(times[cuts])
    rate = float(counts.sum() / lengths.sum())
    surplus = counts - rate * lengths
    # Few parts give a poor idea of their scatter; Student's t at three sigma is about this much wider.
    scatter = math.sqrt(len(counts) * np.var(surplus, ddof=1)) * (1 + 3 / (len(counts) - 1))
    error = math.hypot(scatter, 0.4 * rate * trace.dt) / float(lengths.sum())
    # Neighbours differ by the noise alone, and the halves by any trend too.
    noise = math.sqrt(len(counts) * np.mean(np.diff(surplus) ** 2) / 2)
    trend = abs(2 * surplus[: len(counts) // 2].sum())
    return Estimate(rate, error), bool(
        len(counts) > 2 * _FEWEST and trend > Sigmas.CLEAR * math.hypot(noise, rate * trace.dt)
    )


def _in_spike(trace: Waveform, train: Train) -> NDArray[np.bool_]:
    return np.asarray(train.sign * trace.values > train.sign * train.half_height)


def _crossings(trace: Waveform, train: Train) -> Array:
    """When the trace comes back from well above half the spikes' height to well below."""
    beyond = train.sign * (trace.values - train.half_height) / np.median(train.spikes.heights)
    decided = np.flatnonzero(np.abs(beyond) > _HYSTERESIS)
    above = beyond[decided] > 0
    return np.asarray(trace.t0 + trace.dt * decided[1:][above[:-1] & ~above[1:]], dtype=np.float64)


def _is_even(overview: Waveform, train: Train, frequency: Estimate | None = None) -> bool:
    """Whether each eighth of a coarse record, and the whole, spends as long in spikes as the rate says."""
    frequency = frequency or train.frequency
    inside = _in_spike(overview, train)
    expected = min(frequency.value * train.width, 0.99)
    for part in (inside, *np.array_split(inside, 8)):
        rate_error = _relative(frequency) * math.sqrt(len(inside) / len(part))
        noise = math.hypot(math.sqrt(expected * (1 - expected) / len(part)), expected * rate_error)
        if abs(part.mean() - expected) > Sigmas.CHANGED * noise + _WIDTH_ERROR * expected:
            return False
    return True


def _is_regular(train: Train) -> bool:
    if (variation := train.spikes.variation) is None:
        return False
    trace = train.output
    since_last = trace.t0 + trace.dt * len(trace.samples) - train.spikes.times[-1]
    return bool(variation < REGULAR and since_last * train.frequency.value < 2)


def _differ(one: Estimate, other: Estimate, share: float = 0.0) -> bool:
    noise = math.hypot(one.statistical or 0, other.statistical or 0)
    return not abs(one.value - other.value) <= Sigmas.CHANGED * noise + share * other.value


def _relative(estimate: Estimate) -> float:
    return (estimate.statistical or 0) / estimate.value if estimate.value > 0 else math.inf

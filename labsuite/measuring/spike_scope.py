"""Scales the oscilloscope to a train of spikes of unknown rate, width, level and polarity.

A scope keeps every n-th sample of a long record, so narrow spikes vanish and fast ones alias. The search
therefore starts at a nanosecond a sample, and never samples more coarsely than the measured width allows.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from labsuite.analysis.spikes import Polarity, Spikes, find_spikes
from labsuite.errors import NoTriggerError
from labsuite.instruments.roles import Oscilloscope, Probe, Trigger
from labsuite.measuring.hum import Interference, may_be_hum
from labsuite.measuring.scope_scaling import capture_scaled
from labsuite.values.estimate import Estimate
from labsuite.values.measured import Array, Waveform

FEWEST_POINTS, MOST_POINTS = 5000, 1_000_000
#: Samples across a spike below which one could be missed.
BARELY_RESOLVED = 3.0
_FIRST_LOOK = 5e-6
#: A look at a quiet output covers two cycles of the mains.
_QUIET_LOOK = 0.041
#: A record is this much longer than needed, so that it still serves after the next step of a sweep.
_SPARE = 1.5
#: Beyond this many seconds a record makes do with a few spikes.
_LONG, _FEW = 1.0, 3
#: Spikes are at least this share of the screen high, and a smooth wave under the second is interference.
_SMALLEST, _INTERFERENCE = 0.025, 0.3
#: A rate or a width that has changed by more than this factor is searched for afresh.
_JUMP = 2.0
_ATTEMPTS = 32
#: Interference may look this many times as large in one record as it did on the silent output.
_LOUDER = 1.5
#: Pulses that fill this share of their period, below a high rest level, are the gaps between inverted
#: spikes. Behind narrower ones, the output was stuck high.
_WIDE = 0.3
#: A scope rounds its timebase and its memory, so a record serves if it has these shares of the length and of
#: the resolution that were planned.
_NEARLY_LONGEST, _NEARLY_RESOLVED = 0.8, 0.7


class Train(NamedTuple):
    """A capture. The frequency is 0 for a silent neuron, and NaN if no record could hold a period."""

    waveforms: dict[str, Waveform]
    spikes: Spikes
    frequency: Estimate

    @property
    def output(self) -> Waveform:
        return next(iter(self.waveforms.values()))

    @property
    def width(self) -> float:
        """The median width of the spikes; NaN without a whole one."""
        return _width(self.spikes)

    @property
    def detail(self) -> float:
        """The narrower of the spikes and the gaps between them, which a record has to resolve."""
        return _detail(self.spikes)

    @property
    def sign(self) -> int:
        return -1 if self.spikes.polarity == "down" else 1

    @property
    def half_height(self) -> float:
        """The level half-way up the spikes."""
        return float(np.median(self.spikes.peaks - self.sign * self.spikes.heights / 2))


# Each is asked for many times while a train is the latest one.
@lru_cache(maxsize=2)
def _width(spikes: Spikes) -> float:
    widths = spikes.widths[np.isfinite(spikes.widths)]
    return float(np.median(widths)) if len(widths) else math.nan


@lru_cache(maxsize=2)
def _detail(spikes: Spikes) -> float:
    width = _width(spikes)
    if len(spikes) < 2:
        return width
    gap = float(np.quantile(np.diff(spikes.times), 0.2)) - width
    return float(np.clip(gap, width / 30, width))


class SpikeScope:
    """Records at least `count` spikes on the first probe, with about `resolution` samples across each.

    A neuron that fires less often than `lowest_frequency` may count as silent, as do hum and pickup. The
    scales are remembered, so a signal that has changed little costs one capture.
    """

    def __init__(
        self,
        scope: Oscilloscope,
        probes: Sequence[Probe],
        level: float,
        *,
        count: int,
        resolution: float,
        lowest_frequency: float,
        polarity: Polarity | None = None,
    ) -> None:
        self._scope, self.probes, self._level = scope, list(probes), level
        self._count, self._resolution, self._slowest = count, resolution, 1 / lowest_frequency
        self._duration, self._points = _FIRST_LOOK, FEWEST_POINTS
        self._last = np.full(2, math.nan)
        self._divide = (probes[0].high + probes[0].low) / 2
        self._quiet_band = (math.nan, math.nan)
        self._first_rest: float | None = None
        self.has_fired = False
        #: Set where silence has been proved before, so that the next record need not wait for a spike.
        self.expects_silence = False
        #: Which way the spikes point, once some have been seen.
        self.polarity = self._stated_polarity = polarity
        self._polarity_is_guessed = False
        #: The last record in which the neuron was silent.
        self.quiet: Train | None = None
        self._interference = Interference()

    def record(self) -> Train:
        if self.expects_silence:
            self.expects_silence = False
            if self._is_as_before(rest := self._look_at_rest()) and len(rest.spikes) < 2:
                return _without_rate(rest, silent=True)
        train = self._search()
        if (np.abs(np.log(_timing(train) / self._last)) > math.log(_JUMP)).any():
            # On the old timebase, a much faster train can pass for a slow one with wide spikes.
            self._duration, self._points = _FIRST_LOOK, FEWEST_POINTS
            train = self._search()
        self._last = _timing(train)
        self.has_fired |= train.frequency.value > 0
        return train

    def stays_quiet(self, seconds: float) -> bool:
        """Whether no spike comes for that long."""
        rest = self._look_at_rest()
        low, high = _band(rest)
        if high - low > _SMALLEST * self._screen:
            return self.record().frequency.value == 0
        trigger = Trigger(self.probes[0].channel, self._beside(low, high), timeout=seconds)
        try:
            self._scope.capture(self.probes, _FIRST_LOOK, points=1000, trigger=trigger)
        except NoTriggerError:
            self._note_quiet(rest)
            self._level = self._level if self.has_fired else trigger.level
            return True
        return False

    def watch(self, duration: float, points: int, meanwhile: Callable[[], object] | None = None) -> Waveform:
        """The output alone, from its next spike. `meanwhile` runs during the record."""
        probes, trigger = self.probes[:1], self.trigger(0.0, self._slowest)
        try:
            found = self._scope.capture(probes, duration, points=points, trigger=trigger, stimulus=meanwhile)
        except NoTriggerError:
            found = self._scope.capture(probes, duration, points=points)
        return found[probes[0].name]

    def glimpse(self, duration: float, points: int) -> Waveform:
        """The output as it is now, without waiting for a spike."""
        return self._scope.capture(self.probes[:1], duration, points=points)[self.probes[0].name]

    def find(self, trace: Waveform) -> Spikes:
        """The spikes in a trace of the output."""
        values = trace.values
        least = max(_SMALLEST * self._screen, 4 * trace.scale, 0.25 * float(np.ptp(values)))
        return find_spikes(values, trace.dt, trace.t0, min_height=least, polarity=self.polarity)

    def swap_channels(self, one: int, other: int) -> None:
        """Look for each of the two probes on the other's channel."""
        channels = {one: other, other: one}
        self.probes = [
            replace(probe, channel=channels.get(probe.channel, probe.channel)) for probe in self.probes
        ]
        self._forget_output()

    def _forget_output(self) -> None:
        self.polarity, self._first_rest, self._quiet_band = self._stated_polarity, None, (math.nan, math.nan)

    def is_stuck(self, silent: Train) -> bool:
        """Whether an output without spikes rests on the side to which they would point."""
        high = float(np.median(silent.output.values)) > self._divide
        return high != (self.polarity == "down")

    def interference(self, within: float = math.inf) -> float:
        """The RMS of the hum and pickup on the silent output, as far as they vary `within` that time."""
        return self._interference.rms(within)

    @property
    def _screen(self) -> float:
        """It grows with an output that is larger than expected, and so does the scope's noise."""
        return self.probes[0].high - self.probes[0].low

    def _search(self) -> Train:
        searching, seen, explained = self._duration == _FIRST_LOOK, False, False
        levels: list[float] | None = None
        for _ in range(_ATTEMPTS):
            try:
                # Spikes seldom shrink and slow down at once, so a second level gets less time.
                timeout = np.nanmin([self._slowest, 30 / self._last[0] if levels is not None else math.nan])
                train = self._capture(self.trigger(0.04 * self._duration, float(timeout)))
            except NoTriggerError:
                pass
            else:
                if self._is_interference(train):
                    explained = True
                elif math.isfinite(train.width):
                    seen = True
                    if self.polarity is None and len(train.spikes) > 2:
                        train = self._settle_polarity(train)
                    self._level = self._divide = train.half_height
                    if not self._rescale(train):
                        continue
                    slow = self._duration > self._slowest
                    return train if len(train.spikes) > 1 else _without_rate(train, silent=slow)
                elif not searching:  # the spike that triggered may lie between two samples
                    searching, self._duration, self._points = True, _FIRST_LOOK, FEWEST_POINTS
                    continue
                elif self._duration < self._slowest:
                    self._duration *= 8
                    continue
                elif seen:
                    return _without_rate(train, silent=False)
            train = self._look_at_rest()
            levels = self._other_levels(train) if levels is None else levels
            searching, self._duration, self._points = True, _FIRST_LOOK, FEWEST_POINTS
            if not levels:
                if len(train.spikes) > 1 and not (explained or self._is_as_before(train)):
                    break  # it fires, but the scope does not trigger on it
                self._note_quiet(train)
                return _without_rate(train, silent=True)
            self._level = levels.pop(0)
        return _without_rate(train, silent=False)

    def trigger(self, lead: float, timeout: float) -> Trigger:
        """On the leading edge of a spike."""
        rising = self.polarity != "down"
        return Trigger(self.probes[0].channel, self._level, rising, lead, timeout)

    def _note_quiet(self, rest: Train) -> None:
        self.quiet, self._quiet_band, self._interference = rest, _band(rest), Interference(rest.output)
        if self._first_rest is None:
            self._first_rest = float(np.median(rest.output.values))

    def _look_at_rest(self) -> Train:
        return self._capture(None, _QUIET_LOOK, FEWEST_POINTS)

    def _capture(self, trigger: Trigger | None, duration: float = 0.0, points: int = 0) -> Train:
        waveforms, self.probes = capture_scaled(
            self._scope,
            self.probes,
            duration or self._duration,
            points=points or self._points,
            trigger=trigger,
            zoom=False,
        )
        return self._train(waveforms)

    def _train(self, waveforms: dict[str, Waveform]) -> Train:
        waveforms = {probe.name: waveforms[probe.name] for probe in self.probes}
        spikes = self.find(waveforms[self.probes[0].name])
        return Train(waveforms, spikes, spikes.frequency or Estimate(math.nan))

    def _is_interference(self, train: Train) -> bool:
        """Hum and pickup are smooth or small, and spend as long up as down. Silence has them too."""
        swing = float(np.ptp(train.output.values))
        if swing > _LOUDER * np.ptp(self._quiet_band) + _SMALLEST * self._screen:
            return False
        small = swing < _INTERFERENCE * self._screen
        if may_be_hum(train.frequency.value, train.width):
            return small or train.spikes.sine
        return small and train.spikes.sine

    def _settle_polarity(self, train: Train) -> Train:
        """Spikes leave the level that a silent output rests at; without one, they are the narrow side."""
        self.polarity, self._polarity_is_guessed = train.spikes.polarity, self._first_rest is None
        if (rest := self._first_rest) is not None:
            if rest < sum(_band(train)) / 2:
                self.polarity = "up"
            elif train.width * train.frequency.value > _WIDE:
                self.polarity = "down"
        return train if self.polarity == train.spikes.polarity else self._train(train.waveforms)

    def _other_levels(self, rest: Train) -> list[float]:
        """Trigger levels for spikes that never reach the present one: within the trace, then beside it."""
        low, high = _band(rest)
        margin = _SMALLEST * self._screen
        levels = [(low + high) / 2] if high - low > margin and not self._is_as_before(rest) else []
        return [each for each in (*levels, self._beside(low, high)) if abs(each - self._level) > margin / 2]

    def _is_as_before(self, rest: Train) -> bool:
        """Whether it spans what the output did when it was last silent."""
        return bool(np.allclose(_band(rest), self._quiet_band, rtol=0, atol=_SMALLEST * self._screen))

    def _beside(self, low: float, high: float) -> float:
        up = self.polarity == "up" or (self.polarity is None and (low + high) / 2 < self._divide)
        return high + _SMALLEST * self._screen if up else low - _SMALLEST * self._screen

    def _rescale(self, train: Train) -> bool:
        """Plan the next capture from this one, and say whether this one is as good as can be had."""
        trace, width, count = train.output, train.detail, self._count
        length = trace.dt * len(trace.samples)
        longest = min(3 * self._slowest, MOST_POINTS * width / BARELY_RESOLVED)
        wanted = 16 * length
        if len(train.spikes) > 1:
            rate = min(train.frequency.value, (len(train.spikes) + 2) / length)  # it may end in a pause
            count = min(count, max(_FEW, int(_LONG * rate)))
            wanted = _SPARE * (count + 1) / rate
        if width < 2 * trace.dt:  # neither the width nor the rate can be trusted
            wanted = longest = _FIRST_LOOK if length > 2 * _FIRST_LOOK else length / 8
        self._duration = min(wanted, longest)
        self._points = int(np.clip(self._duration * self._resolution / width, FEWEST_POINTS, MOST_POINTS))
        enough = len(train.spikes) >= count or length > _NEARLY_LONGEST * longest
        planned = width * self._points / self._duration
        return enough and width / trace.dt > max(2, _NEARLY_RESOLVED * min(self._resolution, planned))


def _band(train: Train) -> tuple[float, float]:
    values = train.output.values
    return float(values.min()), float(values.max())


def _timing(train: Train) -> Array:
    """The rate and the width; NaN where there is none."""
    return np.array([train.frequency.value or math.nan, train.width])


def _without_rate(train: Train, *, silent: bool) -> Train:
    return Train(train.waveforms, Spikes(), Estimate(0.0 if silent else math.nan))

"""Scales the oscilloscope to a train of spikes of unknown rate and width.

A scope keeps every n-th sample of a long record, so narrow spikes vanish and fast ones alias. The search
therefore starts at a nanosecond a sample, and never samples more coarsely than the measured width allows.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from labsuite import Estimate, NoTriggerError, Oscilloscope, Probe, Trigger, Waveform
from labsuite.toolkit import Array, Spikes, capture_scaled, find_spikes

_FEWEST_POINTS, _MOST_POINTS = 5000, 1_000_000
_FIRST_LOOK = 5e-6
#: Samples across a spike below which one could be missed.
_BARELY_RESOLVED = 5.0
#: A record is this much longer than needed, so that it still serves after the next step of a sweep.
_SPARE = 1.5
#: Spikes are at least this share of the screen high.
_SMALLEST = 0.04
#: A rate or a width that has changed by more than this factor is searched for afresh.
_JUMP = 2.0
_ATTEMPTS = 24


class Train(NamedTuple):
    """A capture. The frequency is 0 for a silent neuron, and NaN if no record could hold a period."""

    waveforms: dict[str, Waveform]
    spikes: Spikes
    frequency: Estimate


class SpikeScope:
    """Records at least `count` spikes on the first probe, with about `resolution` samples across each.

    A neuron that fires less often than `lowest_frequency` may count as silent. The scales are remembered,
    so a signal that has changed little costs one capture.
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
    ) -> None:
        self._scope, self._probes = scope, list(probes)
        self._level = self._first_level = level
        self._count, self._resolution, self._slowest = count, resolution, 1 / lowest_frequency
        self._duration, self._points = _FIRST_LOOK, _FEWEST_POINTS
        self._last = np.full(2, math.nan)

    def record(self) -> Train:
        train = self._search()
        if (np.abs(np.log(_timing(train) / self._last)) > math.log(_JUMP)).any():
            # On the old timebase, a much faster train can pass for a slow one with wide spikes.
            self._duration, self._points = _FIRST_LOOK, _FEWEST_POINTS
            train = self._search()
        self._last = _timing(train)
        return train

    def _search(self) -> Train:
        searching, moved, seen = self._duration == _FIRST_LOOK, False, False
        for _ in range(_ATTEMPTS):
            try:
                train = self._capture(triggered=True)
            except NoTriggerError:
                train = self._capture(triggered=False)
                if moved or not (moved := self._move_level(train)):
                    return _without_rate(train, silent=len(train.spikes) < 2)
                continue
            if np.isfinite(train.spikes.widths).any():
                seen = True
                self._level = float(np.median(train.spikes.peaks - train.spikes.heights / 2))
                if self._rescale(train):
                    slow = self._duration > self._slowest
                    return train if len(train.spikes) > 1 else _without_rate(train, silent=slow)
            elif not searching:  # the spike that triggered may lie between two samples
                searching, self._duration, self._points = True, _FIRST_LOOK, _FEWEST_POINTS
            elif self._duration < self._slowest:
                self._duration *= 8
            else:  # unless a spike was seen, noise set off the trigger
                self._level = self._first_level
                return _without_rate(train, silent=not seen)
        return _without_rate(train, silent=False)

    def _capture(self, *, triggered: bool) -> Train:
        probe = self._probes[0]
        trigger = Trigger(probe.channel, self._level, lead=0.04 * self._duration, timeout=self._slowest)
        waveforms, self._probes = capture_scaled(
            self._scope,
            self._probes,
            self._duration,
            points=self._points,
            trigger=trigger if triggered else None,
            zoom=False,
        )
        trace = waveforms[probe.name]
        spikes = find_spikes(
            trace.values, trace.dt, trace.t0, min_height=_SMALLEST * (probe.high - probe.low)
        )
        return Train(waveforms, spikes, spikes.frequency or Estimate(math.nan))

    def _move_level(self, train: Train) -> bool:
        """Put the trigger level next to the trace, for spikes that never reach it; False if it is there."""
        values = train.waveforms[self._probes[0].name].values
        margin = _SMALLEST * (self._probes[0].high - self._probes[0].low)
        low, high, before = float(values.min()), float(values.max()), self._level
        if high - low > 2 * margin:
            self._level = (low + high) / 2
        else:
            self._level = (low + high) / 2 + math.copysign(margin, before - low)
        return abs(self._level - before) > margin / 2

    def _rescale(self, train: Train) -> bool:
        """Plan the next capture from this one, and say whether this one is as good as can be had."""
        trace = train.waveforms[self._probes[0].name]
        width, length = float(np.nanmedian(train.spikes.widths)), trace.dt * len(trace.samples)
        longest = min(3 * self._slowest, _MOST_POINTS * width / _BARELY_RESOLVED)
        wanted = _SPARE * (self._count + 1) / train.frequency.value if len(train.spikes) > 1 else 16 * length
        if width < 2 * trace.dt:  # neither the width nor the rate can be trusted
            wanted = longest = _FIRST_LOOK if length > 2 * _FIRST_LOOK else length / 8
        self._duration = min(wanted, longest)
        self._points = int(np.clip(self._duration * self._resolution / width, _FEWEST_POINTS, _MOST_POINTS))
        enough = len(train.spikes) >= self._count or length > 0.8 * longest
        planned = width * self._points / self._duration
        return enough and width / trace.dt > max(2, 0.7 * min(self._resolution, planned))


def _timing(train: Train) -> Array:
    """The rate and the width; NaN where there is none."""
    widths = train.spikes.widths[np.isfinite(train.spikes.widths)]
    return np.array([train.frequency.value or math.nan, np.median(widths) if len(widths) else math.nan])


def _without_rate(train: Train, *, silent: bool) -> Train:
    return Train(train.waveforms, Spikes(), Estimate(0.0 if silent else math.nan))

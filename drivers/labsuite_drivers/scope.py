"""A capture that cannot hang, on any oscilloscope: set up, arm, stimulate, poll to a deadline, fetch."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar

from labsuite import BenchError, InputError, NoTriggerError, Probe, Quantity, Scpi, Text, Trigger, Waveform
from labsuite.toolkit import Accuracy, format_quantity
from labsuite_drivers.scope_setup import DIVISIONS, Series, Setup, Vertical

#: Seconds that a scope may take to arm, or to work on a record.
PATIENCE = 2.0
_LARGEST_SCREEN, _LONGEST_RECORD = 40.0, 500


class Scope(Scpi):
    """A maker's driver gives its `SERIES` and the steps of a capture."""

    SERIES: ClassVar[Sequence[Series]]
    OPTIONS = {
        "probe": Quantity("Probe attenuation", default=1, minimum=0.1, maximum=1000),
        "model": Text("The model that the twin simulates", default=""),
    }

    _model = ""
    _last_capture: Mapping[str, object] = {}

    @property
    def _series(self) -> Series:
        return next((each for each in self.SERIES if re.search(each.models, self._model)), self.SERIES[0])

    @property
    def _inputs(self) -> range:
        named = re.search(self._series.models, self._model)
        return range(1, 1 + (int(named[1]) if named else 4))

    def identify(self) -> str:
        self._model = super().identify()
        return self._model

    def settings(self) -> Mapping[str, object]:
        return {"probe": self.configuration["probe"], **self._last_capture, **super().settings()}

    def capture(
        self,
        probes: Sequence[Probe],
        duration: float,
        *,
        points: int = 10_000,
        trigger: Trigger | None = None,
        stimulus: Callable[[], object] | None = None,
    ) -> dict[str, Waveform]:
        self._check(probes, duration, points, trigger)
        setup = Setup(probes, self._verticals(probes, trigger), float(duration), int(points), trigger)
        span = self._set_up(setup)
        self._last_capture = {"timebase_range": span, "points": points}
        try:
            self._acquire(setup, span, stimulus)
        except BaseException:
            with suppress(BenchError):
                self._stop()
            raise
        return {probe.name: self._with_accuracy(self._fetch(probe, setup), probe, setup) for probe in probes}

    def _ratio(self, channel: int) -> float:
        """The attenuation of its probe."""
        return float(self.configuration["probe"])

    def _screen(self, volts: float) -> float:
        """The least height of eight divisions that it has and that holds so much."""
        raise NotImplementedError

    def _set_up(self, setup: Setup) -> float:
        """Stop, and make the settings. Returns how long the record will last."""
        raise NotImplementedError

    def _arm(self, setup: Setup) -> None:
        """Start a single record. Afterwards, nothing that it says may be about the record before."""
        raise NotImplementedError

    def _armed(self) -> bool:
        """Whether it is, or has been, ready for a trigger."""
        raise NotImplementedError

    def _force(self) -> None:
        raise NotImplementedError

    def _finished(self) -> bool:
        raise NotImplementedError

    def _untriggered(self) -> bool:
        """Of a capture that is not finished: whether it still waits, rather than works on its record."""
        raise NotImplementedError

    def _stop(self) -> None:
        raise NotImplementedError

    def _fetch(self, probe: Probe, setup: Setup) -> Waveform:
        raise NotImplementedError

    def _check(self, probes: Sequence[Probe], duration: float, points: int, trigger: Trigger | None) -> None:
        channels = [probe.channel for probe in probes]
        if (
            not probes
            or len({*channels}) < len(probes)
            or len({probe.name for probe in probes}) < len(probes)
        ):
            raise InputError("a capture needs at least one probe, each with its own channel and name")
        for channel in channels + ([trigger.channel] if trigger else []):
            if channel not in self._inputs:
                raise InputError(f"the scope has channels 1 to {self._inputs[-1]}, not {channel}")
        for probe in probes:
            if not 0 <= probe.high - probe.low <= _LARGEST_SCREEN * self._ratio(probe.channel):
                raise InputError(f"the scope cannot show {probe.name} from {probe.low} V to {probe.high} V")
        if not 0 < duration <= _LONGEST_RECORD:
            raise InputError(f"the scope records for up to {_LONGEST_RECORD} s, not {duration} s")
        if not 0 < points <= self._series.depths[-1]:
            raise InputError(f"the scope records up to {self._series.depths[-1]:,} points, not {points:,}")
        if trigger and not all(map(math.isfinite, (trigger.level, trigger.lead, trigger.timeout))):
            raise InputError("a trigger's level, lead and timeout must be finite")

    def _verticals(self, probes: Sequence[Probe], trigger: Trigger | None) -> dict[int, Vertical]:
        windows = {probe.channel: (probe.low, probe.high) for probe in probes}
        if trigger:  # a scope refuses a level that is off its screen, or moves it
            margin = max(abs(trigger.level), 0.05)
            low, high = windows.get(trigger.channel, (trigger.level - margin, trigger.level + margin))
            windows[trigger.channel] = (min(low, trigger.level), max(high, trigger.level))
        return {channel: self._vertical(channel, *map(float, window)) for channel, window in windows.items()}

    def _vertical(self, channel: int, low: float, high: float) -> Vertical:
        """A fine scale has little offset, so a small signal far from 0 V may need a coarser one."""
        ratio, series = self._ratio(channel), self._series
        screen = self._screen(max(high - low, DIVISIONS * series.finest * ratio))
        while screen <= _LARGEST_SCREEN * ratio:
            reach = ratio * series.largest_offset(screen / DIVISIONS / ratio)
            centre = min(max((low + high) / 2, -reach), reach)
            if max(high - centre, centre - low) <= screen / 2 * (1 + 1e-9):
                return Vertical(screen / DIVISIONS, centre)
            screen = self._screen(1.01 * screen)
        raise InputError(f"the scope cannot show {low:g} V to {high:g} V")

    def _acquire(self, setup: Setup, span: float, stimulus: Callable[[], object] | None) -> None:
        trigger = setup.trigger
        self._arm(setup)
        if not self._poll(self._armed, max(setup.lead, 0) + span + PATIENCE):
            raise BenchError(f"{self.name} did not arm")
        start = self.clock.now()
        if stimulus:
            stimulus()
        if not trigger:
            self._force()
            start = self.clock.now()
        rest = max(span - setup.lead, 0)
        deadline = self.clock.now() + rest + (trigger.timeout if trigger else PATIENCE)
        self.clock.sleep(max(start + rest - self.clock.now(), 0))  # a record goes on during its stimulus
        if self._poll(self._finished, deadline - self.clock.now()):
            return
        if trigger and self._untriggered():
            raise NoTriggerError(
                f"{self.name} saw no {'rising' if trigger.rising else 'falling'} edge through "
                f"{format_quantity(trigger.level, 'V')} on channel {trigger.channel} "
                f"in {format_quantity(trigger.timeout, 's')}"
            )
        if not self._poll(self._finished, rest + PATIENCE):
            raise BenchError(f"{self.name} did not finish its capture")

    def _poll(self, done: Callable[[], bool], seconds: float) -> bool:
        deadline, pause = self.clock.now() + seconds, 0.002
        while not done():
            if (left := deadline - self.clock.now()) <= 0:
                return False
            self.clock.sleep(min(pause, left + 1e-6))
            pause = min(1.5 * pause, 0.25)
        return True

    def _with_accuracy(self, waveform: Waveform, probe: Probe, setup: Setup) -> Waveform:
        level = self._series.level_accuracy(
            f"{self.label} channel {probe.channel}",
            setup.verticals[probe.channel],
            self._ratio(probe.channel),
        )
        time = Accuracy(f"{self.label} timebase", self._series.clock)
        return replace(waveform, time_accuracy=time, level_accuracy=level)

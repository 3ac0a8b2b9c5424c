"""A capture that cannot hang, on any oscilloscope: set up, arm, stimulate, poll to a deadline, fetch."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar

from pymeasure.adapters import Adapter

from labsuite import BenchError, InputError, NoTriggerError, Probe, Quantity, Scpi, Text, Trigger, Waveform
from labsuite.toolkit import Accuracy, format_quantity
from labsuite_drivers.scope_setup import DIVISIONS, CaptureSetup, ScopeSeries, Vertical, round_up

#: Seconds that a scope may take to arm, or to work on a record.
PATIENCE = 2.0
#: Volts at the socket, and seconds. They are 5 V and 50 s a division, which every model offers.
_LARGEST_SCREEN, _LONGEST_RECORD = 40.0, 500
_USUAL_CHANNELS = 4
#: Volts shown on each side of the level of a trigger on a channel of its own, to stay well above its noise.
_TRIGGER_MARGIN = 0.05
#: Seconds between polls. The pause grows, so a short record is seen soon and a long one costs few exchanges.
_FIRST_PAUSE, _LONGEST_PAUSE = 0.002, 0.25


class Scope(Scpi, ABC):
    """An oscilloscope. The driver of a model gives its `SERIES` and the steps of a capture."""

    SERIES: ClassVar[Sequence[ScopeSeries]]
    OPTIONS = {
        "probe": Quantity("Probe attenuation", default=1, minimum=0.1, maximum=1000),
        "model": Text("The model that the twin simulates", default=""),
    }

    _last_capture: Mapping[str, object] = {}

    def __init__(self, adapter: Adapter | str, name: str | None = None, **options: Any) -> None:
        super().__init__(adapter, name, **options)
        self._recognise("")

    def identify(self) -> str:
        self._recognise(super().identify())
        return self._model

    def _recognise(self, model: str) -> None:
        self._model = model
        #: The entry of `SERIES` that the identity matches, or else the first.
        self.series = next((each for each in self.SERIES if re.search(each.models, model)), self.SERIES[0])
        named = re.search(self.series.models, model)
        #: The numbers of its channels.
        self.inputs = range(1, 1 + (int(named[1]) if named else _USUAL_CHANNELS))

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
        setup = CaptureSetup(probes, self._verticals(probes, trigger), float(duration), int(points), trigger)
        span = self.set_up_capture(setup)
        self._last_capture = {"timebase_range": span, "points": points}
        try:
            self._acquire(setup, span, stimulus)
        except BaseException:
            with suppress(BenchError):
                self.stop()
            raise
        return {probe.name: self._with_accuracy(self.fetch(probe, setup), probe, setup) for probe in probes}

    def screen_height(self, volts: float) -> float:
        """The least height of eight divisions that the scope offers and that holds so many volts."""
        return round_up(volts)

    @abstractmethod
    def set_up_capture(self, setup: CaptureSetup) -> float:
        """Stop, and make the settings. Returns how many seconds the record will last."""

    @abstractmethod
    def arm(self, setup: CaptureSetup) -> None:
        """Start a single record. Afterwards, no answer of the scope may be about the record before."""

    @abstractmethod
    def is_armed(self) -> bool:
        """Whether it is, or has been, ready for a trigger."""

    @abstractmethod
    def force_trigger(self) -> None:
        """Trigger now."""

    @abstractmethod
    def is_finished(self) -> bool:
        """Whether the record can be fetched."""

    @abstractmethod
    def is_waiting(self) -> bool:
        """Of a capture that is not finished: whether the trigger has still not come."""

    @abstractmethod
    def stop(self) -> None:
        """End the capture in progress."""

    @abstractmethod
    def fetch(self, probe: Probe, setup: CaptureSetup) -> Waveform:
        """The record of one probe, marked as `clipped` if it left the screen."""

    def _ratio(self, channel: int) -> float:
        """The attenuation of its probe."""
        return float(self.configuration["probe"])

    def _check(self, probes: Sequence[Probe], duration: float, points: int, trigger: Trigger | None) -> None:
        channels = [probe.channel for probe in probes]
        if (
            not probes
            or len({*channels}) < len(probes)
            or len({probe.name for probe in probes}) < len(probes)
        ):
            raise InputError("a capture needs at least one probe, each with its own channel and name")
        for channel in channels + ([trigger.channel] if trigger else []):
            if channel not in self.inputs:
                raise InputError(f"the scope has channels 1 to {self.inputs[-1]}, not {channel}")
        for probe in probes:
            if not 0 <= probe.high - probe.low <= _LARGEST_SCREEN * self._ratio(probe.channel):
                raise InputError(f"the scope cannot show {probe.name} from {probe.low} V to {probe.high} V")
        if not 0 < duration <= _LONGEST_RECORD:
            raise InputError(f"the scope records for up to {_LONGEST_RECORD} s, not {duration} s")
        if not 0 < points <= self.series.record_lengths[-1]:
            raise InputError(
                f"the scope records up to {self.series.record_lengths[-1]:,} points, not {points:,}"
            )
        if trigger and not all(map(math.isfinite, (trigger.level, trigger.lead, trigger.timeout))):
            raise InputError("a trigger's level, lead and timeout must be finite")

    def _verticals(self, probes: Sequence[Probe], trigger: Trigger | None) -> dict[int, Vertical]:
        windows = {probe.channel: (probe.low, probe.high) for probe in probes}
        if trigger:  # a scope refuses a level that is off its screen, or moves it
            margin = max(abs(trigger.level), _TRIGGER_MARGIN)
            low, high = windows.get(trigger.channel, (trigger.level - margin, trigger.level + margin))
            windows[trigger.channel] = (min(low, trigger.level), max(high, trigger.level))
        return {channel: self._vertical(channel, *map(float, window)) for channel, window in windows.items()}

    def _vertical(self, channel: int, low: float, high: float) -> Vertical:
        """A fine scale has little offset, so a small signal far from 0 V may need a coarser one."""
        ratio, series = self._ratio(channel), self.series
        screen = self.screen_height(max(high - low, DIVISIONS * series.finest_scale * ratio))
        while screen <= _LARGEST_SCREEN * ratio:
            reach = ratio * series._largest_offset(screen / DIVISIONS / ratio)
            centre = min(max((low + high) / 2, -reach), reach)
            if max(high - centre, centre - low) <= screen / 2 * (1 + 1e-9):
                return Vertical(screen / DIVISIONS, centre)
            screen = self.screen_height(1.01 * screen)
        raise InputError(f"the scope cannot show {low:g} V to {high:g} V")

    def _acquire(self, setup: CaptureSetup, span: float, stimulus: Callable[[], object] | None) -> None:
        trigger = setup.trigger
        self.arm(setup)
        if not self._poll(self.is_armed, max(setup.lead, 0) + span + PATIENCE):
            raise BenchError(f"{self.name} did not arm")
        start = self.clock.now()
        if stimulus:
            stimulus()
        if not trigger:
            self.force_trigger()
            start = self.clock.now()
        rest = max(span - setup.lead, 0)
        deadline = self.clock.now() + rest + (trigger.timeout if trigger else PATIENCE)
        self.clock.sleep(max(start + rest - self.clock.now(), 0))  # a record goes on during its stimulus
        if self._poll(self.is_finished, deadline - self.clock.now()):
            return
        if trigger and self.is_waiting():
            raise NoTriggerError(
                f"{self.name} saw no {'rising' if trigger.rising else 'falling'} edge through "
                f"{format_quantity(trigger.level, 'V')} on channel {trigger.channel} "
                f"in {format_quantity(trigger.timeout, 's')}"
            )
        if not self._poll(self.is_finished, rest + PATIENCE):
            raise BenchError(f"{self.name} did not finish its capture")

    def _poll(self, done: Callable[[], bool], seconds: float) -> bool:
        deadline, pause = self.clock.now() + seconds, _FIRST_PAUSE
        while not done():
            if (left := deadline - self.clock.now()) <= 0:
                return False
            self.clock.sleep(min(pause, left + 1e-6))
            pause = min(1.5 * pause, _LONGEST_PAUSE)
        return True

    def _with_accuracy(self, waveform: Waveform, probe: Probe, setup: CaptureSetup) -> Waveform:
        level = self.series._level_accuracy(
            f"{self.label} channel {probe.channel}",
            setup.verticals[probe.channel],
            self._ratio(probe.channel),
        )
        time = Accuracy(f"{self.label} timebase", self.series.timebase_error)
        return replace(waveform, time_accuracy=time, level_accuracy=level)

"""generic.capture"""

import re
from typing import Self

from labsuite import (
    Choice,
    Figure,
    InputError,
    Integer,
    OptionalQuantity,
    Oscilloscope,
    Points,
    Probe,
    Quantity,
    Text,
    Traces,
    Trigger,
    Waveform,
)
from labsuite.toolkit import capture_scaled
from labsuite_procedures.generic.base import HOLD_HELP, General, Names, items
from labsuite_procedures.generic.screen import Screen, read_screen

_FIGURES = {"min": "The lowest sample", "max": "The highest sample", "mean": "The mean"}
_FIRST_GUESS = (-0.5, 1.5)


class Capture(General):
    """Store oscilloscope traces, scaled to fit the screen."""

    scope = Text("Oscilloscope", default="scope")
    channels = Text("Channels", default="1, 2", description="Numbers, or names as in `membrane=1, output=2`")
    duration = Quantity("Length of a record", "s", default="200 us", minimum="20 ns", maximum=500)
    points = Integer("Samples in a record", default=10_000, minimum=100, maximum=4_000_000)
    count = Integer("Records", default=1, minimum=1)
    low = OptionalQuantity("Bottom of the screen", "V", description="With `high`; empty scales automatically")
    high = OptionalQuantity("Top of the screen", "V")
    trigger_level = OptionalQuantity("Trigger level", "V", description="Empty records at once")
    trigger_channel = Integer("Trigger channel", default=1, minimum=1)
    trigger_edge = Choice("Trigger edge", ("rising", "falling"), default="rising")
    trigger_timeout = Quantity("Wait for a trigger", "s", default=2, minimum=0)
    settle = Quantity("Wait before the first record", "s", default="100 ms", minimum=0)
    hold = Names("Levels to hold", "levels", default="supply=250 mV, input=100 mV", description=HOLD_HELP)

    def check(self) -> None:
        self._held = self.levels(self.hold)
        self._plain = self.bench.plays(Screen, self.scope) and not self.bench.plays(Oscilloscope, self.scope)
        if not self._plain:
            self.bench.check_role(Oscilloscope, self.scope)
        elif (self.low, self.high, self.trigger_level) != (None, None, None):
            raise InputError(f"{self.scope} is read as its front panel is set: give no low, high or trigger")
        low, high = _FIRST_GUESS
        if self.low is not None or self.high is not None:
            if self.low is None or self.high is None or self.low >= self.high:
                raise InputError("give both low and high, with low below high, or neither")
            low, high = self.low, self.high
        self._probes = [Probe(name, channel, low, high) for name, channel in _channels(self.channels).items()]

        names = tuple(probe.name for probe in self._probes)
        self.SUMMARY = {
            f"{name}_{end}": Figure("V", text) for name in names for end, text in _FIGURES.items()
        }
        self.DATA_COLUMNS = ["record", "time (s)", *(f"{name} (V)" for name in self.SUMMARY), "clipped"]
        self.PLOTS = [Traces(names, label="record")]

    def continues(self, previous: Self) -> bool:
        return set(self._held) == set(previous._held)

    def startup(self) -> None:
        self.power_up(self._held)
        self.sleep(self.settle)

    def execute(self) -> None:
        start = self.now()
        for record in self.steps(range(1, self.count + 1)):
            waveforms = self._capture()
            row: dict[str, float] = {"record": record, "time": self.now() - start}
            for name, waveform in waveforms.items():
                values = waveform.values
                row |= {
                    f"{name}_min": values.min(),
                    f"{name}_max": values.max(),
                    f"{name}_mean": values.mean(),
                }
                if waveform.clipped:
                    self.log.warning("%s is off the screen in record %d", name, record)
                    row |= {f"{name}_{end}": float("nan") for end in _FIGURES}
            self.keep(*waveforms.values())
            self.emit("results", row | {"clipped": int(any(each.clipped for each in waveforms.values()))})

    def _capture(self) -> dict[str, Waveform]:
        if self._plain:
            return read_screen(self.bench.role(Screen, self.scope), self.scope, self._probes, self.points)
        trigger = None
        if self.trigger_level is not None:
            rising, lead = self.trigger_edge == "rising", self.duration / 10
            trigger = Trigger(self.trigger_channel, self.trigger_level, rising, lead, self.trigger_timeout)
        scope = self.bench.role(Oscilloscope, self.scope)
        if self.low is not None:
            return scope.capture(self._probes, self.duration, points=self.points, trigger=trigger)
        waveforms, self._probes = capture_scaled(
            scope, self._probes, self.duration, points=self.points, trigger=trigger
        )
        return waveforms

    def analyse(self, points: Points) -> None:
        for name in self.SUMMARY:  # each is the lowest, the highest or the mean of the column of its name
            self.report(name, getattr(points[name], name.rpartition("_")[2])())


def _channels(text: str) -> dict[str, int]:
    channels = {}
    for item in items(text):
        if not (match := re.fullmatch(r"(?:(\w+)\s*=\s*)?([1-9])", item)):
            raise InputError(f"parameter channels: {item!r} is neither a channel's number nor NAME=NUMBER")
        channels[match[1] or f"channel_{match[2]}"] = int(match[2])
    if not channels or len(set(channels.values())) < len(items(text)):
        raise InputError("parameter channels: name at least one channel, and each only once")
    return channels

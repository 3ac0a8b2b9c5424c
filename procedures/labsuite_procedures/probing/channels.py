"""A scope as it should have been wired: each signal on its own channel, and at its true size."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from labsuite import Estimate, Oscilloscope, Probe, Trigger, Waveform
from labsuite.toolkit import capture_scaled

CHANNELS = (1, 2, 3, 4)
#: One sigma of a scope's gain, at least: a bound of 2 %.
_GAIN_ERROR = 0.012
_LARGEST_SCREEN = 40.0


@dataclass
class Channels:
    """An `Oscilloscope`. By the channel that a signal belongs on: where it is, and what the probe passes."""

    scope: Oscilloscope
    places: dict[int, int] = field(default_factory=dict)
    gains: dict[int, float] = field(default_factory=dict)

    def capture(
        self,
        probes: Sequence[Probe],
        duration: float,
        *,
        points: int = 10_000,
        trigger: Trigger | None = None,
        stimulus: Callable[[], object] | None = None,
    ) -> dict[str, Waveform]:
        if trigger:
            place, gain = self._route(trigger.channel)
            trigger = replace(trigger, channel=place, level=trigger.level * gain)
        waveforms = self.scope.capture(
            [self._as_wired(probe) for probe in probes],
            duration,
            points=points,
            trigger=trigger,
            stimulus=stimulus,
        )
        return {p.name: _undone(waveforms[p.name], self._route(p.channel)[1]) for p in probes}

    def remarks(self, names: Mapping[int, str]) -> list[str]:
        """What is being made up for, in words."""
        moved = [f"{names[own]} is on channel {at}" for own, at in sorted(self.places.items()) if at != own]
        scaled = [f"{gain:.3g} of {names[own]}" for own, gain in sorted(self.gains.items()) if gain != 1]
        found = [f"The scope's channels are swapped: {', '.join(moved)}."] * bool(moved)
        found += [f"The scope shows {', '.join(scaled)}: check the probes' ratio and load."] * bool(scaled)
        return [f"{remark} The results allow for it." for remark in found]

    def _route(self, channel: int) -> tuple[int, float]:
        return self.places.get(channel, channel), self.gains.get(channel, 1.0)

    def _as_wired(self, probe: Probe) -> Probe:
        place, gain = self._route(probe.channel)
        middle = gain * (probe.low + probe.high) / 2
        reach = min(gain * (probe.high - probe.low), 0.999 * _LARGEST_SCREEN) / 2
        return Probe(probe.name, place, middle - reach, middle + reach)


def _undone(waveform: Waveform, gain: float) -> Waveform:
    accuracy = waveform.level_accuracy
    return replace(
        waveform,
        scale=waveform.scale / gain,
        offset=waveform.offset / gain,
        level_accuracy=accuracy and replace(accuracy, offset=accuracy.offset / gain),
    )


class Overview:
    """Untriggered records of every channel, by its number, on screens that follow the signals."""

    def __init__(self, scope: Oscilloscope, supply: float) -> None:
        self._scope = scope
        self._probes = [Probe(str(channel), channel, -0.2 * supply, 1.2 * supply) for channel in CHANNELS]

    def record(self, duration: float, points: int = 10_000, *, zoom: bool = True) -> dict[int, Waveform]:
        for _ in range(2):  # a capture that had to zoom out does not zoom in again
            before = self._probes
            waveforms, self._probes = capture_scaled(self._scope, before, duration, points=points, zoom=zoom)
            if all(
                new.high - new.low <= old.high - old.low
                for new, old in zip(self._probes, before, strict=True)
            ):
                break
        return {int(name): waveform for name, waveform in waveforms.items()}


def probe_gain(seen: Estimate, witness: Estimate | None = None) -> float | None:
    """What a probe passes, if a known level reads `seen` times its size; None if nothing explains that.

    A power of ten is a probe's ratio, set wrongly. Any other factor must also show on another channel.
    """
    if seen.value <= 0:
        return None
    decade, error = 10.0 ** round(math.log10(seen.value)), _relative(seen)
    miss = abs(seen.value / decade - 1)
    if witness and miss > 1.8 * error:
        apart = abs(seen.value / witness.value - 1)
        if apart < 3 * math.hypot(error, _relative(witness)):
            return seen.value
    return decade if miss <= 2.5 * error else None


def _relative(estimate: Estimate) -> float:
    return max((estimate.uncertainty or 0) / abs(estimate.value), _GAIN_ERROR)


def as_amplitude(volts: Estimate | float, waveform: Waveform) -> Estimate:
    """A difference between two levels of one record, which has the scope's gain error but not its offset."""
    estimate, accuracy = volts if isinstance(volts, Estimate) else Estimate(volts), waveform.level_accuracy
    return replace(accuracy, offset=0.0).of(estimate) if accuracy else estimate


def as_time(seconds: Estimate | float, waveform: Waveform) -> Estimate:
    """A time from a fit to a whole record, which has the timebase's error."""
    estimate = seconds if isinstance(seconds, Estimate) else Estimate(seconds)
    accuracy = waveform.time_accuracy
    return replace(accuracy, offset=0.0).of(estimate) if accuracy else estimate

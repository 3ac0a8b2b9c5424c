"""Checks a scope's probes: which channel shows which signal, and at what size."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from labsuite.instruments.roles import Oscilloscope, Probe, Trigger
from labsuite.measuring.hum import Interference
from labsuite.measuring.scope_scaling import LARGEST_SCREEN, capture_scaled
from labsuite.measuring.setup import Host
from labsuite.values.estimate import Estimate
from labsuite.values.measured import PROBE_GAIN, Waveform
from labsuite.values.significance import Sigmas

_CHANNELS = (1, 2, 3, 4)
#: One sigma of a scope's gain, at least: a bound of 2 %.
_GAIN_ERROR = 0.012
#: The lengths of the quiet records: one resolves the mains' harmonics, and one shows fast pickup unaliased.
_QUIET_RECORDS = (0.4, 2e-3)
#: A scope's gain error is at most √3 sigma, so a factor beyond the first of these may be the probe's. Within
#: the second it is still taken as the scope's, unless another channel has it too.
_BEYOND_SCOPE, _NEAR_DECADE = 1.8, 2.5


class Channels:
    """An `Oscilloscope` that shows each signal on the channel where it belongs, and at its true size.

    `names` gives the signals by those channels, and `supply` is about the size of the largest.
    """

    def __init__(self, procedure: Host, scope: Oscilloscope, names: Mapping[int, str], supply: float) -> None:
        self._procedure, self._scope, self._names, self._supply = procedure, scope, names, supply
        #: By the channel on which a signal belongs: where it really is, and the share that its probe passes.
        self.places = {own: own for own in names}
        self.gains = dict.fromkeys(names, 1.0)
        self._quiet: list[dict[int, Waveform]] = []
        self.widen_screens()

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
        wired = [self._as_wired(probe) for probe in probes]
        waveforms = self._scope.capture(wired, duration, points=points, trigger=trigger, stimulus=stimulus)
        return {p.name: _divided(waveforms[p.name], self._route(p.channel)[1]) for p in probes}

    def survey(self) -> dict[int, Estimate]:
        """Record all four channels while the chip is at rest. Gives the level that each shows."""
        self._quiet = [self._record_all(duration, 10_000, zoom=True) for duration in _QUIET_RECORDS]
        return {place: each.as_level(float(each.values.mean())) for place, each in self._quiet[0].items()}

    def widen_screens(self) -> None:
        """The screens of `survey` and `sines` follow the signals. Call this before a much larger one."""
        self._screens = [Probe(str(at), at, -0.2 * self._supply, 1.2 * self._supply) for at in _CHANNELS]

    def quiet(self, own: int) -> list[Waveform]:
        """The records of a signal from the survey, for its `Interference`."""
        place, gain = self._route(own)
        return [_divided(each[place], gain) for each in self._quiet]

    def sines(
        self, frequency: float, cycles: int, *, points: int = 10_000, zoom: bool = True
    ) -> dict[int, Estimate]:
        """The amplitude at that frequency on each of the four channels, as the scope has it."""
        return {
            place: Interference(*(each[place] for each in self._quiet)).amplitude_at(record, frequency)
            for place, record in self._record_all(cycles / frequency, points, zoom).items()
        }

    def locate(self, candidates: Mapping[int, Sequence[int]]) -> None:
        """Give each signal in turn a free channel among those that could be it, or else any free one.

        A signal keeps its own channel if it can.
        """
        self.places = {}
        for own, possible in candidates.items():
            free = [place for place in (*self._names, *_CHANNELS) if place not in self.places.values()]
            chosen = [place for place in possible if place in free] or free
            self.places[own] = own if own in chosen else chosen[0]

    def announce(self, unexplained: str = "") -> None:
        """Warn of what is being made up for. `unexplained` is the message of a doubt on every voltage."""
        moved = [
            f"{self._names[own]} is on channel {at}" for own, at in sorted(self.places.items()) if at != own
        ]
        scaled = [
            f"{gain:.3g} of {self._names[own]}" for own, gain in sorted(self.gains.items()) if gain != 1
        ]
        warn = self._procedure.log.warning
        if moved:
            warn("The scope's channels are swapped: %s. The results allow for it.", ", ".join(moved))
        if scaled:
            warn(
                "The scope shows %s: check the probes' ratio and load. The results allow for it.",
                ", ".join(scaled),
            )
        if unexplained:
            self._procedure.keep_finding(PROBE_GAIN, Estimate(math.nan).with_doubt("probe", unexplained))

    @staticmethod
    def probe_gain(seen: Estimate, witness: Estimate | None = None) -> float | None:
        """What a probe passes, if a known level reads `seen` times its size; None if nothing explains that.

        A power of ten is a probe's ratio, set wrongly. Any other factor must also show in the `witness`,
        which is the same ratio on another channel.
        """
        if seen.value <= 0:
            return None
        decade, error = 10.0 ** round(math.log10(seen.value)), _relative(seen)
        miss = abs(seen.value / decade - 1)
        if witness and miss > _BEYOND_SCOPE * error:
            apart = abs(seen.value / witness.value - 1)
            if apart < Sigmas.COVERED * math.hypot(error, _relative(witness)):
                return seen.value
        return decade if miss <= _NEAR_DECADE * error else None

    def _route(self, channel: int) -> tuple[int, float]:
        return self.places.get(channel, channel), self.gains.get(channel, 1.0)

    def _as_wired(self, probe: Probe) -> Probe:
        place, gain = self._route(probe.channel)
        if gain == 1:
            return replace(probe, channel=place)
        middle = gain * (probe.low + probe.high) / 2
        reach = min(gain * (probe.high - probe.low), 0.999 * LARGEST_SCREEN) / 2
        return Probe(probe.name, place, middle - reach, middle + reach)

    def _record_all(self, duration: float, points: int, zoom: bool) -> dict[int, Waveform]:
        for _ in range(2):  # a capture that had to zoom out does not zoom in again
            before = self._screens
            waveforms, self._screens = capture_scaled(self._scope, before, duration, points=points, zoom=zoom)
            if all(
                new.high - new.low <= old.high - old.low
                for new, old in zip(self._screens, before, strict=True)
            ):
                break
        return {int(name): waveform for name, waveform in waveforms.items()}


def _divided(waveform: Waveform, gain: float) -> Waveform:
    accuracy = waveform.level_accuracy
    return replace(
        waveform,
        scale=waveform.scale / gain,
        offset=waveform.offset / gain,
        level_accuracy=accuracy and replace(accuracy, offset=accuracy.offset / gain),
    )


def _relative(estimate: Estimate) -> float:
    return max((estimate.uncertainty or 0) / abs(estimate.value), _GAIN_ERROR)

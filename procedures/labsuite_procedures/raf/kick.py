"""Kicks the neuron with the edges of a slow square wave, and finds the timebase that shows its ring."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from labsuite import Generator, Oscilloscope, Probe, Trigger, Wave, Waveform
from labsuite.toolkit import Ringdown, capture_scaled, fit_ringdown

CHANNELS = {"u": 1, "v": 2, "spike": 3, "input": 4}
#: Each is 20 times the last. If the last held less than a cycle, 2,000 samples cannot alias the ring.
_SEARCH = (1e-5, 2e-4, 4e-3, 8e-2, 1.6)
_FEWEST_POINTS, _MOST_POINTS, _POINTS_PER_CYCLE = 2000, 50_000, 8
_LONGEST_REST = 5.0  # half a period of the slowest square wave
_REST = 6  # time constants between edges, so that one ring has died before the next


class Ring(NamedTuple):
    """The traces after a kick at time zero, and the fit to v."""

    waveforms: dict[str, Waveform]
    v: Ringdown


class Kicker:
    """`middle` is the first guess at the voltage that the states rest at."""

    def __init__(
        self, scope: Oscilloscope, generator: Generator, sleep: Callable[[float], None], middle: float
    ) -> None:
        self._scope, self._generator, self._sleep = scope, generator, sleep
        self.middle = middle

    def ring_down(self, kick: float) -> Ring:
        """Find the frequency from short records to long ones, then record about two time constants."""
        overdamped = None
        for duration in _SEARCH:
            ring = self.record(kick, duration, 1.2 * max(duration, 0.02), zoom=False)
            if frequency := _estimate_frequency(ring):
                break
            if ring.v.kind == "overdamped":  # or the start of a slow ring, which a longer record will show
                overdamped = ring
        else:
            return overdamped or ring
        longest = min(_MOST_POINTS / _POINTS_PER_CYCLE / frequency, _LONGEST_REST / 1.2)
        rest = 0.0
        for _ in range(4):
            tau = ring.v.time_constant.value if ring.v.time_constant else 15 * duration
            wanted = min(max(2 * tau, min(4 / frequency, 6 * tau)), longest)
            if 0.6 < duration / wanted < 1.7 and rest >= min(4 * tau, _LONGEST_REST):
                break
            duration, rest = wanted, min(max(1.2 * wanted, _REST * tau), _LONGEST_REST)
            points = max(round(_POINTS_PER_CYCLE * frequency * duration), _FEWEST_POINTS)
            ring = self.record(kick, duration, rest, points=points)
            if ring.v.frequency is None:
                break
        if ring.v.frequency and not math.isclose(ring.v.frequency.value, frequency, rel_tol=0.3):
            doubt = Ringdown("poor", "two timebases disagree on the frequency, so one of them aliases")
            return Ring(ring.waveforms, doubt)
        return ring

    def record(
        self, kick: float, duration: float, rest: float, *, points: int = _FEWEST_POINTS, zoom: bool = True
    ) -> Ring:
        """One capture from a rising edge, with `rest` seconds between edges."""
        rest = min(rest, _LONGEST_REST)
        self._generator.play(Wave("square", 0.5 / rest, 0, kick))
        self._sleep(rest)  # changing the wave is a kick too
        reach = 0.75 * kick
        probes = [Probe(name, CHANNELS[name], self.middle - reach, self.middle + reach) for name in "uv"]
        trigger = Trigger(CHANNELS["input"], kick / 2, lead=0.03 * duration, timeout=2 * rest + 1)
        waveforms, _ = capture_scaled(
            self._scope, probes, 1.03 * duration, points=points, trigger=trigger, zoom=zoom
        )
        if not waveforms["v"].clipped:
            self.middle = float(waveforms["v"].values.mean())
        return Ring(waveforms, fit_state(waveforms["v"]))


def fit_state(waveform: Waveform) -> Ringdown:
    """A ring of thousands of cycles drifts in phase as it shrinks; then only its first part is fitted."""
    fit = fit_ringdown(waveform, start=2 * waveform.dt)
    if fit.kind == "poor" and len(waveform.samples) > 2 * _FEWEST_POINTS:
        return fit_state(replace(waveform, samples=waveform.samples[: len(waveform.samples) // 2]))
    return fit


def _estimate_frequency(ring: Ring) -> float | None:
    """Also of an oscillation that fits badly, which a longer record would alias."""
    if ring.v.frequency:
        return ring.v.frequency.value
    trace = ring.waveforms["v"]
    power = np.abs(np.fft.rfft(trace.values - trace.values.mean())) ** 2
    line = int(power.argmax())
    return line / (len(trace.samples) * trace.dt) if line >= 3 and power[line] > 0.2 * power.sum() else None

"""Kicks the neuron with the edges of a slow square wave, and finds the timebase that shows its ring."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from labsuite import Generator, Probe, Trigger, Wave, Waveform
from labsuite.toolkit import Ringdown, capture_scaled, fit_ring_through_hum
from labsuite_procedures.raf.wiring_check import INPUT, U, V, Wiring

STATES = {"u": U, "v": V}
#: Each is 20 times the last. If the last held less than a cycle, 2,000 samples cannot alias the ring.
_SEARCH = (1e-5, 2e-4, 4e-3, 8e-2, 1.6)
_FEWEST_POINTS, _MOST_POINTS, _POINTS_PER_CYCLE = 2000, 50_000, 8
_MOST_POINTS_WITH_LEAD = 200_000
_LONGEST_REST = 5.0  # half a period of the slowest square wave
_REST = 6  # time constants between edges, so that one ring has died before the next
#: Of records that show no ring, the one to report.
_TELLING = {"undamped": 2, "clipped": 2, "overdamped": 1}
#: A record serves if its length is within these factors of the one wanted, which is one step of a timebase,
#: and if the ring before it had this many time constants to die.
_SHORT, _LONG, _LEAST_REST = 0.6, 1.7, 4
#: A line of the spectrum is an oscillation if it has this many cycles, and this share of all the power.
_FEWEST_CYCLES, _STRONG_LINE = 3, 0.2


class Shot(NamedTuple):
    """A kick, and its record. There are `rest` seconds between edges."""

    kick: float
    duration: float
    rest: float
    points: int = _FEWEST_POINTS


class Ring(NamedTuple):
    """The traces after a kick at time zero, without their interference, and the fits to them."""

    waveforms: dict[str, Waveform]
    v: Ringdown
    u: Ringdown | None
    shot: Shot


class Kicker:
    def __init__(self, wiring: Wiring, generator: Generator, sleep: Callable[[float], None]) -> None:
        self._wiring, self._generator, self._sleep = wiring, generator, sleep

    def ring_down(self, kick: float, *, both: bool = False) -> Ring:
        """Find the frequency from short records to long ones, then record about two time constants."""
        tried = []
        for duration in _SEARCH:
            ring = self.record(Shot(kick, duration, 1.2 * max(duration, 0.02)), zoom=False, both=both)
            if frequency := _estimate_frequency(ring):
                ring = self._follow(ring, frequency, both)
                if ring.v.kind == "ringing":
                    return ring
            # It may be noise, interference or the start of a slow ring, which a longer record will show.
            tried.append(ring)
        return max(reversed(tried), key=lambda ring: _TELLING.get(ring.v.kind, 0))

    def _follow(self, ring: Ring, frequency: float, both: bool) -> Ring:
        kick, duration = ring.shot.kick, ring.shot.duration
        longest = min(_MOST_POINTS / _POINTS_PER_CYCLE / frequency, _LONGEST_REST / 1.2)
        rest = 0.0
        for _ in range(4):
            tau = ring.v.time_constant.value if ring.v.time_constant else 15 * duration
            wanted = min(max(2 * tau, min(4 / frequency, 6 * tau)), longest)
            if _SHORT < duration / wanted < _LONG and rest >= min(_LEAST_REST * tau, _LONGEST_REST):
                break
            duration, rest = wanted, min(max(1.2 * wanted, _REST * tau), _LONGEST_REST)
            points = max(round(_POINTS_PER_CYCLE * frequency * duration), _FEWEST_POINTS)
            ring = self.record(Shot(kick, duration, rest, points), both=both)
            if ring.v.frequency is None:
                break
        if ring.v.frequency and not math.isclose(ring.v.frequency.value, frequency, rel_tol=0.3):
            aliased = Ringdown("poor", "two timebases disagree on the frequency, so one of them aliases")
            return ring._replace(v=aliased, u=None)
        return ring

    def record(self, shot: Shot, *, zoom: bool = True, both: bool = False) -> Ring:
        """One capture from a rising edge."""
        wiring, kick = self._wiring, shot.kick
        settled = 6 * wiring.lag
        quiet = min(max(wiring.quiet[own].lead(shot.duration) for own in (U, V)), _LONGEST_REST / 3)
        shown = 0.03 * shot.duration + 2 * wiring.lag
        lead, rest = shown + quiet, min(shot.rest + settled + quiet, _LONGEST_REST)
        self._generator.play(Wave("square", 0.5 / rest, 0, kick))
        self._sleep(rest)  # changing the wave is a kick too
        reach = 0.75 * kick + wiring.quiet[V].peak * bool(quiet)
        probes = [
            Probe(name, own, wiring.middle - reach, wiring.middle + reach) for name, own in STATES.items()
        ]
        length = lead + settled + shot.duration
        points = round(shot.points * length / (1.03 * shot.duration))
        trigger = Trigger(INPUT, kick / 2, lead=lead, timeout=2 * rest + 1)
        waveforms, _ = capture_scaled(
            wiring.scope,
            probes,
            length,
            points=min(points, _MOST_POINTS_WITH_LEAD),
            trigger=trigger,
            zoom=zoom,
        )
        fits: dict[str, Ringdown] = {}
        for name in "uv" if both else "v":
            waveforms[name], fits[name] = self._fit(waveforms[name], STATES[name], settled)
        return Ring(
            {name: _from(each, -shown) for name, each in waveforms.items()}, fits["v"], fits.get("u"), shot
        )

    def _fit(self, waveform: Waveform, own: int, settled: float) -> tuple[Waveform, Ringdown]:
        """A ring of thousands of cycles drifts in phase as it shrinks; then only its first part is fitted."""
        start, wiring = 2 * waveform.dt + settled, self._wiring
        clean, fit = fit_ring_through_hum(
            waveform, wiring.quiet[own], start=start, quiet=-2 * wiring.lag - waveform.dt
        )
        ringing = round((waveform.t0 + len(waveform.samples) * waveform.dt - start) / waveform.dt)
        if fit.kind == "poor" and ringing > 2 * _FEWEST_POINTS and _line(clean, start):
            half = replace(waveform, samples=waveform.samples[: -(ringing // 2)])
            return clean, self._fit(half, own, settled)[1]
        return clean, fit


def _from(waveform: Waveform, time: float) -> Waveform:
    first = max(math.floor((time - waveform.t0) / waveform.dt), 0)
    return replace(waveform, samples=waveform.samples[first:], t0=waveform.t0 + first * waveform.dt)


def _estimate_frequency(ring: Ring) -> float | None:
    """Also of an oscillation that fits badly, which a longer record would alias."""
    return ring.v.frequency.value if ring.v.frequency else _line(ring.waveforms["v"], 0.0)


def _line(waveform: Waveform, start: float) -> float | None:
    values = _from(waveform, start).values
    power = np.abs(np.fft.rfft(values - values.mean())) ** 2
    line = int(power.argmax())
    near = power[max(line - 2, 0) : line + 3].sum()
    return (
        line / (len(values) * waveform.dt)
        if line >= _FEWEST_CYCLES and near > _STRONG_LINE * power.sum()
        else None
    )

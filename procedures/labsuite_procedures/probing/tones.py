"""Finds steady interference, such as hum and pickup, in a quiet record, and fits it out of later ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len, rfft

from labsuite import Estimate, Waveform
from labsuite.toolkit import Array

#: The lengths of the quiet records: one resolves the mains' harmonics, and one shows fast pickup unaliased.
SURVEYS = (0.4, 2e-3)
SURVEY_POINTS = 10_000
_FEWEST_CYCLES = 2.5
_MAINS_PERIOD = 0.022
#: A record shorter than this sees hum only as a slope.
_BRIEF = 0.5e-3


class Tone(NamedTuple):
    """Its frequency is known well enough to follow it for `horizon` seconds."""

    frequency: float
    amplitude: float
    horizon: float


def find_tones(values: Array, dt: float, most: int = 8) -> list[Tone]:
    """The sines that stand out of the noise, strongest first."""
    count, left = len(values), values - values.mean()
    size, samples = next_fast_len(2 * count, real=True), np.arange(count) - count / 2
    first = math.ceil(_FEWEST_CYCLES * size / count)
    tones: list[Tone] = []
    while len(tones) < most and count >= 32:
        power = np.abs(rfft(left, size)) ** 2
        line = first + int(power[first:].argmax())
        # Noise alone passes this once in some 10,000 records. Its median power is ln 2 of its mean.
        if power[line] <= np.median(power) / math.log(2) * (math.log(count) + 10):
            break
        angle = math.tau * line / size
        for _ in range(3):  # a wrong frequency shows as a phase that grows along the record
            turn = np.exp(1j * angle * samples)
            phasor = 2 * (left @ turn.conj()) / count
            missed = left - (phasor * turn).real
            slip = 2 * ((missed * samples) @ turn.conj()) / (samples @ samples) / phasor
            angle += float(np.clip(slip.imag, -1 / count, 1 / count))
        left = missed
        tones.append(Tone(angle / math.tau / dt, float(abs(phasor)), count * dt))
    return tones


@dataclass(frozen=True)
class Interference:
    """What a channel shows while the chip is at rest."""

    tones: tuple[Tone, ...] = ()
    #: Its largest excursion, with the noise.
    peak: float = 0.0

    @classmethod
    def of(cls, quiet: Sequence[Waveform]) -> "Interference":
        tones: list[Tone] = []
        for record in quiet:
            slower = [tone.frequency for tone in tones]
            tones += [
                tone
                for tone in find_tones(record.values, record.dt)
                if tone.amplitude > record.scale / 4  # the converter's rounding makes weaker ones
                and all(abs(tone.frequency - known) * tone.horizon > 3 for known in slower)
            ]
        return cls(tuple(tones), max(float(np.ptp(record.values)) / 2 for record in quiet))

    def lead(self, duration: float) -> float:
        """How much quiet a record needs before a stimulus, to tell the tones from the answer."""
        if not self.tones:
            return 0.0
        return duration if duration < _BRIEF else max(duration, _MAINS_PERIOD)

    def basis(self, waveform: Waveform, quiet: int) -> Array:
        """A column for each part of a tone, scaled to its likely size. The first `quiet` samples are at rest.

        Tones that the survey cannot follow for so long, or did not see, are looked for in those samples.
        """
        times = waveform.dt * (np.arange(len(waveform.samples)) - quiet / 2)
        known = [tone for tone in self.tones if tone.horizon >= np.ptp(times)]
        columns = [part for tone in known for part in _parts(tone, times)]
        if self.tones and quiet >= 32:
            rest = waveform.values[:quiet]
            if columns:
                design = np.array(columns).T[:quiet]
                rest = rest - design @ fit_basis(design - design.mean(axis=0), rest - rest.mean())[0]
            for tone in find_tones(rest, waveform.dt, most=6):
                parts = _parts(tone, times)
                columns += [*parts, *(0.02 * times / tone.horizon * part for part in parts)]
        return np.array(columns).T.reshape(len(times), len(columns))


def _parts(tone: Tone, times: Array) -> list[Array]:
    turns = tone.frequency * times
    angle = (math.tau * (turns - np.floor(turns))).astype(np.float32)  # single precision is far faster
    return [tone.amplitude * part(angle).astype(np.float64) for part in (np.cos, np.sin)]


def fit_basis(basis: Array, values: Array) -> tuple[Array, Array]:
    """The columns' weights and their covariance. Where the values say little, a weight stays near zero."""
    gram, pull, variance = basis.T @ basis, basis.T @ values, float(np.mean(np.diff(values) ** 2)) / 2
    for _ in range(2):
        inverse = np.linalg.inv(gram + (variance + 1e-10 * np.trace(gram) + 1e-30) * np.eye(len(gram)))
        weights = inverse @ pull
        variance = float(np.mean((values - basis @ weights) ** 2))
    return weights, variance * inverse


def lock_in(waveform: Waveform, frequency: float, interference: Interference | None = None) -> Estimate:
    """The amplitude at `frequency`. Its uncertainty is what the neighbouring frequencies hold."""
    values, times = waveform.values, waveform.times
    sine = np.array(_parts(Tone(frequency, 1.0, math.inf), times))
    design = np.column_stack([*sine, np.ones_like(times)])
    others = (interference or Interference()).basis(waveform, 0)
    if others.size:
        # Only what the sine cannot explain says how large the tones are.
        apart = [each - design @ np.linalg.lstsq(design, each)[0] for each in (others, values)]
        weights, covariance = fit_basis(*apart)
        values = values - others @ weights
    fitted = np.linalg.solve(design.T @ design, design.T @ values)
    density = np.abs(rfft(values - design @ fitted)) ** 2
    line = round(frequency * waveform.dt * len(values))
    variance = 2 * float(density[max(line - 8, 1) : line + 9].mean()) / len(values) ** 2
    if others.size:
        leak = 2 * sine @ others / len(values)
        variance += float(np.trace(leak @ covariance @ leak.T)) / 2
    return Estimate(math.hypot(*fitted[:2]), math.sqrt(variance))

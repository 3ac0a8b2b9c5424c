"""Finds steady sines in a record, and fits their sizes."""

import math
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len, rfft

from labsuite.values.measured import Array

#: A record must hold this many cycles of a tone, or the tone cannot be told from a slope.
_FEWEST_CYCLES = 2.5
#: Fewer samples than this show no tone.
FEWEST_SAMPLES = 32
#: Noise alone makes a line this strong once in about e to this power records.
_UNLIKELY = 10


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
    while len(tones) < most and count >= FEWEST_SAMPLES:
        power = np.abs(rfft(left, size)) ** 2
        line = first + int(power[first:].argmax())
        # The median power of noise is ln 2 of its mean.
        if power[line] <= np.median(power) / math.log(2) * (math.log(count) + _UNLIKELY):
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


def phases(tone: Tone, times: Array) -> list[Array]:
    """The tone as a cosine and as a sine."""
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

"""Detects mains hum and other steady pickup in records of a chip at rest, and takes it out of later ones."""

import math
from functools import cached_property

import numpy as np
from scipy.fft import rfft

from labsuite.measuring.tones import FEWEST_SAMPLES, Tone, find_tones, fit_basis, phases
from labsuite.values.estimate import Estimate
from labsuite.values.measured import Array, Waveform

#: Grids keep well within this share of their nominal frequency.
_WANDER = 0.01
#: A little more than the longer period of the two kinds of mains.
_MAINS_PERIOD = 0.022
#: A record shorter than this many seconds sees hum only as a slope.
_BRIEF = 0.5e-3
#: Hum spends about as long up as down. Pulses that are narrower than this share of their period are spikes.
_LEAST_DUTY = 0.15
#: A quiet record is cut into this many parts. Hum moves their means, and faster pickup varies within them.
_PARTS = 200
#: The converter's own rounding makes tones of up to this share of one of its steps.
_WEAKEST = 0.25
#: Two tones are different ones if they part by this many cycles within a record.
_DISTINCT = 3


def mains_harmonic(frequency: float) -> float | None:
    """The mains frequency, or its second or third harmonic, that `frequency` could be."""
    lines = (order * mains for order in (1, 2, 3) for mains in (50.0, 60.0))
    return next((line for line in lines if abs(frequency - line) <= _WANDER * line), None)


def may_be_hum(frequency: float, width: float) -> bool:
    """Whether pulses of that rate and width could be the crests of the mains."""
    return bool(mains_harmonic(frequency)) and _LEAST_DUTY < frequency * width < 1 - _LEAST_DUTY


class Interference:
    """What a channel shows in `quiet` records, the longest first, while the chip is at rest."""

    def __init__(self, *quiet: Waveform) -> None:
        self._quiet = quiet

    @cached_property
    def tones(self) -> list[Tone]:
        """Each has a `frequency` and an `amplitude`."""
        tones: list[Tone] = []
        for record in self._quiet:
            slower = [tone.frequency for tone in tones]
            tones += [
                tone
                for tone in find_tones(record.values, record.dt)
                if tone.amplitude > _WEAKEST * record.scale
                and all(abs(tone.frequency - known) * tone.horizon > _DISTINCT for known in slower)
            ]
        return tones

    @cached_property
    def peak(self) -> float:
        """The largest excursion, with the noise."""
        return max((float(np.ptp(record.values)) / 2 for record in self._quiet), default=0.0)

    def rms(self, within: float = math.inf) -> float:
        """Of the hum and the pickup, as far as they vary `within` that many seconds."""
        if not self._quiet:
            return 0.0
        trace = self._quiet[0]
        parts = trace.values[: len(trace.samples) // _PARTS * _PARTS].reshape(_PARTS, -1)
        # The converter's own noise is about one step, and averages away.
        pickup = max(float(parts.var(axis=1).mean()) - trace.scale**2, 0.0)
        return math.hypot(math.sqrt(pickup), float(parts.mean(axis=1).std()) * min(1.0, within / _BRIEF / 2))

    def lead(self, duration: float) -> float:
        """How many quiet seconds a record needs before a stimulus, to tell the tones from the answer."""
        if not self.tones:
            return 0.0
        return duration if duration < _BRIEF else max(duration, _MAINS_PERIOD)

    def in_record(self, waveform: Waveform, flat: list[slice]) -> tuple[Array, Array]:
        """The tones in a record whose signal is constant within each of the `flat` parts.

        The chip is at rest in the first part. Gives the tones at each sample, and a matrix with a row for
        each sample and a column for one sigma of each independent error of that fit.
        """
        basis = self._basis(waveform, flat[0].stop)
        if not basis.size:
            return np.zeros(len(basis)), basis

        def uneven(values: Array) -> Array:
            return np.concatenate([values[part] - values[part].mean(axis=0) for part in flat])

        weights, covariance = fit_basis(uneven(basis), uneven(waveform.values))
        sizes, directions = np.linalg.eigh(covariance)
        return basis @ weights, basis @ (directions * np.sqrt(np.maximum(sizes, 0)))

    def amplitude_at(self, waveform: Waveform, frequency: float) -> Estimate:
        """Of a sine in that record, as a lock-in amplifier gives it. The noise near it is its scatter."""
        values, times = waveform.values, waveform.times
        sine = np.array(phases(Tone(frequency, 1.0, math.inf), times))
        design = np.column_stack([*sine, np.ones_like(times)])
        others = self._basis(waveform, 0)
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
        return waveform.as_amplitude(Estimate(math.hypot(*fitted[:2]), math.sqrt(variance)))

    def _basis(self, waveform: Waveform, quiet: int) -> Array:
        """A column for each part of a tone, scaled to its likely size. The first `quiet` samples are at rest.

        Tones that the quiet records cannot follow for so long, or did not show, are looked for in those.
        """
        times = waveform.dt * (np.arange(len(waveform.samples)) - quiet / 2)
        known = [tone for tone in self.tones if tone.horizon >= np.ptp(times)]
        columns = [part for tone in known for part in phases(tone, times)]
        if self.tones and quiet >= FEWEST_SAMPLES:
            rest = waveform.values[:quiet]
            if columns:
                design = np.array(columns).T[:quiet]
                rest = rest - design @ fit_basis(design - design.mean(axis=0), rest - rest.mean())[0]
            for tone in find_tones(rest, waveform.dt, most=6):
                parts = phases(tone, times)
                columns += [*parts, *(0.02 * times / tone.horizon * part for part in parts)]
        return np.array(columns).T.reshape(len(times), len(columns))

"""Ring-downs inside a longer record, as after each edge of a square wave."""

import math
from dataclasses import replace

import numpy as np

from labsuite.analysis import noise
from labsuite.analysis.ringdown import Ringdown, fit_ringdown
from labsuite.analysis.turns import find_turns, some
from labsuite.values.estimate import Estimate
from labsuite.values.measured import Array, Waveform

MOST_FITS = 24


def find_ringdowns(waveform: Waveform) -> list[Ringdown]:
    """A fit after each kick that rings, in order of time. Of very many kicks, a sample is fitted."""
    values = waveform.values
    if len(values) < 32 or not np.isfinite(values).all() or not (swing := float(np.ptp(values))):
        return []
    stretches = _after_kicks(values, swing)
    fits = []
    for number in sorted(set(some(np.arange(len(stretches)), MOST_FITS))):
        first, last = stretches[number]
        start = waveform.t0 + first * waveform.dt
        fit = fit_ringdown(replace(waveform, samples=waveform.samples[first:last], t0=start), start=start)
        if fit.kind == "ringing":
            fits.append(fit)
    # Among many bumps, one fits a damped sine by chance.
    return fits if 3 * len(fits) >= min(len(stretches), MOST_FITS) else []


def _after_kicks(values: Array, swing: float) -> list[tuple[int, int]]:
    """Where the trace swings to and fro: from the end of each large, sudden leg to the foot of the next."""
    trace = noise.smooth(values, noise.code_step(values, swing), swing)
    at = find_turns(trace.values, max(7 * trace.noise, 0.01 * swing)).at
    legs = np.abs(np.diff(trace.values[at]))
    sudden = (legs > 0.25 * swing) & (legs > 1.3 * np.append(0, legs[:-1]))
    kicks = np.flatnonzero(sudden & ~np.append(False, sudden[:-1]))
    stretches = []
    for kick, following in zip(kicks, [*kicks[1:], len(legs)], strict=False):
        if following - kick < 4:
            continue
        first, last = int(at[kick + 1]), len(values)
        if following < len(legs):
            edge = trace.values[at[following] : at[following + 1] + 1]
            halfway = int(at[following]) + int(np.argmax(np.abs(edge - edge[0]) > legs[following] / 2))
            last = halfway - int(at[kick + 3] - first) // 2 - trace.width
        stretches.append((first, last))
    return stretches


def combined(fits: list[Ringdown]) -> Ringdown | None:
    """The largest, with the mean frequency and time constant of all; None unless they ring alike."""
    rings = [(fit.frequency, fit.time_constant) for fit in fits if fit.frequency and fit.time_constant]
    if not rings:
        return None
    frequency, time_constant = (_mean(list(figures)) for figures in zip(*rings, strict=True))
    if any(abs(each.value / frequency.value - 1) > 0.1 for each, _ in rings):
        return None
    largest = max(fits, key=lambda fit: fit.amplitude.value if fit.amplitude else 0)
    return replace(largest, frequency=frequency, time_constant=time_constant)


def _mean(figures: list[Estimate]) -> Estimate:
    """Weighted by the fits' uncertainties, which are widened where the fits scatter more."""
    if len(figures) == 1:
        return figures[0]
    values = np.array([figure.value for figure in figures])
    weights = np.array([(figure.uncertainty or 0) + 1e-12 * figure.value for figure in figures]) ** -2.0
    mean = float(np.average(values, weights=weights))
    scatter = float(weights @ (values - mean) ** 2) / (len(values) - 1)
    return Estimate(mean, math.sqrt(max(scatter, 1) / float(weights.sum())))
